"""The optimum for trips with one common end, by dynamic programming over subsets of the trips.

This is Dreyfus and Wagner's recursion for Steiner trees. For each subset and vertex it finds the
least cost of bringing those trucks to that vertex. Either two parts of the subset join there, or
the whole subset drives there as one platoon.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from geovrp.model.travel import Ints
from geovrp.model.trips import NO_LINK, PlatoonInstance
from geovrp.solvers.platoon.corridors import Corridor
from geovrp.solvers.platoon.shortest_paths import Tree

MOST_TRIPS = 10
MOST_STEPS = 3e8


def _halves(subset: int) -> Iterator[int]:
    """Each split of a bit set into two non-empty parts, by its greater part."""
    part = subset
    while part := (part - 1) & subset:
        if part > subset ^ part:
            yield part


def subset_optimum(
    instance: PlatoonInstance, corridors: Mapping[int, Corridor], is_over: Callable[[], bool]
) -> dict[int, Ints] | None:
    """Each trip's path; None where the method is not exact, is too large, or runs out of time."""
    trips = [instance.trips[index] for index in corridors]
    backward = len({trip.destination for trip in trips}) > 1
    if instance.is_timed or instance.max_detour < np.inf or len(trips) > MOST_TRIPS:
        return None
    # With these rules, trucks that have met may do better to part again.
    has_limits = instance.max_size < len(trips) or instance.net.allow_following is not None
    if has_limits or instance.leader_eta < 1:
        return None
    if backward and len({trip.origin for trip in trips}) > 1:
        return None
    edges = np.unique(np.concatenate([corridor.edges for corridor in corridors.values()]))
    whole = Corridor(instance, edges, trips[0].origin, trips[0].destination)
    links = whole.links[whole.links != NO_LINK]
    # Trucks on two copies of a link are together without being at one vertex.
    if len(np.unique(links)) < len(links) or 3 ** len(trips) * whole.paths.size > MOST_STEPS:
        return None

    paths, trees = whole.paths, dict[int, Tree]()
    for subset in range(1, 1 << len(trips)):
        cost = paths.unlimited.copy()
        if subset.bit_count() == 1:
            trip = trips[subset.bit_length() - 1]
            cost[np.searchsorted(whole.vertices, trip.destination if backward else trip.origin)] = 0
        for part in _halves(subset):
            np.minimum(cost, trees[part].cost + trees[subset ^ part].cost, out=cost)
        rate = 1 + instance.eta * (subset.bit_count() - 1)
        trees[subset] = paths.tree(cost, backward=backward, factor=rate)
        if is_over():
            return None

    found = {}
    waiting = [(len(trees), whole.origin if backward else whole.destination, list[int]())]
    for subset, vertex, later in waiting:
        together, vertex = paths.trace(trees[subset], vertex, backward=backward)
        walk = later + together if backward else together + later
        if subset.bit_count() == 1:
            found[list(corridors)[subset.bit_length() - 1]] = edges[paths.without_loops(walk)]
            continue
        costs = {p: trees[p].cost[vertex] + trees[subset ^ p].cost[vertex] for p in _halves(subset)}
        part = min(costs, key=costs.__getitem__)
        waiting += [(part, vertex, walk), (subset ^ part, vertex, walk)]
    return found
