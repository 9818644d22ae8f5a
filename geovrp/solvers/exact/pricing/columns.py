"""Column generation at one node, and the bounds that its duals prove."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.pricing.fleet import FleetLimits, fleet_limits
from geovrp.solvers.exact.pricing.master import USED, LpSolution, Master
from geovrp.solvers.exact.pricing.pricers import (
    EXACT,
    LEVELS,
    QUICK,
    THOROUGH,
    UNLIMITED,
    Level,
    PoolPricer,
    Priced,
    Pricer,
)
from geovrp.solvers.exact.pricing.routes import Routes
from geovrp.solvers.exact.pricing.rows import Prices
from geovrp.solvers.exact.pricing.workspace import Workspace

SMOOTHING = 0.85
"""The weight of the best duals so far in those that are priced (Wentges, 1997)."""
NEGATIVE = 5e-8
"""A route enters if its reduced cost is below minus this, in the LP's units."""
FEW_ROUTES = 0.1
"""When a heuristic fills less than this share of an iteration's routes, the next one takes over."""
CAPS = (1.1, 1.5)
"""At first the duals may be at most these multiples of a guess, one after the other."""
SCALING_STEPS = 6
ROUNDING = 4e-16
MOST_PENALTY_RISES = 40

Goal = Callable[[float, LpSolution], bool]
"""Whether column generation may end, given the bound and the LP's solution."""
Spaces = Callable[[], Workspace]
"""Gives the calling thread's workspace."""


class Certificate(NamedTuple):
    """Duals that were priced exactly. A plan costs at least `bound` plus any of its routes' reduced
    costs at these `prices`."""

    bound: float
    prices: Prices


