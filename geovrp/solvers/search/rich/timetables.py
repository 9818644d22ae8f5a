"""Passes over a route without its breaks: the earliest times, the latest, and the actual."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.rich.arrivals import (
    driving_and_length,
    holds,
    knots_of,
    leg_number,
    look_up_arrival,
    look_up_departure,
)
from geovrp.solvers.search.rich.lateness import late_cost_at
from geovrp.solvers.search.rich_state import CLOSED
from geovrp.solvers.search.state import NEVER, Array, Data, Extras, Record

ON_KNOT = 3
"""A departure this close before a knot counts as past it, when the next one is sought."""


@inlined
def window_at(windows: Array, node: Record, time: int) -> tuple[int, int]:
    """The first window that has not closed at `time`. If there is none, it opens NEVER."""
    if time > node.close:
        return NEVER, NEVER
    if node.end_window - node.first_window == 1:
        return node.open, node.close
    window = node.first_window
    while windows[window, 1] < time:
        window += 1
    return windows[window, 0], windows[window, 1]


@inlined
def _last_begin(windows: Array, node: Record, limit: int) -> int:
    if node.end_window - node.first_window == 1:
        return min(limit, node.close)
    window = node.end_window - 1
    while window > node.first_window and windows[window, 0] > limit:
        window -= 1
    return min(limit, windows[window, 1])


@kernel
def earliest_finish(data: Data, extras: Extras, info: Record, row: Array) -> int:
    """Set each slot's earliest departure. Return the last, or NEVER if the route is late."""
    rich, kind = extras.rich, data.kinds[info.kind]
    time = kind.open
    for position in range(info.size + 2):
        slot = row[position]
        node = data.nodes[slot.node]
        slot.ready = max(time, node.open) + slot.service
        time = max(time, slot.opens)
        time = max(time, window_at(extras.windows, node, time)[0]) + slot.service
        slot.early = time
        if time > kind.close or time >= NEVER:
            return NEVER
        if position > info.size:
            break
        if rich.settings.has_traffic:
            leg = leg_number(data, kind.profile, slot.node, row[position + 1].node)
            if holds(slot.early_lookup, leg, time):
                time += slot.early_lookup.time
            else:
                time = look_up_arrival(rich, slot.early_lookup, leg, time)
        else:
            time += slot.drive
    return time


@kernel
def latest_start(
    data: Data, extras: Extras, info: Record, row: Array, finish: int, sets_slots: bool
) -> int:
    """The last start that is over by `finish`, which the route must be able to meet."""
    rich, profile = extras.rich, data.kinds[info.kind].profile
    time = finish
    for position in range(info.size + 1, -1, -1):
        slot = row[position]
        if position <= info.size and rich.settings.has_traffic:
            leg = leg_number(data, profile, slot.node, row[position + 1].node)
            if holds(slot.late_lookup, leg, time - slot.late_lookup.time):
                time -= slot.late_lookup.time
            elif holds(slot.early_lookup, leg, time - slot.early_lookup.time):
                time -= slot.early_lookup.time
            else:
                time = look_up_departure(rich, slot.late_lookup, leg, time)
        elif position <= info.size:
            time -= slot.drive
        time = _last_begin(extras.windows, data.nodes[slot.node], time - slot.service)
        if sets_slots:
            slot.late = time
    return time


@inlined
def _next_bend(knots: Array, first: int, end: int, knot: int, time: int) -> tuple[float, float]:
    """For how long after `time` a leg's arrival function is straight, and its slope."""
    while knot < end and knots[knot].depart <= time + ON_KNOT:
        knot += 1
    if knot == end:
        return math.inf, 1.0
    after, slope = knots[knot], 1.0
    if knot > first and after.arrive != CLOSED:
        before = knots[knot - 1]
        slope = (after.arrive - before.arrive) / (after.depart - before.depart)
    return float(after.depart - time), slope


@kernel
def time_from(data: Data, extras: Extras, info: Record, row: Array, start: int) -> None:
    """Fill `rich.timetable` and the slots' `leave` and `driven`, for a start that is on time.

    Its `slack` is the delay of the start up to which all times change along straight lines.
    """
    rich, profile = extras.rich, data.kinds[info.kind].profile
    time, driving, length, idle = start, 0, 0, 0
    slope, slack, late_cost = 1.0, float(NEVER), 0.0
    for position in range(info.size + 2):
        slot = row[position]
        node = data.nodes[slot.node]
        opens, closes = window_at(extras.windows, node, max(time, slot.opens))
        begin = max(time, max(opens, slot.opens))
        if slope > 0 and closes < node.close:
            slack = min(slack, (closes - time) / slope)
        if begin > time:
            idle, slope = idle + begin - time, 0.0
        time = slot.leave = begin + slot.service
        late_cost += late_cost_at(rich, slot, begin)
        if position > info.size:
            break
        arriving, slot.driven, leg_length = time + slot.drive, slot.drive, slot.leg
        if rich.settings.has_traffic:
            leg = leg_number(data, profile, slot.node, row[position + 1].node)
            lookup = slot.early_lookup if holds(slot.early_lookup, leg, time) else slot.late_lookup
            if holds(lookup, leg, time) and time + ON_KNOT < lookup.before:
                arriving, slot.driven, leg_length = time + lookup.time, lookup.time, lookup.length
                straight, steepness = float(lookup.before - time), 1.0
            else:
                first, end = knots_of(rich, leg)
                arriving = look_up_arrival(rich, lookup, leg, time)
                slot.driven, leg_length = driving_and_length(rich, end, lookup.knot, time, arriving)
                straight, steepness = _next_bend(rich.knots, first, end, lookup.knot, time)
            if slope > 0:
                slack, slope = min(slack, straight / slope), slope * steepness
        time, driving, length = arriving, driving + slot.driven, length + leg_length
    timetable = rich.timetable[0]
    timetable.time, timetable.driving, timetable.length = time, driving, length
    timetable.idle, timetable.slack, timetable.rested = idle, int(slack), 0
    timetable.late_cost = late_cost


@kernel
def update_spans(data: Data, info: Record, row: Array) -> None:
    """The summaries from which an insertion's effect on the duration is estimated.

    They are those of `search.timing`, with each leg's driving time as in the chosen timetable.
    """
    busy, leave_by = 0, NEVER
    for position in range(info.size + 2):
        slot = row[position]
        leave_by = min(leave_by, data.nodes[slot.node].close - busy)
        busy += slot.service
        slot.busy, slot.leave_by = busy, leave_by
        busy += slot.driven if position <= info.size else 0
    finish = 0
    for position in range(info.size + 1, 0, -1):
        slot = row[position]
        opens = max(data.nodes[slot.node].open, slot.opens)
        slot.finish = finish = max(finish, opens + slot.service + busy - slot.busy)
