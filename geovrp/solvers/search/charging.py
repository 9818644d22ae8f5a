"""Where a route should charge, and how much: a search over labels along its visits.

Energy is counted as the length that it drives. A label has charged as little as it could so far.
Its `spare` is what it could still have taken at its last socket, at `pace` time for each unit,
without missing a window. Waits and shortfalls draw on that (after Desaulniers et al., 2016).
"""

import math

from geovrp.model.jit import inlined, kernel
from geovrp.solvers.search.detours import chargers_between
from geovrp.solvers.search.state import (
    ABSENT,
    EPSILON,
    NO_ROAD,
    Array,
    Clock,
    Record,
    Schedule,
    Task,
)

CURRENT, NEXT, HOPS, SCRATCH = range(4)


@inlined
def _draw(label: Record, amount: float) -> None:
    label.level += amount
    label.spare -= amount
    label.drawn += amount
    label.time += amount * label.pace
    label.cost += amount * label.pace * label.urgency


@inlined
def _drive(label: Record, kind: Record, length: int, drive: int) -> bool:
    label.cost += kind.length_rate * length + kind.driving_rate * drive
    label.time += drive
    label.level -= length
    if label.level + label.spare < -EPSILON or length >= NO_ROAD:
        return False
    if label.level < 0:
        _draw(label, -label.level)
    return True


@inlined
def _serve(label: Record, node: Record, site: Record, latest: int) -> bool:
    if label.time < node.open:
        if label.urgency == 0:
            _draw(label, min(label.spare, (node.open - label.time) / label.pace))
        label.time = node.open
    if label.time > latest + EPSILON:
        return False
    label.spare = max(0.0, min(label.spare, (latest - label.time) / label.pace))
    if label.time > site.due:
        label.cost += site.late_rate * (label.time - site.due)
        label.urgency += site.late_rate
    label.time += node.service
    return True


@inlined
def _plug_in(schedule: Schedule, label: Record, van: Record, position: int, node: int) -> bool:
    notes = schedule.notes[0]
    if notes.plugs == len(schedule.plugs):
        return False
    pace = van.pace / schedule.sites[node].power
    if label.pace < pace:  # What the quicker socket could give is better taken there.
        _draw(label, min(label.spare, max(0.0, notes.ahead - label.level)))
    plug = schedule.plugs[notes.plugs]
    plug.previous, plug.drawn_before = label.plug, label.drawn
    plug.position, plug.node = position, node
    label.plug, label.pace, label.spare = notes.plugs, pace, van.range - label.level
    label.drawn = label.urgency = 0.0
    notes.plugs += 1
    return True


@inlined
def _dominates(first: Record, second: Record, ahead: float) -> bool:
    """Whether `first` is no dearer, and as soon at every level that could still be of use."""
    if first.cost > second.cost:
        return False
    least, most = min(second.level, ahead), min(second.level + second.spare, ahead)
    return (
        first.level + first.spare >= most
        and first.time + first.pace * max(0.0, least - first.level) <= second.time
        and first.time + first.pace * max(0.0, most - first.level)
        <= second.time + second.pace * (most - least)
    )


@kernel
def _keep(schedule: Schedule, label: Record) -> None:
    """Add a copy of `label` to the next ones. If there are too many, the dearest goes."""
    notes, labels = schedule.notes[0], schedule.labels[NEXT]
    if label.cost > notes.ceiling:
        return
    for index in range(notes.labels):
        if _dominates(labels[index], label, notes.ahead):
            return
    kept = dearest = 0
    for index in range(notes.labels):
        if not _dominates(label, labels[index], notes.ahead):
            labels[kept] = labels[index]
            dearest = kept if labels[kept].cost > labels[dearest].cost else dearest
            kept += 1
    if kept < len(labels):
        labels[kept] = label
        kept += 1
    elif label.cost < labels[dearest].cost:
        labels[dearest] = label
    notes.labels = kept
    if notes.is_timeless and label.level + label.spare >= notes.ahead:
        notes.ceiling = min(notes.ceiling, label.cost + notes.noise)


