"""The turns that the compiled search and the local search on LPs take at one plan."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count

import numpy as np

from geovrp.errors import LockError
from geovrp.model.ranking import Rank, Ranking
from geovrp.model.solution import Start, Tour
from geovrp.solvers.contract import (
    REPORT_EVERY_S,
    Outcome,
    Report,
    Run,
)
from geovrp.solvers.schedule.chargers import with_chargers
from geovrp.solvers.schedule.descent import Descent
from geovrp.solvers.schedule.implied import implied_rules
from geovrp.solvers.schedule.insertion import insert_unserved, ruin_and_recreate, set_tours
from geovrp.solvers.schedule.learning import LimitLearner
from geovrp.solvers.schedule.recombination import is_better, recombined
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.stand_ins import (
    has_exact_stand_in,
    needs_stand_ins,
    stand_in,
)
from geovrp.solvers.schedule.tolls import PlugTolls
from geovrp.solvers.search import search

ROUNDS = ((0.9, 0.93), (0.98, 1.0))
"""The shares of the budget by which each compiled search ends, and the descent after it."""
ROUNDS_WITH_REPAIRS = ((0.5, 0.65), (0.75, 1.0))
"""For plugs, and for those of the user's constraints that the compiled search does not know."""
PILOTS = (0.04, 0.08, 0.12)
"""The shares by which the short searches end, from whose routes limits and tolls are learned."""
ROUNDS_WITH_RULES = ((0.35, 0.5), (0.8, 1.0))
"""With stand-ins, the first compiled search knows the further rules, and the second the rest."""
LEARNING_SHARE = 0.03
ITERATIONS_PER_RUIN = 200
LEAST_SOLVES = 1000
"""A budget in iterations allows this many LPs, and one more for each iteration."""
FILL_GRACE_S = 1.0


def _with_old_chargers(tour: Tour, start: Start) -> Tour:
    """The compiled search leaves the chargers out of a route that it may not change."""
    if tour.vehicle not in start.locked_vehicles:
        return tour
    return next(old for old in start.tours if old.vehicle == tour.vehicle)


