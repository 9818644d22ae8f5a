"""Give a ruined route another kind of vehicle: another size, depot or shift."""

import math

from geovrp.runtime.jit import kernel
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.routes import back_up, compact, count_route, reprice, set_leg
from geovrp.solvers.search.ruin import remove_request
from geovrp.solvers.search.state import ABSENT, Data, Extras, Routes, Times, Work
from geovrp.solvers.search.zones import are_kept_apart

MOST_REMOVED = 12


@kernel
def _change_kind(
    data: Data, routes: Routes, work: Work, times: Times | None, route: int, kind: int
) -> bool:
    """Move a route to `kind`, and take out the stops that such a vehicle can never serve."""
    info, row = routes.infos[route], routes.slots[route]
    old, new = data.kinds[info.kind], data.kinds[kind]
    back_up(routes, route)
    count_route(routes, info, -1)
    info.kind = kind
    count_route(routes, info, 1)
    row[0].node = new.start
    row[info.size + 1].node = new.end
    for position in range(1, info.size + 1):
        node = row[position].node
        # If the new kind cannot reload, `compact` drops the depot node put here.
        if node == old.reload:
            row[position].node = new.start if new.reload == ABSENT else new.reload
        elif data.solo_cost[data.nodes[node].request, kind] == math.inf:
            remove_request(data, routes, work, node)
    joined = True
    for position in range(info.size + 1):
        joined &= set_leg(data, times, info, row, position)
    return joined


@kernel
def change_vehicle(
    data: Data, routes: Routes, work: Work, times: Times | None, extras: Extras | None
) -> bool:
    """Draw a new kind for a ruined route. If none is free, swap with a route that has one.

    Stops are then removed from one end of each route until it fits. Returns whether all are
    feasible.
    """
    stats = routes.stats[0]
    route = routes.touched[below(work.rng, stats.touched)]
    info = routes.infos[route]
    if info.size == 0 or info.pinned:
        return True
    old_kind = info.kind
    kind = (old_kind + 1 + below(work.rng, len(data.kinds) - 1)) % len(data.kinds)
    old, new, other = data.kinds[old_kind], data.kinds[kind], ABSENT
    if are_kept_apart(new, new.zone, info.zone):
        return True
    if routes.used[kind] >= data.kinds[kind].count:
        choices = 0
        for candidate in range(stats.rows):
            rival = routes.infos[candidate]
            is_movable = not (rival.pinned or are_kept_apart(old, old.zone, rival.zone))
            if rival.size and rival.kind == kind and is_movable:
                choices += 1
                if below(work.rng, choices) == 0:
                    other = candidate
        if other == ABSENT:
            return True

    while route != ABSENT:
        if not _change_kind(data, routes, work, times, route, kind):
            return False
        from_front, removed = uniform(work.rng) < 0.5, 0
        while not (
            compact(data, routes, times, route) and reprice(data, routes, times, extras, route)
        ):
            if removed == MOST_REMOVED:
                return False
            removed += 1
            position = 1 if from_front else routes.infos[route].size
            remove_request(data, routes, work, routes.slots[route, position].node)
        route, kind, other = other, old_kind, ABSENT
    return True
