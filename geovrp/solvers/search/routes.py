"""Edit routes: insert a node, drop removed stops, evaluate the result, and undo."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.runtime.numba_internals import call_at
from geovrp.solvers.search.breaks import update_break_times
from geovrp.solvers.search.loads import update_loads
from geovrp.solvers.search.rich_hooks import rich_of
from geovrp.solvers.search.rich_state import EVALUATE, Rich
from geovrp.solvers.search.state import (
    ABSENT,
    NEVER,
    NO_ROAD,
    Array,
    Data,
    Extras,
    Record,
    Resources,
    Routes,
    Times,
)
from geovrp.solvers.search.timing import update_times


@kernel
def back_up(routes: Routes, route: int) -> None:
    """Save a route for `undo` before its first change in this iteration, and mark it as touched."""
    info, stats = routes.infos[route], routes.stats[0]
    if not info.touched:
        routes.touched[stats.touched] = route
        routes.saved_infos[stats.touched] = info
        for position in range(info.size + 2):
            routes.saved_slots[stats.touched, position] = routes.slots[route, position]
        info.touched = True
        stats.touched += 1


@inlined
def count_route(routes: Routes, info: Record, change: int) -> None:
    routes.used[info.kind] += change
    routes.stats[0].routes += change


@inlined
def set_leg(data: Data, times: Times | None, info: Record, row: Array, position: int) -> bool:
    """Set the leg that leaves slot `position`, and say whether there is such a road."""
    profile = data.kinds[info.kind].profile
    slot, onward = row[position], row[position + 1].node
    slot.leg = data.length[profile, slot.node, onward]
    info.length += slot.leg
    if times is not None:
        slot.drive = times.drive[profile, slot.node, onward]
    return slot.leg < NO_ROAD


@inlined
def clear(data: Data, info: Record, row: Array, kind: int) -> None:
    """Make an empty route of `kind`."""
    info.kind = kind
    info.size = info.reloads = info.load = info.length = 0
    row[0].node = data.kinds[kind].start
    row[0].leg = 0
    row[1].node = data.kinds[kind].end


@kernel
def open_route(data: Data, routes: Routes, kind: int) -> int:
    stats, route = routes.stats[0], 0
    while routes.infos[route].size:
        route += 1
    stats.rows = max(stats.rows, route + 1)
    back_up(routes, route)
    clear(data, routes.infos[route], routes.slots[route], kind)
    count_route(routes, routes.infos[route], 1)
    return route


@kernel
def insert_node(
    data: Data, times: Times | None, info: Record, row: Array, position: int, node: int
) -> None:
    """Put `node` after slot `position`. Times and cost are stale until `evaluate`."""
    for later in range(info.size + 1, position, -1):
        row[later + 1] = row[later]
    row[position + 1].node = node
    info.length -= row[position].leg
    set_leg(data, times, info, row, position)
    set_leg(data, times, info, row, position + 1)
    info.size += 1
    info.load += data.nodes[node].demand
    info.reloads += node == data.kinds[info.kind].reload


@kernel
def compact(data: Data, routes: Routes, times: Times | None, route: int) -> bool:
    """Drop a route's removed stops and empty trips, and say whether all its legs exist."""
    info, row = routes.infos[route], routes.slots[route]
    reload = data.kinds[info.kind].reload
    kept = 0
    info.length = info.reloads = 0
    adjacent = joined = True
    for position in range(1, info.size + 2):
        node = row[position].node
        if position > info.size:
            if kept and row[kept].node == reload:
                kept -= 1
                info.reloads -= 1
                info.length -= row[kept].leg
                adjacent = False
        elif node == reload:
            if kept == 0 or row[kept].node == reload:
                adjacent = False
                continue
            info.reloads += 1
        elif routes.route_of[node] == ABSENT:
            info.load -= data.nodes[node].demand
            adjacent = False
            continue
        row[kept + 1] = row[position]
        if adjacent:
            info.length += row[kept].leg
            joined &= row[kept].leg < NO_ROAD
        else:
            joined &= set_leg(data, times, info, row, kept)
        adjacent = True
        kept += 1
    info.size = kept - 1
    if info.size == 0:
        count_route(routes, info, -1)
    return joined or info.size == 0


@kernel
def _evaluate_extras(
    nodes: Array, extras: Extras, kind: Record, info: Record, row: Array, route: int
) -> int:
    """The least duration of a route under the extra constraints, or NEVER if it breaks one."""
    if not update_loads(nodes, extras, kind, info, row, route):
        return NEVER
    if not extras.has_time_gaps:
        return info.span
    return update_break_times(nodes, extras.windows, kind, info, row, extras.break_times[route])


@inlined
def _apply_resources(
    data: Data,
    routes: Routes,
    times: Times,
    extras: Extras,
    resources: Resources | None,
    route: int,
) -> bool:
    """Apply batteries and the like to a route's cost. A frozen route is taken as feasible."""
    if resources is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
        if not routes.infos[route].frozen:
            cost = call_at(resources.state[0].address, (data, routes, times, extras), route)
            if cost == math.inf:
                return False
            routes.infos[route].cost = cost
    return True


