"""Run a solver on restricted copies of a problem, within one budget, and keep their front."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from geovrp.model.imbalance import imbalance_of
from geovrp.model.instance import Balance, Instance
from geovrp.model.ranking import Rank, Ranking
from geovrp.model.solution import Route, Solution, Start, Tour
from geovrp.solvers.contract import Budget, FoundPlan, Outcome, Report, Run, Solver, knee
from geovrp.solvers.dominance import nondominated
from geovrp.solvers.pareto.restrictions import Restricted
from geovrp.solvers.search.tours import in_fleet_order

Timetables = Callable[[Instance, list[Tour]], list[Route]]

CHEAPEST_SHARE = 0.3
STEPS, SMALL_STEPS = 10, 30
SMALL_STOPS = 25
"""A problem of up to so many stops gets more, shorter steps."""
SEARCH_PER_SETUP = 3
"""A step is at least so many times as long as it takes to set it up and to judge its plan."""
HEAT = 0.3
RENEW_FROM = 0.75


class Candidate(NamedTuple):
    found: FoundPlan
    rank: Rank
    routes: Sequence[Route]


class Sweep:
    """The front so far, and the steps that add to it. `instance` has no `balance`."""

    def __init__(
        self,
        solver: Solver,
        timetables: Timetables,
        archive: int,
        instance: Instance,
        balance: Balance,
        run: Run,
    ) -> None:
        self.solver, self.timetables, self.archive = solver, timetables, archive
        self.instance, self.balance, self.run = instance, balance, run
        self.ranking, self.timer, self.front = Ranking(instance), run.timer(), list[Candidate]()
        self.locks = run.start or Start(())
        self.is_small = len(instance.stops) <= SMALL_STOPS
        self.step_share = (1 - CHEAPEST_SHARE) / (SMALL_STEPS if self.is_small else STEPS)
        self.steps = self.iterations = 0
        self.setup_s = 0.0

    @property
    def progress(self) -> float:
        if self.timer.is_over or self.timer.iterations == 0:
            return 1.0
        if self.timer.iterations is None:
            return (self.timer.elapsed + self.setup_s) / self.timer.seconds
        return round(CHEAPEST_SHARE + self.steps * self.step_share, 9)

    def find_the_cheapest(self) -> Outcome:
        run, budget = self.run, self.run.budget.share(CHEAPEST_SHARE)
        if budget.iterations is not None:
            budget = budget._replace(seconds=run.budget.seconds)

        def on_report(own: Report) -> None:
            run.report(own._replace(done=CHEAPEST_SHARE * own.done))

        outcome = self.solver.solve(self.instance, replace(run, budget=budget, on_report=on_report))
        self.timer = run.timer(outcome.search_s)
        self.unrestricted: Candidate | None = self._add(outcome.tours)
        return outcome

    def renew_the_cheapest(self) -> None:
        """If a restricted plan has become the cheapest, search on from it freely, once."""
        cheapest = self.front[0]
        if self.unrestricted not in (None, cheapest) and RENEW_FROM <= self.progress < 1:
            self.unrestricted, types = None, list(range(len(self.instance.fleet)))
            self.step(Restricted(self.instance, tuple(cheapest.found.tours), types))

    def step(self, restricted: Restricted, locked: frozenset[str] = frozenset()) -> Candidate:
        """Solve a restricted problem. The routes of the `locked` vehicles stay as they are."""
        run, timer, began = self.run, self.timer, self.timer.elapsed
        budget = run.budget.share(self.step_share)
        seconds = max(budget.seconds, SEARCH_PER_SETUP * self.setup_s) - self.setup_s
        seconds = min(seconds if budget.iterations is None else math.inf, timer.left_s)
        locked |= self.locks.locked_vehicles
        start = Start(restricted.start, self.locks.locked_stops, locked, HEAT)
        self.steps += 1
        own = run.part(
            Budget(seconds, budget.iterations),
            seed=(run.seed + self.steps) % 2**64,
            start=start,
            on_report=lambda _: self._report(),
        )
        outcome = self.solver.solve(restricted.instance, own)
        self.iterations += outcome.iterations
        plan = self._add(in_fleet_order(restricted.restored(self.instance, outcome.tours)))
        # A restriction may need a compilation, which is not charged.
        setup_s = max(0.0, timer.elapsed - began - outcome.search_s)
        self.setup_s = min(setup_s, outcome.matrix_s + max(1.0, outcome.search_s))
        timer.started += setup_s - self.setup_s
        return plan

    def _add(self, tours: list[Tour]) -> Candidate:
        routes = tuple(self.timetables(self.instance, tours))
        solution = Solution(routes, (), None, self.ranking.prizes_lost(tours))
        found = FoundPlan(tours, solution.cost, imbalance_of(solution, self.balance))
        plans = [*self.front, Candidate(found, self.ranking.of_tours(tours, found.cost), routes)]
        ranks, imbalances = [p.rank for p in plans], [p.found.imbalance for p in plans]
        kept = nondominated(ranks, imbalances, self.balance.against, self.archive)
        self.front = [plans[index] for index in kept]
        self._report()
        self.run.checkpoint(lambda: knee([plan.found for plan in self.front], self.balance.against))
        return plans[-1]

    def is_as_complete(self, plan: Candidate) -> bool:
        """Whether only cost and imbalance tell it from the plans of the front."""
        return plan.rank[:-1] == self.front[0].rank[:-1]

    def _report(self) -> None:
        rank = self.front[0].rank
        done = min(1.0, self.progress)
        self.run.report(Report(done, rank.cost, not rank.unserved, len(self.front)))
