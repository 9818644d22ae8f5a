"""Districting: connected zones of equal work, whose borders add little to the routes."""

from geovrp.solvers.districting.driver import Districting

__all__ = ["Districting"]
