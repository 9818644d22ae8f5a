"""Park and walk: the rules, and which stops share a parking place and a walking round.

A parking place is where the vehicle stands for some stop, and has the number of that stop's place.
A door is the place of a stop, as it is reached on foot.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from geovrp.model.travel import Floats, Ints, Travel

ALONE = -1
"""In `Grouping.round`: the stop is served from its own parking place, on no shared round."""


class FootLeg(NamedTuple):
    duration: float
    distance: float


NO_WALK, NO_FOOTPATH = FootLeg(0.0, 0.0), FootLeg(math.inf, math.inf)


def door_reach_m(reach_m: float, own_m: float) -> float:
    """A door that is out of reach even of its own parking place may be `reach_m` farther still."""
    return reach_m + (own_m if reach_m < own_m < math.inf else 0.0)


class Footpaths(Protocol):
    """The shortest ways on foot. A vehicle's `profile` decides where it stands for each place."""

    def can_park(self, profile: str, parking: int) -> bool:
        """Whether the vehicle can get there from a depot, and away again."""

    def is_at_kerb(self, profile: str, place: int) -> bool:
        """Whether a place is so near its own parking place that there is nothing to walk."""

    def parkings_near(self, profile: str, door: int) -> Mapping[int, FootLeg]:
        """Some parking places within reach that the door may share, the nearest first."""

    def doors_near(self, door: int) -> Mapping[int, FootLeg]:
        """Some other doors, the nearest first."""

    def to_parking(self, profile: str, door: int, parking: int) -> FootLeg: ...

    def between(self, door: int, other: int) -> FootLeg: ...

    def line_to_parking(self, profile: str, door: int, parking: int) -> Floats: ...

    def line_between(self, door: int, other: int) -> Floats: ...

    def door_point(self, door: int) -> Floats: ...

    def parking_point(self, profile: str, parking: int) -> Floats: ...


class Round(NamedTuple):
    """Doors that the driver walks to without going back to the vehicle."""

    parking: int
    doors: tuple[int, ...]


class Grouping(NamedTuple):
    """For each place: its parking place, and a number that the doors of one round share."""

    parking: Ints
    round: Ints

    def with_rounds(self, rounds: Iterable[Round], own_parking: Ints) -> "Grouping":
        parking, number = self.parking.copy(), self.round.copy()
        for place, doors in rounds:
            is_alone = len(doors) == 1 and place == own_parking[doors[0]]
            for door in doors:
                parking[door], number[door] = place, ALONE if is_alone else doors[0]
        return Grouping(parking, number)

    def share_a_round(self, door: int, other: int) -> bool:
        is_same = self.round[door] == self.round[other] != ALONE
        return bool(is_same and self.parking[door] == self.parking[other])


@dataclass(frozen=True, eq=False)
class Walking:
    """How the drivers of a problem may walk, and how its stops are grouped at present.

    Attributes:
        reach_m: How far from the vehicle a door may be, on foot.
        carry: The most that a driver carries, in the first dimension of the load.
        driving: For each profile, the travel between parking places.
        ids: The id of the stop at each place that has one.
        own_parking: For each place. Stops for which the vehicle stands on one spot have the same.
        dropped: For each place, what is carried to its door.
        collected: For each place, what is carried away from its door.
        solitary: The doors that the vehicle must come to: sockets, and orders that may be split.
        planned: The doors whose parking place and round come from an earlier plan.
    """

    reach_m: float
    carry: float
    paths: Footpaths
    driving: Mapping[str, Travel]
    ids: Mapping[int, str]
    own_parking: Ints
    dropped: Floats
    collected: Floats
    solitary: frozenset[int]
    grouping: Grouping
    planned: frozenset[int] = frozenset()

    @cached_property
    def loads(self) -> list[float]:
        """By place. Doors whose loads add up to at most `carry` can be walked in any order."""
        return np.maximum(self.dropped, self.collected).tolist()

    def grouping_of(self, rounds: Iterable[Round]) -> Grouping:
        """With these rounds, and all other stops served alone."""
        alone = Grouping(self.own_parking, np.full(len(self.own_parking), ALONE))
        return alone.with_rounds(rounds, self.own_parking)

    def can_carry(self, load: float) -> bool:
        return load <= self.carry * (1 + 1e-10)

    def stays_alone(self, door: int) -> bool:
        return door in self.solitary or not self.can_carry(self.loads[door])

    def trips(self, door: int) -> int:
        """How often the driver has to walk to a door with all that can be carried."""
        return max(1, math.ceil(self.loads[door] / self.carry - 1e-9))

    def own_walk(self, profile: str, door: int) -> FootLeg:
        """The way to a door that is served alone."""
        if self.paths.is_at_kerb(profile, door):
            return NO_WALK
        return self.paths.to_parking(profile, door, int(self.own_parking[door]))

    def reach_of(self, profile: str, door: int) -> float:
        return door_reach_m(self.reach_m, self.own_walk(profile, door).distance)

    def is_walked_to(self, profile: str, place: int) -> bool:
        return self.grouping.round[place] != ALONE or not self.paths.is_at_kerb(profile, place)

    def walk_to(self, profile: str, door: int) -> FootLeg:
        """The way between a door and the parking place that it has at present."""
        if self.grouping.round[door] == ALONE:
            return self.own_walk(profile, door)
        return self.paths.to_parking(profile, door, int(self.grouping.parking[door]))

    def walks_on(self, profile: str, door: int, following: int) -> bool:
        """Whether the driver goes from a door to the next without passing the vehicle."""
        if not self.grouping.share_a_round(door, following):
            return False
        by_vehicle = sum(self.walk_to(profile, own).duration for own in (door, following))
        return self.paths.between(door, following).duration <= by_vehicle + 1e-6

    def rounds_along(self, profile: str, places: Sequence[int]) -> list[Round]:
        """The visits of a route, cut wherever the driver is back at the vehicle."""
        rounds: list[Round] = []
        for place in places:
            last = rounds[-1].doors[-1] if rounds else None
            if last is not None and (last == place or self.walks_on(profile, last, place)):
                rounds[-1] = Round(rounds[-1].parking, (*rounds[-1].doors, place))
            else:
                rounds.append(Round(int(self.grouping.parking[place]), (place,)))
        return rounds
