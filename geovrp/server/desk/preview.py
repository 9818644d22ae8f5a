"""A day before it is planned: its columns, its stops on the map, and what is still wrong."""

from contextlib import suppress
from typing import Any

import numpy as np

from geovrp.errors import InputError
from geovrp.model.setting import Setting
from geovrp.planning.locating import extract_of, find_addresses
from geovrp.planning.maps import lazy_map
from geovrp.readers.stops import read_locations
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import STOPS
from geovrp.readers.tables.table import Table, text_of
from geovrp.server.desk.columns import described_columns
from geovrp.server.desk.days import prepared, require_map, stops_table, with_corrections
from geovrp.server.desk.messages import Day, DeskRequest
from geovrp.server.desk.wording import for_page
from geovrp.server.worker import Context
from geovrp.writers.page import scene_data
from geovrp.writers.scene import Marker, Scene, View, labelled_lines


def preview(request: DeskRequest, context: Context) -> dict[str, Any]:
    """Each part is given as far as the sheet can be read, and `fault` says what stops the rest."""
    day, roads = request.day, require_map(context)
    uncorrected = day.sheet.model_copy(update={"columns": {}, "types": {}})
    raw, table, fault = stops_table(uncorrected, context), None, None
    marks: list[Marker] = []
    doubts: list[dict[str, Any]] = []
    with suppress(InputError):
        table = stops_table(day.sheet, context)
        marks, doubts = _located(table, day, roads)
    try:
        ready = prepared(day, context)
        instance, setting = ready.problem._case
        for depot in instance.depots:
            mark = Marker(setting.points[depot.place], "depot", "", depot.id, id=str(depot.place))
            marks[depot.place : depot.place + 1] = [mark]
        # The list of doubts has the addresses that are not exact, each with its remedy.
        listed = tuple(doubt["where"] for doubt in doubts)
        warnings = [text for text in ready.warnings if not text.startswith(listed)]
        warnings = [text for text in warnings if "more addresses are not exact" not in text]
    except InputError as error:
        fault, warnings = for_page(error), []
    setting = Setting(np.zeros((0, 2)), [], real_units=True, streets=lazy_map(roads).streets())
    scene = Scene("", setting, [], [View("", [], marks)])
    return described_columns(raw, table) | {
        "doubts": doubts,
        "fault": fault,
        "warnings": [*map(for_page, warnings)],
        "scene": scene_data(scene, with_roads=request.wants_roads),
    }


def _located(table: Table, day: Day, roads: Any) -> tuple[list[Marker], list[dict[str, Any]]]:
    """A marker for each row, whose `id` is the row's index; and the addresses that are in doubt."""
    sheet = Sheet(table, STOPS)
    sites = with_corrections(read_locations(sheet), day)
    matches = find_addresses(extract_of(roads), None, sites)
    marks, doubts = [], []
    for row, attributes in enumerate(sites.attributes):
        match = matches.get(row)
        point = np.array(match.point) if match else sites.points[row]
        typed = str(sites.addresses.get(row, "")) or attributes.get("address")
        title = text_of(attributes.get("name") or typed or table.labels[row])
        is_doubtful = match is not None and match.kind != "exact"
        if match and is_doubtful:
            doubts.append(
                {"row": row, "where": sites.where[row], "label": table.labels[row], "typed": typed}
                | {"is_placed": match.is_placed, "found": match.address, "note": match.note}
                | {"candidates": list(match.candidates)}
            )
        details = labelled_lines([("Sheet", table.labels[row]), ("Found", match and match.address)])
        kind = "doubtful" if is_doubtful else "unplanned"
        marks.append(Marker(point, kind, "", title, details, str(row)))
    return marks, sorted(doubts, key=lambda doubt: doubt["is_placed"])
