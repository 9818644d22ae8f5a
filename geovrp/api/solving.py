"""Solve a problem, from nothing or from an earlier plan."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

from geovrp.api.arguments import PathLike, names, require_number
from geovrp.api.checking import stored_plan, timed
from geovrp.api.plan import Plan
from geovrp.api.problem import Problem
from geovrp.api.progress import reporting
from geovrp.model.checker import check
from geovrp.model.errors import CheckError, InputError, did_you_mean, some_of, warn
from geovrp.model.instance import Instance
from geovrp.model.jit import usable_cores
from geovrp.model.reasons import explain
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Solution, Start, Tour
from geovrp.readers.matching import match
from geovrp.solvers.search import Outcome, search

MOST_STOPS = 12_000
MOST_THREADS = 1024


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start_from: Plan | PathLike | None = None,
    lock_routes: Iterable[str] = (),
    lock_stops: Iterable[str] = (),
    progress: bool = False,
) -> Plan:
    """Search for the best plan. Ctrl-C ends the search, and the best plan so far is returned.

    Args:
        time_limit: Seconds for all optimisation; reading, the matrix and compilation come on top.
            Without `iterations`, the default grows: 1 s for 10 stops, 20 s for 1,000.
        iterations: For each thread. The same seed, iterations and threads give the same plan.
        threads: All cores by default.
        start_from: An earlier plan, or its file or folder. Stops may have come and gone since.
        lock_routes: Vehicles of that plan whose routes stay as they are.
        lock_stops: Stops of that plan that keep their vehicle, and their order among themselves.
        progress: Show a progress bar on standard error.
    """
    require_number("time_limit", time_limit)
    require_number("iterations", iterations, whole=True)
    require_number("seed", seed, whole=True, most=2**64)
    require_number("threads", threads, above_zero=True, whole=True, most=MOST_THREADS)
    case = problem._case
    count = len(case.instance.stops)
    if count > MOST_STOPS:
        raise InputError(
            f"There are {count:,} stops, and geovrp plans at most {MOST_STOPS:,}. "
            "Split them by area."
        )
    if time_limit is None:
        time_limit = 0.2 * count ** (2 / 3) if iterations is None else math.inf
    start = _start(case, start_from, names(lock_routes), names(lock_stops))

    began = time.perf_counter()
    run, best_routes = _method(case.instance)
    matrix_s = time.perf_counter() - began
    with reporting(progress) as on_report:
        outcome = run(
            seconds=time_limit,
            iterations=iterations,
            seed=seed,
            threads=threads or usable_cores(),
            start=start,
            on_report=on_report,
        )
    routes = tuple(timed(case.instance, outcome.tours))
    served = (stop for tour in outcome.tours for stop in tour.stops)
    unserved = explain(
        case, served, all_tried=outcome.built, possible=outcome.possible, best_routes=best_routes
    )
    solution = Solution(routes, unserved)
    if violations := check(case, solution, start):
        raise CheckError("The plan failed its check: " + some_of([v.message for v in violations]))
    seconds = {
        "read": problem._read_s,
        "matrix": matrix_s + outcome.matrix_s,
        "search": outcome.search_s,
    }
    return Plan(case, solution, seconds, problem._files, outcome.interrupted)


def _method(
    instance: Instance,
) -> tuple[Callable[..., Outcome], Callable[[list[Tour]], list[Route]] | None]:
    """The search that the instance needs, and how to make the best of a request's own tour."""
    if not instance.needs_lp:
        return partial(search, instance), None
    from geovrp.solvers import schedule

    evaluator = schedule.Evaluator(instance)
    timetabler = schedule.Timetabler(evaluator.instance)

    def best_routes(tours: list[Tour]) -> list[Route]:
        return timetabler([schedule.within_range(instance, evaluator.board, t) for t in tours])

    return partial(schedule.search, evaluator), best_routes


def _start(
    case: Case, source: Plan | PathLike | None, lock_routes: list[str], lock_stops: list[str]
) -> Start | None:
    if source is None:
        if lock_routes or lock_stops:
            raise InputError("Locks need a plan to hold on to. Pass one with --start-from.")
        return None
    stored, stops = stored_plan(case, source), case.instance.stops
    matched = match(case.instance, stored)
    if matched.unknown_stops:
        warn(
            f"{stored.name}: these stops are no longer in the input: "
            f"{some_of(matched.unknown_stops)}."
        )
    if matched.unknown_vehicles:
        warn(
            f"{stored.name}: these vehicles are no longer in the fleet: "
            f"{some_of(matched.unknown_vehicles)}."
        )
    planned = Counter(stop for tour in matched.tours for stop in tour.stops if stop >= 0)
    vehicles = Counter(tour.vehicle or "" for tour in matched.tours)
    repeated = [stops[i].id for i, n in planned.items() if n > 1] + [
        v for v, n in vehicles.items() if n > 1
    ]
    if repeated:
        raise InputError(
            f"{stored.name} has {some_of(repeated)} more than once. Mend it, or start afresh."
        )

    index_of = {stops[index].id: index for index in planned}
    for noun, locked, known in (("route", lock_routes, vehicles), ("stop", lock_stops, index_of)):
        for name in locked:
            if name not in known:
                raise InputError(
                    f"The {noun} '{name}' cannot be locked: it is not both in {stored.name} and in "
                    f"the input.{did_you_mean(name, known)} Leave the lock out."
                )
    locked_stops = frozenset(index_of[name] for name in lock_stops)
    return Start(tuple(matched.tours), locked_stops, frozenset(lock_routes))
