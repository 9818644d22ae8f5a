"""The roads that platooning works on: waiting places, and the selection from a large map."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from geovrp.model.travel import Floats, Ints
from geovrp.roads.graph import TurnGraph
from geovrp.roads.network import Network
from geovrp.roads.positions import RoadPositions
from geovrp.roads.proximity import first_of_each
from geovrp.roads.ragged import chain, firsts, members
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.router import Router
from geovrp.roads.snapping import Places, Snapper
from geovrp.roads.travel import RoadTravel

ON_THE_ROAD_M, BESIDE_THE_ROAD_M = 5.0, 100.0
PATHS_AT_ONCE = 500
MIXER = np.uint64(0x9E3779B97F4A7C15)
Keys = NDArray[np.uint64]


def joined(one: RoadPositions, other: RoadPositions) -> RoadPositions:
    """The places of both, one after the other."""
    names = "arc", "fraction", "gap_m", "obstacle"
    arrays = (np.append(getattr(one, name), getattr(other, name)) for name in names)
    return RoadPositions(chain([one.first, other.first]), *arrays)


def waiting_positions(
    network: Network, travel: RoadTravel, points: Floats, max_gap_m: float
) -> RoadPositions:
    """Where trucks stand for each waiting place: as for a stop, on a road where they may stop.

    A lay-by is mapped on or beside the road that it serves, and that may be a motorway.
    """
    graph, count = travel.router.graph, len(points)

    def nearest(graph: TurnGraph, max_gap_m: float) -> RoadPositions:
        places = Places.at(points, max_gap_m)
        found = Snapper(travel.roadmap, graph, network.keeps_left, places).candidates(places)
        first = first_of_each(found.place)
        return found.positions.regrouped(first, found.place[first], count)

    usual = nearest(graph, max_gap_m)
    anywhere = replace(graph, can_stop=np.ones_like(graph.can_stop))
    lay_by = nearest(anywhere, min(max_gap_m, BESIDE_THE_ROAD_M))
    is_lay_by = (lay_by.gap_m <= ON_THE_ROAD_M) | (usual.gap_m > max_gap_m)
    chosen = np.arange(count) + count * (is_lay_by & (lay_by.gap_m < usual.gap_m))
    return joined(usual, lay_by).regrouped(chosen, np.arange(count), count)


def by_time(network: Network, travel: RoadTravel, point: Floats) -> RoadTravel:
    """The fastest paths between the places of `travel`, which is on the whole map."""
    other = network.whole_travel(Places.at(point[None], 1.0), network.profile, by_distance=False)
    return RoadTravel(travel.roadmap, other.router, travel.positions)


def _hashed(before: Keys, at: Keys, after: Keys) -> Keys:
    return (before * MIXER + at) * MIXER + after


def _distinct(keys: Keys) -> Keys:
    keys.sort()
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]]


class Selection:
    """The states and turns of some paths between `positions`."""

    def __init__(self, graph: TurnGraph, positions: RoadPositions) -> None:
        self.graph, self.positions = graph, positions
        self._has_state = np.zeros(len(graph.state_arc), bool)
        self._has_turn = np.zeros(len(graph.turn_target), bool)

    def add_paths(self, router: Router, pairs: Ints) -> Floats:
        """Add the best path for each pair of places. Return an upper bound on its seconds."""
        graph, positions = self.graph, self.positions
        sources = router.departures(positions, pairs[:, 0])[0]
        paths = router.engine(len(pairs)).paths(sources, router.arrivals(positions, pairs[:, 1])[0])
        duration_cs = np.zeros(len(pairs))
        owner, slot = members(positions.first, pairs[:, 0])
        first_arc_cs = graph.duration_cs[positions.arc[slot]] + graph.turn_cs.max(initial=0)
        np.maximum.at(duration_cs, owner, first_arc_cs)
        for first in range(0, len(paths), PATHS_AT_ONCE):
            batch = paths[first : first + PATHS_AT_ONCE]
            states = np.concatenate(batch)
            path = first + np.repeat(np.arange(len(batch)), [len(own) for own in batch])
            inner = np.flatnonzero(path[:-1] == path[1:])
            step, turn = members(graph.first_turn, states[inner])
            is_taken = graph.turn_target[turn] == states[inner[step] + 1]
            self._has_state[states] = self._has_turn[turn[is_taken]] = True
            duration_cs += np.bincount(path, graph.duration_cs[graph.state_arc[states]], len(pairs))
            turns_cs = graph.turn_cs[turn[is_taken]]
            duration_cs += np.bincount(path[inner[step[is_taken]]], turns_cs, len(pairs))
        return duration_cs / 100

    def add_lines(self, roadmap: RoadMap, lines: list[bytes]) -> None:
        """Add every turn that one of these lines may take. They are (lon, lat) in 1e-7 degrees.

        A turn shows in a line as three points. Where a place or a repeated point blurs them, any
        turn will do.
        """
        graph, drawn = self.graph, np.zeros(0, np.uint64)
        for first in range(0, len(lines), PATHS_AT_ONCE):
            points = np.frombuffer(b"".join(lines[first : first + PATHS_AT_ONCE]), np.uint64)
            drawn = _distinct(np.append(drawn, _hashed(points[:-2], points[1:-1], points[2:])))
        points = np.rint(roadmap.points * 1e7).astype(np.int32).view(np.uint64).ravel()
        ends = roadmap.first[graph.edge], roadmap.first[graph.edge + 1] - 1
        start, end = np.where(graph.backward, ends[::-1], ends)
        step = np.where(graph.backward, -1, 1)
        is_blurred = (points[start] == points[start + step]) | (points[end] == points[end - step])
        is_blurred[self.positions.arc] = is_blurred[graph.length_dm == 0] = True
        source = np.repeat(np.arange(len(graph.state_arc)), np.diff(graph.first_turn))
        here, there = graph.state_arc[source], graph.state_arc[graph.turn_target]
        turns = _hashed(points[end - step][here], points[end][here], points[start + step][there])
        drawn = np.append(drawn, ~np.uint64(0))
        is_taken = (
            (drawn[drawn.searchsorted(turns)] == turns) | is_blurred[here] | is_blurred[there]
        )
        self._has_turn |= is_taken
        self._has_state[source[is_taken]] = self._has_state[graph.turn_target[is_taken]] = True

    def renumbered(self) -> tuple[TurnGraph, RoadPositions]:
        """The selection as a graph of its own, and the positions on it."""
        graph, has_state, has_turn = self.graph, self._has_state, self._has_turn
        leaving = members(graph.first_turn, np.unique(self.positions.arc))[1]
        has_turn[leaving] |= has_state[graph.turn_target[leaving]]
        has_state[self.positions.arc] = has_state[graph.state_arc[has_state]] = True
        states, turns = np.flatnonzero(has_state), np.flatnonzero(has_turn)
        arcs, number = states[states < len(graph.edge)], np.cumsum(has_state) - 1
        by_arc = "edge backward length_dm duration_cs can_stop is_tolled is_through reach_m"
        source = number[np.searchsorted(graph.first_turn, turns, side="right") - 1]
        selected = TurnGraph(
            **{name: getattr(graph, name)[arcs] for name in by_arc.split()},
            state_arc=number[graph.state_arc[states]],
            first_turn=firsts(source, len(states)),
            turn_target=number[graph.turn_target[turns]],
            turn_cs=graph.turn_cs[turns],
        )
        return selected, replace(self.positions, arc=number[self.positions.arc])
