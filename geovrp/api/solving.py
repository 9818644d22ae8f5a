"""Solve a problem, search for its front of cost against balance, and check a plan."""

import threading
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from geovrp.api.front import Front
from geovrp.api.plan import Plan
from geovrp.api.problem import Problem
from geovrp.model.instance import Against, Measure
from geovrp.planning.arguments import PathLike
from geovrp.planning.checking import CheckResult
from geovrp.planning.front_checking import check_front
from geovrp.planning.options import Decompose, Moment, Options
from geovrp.planning.progress import ProgressOption
from geovrp.planning.rest_of_day import check_day, plan_day
from geovrp.planning.routing import Planned
from geovrp.planning.zones import with_zones
from geovrp.readers.front import read_front


def solve(
    problem: Problem,
    *,
    method: Literal["search", "exact"] = "search",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    exact_vehicles: int | None = None,
    bound: bool = False,
    cuts: Iterable[str] | None = None,
    decompose: Decompose = "auto",
    balance: bool = False,
    balance_by: Measure | None = None,
    against: Against | None = None,
    compact: bool = False,
    zones: Any = None,
    crossing_cost: float | None = None,
    walk: float | None = None,
    carry: float | None = None,
    start_from: Plan | PathLike | Mapping[str, Any] | None = None,
    now: Moment | None = None,
    change_cost: float | None = None,
    lock_routes: Iterable[str] = (),
    lock_stops: Iterable[str] = (),
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    progress: ProgressOption = False,
    cancel: threading.Event | None = None,
) -> Plan:
    """Search for the best plan. Ctrl-C ends the search, and the best plan so far is returned.

    Args:
        problem: What to plan.
        method: "exact" goes on to prove the plan optimal, or says how far from that it can be.
            It takes one kind of vehicle, capacities and up to 300 stops, and 60 s by default.
        time_limit: Seconds for all optimisation; reading, the matrix and compilation come on top.
            Without it or `iterations`, the search ends once it finds no better plans, and at the
            latest after 4 s for 100 stops, 20 s for 1,000, and 300 s for any number.
        iterations: For each thread. The same seed, iterations and threads give the same plan.
        seed: Of the random choices.
        threads: How many to search on; all cores by default.
        exact_vehicles: The plan has exactly this many routes.
        bound: Give a fifth of the time to a lower bound, for any problem of up to 2,000 stops.
        cuts: The separation routines of "exact" and `bound`, if not the usual ones.
        decompose: "auto", "none", "areas" or "clusters"; or an `Areas` or `Clusters` with settings.
        balance: Return the knee of `pareto`'s front, with that function's default time.
        balance_by: With `balance`: what to share evenly, as for `pareto`.
        against: With `balance`: the front whose knee is returned, as for `pareto`.
        compact: Keep routes out of each other's areas: the knee of the front against "overlap",
            with `pareto`'s default time.
        zones: Polygons that each route keeps to one of: a file in any GIS format, a GeoDataFrame,
            or what `geovrp.zones` returns. The fleet's `zone` ties a vehicle to one.
        crossing_cost: Lets a route serve stops outside its zone, and adds this to `cost` for each.
        walk: Park and walk, on a map: a stop may be served on foot from a parking place up to so
            many metres away. One that no road comes near is walked to, however far it is.
        carry: With `walk`: the most that a driver carries, in the unit of the first `demand`.
        start_from: An earlier plan: a `Plan`, its summary, or its file or folder. Stops may have
            come and gone since.
        now: Plan only the rest of the day, from this time on, such as "11:30". The stops that the
            table marks as `done` stay where they are in `start_from`, and so do the goods on board.
        change_cost: The price of giving a stop another vehicle than it has in `start_from`.
        lock_routes: Vehicles of that plan whose routes stay as they are.
        lock_stops: Stops of that plan that keep their vehicle, and their order among themselves.
        scheduler: A Dask `Client`, or a scheduler's address, whose workers do the search.
            `threads` is then for each of their jobs, and 1 by default.
        checkpoint: A file that gets the best plan so far, for `start_from` after a kill.
        checkpoint_every: Seconds between two checkpoints; 30 by default.
        progress: True shows a progress bar on standard error. A function is called with a
            `Progress` instead.
        cancel: Set this event, from any thread, to end the search as Ctrl-C does.

    Returns:
        A plan that has passed the checker. Stops that it leaves out are in its `unserved`.

    Raises:
        InputError: An option cannot be used, no solver takes this combination of options and
            rules, or a lock cannot be kept.

    Example:
        >>> plan = geovrp.solve(problem, iterations=500, threads=1)
        >>> plan.status
        'feasible'
        >>> revised = geovrp.solve(problem, start_from=plan, iterations=500, threads=1)
        >>> revised.cost <= plan.cost
        True
    """
    plans, planned = _planned(**locals())
    return Front(plans, planned.regions).knee if balance or compact else plans[0]


