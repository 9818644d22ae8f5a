"""Travel along the roads between snapped places: tables of costs, and the legs' paths."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geovrp.model.manoeuvres import Directions
from geovrp.model.travel import Costs, Floats, Ints, Travel
from geovrp.roads.directions import directions
from geovrp.roads.engine import NO_PATH, Seeds
from geovrp.roads.junctions import Junctions
from geovrp.roads.positions import RoadPositions
from geovrp.roads.ragged import members, spread
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.router import Router


class _Leg(NamedTuple):
    """`arcs` are driven from a share `begin` of the first to a share `end` of the last."""

    weight: int
    arcs: tuple[int, ...] | Ints = ()
    begin: float = 0.0
    end: float = 0.0


class RoadTravel(Travel):
    def __init__(self, roadmap: RoadMap, router: Router, positions: RoadPositions) -> None:
        self.roadmap, self.router, self.positions = roadmap, router, positions
        self._offset_weight = router.offset_weight(positions.arc, positions.fraction)
        self._legs: dict[tuple[int, int], _Leg] = {}

    def rows(self, origins: Ints, destinations: Ints) -> Iterator[Costs]:
        """`block`, some rows at a time."""
        router, positions, done = self.router, self.positions, 0
        sources, targets = (
            router.departures(positions, origins)[0],
            router.arrivals(positions, destinations)[0],
        )
        column, arriving = members(positions.first, destinations)
        by_arc = np.argsort(positions.arc[arriving], kind="stable")
        column, arriving = column[by_arc], arriving[by_arc]
        engine = router.engine(min(len(origins), 2 * len(destinations)), len(destinations))
        for table in engine.rows(sources, targets):
            places = origins[done : done + len(table)]
            done += len(table)
            # A destination ahead on the same arc is reached without a turn.
            row, leaving = members(positions.first, places)
            arcs = positions.arc[leaving]
            pair, slot = spread(*np.searchsorted(positions.arc[arriving], [arcs, arcs + 1]))
            ahead = self._offset_weight[arriving[slot]] - self._offset_weight[leaving[pair]]
            np.minimum.at(table, (row[pair], column[slot]), np.where(ahead < 0, NO_PATH, ahead))
            table[places[:, None] == destinations] = 0
            yield router.costs(table)

    def block(self, origins: Ints, destinations: Ints) -> Costs:
        block, done = Costs(*np.empty((2, len(origins), len(destinations)))), 0
        for part in self.rows(origins, destinations):
            rows = slice(done, done := done + len(part.duration))
            block.duration[rows], block.distance[rows] = part
        return block

    def legs(self, origins: Ints, destinations: Ints) -> Costs:
        """Summed along the very paths that `lines` draws."""
        weights = [leg.weight for leg in self._found(origins, destinations)]
        return self.router.costs(np.array(weights, np.int64))

    def lines(self, origins: Ints, destinations: Ints) -> list[Floats]:
        return [
            self.line_along(np.asarray(leg.arcs), leg.begin, leg.end)
            for leg in self._found(origins, destinations)
        ]

    def directions(self, origins: Ints, destinations: Ints) -> list[Directions]:
        return [
            directions(self.junctions, np.asarray(leg.arcs, np.int64), leg.begin, leg.end)
            for leg in self._found(origins, destinations)
        ]

    @cached_property
    def junctions(self) -> Junctions:
        return Junctions(self.roadmap, self.router.graph)

    def arcs(self, origins: Ints, destinations: Ints) -> list[Ints]:
        return [np.asarray(leg.arcs, np.int64) for leg in self._found(origins, destinations)]

    def tolled_distances(self, origins: Ints, destinations: Ints) -> Floats:
        graph, tolled_m = self.router.graph, []
        if not graph.is_tolled.any():
            return np.zeros(len(origins))
        for leg in self._found(origins, destinations):
            arcs = np.asarray(leg.arcs, np.int64)
            driven = np.ones(len(arcs))
            driven[:1] -= leg.begin
            driven[-1:] -= 1 - leg.end
            tolled_m.append((graph.length_dm[arcs] * graph.is_tolled[arcs]) @ driven / 10)
        return np.array(tolled_m)

    def _found(self, origins: Ints, destinations: Ints) -> list[_Leg]:
        pairs = list(zip(origins.tolist(), destinations.tolist(), strict=True))
        new = sorted(set(pairs).difference(self._legs))
        if new:
            starts, finishes = np.array(new).T
            sources, leaving = self.router.departures(self.positions, starts)
            targets, arriving = self.router.arrivals(self.positions, finishes)
            paths = self.router.engine(len(new)).paths(sources, targets)
            for index, (pair, states) in enumerate(zip(new, paths, strict=True)):
                options = [_Leg(0 if pair[0] == pair[1] else NO_PATH), *self._without_a_turn(*pair)]
                if len(states):
                    first, last = (
                        _seed(sources, index, states[0]),
                        _seed(targets, index, states[-1]),
                    )
                    weight = sources.cost[first] + self._weight_along(states) + targets.cost[last]
                    position = leaving[first]
                    arcs = np.append(
                        self.positions.arc[position], self.router.graph.state_arc[states]
                    )
                    options.append(
                        _Leg(weight, arcs, *self.positions.fraction[[position, arriving[last]]])
                    )
                self._legs[pair] = min(options, key=lambda leg: (leg.weight, not len(leg.arcs)))
        return [self._legs[pair] for pair in pairs]

    def _without_a_turn(self, origin: int, destination: int) -> Iterator[_Leg]:
        positions = self.positions
        for leaving in range(positions.first[origin], positions.first[origin + 1]):
            for arriving in range(positions.first[destination], positions.first[destination + 1]):
                ahead = self._offset_weight[arriving] - self._offset_weight[leaving]
                if positions.arc[leaving] == positions.arc[arriving] and ahead >= 0:
                    yield _Leg(
                        ahead, (positions.arc[leaving],), *positions.fraction[[leaving, arriving]]
                    )

    def _weight_along(self, states: Ints) -> int:
        step, turn = members(self.router.graph.first_turn, states[:-1])
        taken = turn[self.router.graph.turn_target[turn] == states[step + 1]]
        return int(self.router.digraph.weight[taken].sum())

    def line_along(self, arcs: Ints, begin: float, end: float) -> Floats:
        """From a share `begin` of the first arc to a share `end` of the last."""
        if not len(arcs):
            return np.zeros((0, 2))
        roadmap, graph = self.roadmap, self.router.graph
        edges, backward = graph.edge[arcs], graph.backward[arcs]
        step, point = members(roadmap.first, edges)
        last = roadmap.first[edges + 1] - 1
        point = np.where(backward[step], (roadmap.first[edges] + last)[step] - point, point)
        length, chainage = roadmap.chainage_m[last], roadmap.chainage_m[point]
        before = np.cumsum(length) - length
        along = before[step] + np.where(backward[step], length[step] - chainage, chainage)
        ends = begin * length[0], before[-1] + end * length[-1]
        points = roadmap.points[point]
        cuts = np.column_stack([np.interp(ends, along, axis) for axis in points.T])
        return np.concatenate([cuts[:1], points[(along > ends[0]) & (along < ends[1])], cuts[1:]])


def _seed(seeds: Seeds, end: int, state: int) -> int:
    """The cheapest of an end's seeds at `state`."""
    own = range(seeds.first[end], seeds.first[end + 1])
    return min((seed for seed in own if seeds.state[seed] == state), key=seeds.cost.__getitem__)
