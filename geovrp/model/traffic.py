"""Travel whose time depends on the departure.

Each leg has an arrival function: piecewise linear in the departure, and never decreasing, so that
leaving later never means arriving earlier (first in, first out). The search, the timetable and the
checker all read the same functions.
"""

import math
from abc import abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geovrp.model.manoeuvres import Directions
from geovrp.model.travel import Costs, Floats, Ints, PacedTravel, RenumberedTravel, Travel

JUMP_SLACK = 1e-6
"""A departure this much after a knot still counts as on it, since sums of times are inexact."""
LEGS_AT_ONCE = 100_000


class ArrivalFunction(NamedTuple):
    """One leg: leaving at `depart[k]` means arriving at `arrive[k]`, with straight lines between.

    The duration of the first knot holds before it, and that of the last one after it.
    `distance[k]` holds for the departures after knot `k - 1`, up to knot `k`.

    Two knots with one departure are a jump: a road closes, and the earlier arrival holds at that
    moment. Two with one arrival are a wait for a road to open. Only the last arrival may be
    infinite: there is no road from then on.
    """

    depart: list[float]
    arrive: list[float]
    distance: list[float]

    def arrival(self, departure: float) -> float:
        depart, arrive, _ = self
        k = bisect_left(depart, departure - JUMP_SLACK)
        if k in (0, len(depart)):
            end = -1 if k else 0
            return math.inf if arrive[end] == math.inf else departure + (arrive[end] - depart[end])
        share = min(1.0, (departure - depart[k - 1]) / (depart[k] - depart[k - 1]))
        return arrive[k - 1] + share * (arrive[k] - arrive[k - 1])

    def latest_departure(self, arrival: float) -> float:
        """The last departure that arrives by `arrival`; minus infinity if there is none."""
        depart, arrive, _ = self
        if arrive[-1] == math.inf and (len(arrive) == 1 or arrival >= arrive[-2]):
            return depart[-1] if len(arrive) > 1 else -math.inf
        k = bisect_right(arrive, arrival + JUMP_SLACK)
        if k in (0, len(arrive)):
            end = -1 if k else 0
            return arrival - (arrive[end] - depart[end])
        share = max(0.0, (arrival - arrive[k - 1]) / (arrive[k] - arrive[k - 1]))
        return depart[k - 1] + share * (depart[k] - depart[k - 1])

    def distance_at(self, departure: float) -> float:
        k = bisect_left(self.depart, departure - JUMP_SLACK)
        return self.distance[min(k, len(self.depart) - 1)]


@dataclass(frozen=True, eq=False)
class ArrivalFunctions:
    """An `ArrivalFunction` for each of many legs. Leg `i` has the knots `first[i]:first[i + 1]`."""

    first: Ints
    depart: Floats
    arrive: Floats
    distance: Floats

    @classmethod
    def constant(cls, costs: Costs) -> "ArrivalFunctions":
        duration, distance = (np.ravel(values).astype(float) for values in costs)
        return cls(np.arange(len(duration) + 1), np.zeros(len(duration)), duration, distance)

    @classmethod
    def of_rows(cls, depart: Floats, arrive: Floats, distance: Floats) -> "ArrivalFunctions":
        """From a row of knots for each leg. Of a leg that never changes, one knot is kept."""
        duration = arrive - depart
        is_fixed = ((duration == duration[:, :1]) & (distance == distance[:, :1])).all(axis=1)
        kept = np.ones(depart.shape, bool)
        kept[is_fixed, 1:] = False
        first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        return cls(first, depart[kept], arrive[kept], distance[kept])

    @classmethod
    def joined(cls, parts: Sequence["ArrivalFunctions"]) -> "ArrivalFunctions":
        first = np.cumsum(np.concatenate([[0], *(np.diff(part.first) for part in parts)]))
        columns = ([getattr(p, name) for p in parts] for name in ArrivalFunction._fields)
        return cls(first, *(np.concatenate([np.zeros(0), *column]) for column in columns))

    def __len__(self) -> int:
        return len(self.first) - 1

    def __getitem__(self, leg: int) -> ArrivalFunction:
        knots = slice(self.first[leg], self.first[leg + 1])
        return ArrivalFunction(
            self.depart[knots].tolist(), self.arrive[knots].tolist(), self.distance[knots].tolist()
        )

    def knots_at(self, departures: Floats | float) -> Ints:
        """For each leg, the knot whose distance and path hold for its departure."""
        times = np.repeat(np.broadcast_to(departures, len(self)), np.diff(self.first))
        passed = np.add.reduceat(self.depart < times - JUMP_SLACK, self.first[:-1], dtype=np.int64)
        return np.minimum(self.first[:-1] + passed, self.first[1:] - 1)

    def at(self, departures: Floats | float) -> Costs:
        """What each leg costs at its departure. The duration includes waits for closed roads."""
        depart, arrive, k = self.depart, self.arrive, self.knots_at(departures)
        is_between = (k > self.first[:-1]) & (depart[k] >= np.subtract(departures, JUMP_SLACK))
        before = k - is_between
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.minimum(1.0, (departures - depart[before]) / (depart[k] - depart[before]))
            between = arrive[before] + share * (arrive[k] - arrive[before]) - departures
        return Costs(np.where(is_between, between, arrive[k] - depart[k]), self.distance[k])

    def least(self) -> Costs:
        """The least duration and the least distance of each leg, at any departure."""
        return self._reduced(np.minimum)

    def most(self) -> Costs:
        """The greatest duration and distance of each leg, while it has a road at all."""
        return self._reduced(np.maximum)

    def _reduced(self, extreme: np.ufunc) -> Costs:
        starts, duration, distance = (
            self.first[:-1],
            self.arrive - self.depart,
            self.distance.copy(),
        )
        closed = self.first[1:][np.isinf(duration[self.first[1:] - 1]) & (np.diff(self.first) > 1)]
        for values in (duration, distance):
            values[closed - 1] = values[closed - 2]
        return Costs(extreme.reduceat(duration, starts), extreme.reduceat(distance, starts))


