"""A route's cost under batteries, cold chains, soft windows and ride limits, without an LP.

Rows hold no chargers: they are chosen for each evaluation, by one or more of these methods.

- `greedy_charging`, for a long route on which the labelling's bounds are weak.
- DIVE, for the other routes with weak bounds: a narrow labelling that seldom turns back.
- NEARBY: a labelling with the chargers that `detours` lists, which compares cost and time alone.
- THOROUGH: a labelling with all chargers, which compares all clocks.

Labels only bound lateness and rides, so with those, `forward_schedule` times the result. Either
way the cost is that of a feasible timetable, and so never below the LP's optimum.
"""

import math
from typing import Any

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.charging import next_finished, start_labelling
from geovrp.solvers.search.forward_schedule import time_cost, time_without_breaks
from geovrp.solvers.search.greedy_charging import greedy_cost
from geovrp.solvers.search.label_bounds import look_ahead, price_detours
from geovrp.solvers.search.labels import cost_at
from geovrp.solvers.search.resource_state import (
    BEST,
    DIVE,
    INSIST,
    NEARBY,
    QUICK,
    THOROUGH,
    TRIP_CLOCK,
)
from geovrp.solvers.search.state import ABSENT, NEVER, Array, Data, Record, Resources, Routes, Times

WIDTHS = 3, 12, 400
"""By method: the most labels that are expanded at one visit."""
STEPS_PER_VISIT = 30, 600, 4000
TIMETABLES = 1, 4, 200
"""By method: the most finished labels that `forward_schedule` times."""
SHORT_ROUTE = 6
"""Up to so many visits, a route gets a labelling even with weak bounds."""
LONE_ROUTE = 2
"""The most visits on a route whose cost is a request's `solo_cost`."""
MOST_STEPS = 60_000
DIVE_BIAS = 0.5
"""The `depth_bias` of a dive, as a share of the route's mean cost for a visit."""
DIVE_DETOUR_SHARE = 0.4
TIE_SHARE = 1e-12


@kernel
def _link_rides(data: Data, resources: Resources, kind: Record, tour: Array) -> None:
    """Give each visit the positions where its demand was loaded, and its pickup is unloaded."""
    depot = 0
    for position, visit in enumerate(tour):
        depot = position if visit.node == kind.reload else depot
        visit.loaded, resources.position_of[visit.node] = depot, position
    depot = len(tour) - 1
    for position in range(len(tour) - 1, -1, -1):
        visit = tour[position]
        depot = position if visit.node == kind.reload else depot
        target = data.nodes[visit.node].receiver
        visit.unloaded = depot if target == ABSENT else resources.position_of[target]


@kernel
def _set_direct_tour(data: Data, resources: Resources, info: Record, row: Array) -> None:
    """Fill `resources.tour` with the route's slots, without charges or breaks."""
    resources.state[0].visits = info.size + 2
    tour = resources.tour[: info.size + 2]
    for position, visit in enumerate(tour):
        visit.node, visit.drive = row[position].node, row[position].drive
        visit.charging, visit.rests, visit.rests_here, visit.slot = 0.0, 0, False, position
    if resources.has_rides:
        _link_rides(data, resources, data.kinds[info.kind], tour)


@kernel
def _assign_clocks(resources: Resources) -> int:
    """Fill `resources.rides` from the direct tour, and return how many clocks it takes.

    A pickup for which no clock is free is left to `forward_schedule`.
    """
    tour, rides = resources.tour[: resources.state[0].visits], resources.rides
    count = TRIP_CLOCK + 1
    for position in range(len(tour)):
        for ride in rides[position]:
            ride.limit, ride.goes_on = NEVER, False
    for position, visit in enumerate(tour):
        site = resources.sites[visit.node]
        rides[position, TRIP_CLOCK].limit = site.demand_ride
        for slot in range(visit.loaded + 1, position if site.demand_ride < NEVER else 0):
            rides[slot, TRIP_CLOCK].goes_on = True
        for number in range(TRIP_CLOCK + 1, rides.shape[1] if site.pickup_ride < NEVER else 0):
            then = rides[position + 1, number]
            if not then.goes_on and then.limit == NEVER:
                for slot in range(position + 1, visit.unloaded):
                    rides[slot, number].goes_on = True
                rides[visit.unloaded, number].limit = site.pickup_ride
                count = max(count, number + 1)
                break
    return count


