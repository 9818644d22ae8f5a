"""Whether one label makes another at the same visit needless.

It does if it reaches each useful level of the other no later and at no greater cost. Both are
piecewise linear in the level, so they are compared at the ends and the bends.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.curves import curve_level, curve_time
from geovrp.solvers.search.labels import TIME_TOLERANCE, cost_at, shown
from geovrp.solvers.search.resource_state import EARLIEST, ROUTE_CLOCK
from geovrp.solvers.search.state import ABSENT, EPSILON, Record, Resources


@inlined
def _clock_is_no_worse(ours: Record, our_time: float, theirs: Record, their_time: float) -> bool:
    return (
        shown(ours, our_time) <= shown(theirs, their_time) + TIME_TOLERANCE
        and max(ours.cold, ours.cold_base + our_time)
        <= max(theirs.cold, theirs.cold_base + their_time) + TIME_TOLERANCE
        and max(ours.lead, ours.lead_base + our_time)
        <= max(theirs.lead, theirs.lead_base + their_time) + TIME_TOLERANCE
    )


@kernel
def _is_no_worse_at(
    resources: Resources, first: int, second: int, level: float, hour_rate: float
) -> bool:
    state, clocks = resources.state[0], resources.clocks
    ours, theirs, van = (
        resources.labels[first],
        resources.labels[second],
        resources.vans[state.kind],
    )
    our_level = max(ours.least, level + ours.used)
    their_level = max(theirs.least, level + theirs.used)
    our_time = curve_time(resources.pieces, ours, our_level)
    their_time = curve_time(resources.pieces, theirs, their_level)
    later = shown(clocks[first, EARLIEST], our_time) - shown(clocks[second, EARLIEST], their_time)
    if later > TIME_TOLERANCE:
        return False
    dearer = cost_at(ours, van, our_level, our_time) - cost_at(theirs, van, their_level, their_time)
    if state.is_exact:
        for number in range(state.clocks):
            one, other = clocks[first, number], clocks[second, number]
            if not _clock_is_no_worse(one, our_time, other, their_time):
                return False
    elif hour_rate:
        dearer += hour_rate * shown(clocks[first, ROUTE_CLOCK], our_time)
        dearer -= hour_rate * shown(clocks[second, ROUTE_CLOCK], their_time)
    return dearer <= state.tiny


@kernel
def _dominates(resources: Resources, first: int, second: int, need: float, rate: float) -> bool:
    state, pieces, theirs = resources.state[0], resources.pieces, resources.labels[second]
    low, high = min(theirs.least - theirs.used, need), min(theirs.most - theirs.used, need)
    if not _is_no_worse_at(resources, first, second, low, rate):
        return False
    if high <= low:
        return True
    if not _is_no_worse_at(resources, first, second, high, rate):
        return False
    for number in range(state.clocks if state.is_exact else min(state.clocks, 2)):
        clock = resources.clocks[second, number]
        bends = (
            clock.time - clock.time_base,
            clock.cold - clock.cold_base,
            clock.lead - clock.lead_base,
        )
        for which in range(3 if state.is_exact else 1):
            if theirs.least_time < bends[which] < theirs.most_time:
                level = min(high, curve_level(pieces, theirs, bends[which]) - theirs.used)
                if not _is_no_worse_at(resources, first, second, level, rate):
                    return False
    for turn in range(2):
        label = resources.labels[first if turn else second]
        for number in range(label.first + 1, label.end):
            level = pieces[number].low - label.used
            if low < level < high and not _is_no_worse_at(resources, first, second, level, rate):
                return False
    return True


@kernel
def is_needless(resources: Resources, index: int, hour_rate: float) -> bool:
    """Whether an expanded label dominates this one, or its visit has enough of them already."""
    state, label = resources.state[0], resources.labels[index]
    need = resources.ahead[label.position].need + label.shift_energy
    high = min(label.most - label.used, need) - EPSILON
    other, count = resources.expanded[label.node], 0
    while other != ABSENT:
        rival = resources.labels[other]
        if rival.position == label.position and rival.rests == label.rests:
            count += 1
            is_shorter = (rival.length <= label.length or state.spare_length > 1e17) and (
                rival.driving <= label.driving or state.spare_driving > 1e17
            )
            may_dominate = is_shorter and rival.most - rival.used >= high
            if may_dominate and _dominates(resources, other, index, need, hour_rate):
                return True
        other = rival.next
    return count >= state.width
