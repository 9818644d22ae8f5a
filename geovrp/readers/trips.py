"""The trips table: where each truck starts and ends, and when it may."""

import math
import numbers
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from geovrp.model.errors import InputError
from geovrp.model.instance import ALWAYS, Window
from geovrp.readers.cells import Calendar, Cells, Schema, Sheet
from geovrp.readers.stops import note_dates, read_ids, read_point, read_window
from geovrp.readers.table import as_table

TRIPS = Schema(
    synonyms={
        "id": "trip trip_id truck vehicle",
        "from_lat": "origin_lat start_lat from_latitude origin_latitude",
        "from_lon": "origin_lon start_lon from_lng origin_lng from_longitude origin_longitude",
        "to_lat": "destination_lat dest_lat end_lat to_latitude destination_latitude",
        "to_lon": "destination_lon dest_lon end_lon to_lng dest_lng to_longitude "
        "destination_longitude",
        "depart_after": "earliest_departure",
        "arrive_by": "latest_arrival deadline",
    },
    loads=(),
)
POSITIONS = ("from_lat", "from_lon", "to_lat", "to_lon")
TIMES = ("depart_after", "arrive_by")
TRIPS_BY_NODE = Schema(
    {"from": "origin source", "to": "destination target"}
    | {name: TRIPS.synonyms[name] for name in ("id", *TIMES)},
    loads=(),
)


@dataclass(frozen=True)
class TripTable:
    """Each of the `ends` is a (lon, lat) point, or if `is_by_node`, a node of the user's graph."""

    name: str
    ids: list[str]
    where: list[str]
    ends: list[tuple[Any, Any]]
    windows: list[Window]
    attributes: list[dict[str, Any]]
    origin: datetime | None
    is_by_node: bool

    @property
    def is_timed(self) -> bool:
        return any(window != ALWAYS for window in self.windows)


def has_trip_columns(headers: list[str]) -> bool:
    return {TRIPS.canonical(header)[0] for header in headers} >= set(POSITIONS)


def read_trips(source: Any, *, on_graph: bool) -> TripTable:
    """`on_graph`, the ends may be nodes: in columns, or as a list of pairs."""
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple) for row in source):
        if not on_graph or not source or any(len(pair) != 2 for pair in source):
            raise InputError(
                "The trips should be a table, or on a graph, a list of (origin, destination) nodes."
            )
        source = [{"from": origin, "to": destination} for origin, destination in source]
    table = as_table(source, "trips")
    is_by_node = on_graph and not has_trip_columns(table.headers)
    sheet, calendar = Sheet(table, TRIPS_BY_NODE if is_by_node else TRIPS), Calendar()
    needed = ("from", "to") if is_by_node else POSITIONS
    if missing := [f"`{column}`" for column in needed if column not in sheet.columns]:
        raise InputError(
            f"{table.name} has no {' or '.join(missing)} column; it has "
            f"{', '.join(table.headers)}. A trip needs {', '.join(needed)}."
        )
    sheet.warn_of_misspellings()
    note_dates(sheet, calendar, TIMES)
    rows, ids = list(sheet), read_ids(sheet)
    ends = [
        (cells.raw("from"), cells.raw("to"))
        if is_by_node
        else (read_point(cells, *POSITIONS[:2]), read_point(cells, *POSITIONS[2:]))
        for cells in rows
    ]
    windows = [_window(cells, calendar, is_by_node) for cells in rows]
    sheet.finish()
    # A truck with no `depart_after` is ready as early as the first that has one.
    earliest = min(filter(None, (window.open for window in windows)), default=0.0)
    windows = [
        Window(earliest, window.close)
        if cells.raw("depart_after") is None and window.close == math.inf
        else window
        for cells, window in zip(rows, windows, strict=True)
    ]
    attributes = [{table.headers[i]: row[i] for i in sheet.other_columns} for row in table.rows]
    where = [cells.where for cells in rows]
    return TripTable(table.name, ids, where, ends, windows, attributes, calendar.origin, is_by_node)


def _window(cells: Cells, calendar: Calendar, takes_numbers: bool) -> Window:
    if takes_numbers and any(isinstance(cells.raw(name), numbers.Real) for name in TIMES):
        return Window(cells.number("depart_after", 0.0), cells.number("arrive_by", math.inf))
    return read_window(cells, calendar, *TIMES)