@kernel
def _set_tour(data: Data, times: Times, resources: Resources, finished: int) -> bool:
    """Fill `resources.tour` with the visits of a label; say whether they fit."""
    state, labels = resources.state[0], resources.labels
    kind, sockets = data.kinds[state.kind], resources.sockets[resources.vans[state.kind].battery]
    state.visits, index = 0, finished
    while index != ABSENT:
        state.visits, index = state.visits + 1, labels[index].parent
    if state.visits > len(resources.tour):
        return False
    tour, label = resources.tour[: state.visits], labels[finished]
    charging, rests, goal = label.least_time - label.entry_time, label.rests, label.node
    index = finished
    for position in range(state.visits - 1, -1, -1):
        visit, label = tour[position], labels[index]
        visit.node, visit.drive = label.node, times.drive[kind.profile, label.node, goal]
        visit.charging, visit.rests, visit.rests_here = label.topped_up, rests, label.rests_here
        if label.has_plugged_in:
            visit.charging, charging = charging, label.charged_before
        if sockets[label.node].charges_in_service:
            visit.charging = max(0.0, visit.charging - data.nodes[label.node].service)
        rests, goal, index = label.rests - label.rests_here, label.node, label.parent
    if resources.has_rides:
        _link_rides(data, resources, kind, tour)
    return True


@kernel
def _choose_tour(resources: Resources) -> None:
    state = resources.state[0]
    state.chosen = state.visits
    for position in range(state.visits):
        resources.chosen[position] = resources.tour[position].node


@inlined
def _timed_cost(data: Data, resources: Resources, label: Record) -> float:
    """A finished label's cost, with lateness and hours from the timetable of `resources.tour`."""
    kind = resources.state[0].kind
    cost = cost_at(label, resources.vans[kind], label.least, label.least_time) - label.lateness
    cost -= max(0.0, label.late_rate * label.least_time - label.late_base)
    return cost + time_cost(data, resources, kind)


@kernel
def _prepare(data: Data, resources: Resources, info: Record, row: Array, loads: Array) -> None:
    """Describe the route to the labelling."""
    kind, state = data.kinds[info.kind], resources.state[0]
    state.last = info.size + 1
    state.span, state.finish = info.span, row[state.last].early
    state.spare_length = kind.max_length - info.length
    state.spare_driving = kind.max_driving - info.driving
    state.clocks = 1 + kind.tracks_duration
    state.span *= kind.tracks_duration
    if resources.has_rides:
        _set_direct_tour(data, resources, info, row)
        state.clocks = _assign_clocks(resources)
    travel = kind.length_rate * info.length + kind.driving_rate * info.driving
    state.tiny = TIE_SHARE * (travel + kind.duration_rate * state.finish) + 1e-100
    look_ahead(data, resources, info, row, loads)


