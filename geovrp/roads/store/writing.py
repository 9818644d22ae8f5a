"""The records of a store: tables of roads, tables of obstacles, and one record of other facts."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.roads.boxes import Box
from geovrp.roads.cache import record_of
from geovrp.roads.extract import degrees
from geovrp.roads.pbf.protobuf import Bytes
from geovrp.roads.pbf.texts import Texts
from geovrp.roads.ragged import members
from geovrp.roads.records import Record
from geovrp.roads.store.way_table import WayTable, rows_of

ROLES = ("from", "via", "to", "node")
"""Of the members of a restriction. The last is a via node; the others are ways."""
VIA_WAY, VIA_NODE = ROLES.index("via"), ROLES.index("node")


class Restrictions(NamedTuple):
    """Restriction `r` has a tag set, and the members `first[r]:first[r + 1]`, with `ROLES`."""

    tags: Ints
    first: Ints
    member: Ints
    role: Ints


@dataclass(frozen=True, eq=False)
class MapFacts:
    """What a map holds besides its ways. Texts are JSON, and are parsed only where needed."""

    tag_set_text: Bytes
    tag_set_first: Ints
    tagged_nodes: Ints  # sorted ids
    node_tags: Ints
    clipped_nodes: Ints  # beside a missing node, or so marked by the source
    restriction_tags: Ints
    restriction_first: Ints
    member_id: Ints
    member_role: Ints
    member_way: Ints  # the number of each member in the store, or -1
    charger_text: Bytes
    rest_areas: Floats  # (lon, lat)
    bounds: Box | None
    knows_restrictions: bool
    keeps_left: bool


def store_records(
    roads: Iterable[WayTable],
    obstacles: Iterable[WayTable],
    tag_sets: Sequence[dict[str, str]],
    tagged_nodes: tuple[Ints, Ints],
    restrictions: Restrictions,
    *,
    chargers: list[dict[str, Any]] | None = None,
    rest_areas: Sequence[tuple[float, float]] = (),
    clipped_nodes: Sequence[int] = (),
    bounds: Box | None = None,
    knows_restrictions: bool = True,
) -> Iterator[Record]:
    """The records of a `RoadStore`, one table at a time, so that they need not fit in memory.

    `tagged_nodes` are ids and their tag sets. `chargers` is None if the source cannot hold any.
    """
    is_roundabout = np.array([tags.get("junction") == "roundabout" for tags in tag_sets])
    named, slot = np.unique(restrictions.member, return_inverse=True)
    numbers, way_count, left_turns = np.full(len(named), -1), 0, 0
    clipped = [np.array(clipped_nodes, np.int64)]
    for table in roads:
        clipped.append(table.nodes_beside_gaps())
        if len(named):
            nearest = np.searchsorted(named[:-1], table.id)
            ways = np.flatnonzero(named[nearest] == table.id)
            numbers[nearest[ways]] = way_count + ways
        way_count += len(table.id)
        left_turns += _net_left_turns(table, np.flatnonzero(is_roundabout[table.label]))
        yield {"kind": "roads", **record_of(table)}
    for table in obstacles:
        yield {"kind": "obstacles", **record_of(table)}
    texts, order = Texts.of(map(json.dumps, tag_sets)), np.argsort(tagged_nodes[0])
    facts = MapFacts(
        tag_set_text=texts.buffer,
        tag_set_first=np.append(0, texts.end),
        tagged_nodes=tagged_nodes[0][order],
        node_tags=tagged_nodes[1][order],
        clipped_nodes=np.concatenate(clipped),
        restriction_tags=restrictions.tags,
        restriction_first=restrictions.first,
        member_id=restrictions.member,
        member_role=restrictions.role,
        member_way=np.where(restrictions.role == VIA_NODE, -1, numbers[slot]),
        charger_text=np.frombuffer(json.dumps(chargers).encode(), np.uint8),
        rest_areas=np.array(rest_areas, float).reshape(-1, 2),
        bounds=bounds,
        knows_restrictions=knows_restrictions,
        keeps_left=left_turns < 0,
    )
    yield {"kind": "facts", **record_of(facts)}


def _net_left_turns(table: WayTable, ways: Ints) -> int:
    """At how many more of their inner nodes the ways bend to the left than to the right."""
    way, entries = members(table.first, ways)
    steps = np.diff(degrees(rows_of(table.coordinates, entries)), axis=0)
    bend = steps[:-1, 0] * steps[1:, 1] - steps[:-1, 1] * steps[1:, 0]
    return int(np.nansum(np.sign(bend[way[:-2] == way[2:]])))
