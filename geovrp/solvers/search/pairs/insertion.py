"""Put a request where it costs least, in any route."""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.pairs.routes import evaluate, join, touch
from geovrp.solvers.search.pairs.state import LONGEST_DETOUR, Plan
from geovrp.solvers.search.rng import uniform
from geovrp.solvers.search.state import ABSENT, Array, Index


@inlined
def _first_in_time(slots: Array, size: int, ready: int) -> Index:
    """The first slot after which a visit that ends at `ready` does not make the next one late."""
    low, count = np.uint64(0), np.uint64(size + 1)
    while count > np.uint64(1):
        half = count >> np.uint64(1)
        low += half * np.uint64(slots[low + half].late < ready)
        count -= half
    return np.int64(low)


@inlined
def _choose(plan: Plan, route: int, first: int, last: int, cost: int) -> bool:
    """Take a feasible insertion as the best so far, unless the search blinks."""
    if uniform(plan.rng) < plan.settings.blink_rate:
        return False
    choice = plan.choice[0]
    choice.cost, choice.route, choice.first, choice.last = cost, route, first, last
    return True


@inlined
def _try_shipment(plan: Plan, route: int, receiver: int, bound: int, extra: int) -> int:
    """List the pickup's places, then match each place of the delivery with the earlier ones."""
    row, sender, pickups = plan.row_of[route], plan.sites[receiver].sender, plan.pickups
    slots, size = plan.slots[row], plan.rows[row].size
    pick, drop = plan.sites[sender], plan.sites[receiver]
    room = plan.vehicle.capacity - pick.change
    to_pick, from_pick = plan.drive_in[sender], plan.drive[sender]
    length_to_pick, length_from_pick = plan.length_in[sender], plan.length[sender]
    to_drop, from_drop = plan.drive_in[receiver], plan.drive[receiver]
    length_to_drop, length_from_drop = plan.length_in[receiver], plan.length[receiver]
    least, count, least_pickup = bound, 0, bound
    for position in range(_first_in_time(slots, size, pick.open + pick.service), size + 1):
        before, after = slots[np.uint64(position)], slots[np.uint64(position + 1)]
        if before.early > pick.close:
            break
        begin = max(before.early + to_pick[before.node], pick.open)
        leaving = begin + pick.service
        arrival = leaving + from_pick[after.node]
        inward = length_to_pick[before.node] - before.leg
        detour = inward + length_from_pick[after.node]
        if (begin > pick.close) | (arrival > after.late) | (before.load > room) | (detour >= bound):
            continue
        pickup = pickups[np.uint64(count)]
        pickup.position, pickup.detour, pickup.carried = position, detour, position
        pickup.start = arrival - before.busy - before.drive
        count += 1
        least_pickup = min(least_pickup, detour)
        detour = inward + length_from_pick[np.uint64(receiver)] + length_from_drop[after.node]
        begin = max(leaving + from_pick[np.uint64(receiver)], drop.open)
        is_in_time = begin + drop.service + from_drop[after.node] <= after.late
        if (detour < bound) & (begin <= drop.close) & is_in_time:
            least = min(least, detour)
            if _choose(plan, route, position, position, detour + extra):
                bound = detour
    if count == 0:
        return least

    may_overload = plan.rows[row].peak > room
    first = max(pickups[0].position + 1, _first_in_time(slots, size, drop.open + drop.service))
    for position in range(first, size + 1):
        before, after = slots[np.uint64(position)], slots[np.uint64(position + 1)]
        if before.early > drop.close:
            break
        detour = length_to_drop[before.node] + length_from_drop[after.node] - before.leg
        begin_by = min(drop.close, after.late - from_drop[after.node] - drop.service)
        leave_by = begin_by - to_drop[before.node]
        if (detour + least_pickup >= bound) | (begin_by < drop.open) | (before.early > leave_by):
            continue
        for index in range(count):
            pickup = pickups[index]
            if pickup.position >= position:
                break
            both = pickup.detour + detour
            if (both >= bound) | (pickup.start + before.busy > leave_by):
                continue
            if may_overload:
                while pickup.carried < position and slots[pickup.carried + 1].load <= room:
                    pickup.carried += 1
                if pickup.carried < position:
                    continue
            least = min(least, both)
            if _choose(plan, route, pickup.position, position, both + extra):
                bound = both
    return least


