"""A map's roads as named lines to draw routes on."""

from itertools import pairwise

import numpy as np
import shapely

from geovrp.model.streets import StreetLines
from geovrp.model.travel import Floats, Ints
from geovrp.roads.network import Network
from geovrp.roads.ragged import members
from geovrp.roads.roadmap import RoadMap

MOST_EDGES = 120_000
TOLERANCE_DEGREES = 1e-5
RANKS = {"motorway": 4, "trunk": 4, "primary": 3, "secondary": 3, "tertiary": 2, "service": 0}
NOT_DRAWN = ("footway", "path", "cycleway", "steps", "bridleway", "")


def streets_in(network: Network, corners: Floats) -> list[StreetLines]:
    """Where there are too many, the least classes are left out."""
    west, south, east, north = np.ravel(corners).tolist()
    roadmap = network.roads_in((west, south, east, north))
    kinds = (tags.get("highway", "").removesuffix("_link") for tags in roadmap.tag_sets)
    rank = np.array([-1 if k in NOT_DRAWN else RANKS.get(k, 1) for k in kinds])[roadmap.edge_tags]
    is_inside = ((roadmap.points >= corners[0]) & (roadmap.points <= corners[1])).all(axis=1)
    rank[~np.logical_or.reduceat(is_inside, roadmap.first[:-1])] = -1
    least = next((r for r in range(4) if np.count_nonzero(rank >= r) <= MOST_EDGES), 4)
    return [
        _streets(roadmap, np.flatnonzero((rank >= max(low, least)) & (rank <= high)), low == 4)
        for low, high in ((0, 1), (2, 3), (4, 4))
    ]


def _streets(roadmap: RoadMap, edges: Ints, prefers_refs: bool) -> StreetLines:
    """The edges of one name are joined, which makes room for the name and saves points."""
    if not len(edges):
        return StreetLines([], [])
    signs, sign_of = np.unique(roadmap.edge_name[edges], return_inverse=True)
    pairs = (
        (roadmap.names[sign], roadmap.refs[sign].replace(";", ", ")) for sign in signs.tolist()
    )
    labels = [(ref or name) if prefers_refs else (name or ref) for name, ref in pairs]
    number_of = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    street = np.array([number_of[label] for label in labels])[sign_of]
    order = np.argsort(street, kind="stable")
    edges, street = edges[order], street[order]
    # Most edges only continue the one before, and joining those here spares GEOS most of its work.
    is_new = np.append(True, roadmap.head[edges[:-1]] != roadmap.tail[edges[1:]])
    is_new[1:] |= street[1:] != street[:-1]
    owners, indices = members(roadmap.first, edges)
    pieces = shapely.linestrings(roadmap.points[indices], indices=np.cumsum(is_new)[owners] - 1)
    joined = shapely.line_merge(shapely.multilinestrings(pieces, indices=street[is_new]))
    joined = shapely.simplify(joined, TOLERANCE_DEGREES, preserve_topology=False)
    lines, street = shapely.get_parts(joined, return_index=True)
    points, names = shapely.get_coordinates(lines), list(number_of)
    bounds = np.append(0, np.cumsum(shapely.get_num_coordinates(lines))).tolist()
    return StreetLines(
        [points[start:end] for start, end in pairwise(bounds)], [names[n] for n in street.tolist()]
    )
