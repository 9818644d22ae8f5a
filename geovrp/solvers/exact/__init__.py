"""Proofs and bounds, by branch-and-cut on edges and by branch-cut-and-price on routes."""

from geovrp.solvers.exact.solver import exact_solver, with_bound

__all__ = ["exact_solver", "with_bound"]
