"""Platoon routing: choose paths and times so that trucks share the road."""

from geovrp.solvers.platoon.confining import Region
from geovrp.solvers.platoon.driver import Method, plan_platoons

__all__ = ["Method", "Region", "plan_platoons"]
