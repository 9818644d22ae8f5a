"""Choose a route's alternatives together, as a shortest path with one layer for each visit.

Insertion chooses an alternative to suit its neighbours, whose own choice then stays. The shortest
path counts only length, so its route is kept only if a full evaluation finds it cheaper. The
literature on the generalised VRP calls this cluster optimisation.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.balance import set_workload
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.route_loading import set_route
from geovrp.solvers.search.state import ABSENT, Array, Data, Extras, Routes, Times, Work


@inlined
def _is_exchangeable(data: Data, rich: Rich, stop: int) -> bool:
    rule, node = rich.rules[stop], data.nodes[stop]
    is_tied = rule.partner != ABSENT or rule.after != ABSENT or rich.rules[rule.order].has_followers
    return node.members == 1 and not (node.locked or rule.is_piece or is_tied)


@inlined
def _first_choice(data: Data, rich: Rich, node: int) -> int:
    """The first alternative for a visit, or ABSENT if it has no others."""
    order = rich.rules[node].order
    has_choice = rich.rules[order].next_option != ABSENT and _is_exchangeable(data, rich, node)
    return order if has_choice else ABSENT


@inlined
def _best_next(
    data: Data, work: Work, rich: Rich, length: Array, here: int, node: int
) -> tuple[float, int]:
    """The least length from `here` on by way of `node` or an alternative, and by which of them."""
    option = _first_choice(data, rich, node)
    if option == ABSENT:  # All paths pass it, so what comes after it does not matter here.
        return float(length[here, node]), node
    least, best = math.inf, node
    while option != ABSENT:
        total = length[here, option] + work.keys[option]
        if total < least:
            least, best = total, option
        option = rich.rules[option].next_option
    return least, best


@kernel
def _shortest_path(data: Data, routes: Routes, work: Work, rich: Rich, route: int) -> bool:
    """Put the visits in `work.path`, and say whether they differ from the route's.

    `work.keys` holds the least length from each alternative on.
    """
    info, row = routes.infos[route], routes.slots[route]
    length = data.length[data.kinds[info.kind].profile]
    for position in range(info.size, 0, -1):
        before, slot, after = row[position - 1], row[position], row[position + 1]
        option = _first_choice(data, rich, slot.node)
        while option != ABSENT:
            node = data.nodes[option]
            fits = before.early <= node.close and node.open <= after.late
            fits = fits and data.solo_cost[option, info.kind] < math.inf
            work.keys[option] = math.inf
            if option == slot.node or (fits and _is_exchangeable(data, rich, option)):
                work.keys[option] = _best_next(data, work, rich, length, option, after.node)[0]
            option = rich.rules[option].next_option
    here, differs = row[0].node, False
    for position in range(1, info.size + 1):
        here = _best_next(data, work, rich, length, here, row[position].node)[1]
        work.path[position - 1] = here
        differs |= here != row[position].node
    return differs


@kernel
def choose_alternatives(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, route: int
) -> None:
    """The stops that it brings in are added to the pool, as inserted ones are."""
    info, row, stats = routes.infos[route], routes.slots[route], routes.stats[0]
    if not _shortest_path(data, routes, work, extras.rich, route):
        return
    visits, before = work.path[: info.size], info.cost
    if set_route(data, routes, times, extras, len(routes.infos) - 1, info.kind, visits) >= before:
        return
    for position in range(info.size):
        old, new = row[position + 1].node, visits[position]
        if old != new:
            routes.route_of[old], routes.route_of[new] = ABSENT, route
            work.pool[stats.pooled] = new
            stats.pooled += 1
    stats.cost += set_route(data, routes, times, extras, route, info.kind, visits) - before
    set_workload(routes, extras.rich, route)