@dataclass
class Alternation:
    """The best plan so far, and the steps that take turns at improving it.

    The `guide` is the instance for the compiled search, with what it can know of the constraints.
    """

    routes: Routes
    descent: Descent
    run: Run

    def __post_init__(self) -> None:
        self.best: dict[Tour, float] = {}
        self.best_rank: Rank | None = None
        self.surcharge = self.reported_at = self.share = 0.0
        self.timer, self.ranking = self.run.timer(), Ranking(self.routes.instance)
        self.has_rules, self.is_first = needs_stand_ins(self.routes.instance), True
        self.implied, is_complete = implied_rules(self.routes.instance)
        self.guide = self.implied
        self.tolls = PlugTolls(self.routes) if self.routes.instance.plugs else None
        self.learner = None if is_complete else LimitLearner(self.routes, self.guide)
        if self.routes.instance.constraints:
            self.routes.evaluator.screen_by(self.guide)

    def rounds(self) -> Sequence[tuple[float, float]]:
        instance, stretch = self.routes.instance, self.routes.start.stretch
        if self.has_rules and not has_exact_stand_in(instance):
            return ROUNDS_WITH_RULES
        rounds = ROUNDS_WITH_REPAIRS if self.learner or self.tolls else ROUNDS
        return ((rounds[0][0], 1.0),) if stretch and stretch[1] < 1 else rounds

    def run_pilots(self) -> None:
        """Search briefly and learn from the result, for as long as that changes anything."""
        for share in PILOTS:
            if not self.has_time(share) or not self.learn(self.anneal(share, self.routes.start)):
                break

    def learn(self, outcome: Outcome) -> bool:
        """Set the compiled search's limits and tolls from its routes. Say if they changed."""
        before, has_time = self.guide, partial(self.has_time, self.share + LEARNING_SHARE)
        guide = self.learner.after(outcome.tours, has_time) if self.learner else self.implied
        has_new_tolls = bool(self.tolls and has_time() and self.tolls.learn(outcome.tours))
        self.guide = self.tolls.added_to(guide) if self.tolls else guide
        return has_new_tolls or self.guide.fleet != before.fleet

    @property
    def cost(self) -> float:
        assert self.best_rank
        return self.best_rank.cost - self.surcharge * len(self.best)

    def has_time(self, share: float, grace_s: float = 0.0) -> bool:
        """Whether less than this `share` of the budget is spent. It also reports and saves."""
        run, timer, elapsed = self.run, self.timer, self.timer.elapsed
        if self.best_rank and elapsed > self.reported_at + REPORT_EVERY_S:
            self.reported_at, done = elapsed, max(self.share, timer.share_of_time)
            run.report(Report(done, self.cost, not self.best_rank.unserved))
        if self.best_rank:
            run.checkpoint(lambda: list(self.best))
        if run.stop.is_set() and not grace_s:
            return False
        if timer.iterations is not None and not grace_s:
            solves = self.routes.evaluator.simplex.solves
            if solves >= share * (LEAST_SOLVES + timer.iterations):
                return False
        return elapsed < share * timer.seconds + grace_s

    def anneal(self, until: float, start: Start) -> Outcome:
        run, timer, began, since = self.run, self.timer, self.timer.elapsed, self.share

        def on_report(part: Report) -> None:
            cost = part.cost if self.best_rank is None else self.cost
            run.report(Report(since + (until - since) * part.done, cost, part.complete))

        seconds = max(0.0, until * timer.seconds - began)
        budget = run.budget.share(until - since)._replace(seconds=seconds)
        instance, is_first = self.guide, self.is_first
        own = replace(run, budget=budget, start=start, on_report=on_report)
        if self.has_rules:  # A stand-in's plan may break rules, so it is no checkpoint.
            served = {stop for tour in self.best for stop in tour.stops}
            instance, locked = stand_in(instance, start, None if is_first else served)
            own = replace(own, start=locked, checkpoints=None)
        try:
            outcome = search(instance, own)
        except LockError as error:
            if error.vehicle in start.locked_vehicles:
                raise
            # The compiled search can miss a timetable that exists. Freeze that route for the LP.
            frozen = start.locked_vehicles | {error.vehicle}
            timer.started = time.perf_counter() - began
            return self.anneal(until, replace(start, locked_vehicles=frozen))
        timer.started = time.perf_counter() - began - outcome.search_s  # Less any compilation.
        self.share = until
        tours = [tour._replace(departure=None, plug_times=()) for tour in outcome.tours]
        if self.has_rules and not any(vehicle.battery for vehicle in instance.fleet):
            data = self.routes.evaluator.screen
            tours = [with_chargers(self.routes.instance, data, tour) for tour in tours]
        return replace(outcome, tours=[_with_old_chargers(tour, start) for tour in tours])

    def keep_if_best(self) -> None:
        costs = self.routes.costs
        rank = self.ranking.of_tours(costs, sum(costs.values()) + self.ranking.prizes_lost(costs))
        if self.best_rank is None or is_better(rank, self.best_rank):
            self.best, self.best_rank = self.routes.costs, rank

    def keep_start(self) -> None:
        """A valid start is the plan to beat. It is not that in the middle of a longer cooling."""
        routes, start = self.routes, self.routes.start
        if start.tours and not start.stretch and (costs := routes.costs_if_feasible(start.tours)):
            routes.costs = costs
            self.keep_if_best()

    def polish(self, outcome: Outcome, until: float) -> bool:
        """Improve the compiled search's plan. Say whether each stop the LP dropped was retried."""
        routes, has_time = self.routes, partial(self.has_time, until)
        self.is_first = False
        self.learn(outcome)
        set_tours(routes, outcome.tours, partial(self.has_time, until, FILL_GRACE_S))
        self._recombine()
        offered = {stop for tour in outcome.tours for stop in tour.stops}
        requests = routes.instance.requests
        lost = [request for request in requests if request[0] in offered]
        all_tried = insert_unserved(
            routes, lost, partial(self.has_time, 1.0, FILL_GRACE_S), has_time
        )
        if not self.run.stop.is_set():
            others = [request for request in requests if request[0] not in offered]
            insert_unserved(routes, others, partial(self.has_time, (self.share + until) / 2))
            if self.timer.iterations != 0:
                self._recombine()
                self._descend(has_time)
        self._recombine()
        return all_tried

    @cached_property
    def _start_costs(self) -> dict[Tour, float]:
        """Those of the start's tours that are still feasible."""
        routes, tours = self.routes, self.routes.start.tours
        if routes.relations.in_conflict(tours, ()):
            return {}
        alone = (routes.costs_if_feasible([tour]) or {} for tour in tours)
        return {tour: cost for own in alone for tour, cost in own.items()}

    def _recombine(self) -> None:
        """Take back the groups of routes in which the best plan, or the start, was no worse."""
        routes = self.routes
        if not routes.instance.plugs and not routes.start.stretch:
            for old in (self.best, self._start_costs):
                routes.costs = recombined(routes.instance, routes.costs, old)
        self.keep_if_best()

    def _descend(self, has_time: Callable[[], bool]) -> None:
        self.descent.run(has_time)
        if self.routes.instance.plugs and has_time():  # A move may have left a plug free.
            costs = self.routes.sharing_plugs(list(self.routes.costs), has_time)
            if len(costs) == len(self.routes.costs):
                self.routes.costs = costs

    def perturb(self) -> None:
        """Spend what is left on small rebuilds, each followed by a descent."""
        random, has_time = np.random.default_rng(self.run.seed), partial(self.has_time, 1.0)
        iterations = self.timer.iterations
        for done in count():
            if not has_time() or (
                iterations is not None and done >= iterations // ITERATIONS_PER_RUIN
            ):
                break
            self.routes.costs = self.best
            ruin_and_recreate(self.routes, random, has_time)
            if self.routes.costs.keys() != self.best.keys():
                self._descend(has_time)
                self.keep_if_best()

    def tidy(self) -> None:
        """A charger on the way costs nothing, so no move removes a visit that has lost its use."""
        self.routes.costs = self.best
        self.descent.drop_idle_chargers()
        self.best, self.best_rank = self.routes.costs, None
        self.keep_if_best()
