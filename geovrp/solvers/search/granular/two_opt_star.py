"""2-opt* on linked routes: exchange the tails of two ruined routes at the gaps of the ruin."""

import math

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.granular.editing import carry, join, reprice_whole
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.state import NO_ROAD, Data, Record, Routes, Times


@inlined
def _measure_up_to_gap(data: Data, links: Links, route: Record) -> None:
    at, load, size = route.gap, 0, 0
    while at != route.start:
        load, size, at = load + data.nodes[at].demand, size + 1, links.visits[at].previous
    route.gap_load, route.gap_size = load, size


@inlined
def _added_length(
    data: Data, links: Links, times: Times | None, one: Record, other: Record, flipped: bool
) -> int:
    """The length that an exchange adds, or NO_ROAD. With `flipped`, `other` is reversed first."""
    kind, other_kind, visits = data.kinds[one.kind], data.kinds[other.kind], links.visits
    before, other_before = visits[one.gap], visits[other.gap]
    after, other_after = visits[before.next], visits[other_before.next]
    load, size, cut = other.gap_load, other.gap_size, before.leg + other_before.leg
    if flipped:
        other_before, other_after = other_after, other_before
        load, size = other.load - load, other.size - size
    is_allowed = 0 < one.gap_size + size < one.size + other.size  # Else nothing would change.
    is_allowed &= one.gap_load + other.load - load <= kind.capacity
    is_allowed &= load + one.load - one.gap_load <= other_kind.capacity
    is_allowed &= one.gap_size + other.size - size <= kind.max_stops
    is_allowed &= size + one.size - one.gap_size <= other_kind.max_stops
    if times is not None:
        is_allowed &= (
            before.early + times.drive[0, before.node, other_after.node] <= other_after.late
        )
        is_allowed &= (
            other_before.early + times.drive[0, other_before.node, after.node] <= after.late
        )
    added = data.length[0, before.node, other_after.node]
    added += data.length[0, other_before.node, after.node]
    return added - cut if is_allowed else NO_ROAD


@kernel
def _append(
    data: Data, links: Links, times: Times | None, last: int, at: int, count: int, backwards: bool
) -> bool:
    """Move `count` stops, from `at` on, to follow `last` and end its route."""
    index, is_allowed = links.visits[last].route, True
    route, tail, head = links.routes[index], np.uint32(last), np.uint32(at)
    for _ in range(count):
        visit = links.visits[head]
        onward = visit.previous if backwards else visit.next
        carry(data, times, links.routes[visit.route], visit, -1)
        carry(data, times, route, visit, 1)
        join(data, links, times, route, tail, head)
        visit.route, tail, head = index, head, onward
        is_allowed &= data.solo_cost[tail, np.uint32(route.kind)] < math.inf
    join(data, links, times, route, tail, route.end)
    return is_allowed


@kernel
def two_opt_star(data: Data, routes: Routes, links: Links, times: Times | None) -> bool:
    """Make the shortest exchange that passes quick tests, unless it adds more than a leg or so.

    Says whether the routes are still feasible.
    """
    limit = routes.stats[0].widen_above / data.kinds[0].length_rate
    touched, visits = links.touched[: links.counts[0].touched], links.visits
    for index in touched:
        _measure_up_to_gap(data, links, links.routes[index])
    least, first, second, is_flipped = int(min(limit, NO_ROAD // 2)), 0, 0, False
    for rank in range(len(touched)):
        for earlier in range(rank):
            one, other = links.routes[touched[rank]], links.routes[touched[earlier]]
            kind, other_kind = data.kinds[one.kind], data.kinds[other.kind]
            is_pinned = routes.infos[touched[rank]].pinned or routes.infos[touched[earlier]].pinned
            if kind.end != other_kind.end or is_pinned or not (one.size and other.size):
                continue
            for flipped in range(
                1 + (data.tuning.symmetric and other_kind.start == other_kind.end)
            ):
                added = _added_length(data, links, times, one, other, flipped == 1)
                if added < least:
                    least, first, second, is_flipped = added, rank, earlier, flipped == 1
    if first == second:
        return True

    one, other = links.routes[touched[first]], links.routes[touched[second]]
    tail, tail_size = visits[one.gap].next, one.size - one.gap_size
    other_tail, other_size = visits[other.gap].next, other.size - other.gap_size
    if is_flipped:
        last = visits[other.end].previous
        is_allowed = _append(data, links, times, one.gap, other.gap, other.gap_size, True)
        _append(data, links, times, other.start, last, other_size, True)
        other.gap = visits[other.end].previous
    else:
        is_allowed = _append(data, links, times, one.gap, other_tail, other_size, False)
    is_allowed &= _append(data, links, times, other.gap, tail, tail_size, False)
    is_allowed &= reprice_whole(data, links, times, one)
    return reprice_whole(data, links, times, other) and is_allowed
