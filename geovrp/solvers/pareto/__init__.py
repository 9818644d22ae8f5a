"""An evolutionary search for the plans that trade cost against balance."""

from geovrp.solvers.pareto.driver import FrontOutcome, evolve

__all__ = ["FrontOutcome", "evolve"]
