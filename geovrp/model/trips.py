"""Platooning as plain data: a directed graph, trips on it, and the journeys that drive them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.setting import Setting
from geovrp.model.travel import Floats, Ints

NO_LINK = -1
NO_SIZE_LIMIT = 1 << 30
SAME_MOMENT = 1e-4
PROVED = 1 - 1e-7
"""A lower bound of this share of a plan's cost proves it optimal."""

SHARES_FORMAT = 2
"""The `format_version` of a plan whose costs a reader of version 1 would work out wrongly."""

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class PlatoonGraph:
    """Edges are sorted by `tail`. Trucks share a `link`, which several edges may stand for.

    An edge without length has no link. `points` are NaN where they are unknown, and `lines` gives
    the points along some edges. Where a place has one vertex to leave from and another to arrive
    at, each is the other's `twin`.

    Following saves fuel only on the edges that `allow_following`, and trucks that are under way
    stop only at the vertices that `allow_waiting`; None stands for all. Unless the graph
    `is_whole`, it is a selection of a map's roads that holds each trip's shortest path.
    """

    tail: Ints
    head: Ints
    length: Floats
    duration: Floats
    link: Ints
    points: Floats
    lines: Callable[[Ints], list[Floats]] | None = None
    twin: Mapping[int, int] = field(default_factory=dict)
    names: Sequence[Any] | None = None
    road_name: Callable[[int], str] | None = None
    allow_following: Mask | None = None
    allow_waiting: Mask | None = None
    is_whole: bool = True

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def mean_speed(self) -> float:
        """0 if no edge takes any time."""
        return float(self.length.sum() / (self.duration.sum() or math.inf))

    def platoon_links(self, edges: Ints | slice = slice(None)) -> Ints:
        """The links of these edges, with NO_LINK also where following saves nothing."""
        if self.allow_following is None:
            return self.link[edges]
        return np.where(self.allow_following[edges], self.link[edges], NO_LINK)

    def drawn(self, edges: Ints) -> list[Floats]:
        if self.lines is not None:
            return self.lines(edges)
        return list(
            np.stack([self.points[self.tail[edges]], self.points[self.head[edges]]], axis=1)
        )


def is_of_class(highway: str, classes: Collection[str]) -> bool:
    """A class includes its slip roads."""
    return highway in classes or highway.removesuffix("_link") in classes


class Trip(NamedTuple):
    """A trip's *delay* is the time that it is held, plus any driving beyond its shortest path's.

    Each unit of delay costs `delay_price`. A hold counts from `depart_after`, or if the trip
    `is_flexible`, from whenever it leaves.
    """

    id: str
    origin: int
    destination: int
    depart_after: float = 0.0
    arrive_by: float = math.inf
    delay_price: float = 0.0
    max_delay: float = math.inf
    is_flexible: bool = False


class SavingLine(NamedTuple):
    """Any n trucks on a unit of length save at most `per_truck` times n, less `lead_cost`."""

    per_truck: float
    lead_cost: float


@dataclass(frozen=True, eq=False)
class PlatoonInstance:
    """A link that a platoon of n trucks drives costs its length times leader_eta + eta (n - 1).

    Trucks that enter a link at the same moment form as few platoons as `max_size` allows. Unless
    the instance `is_timed`, all durations are 0, and so all trucks on a link enter it together.
    A path may be longer than the trip's shortest by the share `max_detour`.
    """

    net: PlatoonGraph
    trips: tuple[Trip, ...]
    eta: float
    max_detour: float = math.inf
    is_timed: bool = False
    leader_eta: float = 1.0
    max_size: int = NO_SIZE_LIMIT

    def saving(self, trucks: Any) -> Any:
        """What so many trucks save on a unit of length that they enter together."""
        leading = -(-trucks // self.max_size)
        followed = np.minimum(leading, trucks - leading)
        return (1 - self.eta) * (trucks - leading) + (1 - self.leader_eta) * followed

    @property
    def least_rate(self) -> float:
        """The least that a truck adds to a plan's cost for each unit of length that it drives."""
        return max(1 - float(self.saving(2)), 1e-9)

    @property
    def saving_lines(self) -> list[SavingLine]:
        """The first is tight for large platoons, and the last for trucks alone and in pairs."""
        pair = SavingLine(float(self.saving(2)), float(self.saving(2)))
        large = SavingLine(1 - self.eta, self.leader_eta - self.eta)
        if self.max_size < len(self.trips):
            large = SavingLine(float(self.saving(self.max_size)) / self.max_size, 0.0)
        return list(dict.fromkeys([large, pair]))


class Journey(NamedTuple):
    """A trip's edges, and the time at which it enters each."""

    edges: Ints
    entries: Floats


class Solo(NamedTuple):
    """The length and the driving time of a trip's shortest path that is quick enough."""

    length: float
    driving: float


def solo_of(net: PlatoonGraph, journey: Journey) -> Solo:
    return Solo(float(net.length[journey.edges].sum()), float(net.duration[journey.edges].sum()))


class UnservedTrip(NamedTuple):
    """A trip that cannot be made: `code` is for programs, `reason` for people."""

    code: str
    reason: str


class Fuel(NamedTuple):
    """What turns metres saved into litres, money and CO2. The defaults are for a diesel truck."""

    litres_per_100km: float = 30.0
    price_per_litre: float = 1.6
    co2_per_litre: float = 2.64


class PlatoonCase(NamedTuple):
    """A platooning problem with its setting, as a reader returns it.

    `driving` has each edge's true duration, even if the instance is not timed. The setting has a
    point for each vertex, and attributes for each trip. `fuel` is None where lengths may not be
    metres. `classes` are the road classes on which following counts, if the user named any.
    `waiting_places` are the hubs or rest areas on a map, as (lon, lat).
    """

    instance: PlatoonInstance
    setting: Setting
    driving: Floats
    misplaced: Mapping[int, UnservedTrip]
    fuel: Fuel | None = None
    classes: tuple[str, ...] = ()
    waiting_places: Floats = np.zeros((0, 2))


class Searched(NamedTuple):
    """The `vertices` at which trucks could join, as a mask; and the `hulls` that chose them."""

    vertices: Any
    hulls: Sequence[Any] = ()
    is_along_roads: bool = False


@dataclass(frozen=True, eq=False)
class PlatoonSolution:
    """The journeys, by the index of each trip.

    `alone` has the shortest paths, timed so that they platoon where they overlap. `is_cut_short`
    means that the time limit or Ctrl-C ended the method.
    """

    runs: Mapping[int, Journey]
    alone: Mapping[int, Journey]
    stranded: Mapping[int, UnservedTrip]
    lower_bound: float
    searched: Searched
    is_cut_short: bool = False
