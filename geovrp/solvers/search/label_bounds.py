"""Lower bounds on the cost of the routes that continue a label. They order the queue."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.curves import curve_time
from geovrp.solvers.search.detours import chargers_between
from geovrp.solvers.search.labels import TIME_TOLERANCE, cost_at, shown
from geovrp.solvers.search.loads import ON_BOARD
from geovrp.solvers.search.resource_state import EARLIEST, FAR, ROUTE_CLOCK
from geovrp.solvers.search.state import (
    ABSENT,
    EPSILON,
    Array,
    Data,
    Record,
    Resources,
    Times,
)


@kernel
def look_ahead(data: Data, resources: Resources, info: Record, row: Array, loads: Array) -> None:
    """Fill `resources.ahead`, all but its fields on detours. `loads` are the route's."""
    van, ahead, last = resources.vans[info.kind], resources.ahead, info.size + 1
    sockets, load_shares = resources.sockets[van.battery], resources.load_shares[info.kind]
    end = ahead[last]
    end.node, end.late = row[last].node, row[last].late
    end.need = cooling = -FAR
    end.busy = end.free = end.lateness = end.energy = 0.0
    end.cooling = cooling
    for position in range(last - 1, -1, -1):
        here, then, slot = ahead[position], ahead[position + 1], row[position]
        node, socket = data.nodes[then.node], sockets[then.node]
        here.node, here.late, here.leg, here.drive = slot.node, slot.late, slot.leg, slot.drive
        share = 0.0
        for dimension in range(len(load_shares) if van.load_use else 0):
            share = max(share, loads[dimension, position, ON_BOARD] * load_shares[dimension])
        here.use = 1.0 + van.load_use * share
        here.need = max(then.need, socket.floor) + here.use * slot.leg
        here.energy = then.energy - here.use * slot.leg
        here.busy = then.busy + node.service + slot.drive
        here.free = then.free + node.service * socket.charges_in_service
        here.lateness = then.lateness
        if resources.has_soft_windows:
            site = resources.sites[then.node]
            late = row[position + 1].early - node.service - site.due
            here.lateness += site.late_rate * max(0, late)
        if van.heat and node.service and then.node < len(data.near):
            cooling = then.busy - van.headroom if cooling == -FAR else cooling
            cooling += node.service * (1 + van.heat)
        here.cooling = cooling
    ahead[0].late = data.nodes[row[0].node].close


@inlined
def _cheapest_leg(resources: Resources, first: int, level: float) -> int:
    """Of the legs with a socket that this level reaches from slot `first`, the best one."""
    ahead, best, least = resources.ahead, ABSENT, math.inf
    reach = ahead[first].energy + level + EPSILON
    for leg in range(first, resources.state[0].last):
        here = ahead[leg]
        if here.energy > reach:
            break
        if here.reach <= reach and here.detour + here.later <= least:
            best, least = leg, here.detour + here.later
    return best if least < math.inf else ABSENT


@kernel
def price_detours(data: Data, times: Times, resources: Resources) -> None:
    """Fill the rest of `resources.ahead`, as if each leg's best charger were also the nearest."""
    state, ahead = resources.state[0], resources.ahead
    kind, van = data.kinds[state.kind], resources.vans[state.kind]
    nearest, time_rate = resources.nearest[kind.profile], kind.driving_rate + kind.duration_rate
    for position in range(state.last - 1, -1, -1):
        here, then = ahead[position], ahead[position + 1]
        entry = chargers_between(data, times, resources, kind.profile, here.node, then.node)
        leg, socket = resources.legs[entry], resources.sockets[van.battery, then.node]
        here.reach = here.energy + here.use * nearest[here.node, 0]
        here.detour = kind.length_rate * leg.length + time_rate * leg.drive
        here.detour += kind.duration_rate * state.plugging
        level = van.range - here.use * nearest[then.node, 1]
        if socket.first < socket.end and position + 1 < state.last:
            here.reach, here.detour, level = min(here.reach, then.energy), 0.0, van.range
        here.later = 0.0 if level >= max(then.need, 0.0) - EPSILON else math.inf
        best = _cheapest_leg(resources, position + 1, level) if here.later else ABSENT
        if best != ABSENT:
            here.later = ahead[best].detour + ahead[best].later


