"""Ruin and recreate under simulated annealing (SISR: Christiaens and Vanden Berghe, 2020)."""

from geovrp.solvers.search.driver import Outcome, Report, search

__all__ = ["Outcome", "Report", "search"]
