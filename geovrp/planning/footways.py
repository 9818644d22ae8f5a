"""Put a problem's doors and parking places on the footways of its map."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovrp.errors import InputError, excerpt, option, some_of, warn
from geovrp.model.setting import Case
from geovrp.model.travel import Ints, Travel
from geovrp.planning.maps import LazyMap
from geovrp.roads.foot_graph import FootGraph
from geovrp.roads.footpaths import MapFootpaths, Parkings, longest_path_m
from geovrp.roads.parking import is_reachable, moved, nearest_on_foot, parking_points, spots
from geovrp.roads.travel import RoadTravel
from geovrp.roads.vehicle import RoadVehicle

WORTH_MOVING_M = 30.0
"""A stop gets another road than the nearest as the crow flies, if that is so much less to walk."""

log = logging.getLogger("geovrp")


def footways_for(
    lazy_map: LazyMap, curbside: bool, max_snap_m: float, case: Case, reach_m: float
) -> tuple[MapFootpaths, dict[str, Travel], Ints]:
    """The footpaths, each profile's travel between parking places, and each place's own."""
    placing = _Placing(lazy_map, curbside, max_snap_m, case, reach_m)
    roads = {profile: _roads_of(source) for profile, source in placing.sources.items()}
    graph = placing.foot_graph(roads)
    paths, own_parking = placing.footpaths(graph, roads)
    nearer = {profile: placing.nearer_on_foot(paths, profile, roads[profile]) for profile in roads}
    if any(nearer[profile] is not roads[profile] for profile in roads):
        before, (paths, own_parking) = paths, placing.footpaths(graph, nearer)
        if gained := [
            excerpt(stop.id)
            for stop in case.instance.stops
            if paths.has_parking(stop.place) and not before.has_parking(stop.place)
        ]:
            log.info(
                "No vehicle can drive to these stops, so they are walked to: %s.", some_of(gained)
            )
    if lost := [excerpt(s.id) for s in case.instance.stops if s.place in paths.off_the_map]:
        warn(
            "No way on the map leads from a road to these stops, so their walks are straight "
            f"lines: {some_of(lost)}."
        )
    driving = {name: _on_roads(source, nearer[name]) for name, source in placing.sources.items()}
    return paths, driving, own_parking


def _roads_of(source: Any) -> RoadTravel:
    """Traffic and a vehicle's pace each wrap a `base`."""
    return source if isinstance(source, RoadTravel) else _roads_of(source.base)


def _on_roads(source: Any, roads: RoadTravel) -> Travel:
    if _roads_of(source) is roads:
        return source
    return (
        roads
        if isinstance(source, RoadTravel)
        else replace(source, base=_on_roads(source.base, roads))
    )


@dataclass
class _Placing:
    map: LazyMap
    curbside: bool
    max_snap_m: float
    case: Case
    reach_m: float

    def __post_init__(self) -> None:
        instance, setting = self.case
        self.points = setting.points
        self.sources = {v.profile: instance.travel[v.profile] for v in instance.fleet}
        places = np.unique([stop.place for stop in instance.stops]).astype(np.int64)
        self.doors = places[np.isfinite(self.points[places, 0])]
        if not len(self.doors):
            raise InputError(f"No stop has a position to walk to. Leave {option('walk')} out.")

    def foot_graph(self, roads: Mapping[str, RoadTravel]) -> FootGraph:
        profile = self.map.profile.for_vehicle(RoadVehicle("foot"))
        vehicles = np.concatenate([parking_points(own)[self.doors] for own in roads.values()])
        return FootGraph(
            self.map.network(profile=profile),
            profile,
            self.points[self.doors],
            vehicles[np.isfinite(vehicles[:, 0])],
            self.max_snap_m + 2 * self.reach_m,
        )

    def footpaths(
        self, graph: FootGraph, roads: Mapping[str, RoadTravel]
    ) -> tuple[MapFootpaths, Ints]:
        own_parking, first_at = np.arange(len(self.points)), dict[object, int]()
        each = [spots(own) for own in roads.values()]
        for door in self.doors.tolist():
            if any(spot := tuple(own[door] for own in each)):
                own_parking[door] = first_at.setdefault(spot, door)
        parkings = {
            name: Parkings(
                parking_points(own), self._is_reachable(name, own), self._hours(name, own)
            )
            for name, own in roads.items()
        }
        return MapFootpaths(graph, self.doors, parkings, own_parking, self.reach_m), own_parking

    def _is_reachable(self, profile: str, roads: RoadTravel) -> Any:
        instance = self.case.instance
        fleet = [vehicle for vehicle in instance.fleet if vehicle.profile == profile]

        def places(depots: set[int | None]) -> Ints:
            known = () if None in depots else sorted(depot or 0 for depot in depots)
            return np.array([instance.depots[depot].place for depot in known], np.int64)

        return is_reachable(roads, places({v.start for v in fleet}), places({v.end for v in fleet}))

    def _hours(self, profile: str, roads: RoadTravel) -> Ints:
        hours, positions = np.zeros(len(self.points), np.int64), roads.positions
        if (closures := getattr(self.sources[profile], "closures", None)) is not None:
            for place in np.flatnonzero(np.diff(positions.first)).tolist():
                arcs = positions.arc[positions.first[place] : positions.first[place + 1]]
                hours[place] = closures.arc[arcs].min()
        return hours

    def nearer_on_foot(self, paths: MapFootpaths, profile: str, roads: RoadTravel) -> RoadTravel:
        """Move a parking place that is a long way round on foot, or that no vehicle can reach."""
        limits_m = {}
        for door, place in enumerate(self.doors.tolist()):
            if not paths.has_parking(place):
                limits_m[door] = self.max_snap_m
            elif place in paths.off_the_map and paths.can_park(profile, place):
                limits_m[door] = longest_path_m(roads.positions.gap_m[place])
            elif paths.can_park(profile, place) and not paths.is_at_kerb(profile, place):
                limits_m[door] = paths.to_own_parking(profile, place).distance - WORTH_MOVING_M
        found = nearest_on_foot(roads, paths.graph, limits_m)
        points = {int(self.doors[door]): point for door, point in found.items()}
        keeps_left = self.map.network().keeps_left
        nearer = moved(roads, points, self.points, keeps_left, self.curbside)
        if points and not (is_usable := self._is_reachable(profile, nearer))[[*points]].all():
            points = {place: point for place, point in points.items() if is_usable[place]}
            return moved(roads, points, self.points, keeps_left, self.curbside)
        return nearer
