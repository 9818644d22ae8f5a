"""The tours that agree with an LP's point, as values in its fractional columns.

Here a tour is a set of routes that visits every stop once, ignoring capacity. It *agrees* with the
point if it has the point's value in each column where that value is 0 or the upper bound.
"""

from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.solvers.exact.rows import Columns
from geovrp.solvers.exact.tours import UNFINISHED, enumerate_tours, new_enumeration

MOST_STEPS = 300_000
INTEGER_TOL = 1e-6


class Tours(NamedTuple):
    """`is_complete` is False if the search hit a limit, and then it proves nothing."""

    values: Floats
    is_complete: bool


class AgreeingTours:
    """`free` has the fractional columns, in the order in which they are searched."""

    def __init__(self, columns: Columns, point: Floats) -> None:
        import igraph

        self.columns, formulation = columns, columns.formulation
        self.is_full = point > columns.upper - INTEGER_TOL
        ends, self.fixed = (
            np.column_stack([columns.tail, columns.head]),
            columns.upper * self.is_full,
        )
        at_depot = ends.min(axis=1) == 0
        chains = igraph.Graph(formulation.size, ends[self.is_full & ~at_depot].tolist())
        self._has_subtour = not chains.is_acyclic()
        fragments = np.array([-1, *chains.connected_components().membership[1:]])[ends]
        free = np.flatnonzero((point > INTEGER_TOL) & ~self.is_full)
        self.free = free[_search_order(fragments[free])]
        self._fragments, rows = fragments[self.free], columns.degree_rows
        self._rows, self._upper = rows[self.free], columns.upper[self.free].astype(np.int64)
        used = np.bincount(rows.ravel() + 1, np.repeat(self.fixed, 2), columns.degree_row_count + 1)
        self._need = (columns.degree - used[1:]).astype(np.int64)
        routes = np.array([formulation.fewest_routes, formulation.most_routes])
        self._depot_legs = 2 * routes - int(self.fixed[at_depot].sum())

    def in_all_columns(self, tour: Floats) -> Floats:
        values = self.fixed.copy()
        values[self.free] = tour
        return values

    def lighter_than(self, weights: Floats, limit: float, *, descends: bool = False) -> Tours:
        """All that weigh less; or if it `descends`, ever lighter ones down to the lightest."""
        if self._has_subtour:
            return Tours(np.zeros((0, len(self.free))), True)
        reduced, constant = self._reduced(weights)
        parts = self._rows, self._fragments, self._upper, self._need, self._depot_legs
        state = new_enumeration(*parts, reduced)
        found = enumerate_tours(state, limit - constant, descends, MOST_STEPS)
        return Tours(state.tours[: max(found, UNFINISHED - found)], found >= 0)

    def _reduced(self, weights: Floats) -> tuple[Floats, float]:
        """Weights of at least 0 that rank the tours alike, and what each tour weighs less by them.

        Every tour has the same degrees, so an amount can be taken off all columns of a degree row.
        """
        reduced, constant, ends = weights.astype(float), 0.0, (self._rows >= 0).sum(axis=1)
        for divisor in (ends, 1):
            amounts = np.full(len(self._need) + 1, np.inf)
            np.minimum.at(amounts, self._rows, (reduced / divisor)[:, None])
            for row in np.flatnonzero(np.isfinite(amounts[:-1])):
                own = (self._rows == row).any(axis=1)
                amount = amounts[row] if divisor is ends else reduced[own].min()
                reduced[own] -= amount
                constant += amount * self._need[row]
        return np.maximum(reduced, 0), constant


def _search_order(fragments: Ints) -> Ints:
    """Columns in breadth-first order of the chains that they join, so that dead ends show soon."""
    import igraph

    graph = igraph.Graph(
        fragments.max(initial=0) + 1, fragments[fragments.min(axis=1) >= 0].tolist()
    )
    order = [v for part in graph.connected_components() for v in graph.bfs(part[0])[0][: len(part)]]
    ranks = np.append(np.argsort(order), len(order))[fragments]
    return np.lexsort((ranks.max(axis=1), ranks.min(axis=1)))
