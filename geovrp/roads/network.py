"""A map with the user's choices about it. It prepares graphs on demand, and remembers them."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geovrp.model.travel import Floats
from geovrp.roads import cache
from geovrp.roads.arcs import Arcs, Bools, drivable_arcs
from geovrp.roads.boxes import WORLD, Box
from geovrp.roads.graph import TurnGraph, build_graph
from geovrp.roads.profiles import Profile
from geovrp.roads.records import Record, release
from geovrp.roads.region import LARGEST_SHARE, Placement, Region
from geovrp.roads.road_index import RoadIndex, edge_lines
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.router import Router
from geovrp.roads.snapping import Places, Snapper
from geovrp.roads.stop_choice import choose_positions
from geovrp.roads.store import RoadStore
from geovrp.roads.travel import RoadTravel
from geovrp.runtime.memory import require_memory

if TYPE_CHECKING:
    from geovrp.roads.region.finder import RegionFinder

SMALL_MAP_WAYS = 10_000
"""A map with fewer is always prepared whole."""
LARGE_MAP_WAYS = 100_000
MOST_WAYS_KEPT_WHOLE = 1_000_000
MOST_REMEMBERED = 8
BYTES_PER_WAY = 1500
"""Roughly the peak memory for preparing a region."""


@dataclass(eq=False)
class Network:
    """`key` identifies the map's content; without one, nothing is cached on disk."""

    name: str
    store: RoadStore
    key: str | None
    profile: Profile
    keeps_left: bool
    avoid: Any = None  # a shapely geometry in lon and lat
    _is_kept_whole: bool = False
    _finders: dict[object, "RegionFinder"] = field(default_factory=dict)
    _routers: dict[object, tuple[str | None, RoadMap, Router]] = field(default_factory=dict)

    @cached_property
    def roadmap(self) -> RoadMap:
        """The whole map. A job needs only the `roadmap` of its own travel."""
        return self._roadmap(None)

    def _roadmap(self, region: Region | None) -> RoadMap:
        def build() -> RoadMap:
            if region is None:
                self._require_memory(self.store.way_count)
                return self.store.roadmap(None, WORLD)
            self._require_memory(len(region.ways))
            return self.store.roadmap(self.store.with_restrictions(region.ways), region.box)

        roadmap = cache.cached(RoadMap, self._key_of(region and region.key), build)
        self._release(self.store.records)
        return roadmap

    @property
    def _is_large(self) -> bool:
        return self.store.way_count >= LARGE_MAP_WAYS

    def _release(self, records: list[Record]) -> None:
        if self._is_large:
            release(records)

    def _require_memory(self, way_count: int) -> None:
        require_memory(
            f"Preparing {way_count:,} roads of {self.name}",
            BYTES_PER_WAY * way_count,
            "Plan areas that are far apart separately, and check the stops for a stray position.",
        )

    def _key_of(self, *parts: object) -> str | None:
        return self.key and cache.key_of(self.key, *parts)

    def roads_in(self, box: Box) -> RoadMap:
        """At least the roads that touch a box."""
        ways = self.store.ways_in(box)
        is_most = len(ways) > LARGEST_SHARE * self.store.way_count
        return self.roadmap if is_most else self.store.roadmap(ways)

    def open_edges(self, roadmap: RoadMap) -> Bools:
        """Whether each edge of a part of the map keeps out of the zones to avoid."""
        is_open = np.ones(len(roadmap.tail), bool)
        if self.avoid is not None and len(is_open):
            shapely.prepare(self.avoid)
            low, high = roadmap.edge_boxes()
            box = self.avoid.bounds
            edges = np.flatnonzero(((high >= box[:2]) & (low <= box[2:])).all(axis=1))
            if len(edges):
                is_open[edges] = ~shapely.intersects(self.avoid, edge_lines(roadmap, edges))
        return is_open

    def avoids_any_road(self) -> bool:
        boxes = shapely.bounds(shapely.get_parts(self.avoid)).tolist()
        crops = (self.store.unnamed_roadmap(self.store.ways_in(box))[0] for box in boxes)
        return any(not self.open_edges(roadmap).all() for roadmap in crops)

    def arcs(self) -> Arcs:
        return drivable_arcs(self.roadmap, self.profile, self.open_edges(self.roadmap))

    def travel(self, places: Places, profile: Profile, *, by_distance: bool) -> RoadTravel:
        """Travel between `places`, which are numbered from 0."""
        if self.store.way_count < SMALL_MAP_WAYS or self._is_kept_whole:
            travel = self.whole_travel(places, profile, by_distance=by_distance)
            if self._is_kept_whole:
                travel.router.prepare()
            return travel
        from geovrp.roads.region.finder import RegionFinder  # It imports numba.

        if (profile, by_distance) not in self._finders:
            key = self._key_of(*self._rules(profile), by_distance)
            self._finders[profile, by_distance] = RegionFinder(
                self.store, profile, by_distance, key
            )
        placement = self._finders[profile, by_distance].place(
            places, lambda region: self._place(places, profile, by_distance, region)
        )
        return _between(places, placement)

    def keep_whole(self) -> None:
        """Prepare all roads now, for many jobs to come. A country stays cropped to each job."""
        if self.store.way_count <= MOST_WAYS_KEPT_WHOLE:
            self._is_kept_whole = True
            points = self.roadmap.points
            spread = points[np.linspace(0, len(points) - 1, 200).astype(int)]
            travel = self.travel(Places.at(spread, 1000.0), self.profile, by_distance=False)
            travel.block(np.arange(2), np.arange(2))

    def whole_travel(self, places: Places, profile: Profile, *, by_distance: bool) -> RoadTravel:
        """Like `travel`, with no part of the map cropped off."""
        return _between(places, self._place(places, profile, by_distance, None))

    def _rules(self, profile: Profile) -> tuple[object, ...]:
        """All that a turn graph depends on, besides the roads."""
        return profile, self.keeps_left, None if self.avoid is None else self.avoid.wkb

    def _place(
        self, places: Places, profile: Profile, by_distance: bool, region: Region | None
    ) -> Placement:
        name = profile, by_distance, region and tuple(region.box)
        key = None if region is None else region.key
        if name not in self._routers or self._routers[name][0] != key:
            self._routers.pop(name, None)  # The region may have grown.
            if len(self._routers) >= MOST_REMEMBERED:
                del self._routers[next(iter(self._routers))]
            self._routers[name] = key, *self._prepare(profile, by_distance, region)
        _, roadmap, router = self._routers[name]
        snapper = Snapper(roadmap, router.graph, self.keeps_left, places)
        return Placement(roadmap, router, snapper.candidates(places))

    def _prepare(
        self, profile: Profile, by_distance: bool, region: Region | None
    ) -> tuple[RoadMap, Router]:
        roadmap = self.roadmap if region is None else self._roadmap(region)
        key = self._key_of(*self._rules(profile), region and region.key)
        graph = cache.cached(
            TurnGraph,
            key,
            lambda: build_graph(
                roadmap, profile, self.open_edges(roadmap), self.keeps_left, self._is_large
            ),
        )
        state_points = partial(self._state_points, roadmap, graph)
        key = key and cache.key_of(key, by_distance)
        return roadmap, Router(graph, by_distance, key, state_points, compiled=region is not None)

    def _state_points(self, roadmap: RoadMap, graph: TurnGraph) -> Floats:
        points = roadmap.points.take(roadmap.first[graph.edge[graph.state_arc]], axis=0)
        self._release([cache.record_of(roadmap), cache.record_of(graph)])
        return points

    def gaps_m(self, points: Floats) -> Floats:
        """The true distance from each point to the nearest road of any kind."""
        from pyproj import Geod

        roadmap, _ = self.store.unnamed_roadmap(self.store.nearest_ways(points))
        index = RoadIndex(roadmap, np.arange(len(roadmap.tail)))
        spots = shapely.points(index.project(points))
        line, _ = index.nearest(spots)
        share = shapely.line_locate_point(index.lines[line], spots, normalized=True)
        on_road = shapely.line_interpolate_point(edge_lines(roadmap, line), share, normalized=True)
        return np.asarray(
            Geod(ellps="WGS84").inv(*points.T, *shapely.get_coordinates(on_road).T)[2]
        )


def _between(places: Places, placement: Placement) -> RoadTravel:
    roadmap, router, candidates = placement
    return RoadTravel(roadmap, router, choose_positions(roadmap, router, places, candidates))
