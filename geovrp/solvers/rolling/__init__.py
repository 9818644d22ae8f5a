"""Large instances: one cooling, over areas that are cut afresh from the routes in each round."""

from geovrp.solvers.rolling.crew import Crew, Threads
from geovrp.solvers.rolling.driver import roll

__all__ = ["Crew", "Threads", "roll"]
