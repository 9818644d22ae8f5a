"""Insert one request, or the best of several alternatives, where it costs least.

The insertion with the best estimate is made at once. Only if the route then proves infeasible, or
clearly dearer than estimated, is it undone and the choice made again from full evaluations.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.balance import added_imbalance_cost, cost_to_beat, set_workload
from geovrp.solvers.search.cluster_insertion import insert_members, try_cluster
from geovrp.solvers.search.insertion import set_best
from geovrp.solvers.search.recreate import (
    BROKEN,
    NO_PLACE,
    PLACED,
    nearby_routes,
    other_routes,
    try_new_route,
)
from geovrp.solvers.search.rich.cargo import update_cargo
from geovrp.solvers.search.rich.new_routes import set_solo_route
from geovrp.solvers.search.rich.positions import try_positions
from geovrp.solvers.search.rich.shipment_trips import insert_shipment_trip, try_shipment_with_reload
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.routes import (
    back_up,
    compact,
    copy_to_trial,
    evaluate,
    insert_node,
    open_route,
    reprice,
)
from geovrp.solvers.search.ruin import mark_absent
from geovrp.solvers.search.shipments import insert_other_senders, try_shipment
from geovrp.solvers.search.state import ABSENT, Data, Extras, Routes, Times, Work
from geovrp.solvers.search.zones import added_crossing_price

ANY_ROUTE, NO_ROUTE = -1, -2
ALTERNATIVE_BLINK_RATE = 0.1
FAR_ROUTE_RATE = 0.1
"""How often an optional request that no nearby route wants is tried in all others."""


@inlined
def _agreed(required: int, route: int) -> int:
    return NO_ROUTE if ANY_ROUTE != required != route else route


@kernel
def required_route(data: Data, routes: Routes, rich: Rich, request: int) -> int:
    """The route to which a request's relations tie it; else ANY_ROUTE, or NO_ROUTE."""
    required, member = ANY_ROUTE, request
    while member != ABSENT:
        rule = rich.rules[member]
        other = rule.partner
        while ABSENT != other != member:
            route = routes.route_of[other]
            if route != ABSENT:
                required = _agreed(required, route)
            other = rich.rules[other].partner
        if rule.after != ABSENT and data.nodes[rule.after].request != request:
            route = routes.route_of[rule.after]
            required = NO_ROUTE if route == ABSENT else _agreed(required, route)
        member = data.nodes[member].next_member
    return required


@kernel
def _try_routes(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    request: int,
    count: int,
    budget: float,
    least: float,
    confirms: bool,
) -> float:
    """Choose the best insertion into `count` nearby routes, if it beats `least`, and return that.

    `least` includes the cost of imbalance.
    """
    rich, node, best = extras.rich, data.nodes[request], work.insertion[0]
    term = rich.term[0]
    for route in work.nearby[:count]:
        info = routes.infos[route]
        kind = data.kinds[info.kind]
        if info.load + node.demand > kind.capacity or info.size == 0 or info.frozen:
            continue
        if (
            info.size + node.members > kind.max_stops
            or data.solo_cost[request, info.kind] == math.inf
        ):
            continue
        limit, price = least, added_crossing_price(data, info, request)
        if price < math.inf and rich.rules[request].is_piece:  # It may join another piece.
            price = 0.0
        if price and price >= budget:
            continue
        if term.weight > 0:
            if uniform(work.rng) * len(data.near) < data.tuning.route_blinks:
                continue
            limit = cost_to_beat(term, info.workload, least)
        if rich.settings.has_cargo and rich.stale[route]:
            update_cargo(data, extras, info, routes.slots[route], route)
        set_best(best, min(budget, limit) - price, ABSENT, 0, 0, 0)
        if node.clustered:
            try_cluster(data, routes, work, times, extras, route, request)
        elif node.members > 1:
            try_shipment(data, routes, work, times, extras, route, request)
            if best.route == ABSENT or rich.settings.is_exhaustive:
                try_shipment_with_reload(data, routes, work, times, extras, route, request)
        else:
            try_positions(data, routes, work, times, extras, route, request, confirms)
        if best.route != ABSENT:
            best.cost += price
            total = best.cost + added_imbalance_cost(data, routes, rich, route, request, best.cost)
            if total < least:
                least = total
                rich.chosen[0] = best
    return least


@kernel
def _try_request(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    request: int,
    budget: float,
    least: float,
    opening: bool,
    confirms: bool,
) -> float:
    """As `_try_routes`, for a new route and all others. A forced new route returns -inf."""
    rich, stats, best, chosen = (
        extras.rich,
        routes.stats[0],
        work.insertion[0],
        extras.rich.chosen[0],
    )
    term, required = rich.term[0], ANY_ROUTE
    if rich.settings.has_relations:
        required = required_route(data, routes, rich, request)
    if required == ANY_ROUTE:
        set_best(best, budget, ABSENT, 0, 0, 0)
        best.kind = ABSENT
        is_forced = try_new_route(data, routes, work, request, opening)
        total = best.cost + added_imbalance_cost(data, routes, rich, ABSENT, request, best.cost)
        if is_forced or (best.kind != ABSENT and total < least):
            least = -math.inf if is_forced else total
            rich.chosen[0] = best
    if required == NO_ROUTE or least == -math.inf:
        return least
    for turn in range(2):
        if required != ANY_ROUTE:
            work.nearby[0], count = required, 1 - turn
        elif turn == 0:
            count = nearby_routes(data, routes, work, request)
        else:
            count = other_routes(routes, work)
        least = _try_routes(
            data, routes, work, times, extras, request, count, budget, least, confirms
        )
        is_good = chosen.route != ABSENT and chosen.cost <= stats.widen_above
        is_optional = rich.rules[request].prize < math.inf
        if term.weight > 0 or is_optional:
            is_good = (is_good or is_optional) and uniform(work.rng) >= FAR_ROUTE_RATE
        if is_good and not rich.settings.is_exhaustive:
            break
    return least


