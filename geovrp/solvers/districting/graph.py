"""The graph of catchments that districting cuts: which edges connect, and what cutting costs."""

import igraph
import numpy as np
from numpy.typing import NDArray

from geovrp.model.travel import Floats, Ints
from geovrp.regions.catchments import Catchments

Bools = NDArray[np.bool_]
ROAD_WEIGHT, OUTLINE_WEIGHT = 0.5, 0.08
"""Cutting a road between near stops costs this share of a leg, and a metre of border so much."""
LEAST_ISLAND = 0.1
"""Roads that connect to no others get zones of their own from this share of a zone's work on."""


def components(size: int, pairs: Ints) -> Ints:
    return np.array(igraph.Graph(size, pairs.tolist()).connected_components().membership)


def usual_legs_m(land: Catchments) -> Floats:
    """For each catchment, the mean way to its neighbours."""
    pairs, _, road_m, _ = land.borders
    straight_m = np.hypot(*(land.points[pairs[:, 0]] - land.points[pairs[:, 1]]).T)
    way_m = np.minimum(road_m, 3 * straight_m)
    weight = (np.where(road_m < np.inf, 1.0, 1e-6) / way_m).repeat(2)  # The near ones count most.
    size = len(land.points)
    total = np.bincount(pairs.ravel(), weight * way_m.repeat(2), size)
    return total / np.maximum(np.bincount(pairs.ravel(), weight, size), 1e-30)


def cutting_costs_m(land: Catchments) -> Floats:
    """Roughly what each border adds to the routes if it divides two zones."""
    pairs, length_m, road_m, _ = land.borders
    leg_m = usual_legs_m(land)[pairs].mean(axis=1)
    # A long road, such as a bridge, is seldom driven from one stop to the next.
    by_road = ROAD_WEIGHT * leg_m * np.minimum(1, leg_m / road_m)
    return by_road + OUTLINE_WEIGHT * np.minimum(length_m, 4 * leg_m)


def connecting_borders(land: Catchments, work: Floats, count: int) -> Bools:
    """The borders that roads cross, and the fewest others that leave no catchment cut off.

    Up to `count` islands, which no road connects and which each hold some work, stay apart.
    """
    pairs, length_m, road_m, is_crossed = land.borders
    connects, order = road_m < np.inf, np.lexsort((-length_m, ~is_crossed))
    is_one_network = land.network[pairs[:, 0]] == land.network[pairs[:, 1]]
    piece = components(len(work), pairs[connects])
    connects[_spanning(piece[pairs], order[is_one_network[order]], set())] = True
    piece = components(len(work), pairs[connects])
    totals = np.bincount(piece, work)
    islands = np.argsort(-totals, kind="stable")[:count]
    islands = islands[totals[islands] >= LEAST_ISLAND * work.sum() / count]
    connects[_spanning(piece[pairs], order, set(islands.tolist()))] = True
    return connects


def _spanning(pairs: Ints, order: Ints, apart: set[int]) -> list[int]:
    """Kruskal's algorithm on the pairs in `order`. It joins no two of the nodes `apart`."""
    parent, taken = list(range(pairs.max(initial=0) + 1)), []

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for index in order[pairs[order, 0] != pairs[order, 1]].tolist():
        one, other = sorted(map(root, pairs[index].tolist()), key=apart.__contains__)
        if one != other and one not in apart:
            parent[one] = other
            taken.append(index)
    return taken