@kernel
def _arrive(
    task: Task, schedule: Schedule, label: Record, van: Record, row: Array, position: int, late: int
) -> None:
    """Serve a slot, and keep the label; if it has a socket, also the label that plugs in."""
    node, notes = row[position].node, schedule.notes[0]
    if _serve(label, task.nodes[node], schedule.sites[node], late):
        _keep(schedule, label)
        has_use = schedule.sites[node].power > 0 and label.level < notes.ahead
        may_plug = has_use and not schedule.closed[position]
        if may_plug and _plug_in(schedule, label, van, position, node):
            _keep(schedule, label)


@kernel
def _try_detours(
    task: Task,
    clock: Clock,
    schedule: Schedule,
    parent: Record,
    kind_index: int,
    row: Array,
    position: int,
) -> None:
    """Leave slot `position` by way of a charger; or of several, where one is out of reach."""
    kind, van = task.kinds[kind_index], schedule.vans[kind_index]
    length, time = task.length[kind.profile], clock.time[kind.profile]
    origin, goal, late = row[position].node, row[position + 1].node, row[position + 1].late
    entry = schedule.leg_chargers[chargers_between(task, schedule, kind.profile, origin, goal)]
    chargers = entry[1 : 1 + entry[0]]
    hops, scratch = schedule.labels[HOPS], schedule.labels[SCRATCH]
    label = scratch[0]
    for index, charger in enumerate(chargers):
        hop, onward = hops[index], length[charger, goal]
        onward_cost = kind.length_rate * onward + kind.driving_rate * time[charger, goal]
        hop.cost = math.inf
        for source in range(ABSENT, index):
            if source != ABSENT and hops[source].cost == math.inf:
                continue
            scratch[0] = parent if source == ABSENT else hops[source]
            start = origin if source == ABSENT else chargers[source]
            if _drive(label, kind, length[start, charger], time[start, charger]):
                if label.cost < hop.cost:
                    hops[index] = label
                if source == ABSENT:
                    break
        node = task.nodes[charger]
        latest = min(node.close, late - time[charger, goal] - node.service)
        if not (
            hop.cost < math.inf
            and hop.cost + onward_cost <= schedule.notes[0].ceiling
            and _serve(hop, node, schedule.sites[charger], latest)
            and _plug_in(schedule, hop, van, position, charger)
        ):
            hop.cost = math.inf
            continue
        scratch[0] = hop
        if _drive(label, kind, onward, time[charger, goal]):
            _arrive(task, schedule, label, van, row, position + 1, late)


@kernel
def find_charges(
    task: Task, clock: Clock, schedule: Schedule, head: Record, row: Array, limit: float
) -> int:
    """Leave in `labels[NEXT]` the ways to charge that add at most `limit`, and count them."""
    kind, van, notes = task.kinds[head.kind], schedule.vans[head.kind], schedule.notes[0]
    current, scratch = schedule.labels[CURRENT], schedule.labels[SCRATCH]
    label = scratch[0]
    label.cost = label.spare = label.drawn = label.urgency = 0.0
    label.time, label.level, label.pace, label.plug = kind.open, van.start, 1.0, ABSENT
    notes.labels = notes.plugs = 0
    notes.ahead, notes.ceiling = head.length, limit
    notes.noise = 1e-9 * (head.cost - kind.fixed)
    notes.ceiling += notes.noise
    notes.is_timeless = kind.duration_rate == 0 and not schedule.has_soft_windows
    _arrive(task, schedule, label, van, row, 0, task.nodes[row[0].node].close)

    for position in range(head.size + 1):
        slot, count, ahead = row[position], notes.labels, notes.ahead
        # Costs count from that of the route without detours.
        for index in range(count):
            current[index] = schedule.labels[NEXT, index]
            current[index].cost -= kind.length_rate * slot.leg + kind.driving_rate * slot.drive
        notes.labels, notes.ahead = 0, ahead - slot.leg
        for parent in current[:count]:
            scratch[0] = parent
            if _drive(label, kind, slot.leg, slot.drive):
                _arrive(task, schedule, label, van, row, position + 1, row[position + 1].late)
        for parent in current[: 0 if schedule.closed[position] else count]:
            is_slow = parent.level < ahead and parent.pace > van.pace / schedule.most_power
            if is_slow or parent.level + parent.spare < ahead:
                _try_detours(task, clock, schedule, parent, head.kind, row, position)
        if notes.labels == 0:
            break
    return notes.labels
