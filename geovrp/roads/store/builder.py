"""Make a `RoadStore` from ways that come one by one, as those of an OSMnx graph do."""

from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from geovrp.model.travel import Floats
from geovrp.roads.conditions import Tags
from geovrp.roads.extract import NodeLocations
from geovrp.roads.pbf.batch import MISSING, UNITS_PER_DEGREE, Coordinates
from geovrp.roads.pbf.texts import Texts
from geovrp.roads.selection import NODE_KEYS, WAY_KEYS, affects_passage, is_road
from geovrp.roads.store.reading import RoadStore
from geovrp.roads.store.signs import sign_of
from geovrp.roads.store.way_table import WayList, WayTable, located
from geovrp.roads.store.writing import ROLES, VIA_NODE, Restrictions, store_records


class MapBuilder:
    """Collects ways in any order. With `walking`, footways and steps are roads too.

    Attributes:
        refs: The node ids of all roads so far.
        restrictions: In the form that `RoadMap` describes.
        clipped_nodes: The ids of the nodes at which the source has cut a road off.
    """

    def __init__(self, walking: bool = False) -> None:
        self.walking = walking
        self.refs = array("q")
        self.restrictions: list[dict[str, Any]] = []
        self.clipped_nodes: list[int] = []
        self._ways = array("q")  # (id, tag set, end in `refs`) for each way
        self._names: list[str] = []
        self._obstacles: list[tuple[int, Floats]] = []
        self._tag_sets: dict[tuple[tuple[str, str], ...], int] = {(): 0}
        self._is_road: dict[tuple[tuple[str, str], ...], bool] = {}
        self._node_tags: dict[int, int] = {}

    def _tag_set(self, tags: Tags) -> int:
        return self._tag_sets.setdefault(tuple(sorted(tags.items())), len(self._tag_sets))

    def add_way(self, way_id: int, tags: Tags, nodes: Iterable[int]) -> bool:
        """Keep a way if it is a road, and say whether it is."""
        key = tuple(sorted(item for item in tags.items() if item[0] in WAY_KEYS))
        if key not in self._is_road:
            self._is_road[key] = is_road(dict(key), self.walking)
        if self._is_road[key]:
            self.refs.extend(nodes)
            self._ways.extend((way_id, self._tag_set(dict(key)), len(self.refs)))
            self._names.append(sign_of(tags))
        return self._is_road[key]

    def tag_node(self, node_id: int, tags: Tags) -> None:
        """Keep a node's tags if it can stop or delay a vehicle."""
        kept = {key: value for key, value in tags.items() if key in NODE_KEYS}
        if affects_passage(kept):
            self._node_tags[node_id] = self._tag_set(kept)

    def add_obstacle(self, kind: int, points: Floats) -> None:
        """`points` are NaN where the map lacks a node."""
        self._obstacles.append((kind, points))

    def build(self, points: Floats, *, knows_restrictions: bool) -> RoadStore:
        """`points` has the position of each of `refs`; NaN where the map lacks the node."""
        restrictions = self._restriction_table()
        tagged = np.array(list(self._node_tags.items()), np.int64).reshape(-1, 2).T
        ids, tag_sets, ends = np.array(self._ways).reshape(-1, 3).T
        names, refs = Texts.of(self._names).distinct(), np.array(self.refs)
        ways = WayList(ids, tag_sets.astype(np.int32), names, np.append(0, ends), refs)
        ways = ways.without_repeats()
        nodes = NodeLocations(ways.refs.copy())
        nodes.coordinates[nodes.slots(refs)] = _coordinates(points)
        cuts = np.append(tagged[0], restrictions.member[restrictions.role == VIA_NODE])
        nodes.is_shared[nodes.find(cuts)[1]] = True
        slots = nodes.slots(ways.refs)
        records = store_records(
            [located(ways, nodes.coordinates[slots], nodes.is_shared[slots])],
            [self._obstacle_table()],
            [dict(key) for key in self._tag_sets],
            (tagged[0], tagged[1]),
            restrictions,
            clipped_nodes=self.clipped_nodes,
            knows_restrictions=knows_restrictions,
        )
        return RoadStore(records)

    def _restriction_table(self) -> Restrictions:
        members, first = [], [0]
        for own in self.restrictions:
            members += [(way, n) for n, role in enumerate(ROLES[:VIA_NODE]) for way in own[role]]
            members += [(own["node"], VIA_NODE)] if "node" in own else []
            first.append(len(members))
        tag_sets = np.array([self._tag_set(own["tags"]) for own in self.restrictions], np.int64)
        return Restrictions(
            tag_sets, np.array(first), *np.array(members, np.int64).reshape(-1, 2).T
        )

    def _obstacle_table(self) -> WayTable:
        kinds = np.array([kind for kind, _ in self._obstacles], np.int32)
        lines = [line for _, line in self._obstacles]
        first, names = np.cumsum([0, *map(len, lines)]), Texts.of([""] * len(lines)).distinct()
        ways = WayList(np.arange(len(lines)), kinds, names, first, np.arange(first[-1]))
        coordinates = _coordinates(np.concatenate([np.zeros((0, 2)), *lines]))
        return located(ways, coordinates, np.zeros(first[-1], bool))


def _coordinates(points: Floats) -> Coordinates:
    is_on_earth = (np.abs(points) <= (180, 90)).all(axis=1, keepdims=True)
    units = np.where(is_on_earth, np.rint(points * UNITS_PER_DEGREE), MISSING)
    return np.ascontiguousarray(units, np.int32)
