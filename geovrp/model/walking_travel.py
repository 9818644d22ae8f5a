"""Travel from door to door: back to the vehicle, on to the next parking place, and to the door.

With these legs, a problem with walks is an ordinary one, which every solver takes. Their durations
include the walking, and their distances are those driven.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from geovrp.model.manoeuvres import Directions
from geovrp.model.setting import Case
from geovrp.model.traffic import ArrivalFunctions, TimeDependentTravel
from geovrp.model.travel import Costs, Floats, Ints, Travel
from geovrp.model.walking import ALONE, Grouping, Walking


class TimesOnFoot(NamedTuple):
    """By place: the time from its parking place, and back there with any further trips.

    `between` has the pairs of doors that are walked one after the other.
    """

    inward: Floats
    outward: Floats
    round: Ints
    between: dict[tuple[int, int], float]

    def around(self, origins: Ints, destinations: Ints) -> tuple[Floats, Floats]:
        """The walking before each leg's drive, and after it."""
        origins, destinations = np.broadcast_arrays(origins, destinations)
        before, after = self.outward[origins], self.inward[destinations]
        rounds = self.round[origins]
        for cell in np.argwhere((rounds == self.round[destinations]) & (rounds != ALONE)).tolist():
            at = tuple(cell)
            if (direct := self.between.get((origins[at], destinations[at]))) is not None:
                before[at], after[at] = 0.0, direct
        before[origins == destinations] = after[origins == destinations] = 0.0
        return before, after


@dataclass(frozen=True, eq=False)
class WalkingTravel(Travel):
    """`base` is the travel between parking places, and `parking` has that of each place."""

    base: Travel
    parking: Ints
    on_foot: TimesOnFoot

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        driven = self.base.legs(self.parking[origins], self.parking[destinations])
        return self._with_walks(driven, origins, destinations)

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        starts, rows = np.unique(self.parking[origins], return_inverse=True)
        ends, columns = np.unique(self.parking[destinations], return_inverse=True)
        driven = Costs(*(own[np.ix_(rows, columns)] for own in self.base.block(starts, ends)))
        return self._with_walks(driven, origins[:, None], destinations[None, :])

    def _with_walks(self, driven: Costs, origins: Ints, destinations: Ints) -> Costs:
        before, after = self.on_foot.around(origins, destinations)
        duration = (before + driven.duration + after).round(6)
        return Costs(duration, np.where(duration < math.inf, driven.distance, math.inf))

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats] | None:
        return self.base.lines(self.parking[origins], self.parking[destinations])

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats | None:
        return self.base.tolled_distances(self.parking[origins], self.parking[destinations])

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions] | None:
        return self.base.directions(self.parking[origins], self.parking[destinations])


@dataclass(frozen=True, eq=False)
class _WalkingInTraffic(WalkingTravel, TimeDependentTravel):
    base: TimeDependentTravel
    has_traffic: bool = True

    def leg_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        driven = self.base.leg_functions(self.parking[origins], self.parking[destinations])
        return _shifted(driven, *self.on_foot.around(origins, destinations))

    def block_functions(self, origins: Ints, destinations: Ints) -> ArrivalFunctions:
        driven = self.base.block_functions(self.parking[origins], self.parking[destinations])
        before, after = self.on_foot.around(origins[:, None], destinations[None, :])
        return _shifted(driven, before.ravel(), after.ravel())

    def _drives(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> tuple[Ints, Ints, Floats]:
        before, _ = self.on_foot.around(origins, destinations)
        return self.parking[origins], self.parking[destinations], departures + before

    def lines_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[Floats] | None:
        return self.base.lines_at(*self._drives(origins, destinations, departures))

    def tolled_distances_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> Floats | None:
        return self.base.tolled_distances_at(*self._drives(origins, destinations, departures))

    def directions_at(
        self, origins: Ints, destinations: Ints, departures: Floats
    ) -> list[Directions] | None:
        return self.base.directions_at(*self._drives(origins, destinations, departures))

    def paced(self, speed_factor: float) -> TimeDependentTravel:
        return replace(self, base=self.base.paced(speed_factor))


def _shifted(driven: ArrivalFunctions, before: Floats, after: Floats) -> ArrivalFunctions:
    """A leg that cannot be walked keeps one knot, with an infinite arrival."""
    sizes, is_blocked = np.diff(driven.first), np.isinf(before + after)
    is_fixed = (sizes == 1) | is_blocked
    earlier, later = np.where(is_fixed, 0.0, before), np.where(is_fixed, before + after, after)
    kept = ~np.repeat(is_blocked, sizes)
    kept[driven.first[:-1]] = True
    return ArrivalFunctions(
        np.append(0, np.cumsum(np.where(is_blocked, 1, sizes))),
        (driven.depart - np.repeat(earlier, sizes))[kept],
        (driven.arrive + np.repeat(later, sizes))[kept],
        driven.distance[kept],
    )


def walks_along(travel: Travel, places: Sequence[int | None]) -> list[tuple[float, float]]:
    """For each leg between some places: the parts of its duration before and after the driving."""
    walks = [(0.0, 0.0)] * (len(places) - 1)
    if isinstance(travel, WalkingTravel):
        legs = [(n, *ends) for n, ends in enumerate(pairwise(places)) if None not in ends]
        numbers, origins, destinations = np.array(legs, np.int64).reshape(-1, 3).T
        before, after = travel.on_foot.around(origins, destinations)
        for leg in np.flatnonzero(before + after < math.inf):
            walks[numbers[leg]] = float(before[leg]), float(after[leg])
    return walks


def regrouped(case: Case, grouping: Grouping, *, keeps_reach: bool = True) -> Case:
    """The case with the legs and the set-ups that follow from a grouping.

    With `keeps_reach`, no leg leads to a door that is too far from where its vehicle would stand.
    """
    instance, setting = case
    assert setting.walking is not None
    walking, stops = replace(setting.walking, grouping=grouping), instance.stops
    if any(stop.setup or stop.setup_by_category for stop in stops):
        parking = grouping.parking.tolist()
        stops = tuple(
            s if s.position == parking[s.place] else replace(s, position=parking[s.place])
            for s in stops
        )
    travel = dict(instance.travel)
    for profile, base in walking.driving.items():
        on_foot = _times_on_foot(walking, profile, keeps_reach)
        travel[profile] = (
            _WalkingInTraffic(base, grouping.parking, on_foot, base.has_traffic)
            if isinstance(base, TimeDependentTravel)
            else WalkingTravel(base, grouping.parking, on_foot)
        )
    return Case(replace(instance, stops=stops, travel=travel), replace(setting, walking=walking))


def _times_on_foot(walking: Walking, profile: str, keeps_reach: bool) -> TimesOnFoot:
    numbers = walking.grouping.round
    inward, outward, rounds = np.zeros(len(numbers)), np.zeros(len(numbers)), defaultdict(list)
    for door in walking.ids:
        duration, distance = walking.walk_to(profile, door)
        if keeps_reach and distance > walking.reach_of(profile, door) + 1e-6:
            duration = math.inf
        elif numbers[door] != ALONE and duration < math.inf:
            rounds[numbers[door]].append(door)
        inward[door], outward[door] = duration, duration * (2 * walking.trips(door) - 1)
    between = {
        pair: walking.paths.between(*pair).duration
        for doors in rounds.values()
        for pair in permutations(doors, 2)
        if walking.walks_on(profile, *pair)
    }
    return TimesOnFoot(inward, outward, numbers, between)
