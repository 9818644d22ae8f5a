"""The area that zones cover, divided among a problem's stops; and the zones' polygons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geovrp.model.setting import Case
from geovrp.model.travel import Floats, Ints
from geovrp.regions.antimeridian import cut_polygon
from geovrp.regions.catchments import Catchments, catchments
from geovrp.roads.proximity import METRES_PER_DEGREE
from geovrp.roads.sampling import sample_roads
from geovrp.roads.travel import RoadTravel

MARGIN_M = 500.0
"""Round the outermost roads and stops."""
LEAST_REACH_M = 3000.0
"""Roads count up to this far beyond the stops, or as far again as those are spread."""
GRID_DEGREES = 1e-7


@dataclass(frozen=True, eq=False)
class Land:
    """`located` are the stops that have a position, and `roads` those of the first vehicle.

    Its plane is a scaling of longitude and latitude, so straight borders stay straight.
    """

    case: Case
    located: Ints
    roads: RoadTravel

    @cached_property
    def places(self) -> Ints:
        return np.array([self.case.instance.stops[stop].place for stop in self.located], np.int64)

    @cached_property
    def _origin(self) -> Floats:
        return self.case.setting.points[self.places[0]]

    @cached_property
    def _scale(self) -> Floats:
        return METRES_PER_DEGREE * np.array([np.cos(np.radians(self._origin[1])), 1])

    def _projected(self, points: Floats) -> Floats:
        return ((points - self._origin + 180) % 360 - 180) * self._scale

    @cached_property
    def catchments(self) -> Catchments:
        spots = self._projected(self.case.setting.points[self.places])
        reach = max(LEAST_REACH_M, np.ptp(spots, axis=0).max())
        roads = np.concatenate([spots, self._projected(self.roads.roadmap.points)])
        low = np.maximum(roads.min(axis=0) - MARGIN_M, spots.min(axis=0) - reach)
        high = np.minimum(roads.max(axis=0) + MARGIN_M, spots.max(axis=0) + reach)
        box = np.array([low, high])
        samples = sample_roads(self.roads, self.places, spots, self._projected, box)
        return catchments(*samples, len(spots), box)

    def polygons(self, zone_of: Ints) -> list[Any]:
        """In degrees, from the zone of each catchment. Neighbours share their corners exactly."""
        land = self.catchments
        lines = shapely.transform(
            land.outlines(zone_of), lambda xy: xy / self._scale + self._origin
        )
        faces = shapely.get_parts(
            shapely.polygonize([shapely.union_all(lines, grid_size=GRID_DEGREES)])
        )
        stops = shapely.points(land.points / self._scale + self._origin)
        face, stop = shapely.STRtree(stops).query(faces, "contains")
        owner = np.full(len(faces), -1)
        owner[face] = zone_of[stop]
        # Rounding the corners can leave a sliver without a stop.
        for sliver in np.flatnonzero(owner < 0):
            shared = shapely.length(shapely.intersection(faces, faces[sliver]))
            owner[sliver] = owner[np.where(owner >= 0, shared, -1).argmax()]
        return [
            shapely.orient_polygons(cut_polygon(shapely.union_all(faces[owner == zone])))
            for zone in range(zone_of.max() + 1)
        ]


def land_of(case: Case) -> Land:
    instance, setting = case
    roads: Any = instance.travel[instance.fleet[0].profile]
    while not isinstance(roads, RoadTravel):
        roads = roads.base
    is_located = [stop.place not in setting.unlocated for stop in instance.stops]
    return Land(case, np.flatnonzero(is_located), roads)
