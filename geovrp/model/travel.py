"""Sources of travel costs. A source gives any block of the matrix, and need not hold it whole."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.manoeuvres import Directions

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Rounding = Literal["nearest", "none", "dimacs"]


class Costs(NamedTuple):
    """Time and distance along the same paths; infinite where there is no path."""

    duration: Floats
    distance: Floats


class Travel(ABC):
    """Asymmetric travel costs between places, which are numbered from 0."""

    @abstractmethod
    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        """The cost from each origin to the destination at the same index."""

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        """The cost from every origin (rows) to every destination (columns)."""
        return self.legs(origins[:, None], destinations[None, :])

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats] | None:
        """The (x, y) points along each leg, or None if the source knows no paths."""
        return None

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats | None:
        """The distance on toll roads of each leg, or None if the source knows no roads."""
        return None

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions] | None:
        """How to drive each leg, or None if the source knows no roads."""
        return None


@dataclass(frozen=True, eq=False)
class PlaneTravel(Travel):
    """Straight lines at unit speed, as benchmark files define them."""

    points: Floats
    rounding: Rounding

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        x, y = self.points.T
        distance = np.square(x[origins] - x[destinations])
        distance += np.square(y[origins] - y[destinations])
        distance = rounded(np.sqrt(distance, out=distance), self.rounding)
        return Costs(distance, distance)


@dataclass(frozen=True, eq=False)
class MatrixTravel(Travel):
    """Given matrices. `rows[place]` is the row and column of a place."""

    costs: Costs
    rows: Ints

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        cells = self.rows[origins], self.rows[destinations]
        return Costs(self.costs.duration[cells], self.costs.distance[cells])


@dataclass(frozen=True, eq=False)
class PacedTravel(Travel):
    """Another source, driven `speed_factor` times as fast."""

    base: Travel
    speed_factor: float

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return self._paced(self.base.legs(origins, destinations))

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        return self._paced(self.base.block(origins, destinations))

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats] | None:
        return self.base.lines(origins, destinations)

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats | None:
        return self.base.tolled_distances(origins, destinations)

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions] | None:
        return self.base.directions(origins, destinations)

    def _paced(self, costs: Costs) -> Costs:
        return Costs(np.floor(costs.duration / self.speed_factor + 0.5), costs.distance)


@dataclass(frozen=True, eq=False)
class RenumberedTravel(Travel):
    """Some `places` of another source, numbered from 0."""

    base: Travel
    places: Ints

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.legs(self.places[origins], self.places[destinations])

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.block(self.places[origins], self.places[destinations])


def rounded(distance: Floats, rounding: Rounding) -> Floats:
    if rounding == "nearest":
        return np.floor(distance + 0.5)
    if rounding == "dimacs":
        return np.floor(distance * 10 + 1e-9) / 10
    return distance
