"""What a driver sees at a junction: the roads that lead on, and the angle to each."""

from typing import NamedTuple

import numpy as np

from geovrp.model.manoeuvres import Road, signed_angle
from geovrp.model.travel import Floats
from geovrp.roads.access import way_access
from geovrp.roads.graph import TurnGraph
from geovrp.roads.ragged import firsts, stable_order
from geovrp.roads.road_classes import road_class
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.vehicle import RoadVehicle

SIGHT_M = 20.0
"""A road's direction is taken over this length, which evens out the kinks at a junction."""
CAR = RoadVehicle("car")


class Branch(NamedTuple):
    """An edge in one direction. Its bearings are those of travel, at its start and at its end."""

    edge: int
    head: int
    road: Road
    is_roundabout: bool
    length_m: float
    first_bearing: float
    last_bearing: float

    def angle_to(self, onward: "Branch") -> float:
        return signed_angle(onward.first_bearing - self.last_bearing)


class Junctions:
    """A branch is numbered `2 * edge`, plus 1 if it runs against the edge's points."""

    def __init__(self, roadmap: RoadMap, graph: TurnGraph) -> None:
        self._roadmap = roadmap
        self.branch_of_arc = 2 * graph.edge + graph.backward
        # A road that is closed to a truck still counts as an exit of a roundabout.
        for_cars = np.array([way_access(tags, CAR) for tags in roadmap.tag_sets], bool)
        is_open = for_cars[roadmap.edge_tags].ravel()
        is_open[self.branch_of_arc] = True
        self._ends = np.column_stack([roadmap.tail, roadmap.head]).ravel()
        tails = self._ends[is_open]
        self._first = firsts(tails, len(roadmap.node_id))
        self._leaving = np.flatnonzero(is_open)[stable_order(tails)]
        self._bearings = _outward_bearings(roadmap)
        self._length_m = roadmap.length_m
        self._branches: dict[int, Branch] = {}

    def branch(self, number: int) -> Branch:
        if number not in self._branches:
            roadmap, (edge, is_backward) = self._roadmap, divmod(number, 2)
            tags, sign = roadmap.tag_sets[roadmap.edge_tags[edge]], roadmap.edge_name[edge]
            towards = "" if is_backward else roadmap.destinations[sign]
            self._branches[number] = Branch(
                edge,
                int(self._ends[number ^ 1]),
                Road(road_class(tags), roadmap.names[sign], roadmap.refs[sign], towards),
                tags.get("junction") in ("roundabout", "circular"),
                float(self._length_m[edge]),
                float(self._bearings[number]),
                float(self._bearings[number ^ 1]) + 180,
            )
        return self._branches[number]

    def others(self, before: Branch, taken: Branch) -> list[Branch]:
        """The branches that lead on from `before`, but for the one taken and the way back."""
        numbers = self._leaving[self._first[before.head] : self._first[before.head + 1]].tolist()
        return [self.branch(n) for n in numbers if n // 2 not in (before.edge, taken.edge)]


def _outward_bearings(roadmap: RoadMap) -> Floats:
    """For each branch, the compass direction from its start to the point `SIGHT_M` along it."""
    length, first, points = roadmap.length_m, roadmap.first, roadmap.points
    starts = np.cumsum(length + 1) - length - 1
    along = roadmap.chainage_m + np.repeat(starts, np.diff(first))
    sight = np.minimum(SIGHT_M, length)
    wanted = np.column_stack([starts + sight, starts + length - sight]).ravel()
    ends = points[np.column_stack([first[:-1], first[1:] - 1]).ravel()]
    east, north = (np.interp(wanted, along, points[:, axis]) - ends[:, axis] for axis in (0, 1))
    return np.degrees(np.arctan2(east * np.cos(np.radians(ends[:, 1])), north))
