"""Read the roads of an OpenStreetMap file, with their restrictions, obstacles and sites.

The ways are read first, then the nodes that they name, so the file's order does not matter and the
nodes of buildings take no memory. Python runs once for each distinct set of tags, not for each way.
"""

import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from geovrp.errors import InputError
from geovrp.model.travel import Ints
from geovrp.roads.chargers import station
from geovrp.roads.extract import Extract, NodeLocations, degrees, open_extract
from geovrp.roads.pbf.batch import MISSING, Batch, NodeBatch, WayBatch
from geovrp.roads.pbf.blocks import NODES, RELATIONS, WAYS
from geovrp.roads.pbf.tag_table import TagFilter, TagTable
from geovrp.roads.pbf.texts import Distinct, Texts
from geovrp.roads.progress import Advance, in_threads, progress
from geovrp.roads.ragged import chain
from geovrp.roads.records import Record
from geovrp.roads.selection import (
    NODE_KEYS,
    OBSTACLE_KEYS,
    OBSTACLES,
    WAY_KEYS,
    affects_passage,
    is_road,
    obstacle_kind,
)
from geovrp.roads.store.signs import signs_of
from geovrp.roads.store.way_table import WayList, WayTable, located, rows_of
from geovrp.roads.store.writing import ROLES, VIA_NODE, VIA_WAY, Restrictions, store_records
from geovrp.runtime.memory import require_memory

ROADS: TagFilter = {"highway": None, "route": None}
CHARGER, REST_AREAS = "charging_station", {"rest_area", "services"}
SITES: TagFilter = {"amenity": {CHARGER}, "highway": REST_AREAS}
Site = tuple[str, dict[str, str], float, float]
"""A charging station or a rest area: its id, tags, longitude and latitude."""
REFS_PER_TABLE = 250_000
MOST_WAITING_BYTES = 128 << 20
"""Beyond this, ways wait for their nodes in a temporary file."""
BYTES_PER_REF = 17
LEAST_REFS_PER_BYTE = 0.015
"""A low guess, by which a file that is far too large is refused before it is decoded."""
DECODING_SHARE = 0.7
"""Of the time to read a file. The rest goes to locating and sorting the ways."""


def read_roads(path: Path, walking: bool = False) -> Iterator[Record]:
    """The records of a `RoadStore`. With `walking`, footways and steps are roads too.

    Raises:
        InputError: The file is damaged or no OpenStreetMap file, or the machine is too small.
    """
    try:
        with (
            progress(f"Reading {path.name}") as advance,
            open_extract(path, lambda share: advance(DECODING_SHARE * share)) as extract,
            tempfile.SpooledTemporaryFile(MOST_WAITING_BYTES) as file,
        ):
            yield from _Reader(extract, walking, file).records(path, advance)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror or error}). "
            f"Check the file, and that {tempfile.gettempdir()} has room for temporary files."
        ) from None


def _require_memory(path: Path, ref_count: float) -> None:
    remedy = "Cut out the area that you need, such as with `osmium extract`."
    require_memory(f"Reading {path}", BYTES_PER_REF * ref_count, remedy)


class _PerTagSet:
    """Applies a function of tags to many objects, calling it once for each distinct set."""

    def __init__(self, function: Callable[[dict[str, str]], int], lock: threading.Lock) -> None:
        self._function, self._lock = function, lock
        self._known: dict[int, int] = {}

    def __call__(self, tags: TagTable) -> Ints:
        distinct, inverse = np.unique(tags.hashes(), return_inverse=True)
        example, hashes = np.zeros(len(distinct), np.int64), distinct.tolist()
        example[inverse] = np.arange(len(inverse))
        with self._lock:
            if new := [n for n, value in enumerate(hashes) if value not in self._known]:
                results = map(self._function, tags.take(example[new]).dicts())
                self._known.update(zip([hashes[n] for n in new], results, strict=True))
        return np.array([self._known[value] for value in hashes], np.int64)[inverse]


