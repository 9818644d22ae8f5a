"""Edit and evaluate the rows of a `Plan`, and accept or undo the changes."""

import numpy as np

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.pairs.state import Plan
from geovrp.solvers.search.state import NO_ROAD, Array


@inlined
def touch(plan: Plan, route: int) -> None:
    """Switch a route to its other row, which the caller must fill and `evaluate`."""
    totals = plan.totals[0]
    plan.touched[totals.touched] = route
    totals.touched += 1
    old = plan.row_of[route]
    plan.rows[old ^ 1] = plan.rows[old]
    plan.row_of[route], plan.keys[route] = old ^ 1, 0


@inlined
def join(plan: Plan, slots: Array, position: int) -> None:
    """Set the leg that leaves a slot."""
    slot, onward = slots[position], slots[position + 1].node
    slot.leg, slot.drive = plan.length[slot.node, onward], plan.drive[slot.node, onward]


@kernel
def evaluate(plan: Plan, row: int, size: int) -> bool:
    """Update a row whose nodes and legs are set, and the totals. Say whether it is feasible."""
    slots, sites, vehicle = plan.slots[row], plan.sites, plan.vehicle
    late, load, length, longest = vehicle.close, 0, 0, 0
    slots[size + 1].late = late
    for step in range(size):
        slot = slots[np.uint64(size - step)]
        site = sites[slot.node]
        late = min(late - slot.drive - site.service, site.close)
        slot.late = late
        load += site.brought
    time, busy, peak, slack = vehicle.open, 0, load, 0
    for position in range(size + 1):
        slot, after = slots[position], slots[position + 1]
        slot.early, slot.busy, slot.load = time, busy, load
        site = sites[after.node]
        length, longest = length + slot.leg, max(longest, slot.leg)
        time = max(time + slot.drive, site.open)
        slack = min(slack, after.late - time)
        time += site.service
        busy += slot.drive + site.service
        load += site.change
        peak = max(peak, load)
    slots[size + 1].busy = busy

    info, totals = plan.rows[row], plan.totals[0]
    cost = length + vehicle.fixed if size else 0
    totals.cost += cost - info.cost
    totals.used += (size > 0) - (info.size > 0)
    info.cost, info.size, info.peak = cost, size, peak
    fits = peak <= vehicle.capacity and size <= vehicle.max_stops
    return size == 0 or (fits and slack == 0 and longest < NO_ROAD)


@kernel
def accept(plan: Plan) -> None:
    totals = plan.totals[0]
    for route in plan.touched[: totals.touched]:
        row, key = plan.row_of[route], 1
        for position in range(1, plan.rows[row].size + 1):
            stop = plan.slots[row, position].node
            plan.route_of[stop], plan.position_of[stop] = route, position
            key = (key * 1_000_003 + stop + 1) & 0x3FFFFFFF
        plan.rows[row].key = plan.keys[route] = key + 1
    totals.touched = 0
    if totals.used == totals.routes < totals.most_routes:
        totals.routes += 1


@inlined
def undo(plan: Plan) -> None:
    """The caller restores the totals of cost and routes."""
    totals = plan.totals[0]
    for route in plan.touched[: totals.touched]:
        plan.row_of[route] ^= 1
        plan.keys[route] = plan.rows[plan.row_of[route]].key
    totals.touched = 0
