"""From what the page sends to a problem on the roads."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovrp.api.problem import Problem
from geovrp.errors import InputError
from geovrp.planning import problems
from geovrp.planning.arguments import MAX_SNAP_M
from geovrp.readers.stops import Sites
from geovrp.readers.tables.sources import TableSource
from geovrp.readers.tables.table import Table
from geovrp.server.desk.messages import Day, StopsSheet
from geovrp.server.desk.uploads import uploaded_table
from geovrp.server.refusals import TOO_LARGE, Refusal
from geovrp.server.worker import Context

MOST_KEPT = 4


@dataclass(frozen=True)
class Prepared:
    problem: Problem
    warnings: list[str]


_KEPT: dict[bytes, Prepared] = {}


def stops_table(sheet: StopsSheet, context: Context) -> Table:
    how = TableSource(None, **sheet.model_dump(exclude={"file"}))
    table = uploaded_table(sheet.file, "stops", how)
    if (count := len(table.rows)) > (most := context.limits.stops):
        raise Refusal(TOO_LARGE, f"{table.name} has {count:,} rows. This server takes {most:,}.")
    return table


def with_corrections(sites: Sites, day: Day) -> Sites:
    """A position that the user set wins over the row's own position or address."""
    points = sites.points.copy()
    for row, (lat, lon) in day.positions.items():
        if not (0 <= row < len(points) and abs(lat) <= 90 and abs(lon) <= 180):
            raise InputError("A position that you set does not fit the sheet. Drop it again.")
        points[row] = lon, lat

    def others(by_row: Any) -> Any:
        return {row: own for row, own in by_row.items() if row not in day.positions}

    return replace(
        sites, points=points, addresses=others(sites.addresses), streets=others(sites.streets)
    )


def require_map(context: Context) -> Any:
    if context.roads is None:
        raise InputError("The server has no map. Start it again with one.")
    return context.roads


def prepared(day: Day, context: Context) -> Prepared:
    """The last few are kept, with the legs that were found on them, so that a move is quick."""
    key = hashlib.sha256(day.model_dump_json().encode()).digest()
    if (known := _KEPT.pop(key, None)) is None:
        before = len(context.warnings)
        known = Prepared(_problem(day, context), context.warnings[before:])
    _KEPT[key] = known
    if len(_KEPT) > MOST_KEPT:
        del _KEPT[next(iter(_KEPT))]
    return known


def _problem(day: Day, context: Context) -> Problem:
    roads, stops = require_map(context), stops_table(day.sheet, context)
    depot = [day.depot] if day.depot else None
    draft = problems.read_tables(
        stops, _fleet(day), None, None, None, depot, day.minimize, need_points=True
    )
    sites = with_corrections(draft.sites, day)
    setting = replace(draft.setting, points=np.array(sites.points))
    case = problems.on_roads(
        roads,
        replace(draft, sites=sites, setting=setting),
        day.minimize,
        context.road_options.get("curbside", False),
        context.road_options.get("max_snap_m", MAX_SNAP_M),
        map_chargers=False,
        date=day.date,
    )
    return Problem(case, day.minimize, [], 0.0)


def _fleet(day: Day) -> Table | None:
    """None leaves the usual fleet: as many vehicles as are needed, with no limits."""
    if day.fleet is not None:
        return uploaded_table(day.fleet, "fleet")
    vans = [{key: text.strip() for key, text in van.items() if text.strip()} for van in day.vans]
    if not any(vans):
        return None
    vans = [{"id": "van", "count": "unlimited"} | van for van in vans]
    headers = list(dict.fromkeys(key for van in vans for key in van))
    rows: list[list[Any]] = [[van.get(key) for key in headers] for van in vans]
    labels = [f"row {number}" for number in range(1, len(rows) + 1)]
    return Table("The vans", headers, rows, labels, role="fleet")
