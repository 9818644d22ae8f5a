"""The rules that depend only on the order of a route's visits."""

import math

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.search.rich_state import FIRST, LAST, Rich
from geovrp.solvers.search.state import ABSENT, Array, Data, Record


@inlined
def is_one_visit(rich: Rich, node: int, following: int) -> bool:
    """Whether two neighbours are pieces of the same delivery."""
    return rich.rules[node].is_piece and rich.rules[node].order == rich.rules[following].order


@inlined
def service_after(rich: Rich, kind: int, previous: int, node: int) -> int:
    """The time at `node`, with its set-up."""
    rule, before, terms = rich.rules[node], rich.rules[previous], rich.terms[kind, node]
    if rule.position != before.position:
        return terms.service + terms.setup
    return 0 if is_one_visit(rich, previous, node) else terms.service


@inlined
def _release_trips(rich: Rich, info: Record, row: Array) -> None:
    release = 0
    for position in range(info.size + 1, -1, -1):
        slot = row[position]
        slot.opens = 0
        if slot.begins_trip:
            slot.opens, release = release - slot.service, 0
        else:
            release = max(release, rich.rules[slot.node].release)


@inlined
def _may_reload(vehicle: Record, info: Record, row: Array, position: int) -> bool:
    if position == 1:
        return not vehicle.loads_at_start and info.size > 1
    return not row[position - 1].begins_trip and (position < info.size or vehicle.end_empty)


@kernel
def price_visits(data: Data, rich: Rich, info: Record, row: Array) -> float:
    """Set each slot's service and release. Return what the visits cost, or inf."""
    if not rich.settings.has_visit_rules:
        for position in range(info.size + 2):
            slot = row[position]
            slot.service, slot.opens = data.nodes[slot.node].service, 0
            slot.begins_trip = position == 0
        return 0.0

    vehicle, notes = rich.vehicles[info.kind], rich.notes[0]
    notes.stamp += 1
    row[0].service = row[info.size + 1].service = 0
    row[0].begins_trip, row[info.size + 1].begins_trip = True, False
    price, stops, working = 0.0, 0, 0
    is_loaded, has_returns, is_over = vehicle.loads_at_start, False, False
    for position in range(1, info.size + 1):
        slot, previous = row[position], row[position - 1].node
        rule = rich.rules[slot.node]
        slot.service = service_after(rich, info.kind, previous, slot.node)
        slot.begins_trip = rule.is_reload
        slot.continues_visit = is_one_visit(rich, previous, slot.node)
        if slot.continues_visit:
            # The last piece takes all the time, so that every piece begins within the window.
            slot.service, row[position - 1].service = row[position - 1].service, 0
            continue
        price += rich.terms[info.kind, slot.node].price
        if rule.is_reload:
            if not _may_reload(vehicle, info, row, position):
                return math.inf
            is_loaded, has_returns = True, False
            continue
        if is_over or (rule.visit == FIRST and stops):
            return math.inf
        if rule.delivers and not (is_loaded or rule.on_board):
            return math.inf
        if rule.after != ABSENT and rich.marks[rule.after] != notes.stamp:
            return math.inf
        rich.marks[slot.node] = notes.stamp
        stops, working = stops + 1, working + slot.service
        has_returns |= rule.collects
        is_over = rule.visit == LAST
    if stops > vehicle.max_stops or (has_returns and vehicle.end_empty):
        return math.inf
    _release_trips(rich, info, row)
    return price + vehicle.task_rate * working
