"""The rows of the master LP, and their duals as prices on arcs and on subset-row cuts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing import route_sums
from geovrp.solvers.exact.pricing.labels import WORD, Array
from geovrp.solvers.exact.pricing.route_sums import Subsets
from geovrp.solvers.exact.pricing.routes import Routes

ANY_TYPE = -1


class Entries(NamedTuple):
    """Routes of one network, or of any, enter a set of stops between `least` and `most` times.

    Capacity cuts, the fleet's limits and all branches are such rows. `members` has a byte per node.
    """

    members: bytes
    least: float
    most: float = np.inf
    network: int = ANY_TYPE

    @property
    def is_cut(self) -> bool:
        return self.most == np.inf


@dataclass(frozen=True, eq=False)
class SubsetRow:
    """Of an odd number of stops, routes visit at most so many pairs as there can be.

    A route's count of single visits is forgotten on each arc that is not in `memory`, which has
    indices into a flat matrix. None forgets nothing.
    """

    stops: tuple[int, ...]
    memory: Array | None

    least = -np.inf
    is_cut = True

    @property
    def most(self) -> float:
        return len(self.stops) // 2


Row = Entries | SubsetRow


class Prices(NamedTuple):
    """Duals as a route pays them. `subsets` has only the cuts whose dual may be nonzero."""

    arc_duals: Floats  # [network, tail, head]
    subsets: Subsets
    penalties: Floats

    def reduced_costs(self, routes: Routes) -> Floats:
        costs = routes.costs.copy()
        route_sums.subtract_duals(routes.stops, routes.types, *self, costs)
        return costs


class RowTable:
    """Some rows as arrays. Vectors over rows list the model's orders first, then these."""

    def __init__(self, model: Model, rows: Sequence[Row]) -> None:
        self.model, self.rows, orders = model, tuple(rows), np.ones(len(model.prizes))
        self.lower = np.append(orders, [row.least for row in rows])
        self.upper = np.append(orders, [row.most for row in rows])
        is_subset = np.array([isinstance(row, SubsetRow) for row in rows], bool)
        self._entries_at = len(orders) + np.flatnonzero(~is_subset)
        self._subsets_at = len(orders) + np.flatnonzero(is_subset)
        entries = [row for row in rows if isinstance(row, Entries)]
        members = np.frombuffer(b"".join(row.members for row in entries), np.uint8)
        self._members = members.reshape(-1, model.size).T.copy()
        self._networks = np.array([row.network for row in entries], np.int64)
        self._subsets = _subsets_of(model.size, [r for r in rows if isinstance(r, SubsetRow)])

    def coefficients(self, routes: Routes) -> Array:
        """[route, row]"""
        model, count = self.model, len(routes)
        matrix = np.zeros((count, len(self.lower)), np.int16)
        route, position = np.nonzero(routes.stops)
        np.add.at(matrix, (route, model.order_of[routes.stops[route, position]]), 1)
        entries = np.zeros((count, len(self._entries_at)), np.int16)
        route_sums.count_entries(routes.stops, self._members, entries)
        is_own = (self._networks == ANY_TYPE) | (self._networks == routes.types[:, None])
        matrix[:, self._entries_at] = entries * is_own
        pairs = np.zeros((count, len(self._subsets_at)), np.int16)
        route_sums.count_pairs(routes.stops, self._subsets, pairs)
        matrix[:, self._subsets_at] = pairs
        return matrix

    def with_right_signs(self, duals: Floats) -> Floats:
        """A row without a lower side has no positive dual, and one without an upper no negative."""
        return np.where(np.isinf(np.where(duals > 0, self.lower, self.upper)), 0.0, duals)

    def value_of(self, duals: Floats) -> float:
        """The dual objective. An order counts for no more than its prize."""
        prizes = self.model.prizes
        priced = np.flatnonzero(duals)
        terms = duals[priced] * np.where(duals > 0, self.lower, self.upper)[priced]
        return float(terms.sum() + np.minimum(prizes - duals[: len(prizes)], 0).sum())

    def prices(self, duals: Floats) -> Prices:
        """Half of a dual is paid on entering a stop or a set, and half on leaving it."""
        model, of_entries = self.model, duals[self._entries_at]
        halves = np.append(0.0, duals[model.order_of[1:]]) / 2

        def of_network(network: int) -> Floats | float:
            if not len(own := np.flatnonzero((self._networks == network) & (of_entries != 0))):
                return 0.0
            inside = self._members[:, own].astype(float)
            leaving = (inside * (of_entries[own] / 2)) @ (1 - inside.T)
            return leaving + leaving.T

        shared = halves[:, None] + halves + of_network(ANY_TYPE)
        arc_duals = np.array([shared + of_network(index) for index in range(len(model.networks))])
        kept, counted = self._subsets
        penalties = np.zeros(WORD * counted.shape[1])
        penalties[: len(self._subsets_at)] = -duals[self._subsets_at]
        active = (penalties.reshape(-1, WORD) > 0) @ (1 << np.arange(WORD))
        return Prices(arc_duals, Subsets(kept, counted & active), penalties)


def _subsets_of(size: int, cuts: Sequence[SubsetRow]) -> Subsets:
    words = -(-len(cuts) // WORD)
    kept, counted = np.zeros((size * size, words), np.int64), np.zeros((size, words), np.int64)
    everywhere = np.zeros(words, np.int64)
    for number, cut in enumerate(cuts):
        word, bit = number // WORD, 1 << number % WORD
        counted[cut.stops, word] |= bit
        if cut.memory is None:
            everywhere[word] |= bit
        else:
            kept[cut.memory, word] |= bit
    return Subsets((kept | everywhere).reshape(size, size, words), counted)
