"""Large instances: one cooling in rounds, each over areas that are cut afresh from the routes."""

import math
import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geovrp.errors import LockError, option, warn
from geovrp.model.decomposition import Areas
from geovrp.model.features import Feature
from geovrp.model.instance import Instance
from geovrp.model.travel import Floats
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.runtime.memory import require_memory
from geovrp.solvers.contract import (
    CLASSIC_RULES,
    ORDER_RULES,
    REPORT_EVERY_S,
    RESOURCE_RULES,
    ROUTE_RULES,
    Budget,
    Outcome,
    Report,
    Run,
    Solver,
)
from geovrp.solvers.decomposition import sizes
from geovrp.solvers.decomposition.area_search import Area, search_area
from geovrp.solvers.decomposition.cutting import Cutter
from geovrp.solvers.decomposition.executor import (
    MOST_LOSSES,
    NO_FIRST_PLAN,
    OVERDUE_S,
    Executor,
    Finished,
    Job,
    MakeExecutor,
    Threads,
)
from geovrp.solvers.decomposition.incumbent import Incumbent

HEAT = 0.8
SEARCH_PER_SETUP = 12
"""A round is this many times as long as it takes to set its areas up."""
ITERATIONS_PER_STOP = 250
"""In a round, if the budget is in iterations."""
SHORTEST_ROUND, LONGEST_ROUND = 0.005, 0.25
REPAIR_ROUNDS = 5
"""After the budget, to reach a prescribed number of routes."""
BYTES_PER_STOP = 12_000
"""For the plan, its paths and its outputs."""
BYTES_PER_AREA = 200e6

PASSED_ON = CLASSIC_RULES | RESOURCE_RULES | ROUTE_RULES | ORDER_RULES
PASSED_ON |= {Feature.EXACT_VEHICLES, Feature.START_PLAN, Feature.LOCKS, Feature.CLUSTERS}


def in_rounds(solver: Solver, points: Floats, first: Areas, executor: MakeExecutor) -> Solver:
    """`points` has each place's position in a plane. `first` has the first round's settings."""
    supports = solver.supports & PASSED_ON | {Feature.AREAS, Feature.DASK, Feature.CHECKPOINTS}
    return Solver(partial(_solve, solver, points, first, executor), supports)


