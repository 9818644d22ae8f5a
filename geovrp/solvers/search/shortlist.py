"""Insertion with resources: rank the positions by an estimate, then evaluate the best few."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.insertion import added_time_cost, set_best
from geovrp.solvers.search.loads import fits_load
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.routes import cost_with
from geovrp.solvers.search.state import (
    ABSENT,
    NO_ROAD,
    Array,
    Data,
    Extras,
    Record,
    Resources,
    Routes,
    Times,
    Work,
)


@inlined
def _added_lateness(
    data: Data, times: Times, resources: Resources, kind: int, row: Array, position: int, stop: int
) -> float:
    """What an insertion adds in lateness, if no time went to charging, cooling or a break.

    `row` ends with the route's last stop.
    """
    time = times.drive[data.kinds[kind].profile]
    node, site = data.nodes[stop], resources.sites[stop]
    begin = max(row[position].early + time[row[position].node, stop], node.open)
    cost = site.late_rate * max(0, begin - site.due)
    here, leave = stop, begin + node.service
    for slot in row[position + 1 :]:
        node, site = data.nodes[slot.node], resources.sites[slot.node]
        begin, before = leave + time[here, slot.node], slot.early - node.service
        if begin <= before:
            break
        cost += site.late_rate * (max(begin, site.due) - max(before, site.due))
        here, leave = slot.node, begin + node.service
    return cost


@inlined
def _busy_with(data: Data, times: Times, info: Record, row: Array, position: int, stop: int) -> int:
    """The route's time of driving and service with an insertion."""
    profile, before = data.kinds[info.kind].profile, row[position]
    inward = times.drive_in[profile, stop, before.node]
    onward = times.drive[profile, stop, row[position + 1].node]
    return row[info.size + 1].busy + inward + data.nodes[stop].service + onward - before.drive


@kernel
def list_positions(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    resources: Resources,
    route: int,
    stop: int,
) -> None:
    """Add a route's positions to the shortlist, by their cost without detours and cooling."""
    info, row, state = routes.infos[route], routes.slots[route], resources.state[0]
    kind, entries = data.kinds[info.kind], resources.shortlist
    inward, onward = data.length_in[kind.profile, stop], data.length[kind.profile, stop]
    # A stop that lies on the way to a charger may cost less than its own detour.
    van, rebate = resources.vans[info.kind], 0.0
    missing = max(0.0, info.length - van.start)
    energy_rate = van.least_price + van.charging_rate * van.least_pace
    energy_rate += kind.duration_rate * van.sure_pace
    if info.length > van.sure_range:
        travel = kind.length_rate * info.length + kind.driving_rate * info.driving
        rebate = info.cost - kind.fixed - travel - kind.duration_rate * info.span
        rebate = max(0.0, rebate - energy_rate * missing)
    cutoff = work.insertion[0].cost + rebate
    if van.has_weak_bounds and not resources.is_small:
        rebate = min(rebate, state.most_rebate * routes.stats[0].widen_above)
        cutoff = work.insertion[0].cost + rebate
        if (
            state.estimated_at == routes.stats[0].stamp
        ):  # Estimates run low, so compare like with like.
            cutoff = min(cutoff, state.best_estimate)
    for position in range(info.size + 1):
        before = row[position]
        detour = inward[before.node] + onward[row[position + 1].node] - before.leg
        bound = cutoff
        if state.listed == len(entries):
            bound = min(bound, entries[-1].cost)
        more_missing = max(0.0, info.length + detour - van.start)
        cost = kind.length_rate * detour + energy_rate * (more_missing - missing)
        if cost >= bound or detour > min(kind.max_length - info.length, NO_ROAD // 2):
            continue
        cost += added_time_cost(data, routes, times, extras, route, position, stop)
        if cost < bound and kind.tracks_duration and more_missing:
            busy = _busy_with(data, times, info, row, position, stop) + van.sure_pace * more_missing
            if busy > min(kind.max_duration, kind.close - kind.open) + 1:
                continue
        if cost < bound and resources.has_soft_windows:
            visits = row[: info.size + 1]
            cost += _added_lateness(data, times, resources, info.kind, visits, position, stop)
        if cost >= bound or uniform(work.rng) < data.tuning.blink_rate:
            continue
        if fits_load(extras, info.kind, route, position, stop):
            state.listed = min(state.listed + 1, len(entries))
            place = state.listed - 1
            while place and entries[place - 1].cost > cost:
                entries[place] = entries[place - 1]
                place -= 1
            entry = entries[place]
            entry.cost, entry.rebate, entry.route, entry.position = cost, rebate, route, position


@kernel
def try_shortlist(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    resources: Resources,
    stop: int,
) -> None:
    """Improve `work.insertion` by evaluating the shortlist in order, and then empty the list."""
    state, best = resources.state[0], work.insertion[0]
    tries_left = len(resources.shortlist)
    is_limited = best.cost < math.inf and not resources.is_small
    for entry in resources.shortlist[: state.listed]:
        if tries_left and entry.cost - entry.rebate < best.cost:
            if resources.vans[routes.infos[entry.route].kind].has_weak_bounds and is_limited:
                tries_left = min(tries_left, state.most_tries)
            tries_left -= 1
            state.limit = routes.infos[entry.route].cost + best.cost
            cost = cost_with(
                data, routes, times, extras, entry.route, entry.position, stop, 0, ABSENT
            )
            if cost < best.cost:
                set_best(best, cost, entry.route, entry.position, entry.position, 0)
                state.best_estimate, state.estimated_at = entry.cost, routes.stats[0].stamp
                tries_left = min(tries_left, data.tuning.extra_evaluations)
    state.listed, state.limit = 0, math.inf
