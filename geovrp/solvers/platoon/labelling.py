"""A labelling algorithm for the journey of least marginal cost, for a truck or a group of trucks.

The times at which all other trucks enter each link are given. A label is extended along a link
either at once, or after waiting for other trucks. The wait is decided late: a label `may_wait`
from a waiting place on until it joins a platoon, and the wait is moved back there afterwards.
Labels are settled in the order of a lower bound on their final cost (A*).
"""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.trips import NO_LINK
from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.platoon.passages import TIME_TOL, Passages, first_after, saving
from geovrp.solvers.platoon.shortest_paths import NO_EDGE, Array, Record, pop, push

NONE = -1
UNREACHABLE = 1e15
"""In a table of landmarks: there is no path."""

# `wait` comes just before `edge`. `rival` is the label that was settled before at the same vertex.
LABEL = np.dtype(
    [
        *((name, "f8") for name in ("fuel", "time", "length", "held", "driving", "wait")),
        *((name, "i4") for name in ("edge", "parent", "rival")),
        *((name, "b1") for name in ("may_wait", "has_joined")),
    ],
    True,
)
# A vertex's record, valid if `stamp` is the current search's. `ahead` and `to_go` are lower bounds
# on the length and the time from there to the target. `settled` is the last of its `labels`.
VISIT = np.dtype(
    [
        *((name, "f8") for name in ("ahead", "to_go", "fuel")),
        *((name, "i4") for name in ("stamp", "labels", "settled", "only_edge")),
    ],
    True,
)
# A search for `size` trucks that drive together, and unless it `joins`, ignore all others. A label
# is kept only if it beats each at its vertex by one of the margins. `time_weight` is added to the
# fuel for each unit of driving time.
QUERY = np.dtype(
    [
        *((name, "f8") for name in ("start", "deadline", "longest", "limit", "least_rate")),
        *((name, "f8") for name in ("price", "max_delay", "solo_driving", "time_weight")),
        *((name, "f8") for name in ("time_margin", "length_margin")),
        *((name, "i4") for name in ("origin", "target", "size", "most_labels", "most_waits")),
        *((name, "i4") for name in ("stamp", "labels", "queued")),
        *((name, "b1") for name in ("is_fixed", "is_flexible", "joins", "waits_anywhere")),
    ],
    True,
)


class Work(NamedTuple):
    """The graph, the other trucks' passages, and the workspace of one search."""

    first: Array
    allow_waiting: Array
    passages: Passages
    query: Array
    visits: Array
    labels: Array
    keys: Array
    items: Array


class Landmarks(NamedTuple):
    """Tables [vertex, landmark] for A*. A difference within a column is a lower bound."""

    lengths: Array
    durations: Array


@inlined
def lower_bound(table: Array, vertex: int, target: int) -> float:
    bound = 0.0
    for landmark in range(table.shape[1]):
        bound = max(bound, table[vertex, landmark] - table[target, landmark])
    return bound


@inlined
def _waits_for_free(query: Record, label: Record) -> bool:
    return query.is_flexible and not label.has_joined


@inlined
def _dominates(query: Record, one: Record, other: Record) -> bool:
    """Whether `one` costs no more than `other` once it has waited until the same time."""
    gap = other.time - one.time
    if gap < -query.time_margin or one.length > other.length + query.length_margin:
        return False
    if not one.may_wait and (other.may_wait or abs(gap) > TIME_TOL):
        return False
    if _waits_for_free(query, one):
        gap = 0.0
    elif _waits_for_free(query, other):
        return False
    longer = one.held + one.driving + gap - other.held - other.driving
    return one.fuel + query.price * longer <= other.fuel * (1 + 1e-12)


@kernel
def _is_dominated(work: Work, vertex: int, index: int) -> bool:
    query, visit = work.query[0], work.visits[vertex]
    if visit.labels >= query.most_labels:
        return True
    rival = visit.settled
    while rival != NONE and not _dominates(query, work.labels[rival], work.labels[index]):
        rival = work.labels[rival].rival
    return rival != NONE


@kernel
def _visit(work: Work, tables: Landmarks, vertex: int) -> None:
    """Reset a vertex's record, when the current search first reaches it."""
    query, visit = work.query[0], work.visits[vertex]
    if visit.stamp != query.stamp:
        visit.stamp, visit.labels, visit.settled, visit.only_edge = query.stamp, 0, NONE, NO_EDGE
        visit.fuel, visit.ahead, visit.to_go = math.inf, 0.0, 0.0
        if not query.is_fixed:
            visit.ahead = lower_bound(tables.lengths, vertex, query.target)
            visit.to_go = lower_bound(tables.durations, vertex, query.target)