@inlined
def _insert_chosen(data: Data, routes: Routes, times: Times, rich: Rich, request: int) -> None:
    chosen, node = rich.chosen[0], data.nodes[request]
    route = chosen.route
    info, row = routes.infos[route], routes.slots[route]
    first, second = request, chosen.reload if chosen.reload else ABSENT
    if node.members > 1 and not node.clustered:
        first, second = node.next_member, request
        if chosen.reload:
            insert_shipment_trip(data, times, info, row, chosen.position, request, chosen.reload)
            routes.route_of[first] = routes.route_of[second] = route
            return
    elif chosen.reload < 0:
        first, second = -chosen.reload, request
    if second != ABSENT:
        insert_node(data, times, info, row, chosen.second, second)
        routes.route_of[second] = route
    insert_node(data, times, info, row, chosen.position, first)
    routes.route_of[first] = route
    if node.clustered:
        insert_members(data, routes, times, route, chosen.position, request, chosen.backward)


@kernel
def _carry_out(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    request: int,
    max_cost: float,
) -> float:
    """Make the chosen insertion, and return what that adds. Above `max_cost`, undo it."""
    rich, chosen, stats = extras.rich, extras.rich.chosen[0], routes.stats[0]
    if chosen.route == ABSENT:
        chosen.route = open_route(data, routes, chosen.kind)
        if stats.preferred_left and chosen.kind == stats.preferred_kind:
            stats.preferred_left, stats.must_open = stats.preferred_left - 1, False
        stats.cost += set_solo_route(
            data, routes, work, times, extras, chosen.route, chosen.kind, request
        )
        for position in range(1, routes.infos[chosen.route].size + 1):
            routes.route_of[routes.slots[chosen.route, position].node] = chosen.route
        return -math.inf
    route, total, before = chosen.route, stats.cost, routes.infos[chosen.route].cost
    back_up(routes, route)
    # On fixed legs the estimate for a stop is seldom wrong, so a copy would seldom pay.
    keeps_copy = rich.settings.has_traffic or chosen.reload != 0
    backup = copy_to_trial(routes, route) if keeps_copy else ABSENT
    _insert_chosen(data, routes, times, rich, request)
    is_feasible = reprice(data, routes, times, extras, route)
    added = routes.infos[route].cost - before if is_feasible else math.inf
    if added > max_cost or not is_feasible:
        mark_absent(data, routes, request)
        if keeps_copy:
            routes.infos[route] = routes.infos[backup]
            for position in range(routes.infos[route].size + 2):
                routes.slots[route, position] = routes.slots[backup, position]
        else:
            compact(data, routes, times, route)
            evaluate(data, routes, times, extras, route)
        stats.cost, rich.stale[route] = total, True
    return added


@kernel
def insert_best(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    first: int,
    budget: float,
    opening: bool,
) -> int:
    """Insert request `first`, or one of its alternatives, for less than `budget`."""
    rich, stats, chosen = extras.rich, routes.stats[0], extras.rich.chosen[0]
    opening |= stats.routes < stats.min_routes
    least, winner = math.inf, ABSENT
    chosen.route = ABSENT
    for confirms in range(1 if rich.settings.is_exhaustive else 0, 2):
        request = first
        while request != ABSENT and least > -math.inf:
            rule = rich.rules[request]
            if winner == ABSENT or request == first or uniform(work.rng) >= ALTERNATIVE_BLINK_RATE:
                total = _try_request(
                    data, routes, work, times, extras, request, budget, least, opening, confirms > 0
                )
                if total < least and (total > -math.inf or _is_drawn(rich, work, request)):
                    least, winner = total, request
                elif total < least:
                    least, winner = chosen.cost, request
            request = ABSENT if rule.is_piece else rule.next_option
        if winner == ABSENT:
            return NO_PLACE
        max_cost = math.inf
        if not confirms:
            margin = rich.settings.tolerance * stats.widen_above + 1e-9 * abs(chosen.cost)
            max_cost = min(budget, chosen.cost + margin)
        added = _carry_out(data, routes, work, times, extras, winner, max_cost)
        if added <= max_cost and added < math.inf:
            return _complete(data, routes, work, times, extras, winner)
        least += added - chosen.cost
        chosen.cost = added
        if added >= budget:
            least, winner, chosen.route = math.inf, ABSENT, ABSENT
    return BROKEN


@inlined
def _is_drawn(rich: Rich, work: Work, request: int) -> bool:
    """Whether a route that must be opened is opened with this alternative, or a later one."""
    return rich.rules[request].next_option == ABSENT or uniform(work.rng) < 0.5


@inlined
def _complete(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, request: int
) -> int:
    """Add the request's stops beyond the first two, and note it in the pool."""
    node, route, stats = data.nodes[request], routes.route_of[request], routes.stats[0]
    has_others = node.members > 2 and not node.clustered
    if has_others and not insert_other_senders(data, routes, work, times, extras, route, request):
        mark_absent(data, routes, request)
        joined = compact(data, routes, times, route)
        return NO_PLACE if joined and reprice(data, routes, times, extras, route) else BROKEN
    set_workload(routes, extras.rich, route)
    work.pool[stats.pooled] = request
    stats.pooled += 1
    return PLACED
