"""2-opt*: exchange the tails of two ruined routes, at the gaps that the ruin has left.

Moving a few stops at a time could do this only by way of far more expensive plans.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.routes import copy_to_trial, count_route, reprice, set_leg
from geovrp.solvers.search.state import (
    ABSENT,
    NO_ROAD,
    Array,
    Data,
    Extras,
    Record,
    Routes,
    Times,
    Work,
)
from geovrp.solvers.search.zones import are_kept_apart


@inlined
def _find_gap(data: Data, routes: Routes, gap: Record, index: int) -> None:
    """Find the first gap of a touched route: the last slot before it, and the load up to there."""
    route = routes.touched[index]
    row, before = routes.slots[route], routes.saved_slots[index]
    gap.route, gap.position, gap.load = route, 0, 0
    for position in range(1, routes.infos[route].size + 1):
        if row[position].node != before[position].node:
            break
        gap.position = position
        gap.load += data.nodes[row[position].node].demand


@kernel
def _joined_length(
    data: Data, routes: Routes, times: Times | None, front: Record, back: Record, flipped: int
) -> int:
    """The added length if the stops before one gap go on to those after another, or NO_ROAD.

    `flipped` is 1 if the front's route is reversed, and 2 if the back's is.
    """
    own, other = routes.infos[front.route], routes.infos[back.route]
    kind = data.kinds[own.kind]
    size = own.size - front.position if flipped == 1 else front.position
    size += back.position if flipped == 2 else other.size - back.position
    load = own.load - front.load if flipped == 1 else front.load
    load += back.load if flipped == 2 else other.load - back.load
    if load > kind.capacity or size > kind.max_stops:
        return NO_ROAD
    before = routes.slots[front.route, front.position + (flipped == 1)]
    after = routes.slots[back.route, back.position + (flipped != 2)]
    if times is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
        if before.early + times.drive[kind.profile, before.node, after.node] > after.late:
            return NO_ROAD
    cut = routes.slots[front.route, front.position].leg
    return data.length[kind.profile, before.node, after.node] - cut


@inlined
def _reverse(info: Record, row: Array) -> None:
    for low in range(1, info.size // 2 + 1):
        high = info.size + 1 - low
        row[low].node, row[high].node = row[high].node, row[low].node


@kernel
def _take_tail(
    data: Data, routes: Routes, times: Times | None, route: int, kept: int, source: int, after: int
) -> bool:
    """Replace what follows slot `kept` with what follows slot `after` of `source`."""
    info, row = routes.infos[route], routes.slots[route]
    info.size = kept + routes.infos[source].size - after
    allowed = True
    for position in range(kept + 1, info.size + 1):
        stop = routes.slots[source, position - kept + after].node
        node = data.nodes[stop]
        row[position].node, routes.route_of[stop] = stop, route
        allowed &= node.members == 1 or node.clustered
        allowed &= data.solo_cost[node.request, info.kind] < math.inf
    for position in range(kept + 1, info.size + 1):
        node = data.nodes[row[position].node]
        # The gap may lie inside a cluster, which must not be split over two routes.
        if node.clustered:
            allowed &= routes.route_of[node.request] == route
            allowed &= node.next_member == ABSENT or routes.route_of[node.next_member] == route
    row[info.size + 1].node = data.kinds[info.kind].end
    info.load = info.length = 0
    if info.size == 0:
        count_route(routes, info, -1)
        return True
    for position in range(info.size + 1):
        info.load += data.nodes[row[position].node].demand
        allowed &= set_leg(data, times, info, row, position)
    return allowed


@kernel
def two_opt_star(
    data: Data, routes: Routes, work: Work, times: Times | None, extras: Extras | None
) -> bool:
    """Make the shortest exchange that passes quick tests. Say whether the routes are feasible."""
    count = 0
    for index in range(routes.stats[0].touched):
        info = routes.infos[routes.touched[index]]
        if info.size and not (info.pinned or info.reloads):
            _find_gap(data, routes, work.gaps[count], index)
            count += 1

    least, first, second, is_reversed = NO_ROAD // 2, 0, 0, False
    for one in range(count):
        for two in range(one):
            gap, other = work.gaps[one], work.gaps[two]
            info, other_info = routes.infos[gap.route], routes.infos[other.route]
            kind, other_kind = data.kinds[info.kind], data.kinds[other_info.kind]
            if kind.end != other_kind.end or are_kept_apart(kind, info.zone, other_info.zone):
                continue
            may_flip = data.tuning.symmetric and other_kind.start == other_kind.end
            for flipped in range(1 + may_flip):
                position = other_info.size - other.position if flipped else other.position
                if gap.position + position in (0, info.size + other_info.size):
                    continue  # The routes would stay as they are.
                added = _joined_length(data, routes, times, gap, other, 2 * flipped)
                added += _joined_length(data, routes, times, other, gap, flipped)
                if added < least:
                    least, first, second, is_reversed = added, one, two, flipped == 1
    if first == second:
        return True

    gap, other = work.gaps[first], work.gaps[second]
    if is_reversed:
        _reverse(routes.infos[other.route], routes.slots[other.route])
        other.position = routes.infos[other.route].size - other.position
    trial = copy_to_trial(routes, gap.route)
    allowed = _take_tail(data, routes, times, gap.route, gap.position, other.route, other.position)
    allowed &= _take_tail(data, routes, times, other.route, other.position, trial, gap.position)
    return (
        allowed
        and reprice(data, routes, times, extras, gap.route)
        and reprice(data, routes, times, extras, other.route)
    )
