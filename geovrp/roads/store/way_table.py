"""Ways as arrays, sorted by place so that those of a region can be read without the rest."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.travel import Ints
from geovrp.roads.boxes import Box
from geovrp.roads.pbf.batch import MISSING, UNITS_PER_DEGREE, Coordinates
from geovrp.roads.pbf.protobuf import Bytes
from geovrp.roads.pbf.texts import Distinct, Texts, merged
from geovrp.roads.ragged import chain, select, spread

Bools = NDArray[np.bool_]
Boxes = NDArray[np.int32]
"""Rows of west, south, east and north, in the units of `Coordinates`."""

WAYS_PER_GROUP = 32


class WayList(NamedTuple):
    """Ways whose nodes are not located yet. Way `w` has the nodes `refs[first[w]:first[w + 1]]`.

    `label` is a road's tag set, or an obstacle's kind. `names` are as in `signs`.
    """

    id: Ints
    label: NDArray[np.int32]
    names: Distinct
    first: Ints
    refs: Ints

    @staticmethod
    def concatenate(parts: list["WayList"]) -> "WayList":
        ids, labels, names, first, refs = zip(*parts, strict=True)
        return WayList(
            np.concatenate(ids),
            np.concatenate(labels),
            merged(names),
            chain(first),
            np.concatenate(refs),
        )

    def without_repeats(self) -> "WayList":
        """A node that a way names twice in a row is no junction, and counts once."""
        repeats = np.flatnonzero(self.refs[1:] == self.refs[:-1]) + 1
        repeats = repeats[self.first[np.searchsorted(self.first, repeats)] != repeats]
        if not len(repeats):
            return self
        first = self.first - np.searchsorted(repeats, self.first)
        return self._replace(first=first, refs=np.delete(self.refs, repeats))


@dataclass(frozen=True, eq=False)
class WayTable:
    """Way `w` has the entries `first[w]:first[w + 1]` of `refs`, `coordinates` and `is_cut`.

    The ways are in Z-order, and each `WAYS_PER_GROUP` of them share a box: an R-tree of two levels.
    """

    id: Ints
    position: NDArray[np.int32]  # in the order of the file
    label: NDArray[np.int32]
    name: NDArray[np.int32]
    name_text: Bytes
    name_first: Ints
    first: Ints
    refs: Ints
    coordinates: Coordinates
    is_cut: Bools  # whether an edge must end at the node, as at a junction
    boxes: Boxes
    group_boxes: Boxes

    def names_of(self, ways: Ints) -> Texts:
        return Texts(self.name_text, self.name_first[:-1], self.name_first[1:]).take(
            self.name[ways]
        )

    def nodes_beside_gaps(self) -> Ints:
        """The ids of the nodes whose neighbour in a way is missing from the file."""
        is_missing = self.coordinates[:, 0] == MISSING
        after = np.flatnonzero(is_missing[1:] != is_missing[:-1]) + 1
        after = after[self.first[np.searchsorted(self.first, after)] != after]
        return self.refs[after - is_missing[after]]

    def ways_of(self, groups: Ints) -> Ints:
        starts = groups * WAYS_PER_GROUP
        return spread(starts, np.minimum(starts + WAYS_PER_GROUP, len(self.id)))[1]

    def ways_in(self, box: Box) -> Ints:
        """Those whose bounding boxes touch `box`."""
        ways = self.ways_of(np.flatnonzero(_touch(self.group_boxes, box)))
        return ways[_touch(self.boxes[ways], box)]


def _touch(boxes: Boxes, box: Box) -> Bools:
    west, south, east, north = np.array(box) * UNITS_PER_DEGREE
    return (
        (boxes[:, 0] <= east + 1)
        & (boxes[:, 2] >= west - 1)
        & (boxes[:, 1] <= north + 1)
        & (boxes[:, 3] >= south - 1)
    )


def rows_of(coordinates: Coordinates, rows: Any) -> Coordinates:
    """`coordinates[rows]`, several times faster."""
    return coordinates.view(np.int64).reshape(-1)[rows].view(np.int32).reshape(-1, 2)


def located(ways: WayList, coordinates: Coordinates, is_cut: Bools) -> WayTable:
    """The ways that have two nodes or more, and not all of them missing from the file.

    `coordinates` and `is_cut` have an entry for each of `ways.refs`.
    """
    kept = np.flatnonzero(np.diff(ways.first))
    boxes = _boxes(coordinates, ways.first[kept])
    is_line = (np.diff(ways.first)[kept] > 1) & (boxes[:, 0] != MISSING)
    kept, boxes = kept[is_line], boxes[is_line]
    order = np.argsort(_z_order(boxes[:, 0], boxes[:, 1]) << 31 | np.arange(len(kept)))
    kept, boxes = kept[order], boxes[order]
    first, entries = select(ways.first, kept)
    groups = np.arange(0, len(kept), WAYS_PER_GROUP)
    low, high = np.minimum.reduceat(boxes[:, :2], groups), np.maximum.reduceat(boxes[:, 2:], groups)
    names = ways.names.values
    return WayTable(
        id=ways.id[kept],
        position=kept.astype(np.int32),
        label=ways.label[kept],
        name=ways.names.codes[kept],
        name_text=names.buffer,
        name_first=np.append(0, names.end),
        first=first,
        refs=ways.refs[entries],
        coordinates=rows_of(coordinates, entries),
        is_cut=is_cut[entries],
        boxes=boxes,
        group_boxes=np.hstack([low, high]),
    )


def _boxes(coordinates: Coordinates, starts: Ints) -> Boxes:
    axes = np.ascontiguousarray(coordinates.T)
    low = [np.minimum.reduceat(axis, starts) for axis in axes]
    axes[axes == MISSING] = -MISSING
    return np.column_stack([*low, *(np.maximum.reduceat(axis, starts) for axis in axes)])


def _z_order(lon: NDArray[np.int32], lat: NDArray[np.int32]) -> Ints:
    """The interleaved bits of the cells, of about 700 m, in which the points lie."""
    bits = ((np.stack([lon, lat]).astype(np.int64) >> 16) + (1 << 15)) & 0xFFFF
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits | bits << shift) & mask
    return bits[0] | bits[1] << 1
