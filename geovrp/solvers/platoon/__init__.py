"""Platoon routing: choose paths and times so that trucks share the road."""

from geovrp.solvers.platoon.driver import Method, Region, plan_platoons, shortest_runs

__all__ = ["Method", "Region", "plan_platoons", "shortest_runs"]
