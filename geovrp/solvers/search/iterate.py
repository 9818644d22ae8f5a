"""The compiled loop: ruin, recreate, then keep the result or undo it."""

import math
from typing import Any

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference, call_at
from geovrp.solvers.search.balance import (
    pays_to_detour,
    prepare_insertions,
    set_imbalance,
    set_workload,
)
from geovrp.solvers.search.ordering import reorder
from geovrp.solvers.search.recreate import (
    BROKEN,
    NO_PLACE,
    insert,
    penalty_of,
    sort_pool,
    verdict_on,
)
from geovrp.solvers.search.rich_hooks import call_extend_ruin, is_served, lost_prizes, rich_of
from geovrp.solvers.search.rich_state import RECREATE, Rich
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.route_removal import pool_many_absent, schedule_next
from geovrp.solvers.search.routes import undo
from geovrp.solvers.search.ruin import add_to_pool, finish_ruin, mark_absent, remove_strings
from geovrp.solvers.search.state import (
    ABSENT,
    ANNEAL,
    BUILD,
    PACK,
    REJECTED,
    SERVES_MORE,
    Balancer,
    Data,
    Extras,
    Routes,
    Times,
    Work,
)
from geovrp.solvers.search.two_opt_star import two_opt_star
from geovrp.solvers.search.vehicle_change import change_vehicle

AREA = 16
RETRIED = 12
"""Up to so many absent requests are all retried in each iteration. Of more, only a sample is."""


