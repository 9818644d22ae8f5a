"""The threads of one search. They anneal independently, and share the best plan at intervals."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import methodcaller
from typing import TypeVar

import numpy as np

from geovrp.solvers.contract import REPORT_EVERY_S, Report
from geovrp.solvers.search.declustering import Declustering
from geovrp.solvers.search.phases import REMOVAL_SHARE, Phases
from geovrp.solvers.search.thread import SearchThread

T = TypeVar("T")

SYNC_POINTS = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
"""At these shares of the annealing, every thread continues from the best current plan."""
LAST_COOLING = 0.15
LAST_HEAT = 0.1
"""After several coolings, a last one starts from their best plan, with this time share and heat."""
MOST_COOLINGS = 12
IDLE_COOLINGS, COOLING_GROWTH = 3, 1.4
"""A search that may end early does so after so many coolings in a row without a better plan."""
FOCUS_SHARE = 0.1


def run_all(
    pool: ThreadPoolExecutor,
    jobs: Sequence[Callable[[], T]],
    stop: threading.Event,
    report: Callable[[], None],
) -> list[T]:
    """Run jobs that end when `stop` is set. The calling thread reports, and handles Ctrl-C."""
    futures = [pool.submit(job) for job in jobs]
    while True:
        try:
            if not wait(futures, timeout=REPORT_EVERY_S).not_done:
                break
            report()
        except KeyboardInterrupt:
            stop.set()
        except BaseException:
            stop.set()
            raise
    return [future.result() for future in futures]


@dataclass
class ParallelSearch:
    """The annealing yields to its caller after each of `generations` equal shares of the budget."""

    workers: list[Phases]
    pool: ThreadPoolExecutor
    on_report: Callable[[Report], object] | None
    generations: int = 1
    declustering: Declustering | None = None

    @property
    def progress(self) -> float:
        return min(worker.progress for worker in self.workers)

    def build(self) -> None:
        self.each(Phases.build)
        if self.declustering and (left_out := self.declustering.left_out()):
            self.declustering.open(left_out)
            self.each(Phases.build)

    def _pack(self, fewest_vehicles: bool) -> None:
        self.each(Phases.serve_all)
        if self.declustering and any(worker.thread.stats["absent"] for worker in self.workers):
            self.declustering.open(self.declustering.closed)
            self.each(Phases.serve_all)
        if fewest_vehicles:
            self.each(lambda worker: worker.remove_routes())
        if any(worker.thread.stats["absent"] for worker in self.workers):
            with self.workers[0].budget.paused():
                for worker in self.workers:
                    worker.thread.enable_route_removal()

    def anneal_part(
        self, fewest_vehicles: bool, heat: float, stretch: tuple[float, float]
    ) -> Iterator[None]:
        """Run the part of a longer cooling between the two shares of `stretch`."""
        first, last = stretch
        self._pack(fewest_vehicles and first < REMOVAL_SHARE)
        began = self.progress
        if first == last or began >= 1:
            return
        whole = (1 - began) / (last - first)
        self._share_best_plan(by_cost=False)
        yield from self._anneal(began - first * whole, began + (1 - first) * whole, 1.0, heat)
        if last < 1 and not self.workers[0].budget.stop.is_set():
            # Return the current plan. Restarting each part from the best would undo the annealing.
            for worker in self.workers:
                worker.thread.forget_best()
                worker.thread.load(worker.thread.current())

    def improve(self, fewest_vehicles: bool, heat: float, focus: Sequence[int]) -> Iterator[None]:
        """Run the search after the first plan. It starts near the stops of `focus`, if any."""
        self._pack(fewest_vehicles)
        if focus:
            for worker in self.workers:
                worker.thread.focus_on(focus)
            yield from self._anneal(self.progress, 1.0, self.progress + FOCUS_SHARE, heat)
            for worker in self.workers:
                worker.thread.focus_on(())
        cooling = max(self.each(lambda worker: worker.cooling_share(heat)))
        began = self.progress
        coolings = int(min((1 - began) / cooling, MOST_COOLINGS))
        if coolings > 1:
            self._share_best_plan(by_cost=False)
            end = 1 - (1 - began) * LAST_COOLING
            if self.workers[0].may_end_early and coolings > IDLE_COOLINGS + 1:
                yield from self._cool_until_stalled(cooling, end, heat)
            else:
                for first, last in pairwise(np.linspace(began, end, coolings + 1).tolist()):
                    yield from self._anneal(first, last, last, heat)
            for worker in self.workers:
                worker.thread.load(worker.thread.best())
            began, heat = end, min(heat, LAST_HEAT)
        for share in SYNC_POINTS:
            self._share_best_plan(by_cost=share != SYNC_POINTS[0])
            until = began + (1 - began) * share if share < 1 else 1.0
            yield from self._anneal(began, 1.0, until, heat)

    def _cool_until_stalled(self, share: float, end: float, heat: float) -> Iterator[None]:
        """Make ever longer coolings, the first of `share`, until `end` or until several are idle.

        In that case the time limit is brought forward, so that the present is at `end`.
        """
        best, idle, timer = (math.inf, math.inf), 0, self.workers[0].budget
        while (first := self.progress) < end:
            if idle == IDLE_COOLINGS:
                timer.seconds = timer.elapsed / end
                return
            last = first + share if first + 2 * share < end else end
            yield from self._anneal(first, last, last, heat)
            penalty, cost = min(worker.thread.best_score for worker in self.workers)
            idle = 0 if (penalty, cost * (1 + 1e-12)) < best else idle + 1
            best, share = (penalty, cost), share * COOLING_GROWTH

    def _anneal(self, began: float, end: float, until: float, heat: float) -> Iterator[None]:
        while (progress := self.progress) < min(until, 1.0):
            pause = (math.floor(progress * self.generations + 1e-9) + 1) / self.generations
            step = min(pause, until, 1.0)
            self.each(methodcaller("anneal", began, end, step, heat))
            if pause <= until:
                if self.declustering:
                    self.declustering.after_generation(self.progress)
                self._report()
                yield

    def each(self, phase: Callable[[Phases], T]) -> list[T]:
        jobs = [partial(phase, worker) for worker in self.workers]
        return run_all(self.pool, jobs, self.workers[0].budget.stop, self._report)

    def _share_best_plan(self, *, by_cost: bool) -> None:
        """Copy the best current plan to the threads whose plan is worse.

        Without `by_cost`, a plan is better only if it serves more, or has fewer routes where those
        count.
        """

        def rank(thread: SearchThread) -> tuple[float, ...]:
            if by_cost:
                return thread.score
            return thread.score[0], thread.stats["routes"] * thread.encoding.route_surcharge

        threads = [worker.thread for worker in self.workers]
        best_thread = min(threads, key=rank)
        for thread in threads:
            if rank(best_thread) < rank(thread):
                thread.load(best_thread.current())

    def _report(self) -> None:
        if self.on_report is None:
            return
        best_thread = min((worker.thread for worker in self.workers), key=lambda w: w.best_score)
        penalty, cost = best_thread.best_score[0], best_thread.best_true_cost
        is_building = not any(worker.iterations for worker in self.workers)
        self.on_report(Report(self.workers[0].progress, None if is_building else cost, not penalty))
