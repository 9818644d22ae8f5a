"""The numbers of routes that the rows of a node allow, and what follows from those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing.rows import ANY_TYPE, Entries, Row


class FleetLimits(NamedTuple):
    """`fewest` and `most` have an entry for each network, and a last one for all together."""

    fewest: Floats
    most: Floats
    excesses: Floats

    @property
    def most_routes(self) -> float:
        return float(self.most[ANY_TYPE])

    @property
    def fewest_routes(self) -> float:
        return float(max(self.fewest[ANY_TYPE], self.fewest[:-1].sum()))

    @property
    def excess(self) -> float:
        """The least that a plan pays of the fixed costs that the LP does not see."""
        unassigned = self.fewest_routes - self.fewest[:-1].sum()
        return float(self.fewest[:-1] @ self.excesses + unassigned * self.excesses.min())

    def least_sum(self, reduced_costs: Floats) -> float:
        """The least sum over a plan's routes, if each has its network's reduced cost, at most 0."""
        order = np.argsort(reduced_costs)
        used = np.diff(np.minimum(np.cumsum(self.most[order]), self.most_routes), prepend=0)
        return float(used @ reduced_costs[order])


def all_stops(model: Model) -> bytes:
    """The set that each route enters once."""
    return bytes([0] + [1] * (model.size - 1))


def fleet_rows(model: Model, fewest_routes: int) -> list[Row]:
    rows: list[Row] = [Entries(all_stops(model), fewest_routes, model.most_routes)]
    for index, network in enumerate(model.networks):
        if network.count < model.most_routes:
            rows.append(Entries(all_stops(model), 0, network.count, index))
    return rows


def fleet_limits(model: Model, rows: Sequence[Row]) -> FleetLimits:
    count, members = len(model.networks) + 1, all_stops(model)
    fewest, most = np.zeros(count), np.full(count, float(model.most_routes))
    for row in rows:
        if isinstance(row, Entries) and row.members == members:
            fewest[row.network] = max(fewest[row.network], row.least)
            most[row.network] = min(most[row.network], row.most)
    return FleetLimits(fewest, most, np.array([network.excess for network in model.networks]))
