"""Labels of partial routes, and the three operations on them: extend, dominate and join.

A label is two rows. Its `reals` are its reduced cost and then its resources. Its `bits` are its
ng-memory, its number, and then one bit for each subset-row cut: whether the path has visited an odd
number of the cut's stops since the cut last forgot it.

A backward label is a forward label of the mirrored graph, in which arcs are reversed and clock
times are negated. So each resource only grows, and two labels fit together if their resources and
those of the arc between them sum to at most the limit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.exact.precision import TIME_TOLERANCE

Array = NDArray[Any]

COST, MAIN = 0, 1
"""In `reals`. The main resource orders the labels, and says where the two directions meet."""
MEMORY, NUMBER, STATES = 0, 1, 2
"""In `bits`."""
WORD = 63
"""The bits that are used of each integer. The sign is not."""
BUCKETS = 64
ROUNDING = 1e-14
"""Resources that differ by less count as equal. Each limit has more tolerance than that."""

DE_BRUIJN = 0x03F79D71B4CB0A89
POSITIONS = np.argsort([(DE_BRUIJN << bit >> 58) & 63 for bit in range(64)])


class Graph(NamedTuple):
    """What one vehicle type can do, in one direction and at given duals. Node 0 is the depot.

    Arrays over resources are indexed like `reals`, so their entry 0 is unused.
    """

    heads: Array  # [tail, rank]: the stops that it has an arc to, the nearest first
    degree: Array
    reduced: Array  # [tail, head]: infinite if there is no arc
    use: Array  # [tail, head, resource]
    limit: Array  # [resource]
    room: Array  # [node, resource]: the most with which the depot can still be reached
    windows: Array  # [node, number, open or close]: padded with windows that close at -infinity
    compared: int  # the resources below this index count in dominance
    clock: int  # the index of the time of day, or 0
    duration: int  # the index of the least duration, or 0. The negated latest start follows it
    waiting_cost: float
    neighbours: Array  # [node, bit]: the other stops that a label there can remember
    bit_of: Array  # [node, stop]: the inverse, as a mask; 0 if it is no neighbour
    kept: Array  # [tail, head, word]: the cuts that remember across the arc
    counted: Array  # [node, word]: the cuts that have this stop
    penalties: Array  # [cut]: its dual, negated


class Labels(NamedTuple):
    """The labels that no other dominates. Each node's rows are sorted by falling cost."""

    reals: Array  # [node, row, field]
    bits: Array
    counts: Array  # [node]
    cheapest: Array  # [node, bucket]: the last row in this bucket or a lower one; or -1
    scale: Array  # the main resource at which the buckets begin, and the buckets per unit
    nodes: Array  # [number]
    parents: Array  # [number]: -1 at the depot


@inlined
def lowest_bit(word: int) -> int:
    return POSITIONS[((word & -word) * DE_BRUIJN >> 58) & 63]


@inlined
def bucket_of(labels: Labels, main: float) -> int:
    return int(min(max((main - labels.scale[0]) * labels.scale[1], 0.0), BUCKETS - 1.0))


@inlined
def penalty_of(penalties: Array, word: int, cuts: int) -> float:
    total = 0.0
    while cuts:
        total += penalties[WORD * word + lowest_bit(cuts)]
        cuts &= cuts - 1
    return total


@kernel
def start_label(graph: Graph, window: int, reals: Array, bits: Array) -> bool:
    """Write the label of a route that leaves in this window of the depot, if there is one."""
    for field in range(len(reals)):
        reals[field] = 0.0
    for field in range(len(bits)):
        bits[field] = 0
    if graph.clock:
        reals[graph.clock] = graph.windows[0, window, 0]
    if graph.duration:
        reals[graph.duration + 1] = -graph.windows[0, window, 1]
    return graph.windows[0, window, 1] > -np.inf


@inlined
def extend_reals(graph: Graph, tail: int, head: int, window: int, old: Array, new: Array) -> bool:
    """Follow an arc into one of its head's windows. Return whether that is feasible."""
    use, room = graph.use[tail, head], graph.room[head]
    new[COST] = old[COST] + graph.reduced[tail, head]
    for resource in range(MAIN, len(use)):
        new[resource] = old[resource] + use[resource]
        if new[resource] > room[resource]:
            return False
    if graph.clock:
        opens, closes = graph.windows[head, window, 0], graph.windows[head, window, 1]
        if new[graph.clock] > closes + TIME_TOLERANCE:
            return False
        new[graph.clock] = max(new[graph.clock], opens)
        if graph.duration:
            duration, start = new[graph.duration], new[graph.duration + 1]
            waiting = max(0.0, start + opens - duration)
            new[COST] += graph.waiting_cost * waiting
            new[graph.duration] = duration + waiting
            new[graph.duration + 1] = max(start, duration - closes)
            return duration + waiting <= room[graph.duration]
    return True


