"""Compare plans by two objectives: their cost, and their imbalance (see `model.imbalance`)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.model.imbalance import Imbalance, as_rows, telling_column
from geovrp.model.instance import Against
from geovrp.model.ranking import Rank
from geovrp.model.travel import Floats, Ints


class Objectives(NamedTuple):
    """Plans that only cost and imbalance tell apart, the cheapest first. All figures are rounded.

    Attributes:
        indices: Into the plans that were given. Of plans with equal figures, the first is kept.
        rows: Their imbalances; a variance as the standard deviation.
        places: Where each row comes in the order of all imbalances.
    """

    indices: Ints
    costs: Floats
    rows: Floats
    places: Ints

    def points(self, some: Ints) -> Floats:
        """Cost and one figure of imbalance, for the distances between plans of one front."""
        return np.column_stack([self.costs[some], telling_column(self.rows[some])])


def distinct(
    ranks: Sequence[Rank], imbalances: Sequence[Imbalance], against: Against | None
) -> Objectives:
    best = min(ranks)[:-1]
    indices = np.flatnonzero([rank[:-1] == best for rank in ranks])
    costs = np.array([ranks[index].cost for index in indices.tolist()])
    rows = as_rows([imbalances[index] for index in indices.tolist()])
    if against in (None, "variance"):
        rows = np.sqrt(rows)
    table = np.column_stack([_on_a_grid(costs), _on_a_grid(rows)])
    table, first = np.unique(table, axis=0, return_index=True)
    places = np.unique(table[:, 1:], axis=0, return_inverse=True)[1].ravel()
    return Objectives(indices[first], table[:, 0], table[:, 1:], places)


def _on_a_grid(figures: Floats) -> Floats:
    """In units of the tenth digit of the largest."""
    return np.rint(figures / 10.0 ** np.floor(np.log10(max(figures.max(), 1e-9)) - 9))


def nondominated(
    ranks: Sequence[Rank], imbalances: Sequence[Imbalance], against: Against | None, most: int
) -> Ints:
    """The indices of a front, the cheapest first. Beyond `most`, the least hypervolume is lost."""
    plans = distinct(ranks, imbalances, against)
    kept = np.unique(np.minimum.accumulate(plans.places), return_index=True)[1][::-1]
    while len(kept) > most:
        costs, figures = plans.points(kept).T
        if against == "longest":  # More vehicles take this front far. Its cheap end matters most.
            costs = np.sqrt(costs - costs[0])
        elif against != "overlap":
            figures = figures**2
        areas = np.diff(costs)[1:] * -np.diff(figures)[:-1]
        kept = np.delete(kept, 1 + areas.argmin())
    return plans.indices[kept]