@inlined
def _try_stop(plan: Plan, route: int, stop: int, bound: int, extra: int) -> int:
    row, site, capacity = plan.row_of[route], plan.sites[stop], plan.vehicle.capacity
    slots, first, last = plan.slots[row], 0, plan.rows[row].size
    returned = site.brought + site.change
    if slots[0].load + site.brought > capacity:
        return LONGEST_DETOUR
    if plan.rows[row].peak + max(site.brought, returned) > capacity:
        for position in range(last + 1):
            if slots[position].load + site.brought > capacity:
                last = min(last, position - 1)
            if slots[position].load + returned > capacity:
                first = position + 1
    to_stop, from_stop = plan.drive_in[stop], plan.drive[stop]
    length_to, length_from = plan.length_in[stop], plan.length[stop]
    least = bound
    first = max(first, _first_in_time(slots, last, site.open + site.service))
    for position in range(first, last + 1):
        before, after = slots[np.uint64(position)], slots[np.uint64(position + 1)]
        if before.early > site.close:
            break
        detour = length_to[before.node] + length_from[after.node] - before.leg
        begin = max(before.early + to_stop[before.node], site.open)
        is_in_time = begin + site.service + from_stop[after.node] <= after.late
        if (detour < bound) & (begin <= site.close) & is_in_time:
            least = min(least, detour)
            if _choose(plan, route, position, position, detour + extra):
                bound = detour
    return least


@kernel
def _try_route(plan: Plan, route: int, request: int) -> int:
    """Improve `plan.choice`, and return a lower bound on what the request adds to this route."""
    row, is_shipment = plan.row_of[route], plan.sites[request].sender != ABSENT
    size = plan.rows[row].size
    if size + 1 + is_shipment > plan.vehicle.max_stops:
        return LONGEST_DETOUR
    extra = 0 if size else plan.vehicle.fixed + plan.slots[row, 0].leg
    bound = min(plan.choice[0].cost - extra, LONGEST_DETOUR)
    if is_shipment:
        return _try_shipment(plan, route, request, bound, extra)
    return _try_stop(plan, route, request, bound, extra)


@inlined
def _apply(plan: Plan, request: int) -> bool:
    choice, sender = plan.choice[0], plan.sites[request].sender
    row = plan.row_of[choice.route]
    old, size, added = plan.slots[row], plan.rows[row].size, 1 + (sender != ABSENT)
    if plan.keys[choice.route]:
        touch(plan, choice.route)
        row ^= 1
        for position in range(choice.first + 1):
            plan.slots[row, position] = old[position]
    slots = plan.slots[row]
    for position in range(size + 1, choice.first, -1):
        source = old[np.uint64(position)]
        slot = slots[np.uint64(position + (added if position > choice.last else 1))]
        slot.node, slot.leg, slot.drive = source.node, source.leg, source.drive
    slots[choice.last + added].node = request
    if sender != ABSENT:
        slots[choice.first + 1].node = sender
        join(plan, slots, choice.first)
        join(plan, slots, choice.first + 1)
    join(plan, slots, choice.last + added - 1)
    join(plan, slots, choice.last + added)
    return evaluate(plan, row, size + added)


@kernel
def insert(plan: Plan, request: int, budget: int) -> int:
    """Insert a request for less than `budget`. Returns 1, 0 for no place, or -1 if a route broke.

    Most routes are as they were when the request was last tried, so their bounds still hold.
    """
    totals, choice, bounds, keys = plan.totals[0], plan.choice[0], plan.bounds[request], plan.keys
    choice.cost, choice.route = budget, ABSENT
    for route in plan.touched[: totals.touched]:
        _try_route(plan, route, request)
    for route in range(totals.routes):
        known, key = bounds[route], keys[route]
        if (key != 0) & ((known.key != key) | (known.detour < min(choice.cost, LONGEST_DETOUR))):
            known.key, known.detour = key, max(_try_route(plan, route, request), -LONGEST_DETOUR)
    if choice.route == ABSENT:
        return 0
    return 1 if _apply(plan, request) else -1
