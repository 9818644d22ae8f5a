"""Where a route should charge and rest, and how much: a labelling algorithm along its visits.

The labels are those of Froger and others (2019). At a new socket, a label gives one new label for
each bend of its functions, since the best level to leave the last socket at is one of those. Labels
are expanded in the order of a lower bound, as in A*, so the first to reach the end is the cheapest.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.curves import curve_level, curve_time
from geovrp.solvers.search.detours import chargers_between
from geovrp.solvers.search.label_bounds import set_bounds
from geovrp.solvers.search.label_dominance import is_needless
from geovrp.solvers.search.label_queue import pop, push
from geovrp.solvers.search.labels import (
    TIME_TOLERANCE,
    advance,
    be_ready_by,
    cool_down,
    copy_label,
    cost_at,
    limit_level,
    limit_span,
    pay_lateness,
    plug_in,
    rest_at_socket,
    rest_on_leg,
    restart,
    shown,
    top_up,
    warm_up,
)
from geovrp.solvers.search.resource_state import (
    DIVE,
    DRIVE_ON,
    EARLIEST,
    FAR,
    LIST_DETOURS,
    ROUTE_CLOCK,
    THOROUGH,
    TRIP_CLOCK,
)
from geovrp.solvers.search.state import (
    ABSENT,
    EPSILON,
    NEVER,
    NO_ROAD,
    Data,
    Record,
    Resources,
    Times,
)

DIVE_CHARGERS = 3


@inlined
def _has_room(resources: Resources) -> bool:
    """Whether there is room for all the labels that one arrival in one window can give."""
    return resources.state[0].labels + 2 * len(resources.amounts) + 8 <= len(resources.labels)


@kernel
def _offer(data: Data, resources: Resources, index: int) -> None:
    """Queue a label that is ready to leave its visit."""
    state, label = resources.state[0], resources.labels[index]
    set_bounds(data, resources, index)
    if label.bound < state.room:
        is_at_charger = label.node != resources.ahead[label.position].node
        hour_rate = data.kinds[state.kind].duration_rate
        if not (is_at_charger and is_needless(resources, index, hour_rate)):
            push(resources, label.bound, index, DRIVE_ON)


@kernel
def _add_amount(resources: Resources, label: Record, level: float, top: float, count: int) -> int:
    if label.least + EPSILON < level < top - EPSILON and count < len(resources.amounts):
        resources.amounts[count].level = level
        return count + 1
    return count


@kernel
def _list_amounts(resources: Resources, index: int, socket: Record, need: float) -> int:
    """Put in `resources.amounts` the ends and the bends of a label that arrives at `socket`."""
    state, label, pieces = resources.state[0], resources.labels[index], resources.pieces
    top = min(label.most, label.used + min(need, socket.ceiling))
    resources.amounts[0].level = label.least
    if top <= label.least + EPSILON:
        return 1
    resources.amounts[1].level, count = top, 2
    for number in range(state.clocks):
        clock = resources.clocks[index, number]
        bends = (
            clock.time - clock.time_base,
            clock.cold - clock.cold_base,
            clock.lead - clock.lead_base,
        )
        for which in range(3 if state.is_exact else 1):
            if label.least_time < bends[which] < label.most_time:
                level = curve_level(pieces, label, bends[which])
                count = _add_amount(resources, label, level, top, count)
    if label.late_rate:
        level = curve_level(pieces, label, label.late_base / label.late_rate)
        count = _add_amount(resources, label, level, top, count)
    for number in range(label.first + 1, label.end):
        count = _add_amount(resources, label, pieces[number].low, top, count)
    for number in range(socket.first + 1, socket.end):
        if pieces[number].pace < pieces[number - 1].pace:
            count = _add_amount(resources, label, pieces[number].low + label.used, top, count)
    return count


@kernel
def _rate_amounts(
    resources: Resources, index: int, socket: Record, count: int, hour_rate: float
) -> None:
    """Give each amount the time and the cost at which `socket` would reach a common level."""
    state, label, pieces = resources.state[0], resources.labels[index], resources.pieces
    van = resources.vans[state.kind]
    for amount in resources.amounts[:count]:
        level, time = amount.level - label.used, curve_time(pieces, label, amount.level)
        saved = curve_time(pieces, socket, level)
        amount.time = shown(resources.clocks[index, EARLIEST], time) - saved
        amount.cost = cost_at(label, van, amount.level, time)
        amount.cost -= socket.price * level + van.charging_rate * saved
        if hour_rate:
            amount.cost += hour_rate * (shown(resources.clocks[index, ROUTE_CLOCK], time) - saved)


@inlined
def _is_beaten(resources: Resources, count: int, amount: Record) -> bool:
    """Of equally good amounts, the least is kept."""
    tiny = resources.state[0].tiny
    for other in resources.amounts[:count]:
        later, dearer = other.time - amount.time, other.cost - amount.cost
        is_better = other.level < amount.level or later < -TIME_TOLERANCE or dearer < -tiny
        if later <= TIME_TOLERANCE and dearer <= tiny and is_better:
            return True
    return False


@inlined
def _may_rest(data: Data, resources: Resources, index: int, horizon: float) -> bool:
    """Whether the next break is worth trying now, if the next chance comes after `horizon`."""
    state, label = resources.state[0], resources.labels[index]
    kind = data.kinds[state.kind]
    if label.rests == kind.breaks:
        return False
    time = shown(resources.clocks[index, EARLIEST], label.most_time)
    if state.clocks > ROUTE_CLOCK:  # The route may start later.
        clock = resources.clocks[index, ROUTE_CLOCK]
        time = max(time, clock.time - clock.lead)
    return state.is_exact or time + horizon >= data.nodes[kind.first_break + label.rests].open


@kernel
def _charge(data: Data, resources: Resources, index: int, socket: Record, need: float) -> None:
    """Offer the ways to charge at the visit that a label has just served."""
    state, label = resources.state[0], resources.labels[index]
    kind = data.kinds[state.kind]
    overlap = float(data.nodes[label.node].service * socket.charges_in_service)
    horizon = curve_time(resources.pieces, socket, socket.ceiling)
    may_rest = _may_rest(data, resources, index, horizon)
    rest = data.nodes[kind.first_break + label.rests if may_rest else label.node]
    count = _list_amounts(resources, index, socket, need)
    keeps_all = state.is_exact or count == 1 or socket.longest < math.inf
    if not keeps_all:
        _rate_amounts(resources, index, socket, count, kind.duration_rate)
    for number in range(count):
        amount = resources.amounts[number]
        is_kept = keeps_all or (number == 0 and (overlap > 0 or may_rest))
        is_kept = is_kept or not _is_beaten(resources, count, amount)
        if is_kept and amount.level - label.used < need - EPSILON:
            new = copy_label(resources, index)
            plug_in(resources, new, socket, amount.level, overlap, need)
            _offer(data, resources, new)
            if may_rest:
                new = copy_label(resources, new)
                if rest_at_socket(resources, new, rest):
                    _offer(data, resources, new)
    if count > 1 and overlap:
        new = copy_label(resources, index)
        if top_up(resources, new, socket, overlap, need):
            _offer(data, resources, new)
    if count > 1 and may_rest:
        new = copy_label(resources, index)
        is_charged = top_up(resources, new, socket, overlap + rest.service, need)
        if is_charged and rest_on_leg(resources, new, rest, 0.0):
            resources.labels[new].rests_here = True
            _offer(data, resources, new)


@kernel
def _keeps_limits(data: Data, resources: Resources, index: int, latest: float) -> bool:
    """At the begin of a slot's visit: test the rides that end there, and at the end the day."""
    state, label = resources.state[0], resources.labels[index]
    for number in range(TRIP_CLOCK, state.clocks):
        ride = resources.rides[label.position, number]
        if ride.limit < NEVER and not limit_span(resources, index, number, ride.limit):
            return False
        if not ride.goes_on:
            restart(resources.clocks[index, number], latest)
    kind = data.kinds[state.kind]
    if label.position < state.last:
        return True
    if label.rests < kind.breaks:
        opens = float(data.nodes[kind.first_break + label.rests].open)
        if not (kind.waives_breaks and be_ready_by(resources, index, opens)):
            return False
    return state.clocks <= ROUTE_CLOCK or limit_span(
        resources, index, ROUTE_CLOCK, float(kind.max_duration)
    )


