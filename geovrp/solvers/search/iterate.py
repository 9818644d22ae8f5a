"""The compiled loop: ruin, recreate, then keep the result or undo it."""

import math

from geovrp.model.jit import entry, inlined, kernel
from geovrp.model.references import by_reference
from geovrp.solvers.search.chance import below, uniform
from geovrp.solvers.search.recreate import BROKEN, NO_PLACE, insert, sort_pool
from geovrp.solvers.search.refit import refit
from geovrp.solvers.search.routes import undo
from geovrp.solvers.search.ruin import add_to_pool, mark_absent, remove_strings
from geovrp.solvers.search.state import (
    ABSENT,
    ANNEAL,
    BUILD,
    PACK,
    Clock,
    Extras,
    Routes,
    Task,
    Work,
)

AREA = 16
RETRIED = 12
"""How many absent requests near the seed, and how many others, an iteration tries to place."""


@kernel
def _pool_absent(task: Task, routes: Routes, work: Work, seed: int) -> None:
    tally = routes.tally[0]
    if tally.absent <= RETRIED:
        for index in range(tally.absent):
            add_to_pool(routes, work, work.absent[index])
        return
    for rank in range(task.near.shape[1]):
        node = task.nodes[task.near[seed, rank]]
        if routes.route_of[node.leader] == ABSENT and node.weight and tally.pooled < RETRIED // 2:
            add_to_pool(routes, work, node.leader)
    for _ in range(RETRIED // 4):
        add_to_pool(routes, work, work.absent[below(work.rng, tally.absent)])


@inlined
def _penalty(task: Task, work: Work, mode: int, leader: int) -> int:
    """What it costs to leave a request out. Packing favours those that were left out longest."""
    return work.absences[leader] if mode == PACK else task.nodes[leader].weight


@kernel
def _recreate(
    task: Task,
    routes: Routes,
    work: Work,
    clock: Clock | None,
    extras: Extras | None,
    mode: int,
    retried: int,
    stake: int,
    threshold: float,
) -> bool:
    """Insert the pool, and say whether the result is accepted. Stop as soon as it cannot be.

    The pool holds `retried` requests that were absent before, with penalties that sum to `stake`.
    """
    tally = routes.tally[0]
    opening = mode == ANNEAL and uniform(work.rng) < task.tuning.opening_rate
    left_out = penalty = 0
    for index in range(tally.pooled):
        leader = work.pool[index]
        budget = threshold - tally.cost if retried == 0 else math.inf
        outcome = insert(task, routes, work, clock, extras, leader, budget, opening and index == 0)
        if outcome == BROKEN:
            return False
        if outcome == NO_PLACE:
            left_out += 1
            penalty += _penalty(task, work, mode, leader)
            if penalty > stake and (mode == ANNEAL or left_out >= retried):
                return False
    if mode == BUILD or penalty < stake or (mode == PACK and left_out < retried):
        return True
    return penalty == stake and tally.cost < threshold


@kernel
def _commit(task: Task, routes: Routes, work: Work, absent_changed: bool) -> None:
    tally = routes.tally[0]
    for index in range(tally.touched):
        head = routes.heads[routes.touched[index]]
        head.touched = False
        head.unsaved = True
    tally.touched = 0
    if absent_changed:
        count = 0
        for index in range(tally.absent):
            if work.pooled_at[work.absent[index]] != tally.iterations:
                work.absent[count] = work.absent[index]
                count += 1
        for index in range(tally.pooled):
            if routes.route_of[work.pool[index]] == ABSENT:
                work.absent[count] = work.pool[index]
                count += 1
        tally.absent = count
        tally.missing = 0
        for index in range(count):
            tally.missing += task.nodes[work.absent[index]].weight


@kernel
def _keep_if_best(routes: Routes, work: Work) -> None:
    tally = routes.tally[0]
    if tally.missing > tally.best_missing:
        return
    if tally.missing == tally.best_missing and tally.cost >= tally.best_cost * (1 - 1e-13):
        return
    tally.cost = 0.0  # Summed afresh, so that rounding errors do not build up.
    for route in range(tally.rows):
        head = routes.heads[route]
        tally.cost += head.cost
        if head.unsaved:
            head.unsaved = False
            work.best_heads[route] = head
            for position in range(head.size):
                work.best_nodes[route, position] = routes.slots[route, position + 1].node
    tally.best_missing = tally.missing
    tally.best_cost = tally.cost


@entry
def iterate(
    task: Task,
    routes: Routes,
    work: Work,
    clock: Clock | None,
    extras: Extras | None,
    mode: int,
    iterations: int,
    temperature: float,
) -> int:
    """Run up to `iterations` steps, and return how many ran.

    A BUILD step inserts the next absent request, until each had its turn. PACK steps seek room for
    the absent requests at any cost, until none is left. ANNEAL steps lower the cost.
    """
    task, routes, work = by_reference(task), by_reference(routes), by_reference(work)
    clock, extras = by_reference(clock), by_reference(extras)
    tally = routes.tally[0]
    for done in range(iterations):
        if (mode == BUILD and tally.unbuilt == 0) or (mode == PACK and tally.absent == 0):
            return done
        tally.iterations += 1
        tally.pooled = 0
        # Staying in one area for a while keeps its rows of the matrix in the processor's cache.
        if uniform(work.rng) < task.tuning.jump_rate:
            tally.area = below(work.rng, len(task.near))
        seed = task.near[tally.area, below(work.rng, min(AREA, task.near.shape[1]))]
        if mode == BUILD:
            add_to_pool(routes, work, work.absent[0])  # If it fails, it goes to the back.
            tally.unbuilt -= 1
        elif tally.absent:
            if mode == PACK and uniform(work.rng) < 0.5:
                seed = work.absent[below(work.rng, tally.absent)]
            _pool_absent(task, routes, work, seed)
        retried, stake = tally.pooled, 0
        for index in range(retried):
            stake += _penalty(task, work, mode, work.pool[index])

        cost = tally.cost
        threshold = cost - temperature * math.log(1.0 - uniform(work.rng))
        accepted = True
        if mode != BUILD:
            accepted = remove_strings(task, routes, work, clock, extras, seed)
            may_refit = accepted and len(task.kinds) > 1 and tally.touched > 0
            if may_refit and uniform(work.rng) < task.tuning.refit_rate:
                accepted = refit(task, routes, work, clock, extras)
        if accepted:
            sort_pool(task, routes, work, clock)
            accepted = _recreate(task, routes, work, clock, extras, mode, retried, stake, threshold)

        if not accepted:
            if retried:
                for index in range(tally.pooled):
                    mark_absent(task, routes, work.pool[index])
            undo(task, routes, clock, extras)
            tally.cost = cost
        if accepted or mode == BUILD:
            _commit(task, routes, work, retried > 0)
            _keep_if_best(routes, work)
        if mode == PACK:
            for index in range(tally.absent):
                work.absences[work.absent[index]] += 1
    return iterations
