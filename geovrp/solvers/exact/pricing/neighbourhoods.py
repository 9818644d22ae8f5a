"""The ng-sets: a path may return to a stop only after visiting one that does not remember it.

They begin with each stop's nearest, and grow against the cycles in the LP's routes (Roberti and
Mingozzi, 2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.pricing.labels import Array
from geovrp.solvers.exact.pricing.routes import Routes


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """`remembers[node, stop]` is False on the diagonal and at the depot."""

    remembers: Array

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        """`Graph.neighbours` and `Graph.bit_of`."""
        ranks = np.cumsum(self.remembers, axis=1)
        order = np.argsort(~self.remembers, axis=1, kind="stable")[:, : max(1, ranks.max())]
        return order.copy(), np.where(self.remembers, 1 << np.maximum(ranks - 1, 0), 0)

    def allows(self, routes: Routes) -> Array:
        is_allowed = np.ones(len(routes), bool)
        for distance in range(2, routes.stops.shape[1]):
            first, later = routes.stops[:, :-distance], routes.stops[:, distance:]
            route, start = np.nonzero((first == later) & (first > 0))
            between = routes.stops[route[:, None], start[:, None] + np.arange(1, distance)]
            is_allowed[route[self.remembers[between, first[route, start, None]].all(axis=1)]] = 0
        return is_allowed

    def without_cycles(self, routes: Routes, most: int) -> "Neighbourhoods | None":
        """Forbid the routes' cycles, the shortest first, as far as sets of `most` stops can."""
        remembers = self.remembers.copy()
        for stop, *between in sorted((c for _, path in routes for c in _cycles(path)), key=len):
            if (remembers[between].sum(axis=1) + ~remembers[between, stop] <= most).all():
                remembers[between, stop] = True
        return None if np.array_equal(remembers, self.remembers) else Neighbourhoods(remembers)


def nearest_neighbours(costs: Floats, count: int) -> Neighbourhoods:
    """Only stops with arcs both ways count as near."""
    both_ways = costs + costs.T
    both_ways[0] = both_ways[:, 0] = np.inf
    remembers = np.zeros(costs.shape, bool)
    np.put_along_axis(remembers, np.argsort(both_ways, axis=1)[:, :count], True, axis=1)
    return Neighbourhoods(remembers & np.isfinite(both_ways))


def _cycles(path: Path) -> Iterator[Path]:
    """Each part from a stop up to just before its next visit."""
    last: dict[int, int] = {}
    for position, stop in enumerate(path):
        if stop in last:
            yield path[last[stop] : position]
        last[stop] = position
