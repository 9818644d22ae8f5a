"""Edit linked routes, bring their times and costs up to date, and keep or undo the changes."""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.granular.state import Links
from geovrp.solvers.search.state import Data, Index, Record, Times


@inlined
def edit(links: Links, visit: Index) -> Record:
    """A visit's record, noted as changed."""
    counts, record = links.counts[0], links.visits[np.uint32(visit)]
    links.changed[counts.changed] = visit
    counts.changed += not record.changed
    record.changed = True
    return record


@inlined
def touch(links: Links, route: int) -> Record:
    """A route's record, noted as changed."""
    counts, record = links.counts[0], links.routes[np.uint32(route)]
    links.touched[counts.touched] = route
    counts.touched += not record.touched
    record.touched = True
    return record


@inlined
def join(
    data: Data, links: Links, times: Times | None, route: Record, tail: Index, head: Index
) -> None:
    """Let a leg lead from `tail` to `head`, in place of the one that left `tail`."""
    before, after = edit(links, tail), edit(links, head)
    before.next, after.previous = head, tail
    leg = data.length[0, before.node, after.node]
    route.length += leg - before.leg
    before.leg = leg
    if times is not None:
        drive = times.drive[0, before.node, after.node]
        route.driving += drive - before.drive
        route.busy += drive - before.drive
        before.drive = drive


@inlined
def carry(data: Data, times: Times | None, route: Record, visit: Record, sign: int) -> None:
    """Add a stop and the leg that leaves it to a route's totals, or with -1 take them off."""
    node = data.nodes[visit.node]
    route.size += sign
    route.load += sign * node.demand
    route.length += sign * visit.leg
    if times is not None:
        route.driving += sign * visit.drive
        route.busy += sign * (visit.drive + node.service)


@kernel
def _update_times(data: Data, links: Links, route: Record, first: int, last: int) -> bool:
    """Recompute the times after `first` and before `last`. Say whether all visits are on time."""
    kind, visits, counts = data.kinds[np.uint32(route.kind)], links.visits, links.counts[0]
    visit, on_time, changed = visits[np.uint32(first)], True, counts.changed
    early, busy, leave_by = visit.early, visit.busy, visit.leave_by
    at, end = np.uint32(first), route.end
    while at != end:
        drive, at = visit.drive, visit.next
        visit = visits[at]
        node = data.nodes[visit.node]
        links.changed[np.uint32(changed)] = at
        changed += not visit.changed
        begin = max(early + drive, node.open)
        on_time &= begin <= node.close
        early = begin + node.service
        leave_by = min(leave_by, node.close - busy - drive)
        busy += drive + node.service
        visit.early, visit.busy, visit.leave_by, visit.changed = early, busy, leave_by, True
    route.span = max(busy, early - min(leave_by, kind.close - busy))
    visit = visits[np.uint32(last)]
    late, finish = visit.late, visit.finish
    at, start = np.uint32(last), route.start
    while at != start:
        at = visit.previous
        visit = visits[at]
        node = data.nodes[visit.node]
        links.changed[np.uint32(changed)] = at
        changed += not visit.changed
        late = min(late - visit.drive - node.service, node.close)
        finish = max(finish, node.open + node.service + busy - visit.busy)
        visit.late, visit.finish, visit.changed = late, finish, True
    counts.changed = changed
    return on_time and early <= kind.close


@inlined
def longest_day(kind: Record) -> int:
    return min(kind.max_duration, kind.close - kind.open)


@inlined
def reprice(
    data: Data, links: Links, times: Times | None, route: Record, first: int, last: int
) -> bool:
    """Update a route whose legs changed between two visits, and say whether it is feasible."""
    kind = data.kinds[np.uint32(route.kind)]
    cost = kind.fixed + kind.length_rate * route.length
    is_feasible = route.length <= kind.max_length
    if times is not None:
        route.span = route.busy
        if links.counts[0].has_windows:
            is_feasible &= _update_times(data, links, route, first, last)
        is_feasible &= (route.span <= longest_day(kind)) & (route.driving <= kind.max_driving)
        cost += kind.driving_rate * route.driving + kind.duration_rate * route.span
    route.room = kind.capacity - route.load if route.size < kind.max_stops else -1
    if route.size == 0:
        cost, route.room, is_feasible = 0.0, -1, True
    links.counts[0].added_cost += cost - route.cost
    route.cost = cost
    return is_feasible


@kernel
def reprice_whole(data: Data, links: Links, times: Times | None, route: Record) -> bool:
    return reprice(data, links, times, route, route.start, route.end)


@kernel
def clear(data: Data, links: Links, times: Times | None, index: int, kind_index: int) -> None:
    """Make an empty route of a kind."""
    route, kind = touch(links, index), data.kinds[kind_index]
    route.kind = kind_index
    route.size = route.load = route.length = route.driving = route.busy = 0
    start, end = edit(links, route.start), edit(links, route.end)
    start.node, start.route, start.leg, end.node, end.route = kind.start, index, 0, kind.end, index
    if times is not None:
        node = data.nodes[kind.end]
        route.busy = node.service
        start.drive, start.early, start.leave_by = 0, kind.open, data.nodes[kind.start].close
        end.late, end.finish = kind.close, node.open + node.service
    join(data, links, times, route, route.start, route.end)


@inlined
def insert_after(data: Data, links: Links, times: Times | None, position: int, stop: int) -> Record:
    """Link a stop in, and return its route, which then needs `reprice`."""
    before, visit = links.visits[np.uint32(position)], links.visits[np.uint32(stop)]
    route = touch(links, before.route)
    carry(data, times, route, visit, 1)
    join(data, links, times, route, stop, before.next)
    join(data, links, times, route, position, stop)
    visit.route = before.route
    return route


@kernel
def settle(links: Links, is_accepted: bool) -> None:
    """Keep or undo the changes of an iteration."""
    counts = links.counts[0]
    source = links.visits if is_accepted else links.accepted_visits
    target = links.accepted_visits if is_accepted else links.visits
    for visit in links.changed[: counts.changed]:
        source[visit].changed = False
        target[visit] = source[visit]
    kept = links.routes if is_accepted else links.accepted_routes
    stale = links.accepted_routes if is_accepted else links.routes
    for route in links.touched[: counts.touched]:
        kept[route].touched = False
        stale[route] = kept[route]
    counts.changed = counts.touched = 0
    counts.added_cost = 0.0
