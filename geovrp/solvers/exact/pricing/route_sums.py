"""Kernels that sum along given routes: their coefficients in the rows, and their reduced costs.

A route is a row of stops that ends with at least one 0, the depot.
"""

from typing import NamedTuple

from geovrp.runtime.jit import entry
from geovrp.solvers.exact.pricing.labels import WORD, Array, lowest_bit, penalty_of


class Subsets(NamedTuple):
    """The subset-row cuts, as the labels see them."""

    kept: Array  # [tail, head, word]: the cuts that remember across the arc
    counted: Array  # [node, word]: the cuts that have this stop


@entry
def count_entries(routes: Array, members: Array, counts: Array) -> None:
    """Add to `counts[route, set]` how often it enters the set, given `members[node, set]`."""
    for route in range(len(routes)):
        tail, own = 0, counts[route]
        for head in routes[route]:
            if head == 0:
                break
            before, after = members[tail], members[head]
            for column in range(len(own)):
                own[column] += after[column] > before[column]
            tail = head


@entry
def count_pairs(routes: Array, subsets: Subsets, counts: Array) -> None:
    """Add to `counts[route, cut]` its coefficient in each subset-row cut."""
    for route in range(len(routes)):
        for word in range(subsets.counted.shape[1]):
            tail = states = 0
            for head in routes[route]:
                states &= subsets.kept[tail, head, word]
                paired = states & subsets.counted[head, word]
                while paired:
                    counts[route, WORD * word + lowest_bit(paired)] += 1
                    paired &= paired - 1
                states, tail = states ^ subsets.counted[head, word], head


@entry
def subtract_duals(
    routes: Array, types: Array, arc_duals: Array, subsets: Subsets, penalties: Array, costs: Array
) -> None:
    """Turn `costs` into reduced costs, given `arc_duals[type, tail, head]`."""
    kept, counted = subsets
    for route in range(len(routes)):
        stops, duals, cost, tail, length = routes[route], arc_duals[types[route]], 0.0, 0, 0
        while stops[length]:
            cost -= duals[tail, stops[length]]
            tail, length = stops[length], length + 1
        cost -= duals[tail, 0]
        for word in range(counted.shape[1]):
            tail = states = 0
            for position in range(length):
                head = stops[position]
                states &= kept[tail, head, word]
                cost += penalty_of(penalties, word, states & counted[head, word])
                states, tail = states ^ counted[head, word], head
        costs[route] += cost
