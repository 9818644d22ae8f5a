"""Search, depth first, the ways to complete a set of fixed legs to routes through the depot."""

from typing import NamedTuple

import numpy as np

from geovrp.runtime.jit import entry, inlined
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.state import Array

MOST_TOURS = 400
UNFINISHED = -1


class Enumeration(NamedTuple):
    """The state of the search over the free columns. A row or a fragment of -1 is the depot."""

    rows: Array  # [column, end]: its degree rows
    fragments: Array  # [column, end]: the chains of fixed legs that it joins
    upper: Array
    need: Array  # [row]: the degree that it still lacks
    supply: Array  # [row]: the most that the undecided columns can add
    depot_legs: Array  # the fewest and the most that the free columns may have, and their number
    weights: Array  # [column]: at least 0
    sums: Array  # [column]: the weight of the columns before it
    values: Array
    parent: Array  # [fragment]: a union-find without compression, so that it can be undone
    joined: Array  # [column]: the union-find root that it attached to another, or -1
    tours: Array  # [tour, column]


def new_enumeration(
    rows: Array, fragments: Array, upper: Array, need: Array, depot_legs: Array, weights: Array
) -> Enumeration:
    supply = np.bincount(rows.ravel() + 1, np.repeat(upper, 2), len(need) + 1)[1:].astype(np.int64)
    values, joined = np.full((2, len(rows)), -1, np.int64)
    parent, tours = np.arange(fragments.max(initial=0) + 1), np.zeros((MOST_TOURS, len(rows)))
    return Enumeration(
        rows, fragments, upper, need.copy(), supply, np.append(depot_legs, 0),
        weights, np.zeros(len(rows) + 1), values, parent, joined, tours,
    )  # fmt: skip


@inlined
def _root(state: Enumeration, fragment: int) -> int:
    while state.parent[fragment] != fragment:
        fragment = state.parent[fragment]
    return fragment


@inlined
def _take(state: Enumeration, column: int, sign: int) -> bool:
    """Add a column's value to its degree rows, or take it back. Return if they can still be met."""
    is_possible = True
    for row in state.rows[column]:
        if row >= 0:
            state.need[row] -= sign * state.values[column]
            state.supply[row] -= sign * state.upper[column]
            is_possible &= 0 <= state.need[row] <= state.supply[row]
        else:
            state.depot_legs[2] += sign * state.values[column]
    return is_possible and state.depot_legs[2] <= state.depot_legs[1]


@entry
def enumerate_tours(state: Enumeration, below: float, descends: bool, most_steps: int) -> int:
    """Fill `tours` with those that weigh less than `below`, and return their number.

    If it `descends`, each is lighter than the one before, so the last is the lightest of all.
    If a limit is hit, return UNFINISHED minus their number.
    """
    state = by_reference(state)
    values, sums, column, count = state.values, state.sums, 0, 0
    for _ in range(most_steps):
        if column == len(values):
            if count == len(state.tours):
                break
            if sums[column] < below and state.depot_legs[2] >= state.depot_legs[0]:
                for free in range(len(values)):
                    state.tours[count, free] = values[free]
                count, below = count + 1, sums[column] if descends else below
            column -= 1
        if column < 0:
            return count
        if values[column] >= 0:
            _take(state, column, -1)
        if state.joined[column] >= 0:
            state.parent[state.joined[column]] = state.joined[column]
            state.joined[column] = -1
        values[column] += 1
        sums[column + 1] = sums[column] + values[column] * state.weights[column]
        if values[column] > state.upper[column] or sums[column + 1] >= below:
            values[column] = -1
            column -= 1
        elif _take(state, column, 1):
            first, second = state.fragments[column, 0], state.fragments[column, 1]
            if values[column] and min(first, second) >= 0:
                first, second = _root(state, first), _root(state, second)
                if first == second:
                    continue
                state.parent[first], state.joined[column] = second, first
            column += 1
    return UNFINISHED - count
