"""A compiled dual simplex for the LPs of timetables, which starts from the bases of sub-routes."""

from geovrp.solvers.schedule.dual_simplex.solver import Basis, DualSimplex

__all__ = ["Basis", "DualSimplex"]
