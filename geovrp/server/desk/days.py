"""From what the page sends to a problem on the roads."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovrp.api.problem import Problem
from geovrp.errors import InputError
from geovrp.planning import problems
from geovrp.planning.arguments import MAX_SNAP_M
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.columns import STOPS
from geovrp.readers.tables.sources import TableSource
from geovrp.readers.tables.table import Table
from geovrp.server.desk.corrections import with_corrections
from geovrp.server.desk.messages import Day, StopsSheet
from geovrp.server.desk.uploads import uploaded_table
from geovrp.server.desk.vans import van_defaults, vans_table
from geovrp.server.refusals import TOO_LARGE, Refusal
from geovrp.server.worker import Context

MOST_KEPT = 4


class NoDepotError(InputError):
    """The page asks for one, and does not show this as a fault."""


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
    fleet = _fleet(day, stops)
    draft = problems.read_tables(
        stops, fleet, None, None, None, depot, day.minimize, need_points=True, need_depot=False
    )
    if fleet is None:  # Only now, so that the sheet's own faults and warnings come first.
        raise NoDepotError("There is no depot yet. Type its address, or click on the map.")
    if day.service_min and not Sheet(stops, STOPS).has("service_min"):
        served = tuple(replace(own, service=60 * day.service_min) for own in draft.instance.stops)
        draft = replace(draft, instance=replace(draft.instance, stops=served))
    sites = with_corrections(draft.sites, day)
    setting = replace(draft.setting, points=np.array(sites.points), unlocated=sites.unlocated)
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


def _fleet(day: Day, stops: Table) -> Table | None:
    """None if the vans have no depot to start from."""
    if day.fleet is not None:
        return uploaded_table(day.fleet.file, "fleet", TableSource(None, columns=day.fleet.columns))
    defaults = van_defaults(day, stops)
    return vans_table(day.vans, defaults) if defaults.depots else None
