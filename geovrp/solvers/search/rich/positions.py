"""The cheapest place for a lone stop in one route, perhaps together with a reload.

Each position gets an estimate in constant time. That is exact for windows, loads, release times
and fixed legs, and for being on time in traffic. With `confirms`, a position whose estimate would
win is then evaluated in full.
"""

import math

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.insertion import set_best
from geovrp.solvers.search.loads import fits_load
from geovrp.solvers.search.rich.arrivals import arrival_near
from geovrp.solvers.search.rich.cargo import clashes, fits_new_trip
from geovrp.solvers.search.rich.lateness import added_late_cost
from geovrp.solvers.search.rich.visits import is_one_visit, service_after
from geovrp.solvers.search.rich_state import FIRST, LAST, Rich
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.routes import cost_with
from geovrp.solvers.search.state import (
    ABSENT,
    NEVER,
    NO_ROAD,
    Array,
    Data,
    Extras,
    Record,
    Routes,
    Times,
    Work,
)

NO_RELOAD = 0


@inlined
def _arrival(
    data: Data,
    times: Times,
    rich: Rich,
    profile: int,
    slot: Record,
    origin: int,
    goal: int,
    time: int,
) -> int:
    if rich.settings.has_traffic:
        return arrival_near(data, rich, profile, slot, origin, goal, time)
    return time + times.drive[profile, origin, goal]


@inlined
def _added_duration(
    node: Record, row: Array, last: int, position: int, inward: int, onward: int
) -> int:
    """As `timing.span_with`, less the same without the stop. `onward` includes its service."""
    before, after, busy = row[position], row[position + 1], row[last].busy
    old_finish = max(before.early + busy - before.busy, after.finish)
    old_start = min(before.leave_by, after.late - before.driven - before.busy)
    arriving, new_busy = before.busy + inward, busy + inward + onward - before.driven
    start = min(min(before.leave_by, node.close - arriving), after.late - onward - arriving)
    finish = max(max(before.early + inward, node.open) + new_busy - arriving, after.finish)
    return max(new_busy, finish - start) - max(busy, old_finish - old_start)


@inlined
def _duration_cost(kind: Record, vehicle: Record, info: Record, added: int) -> float:
    overtime = info.duration - vehicle.overtime_after
    added_overtime = max(0, overtime + added) - max(0, overtime)
    return kind.duration_rate * added + vehicle.overtime_rate * added_overtime


@inlined
def _time_cost(
    data: Data,
    times: Times,
    rich: Rich,
    info: Record,
    row: Array,
    trip: int,
    position: int,
    stop: int,
    bound: float,
) -> float:
    """What an insertion adds beyond its length on empty roads; inf if it would be late.

    Traffic is looked up only if the detour on empty roads costs less than `bound`.
    """
    kind, vehicle, node = data.kinds[info.kind], rich.vehicles[info.kind], data.nodes[stop]
    before, after, profile = row[position], row[position + 1], kind.profile
    leaving, service, extra_setup = before.early, node.service, 0
    if rich.settings.has_visit_rules:
        release = rich.rules[stop].release
        if release > row[trip].late + row[trip].service:
            return math.inf
        if release > row[trip].early:
            leaving = max(leaving, release + before.busy - row[trip].busy)
        service = service_after(rich, info.kind, before.node, stop)
        extra_setup = service_after(rich, info.kind, stop, after.node)
        extra_setup -= service_after(rich, info.kind, before.node, after.node)
    inward, onward = (
        times.drive_in[profile, stop, before.node],
        times.drive[profile, stop, after.node],
    )
    begin, deadline = max(leaving + inward, node.open), after.late - min(0, extra_setup)
    if begin > node.close or begin + service + onward > deadline:
        return math.inf
    detour = inward + onward - before.drive
    cost = vehicle.task_rate * (service + extra_setup)
    if rich.settings.has_soft_windows:
        cost += added_late_cost(rich.rules[stop], begin, after, begin + service + onward)
    if rich.settings.has_traffic:
        hopeful = cost + kind.driving_rate * detour
        if kind.tracks_duration:
            onward += service + extra_setup + before.driven - before.drive
            added = _added_duration(node, row, info.size + 1, position, inward, onward)
            hopeful += _duration_cost(kind, vehicle, info, added)
        if hopeful >= bound:
            return hopeful
        arriving = arrival_near(data, rich, profile, before, before.node, stop, leaving)
        done = max(arriving, node.open) + service
        if arriving > node.close or arriving >= NEVER:
            return math.inf
        onward = arrival_near(data, rich, profile, before, stop, after.node, done) - done
        if done + onward > deadline or onward >= NEVER // 2:
            return math.inf
        inward = arriving - leaving
        if before.leave > leaving:  # It leaves later than it could, and meets other traffic.
            arriving = arrival_near(data, rich, profile, before, before.node, stop, before.leave)
            if arriving <= node.close and arriving < NEVER:
                inward, done = arriving - before.leave, max(arriving, node.open) + service
                reached = arrival_near(data, rich, profile, before, stop, after.node, done)
                onward = reached - done if reached <= deadline and reached < NEVER else onward
        in_traffic = inward + onward - before.driven
        cost += rich.settings.length_is_time * kind.length_rate * (in_traffic - detour)
        detour = in_traffic
    if info.driving + detour > kind.max_driving:
        return math.inf
    if kind.tracks_duration:
        onward += service + extra_setup
        added = _added_duration(node, row, info.size + 1, position, inward, onward)
        busy = row[info.size + 1].busy + inward + onward - before.driven + info.rest
        if max(busy, info.duration - info.rest + added) > kind.max_duration:
            return math.inf
        cost += _duration_cost(kind, vehicle, info, added)
    return cost + kind.driving_rate * detour


