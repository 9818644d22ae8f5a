"""Simulated annealing on a partition of a graph, in which every zone stays connected.

A move gives a node to a neighbouring zone, with any small branch that hangs from it alone. The
energy is the weight of the edges between zones, plus each zone's way to the depot, plus a price on
the squared deviations of the zones' work.
"""

import math
from typing import NamedTuple

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.rng import below, uniform
from geovrp.solvers.search.state import Array

LARGEST_BRANCH = 48


class Graph(NamedTuple):
    """The edges of node `n` are `first[n]:first[n + 1]`. Those up to `roads_end[n]` connect."""

    first: Array
    roads_end: Array
    head: Array
    weight: Array
    work: Array
    nearness: Array  # [node]: exp(-its round trip from a depot / `softness`)
    softness: float  # A zone's way to the depot is a soft minimum of its nodes' round trips.


class Partition(NamedTuple):
    zone_of: Array
    excess: Array  # [zone]: its work, less its due share
    nearness: Array  # [zone]: the sum over its nodes
    rng: Array
    marks: Array  # [node]: the last search that reached it
    stamp: Array  # counts those searches
    moving: Array  # scratch: the nodes that a move takes, followed by a search's queue


@inlined
def _is_beside(graph: Graph, node: int, other: int) -> bool:
    found = False
    for edge in range(graph.first[node], graph.roads_end[node]):
        found |= graph.head[edge] == other
    return found


@kernel
def _with_branches(graph: Graph, state: Partition, node: int) -> int:
    """List the node and its branches in `moving`. Return how many, or 0 if its zone would break."""
    zone, marks, queue = state.zone_of[node], state.marks, state.moving
    unreached = 0
    for edge in range(graph.first[node], graph.roads_end[node]):
        unreached += state.zone_of[graph.head[edge]] == zone
    begun, count, has_trunk = state.stamp[0], 1, False
    queue[0] = node
    for edge in range(graph.first[node], graph.roads_end[node]):
        root = graph.head[edge]
        if state.zone_of[root] != zone or marks[root] > begun:
            continue
        state.stamp[0] += 1
        stamp, done, end, meets_trunk = state.stamp[0], count, count + 1, False
        queue[count], marks[root], unreached = root, stamp, unreached - 1
        while done < end < count + LARGEST_BRANCH and (unreached or has_trunk) and not meets_trunk:
            for onward in range(graph.first[queue[done]], graph.roads_end[queue[done]]):
                head = graph.head[onward]
                if head != node and state.zone_of[head] == zone:
                    meets_trunk |= begun < marks[head] < stamp
                    if marks[head] <= begun:
                        queue[end], marks[head], end = head, stamp, end + 1
                        unreached -= _is_beside(graph, node, head)
            done += 1
        if done == end and not meets_trunk and (unreached or has_trunk):
            count = end
        elif has_trunk and not meets_trunk:
            return 0
        else:
            has_trunk = True
    return count if has_trunk else 0


@kernel
def _added_energy(graph: Graph, state: Partition, count: int, new: int, price: float) -> float:
    """Make the move in `zone_of` alone."""
    old, added, work, nearness = state.zone_of[state.moving[0]], 0.0, 0.0, 0.0
    for node in state.moving[:count]:
        for edge in range(graph.first[node], graph.first[node + 1]):
            zone = state.zone_of[graph.head[edge]]
            added += graph.weight[edge] * (int(zone == old) - int(zone == new))
        state.zone_of[node] = new
        work += graph.work[node]
        nearness += graph.nearness[node]
    added += 2 * price * work * (state.excess[new] - state.excess[old] + work)
    left = max(1 - nearness / state.nearness[old], 1e-15)
    return added - graph.softness * math.log(left * (1 + nearness / state.nearness[new]))


@entry
def anneal(graph: Graph, state: Partition, steps: int, temperature: float, price: float) -> None:
    """Each step draws a node and one of its roads. `price` is for a squared unit of work."""
    graph, state = by_reference(graph), by_reference(state)
    for _ in range(steps):
        node = below(state.rng, len(graph.work))
        roads = graph.roads_end[node] - graph.first[node]
        if roads == 0:
            continue
        old = state.zone_of[node]
        new = state.zone_of[graph.head[graph.first[node] + below(state.rng, roads)]]
        count = 0 if old == new else _with_branches(graph, state, node)
        if count == 0:
            continue
        added = _added_energy(graph, state, count, new, price)
        is_accepted = added < -temperature * math.log(1 - uniform(state.rng))
        for moved in state.moving[:count]:
            if is_accepted:
                state.excess[old] -= graph.work[moved]
                state.excess[new] += graph.work[moved]
                state.nearness[old] -= graph.nearness[moved]
                state.nearness[new] += graph.nearness[moved]
            else:
                state.zone_of[moved] = old
