"""The footways round some doors, for the many short searches of park and walk.

A vehicle's graph has its turns, and is prepared for long paths. Walks need neither, but they begin
in the middle of a street, and the pavements beside it may be ways of their own.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.access import CLOSED, LOCAL, OPEN
from geovrp.roads.arcs import drivable_arcs
from geovrp.roads.boxes import box_round
from geovrp.roads.network import Network
from geovrp.roads.obstacles import Obstacles
from geovrp.roads.profiles import Profile
from geovrp.roads.proximity import (
    Bools,
    LineIndex,
    Projections,
    boxes_near,
    first_of_each,
    metres_per_degree,
)
from geovrp.roads.ragged import firsts
from geovrp.roads.road_classes import road_class
from geovrp.roads.selection import NO_OBSTACLE
from geovrp.roads.speeds import TOP_KPH

SECONDS_PER_M = 3.6 / TOP_KPH["foot"]
PAVEMENT_M = 16.0
"""The driver steps from the vehicle on to any way this near, unless an obstacle is in between."""
DOORSTEP_M = 40.0
"""A stop's door is the nearest point of a way. If that is farther than this, it is the stop."""
OTHER_WAY_M, PRIVATE_WAY_M = 30.0, 15.0
"""A door may be on a way that is so much farther, to avoid an obstacle or a private way."""
LEAVING, PUBLIC, ENTERING = range(3)
"""The stages of a path. Private ways may begin and end it, but are no short cut."""

Trail = tuple[Any, ...]
"""The last `Stretch` of a path and the trail before it; empty at the start."""


class Stretch(NamedTuple):
    """Along an edge from one chainage to another, and then straight on to a `vehicle`, if any."""

    target: int
    length_m: float
    duration_s: float
    is_private: bool
    edge: int
    begin_m: float
    end_m: float
    vehicle: tuple[float, ...] = ()


class Reached(NamedTuple):
    """A `vertex` is a junction, a door or a vehicle."""

    length_m: float
    duration_s: float
    vertex: int
    trail: Trail


def straight_m(starts: Floats, ends: Floats) -> Floats:
    return np.hypot(*((ends - starts) * metres_per_degree(starts)).T)


