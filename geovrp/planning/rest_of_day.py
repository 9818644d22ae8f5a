"""Plan and check the rest of a day, with what is done, what is on board, and a price on changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geovrp.errors import CheckError, InputError, excerpt, option, some_of, warn
from geovrp.model import checker
from geovrp.model.imbalance import imbalance_of, knee_among
from geovrp.model.replanned import RULES_FORMAT, Replanned
from geovrp.model.setting import Case
from geovrp.model.solution import Solution, Tour, Unserved
from geovrp.planning.arguments import PathLike, require_number
from geovrp.planning.checking import CheckResult, check_plan, stored_plan
from geovrp.planning.day_so_far import done_cells, seconds_of, vehicle_days, visits_of
from geovrp.planning.finishing import timed
from geovrp.planning.fronts import with_balance
from geovrp.planning.options import Moment, Options
from geovrp.planning.remaining_problem import in_plain_words, remaining_problem
from geovrp.planning.replanning import earlier_plan, matched_today
from geovrp.planning.routing import Planned, plan_routes
from geovrp.planning.walking import as_walked, walking_case, with_earlier_walks, with_walks_of
from geovrp.planning.whole_day import WholeDay
from geovrp.readers.matching import Matched, match
from geovrp.readers.plan import StoredPlan
from geovrp.readers.tables.rule_columns import DONE
from geovrp.readers.vroom_steps import given_plan
from geovrp.writers.records import tidy
from geovrp.writers.summary import orders_only, replanning

Source = PathLike | Mapping[str, Any]


def plan_day(case: Case, options: Options, inputs: list[Path]) -> tuple[Planned, Replanned | None]:
    """`plan_routes`, for a problem of which a part may be done."""
    if options.now is None and any(DONE.get(text) for text in done_cells(case).values()):
        warn(
            f"The column `done` is only passed through, and those stops are planned again. To plan "
            f"the rest of the day, pass {option('now')} and {option('start_from')}."
        )
    case = walking_case(case, options)
    if options.now is None and options.change_cost is None:
        summary = partial(orders_only, case.instance, time_offset=case.setting.time_offset)
        options = replace(_with_given_steps(case, options), checkpoint_summary=summary)
        return plan_routes(case, options, inputs), None
    options = options.checked()
    name = option("change_cost" if options.now is None else "now")
    if options.start_from is None:
        raise InputError(f"{name} needs the plan so far. Pass it with {option('start_from')}.")
    for other, is_given in (
        (option("method", "exact"), options.method == "exact"),
        (option("bound"), options.bound),
    ):
        if is_given:
            raise InputError(f"{name} and {other} exclude each other. Keep one.")
    now = None if options.now is None else seconds_of(case, options.now)
    earlier = matched_today(case, earlier_plan(case, options.start_from))
    day = _whole_day(case, earlier, now, options.change_cost)
    _warn_of_new_goods(day)
    planned, day = _solve(day, options, inputs, earlier, now)
    solution = day.whole_solution(planned.solutions[0])
    record = _record(day, earlier, now, [route.tour for route in solution.routes])
    case = with_walks_of(case, planned.case)
    if balance := planned.case.instance.balance:
        case = case._replace(instance=replace(case.instance, balance=balance))
    return planned._replace(case=case, solutions=[solution]), record


def _with_given_steps(case: Case, options: Options) -> Options:
    if options.start_from is not None or (plan := given_plan(case)) is None:
        return options
    is_whole = options.decompose in ("auto", "none")
    if options.method == "search" and is_whole and not options.wants_front:
        return replace(options, start_from=plan)
    warn("These options plan afresh, so the search does not start from the vehicles' `steps`.")
    return options


def _whole_day(
    case: Case, earlier: Matched, now: float | None, change_cost: float | None
) -> WholeDay:
    require_number("change_cost", change_cost, most=1e12)
    if now is not None and case.instance.constraints:
        raise InputError(
            f"{option('now')} does not go with constraints of your own, which are written for "
            f"whole routes. Replan with {option('lock_stops')}."
        )
    days = vehicle_days(with_earlier_walks(case, earlier.routes), earlier, now)
    return WholeDay(case, remaining_problem(case.instance, days, now, change_cost or 0.0))


def _warn_of_new_goods(day: WholeDay) -> None:
    instance = day.remaining.instance
    at_depot = [stop.id for stop in instance.stops if any(stop.demand) and not stop.on_board]
    fleet = [vehicle for vehicle in instance.fleet if vehicle.count != 0]
    if at_depot and fleet and not any(v.loads_at_start or v.reload_depots for v in fleet):
        warn(
            f"The goods for {some_of([*map(excerpt, at_depot)])} are at the depot, and every "
            "vehicle has left. Give the fleet a `reload_min`, so that one may come back for them."
        )


def _solve(
    day: WholeDay, options: Options, inputs: list[Path], earlier: Matched, now: float | None
) -> tuple[Planned, WholeDay]:
    """Goods that cannot be delivered stay on board. If a plan counted on their room, plan again."""
    reasons: dict[int, Unserved] = {}
    start = day.earlier_tours()
    while True:
        planned = _solve_once(day, start, options, inputs, earlier, now)
        found = _chosen(planned)
        unserved = tuple(reasons.get(entry.stop, entry) for entry in found.unserved)
        planned = planned._replace(solutions=[replace(found, unserved=unserved)])
        served = {stop for route in found.routes for stop in route.stops}
        markers = {n: stop for n, stop in day.left.markers.items() if n not in day.off_duty}
        if lost := [number for number, stop in markers.items() if stop not in served]:
            names = [day.left.instance.stops[markers[number]].id for number in lost]
            if not set(names).isdisjoint(options.lock_stops):
                raise CheckError("The plan failed its check: a vehicle under way has no route.")
            # The search ran out of time for their chargers. They start again from their ways home.
            start = [route.tour for route in found.routes if route.vehicle_type not in lost]
            start += map(day.way_home, lost)
            options = replace(options, lock_stops=[*options.lock_stops, *names])
            continue
        if (stranded := day.stranded_by(served)) == day.stranded:
            return planned, day
        day, start = replace(day, stranded=stranded), [route.tour for route in found.routes]
        reasons = {entry.stop: entry for entry in unserved if entry.stop in stranded}
        if not any(checker.check_routes(day.remaining, found.routes)):
            return planned, day


def _chosen(planned: Planned) -> Solution:
    """Of a front, the knee. It evens out the work that is left, not that of the whole day."""
    solutions, balance = planned.solutions, planned.case.instance.balance
    if balance is None:
        return solutions[0]
    imbalances = [imbalance_of(solution, balance) for solution in solutions]
    return solutions[knee_among([own.cost for own in solutions], imbalances, balance.against)]


def _exact_vehicles(day: WholeDay, wanted: int | None) -> int | None:
    """Of the vehicles that are wanted for the whole day, those that the search must use."""
    if wanted is not None and wanted < (used := len(day.left.markers)):
        raise InputError(
            f"{option('exact_vehicles')} is {wanted}, and {used} vehicles have served stops "
            "already. Raise it."
        )
    if wanted is not None and wanted == len(day.off_duty):
        raise InputError(
            f"{option('exact_vehicles')} is {wanted}, and the day of so many vehicles is over. "
            "Raise it."
        )
    return wanted and wanted - len(day.off_duty)


def _solve_once(
    day: WholeDay,
    start: list[Tour],
    options: Options,
    inputs: list[Path],
    earlier: Matched,
    now: float | None,
) -> Planned:
    def checkpoint_summary(tours: list[Tour]) -> dict[str, Any]:
        whole = day.whole_tours(tours)
        summary = orders_only(day.case.instance, whole, day.case.setting.time_offset)
        record, stops = _record(day, earlier, now, whole), day.case.instance.stops
        for route in summary["routes"]:
            route["on_board"] = [stops[n].id for n in record.on_board.get(route["vehicle"], ())]
        return summary | {"format_version": RULES_FORMAT, "replanned": replanning(record, day.case)}

    remaining = day.remaining
    if not remaining.instance.stops or not remaining.instance.fleet_size:
        left = tuple(
            Unserved(n, "shift", "every vehicle's day is over")
            for n in range(len(remaining.instance.stops))
        )
        remaining = remaining._replace(
            instance=with_balance(remaining.instance, remaining.setting, options)
        )
        return Planned(remaining, [Solution((), left)], {"matrix": 0.0, "search": 0.0}, False, list)
    ids = {stop.id for stop in remaining.instance.stops}
    past = {stop.id for stop in day.case.instance.stops} - ids
    off_duty = {day.left.days[number].name for number in day.off_duty}
    own = replace(
        options,
        start_from=orders_only(remaining.instance, start),
        lock_stops=[name for name in options.lock_stops if name not in past],
        lock_routes=[name for name in options.lock_routes if name not in off_duty],
        checkpoint_summary=checkpoint_summary,
        exact_vehicles=_exact_vehicles(day, options.exact_vehicles),
    )
    return plan_routes(remaining, own, inputs)


def _record(day: WholeDay, earlier: Matched, now: float | None, tours: Sequence[Tour]) -> Replanned:
    (instance, setting), left = day.case, day.left
    routes = orders_only(instance, earlier.tours)["routes"]
    for route, stored in zip(routes, earlier.routes, strict=True):
        departure = None if stored.departure is None else stored.departure + setting.time_offset
        route |= {"departure": departure, "done": stored.done, "on_board": stored.on_board}
        route |= {"walks": [walk._asdict() for walk in stored.walks]} if stored.walks else {}
    before = {(stop, tour.vehicle) for tour in earlier.tours for stop in tour.stops if stop >= 0}
    after = {(stop, tour.vehicle) for tour in tours for stop in tour.stops}
    on_board: dict[str, frozenset[int]] = {own.name: frozenset() for own in left.days}
    for piece, stop in zip(left.pieces, left.instance.stops, strict=False):
        if stop.on_board and piece.vehicle is not None:
            on_board[left.days[piece.vehicle].name] |= {piece.stop}
    moved = frozenset(stop for stop, _ in after - before) & {stop for stop, _ in before}
    past_steps = {own.name: len(own.steps) for own in left.days}
    return Replanned(now, left.instance.change_cost, routes, past_steps, on_board, moved)


def check_day(
    case: Case,
    plan: Source,
    start_from: Source | None,
    now: Moment | None,
    change_cost: float | None,
    walk: float | None = None,
    carry: float | None = None,
) -> CheckResult:
    """`check_plan`, for a plan that may have been made during the day. The past is not judged."""
    stored = stored_plan(case, plan)
    case = as_walked(case, stored, walk, carry)
    seconds = stored.now if now is None else seconds_of(case, now)
    change_cost = stored.change_cost if change_cost is None else change_cost
    if seconds is None and change_cost is None:
        if any(route.done or route.on_board for route in stored.routes):
            warn(
                f"{stored.name} was made during the day, and is checked as if nothing were done. "
                f"Pass its {option('now')} and {option('start_from')}, or check its summary."
            )
        return check_plan(case, plan)
    before = stored.earlier if start_from is None else earlier_plan(case, start_from)
    if before is None:
        name = option("change_cost" if seconds is None else "now")
        raise InputError(f"{name} needs the plan before. Pass it with {option('start_from')}.")
    return _check(_whole_day(case, match(case.instance, before), seconds, change_cost), stored)


def _check(day: WholeDay, stored: StoredPlan) -> CheckResult:
    whole, matched = day.case.instance, match(day.case.instance, stored)
    found = [f"stop '{name}' is not in the input" for name in matched.unknown_stops]
    found += [f"{name}: there is no such vehicle in the fleet" for name in matched.unknown_vehicles]
    tours = _tours_ahead(day, matched, found)
    served = {stop for tour in tours for stop in tour.stops if stop >= 0}
    day = replace(day, stranded=day.stranded_by(served))
    remaining, pieces, listed = day.remaining, day.left.pieces, set(stored.unserved)
    rest = orders_only(remaining.instance, tours, day.case.setting.time_offset)
    rest["unserved"] = [
        stop.id
        for index, stop in enumerate(remaining.instance.stops)
        if index not in served
        and (index >= len(pieces) or whole.stops[pieces[index].stop].id in listed)
    ]
    result = check_plan(remaining, rest)
    cost = None
    if result.cost is not None:
        routes = tuple(timed(remaining.instance, tours))
        ahead = Solution(routes, ())
        cost = result.cost + day.whole_solution(ahead).cost - ahead.cost
        if stored.cost is not None and abs(stored.cost - cost) > 0.0051 + 1e-9 * abs(cost):
            found.append(f"the plan's cost is {cost:.10g}, not {stored.cost:.10g} as it states")
    return replace(
        result,
        violations=(*found, *map(in_plain_words, result.violations)),
        cost=None if cost is None else tidy(cost),
        unserved=tuple(stop.id for stop in whole.stops if stop.id in listed),
    )


def _tours_ahead(day: WholeDay, matched: Matched, found: list[str]) -> list[Tour]:
    """Each route without what is done. Violations of the past are added to `found`."""
    left, stops, tours = day.left, day.case.instance.stops, []
    own_type = {own.name: number for number, own in enumerate(left.days)}
    spare_type = {whole: n for n, whole in enumerate(left.whole_types) if n >= len(left.days)}
    for name in sorted({d.name for d in left.days if d.past} - {t.vehicle for t in matched.tours}):
        found.append(f"{name}: it has served stops, and the plan has no route for it")
    for tour, route in zip(matched.tours, matched.routes, strict=True):
        number = own_type.get(tour.vehicle or "", spare_type.get(tour.vehicle_type))
        if number is None:
            found.append(f"{tour.vehicle}: the fleet has no such vehicle to spare")
            continue
        past = left.days[number].past if number < len(left.days) else ()
        visits = visits_of(tour)
        if [visit.code for visit in visits[: len(past)]] == [visit.code for visit in past]:
            visits = visits[len(past) :]
        else:
            done = some_of([stops[stop].id for stop in left.days[number].done])
            found.append(f"{tour.vehicle}: its route does not begin with what is done: {done}")
        found += [
            f"{tour.vehicle}: '{stops[code].id}' is done, or an alternative to it is"
            for code, _ in visits
            if code >= 0 and not day.has_left_over(code) and all(code != v.code for v in past)
        ]
        if number not in day.off_duty:
            own = day.remaining_tour(number, tour.vehicle, visits)
            opens = left.instance.fleet[number].shift.open
            own = own._replace(plug_times=tuple(t for t in tour.plug_times if t.begin >= opens))
            tours.append(own if past else own._replace(departure=route.departure))
        elif any(code >= 0 and day.has_left_over(code) for code, _ in visits):
            found.append(f"{tour.vehicle}: its day is over, and it still has stops")
    return tours