class TimeDependentTravel(Travel):
    """A source with an arrival function for each leg.

    Its `legs`, `block` and `lines` are those of empty, open roads. They say which places are near
    each other, but bound nothing. `has_traffic` is False if roads close, but stay empty.
    """

    has_traffic: bool = True

    @abstractmethod
    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        """From each origin to the destination at the same index."""

    def block_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        """From every origin to every destination, row by row."""
        return self.leg_functions(*all_pairs(origins, destinations))

    def lines_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[Floats] | None:
        """Like `lines`, along the path that is driven at each departure."""
        return self.lines(origins, destinations)

    def tolled_distances_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> Floats | None:
        return self.tolled_distances(origins, destinations)

    def directions_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[Directions] | None:
        return self.directions(origins, destinations)

    @abstractmethod
    def paced(self, speed_factor: float) -> "TimeDependentTravel":
        """The same traffic for a vehicle that drives `speed_factor` times as fast."""


@dataclass(frozen=True, eq=False)
class _RenumberedTraffic(RenumberedTravel, TimeDependentTravel):
    base: TimeDependentTravel

    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        return self.base.leg_functions(self.places[origins], self.places[destinations])

    def block_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        return self.base.block_functions(self.places[origins], self.places[destinations])

    def paced(self, speed_factor: float) -> TimeDependentTravel:
        return _RenumberedTraffic(self.base.paced(speed_factor), self.places)


@dataclass(frozen=True, eq=False)
class TravelAt(Travel):
    """The costs of a time-dependent source when every leg leaves at one moment."""

    base: TimeDependentTravel
    departure: float

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        return self.base.leg_functions(origins, destinations).at(self.departure)

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        costs = self.base.block_functions(origins, destinations).at(self.departure)
        return Costs(*(values.reshape(len(origins), -1) for values in costs))

    def rows(self, origins: Ints, destinations: Ints) -> Iterator[Costs]:
        """`block`, some rows at a time, and to one decimal as on empty roads."""
        step = max(1, LEGS_AT_ONCE // len(destinations))
        for first in range(0, len(origins), step):
            duration, distance = self.block(origins[first : first + step], destinations)
            yield Costs(duration.round(1), distance)


def all_pairs(origins: Ints, destinations: Ints) -> tuple[Ints, Ints]:
    return np.repeat(origins, len(destinations)), np.tile(destinations, len(origins))


def is_time_dependent(sources: Mapping[str, Travel]) -> bool:
    return any(isinstance(travel, TimeDependentTravel) for travel in sources.values())


def has_traffic(sources: Mapping[str, Travel]) -> bool:
    return any(isinstance(s, TimeDependentTravel) and s.has_traffic for s in sources.values())


def leg_functions(travel: Travel, origins: Ints, destinations: Ints) -> ArrivalFunctions:
    if isinstance(travel, TimeDependentTravel):
        return travel.leg_functions(origins, destinations)
    return ArrivalFunctions.constant(travel.legs(origins, destinations))


def block_functions(travel: Travel, origins: Ints, destinations: Ints) -> ArrivalFunctions:
    if isinstance(travel, TimeDependentTravel):
        return travel.block_functions(origins, destinations)
    return ArrivalFunctions.constant(travel.block(origins, destinations))


def lines_at(
    travel: Travel, origins: Ints, destinations: Ints, departures: Floats
) -> list[Floats] | None:
    if isinstance(travel, TimeDependentTravel):
        return travel.lines_at(origins, destinations, departures)
    return travel.lines(origins, destinations)


def tolled_distances_at(
    travel: Travel, origins: Ints, destinations: Ints, departures: Floats
) -> Floats | None:
    if isinstance(travel, TimeDependentTravel):
        return travel.tolled_distances_at(origins, destinations, departures)
    return travel.tolled_distances(origins, destinations)


def directions_at(
    travel: Travel, origins: Ints, destinations: Ints, departures: Floats
) -> list[Directions] | None:
    if isinstance(travel, TimeDependentTravel):
        return travel.directions_at(origins, destinations, departures)
    return travel.directions(origins, destinations)


def renumbered(travel: Travel, places: Ints) -> Travel:
    """Some `places` of a source, numbered from 0, with its traffic if it has any."""
    if isinstance(travel, TimeDependentTravel):
        return _RenumberedTraffic(travel, places)
    return RenumberedTravel(travel, places)


def paced(travel: Travel, speed_factor: float) -> Travel:
    """A source driven `speed_factor` times as fast, with its traffic if it has any."""
    if isinstance(travel, TimeDependentTravel):
        return travel if speed_factor == 1 else travel.paced(speed_factor)
    return PacedTravel(travel, speed_factor)
