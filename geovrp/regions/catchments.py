"""Divide a box among the stops: each gets the land along the roads that are nearest to it by road.

The box is first cut into the Voronoi cells of the stops and of many points on the roads, the
*sites*. A stop's *catchment* grows from cell to neighbouring cell, so it is in one piece, and it
leaves the roads only where they lead no further.
"""

import heapq
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import igraph
import numpy as np
import shapely
from numpy.typing import NDArray

from geovrp.model.travel import Floats, Ints

MOST_ROAD_SITES = 60_000
FINEST_GRID_M = 1.0
"""Points in one square of a grid are one site. The grid gets coarser while there are too many."""
OFF_ROAD_FACTOR, OFF_ROAD_M = 30.0, 300.0
"""A step off the roads counts so many times its length, and so much more. So does one along a
motorway or a ferry that the stops can do without, lest it carry a strip of one catchment through
many others."""
PRECISION_M = 1e-3


class Borders(NamedTuple):
    """The pairs of catchments that touch.

    Attributes:
        length_m: Of their common border.
        road_m: The way from one's stop to the other's within the two; inf if there is none.
        is_crossed: Some road crosses the border, be it only a fragment between other catchments.
    """

    pairs: Ints
    length_m: Floats
    road_m: Floats
    is_crossed: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Catchments:
    """Stops in one place share a catchment.

    Attributes:
        of_stop: The catchment of each stop.
        points: Where each catchment's stop is.
        network: For each catchment, a number that those share whose stops any roads connect.
        sides: [side, end, (x, y)]: those of the cells that divide catchments or lie on the box.
        side_owners: The two catchments at each side, or -1 outside the box.
    """

    of_stop: Ints
    points: Floats
    network: Ints
    borders: Borders
    sides: Floats
    side_owners: Ints

    def outlines(self, zone_of: Ints) -> Any:
        """The LineStrings between zones and round the box, if each catchment has such a zone."""
        zones = np.append(zone_of, -1)[self.side_owners]
        return shapely.linestrings(self.sides[zones[:, 0] != zones[:, 1]])


def catchments(
    points: Floats, links: Ints, is_corridor: NDArray[np.bool_], stop_count: int, box: Floats
) -> Catchments:
    """The first `points` are the stops, and `links` are the roads between points."""
    site_of, sites = _sites(points, stop_count)
    count = int(site_of[:stop_count].max()) + 1
    links = site_of[links]
    sides, neighbours = _voronoi_sides(sites, box)
    inner = neighbours[neighbours[:, 1] >= 0]
    lengths = _lengths(sites, inner)
    roads = igraph.Graph(len(sites), links.tolist())
    network = np.array(roads.connected_components().membership[:count])
    is_followed = ~is_corridor
    is_followed[_only_ways(roads, _lengths(sites, links), is_corridor, network)] = True
    is_road = np.isin(_keys(inner), _keys(links[is_followed]))
    weights = np.where(is_road, lengths, OFF_ROAD_FACTOR * lengths + OFF_ROAD_M)
    owner = _nearest_sources(len(sites), inner, weights, count)
    owners = np.append(owner, -1)[neighbours]
    divides = owners[:, 0] != owners[:, 1]
    borders = _borders(sites, links, owner, sides[divides], owners[divides])
    return Catchments(
        site_of[:stop_count], sites[:count], network, borders, sides[divides], owners[divides]
    )


def _only_ways(
    roads: igraph.Graph, lengths: Floats, is_corridor: NDArray[np.bool_], network: Ints
) -> list[int]:
    """The links of ways between the stops that only motorways or ferries connect."""
    ordinary = roads.subgraph_edges(np.flatnonzero(~is_corridor).tolist(), delete_vertices=False)
    parts = ordinary.connected_components().membership[: len(network)]
    _, stops, sizes = np.unique(parts, return_index=True, return_counts=True)
    stops, weights = stops[np.argsort(-sizes)], np.where(is_corridor, lengths, lengths / 100)
    found: list[int] = []
    for number in np.flatnonzero(np.bincount(network[stops]) > 1):
        first, *others = stops[network[stops] == number].tolist()
        for path in roads.get_shortest_paths(first, others, weights.tolist(), output="epath"):
            found += path
    return found


def _keys(pairs: Ints) -> Ints:
    """One number for each pair, in whichever order."""
    return pairs.min(axis=1) << 32 | pairs.max(axis=1)


def _lengths(points: Floats, pairs: Ints) -> Floats:
    return np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)


