"""A platoon plan as GeoJSON, in pieces: the lines of a country's trips would not fit in memory."""

import json
from collections.abc import Iterator

import numpy as np

from geovrp.model.travel import Floats
from geovrp.writers.geojson import feature_text
from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.records import Record

LONG_LINE = 200
PLACES = 10 ** np.arange(9, -1, -1, dtype=np.uint32)
DIGITS = [2, 3, 4, 6, 7, 8, 9, 10, 11, 12]
TEMPLATE = np.frombuffer(b"[-000.0000000,\0\0-000.0000000],", np.uint8).reshape(2, -1)
"""One position. A zero byte is left out."""


def _coordinates(line: Floats) -> str:
    """Degrees to seven decimals. That is several times quicker than `json.dumps`."""
    units = np.rint(np.abs(line) * 1e7).astype(np.uint32)
    text = np.tile(TEMPLATE, (len(line), 1, 1))
    for column, place in zip(DIGITS, PLACES, strict=True):
        text[:, :, column] += (units // place % 10).astype(np.uint8)
    text[:, :, 1] *= line < 0
    text[:, :, 2] *= units >= PLACES[0]
    text[:, :, 3] *= units >= PLACES[1]
    return "[" + text.tobytes().translate(None, b"\0")[:-1].decode() + "]"


def _feature(record: Record, in_degrees: bool) -> str:
    line = record.points
    if line is None or len(line) < LONG_LINE or not in_degrees or np.ptp(line[:, 0]) > 180:
        return feature_text(record, in_degrees)
    head = feature_text(Record(record.properties, None), in_degrees).removesuffix("null}")
    return head + '{"type":"LineString","coordinates":' + _coordinates(line) + "}}"


def platoon_geojson(records: PlatoonRecords, *kinds: str) -> Iterator[str]:
    """One feature to a line."""
    head = {"type": "FeatureCollection", "format_version": records.format_version, "features": []}
    yield json.dumps(head, separators=(",", ":")).removesuffix("]}") + "\n"
    for number, record in enumerate(records.of_kind(*kinds)):
        yield ",\n" * (number > 0) + _feature(record, records.setting.real_units)
    yield "\n]}\n"
