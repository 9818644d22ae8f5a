"""The earliest timetable of `resources.tour`, with its chargers, charges and breaks fixed.

Windows, cooling, ride limits and the limit on duration can only delay a visit. So repeated forward
passes, each starting from the delays that the last one found necessary, reach the earliest
timetable. Heat is counted as the time that the hold needs to cool down again.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.labels import TIME_TOLERANCE
from geovrp.solvers.search.state import ABSENT, Array, Data, Record, Resources

MOST_PASSES = 8


@inlined
def _window_at(windows: Array, node: Record, time: float) -> int:
    """The first window that has not closed, or ABSENT."""
    for window in range(node.first_window, node.end_window):
        if time <= windows[window, 1] + TIME_TOLERANCE:
            return window
    return ABSENT


@kernel
def _forward(data: Data, resources: Resources, kind_index: int) -> float:
    """Time every visit and break. Return the cost of lateness, or inf.

    It sets `state.delay` to how much later the route could start, in place of waiting, without
    lateness that costs more than the wait.
    """
    kind, van, state = data.kinds[kind_index], resources.vans[kind_index], resources.state[0]
    time = cold_at = float(kind.open)
    late_cost = idle = 0.0
    delay, rests, windows = math.inf, 0, resources.windows
    for position in range(state.visits):
        visit = resources.tour[position]
        node, site = data.nodes[visit.node], resources.sites[visit.node]
        heat = van.heat * node.service if visit.node < len(data.near) else 0.0
        if heat > van.headroom + TIME_TOLERANCE:
            return math.inf
        ready = max(time, cold_at + heat - van.headroom) if heat else time
        window = _window_at(windows, node, max(ready, visit.release))
        if window == ABSENT:
            return math.inf
        visit.arrival, visit.begin = time, max(max(ready, visit.release), windows[window, 0])
        visit.leave = visit.begin + node.service + visit.charging
        cold_at = max(cold_at, visit.begin) + node.service + heat if heat else cold_at
        late_cost += site.late_rate * max(0.0, visit.begin - site.due)
        idle += visit.begin - ready if position else 0.0
        visit.idle, latest = idle, float(windows[window, 1])
        if site.late_rate >= kind.duration_rate:
            latest = min(latest, max(site.due, visit.begin))
        delay = min(delay, idle + latest - visit.begin)
        time, drive = visit.leave, float(visit.drive)
        for turn in range(visit.rests - rests):
            rest, overlaps = data.nodes[kind.first_break + rests], visit.rests_here and turn == 0
            free = visit.begin + node.service if overlaps else time
            if free > rest.close + TIME_TOLERANCE:
                return math.inf
            delay = min(delay, idle + rest.close - free)
            if overlaps:
                unhurried = max(time, free + rest.service)
                time = max(unhurried, rest.open + rest.service)
            else:
                unhurried = time + drive + rest.service
                time, drive = max(time + drive, rest.open) + rest.service, 0.0
            idle, rests = idle + time - unhurried, rests + 1
        time += drive
    state.delay, deadline = min(delay, idle), kind.close
    if rests < kind.breaks and not state.skips_breaks:
        deadline = min(deadline, data.nodes[kind.first_break + rests].open)
    is_on_time = resources.tour[state.visits - 1].begin <= deadline + TIME_TOLERANCE
    return late_cost if is_on_time else math.inf


@inlined
def _hold_back(visit: Record, excess: float) -> bool:
    """Delay a visit by `excess` in the next pass, and say whether that is needed."""
    if excess > TIME_TOLERANCE:
        visit.release = max(visit.release, visit.begin + excess)
    return excess > TIME_TOLERANCE


@kernel
def _earliest(data: Data, resources: Resources, kind_index: int, start: float) -> float:
    """What lateness and duration cost in the earliest timetable from `start` on, or inf."""
    kind, tour = data.kinds[kind_index], resources.tour[: resources.state[0].visits]
    for visit in tour:
        visit.release = start
    for _ in range(MOST_PASSES):
        late_cost = _forward(data, resources, kind_index)
        if late_cost == math.inf:
            break
        duration = tour[-1].begin - tour[0].begin
        again = _hold_back(tour[0], duration - kind.max_duration)
        for visit in tour[: len(tour) if resources.has_rides else 0]:
            site, loaded = resources.sites[visit.node], tour[visit.loaded]
            again |= _hold_back(loaded, visit.begin - loaded.leave - site.demand_ride)
            again |= _hold_back(visit, tour[visit.unloaded].begin - visit.begin - site.pickup_ride)
        if not again:
            return late_cost + kind.duration_rate * duration
    return math.inf


@kernel
def time_cost(data: Data, resources: Resources, kind_index: int) -> float:
    """The cost of the tour's lateness and duration, or inf if it has no timetable.

    Where hours are paid, it also tries to leave later in place of waiting.
    """
    cost = _earliest(data, resources, kind_index, 0.0)
    if cost < math.inf and data.kinds[kind_index].duration_rate > 0:
        start, delay = resources.tour[0].begin, resources.state[0].delay
        for _ in range(2 if delay > TIME_TOLERANCE else 0):
            later = _earliest(data, resources, kind_index, start + delay)
            if later < cost:
                return later
            delay /= 2
    return cost


@kernel
def time_without_breaks(data: Data, resources: Resources) -> float:
    """The cost of lateness in the earliest timetable, with no breaks but those placed so far."""
    state = resources.state[0]
    for visit in resources.tour[: state.visits]:
        visit.release = 0.0
    state.skips_breaks = True
    late_cost = _forward(data, resources, state.kind)
    state.skips_breaks = False
    return late_cost