@inlined
def _serve(data: Data, resources: Resources, index: int, opens: float, latest: float) -> None:
    """Begin the label's visit within one window, serve, and offer the ways to leave."""
    state, label = resources.state[0], resources.labels[index]
    van, now = resources.vans[state.kind], resources.clocks[index, EARLIEST]
    node, site, here = (
        data.nodes[label.node],
        resources.sites[label.node],
        resources.ahead[label.position],
    )
    now.time = max(now.time, opens)
    if not be_ready_by(resources, index, latest):
        return
    is_slot = label.node == here.node
    if is_slot and (state.clocks > TRIP_CLOCK or label.position == state.last):  # noqa: SIM102
        if not _keeps_limits(data, resources, index, latest):
            return
    if site.late_rate:
        pay_lateness(label, now, site)
        hour_rate = data.kinds[state.kind].duration_rate
        if 0 < hour_rate <= site.late_rate and not state.trades_lateness:
            clock = resources.clocks[index, ROUTE_CLOCK]
            due = max(site.due, shown(now, label.least_time))
            clock.lead = max(clock.lead, shown(clock, label.least_time) - due)
    if van.heat and label.node < len(data.near):
        warm_up(resources, index, node.service * (1 + van.heat))
    advance(resources, index, float(node.service))
    socket, need = resources.sockets[van.battery, label.node], here.need + label.shift_energy
    if socket.first < socket.end and label.least - label.used < need - EPSILON:
        _charge(data, resources, index, socket, need)
    if is_slot:
        _offer(data, resources, index)


