"""When a lower bound is close enough to a plan's cost to prove it optimal."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geovrp.model.travel import Floats

UNITS = (1.0, 0.1, 0.01, 0.001)
OF_COST, OF_LEG = 1e-9, 1e-5
"""The tolerance is the smaller of these shares, so a huge fixed cost cannot hide a longer leg."""
TIME_TOLERANCE = 5e-8
"""A route may miss a limit by this much. Twice that is what the timetable allows."""
ROUNDING = 1e-15
"""The error of a sum in floating point, as a share of it."""


class Precision(NamedTuple):
    """Every plan's cost is a multiple of `unit`, unless that is 0. `leg` is a typical leg's."""

    unit: float
    leg: float

    def slack(self, cost: float) -> float:
        return min(OF_COST * max(cost, 1e-3), OF_LEG * self.leg) + ROUNDING * cost

    def cutoff(self, best: float) -> float:
        """A bound above this shows that nothing beats a plan that costs `best`."""
        if best == math.inf:
            return best
        return best - max(self.unit - 2 * self.slack(best), self.slack(best))

    def rounded_up(self, bound: float) -> float:
        if not self.unit or math.isinf(bound):
            return bound
        return math.ceil((bound - 2 * self.slack(bound)) / self.unit) * self.unit


def unit_of(*prices: ArrayLike) -> float:
    """The largest of `UNITS` that divides all finite `prices`; 0 if none does."""
    values = np.concatenate([np.ravel(part) for part in prices])
    values = values[np.isfinite(values)]
    fits = (u for u in UNITS if np.allclose(values / u, np.rint(values / u), 1e-15, 1e-11))
    return next(fits, 0.0)


def typical_leg(costs: Floats) -> float:
    """The median cost of the legs between stops that cost something; else of all legs; else 1."""
    for legs in (costs[1:, 1:], costs):
        if len(paid := legs[(legs > 0) & (legs < math.inf)]):
            return float(np.quantile(paid, 0.5, method="lower"))
    return 1.0
