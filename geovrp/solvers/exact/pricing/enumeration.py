"""A kernel that lists every elementary route whose reduced cost is below the gap.

The method is that of Baldacci, Christofides and Mingozzi (2008). Of two paths through the same
stops to the same end, the one with the higher true cost is dropped unless it uses less of some
resource. Every extension must have a completion among the backward labels of the ng-routes.
"""

from typing import NamedTuple

import numpy as np

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.exact.pricing.labels import (
    COST,
    MEMORY,
    WORD,
    Array,
    Graph,
    Labels,
    extend_reals,
    extend_states,
    further_waiting,
    join,
    may_join,
    start_label,
    uses_no_more,
)

TOO_MANY = -1


class Paths(NamedTuple):
    """Elementary paths from the depot, the shorter ones first."""

    reals: Array  # [path, field]
    bits: Array
    visited: Array  # [path, word]
    nodes: Array
    parents: Array
    costs: Array  # [path]: its true cost; infinite once it is dominated
    closed: Array  # [path]: its true cost as a whole route; infinite if that is of no use
    table: Array  # [hash]: the last path with this hash of its stops and end; or -1
    chain: Array  # [path]: the one before it with the same hash
    arc_costs: Array  # [tail, head]: the true ones
    halt: Array


@inlined
def _has_visited(paths: Paths, path: int, node: int) -> int:
    return paths.visited[path, node // WORD] >> (node % WORD) & 1


@inlined
def _hash(paths: Paths, path: int) -> int:
    key = paths.nodes[path] * 0x9E3779B1
    for word in range(paths.visited.shape[1]):
        key = (key * 31 + paths.visited[path, word] % 1_000_000_007) % 2_147_483_629
    return key % len(paths.table)


@inlined
def _dominates(graph: Graph, paths: Paths, one: int, other: int) -> bool:
    reals, others = paths.reals[one], paths.reals[other]
    cost = paths.costs[one] + further_waiting(graph, reals, others)
    return cost <= paths.costs[other] and uses_no_more(graph.compared, reals, others)


@kernel
def _admit(graph: Graph, paths: Paths, path: int) -> bool:
    """Enter a new path in the table, unless one with the same stops and end dominates it."""
    slot = _hash(paths, path)
    other = paths.table[slot]
    while other >= 0:
        is_alike = paths.nodes[other] == paths.nodes[path]
        for word in range(paths.visited.shape[1]):
            is_alike &= paths.visited[other, word] == paths.visited[path, word]
        if is_alike and _dominates(graph, paths, other, path):
            return False
        if is_alike and _dominates(graph, paths, path, other):
            paths.costs[other] = np.inf
        other = paths.chain[other]
    paths.chain[path], paths.table[slot] = paths.table[slot], path
    return True


@kernel
def _extend(graph: Graph, paths: Paths, path: int, head: int, window: int, new: int) -> bool:
    """Write the extension of `path` as the path `new`. Return whether it is to be kept."""
    tail, old, reals = paths.nodes[path], paths.reals[path], paths.reals[new]
    if not extend_reals(graph, tail, head, window, old, reals):
        return False
    waiting = reals[COST] - (old[COST] + graph.reduced[tail, head])
    paths.costs[new] = paths.costs[path] + paths.arc_costs[tail, head] + waiting
    reals[COST] += extend_states(graph, tail, head, paths.bits[path], paths.bits[new])
    paths.nodes[new], paths.parents[new], memory = head, path, 0
    for word in range(paths.visited.shape[1]):
        paths.visited[new, word] = paths.visited[path, word]
    paths.visited[new, head // WORD] |= 1 << (head % WORD)
    for stop in graph.neighbours[head]:
        memory |= graph.bit_of[head, stop] * _has_visited(paths, path, stop)
    paths.bits[new, MEMORY] = memory
    return _admit(graph, paths, new)


@entry
def enumerate_paths(graph: Graph, backward: Labels, paths: Paths, gap: float) -> int:
    """Return the number of paths, or TOO_MANY. `backward` must span whole routes."""
    graph, backward, paths = by_reference(graph), by_reference(backward), by_reference(paths)
    count, path, windows = 0, -1, graph.windows.shape[1]
    for window in range(windows):
        paths.nodes[count], paths.parents[count], paths.costs[count] = 0, -1, 0.0
        count += start_label(graph, window, paths.reals[count], paths.bits[count])
    while path + 1 < count:
        path += 1
        tail, reals, bits = paths.nodes[path], paths.reals[path], paths.bits[path]
        paths.closed[path] = np.inf
        if paths.costs[path] == np.inf:
            continue
        if count + windows * graph.degree[tail] >= len(paths.nodes) or paths.halt[0]:
            return TOO_MANY
        cost, other = join(graph, backward, (tail, 0), reals, bits, gap, False)
        if other >= 0:
            waiting = cost - (reals[COST] + graph.reduced[tail, 0])
            paths.closed[path] = paths.costs[path] + paths.arc_costs[tail, 0] + waiting
        for rank in range(graph.degree[tail]):
            head = graph.heads[tail, rank]
            if (
                not _has_visited(paths, path, head)
                and may_join(graph, backward, tail, head, reals, gap) >= 0
                and join(graph, backward, (tail, head), reals, bits, gap, True)[1] >= 0
            ):
                for window in range(windows):
                    count += _extend(graph, paths, path, head, window, count)
    return count
