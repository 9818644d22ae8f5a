"""Recreate: put one request back where it costs least, in a nearby route or in a new one."""

import math

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.balance import added_imbalance_cost, cost_to_beat, set_workload
from geovrp.solvers.search.cluster_insertion import insert_members, try_cluster
from geovrp.solvers.search.insertion import insert_companions, set_best, try_new_trip, try_stop
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.routes import back_up, compact, insert_node, open_route, reprice
from geovrp.solvers.search.ruin import mark_absent
from geovrp.solvers.search.shipments import insert_other_senders, try_shipment
from geovrp.solvers.search.shortlist import list_positions, try_shortlist
from geovrp.solvers.search.state import (
    ABSENT,
    BUILD,
    CHEAP_ENOUGH,
    NEEDS_OTHERS,
    PACK,
    REJECTED,
    SERVES_MORE,
    Balancer,
    Data,
    Extras,
    Resources,
    Routes,
    Times,
    Work,
)
from geovrp.solvers.search.zones import added_crossing_price

PLACED, NO_PLACE, BROKEN = range(3)


@inlined
def penalty_of(data: Data, work: Work, mode: int, request: int) -> int:
    """What it costs to leave a request out. In PACK mode, that grows with each absence."""
    return work.absences[request] if mode == PACK else data.nodes[request].penalty


@inlined
def verdict_on(
    mode: int, is_cheap: bool, left_out: int, retried: int, penalty: int, at_stake: int
) -> int:
    """On a plan that leaves out requests with this `penalty`, in place of those with `at_stake`."""
    if mode == BUILD or penalty < at_stake or (mode == PACK and left_out < retried):
        return SERVES_MORE
    return CHEAP_ENOUGH if penalty == at_stake and is_cheap else REJECTED


@kernel
def sort_pool(data: Data, routes: Routes, work: Work, times: Times | None, is_large: bool) -> None:
    """Order the pool by a rule drawn at random; mostly with the higher priorities first.

    After a large ruin, the order may also be that for a knapsack: by priority per unit of load.
    """
    stats = routes.stats[0]
    rule = below(work.rng, 11 if times is None else 15)
    by_priority = stats.absent > 0 and uniform(work.rng) < (0.35 if is_large else 0.7)
    by_density = is_large and stats.absent > 0 and not by_priority and uniform(work.rng) < 0.5
    for index in range(stats.pooled):
        request = work.pool[index]
        node = data.nodes[request]
        key = uniform(work.rng)
        if by_density:
            key = (1 + 0.3 * key * (rule % 2)) * (node.load_share + 1e-9) / node.penalty
        elif rule >= 4:
            key *= 1e-6
            if rule < 8:
                key -= node.load_share
            elif rule < 11:
                key += node.depot_distance if rule == 10 else -node.depot_distance
            elif rule < 13:
                key += node.close - node.open
            else:
                key += node.open if rule == 13 else -node.close
        place = index
        while place > 0:
            lead = data.nodes[work.pool[place - 1]].penalty - node.penalty if by_priority else 0
            if lead > 0 or (lead == 0 and work.keys[place - 1] <= key):
                break
            work.pool[place], work.keys[place] = work.pool[place - 1], work.keys[place - 1]
            place -= 1
        work.pool[place], work.keys[place] = request, key


@inlined
def try_new_route(data: Data, routes: Routes, work: Work, request: int, any_kind: bool) -> bool:
    """Consider a free vehicle: the preferred kind, the cheapest, or with `any_kind` a random one.

    Returns whether it must be taken without trying the existing routes.
    """
    stats, best, choices = routes.stats[0], work.insertion[0], 0
    if stats.routes >= stats.max_routes:
        return False
    for kind in range(len(data.kinds)):
        cost = data.solo_cost[request, kind]
        if routes.used[kind] < data.kinds[kind].count and cost < NEEDS_OTHERS:
            if stats.preferred_left and kind == stats.preferred_kind:
                best.cost, best.kind = cost, kind
                return stats.must_open or any_kind
            choices += 1
            if below(work.rng, choices) == 0 if any_kind else cost < best.cost:
                best.cost, best.kind = cost, kind
    return any_kind and best.kind != ABSENT


@inlined
def nearby_routes(data: Data, routes: Routes, work: Work, request: int) -> int:
    """List the routes of the nearest stops in `work.nearby`, each once. Return how many."""
    stats, route_of, seen, nearby = routes.stats[0], routes.route_of, work.seen, work.nearby
    stats.stamp += 1
    stamp, count = stats.stamp, 0
    seen[0] = stamp  # `seen` is shifted by one, so that ABSENT has a place.
    for stop in data.near[request, : data.tuning.neighbours]:
        route = route_of[np.uint32(stop)]
        nearby[np.uint32(count)] = route
        count += seen[np.uint32(route + 1)] != stamp  # A branch here would often be mispredicted.
        seen[np.uint32(route + 1)] = stamp
    return count


@inlined
def other_routes(routes: Routes, work: Work) -> int:
    stats, count = routes.stats[0], 0
    for route in range(stats.rows):
        work.nearby[count] = route
        count += work.seen[route + 1] != stats.stamp
    return count


@inlined
def _use_shortlist(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    resources: Resources | None,
    route: int,
    stop: int,
) -> bool:
    """With resources, shortlist the positions in `route`; for ABSENT, evaluate the shortlist.

    Returns whether there are resources.
    """
    if resources is not None:
        if route == ABSENT:
            try_shortlist(data, routes, work, times, extras, resources, stop)
        else:
            list_positions(data, routes, work, times, extras, resources, route, stop)
    return resources is not None


