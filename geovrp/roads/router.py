"""One vehicle's graph, weighted for time or for distance, with the engine that suits each job."""

import logging
from collections.abc import Callable
from functools import cached_property

import numpy as np

from geovrp.model.travel import Costs, Floats, Ints
from geovrp.roads import cache
from geovrp.roads.engine import NO_PATH, Digraph, Dijkstra, Engine, Seeds
from geovrp.roads.graph import TurnGraph
from geovrp.roads.positions import RoadPositions
from geovrp.roads.ragged import firsts, members, stable_order

SHIFT = 26
"""A weight is what is minimised, shifted left by this, plus the other measure. So one search gives
time and distance along the same path, and ties are broken in the same way by every engine."""
FEW_SEARCHES = 60
SMALL_JOB = 15_000_000
"""Up to this many searches, or this many steps in all, Dijkstra's algorithm beats preparing."""
MANY_SEARCHES = 10_000
TINY_JOB = 1_500_000
"""Up to this many steps, it also beats loading what was prepared before."""
MOST_TURNS_FOR_IGRAPH = 100_000
"""Beyond this, one job saves more time than it takes to compile our own Dijkstra."""

log = logging.getLogger("geovrp")


class Router:
    """`state_points` gives roughly where each state is, by which a hierarchy is built in parts.

    `compiled` says that our own Dijkstra is compiled in any case, as it is to choose a region.
    """

    def __init__(
        self,
        graph: TurnGraph,
        by_distance: bool,
        key: str | None,
        state_points: Callable[[], Floats],
        compiled: bool = False,
    ) -> None:
        self.graph, self.by_distance, self.key = graph, by_distance, key
        self._state_points, self._compiled = state_points, compiled
        self.arc_weight = self._weight(graph.duration_cs, graph.length_dm)
        self.turn_weight = self._weight(graph.turn_cs, np.zeros_like(graph.turn_cs))
        self._prepared: Engine | None = None

    def _weight(self, duration_cs: Ints, length_dm: Ints) -> Ints:
        return (
            (length_dm << SHIFT) + duration_cs
            if self.by_distance
            else (duration_cs << SHIFT) + length_dm
        )

    def costs(self, weights: Ints) -> Costs:
        """In seconds and metres, to one decimal."""
        major, minor = weights >> SHIFT, weights & ((1 << SHIFT) - 1)
        duration_cs, length_dm = (minor, major) if self.by_distance else (major, minor)
        duration, distance = (duration_cs + 5) // 10 / 10, length_dm / 10
        cut_off = weights >= NO_PATH
        duration[cut_off] = distance[cut_off] = np.inf
        return Costs(duration, distance)

    @cached_property
    def digraph(self) -> Digraph:
        graph = self.graph
        source = np.repeat(np.arange(len(graph.state_arc)), np.diff(graph.first_turn))
        weight = self.arc_weight[graph.state_arc[source]] + self.turn_weight
        return Digraph(len(graph.state_arc), source, graph.turn_target, weight)

    def engine(self, searches: int, ends: int = 0) -> Engine:
        """The quicker engine for so many searches, each to `ends` targets."""
        return self.hierarchy_engine(searches, ends) or self._dijkstra

    @cached_property
    def _dijkstra(self) -> Engine:
        if not self._compiled and len(self.turn_weight) <= MOST_TURNS_FOR_IGRAPH:
            return Dijkstra(self.digraph)
        from geovrp.roads.searches import CompiledDijkstra

        return CompiledDijkstra(self.digraph)

    def hierarchy_engine(self, searches: int, ends: int) -> Engine | None:
        """The hierarchy, if it is at hand or worth its preparation."""
        if self._prepared is not None:
            return self._prepared
        steps = searches * (len(self.turn_weight) + 3 * ends)
        if steps <= TINY_JOB:
            return None
        from geovrp.roads.hierarchy import Hierarchy, HierarchyEngine, build_hierarchy

        hierarchy = cache.load(Hierarchy, self.key)
        if hierarchy is None:
            if searches <= FEW_SEARCHES or steps <= SMALL_JOB:
                return None
            log.info("Preparing the roads for large tables.")
            hierarchy = cache.cached(
                Hierarchy, self.key, lambda: build_hierarchy(self.digraph, self._state_points())
            )
        self._prepared = HierarchyEngine(hierarchy)
        return self._prepared

    def prepare(self) -> None:
        """Build or load the hierarchy, unless the graph is too small to gain from one."""
        self.hierarchy_engine(MANY_SEARCHES, 0)

    def offset_weight(self, arc: Ints, fraction: Floats) -> Ints:
        """The weight from the start of each arc to a point on it."""
        parts = self.graph.duration_cs[arc] * fraction, self.graph.length_dm[arc] * fraction
        return self._weight(*(np.rint(part).astype(np.int64) for part in parts))

    def departures(self, positions: RoadPositions, places: Ints) -> tuple[Seeds, Ints]:
        """The states that follow each place's positions, and the position of each seed.

        A search starts after the first turn, so that a point behind on the same arc is reached
        only by going round the block.
        """
        end, position = members(positions.first, places)
        arc = positions.arc[position]
        rest = self.arc_weight[arc] - self.offset_weight(arc, positions.fraction[position])
        owner, turn = members(self.graph.first_turn, arc)
        cost = rest[owner] + self.turn_weight[turn]
        seeds = Seeds(firsts(end[owner], len(places)), self.graph.turn_target[turn], cost)
        return seeds, position[owner]

    def arrivals(self, positions: RoadPositions, places: Ints) -> tuple[Seeds, Ints]:
        """The states on the arcs of each place's positions, and the position of each seed."""
        end, position = members(positions.first, places)
        first_state, states = self._states_by_arc
        owner, slot = members(first_state, positions.arc[position])
        cost = self.offset_weight(positions.arc[position], positions.fraction[position])[owner]
        return Seeds(firsts(end[owner], len(places)), states[slot], cost), position[owner]

    @cached_property
    def _states_by_arc(self) -> tuple[Ints, Ints]:
        state_arc = self.graph.state_arc
        return firsts(state_arc, len(self.graph.edge)), stable_order(state_arc)
