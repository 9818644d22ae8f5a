"""Improve a plan of many trips in rounds. In each, groups of trips are rerouted in parallel.

A group's job sees the trips that are on the road at the same time, and leaves them as they are.
Jobs that run side by side may count on each other's old journeys, so the result of each is kept
only if it makes the whole plan cheaper.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.trips import Journey, PlatoonInstance, Solo
from geovrp.solvers.contract import REPORT_EVERY_S, Budget, Run, Timer
from geovrp.solvers.decomposition.executor import OVERDUE_S, Executor, Job
from geovrp.solvers.platoon.grouping import groups_of, who_could_meet
from geovrp.solvers.platoon.labelling import Landmarks
from geovrp.solvers.platoon.rerouting import Rerouter
from geovrp.solvers.platoon.state import PlatoonState

LEAST_PROGRESS = 0.004
"""The rounds of one kind end when one adds less than this share to the saving."""
ATTEMPTS_PER_TRIP = 0.5


class Shared(NamedTuple):
    """What all jobs need. A worker gets it once."""

    instance: PlatoonInstance
    solo: dict[int, Solo]
    tables: dict[int, Landmarks]


class Improved(NamedTuple):
    """The journeys that a job has changed."""

    journeys: dict[int, Journey]
    search_s: float


@dataclass(frozen=True, eq=False)
class GroupSearch:
    """`shortest` has the trips of the group; `journeys` has those too that they could meet."""

    shortest: Mapping[int, Journey]
    journeys: Mapping[int, Journey]
    on_their_paths: bool
    perturbs: bool

    def __call__(self, shared: Shared, run: Run) -> Improved:
        timer, plan = run.timer(), PlatoonState(shared.instance, shared.tables)
        plan.solo, plan.shortest = shared.solo, dict(self.shortest)
        plan.load(self.journeys)
        rerouter = Rerouter(plan, run.seed, lambda: timer.is_over, self.shortest)
        for trip in self.shortest:
            if not timer.is_over:
                rerouter.reroute(trip, self.on_their_paths)
        if self.perturbs:
            attempts = math.ceil(ATTEMPTS_PER_TRIP * len(self.shortest))
            rerouter.perturb(attempts, self.on_their_paths, most_attempts=attempts)
        changed = (trip for trip in self.shortest if plan.journeys[trip] is not self.journeys[trip])
        return Improved({trip: plan.journeys[trip] for trip in changed}, timer.elapsed)


class Rounds:
    """`report` is called while the jobs run."""

    def __init__(
        self,
        rerouter: Rerouter,
        run: Run,
        make_executor: Callable[[Any, int], Executor],
        report: Callable[[], object],
    ) -> None:
        self.rerouter, self.plan, self.run, self.report = rerouter, rerouter.plan, run, report
        self.make_executor, self.sets = make_executor, who_could_meet(rerouter.plan)
        self.solo_cost = math.fsum(solo.length for solo in self.plan.solo.values())

    def improve(self, timer: Timer, on_their_paths: bool) -> bool:
        """Reroute single trips, and then also several at random. Return whether that finished."""
        plan, instance = self.plan, self.plan.instance
        if not on_their_paths:
            for trip in plan.shortest:
                plan.tables_for(trip)
        bare = replace(instance, net=replace(instance.net, lines=None, road_name=None, names=None))
        shared = Shared(bare, plan.solo, plan.tables)
        with closing(self.make_executor(shared, self.run.threads)) as executor:
            for perturbs in (False,) if on_their_paths else (False, True):
                gain = math.inf
                while gain > LEAST_PROGRESS * (self.solo_cost - plan.cost) + 1e-9 * plan.cost:
                    if timer.is_over:
                        return False
                    gain = self._round(executor, timer, on_their_paths, perturbs)
        return not timer.is_over

    def _round(
        self, executor: Executor, timer: Timer, on_their_paths: bool, perturbs: bool
    ) -> float:
        plan, before = self.plan, self.plan.cost
        groups = groups_of(plan, self.sets, executor.size)
        while groups and not timer.is_over:
            wave, groups = groups[: executor.size], groups[executor.size :]
            jobs = [self._job(group, timer, on_their_paths, perturbs) for group in wave]
            for journeys in self._results(executor, jobs, timer):
                if not self.rerouter.try_journeys(journeys):
                    for trip, journey in journeys.items():
                        self.rerouter.try_journeys({trip: journey})
        return before - plan.cost

    def _job(self, group: list[int], timer: Timer, on_their_paths: bool, perturbs: bool) -> Job:
        plan, durations = self.plan, self.plan.instance.net.duration
        begin = min(plan.instance.trips[trip].depart_after for trip in group)
        end = max(map(plan.latest_arrival, group))
        present = {
            trip: Journey(edges, entries)
            for trip, (edges, entries) in plan.journeys.items()
            if len(edges) and entries[0] <= end and entries[-1] + durations[edges[-1]] >= begin
        }
        present |= {trip: plan.journeys[trip] for trip in group}
        shortest = {trip: plan.shortest[trip] for trip in group}
        # Executors pass on whatever they are given, though they are typed for vehicle routing.
        search: Any = GroupSearch(shortest, present, on_their_paths, perturbs)
        seed = int(self.rerouter.rng.integers(np.iinfo(np.int64).max))
        return Job(search, self.run.part(Budget(timer.left_s), seed=seed))

    def _results(
        self, executor: Executor, jobs: list[Job], timer: Timer
    ) -> list[dict[int, Journey]]:
        """In the order of the jobs, so that a run can be repeated. A lost job changes nothing."""
        for job in jobs:
            executor.start(job)
        found: dict[Job, Any] = {}
        while executor.busy:
            found |= executor.finished(REPORT_EVERY_S)
            self.report()
            if self.run.stop.is_set() or timer.elapsed > timer.seconds + OVERDUE_S:
                executor.recall()
        return [found[job].outcome.journeys for job in jobs if found.get(job)]
