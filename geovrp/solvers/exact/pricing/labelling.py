"""Kernels of the bidirectional labelling over ng-routes (Baldacci, Mingozzi and Roberti, 2011).

Labels are settled in buckets of the main resource, and within a node's bucket by rising cost. So a
label is tested for dominance once, against the settled ones, and none is ever removed.
"""

from typing import NamedTuple

import numpy as np

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.exact.pricing.labels import (
    BUCKETS,
    COST,
    MAIN,
    MEMORY,
    NUMBER,
    STATES,
    Array,
    Graph,
    Labels,
    bucket_of,
    extend_memory,
    extend_reals,
    extend_states,
    further_waiting,
    is_dominated,
    join,
    may_join,
    start_label,
    uses_no_more,
)

DONE, GAVE_UP = 0, 1
SETTLED, QUEUED, WORK, IS_FULL = range(4)
"""In `Queue.tallies`. The work is about the number of pairs of labels that were compared."""
PARENT, WINDOW, NEXT = range(3)
"""In `Queue.links`."""


class Limits(NamedTuple):
    """Where a labelling ends. It is exact unless `beam` or `most_arcs` leave something out."""

    last: float  # labels with more of the main resource are left to the opposite direction
    bounded_from: float  # those with more than this need a completion that costs under `gap`
    gap: float
    beam: int  # labels for each node and bucket. With 1, dominance compares only the cost
    most_arcs: int  # from each stop
    most_work: int


class Queue(NamedTuple):
    """The extensions that wait to be settled, in a linked list for each bucket and node."""

    firsts: Array  # [bucket, node]: -1 if there is none
    rivals: Array  # [node, bucket, field]: the cheapest extension that remembers nothing
    floor: Array  # [node]: an extension must cost less
    costs: Array  # [extension]
    links: Array  # [extension, field]
    order: Array  # one list, as it is sorted
    reals: Array  # [number, field]: each settled label, in a row that does not move
    bits: Array
    tallies: Array
    halt: Array  # another thread sets its one entry to end the labelling


@inlined
def _copy(source: Array, target: Array) -> None:
    for field in range(len(source)):
        target[field] = source[field]


@kernel
def _store(labels: Labels, queue: Queue, node: int, parent: int) -> None:
    """Settle the label in the queue's first free row, which becomes its number."""
    number, row = queue.tallies[SETTLED], labels.counts[node]
    all_reals, all_bits = labels.reals[node], labels.bits[node]
    if row == len(all_reals) or number + 3 >= len(queue.reals):
        queue.tallies[IS_FULL] = 1
        return
    cost, queue.bits[number, NUMBER] = queue.reals[number, COST], number
    while row and all_reals[row - 1, COST] < cost:
        _copy(all_reals[row - 1], all_reals[row])
        _copy(all_bits[row - 1], all_bits[row])
        row -= 1
    _copy(queue.reals[number], all_reals[row])
    _copy(queue.bits[number], all_bits[row])
    labels.nodes[number], labels.parents[number] = node, parent
    queue.tallies[WORK] += 2 * (labels.counts[node] - row)
    labels.counts[node] += 1
    queue.tallies[SETTLED] += 1


@inlined
def _is_beaten(graph: Graph, rival: Array, reals: Array, limits: Limits) -> bool:
    """`reals` lack what the last visit costs in cuts, which the rival may yet have to pay."""
    return rival[COST] <= reals[COST] and (
        limits.beam == 1
        or (
            uses_no_more(graph.compared, rival, reals)
            and rival[COST] + further_waiting(graph, rival, reals) <= reals[COST]
        )
    )


@inlined
def _forgets_all(graph: Graph, tail: int, head: int, bits: Array) -> bool:
    kept, states = graph.kept[tail, head], 0
    for word in range(len(kept)):
        states |= bits[STATES + word] & kept[word]
    return states == 0 and extend_memory(graph, tail, head, bits[MEMORY]) == 0


