"""Put the pooled orders back: each as a whole, or not at all."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.balance import set_workload
from geovrp.solvers.search.loads import trips_would_merge
from geovrp.solvers.search.recreate import BROKEN, NO_PLACE, PLACED, penalty_of, verdict_on
from geovrp.solvers.search.rich.alternatives import choose_alternatives
from geovrp.solvers.search.rich.cargo import update_cargo
from geovrp.solvers.search.rich.insertion import ANY_ROUTE, insert_best, required_route
from geovrp.solvers.search.rich.ruin import drop_empty_trips, pool_predecessors
from geovrp.solvers.search.rich_hooks import is_served
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.route_loading import set_route
from geovrp.solvers.search.routes import back_up, compact, reprice
from geovrp.solvers.search.ruin import mark_absent
from geovrp.solvers.search.state import (
    ABSENT,
    ANNEAL,
    BUILD,
    REJECTED,
    Data,
    Extras,
    Routes,
    Times,
    Work,
)

MERGE_RATE, SWAP_RATE, NEW_TRIP_RATE = 0.5, 0.2, 0.05
"""How often a ruined route's reload is dropped or replaced by another, and a new one is forced."""
FAIR_PRIZE_RATE, ANY_COST_RATE, MOST_OVERPAID = 0.4, 0.1, 3.0
"""An optional stop may pay only together with its neighbours. So in some iterations it is inserted
for a multiple of its prize, and in some at any cost."""
CHAINS_FIRST_RATE = 0.3


@kernel
def _vary_reloads(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, route: int
) -> None:
    """Drop or replace some of a ruined route's reloads, where it stays feasible."""
    rich, info, row = extras.rich, routes.infos[route], routes.slots[route]
    vehicle, trial = rich.vehicles[info.kind], len(routes.infos) - 1
    for position in range(info.size, 0, -1):
        if not row[position].begins_trip:
            continue
        draw, other = uniform(work.rng), ABSENT
        if draw < SWAP_RATE and vehicle.reloads > 1:
            other = rich.reload_nodes[info.kind, below(work.rng, vehicle.reloads)]
        elif draw < 1 - MERGE_RATE:
            continue
        elif not rich.settings.is_exhaustive and 1 < position < info.size:
            if rich.stale[route]:
                update_cargo(data, extras, info, row, route)
            if not trips_would_merge(extras, info.kind, route, position):
                continue
        size = 0
        for slot in range(1, info.size + 1):
            work.path[size] = other if slot == position else row[slot].node
            size += work.path[size] != ABSENT
        for target in (trial, route):
            before = info.cost
            cost = set_route(data, routes, times, extras, target, info.kind, work.path[:size])
            if cost == math.inf:
                break
            if target == route:
                routes.stats[0].cost += cost - before
    set_workload(routes, rich, route)


@kernel
def _keeps_relations(data: Data, routes: Routes, rich: Rich) -> bool:
    """Whether the touched routes are still with their stops' partners, after a change of tails."""
    for route in routes.touched[: routes.stats[0].touched]:
        for slot in routes.slots[route, 1 : routes.infos[route].size + 1]:
            if rich.rules[slot.node].partner != ABSENT:
                required = required_route(data, routes, rich, data.nodes[slot.node].request)
                if ANY_ROUTE != required != route:
                    return False
    return True


@inlined
def _rank(rich: Rich, order: int, optional_last: bool, chains_first: bool) -> int:
    """With `chains_first`, the stops that `after` links get room before the others take it."""
    rule = rich.rules[order]
    is_deferred = optional_last and rule.prize < math.inf and not rule.has_followers
    is_unlinked = chains_first and not (rule.depth or rule.has_followers)
    return rule.depth + len(rich.rules) * (2 * is_deferred + is_unlinked)


@kernel
def _list_orders(routes: Routes, work: Work, rich: Rich) -> int:
    """Move the pool's orders to `rich.orders`, each after those that it follows; return how many.

    From here on the pool lists the requests that this iteration has inserted.
    """
    stats, notes, count, inserted = routes.stats[0], rich.notes[0], 0, 0
    optional_last = rich.settings.has_prizes and uniform(work.rng) < 0.7
    chains_first = rich.settings.has_relations and uniform(work.rng) < CHAINS_FIRST_RATE
    notes.stamp += 1
    for index in range(stats.pooled):
        request = work.pool[index]
        order = rich.rules[request].order
        if routes.route_of[request] != ABSENT:  # It went in as part of a path.
            work.pool[inserted], inserted = request, inserted + 1
            if not rich.rules[request].is_piece:
                continue
        if rich.marks[order] != notes.stamp:
            rich.marks[order] = notes.stamp
            place, rank = count, _rank(rich, order, optional_last, chains_first)
            while place and _rank(rich, rich.orders[place - 1], optional_last, chains_first) > rank:
                rich.orders[place] = rich.orders[place - 1]
                place -= 1
            rich.orders[place], count = order, count + 1
    stats.pooled = inserted
    return count


