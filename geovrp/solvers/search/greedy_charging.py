"""Chargers and a break for a long route, inserted one at a time where they seem to cost least.

With cooling, lateness or paid waits, the labelling's bounds are weak and it expands thousands of
labels. This takes a few passes over the route instead. A backward pass finds how much delay each
leg can take for free, without more lateness, and at all. That prices each charger near each leg.
"""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.curves import curve_time
from geovrp.solvers.search.detours import chargers_between
from geovrp.solvers.search.forward_schedule import time_cost, time_without_breaks
from geovrp.solvers.search.label_bounds import price_detours
from geovrp.solvers.search.resource_state import FAR
from geovrp.solvers.search.state import ABSENT, EPSILON, Data, Record, Resources, Times

CHARGERS_TRIED = 4
SLOWEST_PACE = 2.0
"""A charge that is not the last one ends where the pace grows to this many times its first."""
LAST_CHARGE_SHARE = 0.5
"""One charge is expected to do where at most this share of a full battery is missing."""
ALONE, WITH_BREAK, BREAK = range(3)
"""The rows of `Resources.choices`: the best charge, charge during the break, and break."""

Paths = tuple[float, float]
"""The longest paths to some event: from leaving a visit, and from the hold being cold again."""


@inlined
def _step_back(
    paths: Paths, own: float, stay: float, drive: float, cooling: float, excess: float
) -> Paths:
    """Extend paths back over a visit and the leg to it. `own` is a path from the visit's begin."""
    from_begin = max(own, stay + paths[0])
    if not cooling:
        return drive + from_begin, paths[1]
    from_begin = max(from_begin, cooling + paths[1])
    return drive + from_begin, max(excess + from_begin, cooling + paths[1])


@kernel
def _find_slack(data: Data, resources: Resources) -> None:
    """Fill the fields of `resources.tour` on delays, from its earliest timetable."""
    state, tour = resources.state[0], resources.tour
    kind, van, last = data.kinds[state.kind], resources.vans[state.kind], state.visits - 1
    to_end = to_close = to_due = (-FAR, -FAR)
    late_rate = next_rate = 0.0
    for position in range(last, 0, -1):
        visit, before = tour[position], tour[position - 1]
        node, site = data.nodes[visit.node], resources.sites[visit.node]
        heat = van.heat * node.service if visit.node < len(data.near) else 0.0
        cooling, excess = heat + node.service if heat else 0.0, heat - van.headroom
        stay, drive = visit.leave - visit.begin, visit.arrival - before.leave
        close = float(kind.close if position == last else node.close)
        due = max(site.due, visit.begin) if site.late_rate else FAR
        to_end = _step_back(to_end, 0.0 if position == last else -FAR, stay, drive, cooling, excess)
        to_close = _step_back(to_close, -close, stay, drive, cooling, excess)
        to_due = _step_back(to_due, -due, stay, drive, cooling, excess)
        late_rate += site.late_rate if visit.begin > site.due else 0.0
        next_rate = max(next_rate, site.late_rate)
        before.free_delay = tour[last].begin - to_end[0] - before.leave
        before.free_delay -= max(0.0, state.delay - before.idle)  # A later start saves those waits.
        before.most_delay, before.due_delay = -to_close[0] - before.leave, -to_due[0] - before.leave
        before.late_rate = max(late_rate, next_rate)


@inlined
def _delay_cost(visit: Record, hour_rate: float, delay: float) -> float:
    if delay > visit.most_delay:
        return math.inf
    late = visit.late_rate * max(0.0, delay - visit.due_delay)
    return late + hour_rate * max(0.0, delay - max(0.0, visit.free_delay))


@kernel
def _choose_break(data: Data, resources: Resources) -> None:
    state, best = resources.state[0], resources.choices[BREAK]
    kind = data.kinds[state.kind]
    rest, best.score = data.nodes[kind.first_break], math.inf
    for position in range(state.visits - 1):
        visit = resources.tour[position]
        if visit.leave > rest.close:
            break
        delay = rest.service + max(0.0, rest.open - visit.leave - visit.drive)
        score = _delay_cost(visit, kind.duration_rate, delay)
        if score <= best.score:
            best.score, best.position = score, position


