"""A day before it is planned: its columns, its stops on the map, and what is still wrong."""

from contextlib import suppress
from typing import Any

import numpy as np

from geovrp.errors import MAX_LISTED, InputError, OffRoadError
from geovrp.model.setting import Case, Setting
from geovrp.planning.maps import lazy_map
from geovrp.server.desk.columns import described_columns
from geovrp.server.desk.days import NoDepotError, prepared, require_map, stops_table
from geovrp.server.desk.messages import Day, DeskRequest
from geovrp.server.desk.rows import Row, located_rows
from geovrp.server.desk.vans import VanDefaults, van_defaults
from geovrp.server.desk.wording import Part, cost_unit, with_buttons
from geovrp.server.worker import Context
from geovrp.writers.page import scene_data
from geovrp.writers.scene import Marker, Scene, View

MOST_WAYS_SHOWN = 60_000
"""A map with more is drawn only round the stops of a sheet."""


def whole_map(context: Context) -> dict[str, Any]:
    """What the page shows before it has a sheet. The `scene` is None for a large map."""
    roads = require_map(context)
    if (network := lazy_map(roads).network()).store.way_count > MOST_WAYS_SHOWN:
        return {"scene": None}
    scene = _scene(roads, [])
    scene.corners = np.percentile(network.roadmap.points, [0.5, 99.5], axis=0)
    return {"scene": scene_data(scene)}


def _scene(roads: Any, marks: list[Marker]) -> Scene:
    setting = Setting(np.zeros((0, 2)), [], real_units=True, streets=lazy_map(roads).streets())
    return Scene("", setting, [], [View("", [], marks)])


def preview(request: DeskRequest, context: Context) -> dict[str, Any]:
    """Each part is given as far as the sheet can be read, and `fault` says what stops the rest."""
    day, roads = request.day, require_map(context)
    raw = table = None
    rows: list[Row] = []
    defaults = VanDefaults([], [], "")
    with suppress(InputError):
        raw = stops_table(day.sheet.model_copy(update={"columns": {}, "types": {}}), context)
        table = stops_table(day.sheet, context)
        rows = located_rows(table, day, roads)
        defaults = van_defaults(day, table)
    context.warnings.clear()
    case, fault, warnings = None, None, context.warnings
    try:
        ready = prepared(day, context)
        case, warnings = ready.problem._case, ready.warnings
    except InputError as error:
        fault = error
    columns, message = described_columns(raw, table), None
    if isinstance(fault, OffRoadError):
        rows, message = _off_road(fault, rows, columns["columns"], day)
    elif not isinstance(fault, NoDepotError | None):
        message = with_buttons(fault, day)
    doubts = [row.doubt() for row in rows if row.is_doubtful]
    return columns | {
        "keys": [row.key for row in rows],
        "row_of": [(stop.id, stop.place) for stop in case.instance.stops] if case else [],
        "van_defaults": defaults._asdict(),
        "cost_unit": case and cost_unit(case.instance),
        "doubts": sorted(doubts, key=lambda own: (not own["is_off_road"], bool(own["found"]))),
        "needs_depot": isinstance(fault, NoDepotError),
        "fault": message,
        "warnings": _other_warnings(warnings, rows, day),
        "scene": scene_data(_scene(roads, _marks(rows, case)), with_roads=request.wants_roads),
    }


def _marks(rows: list[Row], case: Case | None) -> list[Marker]:
    """Their ids are the rows' numbers. A depot that is not in the sheet comes after those."""
    marks = [row.marker for row in rows]
    if case is not None:
        for depot in case.instance.depots:
            point = case.setting.points[depot.place]
            mark = Marker(point, "depot", "", depot.id, id=str(depot.place))
            marks[depot.place : depot.place + 1] = [mark]
    return marks


def _off_road(
    error: OffRoadError, rows: list[Row], columns: list[dict[str, Any]], day: Day
) -> tuple[list[Row], list[Part]]:
    """The rows with what the error says of them, and the error with a remedy for all of them."""
    lines, message = str(error).splitlines(), with_buttons(error, day)
    notes = {
        row.number: line.removeprefix(f"{row.where}: ").partition(". ")[0]
        for line in lines
        for row in rows
        if line.startswith(f"{row.where}: ")
    }
    header_of = {column["meaning"]: column["header"] for column in columns}
    are_all_swapped = sum("swapped" in line for line in lines) >= min(len(rows), MAX_LISTED)
    if are_all_swapped and notes and header_of.keys() >= {"lat", "lon"}:
        swapped = {"lat": header_of["lon"], "lon": header_of["lat"]}
        return rows, [f"{lines[0]} ", {"label": "Swap them", "table": "sheet", "columns": swapped}]
    return [row._replace(off_road=notes.get(row.number, "")) for row in rows], message


def _other_warnings(warnings: list[str], rows: list[Row], day: Day) -> list[list[Part]]:
    """The addresses that are not exact have a list of their own."""
    inexact = tuple(f"{row.where}: '" for row in rows if row.match and row.match.kind != "exact")
    return [
        with_buttons(text, day)
        for text in dict.fromkeys(warnings)
        if not text.startswith(inexact) and "more addresses are not exact" not in text
    ]