@kernel
def _enqueue(graph: Graph, labels: Labels, opposite: Labels, queue: Queue, limits: Limits) -> None:
    """Queue the feasible extensions of the label that was settled last.

    Most of those along long arcs are dropped at once, since a rival dominates them.
    """
    number, count = queue.tallies[SETTLED] - 1, queue.tallies[QUEUED]
    tail, reals, bits = labels.nodes[number], queue.reals[number], queue.bits[number]
    new, new_bits = queue.reals[number + 1], queue.bits[number + 1]
    heads, reduced, bit_of = graph.heads[tail], graph.reduced[tail], graph.bit_of[tail]
    arcs = min(graph.degree[tail], limits.most_arcs) if tail else graph.degree[tail]
    if count + arcs * graph.windows.shape[1] > len(queue.costs):
        queue.tallies[IS_FULL] = 1
        return
    for rank in range(arcs):
        head = heads[rank]
        if reals[COST] + reduced[head] >= queue.floor[head] or bits[MEMORY] & bit_of[head]:
            continue
        for window in range(graph.windows.shape[1]):
            if not extend_reals(graph, tail, head, window, reals, new) or new[MAIN] > limits.last:
                continue
            bucket = bucket_of(labels, new[MAIN])
            rival = queue.rivals[head, bucket]
            if _is_beaten(graph, queue.rivals[head, max(bucket - 1, 0)], new, limits):
                continue
            if _is_beaten(graph, rival, new, limits):
                continue
            if (
                new[MAIN] > limits.bounded_from
                and join(graph, opposite, (tail, head), reals, bits, limits.gap, True)[1] < 0
            ):
                break
            new[COST] += extend_states(graph, tail, head, bits, new_bits)
            if new[COST] < rival[COST] and (
                limits.beam == 1 or _forgets_all(graph, tail, head, bits)
            ):
                _copy(new, rival)
            queue.costs[count] = new[COST]
            queue.links[count, PARENT], queue.links[count, WINDOW] = number, window
            queue.links[count, NEXT] = queue.firsts[bucket, head]
            queue.firsts[bucket, head] = count
            count += 1
            if not graph.duration:  # Then a later window is no better.
                break
    queue.tallies[WORK] += 2 * arcs + 20 * (count - queue.tallies[QUEUED])
    queue.tallies[QUEUED] = count


