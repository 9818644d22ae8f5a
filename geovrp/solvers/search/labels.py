"""What driving, waiting, serving, resting and charging do to a label and its clocks.

Each function that returns a truth value narrows the label's range of levels, and says whether any
level is left. `resource_state` defines the terms.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.curves import curve_level, curve_time
from geovrp.solvers.search.resource_state import EARLIEST, FAR, ROUTE_CLOCK
from geovrp.solvers.search.state import EPSILON, Record, Resources

TIME_TOLERANCE = 10 * EPSILON


@inlined
def shown(clock: Record, time: float) -> float:
    """What a clock shows if the label leaves its last socket at this curve time."""
    return max(clock.time, clock.time_base + time)


@inlined
def cost_at(label: Record, van: Record, level: float, time: float) -> float:
    """The label's cost, hours apart, if it leaves its last socket at this level and curve time."""
    lateness = max(0.0, label.late_rate * time - label.late_base)
    return label.cost + label.price * level + van.charging_rate * time + lateness


@kernel
def copy_label(resources: Resources, source: int) -> int:
    """The caller makes sure that there is room."""
    state = resources.state[0]
    index = state.labels
    state.labels += 1
    resources.labels[index] = resources.labels[source]
    for number in range(state.clocks):
        resources.clocks[index, number] = resources.clocks[source, number]
    return index


@inlined
def restart(clock: Record, latest: float) -> None:
    clock.time, clock.lead = 0.0, -latest
    clock.time_base = clock.cold = clock.cold_base = clock.lead_base = -FAR


@inlined
def limit_time(resources: Resources, label: Record, time: float) -> bool:
    """Leave the last socket by this curve time."""
    if time >= label.most_time:
        return True
    if time <= label.least_time:
        label.most, label.most_time = label.least, label.least_time
        return time >= label.least_time - TIME_TOLERANCE
    label.most, label.most_time = curve_level(resources.pieces, label, time), time
    return True


@inlined
def limit_level(resources: Resources, label: Record, floor: float, ceiling: float) -> bool:
    """Keep the present level between these two."""
    least, most = floor + label.used, ceiling + label.used
    if least > label.most + EPSILON or most < label.least - EPSILON:
        return False
    if least > label.least:
        label.least = min(least, label.most)
        label.least_time = curve_time(resources.pieces, label, label.least)
    if most < label.most:
        label.most = max(most, label.least)
        label.most_time = curve_time(resources.pieces, label, label.most)
    return True


@inlined
def advance(resources: Resources, index: int, duration: float) -> None:
    for number in range(resources.state[0].clocks):
        clock = resources.clocks[index, number]
        clock.time += duration
        clock.time_base += duration


@inlined
def be_ready_by(resources: Resources, index: int, latest: float) -> bool:
    for number in range(ROUTE_CLOCK, resources.state[0].clocks):
        clock = resources.clocks[index, number]
        clock.lead = max(clock.lead, clock.time - latest)
        clock.lead_base = max(clock.lead_base, clock.time_base - latest)
    now = resources.clocks[index, EARLIEST]
    if now.time > latest + TIME_TOLERANCE:
        return False
    return limit_time(resources, resources.labels[index], latest - now.time_base)


@kernel
def limit_span(resources: Resources, index: int, number: int, longest: float) -> bool:
    """Limit the time since a clock was started, with the waits that no later start avoids."""
    now, clock = resources.clocks[index, EARLIEST], resources.clocks[index, number]
    if max(clock.time, now.time + clock.lead) > longest + TIME_TOLERANCE:
        return False
    base = max(clock.time_base, max(now.time + clock.lead_base, now.time_base + clock.lead))
    return limit_time(resources, resources.labels[index], longest - base)


@inlined
def cool_down(resources: Resources, index: int, excess: float) -> None:
    """Wait until the hold is at most `-excess` from being cold."""
    for number in range(resources.state[0].clocks):
        clock = resources.clocks[index, number]
        clock.time = max(clock.time, clock.cold + excess)
        clock.time_base = max(clock.time_base, clock.cold_base + excess)


@inlined
def warm_up(resources: Resources, index: int, duration: float) -> None:
    """Begin a service. `duration` is that of the service and of the cooling that undoes it."""
    for number in range(resources.state[0].clocks):
        clock = resources.clocks[index, number]
        clock.cold = max(clock.cold, clock.time) + duration
        clock.cold_base = max(clock.cold_base, clock.time_base) + duration


