"""The legs of many routes, fetched with one call to each travel source.

Where a function takes `departures`, they are the time at which each path sets out on each of its
legs between two places, as in `Route.leg_departures`. Without them, roads are empty and open.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.manoeuvres import Directions
from geovrp.model.traffic import (
    ArrivalFunction,
    TimeDependentTravel,
    directions_at,
    leg_functions,
    lines_at,
    tolled_distances_at,
)
from geovrp.model.travel import Floats, Ints, Travel

Leg = tuple[float, float]
"""A duration and a distance."""
Path = tuple[int, Sequence[int | None]]
"""A vehicle type and the places that it visits. None is the free end of an open route."""
Departures = Sequence[Sequence[float]] | None


class _Batch(NamedTuple):
    """The legs of one source. `cells` has the number of each one's path, and its index in that."""

    travel: Travel
    cells: list[tuple[int, int]]
    origins: Ints
    destinations: Ints

    @property
    def path_numbers(self) -> list[int]:
        return [number for number, _ in self.cells]

    def times(self, departures: Sequence[Sequence[float]]) -> Floats:
        return np.concatenate([departures[n] for n in dict.fromkeys(self.path_numbers)])


def _batches(instance: Instance, paths: Sequence[Path], key: str = "profile") -> Iterator[_Batch]:
    """`key` is the field of a vehicle type that names the source."""
    wanted: dict[str, list[tuple[int, int, int, int]]] = {}
    for number, (vehicle_type, places) in enumerate(paths):
        if (name := getattr(instance.fleet[vehicle_type], key)) is None:
            continue
        legs = wanted.setdefault(name, [])
        for index, (origin, destination) in enumerate(pairwise(places)):
            if origin is not None and destination is not None:
                legs.append((number, index, origin, destination))
    for name, legs in wanted.items():
        if legs:
            table = np.array(legs, np.int64)
            yield _Batch(instance.travel[name], [leg[:2] for leg in legs], table[:, 2], table[:, 3])


def legs_along(
    instance: Instance, paths: Sequence[Path], departures: Departures = None
) -> list[list[Leg]]:
    """A duration includes any wait for a closed road."""
    legs = [[(0.0, 0.0)] * (len(places) - 1) for _, places in paths]
    for batch in _batches(instance, paths):
        travel, cells, origins, destinations = batch
        if departures is not None and isinstance(travel, TimeDependentTravel):
            with np.errstate(invalid="ignore"):
                costs = travel.leg_functions(origins, destinations).at(batch.times(departures))
        else:
            costs = travel.legs(origins, destinations)
        pairs = zip(costs.duration.tolist(), costs.distance.tolist(), strict=True)
        for (number, index), leg in zip(cells, pairs, strict=True):
            legs[number][index] = leg
    return legs


def functions_along(instance: Instance, paths: Sequence[Path]) -> list[list[ArrivalFunction]]:
    legs = [[ArrivalFunction([0.0], [0.0], [0.0])] * (len(places) - 1) for _, places in paths]
    for travel, cells, origins, destinations in _batches(instance, paths):
        functions = leg_functions(travel, origins, destinations)
        for leg, (number, index) in enumerate(cells):
            legs[number][index] = functions[leg]
    return legs


def prices_along(instance: Instance, paths: Sequence[Path]) -> list[float]:
    """What each path pays by its vehicle's `leg_costs`."""
    totals = np.zeros(len(paths))
    for batch in _batches(instance, paths, "leg_costs"):
        prices = batch.travel.legs(batch.origins, batch.destinations).distance
        np.add.at(totals, batch.path_numbers, prices)
    return totals.tolist()


def tolled_along(
    instance: Instance, paths: Sequence[Path], departures: Departures = None
) -> list[float]:
    """The distance of each path on toll roads; 0 if its source knows no roads."""
    totals = np.zeros(len(paths))
    for batch in _batches(instance, paths):
        travel, _, origins, destinations = batch
        if departures is None:
            distances = travel.tolled_distances(origins, destinations)
        else:
            distances = tolled_distances_at(travel, origins, destinations, batch.times(departures))
        if distances is not None:
            np.add.at(totals, batch.path_numbers, distances)
    return totals.tolist()


def lines_along(
    instance: Instance, paths: Sequence[Path], points: Floats, departures: Departures = None
) -> list[list[Floats]]:
    """Each leg as (x, y) points: along the roads if they are known, else between its `points`."""
    parts: list[list[Floats]] = [[] for _ in paths]
    for batch in _batches(instance, paths):
        travel, _, origins, destinations = batch
        if departures is None:
            lines = travel.lines(origins, destinations)
        else:
            lines = lines_at(travel, origins, destinations, batch.times(departures))
        if lines is None:
            lines = list(np.stack([points[origins], points[destinations]], axis=1))
        for number, line in zip(batch.path_numbers, lines, strict=True):
            parts[number].append(line)
    return parts


def directions_along(
    instance: Instance, paths: Sequence[Path], departures: Departures = None
) -> list[list[Directions]]:
    """For each leg; empty ones if its source knows no roads."""
    parts: list[list[Directions]] = [[] for _ in paths]
    for batch in _batches(instance, paths):
        travel, cells, origins, destinations = batch
        if departures is None:
            found = travel.directions(origins, destinations)
        else:
            found = directions_at(travel, origins, destinations, batch.times(departures))
        for number, own in zip(batch.path_numbers, found or [[] for _ in cells], strict=True):
            parts[number].append(own)
    return parts