@inlined
def _may_follow(rich: Rich, route: int, row: Array, trip: int, position: int, stop: int) -> bool:
    """The tests of first and last stops, and of goods, for a stop within a trip."""
    rule = rich.rules[stop]
    if rich.settings.has_goods:
        leg = trip if rule.delivers and not rule.on_board else position
        if clashes(rich.goods[route], position, rule) or clashes(rich.goods[route], leg, rule):
            return False
    before, after = row[position].node, row[position + 1].node
    if is_one_visit(rich, stop, before) or is_one_visit(rich, stop, after):
        return True
    is_outside = rich.rules[before].visit == LAST or rich.rules[after].visit == FIRST
    return not (is_outside or is_one_visit(rich, before, after))


@kernel
def _try_insertion(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    route: int,
    position: int,
    stop: int,
    second: int,
    reload: int,
    cost: float,
) -> None:
    """Try `stop` after slot `position`, at `cost` or, if that is NaN, at what it truly costs.

    `reload` is NO_RELOAD, a node to put after slot `second`, or minus one to put before the stop.
    """
    if uniform(work.rng) < data.tuning.blink_rate:
        return
    if math.isnan(cost):
        first, other = -reload if reload < 0 else stop, stop if reload < 0 else reload or ABSENT
        cost = cost_with(data, routes, times, extras, route, position, first, second, other)
    if cost < work.insertion[0].cost:
        set_best(work.insertion[0], cost, route, position, second, reload)


@inlined
def _trip_cost(
    data: Data,
    times: Times,
    rich: Rich,
    info: Record,
    row: Array,
    trip: int,
    position: int,
    first: int,
    second: int,
) -> float:
    """An estimate for a stop and a reload, in either order, after slot `position`; or inf."""
    kind, before, after = data.kinds[info.kind], row[position], row[position + 1]
    length, time = data.length[kind.profile], times.drive[kind.profile]
    legs = length[before.node, first] + length[first, second] + length[second, after.node]
    release = rich.rules[first].release
    if legs >= NO_ROAD or release > data.nodes[row[trip].node].close + row[trip].service:
        return math.inf
    leaving = before.ready if position == trip else before.early
    leaving = max(leaving, release + before.busy - row[trip].busy)
    here, added, cost = before.node, -before.drive, 0.0
    for visit in (first, second):
        node = data.nodes[visit]
        begin = max(
            _arrival(data, times, rich, kind.profile, before, here, visit, leaving), node.open
        )
        if begin > node.close or begin >= NEVER:
            return math.inf
        cost += rich.rules[visit].late_rate * max(0, begin - rich.rules[visit].due)
        leaving, added = begin + node.service, added + time[here, visit] + node.service
        here, leaving = visit, max(leaving, rich.rules[second].release)
    arriving = _arrival(data, times, rich, kind.profile, before, second, after.node, leaving)
    if arriving > after.late:
        return math.inf
    cost += after.delay_rate * max(0, arriving - after.on_time)
    added += time[second, after.node]
    driving = added - data.nodes[first].service - data.nodes[second].service
    cost += kind.length_rate * (legs - before.leg) + kind.driving_rate * driving
    return cost + _duration_cost(kind, rich.vehicles[info.kind], info, added)


