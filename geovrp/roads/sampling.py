"""The roads that a vehicle may drive, as points at short intervals with links between them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.proximity import Bools
from geovrp.roads.ragged import spread
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.travel import RoadTravel

SAMPLES = 40_000
"""About so many points lie between the junctions, unless they would be closer than this:"""
LEAST_SPACING_M = 20.0


class RoadSamples(NamedTuple):
    """The first `points` are some places, each linked to where it is served from.

    `links` has pairs of indices, whichever way the road runs. `is_corridor` marks the links of
    roads that allow no stopping, such as motorways.
    """

    points: Floats
    links: Ints
    is_corridor: Bools


def sample_roads(
    travel: RoadTravel,
    places: Ints,
    spots: Floats,
    project: Callable[[Floats], Floats],
    box: Floats,
) -> RoadSamples:
    """The roads within `box`. That and the places' `spots` are in the plane of `project`."""
    roadmap, graph, positions = travel.roadmap, travel.router.graph, travel.positions
    points = project(roadmap.points)
    placed = np.flatnonzero(np.diff(positions.first)[places] > 0)
    arcs = positions.arc[positions.first[places[placed]]]
    share = positions.fraction[positions.first[places[placed]]]
    is_in_box = ((points >= box[0]) & (points <= box[1])).all(axis=1)
    edges = np.unique(graph.edge)
    edges = edges[np.logical_or.reduceat(is_in_box, roadmap.first[:-1])[edges]]

    spacing_m = max(LEAST_SPACING_M, roadmap.length_m[edges].sum() / SAMPLES)
    steps = np.ceil(np.maximum(roadmap.length_m[edges], 1) / spacing_m).astype(np.int64)
    owner, step = spread(np.zeros_like(steps), steps + 1)
    edge = np.concatenate([graph.edge[arcs], edges[owner]])
    share = np.concatenate([np.where(graph.backward[arcs], 1 - share, share), step / steps[owner]])

    # Edges share a sample only at a junction, and not where one passes over the other.
    junction = np.where(share == 0, roadmap.tail[edge], roadmap.head[edge])
    keys = np.where((share == 0) | (share == 1), -1 - junction, np.arange(len(edge)))
    _, kept, number = np.unique(keys, return_index=True, return_inverse=True)
    on_road, number = _along(roadmap, points, edge[kept], share[kept]), number + len(places)
    order = np.lexsort((share, edge))
    links = np.column_stack([order[:-1], order[1:]])[np.diff(edge[order]) == 0]
    allows_stopping = np.bincount(graph.edge, graph.can_stop, len(roadmap.tail)) > 0
    samples = RoadSamples(
        np.concatenate([spots, on_road]), number[links], ~allows_stopping[edge[links[:, 0]]]
    )
    return _within(_with_driveways(samples, placed, number[: len(placed)], spacing_m), box)


def _along(roadmap: RoadMap, points: Floats, edge: Ints, share: Floats) -> Floats:
    """The points at a `share` of each `edge`."""
    lengths = roadmap.length_m
    before = np.cumsum(lengths + 1) - (lengths + 1)
    chainage = roadmap.chainage_m + np.repeat(before, np.diff(roadmap.first))
    wanted = before[edge] + share * lengths[edge]
    return np.column_stack([np.interp(wanted, chainage, axis) for axis in points.T])


def _with_driveways(
    samples: RoadSamples, places: Ints, kerbs: Ints, spacing_m: float
) -> RoadSamples:
    """Link each of the `places` in a straight line to its point of road."""
    points, links, is_corridor = samples
    offsets = points[kerbs] - points[places]
    inner = (np.hypot(*offsets.T) // spacing_m).astype(np.int64)
    owner, step = spread(np.zeros_like(inner), inner)
    added = points[places][owner] + offsets[owner] * ((step + 1) / (inner[owner] + 1))[:, None]
    chain = np.concatenate([places, len(points) + np.arange(len(added)), kerbs])
    owner = np.concatenate([np.arange(len(places)), owner, np.arange(len(places))])
    order = np.argsort(owner, kind="stable")
    driveways = chain[np.column_stack([order[:-1], order[1:]])[np.diff(owner[order]) == 0]]
    return RoadSamples(
        np.concatenate([points, added]),
        np.concatenate([links, driveways]),
        np.append(is_corridor, np.zeros(len(driveways), bool)),
    )


def _within(samples: RoadSamples, box: Floats) -> RoadSamples:
    points, links, is_corridor = samples
    is_inside = ((points > box[0]) & (points < box[1])).all(axis=1)
    is_kept = is_inside[links].all(axis=1)
    number = np.cumsum(is_inside) - 1
    return RoadSamples(points[is_inside], number[links[is_kept]], is_corridor[is_kept])
