"""Confine a method's work to a region: a subgraph, which is found by searches that end early."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import Mask, PlatoonInstance
from geovrp.regions.meeting import by_direction, hull_of, within
from geovrp.solvers.platoon.shortest_paths import Goal, ShortestPaths
from geovrp.solvers.platoon.state import TIE_WEIGHT

Region = Literal["all", "hull", "geodesic"]
HULL_MARGIN = 0.06
"""The way to a meeting may leave the hull by this share of its extent."""


class TripGroup(NamedTuple):
    """Trips that may merge, and the vertices at which they may join and part."""

    trips: list[int]
    is_candidate: Mask


class Confiner:
    """`kept` marks the vertices that the work needs. The trips' shortest paths are always kept."""

    def __init__(self, instance: PlatoonInstance) -> None:
        self.instance, net = instance, instance.net
        self.paths = ShortestPaths(net.tail, net.head, net.size, net.length)
        self.kept, self.hulls = np.zeros(net.size, bool), list[Any]()
        self._tie_broken = net.length + TIE_WEIGHT * net.mean_speed * net.duration
        self._is_entered = np.zeros(net.size, bool)
        self._is_entered[net.head] = True
        self.lengths = {trip: self._keep_paths(trip) for trip in range(len(instance.trips))}

    def _keep_paths(self, trip: int) -> float:
        """Also the fastest, if the shortest is too slow. Return the greatest of their lengths."""
        net, own, length = self.instance.net, self.instance.trips[trip], 0.0
        if own.origin != own.destination and not self._is_entered[own.destination]:
            return math.inf
        for weights in (self._tie_broken, net.duration):
            tree = self.paths.tree(
                own.origin, weights=weights, goal=Goal(np.array([own.destination]))
            )
            if tree.cost[own.destination] == math.inf:
                return math.inf
            edges = self.paths.trace(tree, own.destination)[0]
            self.kept[own.origin] = self.kept[net.head[edges]] = True
            length = max(length, net.length[edges].sum())
            if net.duration[edges].sum() <= own.arrive_by - own.depart_after:
                break
        return length

    def edges(self) -> Ints:
        net = self.instance.net
        return np.flatnonzero(self.kept[net.tail] & self.kept[net.head])

    def keep_detours(self) -> None:
        """Keep every vertex that a trip could pass in an optimal plan."""
        instance, paths = self.instance, self.paths
        stretch = min(1 / instance.least_rate, 1 + instance.max_detour) * (1 + 1e-9)
        for own, length in zip(instance.trips, self.lengths.values(), strict=True):
            if length < math.inf:
                longest = stretch * length + 1e-9
                before = paths.tree(own.origin, limits=np.full(paths.size, longest)).cost
                after = paths.tree(own.destination, backward=True, limits=longest - before).cost
                self.kept |= after < math.inf

    def groups(self, plane: Floats, region: Region, by_directions: bool) -> list[TripGroup]:
        """The regions of the groups are kept too."""
        trips = [trip for trip, length in self.lengths.items() if length < math.inf]
        ends = np.array([self.instance.trips[trip][1:3] for trip in trips]).reshape(-1, 2)
        members = [list(range(len(trips)))] if trips else []
        if by_directions and trips:
            members = by_direction(plane[ends[:, 1]] - plane[ends[:, 0]])
        groups = []
        for own in members:
            corners, is_candidate = np.unique(ends[own]), np.ones(self.paths.size, bool)
            if region == "hull":
                self.hulls.append(hull_of(plane[corners]))
                margin = HULL_MARGIN * float(np.hypot(*np.ptp(plane[corners], axis=0)))
                near = np.flatnonzero(within(self.hulls[-1].buffer(margin, quad_segs=2), plane))
                self.kept[near], is_candidate[:] = True, False
                is_candidate[near] = within(self.hulls[-1], plane[near])
            elif region == "geodesic":
                is_candidate = self._geodesic(corners)
            is_candidate[corners] = True
            if region != "all":
                self.kept |= is_candidate
            groups.append(TripGroup([trips[index] for index in own], is_candidate))
        return groups

    def _geodesic(self, corners: Ints) -> Mask:
        """The vertices on any shortest path from one end to another."""
        paths, twin = self.paths, self.instance.net.twin
        ends = np.unique([*corners, *(twin.get(corner, corner) for corner in corners.tolist())])
        goal, found = Goal(ends[self._is_entered[ends]]), np.zeros(paths.size, bool)
        for origin in ends[paths.forward.first[ends] < paths.forward.first[ends + 1]].tolist():
            cost = paths.tree(origin, goal=goal).cost
            if len(targets := ends[(cost[ends] > 0) & (cost[ends] < math.inf)]):
                roots = paths.unlimited.copy()
                roots[targets] = -cost[targets]
                # Backwards from all targets at once, along the edges that lose nothing.
                limits = 1e-9 * cost[targets].max() - cost
                found |= paths.tree(roots, backward=True, limits=limits).cost < limits
        return found