@kernel
def _arrive(data: Data, resources: Resources, index: int, latest: float) -> None:
    """Extend a label through its visit, which must begin by `latest`, in each window."""
    label, van = resources.labels[index], resources.vans[resources.state[0].kind]
    node = data.nodes[label.node]
    if van.heat and label.node < len(data.near):
        if van.heat * node.service > van.headroom + EPSILON:
            return
        cool_down(resources, index, van.heat * node.service - van.headroom)
    for window in range(node.first_window, node.end_window):
        opens, closes = resources.windows[window, 0], resources.windows[window, 1]
        if _has_room(resources):
            own = index if window + 1 == node.end_window else copy_label(resources, index)
            _serve(data, resources, own, float(opens), min(latest, float(closes)))


@inlined
def _add_detour(
    data: Data, times: Times, resources: Resources, label: Record, charger: int
) -> None:
    """Lead the way from the label's node to the next slot through `charger`."""
    kind = data.kinds[resources.state[0].kind]
    length, time = data.length[kind.profile], times.drive[kind.profile]
    here, goal = resources.ahead[label.position], resources.ahead[label.position + 1].node
    more = length[label.node, charger] + length[charger, goal] - length[label.node, goal]
    longer = time[label.node, charger] + time[charger, goal] - time[label.node, goal]
    label.length += more
    label.driving += longer
    label.cost += kind.length_rate * more + kind.driving_rate * longer
    label.shift_energy = here.use * (length[charger, goal] - here.leg)
    label.shift_time = time[charger, goal] - here.drive


@kernel
def _drive(data: Data, times: Times, resources: Resources, parent: int, step: int) -> None:
    """Extend a label to the charger `step`, or to the next slot; with and without a break."""
    state, index = resources.state[0], copy_label(resources, parent)
    kind, label = data.kinds[state.kind], resources.labels[index]
    here, then = resources.ahead[label.position], resources.ahead[label.position + 1]
    goal, latest = then.node if step == DRIVE_ON else step, then.late
    length, drive = here.leg, here.drive
    if label.node != here.node or step != DRIVE_ON:
        length = float(data.length[kind.profile, label.node, goal])
        drive = float(times.drive[kind.profile, label.node, goal])
    if state.clocks > TRIP_CLOCK and label.node == here.node:  # noqa: SIM102
        if not resources.rides[label.position, TRIP_CLOCK].goes_on:
            restart(resources.clocks[index, TRIP_CLOCK], FAR)
    if step == DRIVE_ON:
        label.position += 1
        label.shift_energy = label.shift_time = 0.0
    else:
        _add_detour(data, times, resources, label, goal)
        latest -= here.drive + label.shift_time + data.nodes[goal].service
    label.parent, label.node, label.topped_up = parent, goal, 0.0
    label.has_plugged_in = label.rests_here = False
    label.used += here.use * length
    socket = resources.sockets[resources.vans[state.kind].battery, goal]
    if length >= NO_ROAD or not limit_level(resources, label, socket.floor, socket.ceiling):
        return
    if label.length > state.spare_length or label.driving > state.spare_driving:
        return
    if label.rests < kind.breaks:
        closes = float(data.nodes[kind.first_break + label.rests].close)
        if not be_ready_by(resources, index, closes):
            return
    advance(resources, index, drive)
    # The next chance of a break comes after the visit, with any wait before it.
    node, now = data.nodes[goal], resources.clocks[index, EARLIEST]
    horizon = node.service * (1 + resources.vans[state.kind].heat) + max(0.0, node.open - now.time)
    horizon = FAR if label.position == state.last or step != DRIVE_ON else horizon
    while _has_room(resources):
        rested = ABSENT
        if _may_rest(data, resources, index, horizon):
            rested = copy_label(resources, index)
            rest = data.nodes[kind.first_break + resources.labels[index].rests]
            rested = rested if rest_on_leg(resources, rested, rest, drive) else ABSENT
        _arrive(data, resources, index, latest)
        if rested == ABSENT:
            break
        index, drive = rested, 0.0


@inlined
def _least_detours(resources: Resources, label: Record) -> float:
    """The price of the detours that the label's `detour_bound` counts."""
    if label.node != resources.ahead[label.position].node:
        return resources.ahead[label.position].later
    return resources.ahead[label.best_leg].detour + resources.ahead[label.best_leg].later


