"""Run the search on several threads, within a budget, and report on the way."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.solution import Start, Tour
from geovrp.solvers.search.encode import encode, length_is_distance, needs_clock, reload_depots
from geovrp.solvers.search.matrices import Matrices, fetch_matrices
from geovrp.solvers.search.phases import Budget, Phases
from geovrp.solvers.search.state import NOT_ALONE, Tuning
from geovrp.solvers.search.tours import named_tours, starting_rows
from geovrp.solvers.search.walker import Walker

T = TypeVar("T")

REPORT_EVERY_S = 0.1
MEETINGS = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
"""At these shares of the annealing, the threads that are behind take over the leading plan."""
WARM_HEAT = 0.2
LAST_COOLING = 0.15
LAST_HEAT = 0.1
"""After several coolings, the best of their plans gets this share of the time and the heat."""


class Report(NamedTuple):
    """`done` is the share of the budget spent; `cost` is None until there is a first plan."""

    done: float
    cost: float | None
    complete: bool


@dataclass(frozen=True)
class Outcome:
    """`built` is False if time ran out before every stop had been tried.

    `possible` has the last stop of each request that is known to fit a route of its own.
    """

    tours: list[Tour]
    cost: float
    iterations: int
    built: bool
    interrupted: bool
    matrix_s: float
    search_s: float
    possible: frozenset[int] = frozenset()


def search(
    instance: Instance,
    *,
    seconds: float = math.inf,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    start: Start | None = None,
    on_report: Callable[[Report], None] | None = None,
    tuning: Tuning = Tuning(),  # noqa: B008 - a tuple
) -> Outcome:
    """The best tours found within `seconds` and `iterations` per thread, or until Ctrl-C."""
    if not instance.stops or all(vehicle.count == 0 for vehicle in instance.fleet):
        return Outcome([], 0.0, 0, True, False, 0.0, 0.0)
    began = time.perf_counter()
    matrices = _matrices(instance)
    matrix_s = time.perf_counter() - began

    began = time.perf_counter()
    encoding = encode(instance, matrices, tuning)
    walkers = [Walker(encoding, child) for child in np.random.SeedSequence(seed).spawn(threads)]
    encoding_s = time.perf_counter() - began
    for walker in walkers:
        walker.compile()
    budget = Budget(seconds, iterations, time.perf_counter() - encoding_s)

    walkers[0].price_requests()
    started = starting_rows(instance, start, walkers[0]) if start else {}
    for walker in walkers:
        walker.load([row for row, _ in started.values()])
    with ThreadPoolExecutor(threads) as pool:
        team = _Team([Phases(walker, budget) for walker in walkers], pool, on_report)
        team.each(Phases.build)
        built = not any(walker.tally["unbuilt"] for walker in walkers)
        if built and any(walker.tally["routes"] or walker.tally["absent"] for walker in walkers):
            team.improve(instance.fewest_vehicles, WARM_HEAT if started else 1.0)

    leader = min(walkers, key=lambda walker: walker.best_score)
    rows = [leader.with_chargers(row) for row in leader.best()]
    alone = encoding.task.alone[:, encoding.task.kinds["count"] > 0].min(axis=1)
    return Outcome(
        tours=named_tours(instance, encoding, rows, started),
        cost=leader.best_score[1] - encoding.route_surcharge * len(rows),
        iterations=sum(member.iterations for member in team.members),
        built=built,
        interrupted=budget.stop.is_set(),
        matrix_s=matrix_s,
        search_s=budget.elapsed,
        possible=frozenset(
            request[0]
            for request in instance.requests
            if len(request) <= 2 and alone[request[0]] < NOT_ALONE
        ),
    )


def _matrices(instance: Instance) -> Matrices:
    places: list[int | None] = [site.place for site in instance.stops]
    places += [depot.place for depot in instance.depots]
    places += [None, *(instance.depots[depot].place for depot, _ in reload_depots(instance))]
    places += [charger.place for charger in instance.chargers]
    travel = {vehicle.profile: instance.travel[vehicle.profile] for vehicle in instance.fleet}
    by_distance, timed = length_is_distance(instance), needs_clock(instance)
    return fetch_matrices(travel, places, by_distance=by_distance, timed=timed)


@dataclass
class _Team:
    members: list[Phases]
    pool: ThreadPoolExecutor
    on_report: Callable[[Report], None] | None

    def improve(self, fewest_vehicles: bool, heat: float) -> None:
        self.each(Phases.serve_all)
        if fewest_vehicles:
            self.each(Phases.remove_routes)
        coolings = min(self.each(partial(Phases.coolings, heat=heat)))
        began = min(member.progress for member in self.members)
        if coolings > 1:
            self._follow_the_leader(by_cost=False)
            marks = np.linspace(began, 1 - (1 - began) * LAST_COOLING, coolings + 1).tolist()
            for first, last in pairwise(marks):
                self.each(partial(Phases.anneal, began=first, end=last, until=last, heat=heat))
            for member in self.members:
                member.walker.load(member.walker.best())
            began, heat = marks[-1], min(heat, LAST_HEAT)
        for share in MEETINGS:
            self._follow_the_leader(by_cost=share != MEETINGS[0])
            until = began + (1 - began) * share if share < 1 else 1.0
            self.each(partial(Phases.anneal, began=began, end=1.0, until=until, heat=heat))

    def each(self, phase: Callable[[Phases], T]) -> list[T]:
        """Run a phase on every thread. This thread stays free for reports and for Ctrl-C."""
        stop = self.members[0].budget.stop
        futures = [self.pool.submit(phase, member) for member in self.members]
        while True:
            try:
                if not wait(futures, timeout=REPORT_EVERY_S).not_done:
                    break
                self._report()
            except KeyboardInterrupt:
                stop.set()
            except BaseException:
                stop.set()
                raise
        return [future.result() for future in futures]

    def _follow_the_leader(self, *, by_cost: bool) -> None:
        """Before the annealing, only a plan that serves more or has fewer routes leads."""

        def rank(walker: Walker) -> tuple[float, ...]:
            if by_cost:
                return walker.score
            return walker.score[0], walker.tally["routes"] * walker.encoding.route_surcharge

        walkers = [member.walker for member in self.members]
        leader = min(walkers, key=rank)
        for walker in walkers:
            if rank(leader) < rank(walker):
                walker.load(leader.current())

    def _report(self) -> None:
        if self.on_report is None:
            return
        leader = min((member.walker for member in self.members), key=lambda w: w.best_score)
        missing, cost = leader.best_score
        routes = np.count_nonzero(leader.work.best_heads["size"][:-1])
        cost -= routes * leader.encoding.route_surcharge
        is_building = not any(member.iterations for member in self.members)
        self.on_report(Report(self.members[0].progress, None if is_building else cost, not missing))
