"""Take the roads of a region, or of the whole map, out of a store."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.boxes import Box
from geovrp.roads.extract import degrees
from geovrp.roads.pbf.batch import UNITS_PER_DEGREE
from geovrp.roads.pbf.texts import Texts, column_of
from geovrp.roads.progress import in_threads
from geovrp.roads.ragged import chain, members
from geovrp.roads.records import Record
from geovrp.roads.roadmap import RoadMap
from geovrp.roads.store.edges import Edges, cut_into_edges
from geovrp.roads.store.signs import split_signs
from geovrp.roads.store.way_table import WAYS_PER_GROUP, WayTable
from geovrp.roads.store.writing import ROLES, VIA_NODE, VIA_WAY, MapFacts


class RoadStore:
    """A map's roads and obstacles, as tables of ways. The roads are numbered through all tables.

    Attributes:
        way_count: The number of roads.
        knows_restrictions: Whether the source can hold turn restrictions.
        keeps_left: Whether most roundabouts run clockwise.
        rest_areas: The (lon, lat) of each rest area and service area.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = list(records)

        def of_kind(kind: str) -> list[Record]:
            own = (record for record in self.records if record["kind"] == kind)
            return [{name: x for name, x in record.items() if name != "kind"} for record in own]

        self._roads = [WayTable(**fields) for fields in of_kind("roads")]
        self._obstacles = [WayTable(**fields) for fields in of_kind("obstacles")]
        self._facts = MapFacts(**of_kind("facts")[0])
        self._first_way = np.cumsum([0, *(len(table.id) for table in self._roads)])
        self.way_count = int(self._first_way[-1])
        self.knows_restrictions = self._facts.knows_restrictions
        self.keeps_left, self.rest_areas = self._facts.keeps_left, self._facts.rest_areas

    @cached_property
    def chargers(self) -> list[dict[str, Any]] | None:
        """None if the source cannot hold any."""
        return json.loads(self._facts.charger_text.tobytes())

    @cached_property
    def _group_boxes(self) -> Floats:
        return np.concatenate([table.group_boxes for table in self._roads]) / UNITS_PER_DEGREE

    @cached_property
    def extent(self) -> Box:
        """The box round all roads."""
        west, south, east, north = self._group_boxes.T
        return float(west.min()), float(south.min()), float(east.max()), float(north.max())

    def ways_in(self, box: Box) -> Ints:
        """The sorted numbers of the roads whose bounding boxes touch `box`."""
        return self._numbered([table.ways_in(box) for table in self._roads])

    def _numbered(self, ways: list[Ints]) -> Ints:
        return np.concatenate([own + self._first_way[n] for n, own in enumerate(ways)])

    def nearest_ways(self, points: Floats) -> Ints:
        """The sorted numbers of some roads, among which is the nearest to each point."""
        import shapely

        scale = np.array([np.cos(np.radians(np.median(self._group_boxes[:, 1]))), 1.0])
        samples = [t.coordinates[t.first[:-1:WAYS_PER_GROUP]] for t in self._roads]
        on_roads = shapely.points(np.nan_to_num(degrees(np.concatenate(samples)), nan=1e3) * scale)
        spots = shapely.points(points * scale)
        _, gap = shapely.STRtree(on_roads).query_nearest(
            spots, return_distance=True, all_matches=False
        )
        boxes = shapely.STRtree(shapely.box(*(self._group_boxes * np.tile(scale, 2)).T))
        radius = gap + np.minimum(gap, 0.1) + 1e-6  # The plane is true to scale only in the middle.
        is_near = np.zeros(len(self._group_boxes), bool)
        for start in range(0, len(spots), 100):
            some = slice(start, start + 100)
            is_near[boxes.query(spots[some], "dwithin", radius[some])[1]] = True
        parts = np.split(is_near, np.cumsum([len(table.group_boxes) for table in self._roads]))
        return self._numbered(
            [table.ways_of(np.flatnonzero(parts[n])) for n, table in enumerate(self._roads)]
        )

    def with_restrictions(self, ways: Ints) -> Ints:
        """`ways`, and the other ways of their restrictions via ways, which bind only as a whole."""
        facts = self._facts
        owner = np.repeat(np.arange(len(facts.restriction_tags)), np.diff(facts.restriction_first))
        is_long = np.isin(owner, owner[facts.member_role == VIA_WAY])
        touched = owner[is_long & np.isin(facts.member_way, ways)]
        others = facts.member_way[np.isin(owner, touched)]
        others = np.unique(others[(others >= 0) & ~np.isin(others, ways)])
        return np.insert(ways, np.searchsorted(ways, others), others)

    def roadmap(self, ways: Ints | None = None, obstacles_in: Box | None = None) -> RoadMap:
        """The roads with the sorted numbers `ways`, or all, and the obstacles in a box, if any."""
        ways = np.arange(self.way_count) if ways is None else ways
        roadmap, edge_way = self.unnamed_roadmap(ways)
        signs = column_of([table.names_of(own).distinct() for table, own, _ in self._split(ways)])
        name_of = np.zeros(self.way_count, np.int64)
        name_of[ways] = signs.codes
        names, refs, destinations = split_signs(signs.values)
        points, first, kind = self._obstacles_in(obstacles_in)
        return replace(
            roadmap,
            edge_name=name_of[edge_way],
            names=names,
            refs=refs,
            destinations=destinations,
            restrictions=self._restrictions_on(ways),
            obstacle_points=points,
            obstacle_first=first,
            obstacle_kind=kind,
        )

    def unnamed_roadmap(self, ways: Ints) -> tuple[RoadMap, Ints]:
        """`roadmap` without names, restrictions and obstacles, and each edge's way number."""
        facts = self._facts

        def cut(part: tuple[WayTable, Ints, int]) -> list[Any]:
            table, own, first_way = part
            edges = cut_into_edges(table, own, facts.bounds)
            own_ways = table.id[edges.way], table.label[edges.way]
            return [*edges._replace(way=edges.way + first_way), *own_ways]

        # Joined one column at a time, since a copy of everything would double the peak memory.
        columns = list(zip(*in_threads(cut, self._split(ways)), strict=True))
        edges = Edges._make(
            (chain if name == "first" else np.concatenate)(columns.pop(0)) for name in Edges._fields
        )
        way_id, edge_tags = map(np.concatenate, columns)
        node_id, (tail, head) = np.unique([edges.tail_id, edges.head_id], return_inverse=True)
        node_tags = self._node_tags(node_id)
        used = np.flatnonzero(np.bincount(np.concatenate([[0], edge_tags, node_tags])))
        renumbered = np.zeros(used[-1] + 1, np.int64)
        renumbered[used] = np.arange(len(used))
        points, first, kind = self._obstacles_in(None)
        roadmap = RoadMap(
            points=edges.points,
            chainage_m=edges.chainage_m,
            first=edges.first,
            tail=tail,
            head=head,
            way_id=way_id,
            edge_tags=renumbered[edge_tags],
            edge_name=np.zeros(len(tail), np.int64),
            node_id=node_id,
            node_tags=renumbered[node_tags],
            is_clipped=np.isin(node_id, np.append(edges.clipped_ids, facts.clipped_nodes)),
            obstacle_points=points,
            obstacle_first=first,
            obstacle_kind=kind,
            tag_sets=self._tag_sets(used),
            names=[""],
            refs=[""],
            destinations=[""],
            restrictions=[],
        )
        return roadmap, edges.way

    def _split(self, ways: Ints) -> list[tuple[WayTable, Ints, int]]:
        """Each table with its own part of `ways`, and the number of its first way."""
        bounds, first = np.searchsorted(ways, self._first_way), self._first_way.tolist()
        return [
            (table, ways[bounds[n] : bounds[n + 1]] - first[n], first[n])
            for n, table in enumerate(self._roads)
            if n == 0 or bounds[n] < bounds[n + 1]
        ]

    def _tag_sets(self, numbers: Ints) -> list[dict[str, str]]:
        first = self._facts.tag_set_first
        texts = Texts(self._facts.tag_set_text, first[:-1], first[1:]).take(numbers)
        return json.loads(f"[{','.join(texts.tolist())}]")

    def _node_tags(self, node_id: Ints) -> Ints:
        tagged = self._facts.tagged_nodes
        if not len(tagged):
            return np.zeros(len(node_id), np.int64)
        nearest = np.searchsorted(tagged[:-1], node_id)
        return np.where(tagged[nearest] == node_id, self._facts.node_tags[nearest], 0)

    def _restrictions_on(self, ways: Ints) -> list[dict[str, Any]]:
        """Those that name one of `ways`, in the form that `RoadMap` describes."""
        facts = self._facts
        found = np.flatnonzero(np.isin(facts.member_way, ways))
        numbers = np.unique(np.searchsorted(facts.restriction_first, found, side="right") - 1)
        restrictions: list[dict[str, Any]] = [
            {"tags": tags, "from": [], "via": [], "to": []}
            for tags in self._tag_sets(facts.restriction_tags[numbers])
        ]
        owner, slot = members(facts.restriction_first, numbers)
        rows = np.column_stack([owner, facts.member_role[slot], facts.member_id[slot]])
        for number, role, member in rows.tolist():
            if role == VIA_NODE:
                restrictions[number]["node"] = member
            else:
                restrictions[number][ROLES[role]].append(member)
        return restrictions

    def _obstacles_in(self, box: Box | None) -> tuple[Floats, Ints, Ints]:
        """Their points, their `first` and their kinds. A line is split at a missing node."""
        points, first, kinds = [np.zeros((0, 2))], [], [np.zeros(0, np.int64)]
        for table in self._obstacles:
            if box is not None and len(ways := table.ways_in(box)):
                lines = cut_into_edges(table, ways, None)
                points.append(lines.points)
                first.append(lines.first)
                kinds.append(table.label[lines.way].astype(np.int64))
        return np.concatenate(points), chain(first), np.concatenate(kinds)
