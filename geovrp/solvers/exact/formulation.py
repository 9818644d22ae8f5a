"""The CVRP that branch-and-cut solves, and that capacity cuts are separated for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model, Path, merged
from geovrp.solvers.exact.precision import Precision, typical_leg, unit_of


@dataclass(frozen=True, eq=False)
class Formulation:
    """One depot and one vehicle type. The fields are those of a `Network` and of a `Model`."""

    costs: Floats
    shares: Floats
    fewest_routes: int
    most_routes: int
    excess: float = 0.0

    @property
    def size(self) -> int:
        return len(self.costs)

    @cached_property
    def is_symmetric(self) -> bool:
        return bool(np.array_equal(self.costs, self.costs.T))

    @cached_property
    def precision(self) -> Precision:
        """A route's cost keeps its unit if one amount is moved from each stop's exit to its entry.

        That undoes the halves of fixed costs and of the stops' own costs.
        """
        halves = np.where(np.isfinite(self.costs[0]), self.costs[0], 0.0) % 1
        shifted = self.costs + halves[:, None] - halves
        return Precision(max(unit_of(self.costs), unit_of(shifted)), typical_leg(self.costs))

    def vehicles_for(self, members: np.ndarray) -> int:
        """The total demand in vehicles, rounded up. It is 1 even for a set without demand."""
        return max(1, math.ceil(self.shares[members].sum(axis=0).max()))

    def cost_of(self, paths: Iterable[Path]) -> float:
        """Without the `excess`."""
        return math.fsum(self.costs[leg] for path in paths for leg in pairwise((0, *path, 0)))


def formulate(model: Model) -> Formulation:
    """Each arc costs what the cheapest vehicle pays. Only the stops that must be served weigh."""
    network = merged(model.networks)
    shares = network.shares * model.is_required[:, None]
    shares = shares[:, shares.any(axis=0) | (np.arange(shares.shape[1]) == 0)]
    return Formulation(
        network.costs, shares, model.fewest_routes, model.most_routes, network.excess
    )