@kernel
def _withdraw(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, piece: int
) -> int:
    """Take all pieces of a delivery out of their routes."""
    rich = extras.rich
    order = piece
    while piece != ABSENT:
        route = routes.route_of[piece]
        if route != ABSENT:
            if data.nodes[piece].locked or routes.infos[route].frozen:
                return BROKEN
            back_up(routes, route)
            info, row = routes.infos[route], routes.slots[route]
            for slot in row[1 : info.size + 1]:
                if rich.rules[slot.node].order == order:
                    routes.route_of[slot.node] = ABSENT
            drop_empty_trips(routes, work, rich, info, row)
            joined = compact(data, routes, times, route)
            if not (joined and reprice(data, routes, times, extras, route)):
                return BROKEN
            set_workload(routes, rich, route)
        piece = rich.rules[piece].next_option
    return NO_PLACE


@inlined
def _insert_order(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times,
    extras: Extras,
    order: int,
    budget: float,
    opening: bool,
) -> int:
    rich, stats = extras.rich, routes.stats[0]
    is_split, request, max_cost = rich.rules[order].is_piece, order, stats.cost + budget
    while request != ABSENT:
        if routes.route_of[request] == ABSENT:
            left = max_cost - stats.cost
            outcome = insert_best(data, routes, work, times, extras, request, left, opening)
            if outcome == NO_PLACE and is_split:
                return _withdraw(data, routes, work, times, extras, order)
            if outcome != PLACED:
                return outcome
            opening = rich.notes[0].wants_trip = False
        request = rich.rules[request].next_option if is_split else ABSENT
    return PLACED


@inlined
def _draw_overpayment(work: Work, mode: int, opening: bool) -> float:
    draw = uniform(work.rng)
    if mode == BUILD or opening or draw < ANY_COST_RATE:
        return math.inf
    return 1.0 if draw > 1 - FAIR_PRIZE_RATE else MOST_OVERPAID ** uniform(work.rng)


@kernel
def _insert_orders(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, mode: int, count: int
) -> int:
    """As `iterate._recreate`. The orders that are left out and not optional end up in the pool."""
    rich, stats, notes = extras.rich, routes.stats[0], extras.rich.notes[0]
    retried, at_stake, threshold = notes.retried, notes.at_stake, notes.threshold
    opening = mode == ANNEAL and uniform(work.rng) < data.tuning.opening_rate
    overpayment = _draw_overpayment(work, mode, opening) if rich.settings.has_prizes else 1.0
    new_trip_at = ABSENT
    if mode != BUILD and rich.reload_nodes.size and uniform(work.rng) < NEW_TRIP_RATE:
        new_trip_at = below(work.rng, count)
    notes.keeps_start = rich.settings.defers_starts and mode != BUILD
    rechooses = rich.settings.has_alternatives and mode == ANNEAL
    limit = threshold + rich.settings.leeway * stats.widen_above if rechooses else threshold
    left_out = penalty = 0
    for index in range(count):
        order = rich.orders[index]
        rule = rich.rules[order]
        budget = limit - stats.cost if retried == 0 else math.inf
        if overpayment < math.inf and not (rule.has_followers and uniform(work.rng) < 0.7):
            budget = min(budget, rule.prize * overpayment)
        notes.wants_trip = index == new_trip_at
        opens = opening and index == 0
        outcome = _insert_order(data, routes, work, times, extras, order, budget, opens)
        if outcome == BROKEN:
            return REJECTED
        if outcome == NO_PLACE and rule.prize < math.inf:
            stats.cost += rule.prize
            if retried == 0 and stats.cost >= limit:
                return REJECTED
        elif outcome == NO_PLACE:
            rich.orders[left_out], left_out = order, left_out + 1
            penalty += penalty_of(data, work, mode, order)
            if penalty > at_stake and (mode == ANNEAL or left_out >= retried):
                return REJECTED
    if notes.keeps_start:
        notes.keeps_start = False
        for route in routes.touched[: stats.touched]:
            if not reprice(data, routes, times, extras, route):
                return REJECTED
    for route in routes.touched[: stats.touched * rechooses]:
        choose_alternatives(data, routes, work, times, extras, route)
    inserted = 0
    for request in work.pool[: stats.pooled]:  # Some may have been withdrawn or replaced again.
        work.pool[inserted] = request
        inserted += routes.route_of[request] != ABSENT
    for index in range(left_out):
        work.pool[inserted + index] = rich.orders[index]
    stats.pooled = inserted + left_out
    return verdict_on(mode, stats.cost < threshold, left_out, retried, penalty, at_stake)


def recreate(
    data: Data, routes: Routes, work: Work, times: Times, extras: Extras, mode: int
) -> float:
    """Insert the pool, and return the verdict."""
    rich, stats, first = extras.rich, routes.stats[0], work.pool[0]
    is_building = mode == BUILD
    if is_building and rich.rules[first].prize < math.inf:
        if is_served(routes, rich, first):
            stats.pooled = 0
        else:
            stats.cost -= rich.rules[first].prize
    if is_building and rich.settings.has_prizes:
        pool_predecessors(data, routes, work, rich)
    if rich.settings.has_relations and not _keeps_relations(data, routes, rich):
        return REJECTED
    for index in range(stats.touched if rich.reload_nodes.size else 0):
        _vary_reloads(data, routes, work, times, extras, routes.touched[index])
    count = _list_orders(routes, work, rich)
    verdict = _insert_orders(data, routes, work, times, extras, mode, count)
    rich.notes[0].keeps_start = False
    if verdict == REJECTED and is_building:  # The pool is committed even so.
        for request in work.pool[: stats.pooled]:
            mark_absent(data, routes, request)
        work.pool[0], stats.pooled = first, rich.rules[first].prize == math.inf
    return verdict
