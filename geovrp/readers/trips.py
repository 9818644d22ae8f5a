"""The trips table: where each truck starts and ends, and when it may."""

import math
import numbers
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from geovrp.errors import InputError, excerpt, option, some_of
from geovrp.model.instance import ALWAYS, Window
from geovrp.model.travel import Floats
from geovrp.readers.stops import read_ids
from geovrp.readers.tables.cells import Cells, Sheet
from geovrp.readers.tables.clock import Calendar
from geovrp.readers.tables.columns import (
    POSITION,
    STOPS,
    TRIPS,
    TRIPS_BY_NODE,
    TYPES,
    Schema,
    snake_case,
)
from geovrp.readers.tables.headers import match_columns
from geovrp.readers.tables.positions import has_positions, read_points
from geovrp.readers.tables.sources import as_table
from geovrp.readers.tables.table import Table
from geovrp.readers.windows import read_window

POSITIONS = ("from_lat", "from_lon", "to_lat", "to_lon")
TIMES = TRIPS.times
HUBS = Schema({name: STOPS.synonyms[name] for name in POSITION})


@dataclass(frozen=True)
class TripTable:
    """Each of the `ends` is a (lon, lat) point, or if `is_by_node`, a node of the user's graph.

    A trip `is_flexible` if it has no `depart_after`. None stands for a blank cell.
    """

    name: str
    ids: list[str]
    where: list[str]
    ends: list[tuple[Any, Any]]
    windows: list[Window]
    attributes: list[dict[str, Any]]
    origin: datetime | None
    is_by_node: bool
    is_flexible: list[bool]
    costs_per_hour: list[float | None]
    max_delays_min: list[float | None]

    @cached_property
    def is_timed(self) -> bool:
        return any(window != ALWAYS for window in self.windows)


def has_trip_columns(table: Table) -> bool:
    return match_columns(table, TRIPS).keys() >= set(POSITIONS)


def has_depot_rows(table: Table) -> bool:
    """Shipments have two ends as trips do, but they come with a depot."""
    index = match_columns(table, STOPS).get("type")
    values = () if index is None else table.values(index)
    return any(TYPES.get(snake_case(str(value))) == "depot" for value in values)


def with_line_ends(table: Table) -> Table:
    """For a layer of lines, add columns with the first and the last point of each line."""
    import shapely

    if not table.geometry or has_trip_columns(table):
        return table
    points = [shapely.get_coordinates(shape) for shape in table.geometry]
    if not any(len(own) > 1 for own in points):
        return table
    ends = [own[[0, -1], ::-1].ravel().tolist() if len(own) > 1 else [None] * 4 for own in points]
    rows = [row + own for row, own in zip(table.rows, ends, strict=True)]
    return replace(table, headers=[*table.headers, *POSITIONS], rows=rows)


def read_trips(source: Any, *, on_graph: bool) -> TripTable:
    """If `on_graph`, the ends may be nodes of the graph: in columns, or as a list of pairs."""
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple) for row in source):
        if not on_graph or not source or any(len(pair) != 2 for pair in source):
            raise InputError(
                "The trips should be a table, or on a graph, a list of (origin, destination) nodes."
            )
        source = [{"from": origin, "to": destination} for origin, destination in source]
    table = with_line_ends(as_table(source, "trips"))
    is_by_node = on_graph and not has_trip_columns(table)
    sheet, calendar = Sheet(table, TRIPS_BY_NODE if is_by_node else TRIPS), Calendar()
    needed = ("from", "to") if is_by_node else POSITIONS
    if missing := [f"`{column}`" for column in needed if column not in sheet.columns]:
        raise InputError(
            f"{table.name} has no {' or '.join(missing)} column; it has "
            f"{some_of([*map(excerpt, table.headers)], 30)}. A trip needs {', '.join(needed)}. "
            f"Say which they are, with {option('columns', {needed[0]: 'HEADER'})} and so on."
        )
    sheet.describe()
    sheet.note_dates(calendar)
    rows, ids = list(sheet), read_ids(sheet)
    ends = [(cells.raw("from"), cells.raw("to")) for cells in rows]
    if not is_by_node:
        origins, goals = (read_points(sheet, *POSITIONS[at : at + 2]).tolist() for at in (0, 2))
        ends = [(tuple(origin), tuple(goal)) for origin, goal in zip(origins, goals, strict=True)]
    windows = [_window(cells, calendar, is_by_node) for cells in rows]
    prices, delays = (
        [None if cells.raw(name) is None else cells.number(name, 0.0, high=1e9) for cells in rows]
        for name in TRIPS.rules
    )
    sheet.finish()
    # A truck with no `depart_after` is ready as early as the first that has one.
    earliest = min(filter(None, (window.open for window in windows)), default=0.0)
    windows = [
        Window(earliest, window.close)
        if cells.raw("depart_after") is None and window.close == math.inf
        else window
        for cells, window in zip(rows, windows, strict=True)
    ]
    found = TripTable(
        table.name,
        ids,
        [cells.where for cells in rows],
        ends,
        windows,
        sheet.attributes(),
        calendar.origin,
        is_by_node,
        [cells.raw("depart_after") is None for cells in rows],
        prices,
        delays,
    )
    return found if found.is_timed else replace(found, attributes=sheet.attributes(with_rules=True))


def read_hubs(source: Any) -> tuple[list[str], Floats]:
    """The places where trucks may wait: where each is listed, and its (lon, lat)."""
    sheet = Sheet(as_table(source, "depots"), HUBS)
    if not has_positions(sheet):
        raise InputError(
            f"{sheet.table.name} has no `lat` and `lon` columns. Give each hub's position."
        )
    points = read_points(sheet)
    sheet.finish()
    return [cells.where for cells in sheet], points


def _window(cells: Cells, calendar: Calendar, takes_numbers: bool) -> Window:
    if takes_numbers and any(isinstance(cells.raw(name), numbers.Real) for name in TIMES):
        return Window(cells.number("depart_after", 0.0), cells.number("arrive_by", math.inf))
    return read_window(cells, calendar, *TIMES)