def _first_in_square(points: Floats, size: float) -> Ints:
    """For each point, the first one in its square of a grid."""
    x, y = ((points - points.min(axis=0)) // size).astype(np.int64).T
    _, first, square = np.unique(x << 32 | y, return_index=True, return_inverse=True)
    return first[square]


def _sites(points: Floats, stop_count: int) -> tuple[Ints, Floats]:
    """The site of each point, and the sites. Those of the stops come first."""
    size = FINEST_GRID_M
    while len(np.unique(chosen := _first_in_square(points, size))) > MOST_ROAD_SITES + stop_count:
        size *= 1.4
    chosen[:stop_count] = _first_in_square(points, FINEST_GRID_M)[:stop_count]
    kept, site_of = np.unique(chosen[chosen], return_inverse=True)
    # Four sites on one circle, as in a grid of streets, would give cells that touch in a point.
    jitter = np.random.default_rng(0).uniform(-0.05, 0.05, (len(kept), 2)) * FINEST_GRID_M
    return site_of, points[kept] + jitter


def _voronoi_sides(sites: Floats, box: Floats) -> tuple[Floats, Ints]:
    """Each side of a cell, and the sites on either hand. On the box, the second is -1."""
    frame = shapely.box(*box.ravel())
    diagram = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=frame, ordered=True)
    cells = shapely.get_parts(diagram) if len(sites) > 1 else np.array([frame])
    bounds = shapely.bounds(cells)
    reaches_out = ((bounds[:, :2] < box[0]) | (bounds[:, 2:] > box[1])).any(axis=1)
    cells[reaches_out] = shapely.intersection(cells[reaches_out], frame)
    corners, site = shapely.get_coordinates(cells, return_index=True)
    rounded = (corners / PRECISION_M).round()
    _, first, corner = np.unique(rounded @ [1, 1j], return_index=True, return_inverse=True)
    is_side = (np.diff(site) == 0) & (np.diff(corner) != 0)
    ends, site = np.column_stack([corner[:-1], corner[1:]])[is_side], site[1:][is_side]
    _, one, side = np.unique(_keys(ends), return_index=True, return_inverse=True)
    other = np.full(len(one), -1)
    is_second = site != site[one][side]
    other[side[is_second]] = site[is_second]
    return corners[first][ends[one]], np.column_stack([site[one], other])


def _nearest_sources(size: int, pairs: Ints, weights: Floats, sources: int) -> Ints:
    """For each node of a graph, the nearest of its first nodes, by Dijkstra's algorithm."""
    order = np.argsort(pairs.ravel(), kind="stable")
    first = np.searchsorted(pairs.ravel()[order], np.arange(size + 1)).tolist()
    heads, steps = pairs[:, ::-1].ravel()[order].tolist(), weights.repeat(2)[order].tolist()
    owner = [*range(sources), *[0] * (size - sources)]
    distance = [0.0] * sources + [math.inf] * (size - sources)
    queue = [(0.0, source) for source in range(sources)]
    while queue:
        reached, node = heapq.heappop(queue)
        for arc in range(first[node], first[node + 1]) if reached == distance[node] else ():
            if (further := reached + steps[arc]) < distance[head := heads[arc]]:
                distance[head], owner[head] = further, owner[node]
                heapq.heappush(queue, (further, head))
    return np.array(owner)


def _ways_from_stops(sites: Floats, links: Ints, owner: Ints) -> Floats:
    """How far each site is from its catchment's stop, on the roads within the catchment."""
    own = links[owner[links[:, 0]] == owner[links[:, 1]]]
    count, root = int(owner.max()) + 1, len(sites)
    graph = igraph.Graph(root + 1, [*own.tolist(), *((root, stop) for stop in range(count))])
    weights = np.append(_lengths(sites, own), np.zeros(count))
    return np.array(graph.distances(root, weights=weights.tolist())[0][:root])


def _borders(sites: Floats, links: Ints, owner: Ints, sides: Floats, owners: Ints) -> Borders:
    is_inner = owners[:, 1] >= 0
    keys, border = np.unique(_keys(owners[is_inner]), return_inverse=True)
    length_m = np.zeros(len(keys))
    np.add.at(length_m, border, np.hypot(*np.diff(sides[is_inner], axis=1)[:, 0].T))
    way_m = _ways_from_stops(sites, links, owner)
    crossing = links[np.isin(_keys(owner[links]), keys)]
    crossed = np.searchsorted(keys, _keys(owner[crossing]))
    road_m = np.full(len(keys), math.inf)
    np.minimum.at(road_m, crossed, way_m[crossing].sum(axis=1) + _lengths(sites, crossing))
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return Borders(pairs, length_m, road_m, np.bincount(crossed, minlength=len(keys)) > 0)
