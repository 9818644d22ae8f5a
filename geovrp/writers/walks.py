"""A plan's walks and parking places as flat records, and as they are stored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.replanned import RULES_FORMAT
from geovrp.model.setting import Case
from geovrp.model.solution import Route
from geovrp.model.travel import Floats
from geovrp.model.walking import Walking
from geovrp.model.walks import Walk, walk_line, walks_of


class Stay(NamedTuple):
    """The vehicle stands at one parking place, for the route's `steps` and for some `walks`."""

    parking: int
    steps: list[int]
    walks: list[Walk]
    arrival: float
    departure: float


@dataclass(frozen=True)
class RouteWalks:
    """What a route's driver does on foot. Walks are numbered from 1."""

    case: Case
    walking: Walking
    route: Route

    @cached_property
    def profile(self) -> str:
        return self.case.instance.fleet[self.route.vehicle_type].profile

    @cached_property
    def walks(self) -> list[Walk]:
        return walks_of(self.case, self.route)

    @cached_property
    def number_of(self) -> dict[Walk, int]:
        return {walk: number for number, walk in enumerate(self.walks, 1)}

    @cached_property
    def walk_at(self) -> dict[int, Walk]:
        """By the number of a step: the walk that first gets there."""
        return {step: walk for walk in reversed(self.walks) for step in walk.steps}

    @property
    def distance_m(self) -> float:
        return math.fsum(walk.distance for walk in self.walks)

    @property
    def walking_s(self) -> float:
        return math.fsum(walk.walking for walk in self.walks)

    def parking_of(self, number: int) -> int | None:
        step = self.route.steps[number]
        return int(self.walking.grouping.parking[step.place]) if step.kind == "stop" else None

    @cached_property
    def stays(self) -> list[Stay]:
        """At the stops. Those without a walk are among them."""
        steps, stays = self.route.steps, []
        visits = (number for number, step in enumerate(steps) if step.kind != "break")
        for parking, group in groupby(visits, self.parking_of):
            if parking is not None:
                numbers = list(group)
                walks = [walk for walk in self.walks if numbers[0] <= walk.steps[0] <= numbers[-1]]
                arrival = min([steps[numbers[0]].arrival, *(walk.departure for walk in walks)])
                departure = max([steps[numbers[-1]].departure, *(walk.arrival for walk in walks)])
                stays.append(Stay(parking, numbers, walks, arrival, departure))
        return stays

    def point(self, parking: int) -> Floats:
        return self.walking.paths.parking_point(self.profile, parking).round(7)

    def line(self, walk: Walk) -> Floats:
        return walk_line(self.walking, self.profile, walk)

    def doorsteps(self, walk: Walk) -> list[Floats]:
        """The lines from a walk to its stops' own positions. They are no part of its length."""
        paths, points = self.walking.paths, self.case.setting.points
        return [np.array([paths.door_point(door), points[door]]) for door in walk.doors]

    def stop_ids(self, walk: Walk) -> list[str]:
        return [self.walking.ids[door] for door in dict.fromkeys(walk.doors)]

    def of_step(self, number: int) -> dict[str, Any]:
        """A stop's parking place, the number of its walk, and its way from the point before."""
        walk, parking = self.walk_at.get(number), self.parking_of(number)
        return {
            "parking": None if parking is None else self.walking.ids[parking],
            "walk": walk and self.number_of[walk],
            "walk_m": walk.legs[walk.steps.index(number)].distance if walk else 0,
        }


def limits(walking: Walking) -> dict[str, float | None]:
    """What `check` needs to know besides the walks themselves."""
    carry = walking.carry if walking.carry < math.inf else None
    return {"max_walk_m": walking.reach_m, "carry": carry}


def with_walks(summary: dict[str, Any], case: Case) -> dict[str, Any]:
    """A summary of the orders of visits alone, with the stops of each walk."""
    if (walking := case.setting.walking) is None:
        return summary
    place_of = {name: place for place, name in walking.ids.items()}
    profiles = {vehicle.id: vehicle.profile for vehicle in case.instance.fleet}

    def walks(profile: str, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        for is_stop, some in groupby(names, place_of.__contains__):
            places = [place_of[name] for name in some] if is_stop else []
            for parking, doors in walking.rounds_along(profile, places):
                if walking.is_walked_to(profile, doors[0]):
                    ids = [walking.ids[door] for door in doors]
                    yield {"parking": walking.ids[parking], "stops": ids}

    for route in summary["routes"]:
        # During the day, each vehicle under way is a type of its own.
        profile = profiles.get(route["vehicle"], profiles.get(route["vehicle_type"]))
        route["walks"] = list(walks(profile or next(iter(walking.driving)), route["stops"]))
    return summary | {"format_version": RULES_FORMAT} | limits(walking)
