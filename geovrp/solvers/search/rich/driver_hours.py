"""The earliest timetable from a given start, with breaks, and with rests after so much driving.

It is a search over labels along the route. A label is dropped if another one has taken as many
breaks, is no later, has paid no more for lateness, and has driven no more since its last rest. On
fixed legs a driver may stop on the way. In traffic, breaks are taken at a leg's ends.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.breaks import deadline_after
from geovrp.solvers.search.loads import ON_BOARD
from geovrp.solvers.search.rich.arrivals import (
    driving_and_length,
    holds,
    knots_of,
    leg_number,
    look_up_arrival,
)
from geovrp.solvers.search.rich.lateness import late_cost_at
from geovrp.solvers.search.rich.timetables import window_at
from geovrp.solvers.search.rich.visits import is_one_visit
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import NEVER, Array, Data, Extras, Record

CURRENT, NEXT = range(2)


@inlined
def _rest(label: Record, vehicle: Record) -> None:
    label.time += vehicle.rest
    label.rested += vehicle.rest
    label.since = 0


@inlined
def _drive(label: Record, span: int) -> None:
    label.time += span
    label.since += span
    label.remaining -= span


@kernel
def _take_break(label: Record, vehicle: Record, pause: Record, windows: Array) -> bool:
    """Drive on until the break can begin, and take it. Say whether a window was left for it."""
    counts_as_rest = vehicle.rest_after < NEVER and pause.service >= vehicle.rest
    while True:
        opens, closes = window_at(windows, pause, label.time)
        if opens == NEVER:
            return False
        begin, allowed = max(label.time, opens), vehicle.rest_after - label.since
        if counts_as_rest:
            begin = max(begin, min(closes, label.time + min(label.remaining, allowed)))
        span = min(label.remaining, begin - label.time)
        if span <= allowed or (counts_as_rest and begin - label.time - allowed <= vehicle.rest):
            break
        _drive(label, allowed)
        _rest(label, vehicle)
    label.slack = min(label.slack, label.idle + closes - label.time)
    _drive(label, min(span, allowed))
    label.idle += begin - label.time
    label.time = begin + pause.service
    label.rested += pause.service
    label.taken += 1
    label.since *= not counts_as_rest
    return True


@kernel
def _add_breaks(
    data: Data, extras: Extras, info: Record, route: int, position: int, count: int
) -> int:
    """Add the labels that take further breaks on the leg from slot `position`."""
    rich, kind, labels = extras.rich, data.kinds[info.kind], extras.rich.labels[CURRENT]
    index = 0
    while index < count < len(labels):
        pause = kind.first_break + labels[index].taken
        is_allowed = labels[index].taken < kind.breaks
        if is_allowed and rich.settings.has_cargo:
            for dimension in range(extras.demand.shape[1]):
                load = extras.loads[route, dimension, position, ON_BOARD]
                is_allowed &= load <= rich.break_loads[pause, dimension]
        if is_allowed:
            labels[count] = labels[index]
            vehicle = rich.vehicles[info.kind]
            count += _take_break(labels[count], vehicle, data.nodes[pause], extras.windows)
        index += 1
    return count


@inlined
def _enter_traffic(rich: Rich, label: Record, vehicle: Record, slot: Record, leg: int) -> None:
    """Set what remains to drive, after a rest if the leg would pass the limit."""
    while label.time < NEVER:
        time = label.time
        lookup = slot.early_lookup if holds(slot.early_lookup, leg, time) else slot.late_lookup
        arriving, driving, length = time + lookup.time, lookup.time, lookup.length
        if not holds(lookup, leg, time):
            arriving, end = look_up_arrival(rich, lookup, leg, time), knots_of(rich, leg)[1]
            if arriving >= NEVER:
                label.time = NEVER
                return
            driving, length = driving_and_length(rich, end, lookup.knot, time, arriving)
        if label.since and label.since + driving > vehicle.rest_after:
            _rest(label, vehicle)
            continue
        label.idle += arriving - driving - label.time
        label.time, label.remaining = arriving - driving, driving
        label.driving += driving
        label.length += length
        return


@kernel
def _serve(
    data: Data, extras: Extras, kind: Record, label: Record, slot: Record, count: int
) -> int:
    """Serve a slot, and add the label to the `count` next ones unless it is dominated."""
    opens, closes = window_at(extras.windows, data.nodes[slot.node], max(label.time, slot.opens))
    begin, labels = max(label.time, max(opens, slot.opens)), extras.rich.labels[NEXT]
    leave, kept = begin + slot.service, 0
    if begin > slot.late or begin >= NEVER:
        return count
    if label.taken < kind.breaks and leave > data.nodes[kind.first_break + label.taken].close:
        return count
    late_cost = label.late_cost + late_cost_at(extras.rich, slot, begin)
    for other in labels[:count]:
        is_no_worse = other.since <= label.since and other.late_cost <= late_cost
        if other.taken == label.taken and other.time <= leave and is_no_worse:
            return count
    for index in range(count):
        other = labels[index]
        is_better = other.since < label.since or other.late_cost < late_cost
        if other.taken != label.taken or other.time < leave or is_better:
            labels[kept] = other
            kept += 1
    if kept == len(labels) // 2:
        return kept
    labels[kept] = label
    labels[kept].time, labels[kept].late_cost = leave, late_cost
    labels[kept].slack = min(label.slack, label.idle + closes - label.time)
    labels[kept].idle += begin - label.time
    return kept + 1


@kernel
def _cross_leg(
    data: Data, extras: Extras, info: Record, row: Array, route: int, position: int, count: int
) -> int:
    """Take the current labels from slot `position` to the arrival at the next."""
    rich, slot, labels = extras.rich, row[position], extras.rich.labels[CURRENT]
    vehicle, has_traffic = rich.vehicles[info.kind], rich.settings.has_traffic
    for label in labels[: 0 if has_traffic else count]:
        label.remaining = slot.drive
        label.driving += slot.drive
        label.length += slot.leg
    if is_one_visit(rich, slot.node, row[position + 1].node):
        return count
    count = _add_breaks(data, extras, info, route, position, count)
    for label in labels[:count]:
        if has_traffic:
            profile = data.kinds[info.kind].profile
            leg = leg_number(data, profile, slot.node, row[position + 1].node)
            _enter_traffic(rich, label, vehicle, slot, leg)
        while label.since + label.remaining > vehicle.rest_after:
            _drive(label, vehicle.rest_after - label.since)
            _rest(label, vehicle)
        _drive(label, label.remaining)
        label.since *= vehicle.rest_after < NEVER
    return _add_breaks(data, extras, info, route, position, count) if has_traffic else count


@kernel
def time_with_breaks(
    data: Data, extras: Extras, info: Record, row: Array, route: int, start: int
) -> bool:
    """Fill `rich.timetable`, and say whether there is one. The slots' `late` must be set."""
    rich, kind = extras.rich, data.kinds[info.kind]
    labels, vehicle = rich.labels[CURRENT], rich.vehicles[info.kind]
    label = labels[0]
    label.time, label.slack, label.since = start, NEVER, vehicle.driven
    label.driving = label.length = label.remaining = 0
    label.idle = label.rested = label.taken = 0
    label.late_cost = 0.0
    count = 1
    for position in range(info.size + 2):
        slot, served = row[position], 0
        if position:
            count = _cross_leg(data, extras, info, row, route, position - 1, count)
        for label in labels[:count]:
            served = _serve(data, extras, kind, label, slot, served)
            if label.since and position <= info.size:
                node, ready = data.nodes[slot.node], max(label.time, slot.opens)
                if max(ready, window_at(extras.windows, node, ready)[0]) > label.time:
                    _rest(label, vehicle)
                    served = _serve(data, extras, kind, label, slot, served)
        count = served
        for index in range(count):
            labels[index] = rich.labels[NEXT, index]

    best = rich.timetable[0]
    best.time = NEVER
    for label in labels[:count]:
        is_better = label.time < best.time or (label.time == best.time and label.idle > best.idle)
        if best.time < NEVER and label.late_cost != best.late_cost:
            saved = kind.duration_rate * (best.time - label.time)
            is_better = label.late_cost - best.late_cost < saved
        if is_better and label.time <= deadline_after(data.nodes, kind, label.taken, kind.close):
            rich.timetable[0] = label
    return best.time < NEVER
