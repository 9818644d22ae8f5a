"""Search for routes and walks in turn.

The stops are clustered, and a solver routes them with the legs that follow: many stops
first with each cluster as one. Along its routes the
parking places and rounds are then chosen afresh, and the solver goes on from there.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from geovrp.model.features import Feature
from geovrp.model.ranking import Rank, Ranking
from geovrp.model.setting import Case
from geovrp.model.solution import Start
from geovrp.model.walking import ALONE, Round, Walking
from geovrp.model.walking_travel import regrouped
from geovrp.planning.options import Options
from geovrp.planning.runs import checkpoints_for
from geovrp.planning.solver_choice import choose_solver
from geovrp.planning.walk_regrouping import regrouped_along, with_kerb_first
from geovrp.planning.zones import with_zones_as_skills
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import (
    Budget,
    Checkpoints,
    Outcome,
    Report,
    Run,
    Solver,
    Timer,
    is_void,
)
from geovrp.solvers.decomposition.executor import MakeExecutor
from geovrp.solvers.parking.clustering import Clustering
from geovrp.solvers.parking.contraction import contracted
from geovrp.writers.summary import orders_only
from geovrp.writers.walks import with_walks

CLUSTERING_SHARE, MOST_SWEEPS = 0.25, 40
CONTRACT_FROM, MOST_LEFT = 150, 0.75
REGROUPING_SHARE = 0.08
FIRST_SHARE, FIRST_SHARE_OF_FRONT = 0.5, 0.2
"""Of the budget that is left, for the search that the walks are chosen along."""


class _Found(NamedTuple):
    case: Case
    outcome: Outcome
    rank: Rank


def search_with_walks(
    case: Case,
    solver: Solver,
    run: Run,
    options: Options,
    inputs: list[Path],
    cluster: MakeExecutor | None,
) -> tuple[Case, Outcome]:
    """What `solver` finds, and the case with the parking places and rounds that go with it."""

    def cheapest_for(own: Case) -> Solver:
        return choose_solver(_unbalanced(own), options, run.start, cluster)

    summary = options.checkpoint_summary or partial(orders_only, case.instance)

    def checkpoints_of(own: Case) -> Checkpoints | None:
        walked = replace(options, checkpoint_summary=lambda tours: with_walks(summary(tours), own))
        return checkpoints_for(own.instance, walked, inputs)

    with deferring_ctrl_c(run.stop):
        return _WalkSearch(case, solver, cheapest_for, run, checkpoints_of).solve()


def _unbalanced(case: Case) -> Case:
    return case._replace(instance=replace(case.instance, balance=None))


@dataclass
class _WalkSearch:
    """`solver` is the one that was asked for, and `cheapest_for` gives one that ignores balance.

    `checkpoints_of` gives the checkpoints that record a case's walks.
    """

    case: Case
    solver: Solver
    cheapest_for: Callable[[Case], Solver]
    run: Run
    checkpoints_of: Callable[[Case], Checkpoints | None]

    def __post_init__(self) -> None:
        assert self.case.setting.walking is not None
        self.walking: Walking = self.case.setting.walking
        self.pinned = frozenset(self._pinned_doors())
        self._shared: set[int] = set()
        self.search_s = self.matrix_s = self.regrouping_s = self.done = 0.0

    def _pinned_doors(self) -> Iterator[int]:
        """The rounds that drivers are in the middle of, and those of locked routes."""
        (instance, _), grouping, start = self.case, self.walking.grouping, self.run.start
        for place in (d.place for d in instance.depots if d.place in self.walking.ids):
            yield place
            yield from (door for door in self.walking.ids if grouping.share_a_round(door, place))
        for tour in start.tours if start else ():
            if start and tour.vehicle in start.locked_vehicles:
                yield from (instance.stops[code].place for code in tour.stops if code >= 0)

    def solve(self) -> tuple[Case, Outcome]:
        if is_void(self.case.instance):
            return self.case, self.solver.solve(self.case.instance, self.run)
        is_front = self.case.instance.balance is not None
        share = FIRST_SHARE_OF_FRONT if is_front else FIRST_SHARE
        cheapest, (clustered, clusters) = self.cheapest_for(self.case), self._clustered()
        start = self.run.start or self._first_plan(
            _unbalanced(clustered), clusters, cheapest, share
        )
        best = self._search(clustered, cheapest, share, start)
        if self._may_have_lost_stops(best) and not self.run.stop.is_set():
            alone = self._search(self._without_clusters(), cheapest, share, self.run.start)
            best = min(best, alone, key=lambda found: found.rank)
        if is_front:
            case, outcome = best.case, self._run(best.case, self.solver, 1.0, self.run.start)
        elif self.run.stop.is_set():
            case, outcome, _ = best
        else:
            last = self._search(best.case, self.solver, 1.0, self._start_from(best.outcome))
            case, outcome, _ = min(last, best, key=lambda found: found.rank)
        if not is_front and not self._has_locks:
            timer = self._regrouping_timer()
            outcome = replace(outcome, tours=with_kerb_first(case, outcome.tours, timer))
            self.search_s += timer.elapsed
        return case, replace(outcome, search_s=self.search_s, matrix_s=self.matrix_s)

    @property
    def _has_locks(self) -> bool:
        start = self.run.start
        return bool(start and (start.locked_stops or start.locked_vehicles))

    def _budget(self, share: float) -> Budget:
        """A share of what is left, after the time for choosing the walks and their order."""
        seconds, iterations = self.run.budget
        left_s = max(0.0, seconds - self.search_s - 2 * self.regrouping_s)
        return Budget(
            left_s * share, Budget(iterations=iterations).share((1 - self.done) * share)[1]
        )

    def _regrouping_timer(self) -> Timer:
        return self.run.part(self.run.budget.share(REGROUPING_SHARE)).timer()

    def _clustered(self) -> tuple[Case, list[list[int]]]:
        """The doors of an earlier plan keep their walks."""
        began, instance = time.perf_counter(), self.case.instance
        clustering = Clustering(instance, self.walking, self.walking.planned, self.run.seed)
        self.matrix_s += time.perf_counter() - began
        timer, sweeps = self.run.part(self._budget(CLUSTERING_SHARE)).timer(), MOST_SWEEPS
        if (iterations := self.run.budget.iterations) is not None:
            sweeps = min(sweeps, 3 + iterations // len(instance.stops))
        clustering.improve(sweeps, timer)
        self.search_s += timer.elapsed
        return regrouped(self.case, clustering.grouping), clustering.orders

    def _first_plan(
        self, case: Case, clusters: list[list[int]], solver: Solver, share: float
    ) -> Start | None:
        """From a search with each cluster as one stop, if there are many and that is far fewer."""
        if len(case.instance.stops) < CONTRACT_FROM or not self._takes_start(solver):
            return None
        small = contracted(case.instance, clusters)
        if small is None or len(small.members) > MOST_LEFT * len(case.instance.stops):
            return None
        own, saving = case._replace(instance=small.instance), self.checkpoints_of(case)
        expanding = saving and Checkpoints(
            saving.every_s, lambda tours: saving.save(small.expanded(tours))
        )
        outcome = self._run(own, self.cheapest_for(own), share, None, expanding)
        return Start(tuple(small.expanded(outcome.tours)), keeps_names=False)

    def _takes_start(self, solver: Solver) -> bool:
        return Feature.START_PLAN in solver.supports and not self.run.clusters

    def _may_have_lost_stops(self, found: _Found) -> bool:
        """Whether stops are left out, and sharing a parking place might be to blame."""
        outcome, stops = found.outcome, self.case.instance.stops
        if not found.rank.unserved or self._shared.isdisjoint(s.place for s in stops):
            return False
        served = {code for tour in outcome.tours for code in tour.stops}
        return any(
            request[0] in outcome.possible
            or len(request) > 1
            or stops[request[0]].place in self._shared
            for request in self.case.instance.requests
            if request[0] not in served
        )

    def _without_clusters(self) -> Case:
        own = self.walking.own_parking
        kept = self.walking.planned if self._has_locks else self.pinned
        rounds = [Round(int(own[door]), (door,)) for door in self.walking.ids if door not in kept]
        return regrouped(self.case, self.walking.grouping.with_rounds(rounds, own))

    def _start_from(self, outcome: Outcome) -> Start | None:
        if not self._takes_start(self.solver):
            return None
        tours = tuple(outcome.tours)
        if self.run.start is None:
            return Start(tours, keeps_names=False)
        return replace(self.run.start, tours=tours)

    def _run(
        self,
        case: Case,
        solver: Solver,
        share: float,
        start: Start | None,
        checkpoints: Checkpoints | None = None,
    ) -> Outcome:
        first, span = self.done, (1 - self.done) * share

        def report(own: Report) -> None:
            self.run.report(own._replace(done=first + span * own.done))

        run = replace(
            self.run,
            budget=self._budget(share),
            start=start,
            on_report=self.run.on_report and report,
            checkpoints=checkpoints or self.checkpoints_of(case),
        )
        outcome = solver.solve(with_zones_as_skills(case.instance), run)
        self.done += span
        self.search_s += outcome.search_s
        self.matrix_s += outcome.matrix_s
        return outcome

    def _search(self, case: Case, solver: Solver, share: float, start: Start | None) -> _Found:
        """The cheapest plan that a solver finds, with the best walks along its routes."""
        assert case.setting.walking is not None
        rounds = case.setting.walking.grouping.round
        self._shared = {door for door in self.walking.ids if rounds[door] != ALONE}
        outcome = self._run(_unbalanced(case), solver, share, start)
        began = time.perf_counter()
        case, cost = regrouped_along(case, outcome.tours, self.pinned, self._regrouping_timer())
        self.regrouping_s = time.perf_counter() - began
        self.search_s += self.regrouping_s
        ranking = Ranking(case.instance)
        cost += ranking.prizes_lost(outcome.tours)
        return _Found(case, replace(outcome, cost=cost), ranking.of_tours(outcome.tours, cost))
