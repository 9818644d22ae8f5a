"""The ways on foot between a problem's doors and parking places, on the map's footways."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.walking import NO_FOOTPATH, NO_WALK, FootLeg, door_reach_m
from geovrp.roads.foot_graph import SECONDS_PER_M, FootGraph, Reached, straight_m
from geovrp.roads.proximity import Bools

KERB_M = 30.0
"""The way to a stop this near the vehicle is no walk, but a part of its set-up and service."""
DETOUR_FACTOR, DETOUR_M = 3.0, 500.0
"""Paths are sought up to so many times the straight line, and so much more."""
MOST_DOORS, MOST_PARKINGS = 48, 16
"""How many of the nearest each door keeps as candidates."""


@dataclass(frozen=True, eq=False)
class Parkings:
    """For one profile, by place: where the vehicle stands, and whether it can get there.

    `hours` is 0 for a road that is always open, and equal for roads that close together.
    """

    points: Floats
    is_reachable: Bools
    hours: Ints


def longest_path_m(gap_m: float) -> float:
    return DETOUR_FACTOR * gap_m + DETOUR_M


def at_kerb(graph: FootGraph, vehicles: Floats) -> Bools:
    """For each door, with its own vehicle. A stop in a large building has its door at the kerb."""
    on_way = graph.points[graph.first_door :]
    is_door_near = (straight_m(on_way, vehicles) <= KERB_M / 2) & (graph.doorstep_m == 0)
    return is_door_near | ~(straight_m(graph.stops, vehicles) > KERB_M)


class MapFootpaths:
    """The `Footpaths` of a map. `doors` has the place of each of the graph's stops.

    Attributes:
        off_the_map: The places that no way on the map joins to their own parking place. The
            driver is taken to walk there in a straight line.
    """

    def __init__(
        self,
        graph: FootGraph,
        doors: Ints,
        parkings: Mapping[str, Parkings],
        own_parking: Ints,
        reach_m: float,
    ) -> None:
        self.graph, self.parkings, self.reach_m = graph, parkings, reach_m
        self._doors, self._own_parking = doors.tolist(), own_parking.tolist()
        self._door_of = {place: door for door, place in enumerate(self._doors)}
        self._vertex_of: dict[tuple[str, int], int] = {}
        self._off_kerb: dict[str, set[int]] = {}
        self._legs: dict[tuple[int, int], FootLeg] = {}
        self._surveys: dict[int, tuple[dict[int, FootLeg], dict[str, dict[int, FootLeg]]]] = {}
        self.off_the_map: set[int] = set()
        for profile, own in parkings.items():
            places = np.unique(own_parking[doors])
            places = places[np.isfinite(own.points[places, 0])]
            vertices = graph.add_vehicles(own.points[places])
            self._vertex_of |= {
                (profile, p): v for p, v in zip(places.tolist(), vertices, strict=True)
            }
            self._off_kerb[profile] = set(doors[~at_kerb(graph, own.points[doors])].tolist())
        self._parking_at = {vertex: key for key, vertex in self._vertex_of.items()}
        for profile, off_kerb in self._off_kerb.items():
            for place in sorted(off_kerb):
                self._join_to_own_parking(profile, place)

    def _join_to_own_parking(self, profile: str, place: int) -> None:
        parking, door = self._own_parking[place], self._door_of[place]
        vertex = self._vertex_of[profile, parking]
        if self.to_parking(profile, place, parking) == NO_FOOTPATH:
            self.graph.enclosed.add(door)
            del self._legs[place, vertex]
        if self.to_parking(profile, place, parking) == NO_FOOTPATH:
            self.graph.join_straight(door, vertex, self.parking_point(profile, parking))
            del self._legs[place, vertex]
            self.off_the_map |= {place} if self.can_park(profile, parking) else set()

    def can_park(self, profile: str, parking: int) -> bool:
        return bool(self.parkings[profile].is_reachable[parking])

    def has_parking(self, place: int) -> bool:
        return any(self.can_park(profile, place) for profile in self.parkings)

    def is_at_kerb(self, profile: str, place: int) -> bool:
        return place not in self._off_kerb[profile]

    def door_point(self, door: int) -> Floats:
        graph, own = self.graph, self._door_of[door]
        return graph.stops[own] if graph.doorstep_m[own] else graph.points[graph.first_door + own]

    def parking_point(self, profile: str, parking: int) -> Floats:
        return self.parkings[profile].points[parking]

    def parkings_near(self, profile: str, door: int) -> Mapping[int, FootLeg]:
        return self._survey(door)[1][profile]

    def doors_near(self, door: int) -> Mapping[int, FootLeg]:
        return self._survey(door)[0]

    def _survey(self, place: int) -> tuple[dict[int, FootLeg], dict[str, dict[int, FootLeg]]]:
        """One search finds the nearest doors, and the nearest parking places of every profile."""
        if place in self._surveys:
            return self._surveys[place]
        doors: dict[int, FootLeg] = {}
        parkings: dict[str, dict[int, FootLeg]] = {profile: {} for profile in self.parkings}
        self._surveys[place] = doors, parkings
        if place not in self._door_of:
            return doors, parkings
        limits_m = {profile: self._limit_m(profile, place) for profile in parkings}
        farthest_m, graph = max(limits_m.values()), self.graph
        wanted = MOST_PARKINGS * len(parkings)
        for reached in graph.explore(self._door_of[place], farthest_m + self.reach_m):
            if reached.vertex in self._parking_at:
                (profile, parking), leg = self._parking_at[reached.vertex], self._leg(reached)
                is_near = leg.distance <= limits_m[profile]
                has_room = len(parkings[profile]) < MOST_PARKINGS
                if is_near and has_room and self._may_share(profile, place, parking):
                    parkings[profile][parking], wanted = leg, wanted - 1
            elif graph.first_door <= reached.vertex < len(graph.points):
                other = self._doors[reached.vertex - graph.first_door]
                if other != place and len(doors) < MOST_DOORS:
                    doors[other] = self._leg(reached)
            if len(doors) == MOST_DOORS and (not wanted or reached.length_m > farthest_m):
                break
        return doors, parkings

    def to_own_parking(self, profile: str, door: int) -> FootLeg:
        return self.to_parking(profile, door, self._own_parking[door])

    def _limit_m(self, profile: str, place: int) -> float:
        if self.is_at_kerb(profile, place):
            return self.reach_m
        return door_reach_m(self.reach_m, self.to_own_parking(profile, place).distance)

    def _may_share(self, profile: str, place: int, parking: int) -> bool:
        """A stop's windows keep to the hours of its own road, and know nothing of another's."""
        hours = self.parkings[profile].hours
        return self.can_park(profile, parking) and hours[parking] in (0, hours[place])

    def _leg(self, reached: Reached | None) -> FootLeg:
        if reached is None:
            return NO_FOOTPATH
        door = reached.vertex - self.graph.first_door
        last_m = float(self.graph.doorstep_m[door]) if 0 <= door < len(self._doors) else 0.0
        duration_s = reached.duration_s + last_m * SECONDS_PER_M
        return FootLeg(round(duration_s, 1), round(reached.length_m + last_m, 1))

    def _find(self, place: int, vertex: int, point: Floats) -> Reached | None:
        door = self._door_of[place]
        gap_m = float(straight_m(self.graph.stops[[door]], point[None])[0])
        limit_m = longest_path_m(gap_m) + 2 * self.reach_m + 2 * self.graph.doorstep_m[door]
        return next(
            (own for own in self.graph.explore(door, limit_m) if own.vertex == vertex), None
        )

    def _found(self, place: int, vertex: int, point: Floats) -> FootLeg:
        if (place, vertex) not in self._legs:
            self._legs[place, vertex] = self._leg(self._find(place, vertex, point))
        return self._legs[place, vertex]

    def to_parking(self, profile: str, door: int, parking: int) -> FootLeg:
        if door in self._surveys and (leg := self._surveys[door][1][profile].get(parking)):
            return leg
        if door not in self._door_of or (profile, parking) not in self._vertex_of:
            return NO_FOOTPATH
        point = self.parking_point(profile, parking)
        return self._found(door, self._vertex_of[profile, parking], point)

    def between(self, door: int, other: int) -> FootLeg:
        if door == other:
            return NO_WALK
        if door in self._surveys and (leg := self._surveys[door][0].get(other)):
            return leg
        if door not in self._door_of or other not in self._door_of:
            return NO_FOOTPATH
        return self._found(door, *self._door(other))

    def _door(self, place: int) -> tuple[int, Floats]:
        return self.graph.first_door + self._door_of[place], self.graph.stops[self._door_of[place]]

    def line_to_parking(self, profile: str, door: int, parking: int) -> Floats:
        point = self.parking_point(profile, parking)
        return self._line(door, self._vertex_of[profile, parking], point)

    def line_between(self, door: int, other: int) -> Floats:
        return np.zeros((0, 2)) if door == other else self._line(door, *self._door(other))

    def _line(self, place: int, vertex: int, point: Floats) -> Floats:
        reached = self._find(place, vertex, point)
        assert reached is not None
        return self.graph.line(self._door_of[place], reached)
