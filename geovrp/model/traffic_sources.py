"""Time-dependent travel that needs no map: speeds by period, and matrices by departure."""

from dataclasses import dataclass, replace

import numpy as np

from geovrp.model.manoeuvres import Directions
from geovrp.model.traffic import ArrivalFunctions, TimeDependentTravel, all_pairs
from geovrp.model.travel import Costs, Floats, Ints, Travel


@dataclass(frozen=True, eq=False)
class PeriodTravel(TimeDependentTravel):
    """Another source, with a speed that changes in mid-leg at the `borders` between periods.

    This is the model of Ichoua, Gendreau and Potvin (2003). `factors[kind, period]` multiplies
    the speed of `base`. `kinds[origin, destination]` is a leg's row of it; without, all use row 0.
    The first and the last period have no end.
    """

    base: Travel
    borders: Floats
    factors: Floats
    kinds: Ints | None = None

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.legs(origins, destinations)

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.block(origins, destinations)

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats] | None:
        return self.base.lines(origins, destinations)

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats | None:
        return self.base.tolled_distances(origins, destinations)

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions] | None:
        return self.base.directions(origins, destinations)

    def paced(self, speed_factor: float) -> "PeriodTravel":
        return replace(self, factors=self.factors * speed_factor)

    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        return self._functions(self.legs(origins, destinations), origins, destinations)

    def block_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        return self._functions(self.block(origins, destinations), *all_pairs(origins, destinations))

    def _functions(self, costs: Costs, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        work, distance = (np.ravel(values) for values in costs)
        kinds = np.zeros_like(origins) if self.kinds is None else self.kinds[origins, destinations]
        if not len(self.borders):
            return ArrivalFunctions.constant(Costs(work / self.factors[kinds, 0], distance))
        depart = np.zeros((len(work), 2 * len(self.borders)))
        arrive = depart + work[:, None]
        is_driven = (work > 0) & (work < np.inf)
        for kind, factors in enumerate(self.factors):
            legs = is_driven & (kinds == kind)
            depart[legs], arrive[legs] = _knots(self.borders, factors, work[legs, None])
        distances = np.broadcast_to(distance[:, None], depart.shape)
        return ArrivalFunctions.of_rows(depart, arrive, distances)


def _knots(borders: Floats, factors: Floats, work: Floats) -> tuple[Floats, Floats]:
    """The legs that leave at a border, and those that arrive at one, in order."""
    done = np.concatenate([[0], np.cumsum(np.diff(borders) * factors[1:-1])])

    def time_when(progress: Floats) -> Floats:
        before, after = np.minimum(progress, 0), np.maximum(progress - done[-1], 0)
        return np.asarray(
            np.interp(progress, done, borders) + before / factors[0] + after / factors[-1]
        )

    at_borders = np.broadcast_to(borders, (len(work), len(borders)))
    depart = np.sort(np.hstack([at_borders, time_when(done - work)]))
    return depart, np.sort(np.hstack([time_when(done + work), at_borders]))


@dataclass(frozen=True, eq=False)
class SampledTravel(TimeDependentTravel):
    """A matrix for each of some `departures`: `costs.duration[sample, origin, destination]`.

    Durations are interpolated between samples. An arrival that would be earlier than that of an
    earlier departure is put off until then. A leg has a road in all samples, or in none.
    """

    departures: Floats
    costs: Costs

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return Costs(*(values[:, origins, destinations].min(axis=0) for values in self.costs))

    def paced(self, speed_factor: float) -> "SampledTravel":
        return replace(self, costs=self.costs._replace(duration=self.costs.duration / speed_factor))

    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        duration, distance = (values[:, origins, destinations].T for values in self.costs)
        depart = np.broadcast_to(self.departures, duration.shape)
        arrive = np.maximum.accumulate(depart + duration, axis=1)
        return ArrivalFunctions.of_rows(depart, arrive, distance)