def pareto(
    problem: Problem,
    *,
    against: Against | None = None,
    balance_by: Measure | None = None,
    exact_vehicles: int | None = None,
    decompose: Decompose = "auto",
    zones: Any = None,
    crossing_cost: float | None = None,
    walk: float | None = None,
    carry: float | None = None,
    population: int = 50,
    archive: int = 100,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    start_from: Plan | PathLike | Mapping[str, Any] | None = None,
    lock_routes: Iterable[str] = (),
    lock_stops: Iterable[str] = (),
    progress: ProgressOption = False,
    cancel: threading.Event | None = None,
) -> Front:
    """Search for the plans that trade total cost against fair workloads, or against overlap.

    No route takes a detour to look fairer. A vehicle that you gave and that stays idle counts with
    a workload of 0. Ctrl-C ends the search, and keeps the front so far.

    Args:
        problem: Anything that `solve` takes.
        against: The second objective. "variance" is that of the routes' workloads. "longest" is
            the longest workload, then the second longest, and so on. "overlap" is the share of
            stops inside the convex hull of another route. The default is the variance, without
            the plans that cost more than another and shorten nobody's day.
        balance_by: A route's workload: its working "time" (the default), its "distance", or its
            "cost" (the default for a benchmark file).
        exact_vehicles: Every plan has exactly this many routes.
        decompose: "auto", "none", "areas" or "clusters"; or an `Areas` or `Clusters` with settings.
        zones: As for `solve`.
        crossing_cost: As for `solve`.
        walk: As for `solve`. All plans of the front have the same parking places.
        carry: As for `solve`.
        population: How many plans breed.
        archive: The most plans on the front.
        time_limit: Seconds. The default is three times that of `solve`.
        iterations: For each thread. The same seed, iterations and threads give the same front.
        seed: Of the random choices.
        threads: How many to search on; all cores by default.
        start_from: An earlier plan, as for `solve`.
        lock_routes: Vehicles of that plan whose routes stay as they are, in every plan.
        lock_stops: Stops of that plan that keep their vehicle, and their order among themselves.
        progress: True shows a progress bar on standard error. A function is called with a
            `Progress` instead.
        cancel: Set this event, from any thread, to end the search as Ctrl-C does.

    Returns:
        The checked plans, from the cheapest to the fairest.

    Raises:
        InputError: An option cannot be used, no solver takes this combination of options and
            rules, or a lock cannot be kept.

    Example:
        >>> front = geovrp.pareto(problem, iterations=2000, threads=1)
        >>> front.cheapest.cost <= front.knee.cost <= front.fairest.cost
        True
    """
    plans, planned = _planned(**locals(), balance=True)
    return Front(plans, planned.regions)


def check(
    problem: Problem,
    plan: Plan | Front | PathLike | Mapping[str, Any],
    *,
    zones: Any = None,
    crossing_cost: float | None = None,
    start_from: Plan | PathLike | Mapping[str, Any] | None = None,
    now: Moment | None = None,
    change_cost: float | None = None,
    walk: float | None = None,
    carry: float | None = None,
) -> CheckResult:
    """Verify a plan, whoever made it.

    The plan gives each vehicle's order of stops. Times and loads are worked out afresh, and the
    cost and distances that the plan states must agree with the true ones.

    Args:
        problem: What it should solve.
        plan: A `Plan`; its folder, `.geojson`, `.json` or `.sol`; or such JSON as a dict. For
            a `Front`, its folder or its `front.json`, all plans are checked, with their figures of
            balance and overlap, and the cost is that of the cheapest.
        zones: As for `solve`.
        crossing_cost: As for `solve`.
        start_from: For a plan that was made with `now` or `change_cost`: the plan before it. A
            `Plan`, a folder and a summary record all three, and need none of them.
        now: As for `solve`.
        change_cost: As for `solve`.
        walk: As for `solve`. By default, the limit that the plan records.
        carry: Likewise.

    Returns:
        The violations, if any, and the true cost.

    Raises:
        InputError: The plan cannot be read.

    Example:
        >>> summary = plan.summary()
        >>> bool(geovrp.check(problem, summary))
        True
        >>> summary["cost"] = 1.0
        >>> geovrp.check(problem, summary).violations
        ("the plan's cost is ..., not 1 as it states",)
    """
    case, _ = with_zones(problem._case, zones, crossing_cost)

    def check_one(own: Any) -> CheckResult:
        return check_day(case, own, _stored(start_from), now, change_cost, walk, carry)

    source = _stored(plan)
    front = read_front(source if isinstance(source, Mapping) else Path(source))
    return check_one(source) if front is None else check_front(case, front, check_one)


def _stored(plan: Any) -> Any:
    return plan.summary() if isinstance(plan, Plan | Front) else plan


def _planned(problem: Problem, start_from: Any = None, **given: Any) -> tuple[list[Plan], Planned]:
    case, files = with_zones(problem._case, given.pop("zones"), given.pop("crossing_cost"))
    files += problem._files
    options = Options(**given, start_from=_stored(start_from))
    planned, replanned = plan_day(case, options, files)
    rest = {"read": problem._read_s, **planned.seconds}, files, planned.interrupted
    return [
        Plan(planned.case, solution, *rest, replanned) for solution in planned.solutions
    ], planned