@inlined
def extend_states(graph: Graph, tail: int, head: int, old: Array, new: Array) -> float:
    """Follow an arc in the subset-row cuts. Return what the visit costs in them."""
    kept, counted, cost = graph.kept[tail, head], graph.counted[head], 0.0
    for word in range(len(counted)):
        states = old[STATES + word] & kept[word]
        cost += penalty_of(graph.penalties, word, states & counted[word])
        new[STATES + word] = states ^ counted[word]
    return cost


@inlined
def extend_memory(graph: Graph, tail: int, head: int, memory: int) -> int:
    bit_of, neighbours = graph.bit_of[head], graph.neighbours[tail]
    extended = bit_of[tail]
    while memory:
        extended |= bit_of[neighbours[lowest_bit(memory)]]
        memory &= memory - 1
    return extended


@inlined
def uses_no_more(compared: int, one: Array, other: Array) -> bool:
    is_within = True
    for resource in range(MAIN, compared):
        is_within &= one[resource] <= other[resource] + ROUNDING
    return is_within


@inlined
def further_waiting(graph: Graph, one: Array, other: Array) -> float:
    """The most that any completion of `one` pays for waiting beyond what it does after `other`."""
    if not graph.duration:
        return 0.0
    at = graph.duration
    return graph.waiting_cost * max(0.0, (one[at + 1] - one[at]) - (other[at + 1] - other[at]))


@kernel
def is_dominated(graph: Graph, labels: Labels, node: int, reals: Array, bits: Array) -> bool:
    all_reals, all_bits, penalties = labels.reals[node], labels.bits[node], graph.penalties
    cost, forgotten, words, compared = (
        reals[COST],
        ~bits[MEMORY],
        len(bits) - STATES,
        graph.compared,
    )
    for row in range(labels.counts[node] - 1, -1, -1):
        lead = cost - all_reals[row, COST]
        if lead < 0:
            return False
        if all_bits[row, MEMORY] & forgotten or not uses_no_more(compared, all_reals[row], reals):
            continue
        lead -= further_waiting(graph, all_reals[row], reals)
        for word in range(words):
            cuts = all_bits[row, STATES + word] & ~bits[STATES + word]
            while cuts and lead >= 0:
                lead -= penalties[WORD * word + lowest_bit(cuts)]
                cuts &= cuts - 1
            if lead < 0:
                break
        if lead >= 0:
            return True
    return False


@inlined
def may_join(
    graph: Graph, opposite: Labels, tail: int, head: int, reals: Array, below: float
) -> int:
    """The row of the cheapest label at `head` that might complete this one below a cost; or -1."""
    left = graph.limit[MAIN] - reals[MAIN] - graph.use[tail, head, MAIN]
    row = opposite.cheapest[head, bucket_of(opposite, left)]
    if (
        row < 0
        or reals[COST] + graph.reduced[tail, head] + opposite.reals[head, row, COST] >= below
    ):
        return -1
    return row


@kernel
def join(
    graph: Graph,
    opposite: Labels,
    arc: tuple[int, int],
    reals: Array,
    bits: Array,
    below: float,
    takes_any: bool,
) -> tuple[float, int]:
    """Complete a label across an arc: the least cost under `below`, and that label's number.

    The number is -1 if there is none. With `takes_any`, it is the first that is found.
    """
    tail, head = arc
    first, found = may_join(graph, opposite, tail, head, reals, below), -1
    if first < 0:
        return below, found
    all_reals, all_bits = opposite.reals[head], opposite.bits[head]
    use, limit, kept = graph.use[tail, head], graph.limit, graph.kept[tail, head]
    base = reals[COST] + graph.reduced[tail, head]
    memory, left = extend_memory(graph, tail, head, bits[MEMORY]), limit[MAIN] - use[MAIN]
    for row in range(first, -1, -1):
        cost = base + all_reals[row, COST]
        if cost >= below:
            break
        fits = (reals[MAIN] + all_reals[row, MAIN] <= left) & (all_bits[row, MEMORY] & memory == 0)
        if not fits:
            continue
        for resource in range(MAIN + 1, len(use)):
            fits &= reals[resource] + use[resource] + all_reals[row, resource] <= limit[resource]
        if not fits:
            continue
        if graph.duration:
            at = graph.duration
            span = reals[at + 1] + all_reals[row, at + 1]
            cost += graph.waiting_cost * max(0.0, span - reals[at] - use[at] - all_reals[row, at])
        for word in range(len(kept)):
            shared = bits[STATES + word] & kept[word] & all_bits[row, STATES + word]
            cost += penalty_of(graph.penalties, word, shared)
        if cost < below:
            below, found = cost, all_bits[row, NUMBER]
            if takes_any:
                break
    return below, found