class ColumnGeneration:
    """The master LP and the pricer of one node.

    Attributes:
        bound: The best proved so far for this node; infinite if it has no plan.
        solution: The last of the LP; None if the LP solver failed or ran out of time.
        certificate: From the last exact pricing.
        exact_work: That of the last exact labelling.
        centre: The duals with the best estimated bound, towards which the others are smoothed.
        is_late: Says when to get a bound from the duals as they are, since time is running out.
    """

    def __init__(self, master: Master, pricer: Pricer, bound: float, space: Spaces) -> None:
        self.master, self.pricer, self.bound, self.space = master, pricer, bound, space
        self.solution: LpSolution | None = None
        self.certificate: Certificate | None = None
        self.exact_work = 0
        self.centre: Floats | None = None
        self.is_late: Callable[[], bool] = bool
        self._centre_value, self._has_few_routes = -math.inf, False
        self._most_routes = max(60, master.model.size)

    @property
    def fleet(self) -> FleetLimits:
        return fleet_limits(self.master.model, self.master.rows)

    def start_near(self, guess: Floats) -> Generator[float, None, None]:
        """Generate the first routes quickly, with the orders' duals held near a guess of them."""
        self.centre = guess
        for factor in CAPS:
            self.master.cap_duals(factor * guess)
            yield from self.converge(lambda *_: self._has_few_routes, UNLIMITED, QUICK)
        self.master.cap_duals(math.inf)

    def converge(
        self, goal: Goal, most_work: int, last_level: Level = EXACT
    ) -> Generator[float, None, bool]:
        """Add routes until the `goal` is met, or none is found. Yield the bound at each iteration.

        Return False if the LP or a labelling gave up.
        """
        master, level, has_added, rises = self.master, QUICK, False, 0
        self._centre_value, self.certificate = -math.inf, None
        while True:
            yield self.bound
            self.solution = solution = None if master.is_over() else master.solve()
            if solution is None:
                return False
            is_stuck = has_added and not solution.pivots
            level = last_level if is_stuck else min(level, THOROUGH, last_level)
            while (routes := self._entering(solution, level, most_work)) is not None:
                if len(routes) or level == last_level or isinstance(self.pricer, PoolPricer):
                    break
                level = LEVELS[LEVELS.index(level) + 1]
            if routes is None:
                return False
            self._has_few_routes = len(routes) < FEW_ROUTES * self._most_routes
            if self.is_late() and self.centre is not None:
                self._certify_scaled(self.centre)
            if goal(self.bound, solution):
                return True
            if has_added := bool(len(routes)) and not is_stuck:
                if level == QUICK and self._has_few_routes:
                    level = THOROUGH
                if len(master.routes) > 4 * len(solution.duals) + 2 * self._most_routes:
                    master.drop_routes(solution.duals, 2 * len(solution.duals))
                master.add_routes(routes)
            elif solution.is_artificial and last_level == EXACT:
                if (rises := rises + 1) > MOST_PENALTY_RISES:
                    self.solution = None
                    return False
                master.raise_penalty()
            else:
                self.centre = solution.duals
                return True

    def _entering(self, solution: LpSolution, level: Level, most_work: int) -> Routes | None:
        """Routes that improve the LP. Heuristics first try duals that are nearer to the centre."""
        table, duals = self.master.table, solution.duals
        at_lp = table.prices(duals)
        trials = [duals]
        if self.centre is not None and level != EXACT and not isinstance(self.pricer, PoolPricer):
            centre = np.append(self.centre, np.zeros(len(duals) - len(self.centre)))
            trials.insert(0, SMOOTHING * centre + (1 - SMOOTHING) * duals)
        for trial in trials:
            prices = at_lp if trial is duals else table.prices(trial)
            if (priced := self._price(prices, level, most_work)) is None:
                return None
            if priced.is_exact:
                self.certificate = self._certificate(trial, prices, priced)
                self.bound = max(self.bound, self.certificate.bound)
            driven = solution.values[solution.values > USED].sum()
            estimate = table.value_of(trial) + driven * priced.least.min()
            is_negative = at_lp.reduced_costs(priced.routes) < -NEGATIVE * self.master.scale
            entering = priced.routes[is_negative]
            if estimate > self._centre_value or not len(entering):
                self.centre, self._centre_value = trial, estimate
            if len(entering):
                break
        return entering

    def _price(self, prices: Prices, level: Level, most_work: int) -> Priced | None:
        if isinstance(self.pricer, PoolPricer):
            return self.pricer.price(prices, 2 * self._most_routes)
        space = self.space()
        before = space.work
        priced = self.pricer.price(space, prices, level, self._most_routes, most_work)
        if level == EXACT:
            self.exact_work = space.work - before
        return priced

    def _certify_scaled(self, duals: Floats) -> None:
        """Shrink the duals until no route costs less than it gains (Farley, 1990)."""
        table = self.master.table
        duals = np.append(duals, np.zeros(len(table.lower) - len(duals)))
        for level in (QUICK, QUICK, THOROUGH, *[EXACT] * SCALING_STEPS):
            if (priced := self._price(prices := table.prices(duals), level, UNLIMITED)) is None:
                return
            if priced.is_exact:
                self.bound = max(self.bound, self._certificate(duals, prices, priced).bound)
            costs, reduced = priced.routes.costs, prices.reduced_costs(priced.routes)
            factor = (costs / (costs - np.minimum(reduced, -1e-300))).min(initial=1.0)
            if priced.is_exact and factor > 1 - 1e-4:
                return
            duals = duals * factor

    def _certificate(self, duals: Floats, prices: Prices, priced: Priced) -> Certificate:
        """The Lagrangian bound, which holds for any duals, less what rounding may have added."""
        model, fleet = self.master.model, self.fleet
        bound = self.master.table.value_of(duals) + fleet.least_sum(priced.least)
        bound -= ROUNDING * fleet.most_routes * float(np.abs(duals).sum())
        bound = math.inf if bound > model.ceiling * (1 + 1e-9) else bound + fleet.excess
        return Certificate(bound, prices)
