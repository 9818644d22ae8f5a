"""A day before it is planned: its columns, its stops on the map, and what is still wrong."""

from contextlib import suppress
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from geovrp.addresses.geocoder import Match
from geovrp.errors import InputError
from geovrp.model.setting import Setting
from geovrp.model.travel import Floats
from geovrp.planning.locating import extract_of, find_addresses
from geovrp.planning.maps import lazy_map
from geovrp.readers.stops import read_locations
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import STOPS
from geovrp.readers.tables.table import Table, text_of
from geovrp.server.desk.columns import described_columns
from geovrp.server.desk.corrections import row_keys, with_corrections
from geovrp.server.desk.days import NoDepotError, prepared, require_map, stops_table
from geovrp.server.desk.messages import Day, DeskRequest
from geovrp.server.desk.vans import VanDefaults, van_defaults
from geovrp.server.desk.wording import Part, cost_unit, with_buttons
from geovrp.server.worker import Context
from geovrp.writers.page import scene_data
from geovrp.writers.scene import Marker, Scene, View, labelled_lines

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
    rows: list[_Row] = []
    defaults = VanDefaults([], [], "")
    with suppress(InputError):
        raw = stops_table(day.sheet.model_copy(update={"columns": {}, "types": {}}), context)
        table = stops_table(day.sheet, context)
        rows = _rows(table, day, roads)
        defaults = van_defaults(day, table)
    marks, ids, unit = [row.marker for row in rows], [], None
    fault: InputError | None = None
    context.warnings.clear()
    try:
        ready = prepared(day, context)
    except InputError as error:
        fault, warnings = error, context.warnings
    else:
        (instance, setting), warnings = ready.problem._case, ready.warnings
        ids, unit = [(stop.id, stop.place) for stop in instance.stops], cost_unit(instance)
        for depot in instance.depots:
            mark = Marker(setting.points[depot.place], "depot", "", depot.id, id=str(depot.place))
            marks[depot.place : depot.place + 1] = [mark]
    name = table.name if table else day.sheet.file.name
    doubts = [row.doubt() for row in rows if row.is_doubtful]
    return described_columns(raw, table) | {
        "keys": [row.key for row in rows],
        "row_of": ids,
        "van_defaults": defaults._asdict(),
        "cost_unit": unit,
        "doubts": sorted(doubts, key=lambda doubt: doubt["found"] is not None),
        "needs_depot": isinstance(fault, NoDepotError),
        "fault": None if isinstance(fault, NoDepotError | None) else with_buttons(fault, name),
        "warnings": _other_warnings(warnings, rows, name),
        "scene": scene_data(_scene(roads, marks), with_roads=request.wants_roads),
    }


class _Row(NamedTuple):
    """A row of the sheet. `match` is None if it has a position, of its own or from the user."""

    number: int
    key: str
    label: str
    where: str
    name: str
    typed: str
    point: Floats
    match: Match | None
    is_confirmed: bool

    @property
    def is_doubtful(self) -> bool:
        if self.match is None or self.match.kind == "exact":
            return False
        return not (self.is_confirmed and self.match.is_placed)

    @property
    def marker(self) -> Marker:
        found = self.match and self.match.address
        details = labelled_lines([("Sheet", self.label), ("Found", found)])
        kind = "doubtful" if self.is_doubtful else "unplanned"
        title = self.name or self.typed or self.label
        return Marker(self.point, kind, "", title, details, str(self.number))

    def doubt(self) -> dict[str, Any]:
        match = self.match
        assert match is not None
        points = [point[::-1] for point in match.candidate_points]
        return {
            "row": self.number,
            "label": ", ".join(filter(None, [self.name, self.label])),
            "typed": self.typed,
            "found": match.address if match.is_placed else None,
            "note": match.note,
            "candidates": list(zip_longest(match.candidates, points)),
        }


def _rows(table: Table, day: Day, roads: Any) -> list[_Row]:
    read = read_locations(Sheet(table, STOPS))
    sites, confirmed = with_corrections(read, day), set(day.confirmed)
    matches = find_addresses(extract_of(roads), None, sites)
    return [
        _Row(
            row,
            key,
            table.labels[row],
            sites.where[row],
            text_of(sites.attributes[row].get("name") or ""),
            str(sites.addresses.get(row) or read.addresses.get(row) or ""),
            np.array(matches[row].point) if row in matches else sites.points[row],
            matches.get(row),
            key in confirmed,
        )
        for row, key in enumerate(row_keys(read))
    ]


def _other_warnings(warnings: list[str], rows: list[_Row], sheet_name: str) -> list[list[Part]]:
    """The addresses that are not exact have a list of their own."""
    inexact = tuple(f"{row.where}: '" for row in rows if row.match and row.match.kind != "exact")
    return [
        with_buttons(text, sheet_name)
        for text in dict.fromkeys(warnings)
        if not text.startswith(inexact) and "more addresses are not exact" not in text
    ]
