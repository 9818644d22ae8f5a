"""Where a vehicle stands for each place, and the road that is nearest to a door on foot."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.foot_graph import PAVEMENT_M, FootGraph, straight_m
from geovrp.roads.positions import RoadPositions
from geovrp.roads.proximity import Bools, LineIndex, boxes_near, first_of_each
from geovrp.roads.selection import NO_OBSTACLE
from geovrp.roads.snapping import Places, Snapper
from geovrp.roads.travel import RoadTravel

OFF_CENTRE_M = 0.5
"""A new parking place is snapped from so far beside its road, which tells the side of the kerb."""


def parking_points(roads: RoadTravel) -> Floats:
    """The (lon, lat) of the vehicle for each place; NaN where it has no road."""
    roadmap, graph, positions = roads.roadmap, roads.router.graph, roads.positions
    points = np.full((len(positions.gap_m), 2), np.nan)
    for place in np.flatnonzero(np.diff(positions.first)).tolist():
        arc, share = (own[positions.first[place]] for own in (positions.arc, positions.fraction))
        own = slice(*roadmap.first[graph.edge[arc] : graph.edge[arc] + 2])
        along_m = roadmap.chainage_m[own]
        at_m = along_m[-1] * (1 - share if graph.backward[arc] else share)
        points[place] = [np.interp(at_m, along_m, axis) for axis in roadmap.points[own].T]
    return points


def spots(roads: RoadTravel) -> list[tuple[tuple[int, float], ...]]:
    """For each place, a value that is equal only where the vehicle stands on the same spot."""
    positions = roads.positions
    pairs = list(zip(positions.arc.tolist(), positions.fraction.round(6).tolist(), strict=True))
    ends = positions.first.tolist()
    return [tuple(sorted(pairs[low:high])) for low, high in pairwise(ends)]


def is_reachable(roads: RoadTravel, starts: Ints, ends: Ints) -> Bools:
    """For each place: whether a road leads there from one of `starts`, and on to one of `ends`."""
    found = np.diff(roads.positions.first) > 0
    places = np.arange(len(found))
    if len(starts):
        found &= np.isfinite(roads.block(starts, places).duration).any(axis=0)
    if len(ends):
        found &= np.isfinite(roads.block(places, ends).duration).any(axis=1)
    return found


def nearest_on_foot(
    roads: RoadTravel, footways: FootGraph, limits_m: Mapping[int, float]
) -> dict[int, Floats]:
    """For some doors, a point on a public road that is less than their limit away on foot."""
    rows = [
        (door, reached.vertex, reached.length_m)
        for door, limit_m in limits_m.items()
        for reached in footways.explore(door, limit_m)
        if reached.vertex < len(footways.points)
    ]
    if not rows:
        return {}
    doors, vertices, walks_m = (np.array(column) for column in zip(*rows, strict=True))
    vertices, vertex_of = np.unique(vertices, return_inverse=True)
    gaps_m, kerbs = _kerbs(roads, footways, footways.points[vertices])
    walks_m = walks_m + gaps_m[vertex_of]
    return {
        int(doors[row]): kerbs[vertex_of[row]]
        for row in first_of_each(doors, walks_m).tolist()
        if walks_m[row] < limits_m[doors[row]]
    }


def _kerbs(roads: RoadTravel, footways: FootGraph, points: Floats) -> tuple[Floats, Floats]:
    """For each point, the way to a road beside it that is always open, and the point there."""
    roadmap, graph = roads.roadmap, roads.router.graph
    is_usable = graph.can_stop & graph.is_through & (graph.reach_m == graph.reach_m.max())
    if graph.has_closures:
        is_usable &= graph.arc_schedule == 0
    edges = np.unique(graph.edge[is_usable])
    edges = edges[boxes_near(*roadmap.edge_boxes(), points, PAVEMENT_M)[edges]]
    index = LineIndex(roadmap.points, roadmap.first, edges)
    near = index.within(points, np.arange(len(points)), np.full(len(points), PAVEMENT_M - 1))
    obstacle = footways.obstacles.between(points[near.place], index.positions(near))
    near = near.take(obstacle == NO_OBSTACLE)
    near = near.take(first_of_each(near.place, near.gap_m))
    on_road, share = index.positions(near), OFF_CENTRE_M / np.maximum(near.gap_m, OFF_CENTRE_M)
    gaps_m, kerbs = np.full(len(points), np.inf), np.zeros_like(points)
    gaps_m[near.place] = near.gap_m
    kerbs[near.place] = on_road + (points[near.place] - on_road) * share[:, None]
    return gaps_m, kerbs


def moved(
    roads: RoadTravel, points: Mapping[int, Floats], stops: Floats, keeps_left: bool, curbside: bool
) -> RoadTravel:
    """The travel with some places at new `points` on the roads. `stops` has every place's own."""
    if not points:
        return roads
    wanted, old = Places.at(np.array([*points.values()]), PAVEMENT_M, curbside), roads.positions
    found = Snapper(roads.roadmap, roads.router.graph, keeps_left, wanted).candidates(wanted)
    chosen, new, count = first_of_each(found.place), found.positions, len(old.gap_m)
    places = np.array([*points])[found.place]
    new = replace(new, gap_m=straight_m(stops[places], wanted.points[found.place]))
    both = RoadPositions(
        np.append(old.first, old.first[-1] + new.first[1:]),
        *(
            np.append(getattr(old, name), getattr(new, name))
            for name in ("arc", "fraction", "gap_m", "obstacle")
        ),
    )
    kept = np.arange(count)
    kept[places[chosen]] = count + chosen
    return RoadTravel(roads.roadmap, roads.router, both.regrouped(kept, np.arange(count), count))