@kernel
def _take_sorted(queue: Queue, bucket: int, node: int) -> int:
    """Move a list to `order`, by Shell's sort on the costs. Return its length."""
    order, costs, count, extension = queue.order, queue.costs, 0, queue.firsts[bucket, node]
    while extension >= 0:
        order[count] = extension
        count, extension = count + 1, queue.links[extension, NEXT]
    queue.firsts[bucket, node], stride = -1, count
    while stride > 1:
        stride = max(1, stride * 3 // 10) | 1
        for end in range(stride, count):
            moved, at = order[end], end
            cost = costs[moved]
            while at >= stride and costs[order[at - stride]] > cost:
                order[at] = order[at - stride]
                at -= stride
            order[at] = moved
    return count


@kernel
def _settle(
    graph: Graph,
    labels: Labels,
    opposite: Labels,
    queue: Queue,
    limits: Limits,
    bucket: int,
    node: int,
) -> None:
    """Settle and extend those of one list that are not dominated."""
    most = labels.counts[node] + limits.beam
    for position in range(_take_sorted(queue, bucket, node)):
        extension, number = queue.order[position], queue.tallies[SETTLED]
        if labels.counts[node] == most or queue.costs[extension] >= queue.floor[node]:
            return
        parent, window = queue.links[extension, PARENT], queue.links[extension, WINDOW]
        tail, reals, bits = labels.nodes[parent], queue.reals[number], queue.bits[number]
        extend_reals(graph, tail, node, window, queue.reals[parent], reals)
        reals[COST] += extend_states(graph, tail, node, queue.bits[parent], bits)
        bits[MEMORY] = extend_memory(graph, tail, node, queue.bits[parent, MEMORY])
        if limits.beam == 1:
            queue.floor[node] = reals[COST]
        elif is_dominated(graph, labels, node, reals, bits):
            queue.tallies[WORK] += labels.counts[node] // 16
            continue
        queue.tallies[WORK] += labels.counts[node] // 2
        _store(labels, queue, node, parent)
        if queue.tallies[IS_FULL]:
            return
        _enqueue(graph, labels, opposite, queue, limits)


@kernel
def _index(labels: Labels) -> None:
    for node in range(len(labels.counts)):
        cheapest = labels.cheapest[node]
        for bucket in range(BUCKETS):
            cheapest[bucket] = -1
        for row in range(labels.counts[node]):
            cheapest[bucket_of(labels, labels.reals[node, row, MAIN])] = row
        for bucket in range(1, BUCKETS):
            cheapest[bucket] = max(cheapest[bucket], cheapest[bucket - 1])


@entry
def label_paths(
    graph: Graph, labels: Labels, opposite: Labels, queue: Queue, limits: Limits
) -> int:
    """Fill the empty `labels` with paths from the depot. Return DONE or GAVE_UP."""
    graph, labels, opposite = by_reference(graph), by_reference(labels), by_reference(opposite)
    queue, limits = by_reference(queue), by_reference(limits)
    for window in range(graph.windows.shape[1]):
        if start_label(graph, window, queue.reals[window], queue.bits[window]):
            _store(labels, queue, 0, -1)
            _enqueue(graph, labels, opposite, queue, limits)
    bucket = 0
    while bucket < BUCKETS:
        is_empty = True
        for node in range(1, len(labels.counts)):
            if queue.firsts[bucket, node] >= 0:
                _settle(graph, labels, opposite, queue, limits, bucket, node)
                is_empty = False
                if (
                    queue.tallies[IS_FULL]
                    or queue.tallies[WORK] > limits.most_work
                    or queue.halt[0]
                ):
                    return GAVE_UP
        bucket += is_empty
    _index(labels)
    return GAVE_UP if queue.tallies[IS_FULL] else DONE


@inlined
def _crosses(graph: Graph, tail: int, head: int, reals: Array, half: float) -> bool:
    """Whether an extension along the arc may pass the point at which the directions meet."""
    if reals[MAIN] + graph.use[tail, head, MAIN] > half:
        return True
    is_late = False
    for window in range(graph.windows.shape[1] * (graph.clock == MAIN)):
        is_late |= graph.windows[head, window, 0] > half
    return is_late


@entry
def best_routes(
    graph: Graph, forward: Labels, backward: Labels, limits: Limits, costs: Array, pairs: Array
) -> None:
    """For each node, find the cheapest routes whose forward part ends there.

    `costs[node, slot]` has the costs to beat, and gets theirs. `pairs[node, slot]` gets the numbers
    of their two labels.
    """
    graph, forward, backward = by_reference(graph), by_reference(forward), by_reference(backward)
    for tail in range(len(forward.counts)):
        arcs, slot = min(graph.degree[tail], limits.most_arcs) if tail else graph.degree[tail], 0
        for row in range(forward.counts[tail] - 1, -1, -1):
            reals, bits = forward.reals[tail, row], forward.bits[tail, row]
            for rank in range(-1 if tail else 0, arcs):
                head = graph.heads[tail, rank] if rank >= 0 else 0
                if (
                    may_join(graph, backward, tail, head, reals, costs[tail, slot]) < 0
                    or bits[MEMORY] & graph.bit_of[tail, head]
                    or (head and not _crosses(graph, tail, head, reals, limits.last))
                ):
                    continue
                below = costs[tail, slot]
                cost, other = join(graph, backward, (tail, head), reals, bits, below, False)
                if other >= 0:
                    costs[tail, slot] = cost
                    pairs[tail, slot, 0], pairs[tail, slot, 1] = bits[NUMBER], other
            for other in range(costs.shape[1]):
                if costs[tail, other] > costs[tail, slot]:
                    slot = other


@entry
def mark_useful_arcs(
    graph: Graph, forward: Labels, backward: Labels, gap: float, is_useful: Array
) -> None:
    """Mark the arcs of the routes that cost less than `gap`. The labels must span whole routes."""
    graph, forward, backward = by_reference(graph), by_reference(forward), by_reference(backward)
    for tail in range(len(forward.counts)):
        for head in range(len(forward.counts)):
            for row in range(forward.counts[tail] * (graph.reduced[tail, head] < np.inf)):
                reals, bits = forward.reals[tail, row], forward.bits[tail, row]
                if (
                    may_join(graph, backward, tail, head, reals, gap) >= 0
                    and not bits[MEMORY] & graph.bit_of[tail, head]
                    and join(graph, backward, (tail, head), reals, bits, gap, True)[1] >= 0
                ):
                    is_useful[tail, head] = True
                    break
