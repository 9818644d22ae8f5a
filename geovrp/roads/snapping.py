"""Put each place on the nearest road where a vehicle can stop, arrive and leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from geovrp.model.travel import Floats, Ints
from geovrp.roads.arcs import Bools
from geovrp.roads.graph import TurnGraph
from geovrp.roads.ragged import firsts, members, spread
from geovrp.roads.roadmap import RoadMap

METRES_PER_DEGREE = 111_195.0
WALK_M = 200.0
"""A better connected road is preferred to the nearest one if it is at most this much farther."""
AT_JUNCTION_M = 0.05


@dataclass(frozen=True, eq=False)
class Berths:
    """Where a vehicle may stand for each place: on `arc`, a `fraction` of the way along it.

    The berths of place `p` are `first[p]:first[p + 1]`. A place with no road in reach has none.
    """

    first: Ints
    arc: Ints
    fraction: Floats
    gap_m: Floats


def edge_lines(roadmap: RoadMap, edges: Ints, points: Floats | None = None) -> Any:
    """An array of LineStrings, through the map's points or through projected ones."""
    owners, indices = members(roadmap.first, edges)
    return shapely.linestrings(
        (roadmap.points if points is None else points)[indices], indices=owners
    )


class RoadIndex:
    """Finds the nearest of some edges, in a plane that is true to scale at the map's middle."""

    def __init__(self, roadmap: RoadMap, edges: Ints) -> None:
        self.edges = edges
        self.origin = np.median(roadmap.points[roadmap.first[edges]], axis=0)
        self.lines = edge_lines(roadmap, edges, self.project(roadmap.points))
        self.tree = shapely.STRtree(self.lines)

    def project(self, points: Floats) -> Floats:
        offsets = (points - self.origin + 180) % 360 - 180
        return offsets * (np.cos(np.radians(self.origin[1])), 1.0) * METRES_PER_DEGREE

    def nearest(self, spots: Any) -> tuple[Ints, Floats]:
        """For each projected Point, the index of the nearest line, and its distance."""
        (spot, line), gap = self.tree.query_nearest(spots, return_distance=True)
        order = np.lexsort((line, spot))  # Of equally near lines, always the first.
        chosen = order[np.searchsorted(spot[order], np.arange(len(spots)))]
        return line[chosen], gap[chosen]


class Snapper:
    def __init__(self, roadmap: RoadMap, graph: TurnGraph, keeps_left: bool) -> None:
        self.roadmap, self.graph, self.keeps_left = roadmap, graph, keeps_left
        self.first_arc = firsts(graph.edge, len(roadmap.tail))
        self.edge_reach = np.zeros(len(roadmap.tail))
        np.maximum.at(self.edge_reach, graph.edge, graph.reach_m)
        edges = np.flatnonzero(np.bincount(graph.edge[graph.can_stop], minlength=1))
        self.index = RoadIndex(roadmap, edges) if len(edges) else None

    def snap(
        self, points: Floats, curbside: Bools, max_gap_m: float, walk_m: float = WALK_M
    ) -> Berths:
        """With `curbside`, a place on a two-way road is served only from its own side."""
        index = self.index
        if index is None:
            nothing = np.zeros(0, np.int64)
            return Berths(
                firsts(nothing, len(points)), nothing, np.zeros(0), np.full(len(points), np.inf)
            )
        plane = index.project(points)
        spots = shapely.points(plane)
        line, gap = index.nearest(spots)
        reach = self.edge_reach[index.edges]
        for spot in np.flatnonzero((reach[line] < reach.max()) & (gap <= max_gap_m)):
            radius = min(gap[spot] + walk_m, max_gap_m) + 1e-6
            near = index.tree.query(spots[spot], predicate="dwithin", distance=radius)
            gaps = shapely.distance(index.lines[near], spots[spot])
            best = np.lexsort((near, gaps, -reach[near]))[0]
            line[spot], gap[spot] = near[best], gaps[best]

        lines, edge = index.lines[line], index.edges[line]
        along = shapely.line_locate_point(lines, spots)
        fraction = along / np.maximum(shapely.length(lines), 1e-9)
        place, arc = members(self.first_arc, edge)
        # A vehicle that may turn at the stop can use a direction that only leads in, or only out.
        leads_on = self.graph.reach_m[arc] == self.edge_reach[edge[place]]
        usable = (gap[place] <= max_gap_m) & (leads_on | ~curbside[place])
        place, arc = place[usable], arc[usable]
        if curbside.any():
            is_kerb = (
                _is_on_the_left(lines, along, plane)[place] != self.graph.backward[arc]
            ) == self.keeps_left
            has_choice = np.bincount(place, minlength=len(points))[place] > 1
            usable = is_kerb | ~has_choice | ~curbside[place]
            place, arc = place[usable], arc[usable]
        share = np.where(self.graph.backward[arc], 1 - fraction[place], fraction[place])
        place, arc, share = self._round_junctions(place, arc, share, curbside)
        return Berths(firsts(place, len(points)), arc, share, gap)

    def _round_junctions(
        self, place: Ints, arc: Ints, share: Floats, curbside: Bools
    ) -> tuple[Ints, Ints, Floats]:
        """A place right at a junction is on every road that meets there, not on one of them."""
        roadmap, graph = self.roadmap, self.graph
        ends = np.column_stack([roadmap.tail[graph.edge], roadmap.head[graph.edge]])
        ends[graph.backward] = ends[graph.backward, ::-1]
        end = np.rint(share).astype(int)
        node = ends[arc, end]
        is_barrier = np.array(
            ["barrier" in tags or "maxheight" in tags for tags in roadmap.tag_sets]
        )
        at_node = np.abs(share - end) * roadmap.length_m[graph.edge[arc]] <= AT_JUNCTION_M
        at_node &= ~curbside[place] & ~is_barrier[roadmap.node_tags[node]]
        if not at_node.any():
            return place, arc, share

        corner, berth = np.unique(place[at_node], return_index=True)
        node, reach = node[at_node][berth], self.edge_reach[graph.edge[arc[at_node][berth]]]
        by_node = np.argsort(ends.ravel(), kind="stable")
        bounds = np.searchsorted(ends.ravel()[by_node], [node, node + 1])
        owner, slots = spread(*bounds)
        other, other_end = np.divmod(by_node[slots], 2)
        usable = graph.reach_m[other] == reach[owner]
        # Where there are through roads, standing at the junction is no excuse to use local ones.
        has_through = np.bincount(owner, usable & graph.is_through[other]) > 0
        usable &= graph.is_through[other] | ~has_through[owner]
        place = np.concatenate([place[~at_node], corner[owner[usable]]])
        arc = np.concatenate([arc[~at_node], other[usable]])
        share = np.concatenate([share[~at_node], other_end[usable]])
        order = np.argsort(place, kind="stable")
        return place[order], arc[order], share[order]


def _is_on_the_left(lines: Any, along: Floats, plane: Floats) -> Bools:
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, np.maximum(along + step, 0)))
        for step in (-0.5, 0.5)
    )
    heading, aside = ahead - behind, plane - behind
    return heading[:, 0] * aside[:, 1] - heading[:, 1] * aside[:, 0] > 0