class FootGraph:
    """The ways that may be walked in both directions, within `radius_m` of the `stops`.

    Attributes:
        first_door: The vertex of the first stop's door. The others follow, and then vehicles.
        points: Of the junctions, and of the doors on their ways.
        doorstep_m: For each door, the straight way from that point which is part of a walk.
        enclosed: The doors whose paths may use any private way, as they have no other way out.
    """

    def __init__(
        self, network: Network, profile: Profile, stops: Floats, vehicles: Floats, radius_m: float
    ) -> None:
        """Doors are put on the ways that are connected to where `vehicles` stand."""
        self.roadmap = roadmap = network.roads_in(box_round(stops, radius_m, grid_degrees=1e-4))
        is_near = boxes_near(*roadmap.edge_boxes(), stops, radius_m)
        self.stops, self.first_door = stops, len(roadmap.node_id)
        self.obstacles = Obstacles(roadmap, is_near, stops, radius_m)
        edges, self._pace, self._is_private, at_ground = self._walkable(network, profile, is_near)
        self._index = LineIndex(roadmap.points, roadmap.first, edges[at_ground[edges]])
        connected = self._connected(edges, vehicles)
        doors = self._doors(connected[at_ground[connected]], radius_m)
        self.points = np.concatenate([roadmap.node_points(), stops])
        self.points[self.first_door + doors.place] = self._index.positions(doors)
        self.doorstep_m = np.zeros(len(stops))
        self.doorstep_m[doors.place] = np.where(doors.gap_m > DOORSTEP_M, doors.gap_m, 0.0)
        self._cut(edges, doors)
        self._passage = self._passages(profile)
        self._stretches: dict[int, list[Stretch]] = {}
        self._to_vehicles: dict[int, list[Stretch]] = defaultdict(list)
        self._vertices = len(self.points)
        self.enclosed: set[int] = set()

    def _walkable(
        self, network: Network, profile: Profile, is_near: Bools
    ) -> tuple[Ints, Floats, Bools, Bools]:
        """The edges; and for every edge its seconds per metre, privacy, and being at the ground."""
        roadmap = self.roadmap
        is_ferry = np.array([road_class(tags) == "ferry" for tags in roadmap.tag_sets], bool)
        wanted = is_near & network.open_edges(roadmap) & ~is_ferry[roadmap.edge_tags]
        arcs = drivable_arcs(roadmap, profile, wanted)

        def summed(values: Any) -> Floats:
            return np.asarray(np.bincount(arcs.edge, values, len(roadmap.tail)), float)

        pace = summed(arcs.duration_s) / np.maximum(summed(arcs.length_m), 1e-9)
        edges = np.flatnonzero(summed(None) == 2)
        return edges, pace, summed(arcs.is_local) > 0, summed(arcs.can_stop) > 0

    def _connected(self, edges: Ints, vehicles: Floats) -> Ints:
        import igraph

        ends = np.column_stack([self.roadmap.tail[edges], self.roadmap.head[edges]])
        component = np.array(igraph.Graph(self.first_door, ends).connected_components().membership)
        of_edge, links = component[self.roadmap.tail], self._links(vehicles)
        wanted = of_edge[links.line[first_of_each(links.place, links.gap_m)]]
        largest = np.bincount(of_edge[edges], minlength=1).argmax()
        return edges[np.isin(of_edge[edges], [*wanted, largest])]

    def _links(self, vehicles: Floats) -> Projections:
        count = len(vehicles)
        near = self._index.within(vehicles, np.arange(count), np.full(count, PAVEMENT_M))
        obstacle = self.obstacles.between(vehicles[near.place], self._index.positions(near))
        return near.take(obstacle == NO_OBSTACLE)

    def _doors(self, edges: Ints, radius_m: float) -> Projections:
        index = LineIndex(self.roadmap.points, self.roadmap.first, edges)
        least_m = index.nearest_gap_m(self.stops, radius_m)
        placed = np.flatnonzero(np.isfinite(least_m))
        near = index.within(self.stops, placed, least_m[placed] + OTHER_WAY_M)
        obstacle = self.obstacles.between(self.stops[near.place], index.positions(near))
        gap_m = near.gap_m + PRIVATE_WAY_M * self._is_private[near.line]
        return near.take(first_of_each(near.place, obstacle, gap_m.round(4), near.line))

    def _chainage_m(self, near: Projections) -> Floats:
        before, after = (self.roadmap.chainage_m[near.segment + step] for step in (0, 1))
        return before + near.share * (after - before)

    def _cut(self, edges: Ints, doors: Projections) -> None:
        """List the vertices along each edge in order. Neighbours in that list are joined."""
        roadmap = self.roadmap
        edge = np.concatenate([edges, doors.line, edges])
        length_m = roadmap.length_m
        door_m = np.clip(self._chainage_m(doors), 0, length_m[doors.line])
        chainage_m = np.concatenate([np.zeros(len(edges)), door_m, length_m[edges]])
        vertex = [roadmap.tail[edges], self.first_door + doors.place, roadmap.head[edges]]
        order = np.lexsort((chainage_m, edge))
        self._edge, self._along_m = edge[order], chainage_m[order]
        self._vertex = np.concatenate(vertex)[order]
        self._first_cut = firsts(self._vertex, len(self.points))
        self._cuts = np.argsort(self._vertex, kind="stable")

    def _passages(self, profile: Profile) -> dict[int, int]:
        """The gates and other nodes that are not open to everybody."""
        used, inverse = np.unique(self.roadmap.node_tags, return_inverse=True)
        levels = np.array([min(profile.node(self.roadmap.tag_sets[n])) for n in used])[inverse]
        nodes = np.flatnonzero(levels != OPEN)
        return dict(zip(nodes.tolist(), levels[nodes].tolist(), strict=True))

    def _stretches_from(self, vertex: int) -> list[Stretch]:
        stretches, passage = [], self._passage.get(vertex, OPEN)
        for cut in self._cuts[self._first_cut[vertex] : self._first_cut[vertex + 1]].tolist():
            edge = int(self._edge[cut])
            for other in (cut - 1, cut + 1) if passage != CLOSED else ():
                if 0 <= other < len(self._edge) and self._edge[other] == edge:
                    begin_m, end_m = float(self._along_m[cut]), float(self._along_m[other])
                    length_m, target = abs(end_m - begin_m), int(self._vertex[other])
                    is_private = bool(self._is_private[edge]) or passage == LOCAL
                    time_s = length_m * float(self._pace[edge])
                    stretches.append(
                        Stretch(target, length_m, time_s, is_private, edge, begin_m, end_m)
                    )
        return stretches

    def add_vehicles(self, points: Floats) -> range:
        """A vertex for each. Paths end there, so that one vehicle is no way across the street."""
        vertices = range(self._vertices, self._vertices + len(points))
        self._vertices, links = vertices.stop, self._links(points)
        lows, highs = np.searchsorted(self._edge, [links.line, links.line + 1]).tolist()
        columns = links.place, links.line, links.gap_m, self._chainage_m(links)
        for low, high, place, edge, gap_m, end_m in zip(
            lows, highs, *(column.tolist() for column in columns), strict=True
        ):
            after = low + max(1, int(np.searchsorted(self._along_m[low : high - 1], end_m)))
            for cut in (after - 1, after):
                if self._passage.get(vertex := int(self._vertex[cut]), OPEN) != CLOSED:
                    along_m = abs(end_m - (begin_m := float(self._along_m[cut])))
                    time_s = along_m * float(self._pace[edge]) + gap_m * SECONDS_PER_M
                    way = edge, begin_m, end_m, tuple(points[place].tolist())
                    self._to_vehicles[vertex].append(
                        Stretch(vertices[place], along_m + gap_m, time_s, False, *way)
                    )
        return vertices

    def join_straight(self, door: int, vehicle: int, point: Floats) -> None:
        """Where the map has no way between a door and a vehicle, which stands at `point`."""
        vertex = self.first_door + door
        length_m = float(straight_m(self.points[[vertex]], point[None])[0])
        self._to_vehicles[vertex].append(
            Stretch(vehicle, length_m, length_m * SECONDS_PER_M, False, -1, 0, 0, tuple(point))
        )

    def explore(self, door: int, limit_m: float) -> Iterator[Reached]:
        """Dijkstra's algorithm: the vertices within `limit_m` of a door, the nearest first."""
        start_m, stretches = float(self.doorstep_m[door]), self._stretches
        queue: list[tuple[float, float, int, int, Trail]] = [
            (start_m, start_m * SECONDS_PER_M, LEAVING, self.first_door + door, ())
        ]
        stages, is_enclosed = dict[int, int](), door in self.enclosed
        to_vehicles: Mapping[int, list[Stretch]] = self._to_vehicles
        while queue and queue[0][0] <= limit_m:
            length_m, time_s, stage, vertex, trail = heapq.heappop(queue)
            if stages.get(vertex, math.inf) <= stage:
                continue
            if vertex not in stages:
                yield Reached(length_m, time_s, vertex, trail)
            stages[vertex] = stage
            if vertex >= len(self.points):
                continue
            if vertex not in stretches:
                stretches[vertex] = self._stretches_from(vertex)
            for own in (*stretches[vertex], *to_vehicles.get(vertex, ())):
                if own.vehicle or is_enclosed:
                    onward = LEAVING
                elif own.is_private:
                    onward = ENTERING if stage == PUBLIC else stage
                elif stage == ENTERING:
                    continue
                else:
                    onward = PUBLIC
                if stages.get(own.target, math.inf) > onward:
                    ahead = length_m + own.length_m, time_s + own.duration_s
                    heapq.heappush(queue, (*ahead, onward, own.target, (own, trail)))

    def line(self, door: int, reached: Reached) -> Floats:
        """The points of a path that `explore` found."""
        parts, trail = [], reached.trail
        if 0 <= (other := reached.vertex - self.first_door) < len(self.stops):
            parts += [self.stops[[other]]] * bool(self.doorstep_m[other])
        while trail:
            stretch, trail = trail
            parts += [np.array([stretch.vehicle])] * bool(stretch.vehicle)
            parts += [self._points_along(stretch)] if stretch.edge >= 0 else []
        parts.append(self.points[[self.first_door + door]])
        parts += [self.stops[[door]]] * bool(self.doorstep_m[door])
        return np.concatenate(parts[::-1])

    def _points_along(self, stretch: Stretch) -> Floats:
        own = slice(*self.roadmap.first[stretch.edge : stretch.edge + 2])
        points, along_m = self.roadmap.points[own], self.roadmap.chainage_m[own]
        low, high = sorted((stretch.begin_m, stretch.end_m))
        ends = np.column_stack([np.interp([low, high], along_m, axis) for axis in points.T])
        line = np.concatenate([ends[:1], points[(along_m > low) & (along_m < high)], ends[1:]])
        return line if stretch.begin_m <= stretch.end_m else line[::-1]