@kernel
def _try_routes(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer | None,
    request: int,
    first: int,
    end: int,
) -> None:
    """Try the routes of `work.nearby` from `first` up to `end`.

    While a route of another zone is tried, the best cost is lowered by the price of crossing.
    """
    node, infos, kinds = data.nodes[request], routes.infos, data.kinds
    best, deducted = work.insertion[0], 0.0
    for route in work.nearby[first:end]:
        info = infos[route]
        kind = kinds[info.kind]
        if info.load + node.demand > kind.capacity or info.size == 0 or info.frozen:
            continue
        if info.size - info.reloads + node.members > kind.max_stops:
            continue
        if data.solo_cost[request, info.kind] == math.inf:
            continue
        price = added_crossing_price(data, info, request)
        if price != deducted:
            if price > deducted and price >= best.cost + deducted:
                continue
            if extras is not None and times is not None:
                _use_shortlist(data, routes, work, times, extras, extras.resources, ABSENT, request)
            best.cost, deducted = best.cost + (deducted - price), price
        if balancer is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
            if node.clustered:
                try_cluster(data, routes, work, times, extras, route, request)
                continue
        if extras is not None and times is not None:
            if kind.reload != ABSENT:
                try_new_trip(data, routes, work, times, extras, route, request)
            if node.members > 1:
                try_shipment(data, routes, work, times, extras, route, request)
                continue
            if _use_shortlist(data, routes, work, times, extras, extras.resources, route, request):
                continue
        try_stop(data, routes, work, times, extras, route, request)
    if extras is not None and times is not None:
        _use_shortlist(data, routes, work, times, extras, extras.resources, ABSENT, request)
    best.cost += deducted


@inlined
def _try_with_balance(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer,
    request: int,
    budget: float,
) -> None:
    """Choose the route by cost and balance. Within a route, only cost chooses the position."""
    best, chosen, term = work.insertion[0], balancer.chosen[0], balancer.term[0]
    node = data.nodes[request]
    balancer.chosen[0] = best
    least = math.inf
    if best.kind != ABSENT:
        least = best.cost + added_imbalance_cost(data, routes, balancer, ABSENT, request, best.cost)
    for turn in range(2):
        count = other_routes(routes, work) if turn else nearby_routes(data, routes, work, request)
        for index in range(count):
            info = routes.infos[work.nearby[index]]
            if info.size == 0 or info.load + node.demand > data.kinds[info.kind].capacity:
                continue
            if uniform(work.rng) * len(data.near) < data.tuning.route_blinks:
                continue
            set_best(best, min(budget, cost_to_beat(term, info.workload, least)), ABSENT, 0, 0, 0)
            _try_routes(data, routes, work, times, extras, balancer, request, index, index + 1)
            if best.route != ABSENT:
                total = best.cost + added_imbalance_cost(
                    data, routes, balancer, best.route, request, best.cost
                )
                if total < least:
                    least = total
                    balancer.chosen[0] = best
        if chosen.route != ABSENT and uniform(work.rng) >= data.tuning.far_route_rate:
            break
    work.insertion[0] = chosen


@kernel
def insert(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer | None,
    request: int,
    budget: float,
    opening: bool,
) -> int:
    """Insert a request for less than `budget`; with `opening`, in a new route if one is free.

    Returns PLACED, NO_PLACE, or BROKEN if a route was left infeasible.
    """
    stats, best = routes.stats[0], work.insertion[0]
    set_best(best, budget, ABSENT, 0, 0, 0)
    best.kind = ABSENT
    opening |= stats.routes < stats.min_routes
    is_chosen = try_new_route(data, routes, work, request, opening)
    if balancer is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
        if balancer.term[0].weight > 0 and not is_chosen:
            _try_with_balance(data, routes, work, times, extras, balancer, request, budget)
            is_chosen = True
    if not is_chosen:
        count = nearby_routes(data, routes, work, request)
        _try_routes(data, routes, work, times, extras, balancer, request, 0, count)
        if best.route == ABSENT or best.cost > stats.widen_above:
            count = other_routes(routes, work)
            _try_routes(data, routes, work, times, extras, balancer, request, 0, count)
    route = best.route
    if route == ABSENT:
        if best.kind == ABSENT:
            return NO_PLACE
        route = open_route(data, routes, best.kind)
        if stats.preferred_left and best.kind == stats.preferred_kind:
            stats.preferred_left, stats.must_open = stats.preferred_left - 1, False
    else:
        back_up(routes, route)

    info, row, node = routes.infos[route], routes.slots[route], data.nodes[request]
    insert_node(data, times, info, row, best.second, request)
    routes.route_of[request] = route
    if balancer is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
        if node.clustered:
            backward = best.backward and best.route != ABSENT
            insert_members(data, routes, times, route, best.second, request, backward)
    if extras is not None:
        sender = ABSENT if node.clustered else node.next_member
        if sender != ABSENT:
            routes.route_of[sender] = route
        if sender != ABSENT or best.reload:
            insert_companions(
                data, routes, times, route, best.position, best.second, sender, best.reload
            )
    if not reprice(data, routes, times, extras, route):
        return BROKEN
    if extras is not None and times is not None:  # noqa: SIM102 - numba drops this branch whole
        if (
            node.members > 2
            and not node.clustered
            and not insert_other_senders(data, routes, work, times, extras, route, request)
        ):
            mark_absent(data, routes, request)
            joined = compact(data, routes, times, route)
            return NO_PLACE if joined and reprice(data, routes, times, extras, route) else BROKEN
    if balancer is not None:
        set_workload(routes, balancer, route)
    return PLACED