@kernel
def _estimate(
    data: Data,
    resources: Resources,
    index: int,
    level: float,
    time: float,
    missing: float,
    detours: float,
) -> float:
    """The bound if the label leaves its last socket at this level and curve time.

    It then takes the `missing` energy on later `detours`, at the best pace and price there are.
    """
    state, label = resources.state[0], resources.labels[index]
    kind, van, here = (
        data.kinds[state.kind],
        resources.vans[state.kind],
        resources.ahead[label.position],
    )
    now, charging = resources.clocks[index, EARLIEST], missing * van.least_pace
    cost = cost_at(label, van, level, time) + here.lateness
    cost += van.least_price * missing + van.charging_rate * charging
    busy, resting, clock_time = here.busy + label.shift_time, 0.0, shown(now, time)
    for number in range(kind.first_break + label.rests, kind.first_break + kind.breaks):
        rest = data.nodes[number]
        is_due = not kind.waives_breaks or clock_time + busy + resting > rest.open + TIME_TOLERANCE
        resting += rest.service * is_due
    charging -= here.free
    spare = label.most_time - time  # The last socket may fill a wait that has passed.
    end = clock_time + busy + max(resting, charging - min(spare, clock_time - now.time_base - time))
    end = max(end, max(now.cold, now.cold_base + time) + here.cooling)
    if end > kind.close + TIME_TOLERANCE:
        return math.inf
    label.without_detours = cost
    if state.clocks <= ROUTE_CLOCK:
        return cost + detours
    clock = resources.clocks[index, ROUTE_CLOCK]
    elapsed = shown(clock, time)
    elapsed += busy + max(resting, charging - min(spare, elapsed - clock.time_base - time))
    # A detour may take the place of a wait for a window or for the hold to cool.
    span = max(end, state.finish) + max(clock.lead, clock.lead_base + time)
    span = max(max(span, state.span), max(clock.cold, clock.cold_base + time) + here.cooling)
    if max(elapsed, span) > kind.max_duration + TIME_TOLERANCE:
        return math.inf
    label.without_detours += kind.duration_rate * elapsed
    waiting = cost + kind.duration_rate * span
    return max(label.without_detours + detours, waiting + state.detour_share * detours)


@inlined
def _detours_ahead(resources: Resources, label: Record) -> float:
    """The least cost of the further detours, if the label charges again."""
    here = resources.ahead[label.position]
    if label.node != here.node:
        return here.later
    level, best = label.most - label.used, label.best_leg
    if best < label.position or resources.ahead[best].reach > here.energy + level + EPSILON:
        best = label.best_leg = _cheapest_leg(resources, label.position, level)
    return (
        math.inf if best == ABSENT else resources.ahead[best].detour + resources.ahead[best].later
    )


@kernel
def set_bounds(data: Data, resources: Resources, index: int) -> None:
    label = resources.labels[index]
    enough = resources.ahead[label.position].need + label.shift_energy + label.used
    label.bound = label.detour_bound = math.inf
    if enough <= label.most + EPSILON:
        level = min(max(enough, label.least), label.most)
        time = curve_time(resources.pieces, label, level)
        label.bound = _estimate(data, resources, index, level, time, 0.0, 0.0)
    detours = _detours_ahead(resources, label) if enough > label.least + EPSILON else math.inf
    if detours < math.inf:
        least, time = label.least, label.least_time
        label.detour_bound = _estimate(data, resources, index, least, time, enough - least, detours)
        label.bound = min(label.bound, label.detour_bound)
