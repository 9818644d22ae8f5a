"""Insert a stop beside one of its neighbours, or where that is dear, in any route with room."""

import math

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.granular.editing import clear, insert_after, longest_day, reprice
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.recreate import try_new_route
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.state import ABSENT, NO_ROAD, Data, Index, Record, Routes, Times, Work
from geovrp.solvers.search.timing import span_with

POSITIONS = 1 << 24
"""A detour and its position are packed into one number, so that a minimum finds both."""


@inlined
def _list_beside_neighbours(data: Data, links: Links, stop: int) -> int:
    """List the positions after its likeliest predecessors and before its likeliest successors.

    Only routes with room for its load count.
    """
    demand, count = data.nodes[stop].demand, 0
    for rank in range(min(data.tuning.beside, links.neighbours.shape[1])):
        neighbour = links.neighbours[stop, np.uint32(rank)]
        before, after = links.visits[neighbour.predecessor], links.visits[neighbour.successor]
        links.positions[np.uint32(count)] = neighbour.predecessor
        count += links.routes[before.route].room >= demand  # No branch to mispredict.
        links.positions[np.uint32(count)] = after.previous
        count += links.routes[after.route].room >= demand
    return count


@inlined
def _list_ends(data: Data, links: Links, stop: int, count: int) -> int:
    """Add the first and the last position of each changed route with room."""
    demand = data.nodes[stop].demand
    for index in links.touched[: links.counts[0].touched]:
        route = links.routes[index]
        links.positions[np.uint32(count)] = route.start
        links.positions[np.uint32(count + 1)] = links.visits[route.end].previous
        count += 2 * (route.room >= demand)
    return count


@inlined
def _list_widely(data: Data, routes: Routes, links: Links, stop: int) -> int:
    """List all of each short route with room, and the ends of each long one."""
    tuning, demand = data.tuning, data.nodes[stop].demand
    count = 0
    for index in range(routes.stats[0].rows):
        route = links.routes[np.uint32(index)]
        if route.room >= demand:
            at = route.end
            for _ in range(route.size if route.size < tuning.whole_below else 1):
                at = links.positions[np.uint32(count)] = links.visits[at].previous
                count += 1
            links.positions[np.uint32(count)] = route.start
            count += 1
    return count


@inlined
def _added_cost(data: Data, links: Links, times: Times | None, stop: int, position: int) -> float:
    """What an insertion that fits the load and the windows costs; inf if it breaks another rule."""
    before = links.visits[np.uint32(position)]
    after, route = links.visits[before.next], links.routes[before.route]
    kind = data.kinds[np.uint32(route.kind)]
    detour = data.length_in[0, stop, before.node] + data.length[0, stop, after.node] - before.leg
    is_allowed = route.length + detour <= kind.max_length
    is_allowed &= data.solo_cost[stop, np.uint32(route.kind)] < math.inf
    cost = kind.length_rate * detour
    if times is not None:
        node = data.nodes[stop]
        inward, onward = times.drive_in[0, stop, before.node], times.drive[0, stop, after.node]
        driving = inward + onward - before.drive
        span = route.busy + driving + node.service
        if links.counts[0].has_windows:
            span = span_with(before, node, after, inward, onward, span)
        is_allowed &= (span <= longest_day(kind)) & (route.driving + driving <= kind.max_driving)
        cost += kind.driving_rate * driving + kind.duration_rate * (span - route.span)
    return cost if is_allowed else math.inf


@kernel
def _try_positions(
    data: Data, work: Work, links: Links, times: Times | None, stop: Index, count: int
) -> None:
    """Improve `work.insertion` with the cheapest of the listed positions.

    A first pass finds the least detour that is on time. Mostly that is also the cheapest, and
    feasible. Only otherwise, or if the search blinks at it, are the others priced in full.
    """
    stop, best, rate = np.uint32(stop), work.insertion[0], data.kinds[0].length_rate
    inward, onward = data.length_in[0, stop], data.length[0, stop]
    node: Record = data.nodes[stop]
    bound = int(min(best.cost / rate, NO_ROAD // 2))
    least, kept = (bound + 1) * POSITIONS, 0
    for position in links.positions[:count]:
        before = links.visits[position]
        after = links.visits[before.next]
        detour = inward[before.node] + onward[after.node] - before.leg
        if times is not None:
            arrival = before.early + times.drive_in[0, stop, before.node]
            latest = after.late - node.service - times.drive[0, stop, after.node]
            slack = (node.close - arrival) | (latest - arrival) | (latest - node.open)
            detour += (slack >> 63) & (4 * NO_ROAD)  # If any is negative. No branch to mispredict.
            links.positions[np.uint32(kept)] = position
            kept += detour <= bound
        least = min(least, detour * POSITIONS + position)
    detour, shortest = least // POSITIONS, least % POSITIONS
    if detour > bound:
        return
    cost = _added_cost(data, links, times, stop, shortest)
    costs_only_length = cost == rate * detour
    if costs_only_length and uniform(work.rng) >= data.tuning.blink_rate:
        if cost < best.cost:
            best.cost, best.route, best.position = cost, 0, shortest
        return
    for position in links.positions[: count if times is None else kept]:
        cost = _added_cost(data, links, times, stop, position)
        if cost < best.cost and not (costs_only_length and position == shortest):
            best.cost, best.route, best.position = cost, 0, position


@inlined
def insert(
    data: Data,
    routes: Routes,
    work: Work,
    links: Links,
    times: Times | None,
    stop: Index,
    budget: float,
    opening: bool,
) -> bool:
    """Insert a stop for less than `budget`; with `opening`, in a new route if one is free."""
    stats, best, tuning = routes.stats[0], work.insertion[0], data.tuning
    best.cost, best.route, best.kind = budget, ABSENT, ABSENT
    if not try_new_route(data, routes, work, stop, opening):
        count = _list_ends(data, links, stop, _list_beside_neighbours(data, links, stop))
        _try_positions(data, work, links, times, stop, count)
        if best.cost > stats.widen_above and uniform(work.rng) < tuning.widen_rate:
            _try_positions(data, work, links, times, stop, _list_widely(data, routes, links, stop))
    if best.route == ABSENT:
        if best.kind == ABSENT:
            return False
        index = 0
        while links.routes[index].size:
            index += 1
        stats.rows = max(stats.rows, index + 1)
        stats.routes += 1
        routes.used[best.kind] += 1
        clear(data, links, times, index, best.kind)
        best.position = links.routes[index].start
    following = links.visits[np.uint32(best.position)].next
    route = insert_after(data, links, times, best.position, stop)
    return reprice(data, links, times, route, best.position, following)
