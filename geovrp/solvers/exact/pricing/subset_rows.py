"""Separation of subset-row cuts (Jepsen et al., 2008) with limited memory (Pecin et al., 2017)."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.pricing.labels import Array
from geovrp.solvers.exact.pricing.routes import Routes
from geovrp.solvers.exact.pricing.rows import Row, SubsetRow

LEAST_VIOLATION = 0.02
CUTS_PER_STOP = 4
"""In one round, so that the cuts are spread over the map."""
CANDIDATES_PER_STOP = 60


def violated_sets(
    visits: Floats, values: Floats, costs: Floats, most: int
) -> list[tuple[int, ...]]:
    """Sets of one or three stops, the most violated and then the most compact first.

    `visits[route, node]` and `values` describe the routes of the LP's solution.
    """
    repeated = np.flatnonzero(values @ (visits // 2) > LEAST_VIOLATION)
    chosen: list[tuple[int, ...]] = [(stop,) for stop in repeated.tolist()]
    is_fractional = values < 1 - 1e-6
    triples, violations = _triples(visits[is_fractional] > 0, values[is_fractional])
    near = np.minimum(costs, costs.T)
    spread = near[triples, np.roll(triples, 1, axis=1)].sum(axis=1)
    uses = [0] * visits.shape[1]
    for triple in triples[np.lexsort((spread, -violations.round(3)))].tolist():
        if len(chosen) >= most:
            break
        if all(uses[stop] < CUTS_PER_STOP for stop in triple):
            chosen.append(tuple(triple))
            for stop in triple:
                uses[stop] += 1
    return chosen


def _triples(is_visited: Array, values: Floats) -> tuple[Array, Floats]:
    """Each two stops of a violated triple share a route, so only those are tried."""
    visits = is_visited.astype(float)
    pairs = (visits.T * values) @ visits
    triples, violations = [np.zeros((0, 3), np.int64)], [np.zeros(0)]
    for first in range(1, len(pairs)):
        others = first + 1 + np.flatnonzero(pairs[first, first + 1 :])
        shared = visits[is_visited[:, first]][:, others]
        all_three = (shared.T * values[is_visited[:, first]]) @ shared
        own = pairs[first, others]
        excess = np.triu(own[:, None] + own + pairs[np.ix_(others, others)] - 2 * all_three - 1, 1)
        second, third = np.nonzero(excess > LEAST_VIOLATION)
        best = np.argsort(-excess[second, third])[:CANDIDATES_PER_STOP]
        second, third = second[best], third[best]
        triples.append(np.column_stack([np.full(len(best), first), others[second], others[third]]))
        violations.append(excess[second, third])
    return np.concatenate(triples), np.concatenate(violations)


def with_least_memory(
    sets: Sequence[tuple[int, ...]], routes: Routes, size: int, rows: Sequence[Row]
) -> list[SubsetRow]:
    """Cuts that remember just enough to count `routes` in full, and what they did in `rows`."""
    known = {row.stops: row.memory for row in rows if isinstance(row, SubsetRow)}
    paths, visits, cuts = [path for _, path in routes], routes.visits(size), []
    for stops in sets:
        arcs = {(one, other) for one in stops for other in stops}
        for number in np.flatnonzero(visits[:, stops].sum(axis=1) > 1).tolist():
            arcs.update(_paired_arcs(paths[number], stops))
        tails, heads = np.transpose(list(arcs))
        memory = np.append(tails * size + heads, heads * size + tails)
        before = known.get(stops)
        cuts.append(SubsetRow(stops, np.union1d(memory, memory if before is None else before)))
    return cuts


def _paired_arcs(path: Path, stops: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    """The arcs between the first and second visit to `stops`, the third and fourth, and so on."""
    positions = [position for position, stop in enumerate(path) if stop in stops]
    if len(positions) == 3 and positions[2] - positions[1] < positions[1] - positions[0]:
        del positions[0]
    for first, last in zip(positions[::2], positions[1::2], strict=False):
        yield from pairwise(path[first : last + 1])