@kernel
def _pool_absent(data: Data, routes: Routes, work: Work, rich: Rich | None, seed: int) -> None:
    stats = routes.stats[0]
    if stats.absent <= RETRIED:
        for index in range(stats.absent):
            add_to_pool(routes, work, work.absent[index])
        return
    for rank in range(data.near.shape[1]):
        node = data.nodes[data.near[seed, rank]]
        if (
            node.penalty
            and stats.pooled < RETRIED // 2
            and not is_served(routes, rich, node.request)
        ):
            add_to_pool(routes, work, node.request)
    for _ in range(RETRIED // 4):
        add_to_pool(routes, work, work.absent[below(work.rng, stats.absent)])


@kernel
def _recreate(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer | None,
    rich: Rich | None,
    mode: int,
    retried: int,
    at_stake: int,
    threshold: float,
) -> int:
    """Insert the pool, and judge the result. Stop as soon as it is certain to be rejected.

    The pool holds `retried` requests that were absent before. Their penalties sum to `at_stake`.
    """
    if rich is not None:
        notes = rich.notes[0]
        notes.retried, notes.at_stake, notes.threshold = retried, at_stake, threshold
        return int(call_at(rich.addresses[RECREATE], (data, routes, work, times, extras), mode))
    stats = routes.stats[0]
    opening = mode == ANNEAL and uniform(work.rng) < data.tuning.opening_rate
    left_out = penalty = 0
    for index in range(stats.pooled):
        request = work.pool[index]
        if routes.route_of[request] != ABSENT:  # It went in as part of a path.
            continue
        budget = threshold - stats.cost if retried == 0 else math.inf
        opens = opening and index == 0
        outcome = insert(data, routes, work, times, extras, balancer, request, budget, opens)
        if outcome == BROKEN:
            return REJECTED
        if outcome == NO_PLACE:
            left_out += 1
            penalty += penalty_of(data, work, mode, request)
            if penalty > at_stake and (mode == ANNEAL or left_out >= retried):
                return REJECTED
    return verdict_on(mode, stats.cost < threshold, left_out, retried, penalty, at_stake)


@inlined
def _is_acceptable(
    data: Data,
    routes: Routes,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer,
    threshold: float,
) -> bool:
    """Whether the plan's cost stays under `threshold` with the cost of imbalance added.

    Short routes are reordered first, so that none improves the balance by needless driving.
    """
    stats = routes.stats[0]
    set_imbalance(data, routes, balancer)
    if stats.cost + stats.surcharge >= threshold:
        return False
    cost = stats.cost
    for index in range(stats.touched):
        route = routes.touched[index]
        if pays_to_detour(balancer.term[0], routes.infos[route]):
            reorder(data, routes, times, extras, balancer, index)
            set_workload(routes, balancer, route)
    if stats.cost != cost:
        set_imbalance(data, routes, balancer)
    return stats.cost + stats.surcharge < threshold


@kernel
def _commit(data: Data, routes: Routes, work: Work, absent_changed: bool) -> None:
    """Accept the iteration's changes, and update the list of absent requests."""
    stats = routes.stats[0]
    for index in range(stats.touched):
        info = routes.infos[routes.touched[index]]
        info.touched = False
        info.unsaved = True
    stats.touched = 0
    if absent_changed:
        count = 0
        for index in range(stats.absent):
            if work.pooled_at[work.absent[index]] != stats.iterations:
                work.absent[count] = work.absent[index]
                count += 1
        for index in range(stats.pooled):
            if routes.route_of[work.pool[index]] == ABSENT:
                work.absent[count] = work.pool[index]
                count += 1
        stats.absent = count
        stats.penalty = 0
        for index in range(count):
            stats.penalty += data.nodes[work.absent[index]].penalty


@kernel
def _keep_if_best(data: Data, routes: Routes, work: Work, rich: Rich | None) -> None:
    stats = routes.stats[0]
    if stats.penalty > stats.best_penalty:
        return
    is_no_cheaper = stats.cost + stats.surcharge >= stats.best_cost * (1 - 1e-13)
    if stats.penalty == stats.best_penalty and is_no_cheaper:
        return
    stats.cost = lost_prizes(data, routes, rich)  # Summed afresh, lest rounding errors build up.
    for route in range(stats.rows):
        info = routes.infos[route]
        stats.cost += info.cost
        if info.unsaved:
            info.unsaved = False
            work.best_infos[route] = info
            for position in range(info.size):
                work.best_nodes[route, position] = routes.slots[route, position + 1].node
    stats.best_penalty = stats.penalty
    stats.best_cost = stats.cost + stats.surcharge


@entry
def iterate(
    data: Data,
    routes: Routes,
    work: Work,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer | None,
    mode: int,
    iterations: int,
    temperature: float,
) -> int:
    """Run up to `iterations` steps, and return how many ran.

    A BUILD step inserts the next absent request, until each has been tried. PACK steps look for
    room for the absent requests whatever the cost, until none is left; they use SISR's absence
    counters. ANNEAL steps lower the cost, which with a `balancer` includes that of imbalance.
    """
    data, routes, work = by_reference(data), by_reference(routes), by_reference(work)
    times, extras = by_reference(times), by_reference(extras)
    stats, rich = routes.stats[0], rich_of(extras)
    # numba removes the code for a None argument only if that is never reassigned, so the reference
    # needs a name of its own.
    balance: Any = by_reference(balancer)
    if balancer is not None:
        for route in range(stats.rows):
            set_workload(routes, balance, route)
        set_imbalance(data, routes, balance)
        _keep_if_best(data, routes, work, rich)
    for done in range(iterations):
        if (mode == BUILD and stats.unbuilt == 0) or (mode == PACK and stats.absent == 0):
            return done
        stats.iterations += 1
        stats.pooled = 0
        # Staying in one area for a while keeps its rows of the matrix in the processor's cache.
        if uniform(work.rng) < data.tuning.jump_rate:
            stats.area = work.focus[below(work.rng, stats.focused)]
        seed = data.near[stats.area, below(work.rng, min(AREA, data.near.shape[1]))]
        is_large = stats.removal_address != 0 and stats.iterations >= stats.next_removal
        is_large &= (mode == ANNEAL and (data.tuning.has_mixed_fleet or stats.absent > 0)) or (
            mode != BUILD and stats.path_address != 0
        )
        if mode == BUILD:
            add_to_pool(routes, work, work.absent[0])  # If it fails, it goes to the back.
            stats.unbuilt -= 1
        elif stats.absent:
            if mode == PACK and uniform(work.rng) < 0.5:
                seed = work.absent[below(work.rng, stats.absent)]
            _pool_absent(data, routes, work, rich, seed)
            if is_large:
                pool_many_absent(routes, work)
        retried, at_stake = stats.pooled, 0
        for index in range(retried):
            at_stake += penalty_of(data, work, mode, work.pool[index])

        cost, surcharge = stats.cost, stats.surcharge
        least_routes = min(stats.routes, stats.min_routes)
        threshold = cost + surcharge - temperature * math.log(1.0 - uniform(work.rng))
        accepted = True
        if mode != BUILD:
            if is_large:
                call_at(stats.removal_address, (data, routes, work), seed)
            else:
                remove_strings(data, routes, work, seed)
            call_extend_ruin(data, routes, work, times, extras, rich, seed)
            accepted = finish_ruin(data, routes, work, times, extras)
            path_rate = data.tuning.path_rate * (4 if is_large or stats.absent else 1)
            if stats.path_address and (not accepted or uniform(work.rng) < path_rate):
                state = data, routes, work, times, extras
                accepted = call_at(stats.path_address, state, int(accepted)) > 0
            elif accepted and stats.touched > 1 and uniform(work.rng) < data.tuning.tail_swap_rate:
                accepted = two_opt_star(data, routes, work, times, extras)
            may_change = accepted and len(data.kinds) > 1 and stats.touched > 0
            if may_change and uniform(work.rng) < data.tuning.vehicle_change_rate:
                accepted = change_vehicle(data, routes, work, times, extras)
        if accepted:
            sort_pool(data, routes, work, times, is_large)
            max_cost = threshold
            if balancer is not None:
                max_cost -= prepare_insertions(data, routes, work, balance)
            verdict = _recreate(
                data, routes, work, times, extras, balance, rich, mode, retried, at_stake, max_cost
            )
            accepted = verdict != REJECTED and stats.routes >= least_routes
            if balancer is not None:  # noqa: SIM102 - numba drops a branch only on a test of its own
                if accepted and balance.term[0].price > 0:
                    limit = math.inf if verdict == SERVES_MORE else threshold
                    accepted = _is_acceptable(data, routes, times, extras, balance, limit)

        if is_large:
            schedule_next(stats, accepted and stats.cost < cost * (1 - 1e-9))
        if not accepted:
            if retried or rich is not None:
                for index in range(stats.pooled):
                    mark_absent(data, routes, work.pool[index])
            undo(data, routes, extras, rich)
            stats.cost, stats.surcharge = cost, surcharge
        if accepted or mode == BUILD:
            _commit(data, routes, work, retried > 0)
            _keep_if_best(data, routes, work, rich)
        if mode == PACK:
            for index in range(stats.absent):
                work.absences[work.absent[index]] += 1
    return iterations