@kernel
def _try_with_reload(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    route: int,
    trip: int,
    position: int,
    stop: int,
    confirms: bool,
) -> None:
    """Try the stop with a reload just before it, just after it, or last on the route."""
    rich, info, row = extras.rich, routes.infos[route], routes.slots[route]
    vehicle, is_exhaustive = rich.vehicles[info.kind], rich.settings.is_exhaustive
    price = rich.terms[info.kind, stop].price
    for option in range(3):
        if option == 0:
            is_valid = position > trip or (position == 0 and not vehicle.loads_at_start)
        elif option == 1:
            is_valid = vehicle.end_empty if position == info.size else True
            is_valid &= not row[position + 1].begins_trip
        else:
            is_valid = vehicle.end_empty and rich.rules[stop].collects
            is_valid &= position < info.size and not row[info.size].begins_trip
        if not is_valid:
            continue
        is_screened = option < 2 and not is_exhaustive
        if is_screened and not fits_new_trip(
            extras, info.kind, route, trip, position, stop, option == 1
        ):
            continue
        for reload in rich.reload_nodes[info.kind, : vehicle.reloads]:
            cost = math.nan
            if is_screened:
                first, second = stop if option else reload, reload if option else stop
                cost = _trip_cost(data, times, rich, info, row, trip, position, first, second)
                if cost + price >= work.insertion[0].cost:
                    continue
            cost = math.nan if confirms else cost + price
            slot, code = info.size if option == 2 else position, reload if option else -reload
            _try_insertion(
                data, routes, work, times, extras, route, position, stop, slot, code, cost
            )


@inlined
def _allowed_slots(rich: Rich, info: Record, row: Array, stop: int) -> tuple[int, int]:
    """The first and the last slot that a stop may follow."""
    rule, lowest, highest = rich.rules[stop], 0, info.size
    if rule.after != ABSENT:
        while lowest <= info.size and row[lowest].node != rule.after:
            lowest += 1
    if rule.visit == FIRST:
        highest = 1 if row[1].begins_trip else 0
    if rule.visit == LAST and not rule.is_piece:
        lowest = max(lowest, info.size - row[info.size].begins_trip)
    return lowest, highest


@kernel
def try_positions(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    route: int,
    stop: int,
    confirms: bool,
) -> None:
    """Improve `work.insertion` with the cheapest position that is not skipped at random."""
    rich, info, row, best = extras.rich, routes.infos[route], routes.slots[route], work.insertion[0]
    kind, vehicle, node = data.kinds[info.kind], rich.vehicles[info.kind], data.nodes[stop]
    inward, onward = data.length_in[kind.profile, stop], data.length[kind.profile, stop]
    settings, rule, price = rich.settings, rich.rules[stop], rich.terms[info.kind, stop].price
    soonest_done, close, length_rate = node.open + node.service, node.close, kind.length_rate
    longest, is_exhaustive = (
        min(kind.max_length - info.length, NO_ROAD // 2),
        settings.is_exhaustive,
    )
    if settings.has_visit_rules:  # It may take over the set-up of the next stop.
        soonest_done = node.open
    price *= not rule.is_piece
    lowest, highest = _allowed_slots(rich, info, row, stop)
    needs_store = rule.delivers and not (rule.on_board or vehicle.loads_at_start)
    open_trip = info.size + 1  # From this slot on, what it collects would never be tipped.
    while vehicle.end_empty and rule.collects and not row[open_trip].begins_trip:
        open_trip -= 1

    trip = 0
    for position in range(highest + 1):
        before, after = row[position], row[position + 1]
        trip = position if before.begins_trip else trip
        if position < lowest or (after.late < soonest_done and not is_exhaustive):
            continue
        if before.ready > close:
            break
        detour = inward[np.uint32(before.node)] + onward[np.uint32(after.node)] - before.leg
        if price + length_rate * detour >= best.cost and not is_exhaustive:
            continue
        fits = detour <= longest and position < open_trip and (trip > 0 or not needs_store)
        fits = fits and not (vehicle.reloads and rich.notes[0].wants_trip)
        if fits and settings.has_cargo:
            fits = fits_load(extras, info.kind, route, position, stop)
        if fits and settings.has_visit_rules:
            fits = _may_follow(rich, route, row, trip, position, stop)
        if fits:
            cost = math.nan
            if not is_exhaustive:
                cost = price + length_rate * detour
            if not (is_exhaustive or settings.is_timeless):
                bound = best.cost - cost
                cost += _time_cost(data, times, rich, info, row, trip, position, stop, bound)
                fits = cost < math.inf
            if not cost >= best.cost:
                cost = math.nan if confirms else cost
                _try_insertion(
                    data, routes, work, times, extras, route, position, stop, 0, NO_RELOAD, cost
                )
        if vehicle.reloads and (is_exhaustive or confirms or not fits):
            _try_with_reload(
                data, routes, work, times, extras, route, trip, position, stop, confirms
            )
