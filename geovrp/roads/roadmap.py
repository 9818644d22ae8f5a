"""The roads of a map or of a region, the same for every vehicle: edges between junctions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.proximity import Bools, metres_per_degree


@dataclass(frozen=True, eq=False)
class RoadMap:
    """Edge `e` runs from node `tail[e]` to `head[e]` through `points[first[e]:first[e + 1]]`.

    `edge_name` indexes `names`, `refs` (road numbers) and `destinations` (as signposted).
    `edge_tags` and `node_tags` index `tag_sets`. A restriction is a dict of `tags`, the way ids
    `from`, `via` and `to`, and the id `node` if it is via a node. `is_clipped` marks the nodes
    at which the extract may have cut a road off. Obstacles are lines like the edges, each with its
    `selection.obstacle_kind`.
    """

    points: Floats  # (lon, lat)
    chainage_m: Floats  # for each point, the distance from the first point of its edge
    first: Ints
    tail: Ints
    head: Ints
    way_id: Ints
    edge_tags: Ints
    edge_name: Ints
    node_id: Ints
    node_tags: Ints
    is_clipped: Bools
    obstacle_points: Floats
    obstacle_first: Ints
    obstacle_kind: Ints
    tag_sets: list[dict[str, str]]
    names: list[str]
    refs: list[str]
    destinations: list[str]
    restrictions: list[dict[str, Any]]

    @property
    def length_m(self) -> Floats:
        return self.chainage_m[self.first[1:] - 1]

    def node_points(self) -> Floats:
        points = np.empty((len(self.node_id), 2))
        points[self.tail] = self.points.take(self.first[:-1], axis=0)
        points[self.head] = self.points.take(self.first[1:] - 1, axis=0)
        return points

    def edge_boxes(self) -> tuple[Floats, Floats]:
        """The south-west and north-east corners of boxes that hold the edges, with some slack."""
        starts = self.points.take(self.first[:-1], axis=0)
        reach = (1.02 * self.length_m)[:, None] / metres_per_degree(starts)
        return starts - reach, starts + reach
