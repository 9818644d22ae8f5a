"""The walks of a timed route: from the vehicle to some doors, and back."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geovrp.model.setting import Case
from geovrp.model.solution import Route, Step
from geovrp.model.travel import Floats
from geovrp.model.walking import NO_WALK, FootLeg, Round, Walking


class Walk(NamedTuple):
    """One round on foot, from leaving the vehicle at `departure` to the `arrival` back there.

    Attributes:
        steps: The numbers of the route's steps at its `doors`.
        legs: To each door, and then back. At the free end of an open route, the leg is empty.
        load: The most that the driver carries.
        trip: Counts from 1 the walks to a door whose goods cannot be carried at once.
    """

    parking: int
    doors: tuple[int, ...]
    steps: tuple[int, ...]
    legs: tuple[FootLeg, ...]
    departure: float
    arrival: float
    load: float
    trip: int = 1

    @property
    def distance(self) -> float:
        return sum(leg.distance for leg in self.legs)

    @property
    def walking(self) -> float:
        return sum(leg.duration for leg in self.legs)


def walks_of(case: Case, route: Route) -> list[Walk]:
    if (walking := case.setting.walking) is None:
        return []
    profile = case.instance.fleet[route.vehicle_type].profile
    numbers = iter(n for n, step in enumerate(route.steps) if step.place is not None)
    walks: list[Walk] = []
    for own in walking.rounds_along(profile, route.places):
        steps = tuple(next(numbers) for _ in own.doors)
        if walking.is_walked_to(profile, own.doors[0]):
            walks += _trips(walking, profile, route, own, steps)
    return walks


def _trips(
    walking: Walking, profile: str, route: Route, own: Round, numbers: tuple[int, ...]
) -> Iterator[Walk]:
    steps, (parking, doors), (first, last) = route.steps, own, (numbers[0], numbers[-1])
    has_come = any(step.place is not None for step in steps[:first])
    goes_on = any(step.place is not None for step in steps[last + 1 :])
    way_in = walking.walk_to(profile, doors[0]) if has_come else NO_WALK
    way_back = walking.walk_to(profile, doors[-1]) if goes_on else NO_WALK
    legs = (way_in, *(walking.paths.between(*pair) for pair in pairwise(doors)), way_back)
    departure = _time_before(steps[: first + 1], way_in.duration)
    arrival = _time_after(steps[last:], way_back.duration)
    trips = walking.trips(doors[-1]) if goes_on else 1
    load = _peak_load(walking, doors) / trips
    yield Walk(parking, doors, numbers, legs, departure, arrival, load)
    for trip in range(2, trips + 1):
        departure, arrival = arrival, _time_after(steps[last:], (2 * trip - 1) * way_back.duration)
        yield Walk(parking, doors[-1:], (last,), (way_back,) * 2, departure, arrival, load, trip)


def _peak_load(walking: Walking, doors: Sequence[int]) -> float:
    once = list(dict.fromkeys(doors))
    changes = np.cumsum(walking.collected[once] - walking.dropped[once])
    return float(walking.dropped[once].sum() + changes.max(initial=0.0))


def _time_after(steps: Sequence[Step], span: float) -> float:
    """When the driver has walked for `span` from the first step on. A break interrupts that."""
    time = steps[0].departure + span
    for step in steps[1:]:
        if step.kind != "break" or step.arrival >= time - 1e-6:
            break
        time += step.departure - step.arrival
    return time


def _time_before(steps: Sequence[Step], span: float) -> float:
    """When the driver sets out to reach the last step after walking for `span`."""
    time = steps[-1].arrival - span
    for step in reversed(steps[:-1]):
        if step.kind != "break" or step.departure <= time + 1e-6:
            break
        time -= step.departure - step.arrival
    return time


def walk_line(walking: Walking, profile: str, walk: Walk) -> Floats:
    """The (lon, lat) points along a walk."""
    paths, doors = walking.paths, walk.doors
    parts = [paths.line_between(*pair) for pair in pairwise(doors)]
    way_in, way_back = (paths.line_to_parking(profile, doors[n], walk.parking) for n in (0, -1))
    return np.concatenate(
        [
            way_in[::-1] if walk.legs[0] != NO_WALK else way_in[:1],
            *parts,
            way_back if walk.legs[-1] != NO_WALK else way_back[:1],
        ]
    )