@kernel
def _cheapest(data: Data, times: Times, resources: Resources, limit: float, method: int) -> float:
    """The cost of the cheapest tour below `limit` that a labelling finds, or inf."""
    state, least = resources.state[0], math.inf
    kind = data.kinds[state.kind]
    state.method, state.is_exact = method, method == THOROUGH or resources.has_rides
    state.trades_lateness = kind.max_duration < min(NEVER // 2, kind.close - kind.open)
    state.trades_lateness |= state.is_exact
    state.width = WIDTHS[method] * (1 + 2 * (method == DIVE and resources.has_rides))
    state.steps = min(STEPS_PER_VISIT[method] * (state.last + 6), MOST_STEPS)
    state.depth_bias, state.detour_share = state.tiny, 0.0
    if method == DIVE:
        cost = state.base - kind.fixed + kind.duration_rate * state.span
        state.depth_bias, state.detour_share = DIVE_BIAS * cost / state.last, DIVE_DETOUR_SHARE
    state.room = limit - state.base
    if resources.ahead[0].need > resources.vans[state.kind].start:
        price_detours(data, times, resources)
    start_labelling(data, resources)
    is_bound = resources.has_soft_windows or resources.has_rides
    for _ in range(TIMETABLES[method] + 3 * resources.has_rides):
        finished = next_finished(data, times, resources)
        if finished == ABSENT:
            break
        label = resources.labels[finished]
        if not is_bound and state.effort == QUICK:
            return state.base + label.bound
        if _set_tour(data, times, resources, finished):
            cost = _timed_cost(data, resources, label) if is_bound else label.bound
            if cost < state.room:
                state.room, least = cost, state.base + cost
                _choose_tour(resources)
                if method == DIVE:
                    break
    return least


@inlined
def _has_remote_stop(resources: Resources, info: Record, row: Array) -> bool:
    found = False
    for position in range(1, info.size + 1):
        found |= resources.sites[row[position].node].is_remote
    return found


@inlined
def _least_time_cost(data: Data, resources: Resources) -> float:
    """A lower bound on the direct tour's lateness and hours, or inf. It times that tour."""
    state = resources.state[0]
    late_cost, tour = time_without_breaks(data, resources), resources.tour
    duration = tour[state.visits - 1].begin - tour[0].begin - tour[state.visits - 1].idle
    hours = data.kinds[state.kind].duration_rate * max(duration, 0.0)
    return late_cost + hours if late_cost < math.inf else math.inf


@kernel
def _quick_cost(data: Data, times: Times, resources: Resources) -> float:
    """The cost by the quickest method that suits the route, or inf."""
    state = resources.state[0]
    van = resources.vans[state.kind]
    if not van.has_weak_bounds or resources.is_small:
        return _cheapest(data, times, resources, state.limit, NEARBY)
    if van.suits_greedy and state.last > SHORT_ROUTE + 1:
        cost = state.base + greedy_cost(data, times, resources)
        if state.effort == BEST and cost < math.inf:
            _choose_tour(resources)
        if cost < math.inf or state.limit < math.inf:
            return cost
    return _cheapest(data, times, resources, state.limit, DIVE)


@kernel
def _evaluate(
    data: Data, times: Times, resources: Resources, info: Record, row: Array, loads: Array
) -> float:
    kind, state, van = data.kinds[info.kind], resources.state[0], resources.vans[info.kind]
    state.kind = info.kind
    state.base = kind.fixed + kind.length_rate * info.length + kind.driving_rate * info.driving
    if info.length <= van.sure_range and kind.breaks == 0:
        _set_direct_tour(data, resources, info, row)
        _choose_tour(resources)
        return state.base + time_cost(data, resources, info.kind)
    if van.has_weak_bounds:
        _set_direct_tour(data, resources, info, row)
        if state.base + _least_time_cost(data, resources) >= state.limit:
            return math.inf
    _prepare(data, resources, info, row, loads)
    cost = first_cost = _quick_cost(data, times, resources)
    for method in range(NEARBY if van.has_weak_bounds else THOROUGH, THOROUGH + 1):
        is_short = info.size <= (LONE_ROUTE if method == THOROUGH else SHORT_ROUTE)
        is_wanted = state.effort != QUICK or (is_short and _has_remote_stop(resources, info, row))
        if cost < math.inf:
            is_slow = method == THOROUGH and van.has_weak_bounds and info.size > SHORT_ROUTE
            is_wanted = state.effort == BEST and not is_slow
        if (method == THOROUGH) if resources.is_small else is_wanted:
            cost = min(cost, _cheapest(data, times, resources, min(cost, state.limit), method))
    if state.effort == INSIST and cost < first_cost == math.inf and info.size <= LONE_ROUTE:
        for position in range(1, info.size + 1):
            resources.sites[row[position].node].is_remote = True
    return cost


@inlined
def _key_of(info: Record, row: Array) -> Any:
    key = np.uint64(info.kind + 1)
    for position in range(1, info.size + 1):
        key = (key << np.uint64(21) | key >> np.uint64(43)) ^ np.uint64(row[position].node + 1)
        key *= np.uint64(0x9E3779B97F4A7C15)
    return key


def cost_with_resources(data: Data, routes: Routes, times: Times, extras: Any, route: int) -> float:
    """The cost of a route that keeps all other rules, or inf.

    `info.cost` must be the cost without resources. If the cost exceeds `state.limit`, the answer
    may be inf. With the effort BEST, it fills `resources.chosen`. This is compiled by itself, and
    the search calls it at `state.address`.
    """
    resources, info, row = extras.resources, routes.infos[route], routes.slots[route]
    state, van = resources.state[0], resources.vans[info.kind]
    has_timing = van.heat or resources.has_soft_windows or resources.has_rides
    if info.length <= van.sure_range and not has_timing and state.effort != BEST:
        return info.cost
    key = _key_of(info, row)
    known = resources.known[np.int64(key >> np.uint64(32)) & (len(resources.known) - 1)]
    if known.key == key and state.effort == QUICK:
        if not known.is_bound:
            return known.cost
        if known.cost >= state.limit:
            return math.inf
    cost = _evaluate(data, times, resources, info, row, extras.loads[route])
    if state.effort != BEST:
        known.key, known.is_bound = key, cost == math.inf
        known.cost = state.limit if known.is_bound else cost
    return cost