def _solve(
    solver: Solver, points: Floats, first: Areas, make: MakeExecutor, instance: Instance, run: Run
) -> Outcome:
    stops = len(instance.stops)
    held_here = min(run.threads, stops // sizes.MOST_AREA_STOPS) * (make is Threads)
    require_memory(
        f"{stops:,} stops",
        BYTES_PER_STOP * stops + BYTES_PER_AREA * held_here,
        f"Use fewer {option('threads')}, or split the stops.",
    )
    if min(stops, sizes.stops_per_route(instance)) > sizes.MOST_ROUTE_STOPS:
        warn(
            f"In areas, a route has at most {sizes.MOST_ROUTE_STOPS:,} stops. "
            "These vehicles may have room for more."
        )
    sizes.prepare_roads(instance)
    with closing(make(instance, run.threads)) as executor:
        began = time.perf_counter()
        incumbent, rng = Incumbent(instance, run.start), np.random.default_rng(run.seed)
        cutter = Cutter(incumbent, points, rng)
        if incumbent.costs:
            areas, end, heat = cutter.areas(executor.size), 0.0, incumbent.start.heat
        else:
            areas, end = cutter.first_areas(executor.size, first.count), first.merge_after
            heat = HEAT
        rounds = _Rounds(solver, run, incumbent, executor, rng, heat, time.perf_counter() - began)
        with deferring_ctrl_c(run.stop):
            rounds.search(areas, end, is_first=True)  # Always completed: it makes the first plan.
            while rounds.done < 1 and not rounds.timer.is_over:
                began = time.perf_counter()
                if not (areas := cutter.areas(executor.size)):
                    break
                rounds.setup_s += time.perf_counter() - began
                rounds.search(areas, rounds.next_end())
            for _ in range(REPAIR_ROUNDS):
                if incumbent.routes_short:
                    rounds.search(cutter.areas(executor.size), rounds.done, must_end=True)
    return Outcome(
        incumbent.best(),
        incumbent.best_rank.cost,
        possible=frozenset(incumbent.possible),
        iterations=rounds.iterations,
        matrix_s=rounds.matrix_s,
        search_s=rounds.timer.elapsed,
    )


@dataclass
class _Rounds:
    """`done` is the share of the cooling that the finished rounds cover."""

    solver: Solver
    run: Run
    incumbent: Incumbent
    executor: Executor
    rng: np.random.Generator
    heat: float
    matrix_s: float

    def __post_init__(self) -> None:
        self.timer = self.run.timer()
        self.done = self.setup_s = self._setup_per_stop_s = 0.0
        self.iterations, self._workers = 0, self.executor.size

    def next_end(self) -> float:
        """The share of the budget at which the next round ends. What is left is split evenly."""
        if self.timer.iterations is None:
            self.done = self.timer.share_of_time
            length = SEARCH_PER_SETUP * self.setup_s / self.timer.seconds
        else:
            wanted = ITERATIONS_PER_STOP * len(self.incumbent.is_served)
            length = wanted / max(1, self.timer.iterations * self._workers)
        left = math.ceil((1 - self.done) / np.clip(length, SHORTEST_ROUND, LONGEST_ROUND) - 1e-9)
        return 1.0 if left <= 1 else self.done + (1 - self.done) / left

    def search(
        self, areas: list[Area], end: float, is_first: bool = False, must_end: bool = False
    ) -> None:
        """One round. If it `must_end`, every area is searched, whatever the time."""
        executor, timer, begin, must_end = (
            self.executor,
            self.timer,
            self.done,
            must_end or is_first,
        )
        runs = self._runs(areas, end, is_first)
        waiting, running = deque(runs), dict[Job, Area]()
        self.setup_s, losses = 0.0, 0
        while waiting or executor.busy:
            if timer.is_over and not must_end:
                waiting.clear()
                if timer.stop.is_set() or timer.elapsed > timer.seconds + OVERDUE_S:
                    executor.recall()
            while waiting and executor.busy < executor.size:
                seconds = self._seconds_for(waiting, end, is_first)
                run = runs[area := waiting.popleft()]
                run = replace(run, budget=run.budget._replace(seconds=seconds))
                running[job := Job(partial(search_area, self.solver, area), run)] = area
                executor.start(job)
            for job, result in self._finished():
                area = running.pop(job)
                if result is None:
                    waiting.extend([area] * must_end)
                    if (losses := losses + must_end) > MOST_LOSSES + len(areas):
                        raise RuntimeError(NO_FIRST_PLAN)
                    continue
                outcome, side_by_side = result.outcome, min(executor.size, len(areas))
                self.incumbent.enter(area, outcome)
                self.iterations += outcome.iterations
                self.setup_s += outcome.matrix_s / side_by_side
                self._setup_per_stop_s = outcome.matrix_s / len(area.stops)
                if is_first:  # The first matrices and the compilation are not charged.
                    timer.started += result.setup_s / side_by_side
                    self.matrix_s += outcome.matrix_s / side_by_side
            unfinished = (len(waiting) + executor.busy) / len(areas)
            self._report(end - (end - begin) * unfinished, is_first)
        self.done = end
        self.incumbent.keep_if_best()

    def _runs(self, areas: list[Area], end: float, is_first: bool) -> dict[Area, Run]:
        """The largest first, each with its seed, its stretch of the cooling and its iterations."""
        threads, iterations = self.executor.threads_for(len(areas) or 1), self.timer.iterations
        in_all = (iterations or 0) * min(self._workers, len(areas)) * (end - self.done)
        stops = sum(len(area.stops) for area in areas)
        return {
            area: Run(
                Budget(iterations=iterations and math.ceil(in_all * len(area.stops) / stops)),
                int(self.rng.integers(2**63)),
                threads,
                start=replace(area.start, heat=self.heat, stretch=(self.done, end)),
                clusters=self.run.clusters if is_first else None,
            )
            for area in sorted(areas, key=lambda area: -len(area.stops))
        }

    def _seconds_for(self, waiting: deque[Area], end: float, is_first: bool) -> float:
        """The next area's part of the time that the round has left."""
        timer, waves = self.timer, math.ceil(len(waiting) / self.executor.size)
        if timer.stop.is_set():
            return 0.0
        if timer.iterations is not None:
            return timer.left_s
        setup_s = self._setup_per_stop_s * len(waiting[0].stops) * (not is_first)
        return max(0.0, (end * timer.seconds - timer.elapsed) / waves - setup_s)

    def _finished(self) -> Finished:
        try:
            return self.executor.finished(REPORT_EVERY_S)
        except LockError as error:
            raise LockError(error.stop, error.vehicle.removeprefix("\0")) from None

    def _report(self, done: float, is_first: bool) -> None:
        if self.run.on_report:
            rank = self.incumbent.best_rank
            self.run.on_report(Report(done, None if is_first else rank.cost, not rank.unserved))
        if not is_first:
            self.run.checkpoint(self.incumbent.best)