@inlined
def _bound_with(state: Record, label: Record, detours: float, least: float) -> float:
    """The label's bound if it makes detours of this price, in place of the `least`."""
    if detours == math.inf:
        return math.inf
    more = state.detour_share * max(0.0, detours - least)
    return max(label.detour_bound + more, label.without_detours + detours)


@kernel
def _list_detours(data: Data, times: Times, resources: Resources, index: int) -> None:
    """Queue a step to each charger that the label can reach on its way to the next slot."""
    state, label = resources.state[0], resources.labels[index]
    kind, here = data.kinds[state.kind], resources.ahead[label.position]
    then, origin = resources.ahead[label.position + 1], label.node
    length, time = data.length[kind.profile], times.drive[kind.profile]
    entry = chargers_between(data, times, resources, kind.profile, here.node, then.node)
    count = resources.legs[entry].count
    if state.method == THOROUGH:
        count = resources.end_charger - resources.first_charger
    tries_left = DIVE_CHARGERS if state.method == DIVE else count
    least = _least_detours(resources, label)
    slack = then.late - shown(resources.clocks[index, EARLIEST], label.least_time)
    for number in range(count):
        charger = resources.first_charger + number
        if state.method != THOROUGH:
            charger = resources.leg_chargers[entry, number]
            if origin != here.node and length[charger, then.node] >= length[origin, then.node]:
                continue
        by_way = time[origin, charger] + time[charger, then.node]
        service = data.nodes[charger].service
        if charger == origin or by_way + service > slack + TIME_TOLERANCE:
            continue
        if tries_left and here.use * length[origin, charger] <= label.most - label.used + EPSILON:
            tries_left -= 1
            more = length[origin, charger] + length[charger, then.node] - length[origin, then.node]
            detour = kind.length_rate * more + kind.duration_rate * service + here.later
            detour += (kind.driving_rate + kind.duration_rate) * (by_way - time[origin, then.node])
            push(resources, _bound_with(state, label, detour, least), index, charger)


@inlined
def _expand(data: Data, times: Times, resources: Resources, index: int) -> None:
    state, label = resources.state[0], resources.labels[index]
    van, here = resources.vans[state.kind], resources.ahead[label.position]
    label.next, resources.expanded[label.node] = resources.expanded[label.node], index
    can_finish = label.most - label.used >= here.need + label.shift_energy - EPSILON
    if label.detour_bound < state.room and (state.is_exact or not (can_finish and van.is_uniform)):
        detours = here.later + (here.detour if label.node == here.node else 0.0)
        bound = _bound_with(state, label, detours, _least_detours(resources, label))
        push(resources, bound, index, LIST_DETOURS)


@kernel
def start_labelling(data: Data, resources: Resources) -> None:
    """Queue the labels that leave the route's start. `resources.ahead` must be filled."""
    state, label, start = resources.state[0], resources.labels[0], resources.ahead[0]
    for index in range(state.labels):
        resources.expanded[resources.labels[index].node] = ABSENT
    state.labels, state.queued = 1, 0
    label.least = label.most = resources.vans[state.kind].start
    label.least_time = label.most_time = label.entry_time = label.expected_time = 0.0
    label.price = label.used = label.cost = label.lateness = label.late_rate = label.late_base = 0.0
    label.length = label.driving = label.shift_time = label.shift_energy = label.topped_up = 0.0
    label.first = label.position = label.rests = 0
    label.end, label.node, label.parent, label.best_leg = 1, start.node, ABSENT, ABSENT
    label.has_plugged_in = label.rests_here = False
    for number in range(state.clocks):
        restart(resources.clocks[0, number], FAR)
    resources.clocks[0, EARLIEST].time = data.kinds[state.kind].open
    _arrive(data, resources, 0, start.late)


@kernel
def next_finished(data: Data, times: Times, resources: Resources) -> int:
    """The next label that reaches the route's end with a bound below `state.room`, or ABSENT."""
    state = resources.state[0]
    hour_rate = data.kinds[state.kind].duration_rate
    while state.queued and state.steps:
        state.steps -= 1
        key, index, step = pop(resources)
        if key >= state.room:
            break
        if resources.labels[index].bound >= state.room - state.tiny * (state.last + 1):
            continue
        if step == LIST_DETOURS:
            _list_detours(data, times, resources, index)
            continue
        if step == DRIVE_ON:
            if resources.labels[index].position == state.last:
                return index
            if is_needless(resources, index, hour_rate):
                continue
            _expand(data, times, resources, index)
        if _has_room(resources):
            labels, queued = state.labels, state.queued
            _drive(data, times, resources, index, step)
            state.labels = labels if state.queued == queued else state.labels
    return ABSENT