@inlined
def evaluate(
    data: Data, routes: Routes, times: Times | None, extras: Extras | None, route: int
) -> bool:
    """Bring a route's cost and summaries up to date, and say whether it is feasible."""
    is_feasible = _evaluate(data, routes, times, extras, rich_of(extras), route)
    if is_feasible and routes.stats[0].zone_address:
        return call_at(routes.stats[0].zone_address, (data, routes, extras), route) < math.inf
    return is_feasible


@kernel
def _evaluate(
    data: Data,
    routes: Routes,
    times: Times | None,
    extras: Extras | None,
    rich: Rich | None,
    route: int,
) -> bool:
    info = routes.infos[route]
    kind = data.kinds[info.kind]
    if info.size == 0:
        info.cost = 0.0
        return True
    info.cost = kind.fixed + kind.length_rate * info.length
    if info.load > kind.capacity or info.length > kind.max_length:
        return False
    if info.size - info.reloads > kind.max_stops:
        return False
    if rich is not None:
        cost = call_at(rich.addresses[EVALUATE], (data, routes, times, extras), route)
        info.cost = cost if cost < math.inf else 0.0  # The plan's total must stay finite.
        return cost < math.inf
    if times is not None:
        if not update_times(data.nodes, kind, info, routes.slots[route]):
            return False
        duration = info.span if kind.tracks_duration else 0
        if extras is not None:
            duration = _evaluate_extras(data.nodes, extras, kind, info, routes.slots[route], route)
            if duration >= NEVER or (kind.tracks_duration and duration > kind.max_duration):
                return False
        info.duration = duration
        info.cost += kind.driving_rate * info.driving + kind.duration_rate * duration
        if extras is not None:
            return _apply_resources(data, routes, times, extras, extras.resources, route)
    return True


@inlined
def reprice(
    data: Data, routes: Routes, times: Times | None, extras: Extras | None, route: int
) -> bool:
    """`evaluate` a route of the plan, and carry its change of cost over to the total."""
    before = routes.infos[route].cost
    feasible = evaluate(data, routes, times, extras, route)
    routes.stats[0].cost += routes.infos[route].cost - before
    return feasible


@inlined
def copy_to_trial(routes: Routes, route: int) -> int:
    """Copy a route to the trial row, where it can be changed and evaluated freely."""
    trial = len(routes.infos) - 1
    routes.infos[trial] = routes.infos[route]
    for position in range(routes.infos[route].size + 2):
        routes.slots[trial, position] = routes.slots[route, position]
    return trial


@kernel
def cost_with(
    data: Data,
    routes: Routes,
    times: Times | None,
    extras: Extras | None,
    route: int,
    position: int,
    node: int,
    second: int,
    second_node: int,
) -> float:
    """What one or two more visits add to a route's cost, by a full evaluation; inf if infeasible.

    The positions are slots of the route as it stands; `second_node` may be ABSENT.
    """
    trial = copy_to_trial(routes, route)
    info, row = routes.infos[trial], routes.slots[trial]
    if second_node != ABSENT:
        insert_node(data, times, info, row, second, second_node)
    insert_node(data, times, info, row, position, node)
    return added_by_trial(data, routes, times, extras, route)


@inlined
def added_by_trial(
    data: Data, routes: Routes, times: Times | None, extras: Extras | None, route: int
) -> float:
    """How much more the trial row costs than `route`, zones apart; inf if it is infeasible."""
    trial = len(routes.infos) - 1
    info, row = routes.infos[trial], routes.slots[trial]
    for slot in range(info.size + 1):
        if row[slot].leg >= NO_ROAD:
            return math.inf
    if not _evaluate(data, routes, times, extras, rich_of(extras), trial):
        return math.inf
    return info.cost - (routes.infos[route].cost - routes.infos[route].crossing_price)


@kernel
def undo(data: Data, routes: Routes, extras: Extras | None, rich: Rich | None) -> None:
    """Restore every touched route. The caller restores the total cost."""
    stats = routes.stats[0]
    for index in range(stats.touched):
        route = routes.touched[index]
        info = routes.infos[route]
        if info.size:
            count_route(routes, info, -1)
        routes.infos[route] = routes.saved_infos[index]
        for position in range(info.size + 2):
            routes.slots[route, position] = routes.saved_slots[index, position]
        for position in range(1, info.size + 1):
            routes.route_of[routes.slots[route, position].node] = route
        if info.size:
            count_route(routes, info, 1)
            if rich is not None:
                rich.stale[route] = True
            elif extras is not None:
                kind = data.kinds[info.kind]
                _evaluate_extras(data.nodes, extras, kind, info, routes.slots[route], route)
    stats.touched = 0