class _WaitingWays:
    """Ways that wait for their nodes, in lists of about `REFS_PER_TABLE` refs."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._recent: list[WayList] = []
        self._lists: list[list[tuple[int, Any, int]]] = []  # for each array: offset, type, length
        self.ref_count = 0

    def add(self, ways: WayList) -> None:
        if sum(len(own.refs) for own in self._recent) >= REFS_PER_TABLE:
            self.flush()
        self._recent.append(ways)
        self.ref_count += len(ways.refs)

    def flush(self) -> None:
        ways, self._recent = WayList.concatenate(self._recent), []
        codes, names = ways.names
        self._lists.append([])
        for array in (ways.id, ways.label, codes, names.buffer, names.end, ways.first, ways.refs):
            self._lists[-1].append((self._file.seek(0, 2), array.dtype, len(array)))
            self._file.write(array.data)

    def _read(self, offset: int, dtype: Any, length: int) -> Any:
        self._file.seek(offset)
        return np.frombuffer(self._file.read(length * dtype.itemsize), dtype)

    def all_refs(self) -> Ints:
        refs, end = np.empty(self.ref_count, np.int64), 0
        for arrays in self._lists:
            refs[end : (end := end + arrays[-1][2])] = self._read(*arrays[-1])
        return refs

    def __iter__(self) -> Iterator[WayList]:
        for arrays in self._lists:
            ids, labels, codes, text, ends, first, refs = (self._read(*own) for own in arrays)
            names = Distinct(codes, Texts(text, np.append(0, ends[:-1]), ends))
            yield WayList(ids, labels, names, first, refs)


class _Reader:
    def __init__(self, extract: Extract, walking: bool, file: IO[bytes]) -> None:
        self._extract = extract
        self._roads, self._obstacles = _WaitingWays(file), _WaitingWays(file)
        self._site_outlines: list[tuple[int, dict[str, str], Ints]] = []
        self._tag_sets: list[dict[str, str]] = [{}]
        lock = threading.Lock()
        self._road_tags = _PerTagSet(lambda t: self._add(t) if is_road(t, walking) else 0, lock)
        self._node_tags = _PerTagSet(lambda t: self._add(t) if affects_passage(t) else 0, lock)
        self._restriction_tags = _PerTagSet(self._add, lock)
        self._obstacle_kinds = _PerTagSet(obstacle_kind, lock)

    def _add(self, tags: dict[str, str]) -> int:
        self._tag_sets.append(dict(sorted(tags.items())))
        return len(self._tag_sets) - 1

    def records(self, path: Path, advance: Advance) -> Iterator[Record]:
        _require_memory(path, LEAST_REFS_PER_BYTE * self._extract.size)
        restrictions = self._read_restrictions()
        self._read_ways()
        ref_count = self._roads.ref_count + self._obstacles.ref_count
        _require_memory(path, ref_count)
        on_roads = NodeLocations(self._roads.all_refs())
        outlines = (refs for _, _, refs in self._site_outlines)
        others = NodeLocations(np.concatenate([self._obstacles.all_refs(), *outlines]))
        tagged_nodes, sites = self._read_nodes(on_roads, others)
        sites += self._outlined_sites(others)
        stations = (station(*site) for site in sites if site[1].get("amenity") == CHARGER)
        cuts = np.append(tagged_nodes[0], restrictions.member[restrictions.role == VIA_NODE])
        on_roads.is_shared[on_roads.find(cuts)[1]] = True
        others.is_shared[:] = False

        def tables(lists: _WaitingWays, nodes: NodeLocations) -> Iterator[WayTable]:
            def locate(ways: WayList) -> WayTable:
                slots = nodes.slots(ways.refs)
                return located(ways, rows_of(nodes.coordinates, slots), nodes.is_shared[slots])

            for table in in_threads(locate, lists):
                advance((1 - DECODING_SHARE) * len(table.refs) / max(ref_count, 1))
                yield table

        yield from store_records(
            tables(self._roads, on_roads),
            tables(self._obstacles, others),
            self._tag_sets,
            tagged_nodes,
            restrictions,
            chargers=[own for own in stations if own],
            rest_areas=[site[2:] for site in sites if site[1].get("highway") in REST_AREAS],
            bounds=self._extract.bounds,
        )

    def _read_restrictions(self) -> Restrictions:
        def decode(batch: Batch) -> Restrictions:
            types = batch.relation_tags().values_of("type")
            wanted = [t for t in types.distinct().values.tolist() if t.startswith("restriction")]
            own = batch.relations({"type": wanted})
            role = own.role.index_in(ROLES[:VIA_NODE])
            is_via_node = (own.kind == 0) & (role == VIA_WAY)
            is_kept = is_via_node | ((own.kind == 1) & (role >= 0))
            return Restrictions(
                self._restriction_tags(own.tags),
                np.append(0, np.cumsum(is_kept))[own.first],
                own.member[is_kept],
                np.where(is_via_node, VIA_NODE, role)[is_kept],
            )

        tags, first, members, roles = zip(*self._extract.map(decode, RELATIONS), strict=True)
        return Restrictions(
            np.concatenate(tags), chain(first), np.concatenate(members), np.concatenate(roles)
        )

    def _read_ways(self) -> None:
        for roads, obstacles, sites in self._extract.map(self._decode_ways, WAYS):
            self._roads.add(roads)
            self._obstacles.add(obstacles)
            for n, tags in enumerate(sites.tags.dicts()):
                refs = sites.refs[sites.first[n] : sites.first[n + 1]]
                self._site_outlines.append((int(sites.id[n]), tags, refs))
        self._roads.flush()
        self._obstacles.flush()

    def _decode_ways(self, batch: Batch) -> tuple[WayList, WayList, WayBatch]:
        tags = batch.way_tags()
        tag_set, kind = np.zeros((2, len(tags)), np.int32)
        candidates = tags.matching(ROADS)
        tag_set[candidates] = self._road_tags(tags.take(candidates).only(WAY_KEYS))
        candidates = tags.matching(OBSTACLES)
        candidates = candidates[tag_set[candidates] == 0]
        kind[candidates] = self._obstacle_kinds(tags.take(candidates).only(OBSTACLE_KEYS))
        sites = tags.matching(SITES)

        def labelled(labels: Any, is_road: bool) -> WayList:
            ways = batch.take_ways(kept := np.flatnonzero(labels))
            names = (signs_of(ways.tags) if is_road else ways.tags.values_of("")).distinct()
            return WayList(ways.id, labels[kept], names, ways.first, ways.refs).without_repeats()

        outlines = batch.take_ways(sites[tag_set[sites] == 0])
        return labelled(tag_set, True), labelled(kind, False), outlines

    def _read_nodes(
        self, on_roads: NodeLocations, others: NodeLocations
    ) -> tuple[tuple[Ints, Ints], list[Site]]:
        """Fill in the locations. Return the nodes that affect passage, and the sites."""
        keys = dict.fromkeys(NODE_KEYS)

        def decode(batch: Batch) -> tuple[Ints, Ints, list[Site]]:
            nodes = batch.nodes()
            on_roads.record(nodes)
            others.record(nodes)
            tagged = nodes.tags.matching(keys)
            tagged = tagged[on_roads.find(nodes.id[tagged])[0]]
            tag_set = self._node_tags(nodes.tags.take(tagged).only(NODE_KEYS))
            return nodes.id[tagged[tag_set > 0]], tag_set[tag_set > 0], _site_nodes(nodes)

        ids, tag_sets, sites = zip(*self._extract.map(decode, NODES), strict=True)
        return (np.concatenate(ids), np.concatenate(tag_sets)), [c for own in sites for c in own]

    def _outlined_sites(self, nodes: NodeLocations) -> Iterator[Site]:
        for way_id, tags, refs in self._site_outlines:
            outline = nodes.coordinates[nodes.slots(refs)]
            if len(points := degrees(outline[outline[:, 0] != MISSING])):
                yield f"w{way_id}", tags, float(points[:, 0].mean()), float(points[:, 1].mean())


def _site_nodes(nodes: NodeBatch) -> list[Site]:
    found = nodes.tags.matching(SITES)
    if not len(found := found[nodes.coordinates[found, 0] != MISSING]):
        return []
    rows = nodes.id[found].tolist(), nodes.tags.take(found).dicts()
    points = degrees(nodes.coordinates[found]).tolist()
    return [(f"n{n}", tags, lon, lat) for n, tags, (lon, lat) in zip(*rows, points, strict=True)]
