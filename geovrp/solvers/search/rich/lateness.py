"""Soft windows: the cost of a timetable's lateness, and an estimate of what a delay adds to it.

The estimate takes each leg's time on empty roads.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.rich_state import Rich
from geovrp.solvers.search.state import NEVER, Array, Record


@inlined
def late_cost_at(rich: Rich, slot: Record, begin: int) -> float:
    if not rich.settings.has_soft_windows or slot.continues_visit:
        return 0.0
    rule = rich.rules[slot.node]
    return rule.late_rate * max(0, begin - rule.due)


@kernel
def update_lateness(rich: Rich, info: Record, row: Array) -> float:
    """Set each slot's `on_time` and `delay_rate`. Return the late cost of the earliest times."""
    on_time, rate, cost = NEVER, 0.0, 0.0
    for position in range(info.size + 1, -1, -1):
        slot = row[position]
        rule, begin = rich.rules[slot.node], slot.early - slot.service
        if position <= info.size:
            on_time -= slot.drive + slot.service
        own = max(rule.due, begin)
        if own <= on_time and not slot.continues_visit:
            on_time, rate = own, rule.late_rate + rate * (own == on_time)
        slot.on_time, slot.delay_rate = on_time, rate
        cost += late_cost_at(rich, slot, begin)
    return cost


@inlined
def added_late_cost(rule: Record, begin: int, after: Record, arriving: int) -> float:
    """An estimate for a stop that is served at `begin`, before `arriving` at the slot `after`."""
    own = rule.late_rate * max(0, begin - rule.due)
    return own + after.delay_rate * max(0, arriving - after.on_time)
