"""The compiled loop of the pair search.

While it packs, a request may stay out of the plan at a price, which rises for as long as it does.
So hard requests displace easy ones, as in guided ejection, and routes stay short meanwhile.
"""

import math

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.pairs.insertion import insert
from geovrp.solvers.search.pairs.routes import accept, evaluate, join, undo
from geovrp.solvers.search.pairs.ruin import add_to_pool, ruin
from geovrp.solvers.search.pairs.state import Plan
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.state import ABSENT

AREA = 16
RETRIED = 4
"""At most so many absent requests are tried in one iteration."""
DECAY_EVERY = 256


@inlined
def _take_over(plan: Plan) -> None:
    """Evaluate and accept the routes whose visits Python has written."""
    totals = plan.totals[0]
    for route in plan.touched[: totals.touched]:
        row = plan.row_of[route]
        for position in range(plan.rows[row].size + 1):
            join(plan, plan.slots[row], position)
        evaluate(plan, row, plan.rows[row].size)
    accept(plan)


@inlined
def _pool_absent_and_draw_seed(plan: Plan) -> int:
    totals, rng = plan.totals[0], plan.rng
    if totals.absent:
        first = below(rng, totals.absent)
        for turn in range(min(totals.absent, RETRIED)):
            add_to_pool(plan, plan.absent[(first + turn) % totals.absent])
        if uniform(rng) < plan.settings.absent_seed_rate:
            sender = plan.sites[plan.pool[0]].sender
            stop = sender if sender != ABSENT and uniform(rng) < 0.5 else plan.pool[0]
            return plan.near[stop, int(uniform(rng) ** 2 * min(AREA, plan.near.shape[1]))]
    # Staying in one area for a while keeps its rows of the matrix in the processor's cache.
    if uniform(rng) < plan.settings.jump_rate:
        totals.area = below(rng, len(plan.near))
    return plan.near[totals.area, below(rng, min(AREA, plan.near.shape[1]))]


@inlined
def _sort_pool(plan: Plan, is_packing: bool) -> None:
    rng, pool, keys = plan.rng, plan.pool, plan.pool_keys
    order = plan.orders[below(rng, len(plan.orders))]
    noise = 1e6 if uniform(rng) < plan.settings.random_order_rate else 0.05
    by_price = is_packing and uniform(rng) < plan.settings.dearest_first_rate
    for index in range(plan.totals[0].pooled):
        request = pool[index]
        key = order[request] + noise * uniform(rng)
        if by_price:
            key = -plan.prices[request] * (1 + 0.3 * uniform(rng))
        place = index
        while place > 0 and keys[place - 1] > key:
            pool[place], keys[place] = pool[place - 1], keys[place - 1]
            place -= 1
        pool[place], keys[place] = request, key


@inlined
def _recreate(plan: Plan, threshold: float, is_packing: bool) -> int:
    """Insert the pool for a total under `threshold`, with the prices of those that find no place.

    Returns their number, and moves them to the front of the pool; or -1 for a rejection.
    """
    totals, left_out = plan.totals[0], 0
    for index in range(totals.pooled):
        request = plan.pool[index]
        outcome = insert(plan, request, math.ceil(threshold - totals.cost))
        if outcome == 0 and not is_packing:
            return -1
        if outcome == 0:
            threshold -= plan.prices[request]
            plan.pool[left_out] = request
            left_out += 1
        if outcome < 0 or totals.cost >= threshold:
            return -1
    return left_out


@inlined
def _update_absent(plan: Plan, left_out: int) -> None:
    totals, count = plan.totals[0], 0
    for request in plan.absent[: totals.absent]:
        if plan.pooled_at[request] != totals.iterations:
            plan.absent[count] = request
            count += 1
    for request in plan.pool[:left_out]:
        plan.absent[count], plan.route_of[request] = request, ABSENT
        if plan.sites[request].sender != ABSENT:
            plan.route_of[plan.sites[request].sender] = ABSENT
        count += 1
    totals.absent, totals.fewest_absent = count, min(count, totals.fewest_absent)


@kernel
def _keep_if_best(plan: Plan) -> None:
    totals = plan.totals[0]
    is_better = totals.cost < totals.best_cost
    if plan.vehicle.fewest_first and totals.used != totals.best_used:
        is_better = totals.used < totals.best_used
    if is_better and totals.absent == 0:
        totals.best_cost, totals.best_used = totals.cost, totals.used
        for route in range(len(plan.best)):
            row = plan.row_of[route]
            plan.best[route, 0] = plan.rows[row].size
            for position in range(1, plan.rows[row].size + 1):
                plan.best[route, position] = plan.slots[row, position].node


@inlined
def _move_prices(plan: Plan, leg: float) -> None:
    totals, prices, settings = plan.totals[0], plan.prices, plan.settings
    for request in plan.absent[: totals.absent]:
        prices[request] += settings.price_rise * leg
    if totals.iterations % DECAY_EVERY == 0:
        least, kept = settings.least_price * leg, 1 - DECAY_EVERY * settings.price_decay
        for request in range(len(prices)):
            prices[request] = least + (prices[request] - least) * kept


@entry
def iterate(plan: Plan, iterations: int, temperature: float, leg: float) -> int:
    """Anneal, or pack until no request is absent. Return how many of the `iterations` ran.

    `leg` is the mean length of a leg: the unit of the prices.
    """
    plan = by_reference(plan)
    totals = plan.totals[0]
    is_packing = totals.absent > 0
    _take_over(plan)
    _keep_if_best(plan)
    for done in range(iterations):
        if is_packing and totals.absent == 0:
            return done
        totals.iterations += 1
        totals.pooled = 0
        seed = _pool_absent_and_draw_seed(plan)
        cost, used, left_out = totals.cost, totals.used, -1
        threshold = cost - temperature * math.log(1.0 - uniform(plan.rng))
        for request in plan.pool[: totals.pooled]:
            threshold += plan.prices[request]
        if ruin(plan, seed):
            _sort_pool(plan, is_packing)
            left_out = _recreate(plan, threshold, is_packing)
        if left_out < 0:
            undo(plan)
            totals.cost, totals.used = cost, used
        else:
            accept(plan)
            _update_absent(plan, left_out)
            _keep_if_best(plan)
        if is_packing:
            _move_prices(plan, leg)
    return iterations