@inlined
def _comfortable_level(resources: Resources, socket: Record, level: float) -> float:
    first_pace = 0.0
    for piece in resources.pieces[socket.first : socket.end]:
        if first_pace and piece.pace >= SLOWEST_PACE * first_pace:
            return min(piece.low, socket.ceiling)
        if not first_pace and piece.high > level:
            first_pace = piece.pace
    return socket.ceiling


@kernel
def _try_charger(
    data: Data,
    times: Times,
    resources: Resources,
    position: int,
    charger: int,
    level: float,
    may_rest: bool,
) -> None:
    """Improve `resources.choices` with a charger after a visit, which is left with this level."""
    state, visit = resources.state[0], resources.tour[position]
    kind, van, here = (
        data.kinds[state.kind],
        resources.vans[state.kind],
        resources.ahead[visit.slot],
    )
    goal, socket = resources.tour[position + 1].node, resources.sockets[van.battery, charger]
    inward, onward = (
        data.length[kind.profile, visit.node, charger],
        data.length_in[kind.profile, goal, charger],
    )
    level -= here.use * inward
    need = here.need + here.use * (onward - here.leg)
    target = need if need <= socket.ceiling else _comfortable_level(resources, socket, level)
    if level < socket.floor or target < max(level + EPSILON, here.use * onward):
        return
    charging = curve_time(resources.pieces, socket, target)
    charging -= curve_time(resources.pieces, socket, level)
    node, there = data.nodes[charger], times.drive[kind.profile, visit.node, charger]
    longer = there + times.drive_in[kind.profile, goal, charger] - here.drive
    cost = kind.length_rate * (inward + onward - here.leg) + kind.driving_rate * longer
    cost += socket.price * (target - level) + van.charging_rate * charging
    score, plugged = cost, max(visit.leave + there, node.open) + node.service
    if target < need:
        rate = van.least_price + (van.charging_rate + kind.duration_rate) * van.least_pace
        score += rate * (need - target) + (here.later or cost + kind.duration_rate * longer)
    delay = longer + plugged - visit.leave - there
    for way in range(1 + may_rest if plugged - node.service <= node.close else 0):
        stay, best = charging, resources.choices[way]
        if way == WITH_BREAK:
            rest = data.nodes[kind.first_break]
            resting = max(0.0, rest.open - plugged) + rest.service
            stay = max(charging, resting) if plugged <= rest.close else FAR
        total = score + _delay_cost(visit, kind.duration_rate, delay + stay)
        if total < best.score and stay < FAR:
            best.score, best.cost, best.position, best.charger = total, cost, position, charger
            best.charging, best.level = charging, target - here.use * onward
            best.length, best.driving = inward + onward - here.leg, longer


@inlined
def _is_near_break(data: Data, kind: Record, visit: Record) -> bool:
    rest = data.nodes[kind.first_break]
    return rest.open - rest.service - visit.drive <= visit.leave <= rest.close


