"""The turn graph as a `PlatoonGraph`, with its arcs cut where places lie on them.

Each state becomes a chain of vertices, from the start of its arc through the cuts to its end.
Turns join the chains. So trucks can part at a junction, and each still makes only legal turns.
"""

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, Mask, PlatoonGraph, is_of_class
from geovrp.roads.graph import TurnGraph
from geovrp.roads.positions import RoadPositions
from geovrp.roads.ragged import firsts, members
from geovrp.roads.road_classes import road_class
from geovrp.roads.roadmap import RoadMap


class _CutPoints:
    """Where the arcs are cut: at both ends and at each place. Sorted by arc, then along it."""

    def __init__(self, roadmap: RoadMap, graph: TurnGraph, positions: RoadPositions) -> None:
        self.roadmap, self.graph = roadmap, graph
        arcs = np.arange(len(self.graph.edge))
        arc = np.concatenate([arcs, positions.arc, arcs])
        fraction = np.concatenate([0.0 * arcs, positions.fraction, 0.0 * arcs + 1])
        order = np.lexsort((fraction, arc))
        self.arc, self.fraction, self.first = arc[order], fraction[order], firsts(arc, len(arcs))
        self.of_position = np.argsort(order)[len(arcs) : -len(arcs) or None]

        edge = self.graph.edge[self.arc]
        # All edges are laid end to end, a metre apart, so that one interpolation serves them all.
        length = roadmap.chainage_m[roadmap.first[1:] - 1]
        before = np.cumsum(length + 1) - length - 1
        self._axis = np.repeat(before, np.diff(roadmap.first)) + roadmap.chainage_m
        share = np.where(self.graph.backward[self.arc], 1 - self.fraction, self.fraction)
        self._along = before[edge] + share * length[edge]
        self.points = np.column_stack(
            [np.interp(self._along, self._axis, axis) for axis in roadmap.points.T]
        )

    def steps(self, totals: Ints) -> Floats:
        """The part of its arc's total from each cut to the next, rounded as the router does."""
        return np.diff(np.rint(totals[self.arc] * self.fraction), append=0)

    def are_on(self, classes: tuple[str, ...]) -> Mask:
        """For each cut, whether its road is of one of these classes."""
        by_tags = np.array(
            [is_of_class(road_class(tags), classes) for tags in self.roadmap.tag_sets]
        )
        return np.asarray(by_tags[self.roadmap.edge_tags[self.graph.edge[self.arc]]])

    def road_name(self, cut: int) -> str:
        return self.roadmap.names[self.roadmap.edge_name[self.graph.edge[self.arc[cut]]]]

    def lines(self, cuts: Ints) -> list[Floats]:
        """The geometry from each of `cuts` to the next cut."""
        here, there = self._along[cuts], self._along[cuts + 1]
        low = np.searchsorted(self._axis, np.minimum(here, there) + 1e-6).tolist()
        high = np.searchsorted(self._axis, np.maximum(here, there) - 1e-6).tolist()
        points, bends = self.points, self.roadmap.points
        return [
            np.concatenate([points[m : m + 1], bends[a:b][::step], points[m + 1 : m + 2]])
            for m, a, b, step in zip(
                cuts.tolist(), low, high, np.where(here <= there, 1, -1).tolist(), strict=True
            )
        ]


def net_of(
    roadmap: RoadMap,
    graph: TurnGraph,
    positions: RoadPositions,
    places: Floats,
    classes: tuple[str, ...],
) -> tuple[PlatoonGraph, Ints]:
    """The graph, and the vertex `v` at which trips leave each place. They arrive at `v + 1`.

    Following counts on the roads of the `classes`, or on all if there are none.
    """
    cuts = _CutPoints(roadmap, graph, positions)
    state, cut = members(cuts.first, graph.state_arc)
    entry = firsts(state, len(graph.state_arc))
    leaving = len(cut) + 2 * np.arange(len(places))

    drives = np.flatnonzero(state[:-1] == state[1:])
    turning = np.repeat(entry[1:] - 1, np.diff(graph.first_turn))
    place = np.repeat(np.arange(len(places)), np.diff(positions.first))
    offset = cuts.of_position - cuts.first[positions.arc]
    position, slot = members(firsts(graph.state_arc, len(graph.edge)), positions.arc)
    arriving = entry[np.argsort(graph.state_arc, kind="stable")[slot]] + offset[position]
    # A place that lies at the same spot as another is ahead of it, and behind it too.
    ties = drives[cuts.fraction[cut[drives]] == cuts.fraction[cut[drives + 1]]]
    is_position = np.zeros(len(cuts.arc), bool)
    is_position[cuts.of_position] = True
    ties = ties[is_position[cut[ties]] & is_position[cut[ties + 1]]]

    tail = np.concatenate([drives, turning, leaving[place], arriving, ties + 1])
    head = np.concatenate(
        [
            drives + 1,
            entry[graph.turn_target],
            entry[positions.arc] + offset,
            leaving[place[position]] + 1,
            ties,
        ]
    )
    length, duration, link = np.zeros(len(tail)), np.zeros(len(tail)), np.full(len(tail), NO_LINK)
    length[: len(drives)] = cuts.steps(graph.length_dm)[cut[drives]] / 10
    duration[: len(drives)] = cuts.steps(graph.duration_cs)[cut[drives]] / 100
    duration[len(drives) : len(drives) + len(turning)] = graph.turn_cs / 100
    link[: len(drives)] = np.where(length[: len(drives)] > 0, cut[drives], NO_LINK)
    order = np.argsort(tail, kind="stable")
    link = link[order]
    twin = {v + end: v + 1 - end for v in leaving.tolist() for end in (0, 1)}
    points = np.concatenate([cuts.points[cut], np.repeat(places, 2, axis=0)])
    arrays = tail[order], head[order], length[order], duration[order], link, points
    return PlatoonGraph(
        *arrays,
        lines=lambda edges: cuts.lines(link[edges]),
        twin=twin,
        road_name=lambda edge: cuts.road_name(link[edge]),
        allow_following=cuts.are_on(classes)[link] & (link != NO_LINK) if classes else None,
    ), leaving
