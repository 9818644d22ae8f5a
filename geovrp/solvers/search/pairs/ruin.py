"""Remove strings of stops, with their partners, and at times exchange two routes' tails."""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.pairs.routes import evaluate, join, touch
from geovrp.solvers.search.pairs.state import Plan
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.state import ABSENT, NEVER, Array, Record


@inlined
def add_to_pool(plan: Plan, request: int) -> None:
    totals = plan.totals[0]
    if plan.pooled_at[request] != totals.iterations:
        plan.pooled_at[request] = totals.iterations
        plan.pool[totals.pooled] = request
        totals.pooled += 1


@inlined
def _old_row(plan: Plan, index: int) -> int:
    """The accepted row of the route `plan.touched[index]`."""
    return plan.row_of[plan.touched[index]] ^ 1


@inlined
def _pool_string(plan: Plan, stop: int, longest: float) -> None:
    """Pool a string through `stop`. A split string keeps some stops in its middle."""
    route, position, rng = plan.route_of[stop], plan.position_of[stop], plan.rng
    slots, size = plan.slots[plan.row_of[route]], plan.rows[plan.row_of[route]].size
    removed = min(size, 1 + int(uniform(rng) * min(size, longest)))
    spared = 0
    if 1 < removed < size and uniform(rng) < plan.settings.split_rate:
        spared = 1
        while removed + spared < size and uniform(rng) > plan.settings.split_stop_rate:
            spared += 1
    width = removed + spared
    lowest, highest = max(1, position - width + 1), min(position, size - width + 1)
    first = lowest + below(rng, highest - lowest + 1)
    gap = first + 1 + below(rng, removed - 1)
    for position in range(first, first + width):
        if not gap <= position < gap + spared:
            add_to_pool(plan, plan.sites[slots[position].node].request)
    cut = plan.cuts[plan.totals[0].touched]
    cut.before, cut.after = first - 1, gap if spared else first + width
    touch(plan, route)


@kernel
def _straddlers(plan: Plan, index: int, pools: bool) -> int:
    """Count the shipments that are still on board across a cut, and if `pools`, pool them."""
    row, cut, count = _old_row(plan, index), plan.cuts[index], 0
    for position in range(cut.after, plan.rows[row].size + 1):
        stop = plan.slots[row, position].node
        sender = plan.sites[stop].sender
        if sender != ABSENT and plan.position_of[sender] <= cut.before:
            count += plan.pooled_at[stop] != plan.totals[0].iterations
            if pools:
                add_to_pool(plan, stop)
    return count


@inlined
def _link_length(plan: Plan, head: int, tail: int) -> int:
    """The length from before one cut to after another, or a huge one if that would be late."""
    before = plan.slots[_old_row(plan, head), plan.cuts[head].before]
    after = plan.slots[_old_row(plan, tail), plan.cuts[tail].after]
    if before.early + plan.drive[before.node, after.node] > after.late:
        return NEVER
    return plan.length[before.node, after.node]


@inlined
def _tails_to_swap(plan: Plan) -> tuple[int, int]:
    """The two cuts, as entries of `plan.touched`, that are best joined crosswise; or (0, 0)."""
    least, first, second = NEVER // 2, 0, 0
    for one in range(plan.totals[0].touched):
        for two in range(one):
            added = _link_length(plan, one, two) + _link_length(plan, two, one)
            if added < least and (
                _straddlers(plan, one, False) + _straddlers(plan, two, False)
                <= plan.settings.most_straddling
            ):
                least, first, second = added, one, two
    return first, second


@inlined
def _copy_kept(plan: Plan, old: Array, first: int, end: int, slots: Array, size: int) -> int:
    """Append the stops of a range of `old` that are not pooled, and return the new size."""
    sites, pooled_at, now = plan.sites, plan.pooled_at, plan.totals[0].iterations
    is_adjacent = first == 1 and size == 0
    for position in range(first, end):
        source: Record = old[np.uint64(position)]
        if pooled_at[np.uint32(sites[source.node].request)] == now:
            is_adjacent = False
            continue
        size += 1
        slot = slots[np.uint64(size)]
        slot.node, slot.leg, slot.drive = source.node, source.leg, source.drive
        if not is_adjacent:
            join(plan, slots, size - 1)
        is_adjacent = True
    return size


@kernel
def _rewrite(plan: Plan, head: int, tail: int) -> bool:
    """Give a touched route its kept stops before its cut, and those after the cut of `tail`."""
    row, other = _old_row(plan, head), _old_row(plan, tail)
    slots, end = plan.slots[row ^ 1], plan.rows[other].size + 1
    slots[0] = plan.slots[row, 0]
    size = _copy_kept(plan, plan.slots[row], 1, plan.cuts[head].before + 1, slots, 0)
    size = _copy_kept(plan, plan.slots[other], plan.cuts[tail].after, end, slots, size)
    slots[size + 1].node = plan.vehicle.end
    join(plan, slots, size)
    return evaluate(plan, row ^ 1, size)


@kernel
def ruin(plan: Plan, seed: int) -> bool:
    """Take strings out of the routes nearest to `seed`. Say whether the routes stay feasible."""
    totals, settings = plan.totals[0], plan.settings
    longest = min(settings.longest_string, len(plan.near) / max(1, totals.used))
    strings = 1 + int(uniform(plan.rng) * (4 * settings.mean_removed / (1 + longest) - 1))
    for stop in plan.near[seed]:
        route = plan.route_of[stop]
        if route != ABSENT and plan.keys[route]:
            _pool_string(plan, stop, longest)
            if totals.touched >= strings:
                break
    first = second = 0
    if uniform(plan.rng) < settings.tail_swap_rate:
        first, second = _tails_to_swap(plan)
    if first != second:
        _straddlers(plan, first, True)
        _straddlers(plan, second, True)
    for index in range(totals.touched):
        tail = second if index == first else first if index == second else index
        if not _rewrite(plan, index, tail):
            return False
    return True