@kernel
def _choose_charge(
    data: Data, times: Times, resources: Resources, first: int, level: float, may_rest: bool
) -> int:
    """The row of `choices` with the best charge from visit `first` on, which has this level."""
    state, choices = resources.state[0], resources.choices
    kind, van = data.kinds[state.kind], resources.vans[state.kind]
    missing = resources.ahead[resources.tour[first].slot].need - level
    # If one more charge will do, it must be the last, and its cost has a lower bound.
    is_last = missing <= LAST_CHARGE_SHARE * van.range
    charging = is_last * missing * van.least_pace
    energy_cost = is_last * missing * van.least_price + van.charging_rate * charging
    choices[ALONE].score = choices[WITH_BREAK].score = math.inf
    for position in range(first, state.visits - 1):
        visit = resources.tour[position]
        here, then = resources.ahead[visit.slot], resources.ahead[visit.slot + 1]
        if (then.need <= van.range or not is_last) and here.later < math.inf:
            entry = chargers_between(data, times, resources, kind.profile, here.node, then.node)
            leg = resources.legs[entry]
            rests = may_rest and _is_near_break(data, kind, visit)
            least = energy_cost + kind.length_rate * leg.length + kind.driving_rate * leg.drive
            least += _delay_cost(visit, kind.duration_rate, leg.drive + charging)
            if least < max(choices[ALONE].score, choices[WITH_BREAK].score if rests else 0.0):
                for charger in resources.leg_chargers[entry, : min(leg.count, CHARGERS_TRIED)]:
                    _try_charger(data, times, resources, position, charger, level, rests)
        level -= here.use * here.leg
        if level < 0:
            break
    if may_rest and choices[WITH_BREAK].score < math.inf:
        _choose_break(data, resources)
        if choices[WITH_BREAK].score <= choices[ALONE].score + choices[BREAK].score:
            return WITH_BREAK
    return ALONE if choices[ALONE].score < math.inf else ABSENT


@inlined
def _insert(times: Times, resources: Resources, profile: int, choice: Record) -> None:
    state, tour = resources.state[0], resources.tour
    for position in range(state.visits, choice.position, -1):
        tour[position] = tour[position - 1]
    state.visits += 1
    before, visit = tour[choice.position], tour[choice.position + 1]
    visit.node, visit.charging, visit.rests_here = choice.charger, choice.charging, False
    before.drive = times.drive[profile, before.node, visit.node]
    visit.drive = times.drive[profile, visit.node, tour[choice.position + 2].node]


@inlined
def _rest_from(resources: Resources, position: int, overlaps: bool) -> None:
    resources.tour[position].rests_here = overlaps
    for visit in resources.tour[position : resources.state[0].visits]:
        visit.rests = 1


@kernel
def greedy_cost(data: Data, times: Times, resources: Resources) -> float:
    """Complete `resources.tour`, and return its cost above `state.base`, or inf.

    The tour must be the direct one, timed by `time_without_breaks`. It may have one break.
    """
    state, tour = resources.state[0], resources.tour
    kind, level = data.kinds[state.kind], resources.vans[state.kind].start
    first, cost, length, driving, may_rest = 0, 0.0, 0.0, 0.0, kind.breaks > 0
    for here in resources.ahead[: state.last]:
        here.later = 0.0
    if resources.ahead[0].need - level > LAST_CHARGE_SHARE * resources.vans[state.kind].range:
        price_detours(data, times, resources)
    while level < resources.ahead[tour[first].slot].need - EPSILON:
        if state.visits == len(tour):
            return math.inf
        if first and time_without_breaks(data, resources) == math.inf:
            return math.inf
        _find_slack(data, resources)
        way = _choose_charge(data, times, resources, first, level, may_rest)
        if way == ABSENT:
            return math.inf
        choice = resources.choices[way]
        _insert(times, resources, kind.profile, choice)
        if way == WITH_BREAK:
            _rest_from(resources, choice.position + 1, True)
            may_rest = False
        first, level, cost = choice.position + 2, choice.level, cost + choice.cost
        length, driving = length + choice.length, driving + choice.driving
    if length > state.spare_length or driving > state.spare_driving:
        return math.inf
    if may_rest:
        if first and time_without_breaks(data, resources) == math.inf:
            return math.inf
        is_over = tour[state.visits - 1].begin <= data.nodes[kind.first_break].open
        if not (kind.waives_breaks and is_over):
            _find_slack(data, resources)
            _choose_break(data, resources)
            if resources.choices[BREAK].score == math.inf:
                return math.inf
            _rest_from(resources, resources.choices[BREAK].position, False)
    return cost + time_cost(data, resources, state.kind)