@inlined
def pay_lateness(label: Record, now: Record, site: Record) -> None:
    due = max(now.time, site.due)
    label.cost += site.late_rate * (due - site.due)
    label.lateness += site.late_rate * (due - site.due)
    if now.time_base + max(label.expected_time, label.least_time) > due:
        label.late_rate += site.late_rate
        label.late_base += site.late_rate * (due - now.time_base)


@kernel
def rest_on_leg(resources: Resources, index: int, rest: Record, drive: float) -> bool:
    """Take a break anywhere on the next `drive` of a leg, which the clocks already include."""
    advance(resources, index, -drive)
    if not be_ready_by(resources, index, float(rest.close)):
        return False
    advance(resources, index, drive)
    now = resources.clocks[index, EARLIEST]
    now.time = max(now.time, rest.open)
    advance(resources, index, float(rest.service))
    resources.labels[index].rests += 1
    return True


@kernel
def rest_at_socket(resources: Resources, index: int, rest: Record) -> bool:
    """Take a break while the label, which has just plugged in, charges."""
    label, now = resources.labels[index], resources.clocks[index, EARLIEST]
    if now.time > rest.close + TIME_TOLERANCE:
        return False
    now.time = max(now.time, rest.open) + rest.service
    for number in range(ROUTE_CLOCK, resources.state[0].clocks):
        clock = resources.clocks[index, number]
        clock.lead = max(clock.lead, clock.time - rest.close)
        clock.time += rest.service
    label.rests += 1
    label.rests_here = True
    return True


@kernel
def plug_in(
    resources: Resources, index: int, socket: Record, level: float, overlap: float, need: float
) -> None:
    """Leave the last socket at `level`, and make `socket` the last one.

    The charging begins `overlap` before now. A level of `need` would last to the route's end.
    """
    state, label, pieces = resources.state[0], resources.labels[index], resources.pieces
    van, time = resources.vans[state.kind], curve_time(pieces, label, level)
    label.cost = cost_at(label, van, level, time) + state.tiny * (2 * state.last + 2)
    label.lateness += max(0.0, label.late_rate * time - label.late_base)
    label.has_plugged_in, label.charged_before = True, time - label.entry_time
    label.first, label.end, label.price = socket.first, socket.end, socket.price
    label.least, label.used = level - label.used, 0.0
    label.least_time = label.entry_time = curve_time(pieces, label, label.least)
    label.most, label.most_time = socket.ceiling, curve_time(pieces, label, socket.ceiling)
    limit_time(resources, label, label.entry_time + socket.longest)
    label.cost -= label.price * label.least + van.charging_rate * label.entry_time
    label.late_rate = label.late_base = 0.0
    label.expected_time = curve_time(pieces, label, min(need, label.most))
    label.best_leg = -1
    for number in range(state.clocks):
        clock = resources.clocks[index, number]
        clock.time = shown(clock, time)
        clock.cold = max(clock.cold, clock.cold_base + time)
        clock.lead = max(clock.lead, clock.lead_base + time)
        clock.time_base = clock.time - overlap - label.entry_time
        clock.cold_base = clock.lead_base = -FAR


@kernel
def top_up(resources: Resources, index: int, socket: Record, duration: float, need: float) -> bool:
    """Charge for a fixed time that passes anyway, and keep the last socket's amount open.

    That is of use if this socket is the slower one. The charge stays within one piece of the curve,
    so that it adds the same to every level.
    """
    state, label, pieces = resources.state[0], resources.labels[index], resources.pieces
    level, number = label.least - label.used, socket.first
    while number + 1 < socket.end and level >= pieces[number].high:
        number += 1
    piece = pieces[number]
    ceiling = min(piece.high, socket.ceiling)
    gain = min(min(duration, socket.longest) / piece.pace, need - level)
    if level + gain > ceiling or not limit_level(resources, label, level, ceiling - gain):
        return False
    label.used -= gain
    label.topped_up = gain * piece.pace
    label.cost += socket.price * gain + resources.vans[state.kind].charging_rate * label.topped_up
    label.best_leg = -1
    return True
