"""Two searches for the plans that trade cost against imbalance: an evolution, and a sweep."""

from geovrp.solvers.pareto.driver import front_search
from geovrp.solvers.pareto.sweep import by_restriction

__all__ = ["by_restriction", "front_search"]