@kernel
def _extend(work: Work, parent: int, edge: int, wait: float, rate: float, joins: bool) -> bool:
    """Extend the label `parent` along `edge`, unless it can be pruned.

    Return False if a longer wait would be pruned too, whatever its rate.
    """
    query, road, before = work.query[0], work.passages.edges[edge], work.labels[parent]
    visit, driving = work.visits[road.head], before.driving + road.duration
    held = before.held if _waits_for_free(query, before) else before.held + wait
    delay = held + max(0.0, driving + visit.to_go - query.solo_driving)
    time, length = before.time + wait + road.duration, before.length + road.length
    fuel = before.fuel + rate * road.length + query.time_weight * road.duration
    key = fuel + query.price * delay + query.least_rate * visit.ahead
    key += query.time_weight * visit.to_go
    if delay > query.max_delay + TIME_TOL or time + visit.to_go > query.deadline + TIME_TOL:
        return False
    if length + visit.ahead > query.longest or query.labels == len(work.labels):
        return False
    if key >= query.limit:
        return key - (rate - query.least_rate) * road.length < query.limit
    if query.most_labels == 1 and fuel >= visit.fuel:
        return True
    label = work.labels[query.labels]
    label.fuel, label.time, label.length = fuel, time, length
    label.held, label.driving, label.wait = held, driving, wait
    label.edge, label.parent, label.has_joined = edge, parent, before.has_joined or joins
    label.may_wait = (
        query.waits_anywhere or work.allow_waiting[road.head] or (before.may_wait and not joins)
    )
    if not _is_dominated(work, road.head, query.labels):
        # Of two labels that cost the same, the earlier comes first.
        push(work.keys, work.items, query.queued, key + 1e-10 * (time - query.start), query.labels)
        visit.fuel = fuel
        query.labels += 1
        query.queued += 1
    return True


@kernel
def _drive(work: Work, index: int, edge: int) -> None:
    """Extend a label along an edge: with each platoon that may be worth joining, and alone."""
    query, label, passages = work.query[0], work.labels[index], work.passages
    link, rules, times = passages.edges[edge].link, passages.rules[0], passages.times
    if link == NO_LINK or not query.joins:
        _extend(work, index, edge, 0.0, float(query.size), False)
        return
    # If it can wait again afterwards, a later platoon is of use only at a better rate.
    can_change = query.waits_anywhere and not _waits_for_free(query, label)
    alone = best = query.size - saving(rules, query.size)
    block, is_with_others = passages.blocks[link], False
    end = block.start + block.count
    first = first_after(times, block.start, end, label.time - TIME_TOL)
    for _ in range(query.most_waits):
        if first == end or best <= query.least_rate + 1e-12:
            break
        wait, after = times[first] - label.time, first + 1
        if wait > TIME_TOL and not label.may_wait:
            break
        if after < end and times[after] <= times[first] + TIME_TOL:
            after = first_after(times, after, end, times[first] + TIME_TOL)
        trucks, first = after - first, after
        rate = query.size - saving(rules, trucks + query.size) + saving(rules, trucks)
        if rate < best - 1e-12:
            if not _extend(work, index, edge, wait, rate, True):
                break
            is_with_others = is_with_others or wait <= TIME_TOL
            best = rate if can_change else best
    if not is_with_others or (label.may_wait and not can_change):
        _extend(work, index, edge, 0.0, alone, False)


@kernel
def _trace(work: Work, index: int, path: Array, entries: Array) -> int:
    """Write out a label's journey. One that passes a vertex twice is refused.

    Each wait goes to the last waiting place before it, and one for the first platoon to the origin.
    """
    query, label, edges = work.query[0], work.labels[index], work.passages.edges
    count, later = 0, 0.0
    work.visits[query.origin].labels = NONE
    while label.parent != NONE:
        road, before = edges[label.edge], work.labels[label.parent]
        if work.visits[road.head].labels == NONE:
            return NONE
        work.visits[road.head].labels = NONE
        path[count], entries[count] = label.edge, label.time - road.duration + later
        later += label.wait
        if before.has_joined and (
            query.waits_anywhere or work.allow_waiting[edges[before.edge].head]
        ):
            later = 0.0
        label, count = before, count + 1
    return count


@entry
def cheapest_journey(
    work: Work, tables: Landmarks, fixed: Array, path: Array, entries: Array
) -> int:
    """Answer `work.query`. Return the number of edges of the best path, or NONE.

    The edges and their entry times are written to `path` and `entries`, last edge first. If the
    query `is_fixed`, only the edges of `fixed` may be used.
    """
    work, tables = by_reference(work), by_reference(tables)
    query, edges = work.query[0], work.passages.edges
    query.stamp += 1
    _visit(work, tables, query.target)
    _visit(work, tables, query.origin)
    for step in range(len(fixed) - 1, -1, -1):
        road, vertex = edges[fixed[step]], edges[fixed[step - 1]].head if step else query.origin
        _visit(work, tables, vertex)
        visit, onward = work.visits[vertex], work.visits[road.head]
        visit.only_edge = fixed[step]
        visit.ahead, visit.to_go = onward.ahead + road.length, onward.to_go + road.duration
    label = work.labels[0]
    label.fuel = label.length = label.held = label.driving = 0.0
    label.time, label.parent, label.may_wait, label.has_joined = query.start, NONE, True, False
    query.labels = query.queued = 1
    work.items[0] = 0
    while query.queued:
        index = work.items[0]
        query.queued -= 1
        pop(work.keys, work.items, query.queued)
        vertex = edges[work.labels[index].edge].head if index else query.origin
        if vertex == query.target:
            return _trace(work, index, path, entries)
        if _is_dominated(work, vertex, index):
            continue
        visit = work.visits[vertex]
        work.labels[index].rival, visit.settled = visit.settled, index
        visit.labels += 1
        for edge in range(work.first[vertex], work.first[vertex + 1]):
            if not query.is_fixed or edge == visit.only_edge:
                _visit(work, tables, edges[edge].head)
                _drive(work, index, edge)
    return NONE
