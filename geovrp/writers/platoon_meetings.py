"""The timetable of a platoon plan: who meets whom, where and when."""

from collections.abc import Iterator

from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.table import table_csv

COLUMNS = (
    "platoon",
    "time",
    "road",
    "lat",
    "lon",
    "meeting",
    "size",
    "waiting",
    "distance_m",
    "until",
)


def _rows(records: PlatoonRecords) -> Iterator[list[object]]:
    for fields, points, _ in records.meetings():
        lon, lat = (None, None) if points is None else points[0].tolist()
        yield [(fields | {"lat": lat, "lon": lon}).get(name) for name in COLUMNS]


def meetings_csv(records: PlatoonRecords) -> str:
    """The mark at its start lets Excel read it as UTF-8."""
    return "\ufeff" + table_csv([COLUMNS, *_rows(records)])
