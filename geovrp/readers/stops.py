"""The stops table: customers, depots and chargers, with their positions."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geovrp.model.errors import InputError, did_you_mean, warn
from geovrp.model.instance import ALWAYS, Charger, Depot, Stop, Window, merged_windows
from geovrp.model.travel import Floats
from geovrp.readers.cells import Calendar, Cells, Schema, Sheet, split_window, text_of
from geovrp.readers.gauges import read_power, with_limits

STOPS = Schema(
    synonyms={
        "id": "stop_id customer_id",
        "name": "",
        "lat": "latitude y",
        "lon": "longitude lng long x",
        "type": "",
        "demand": "quantity qty delivery",
        "pickup": "",
        "service_min": "service_minutes",
        "open": "opens earliest window_start tw_start",
        "close": "closes latest window_end tw_end",
        "windows": "window time_windows time_window",
        "skills": "skill",
        "priority": "",
        "deliver_to": "",
        "late_cost_per_min": "",
        "max_ride_min": "",
        "charge_kw": "",
    },
    loads=("demand", "pickup"),
)
KINDS = ("customer", "depot", "charger")
CUSTOMER_TYPES = ("customer", "stop", "client", "delivery", "pickup")
HIGHEST_PRIORITY = 1_000_000


@dataclass(frozen=True)
class Sites:
    """Every row as a place, then the depots given apart. `where` finds each for the user."""

    ids: list[str]
    points: Floats
    where: list[str]
    kinds: list[str]
    attributes: list[dict[str, Any]]


def load_column(load: str, dimension: str) -> str:
    return f"{load}_{dimension}" if dimension else load


def note_dates(sheet: Sheet, calendar: Calendar, columns: Sequence[str]) -> None:
    for cells in sheet:
        for value in filter(None, map(cells.text, columns)):
            for part in (
                value,
                *(end for window in value.split(";") for end in split_window(window)),
            ):
                with contextlib.suppress(ValueError):  # Reported when the cell is read.
                    calendar.note(part)


def read_sites(
    sheet: Sheet, depots: Sequence[tuple[float, float]], *, need_points: bool = True
) -> Sites:
    """`depots` are (lat, lon)."""
    table = sheet.table
    has_points = table.geometry is not None or {"lat", "lon"} <= sheet.columns.keys()
    if need_points and not has_points:
        missing = " or ".join(f"`{c}`" for c in ("lat", "lon") if c not in sheet.columns)
        raise InputError(
            f"{table.name} has no {missing} column; it has {', '.join(table.headers)}. "
            "Name the columns with the position `lat` and `lon`."
        )
    sheet.warn_of_misspellings()
    rows = list(sheet)
    ids = read_ids(sheet)
    taken = set(ids)
    points = [_point(cells) if has_points else (math.nan, math.nan) for cells in rows]
    kinds = [_kind(cells) for cells in rows]
    shown = {table.headers[index]: index for index in sheet.other_columns}
    shown = ({"name": sheet.columns["name"]} if "name" in sheet.columns else {}) | shown
    attributes = [{key: row[index] for key, index in shown.items()} for row in table.rows]
    where = [cells.where for cells in rows]

    names = (
        name
        for n in range(1, len(ids) + len(depots) + 1)
        if (name := "depot" + f"-{n}" * (n > 1)) not in taken
    )
    for (lat, lon), name in zip(depots, names, strict=False):
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise InputError(
                f"The depot {lat:g},{lon:g} is not a position. Give LAT,LON in degrees."
            )
        ids.append(name)
        points.append((lon, lat))
        where.append(f"The depot {lat},{lon}")
        kinds.append("depot")
        attributes.append({})
    return Sites(ids, np.array(points, float), where, kinds, attributes)


def read_ids(sheet: Sheet) -> list[str]:
    """Without any in the table, the rows are numbered from 1."""
    if not sheet.has("id"):
        return [str(cells.index + 1) for cells in sheet]
    first_use: dict[str, int] = {}
    for cells in sheet:
        if not (name := cells.text("id")):
            cells.fault("`id` is blank. Give every row an id, or remove the column.")
        elif first_use.setdefault(name, cells.index) != cells.index:
            other = sheet.table.labels[first_use[name]]
            cells.fault(f"this id is also in {other}. Make each id unique.")
    return [cells.text("id") for cells in sheet]


def _point(cells: Cells) -> tuple[float, float]:
    geometry = cells.sheet.table.geometry
    shape = None if geometry is None else geometry[cells.index]
    if shape is not None and not shape.is_empty:
        point = shape if shape.geom_type == "Point" else shape.representative_point()
        return _on_earth(cells, point.x, point.y)
    return read_point(cells, "lat", "lon")


def read_point(cells: Cells, lat: str, lon: str) -> tuple[float, float]:
    """As (lon, lat), from the columns of those names."""
    if cells.raw(lat) is None or cells.raw(lon) is None:
        cells.fault(f"it has no position. Fill in `{lat}` and `{lon}`, or remove the row.")
        return math.nan, math.nan
    return _on_earth(cells, *(cells.number(c, math.nan, low=-999, high=999) for c in (lon, lat)))


def _on_earth(cells: Cells, lon: float, lat: float) -> tuple[float, float]:
    if abs(lat) > 90 or abs(lon) > 180:
        remedy = (
            "Are they swapped?"
            if abs(lon) <= 90 and abs(lat) <= 180
            else "Use degrees, or set the CRS."
        )
        cells.fault(f"lat {lat:g}, lon {lon:g} is not on Earth. {remedy}")
    return lon, lat


def _kind(cells: Cells) -> str:
    kind = cells.text("type", "customer").lower()
    if kind not in (*CUSTOMER_TYPES, *KINDS):
        cells.fault(
            f"`type` is '{cells.text('type')}', which is not supported."
            f"{did_you_mean(kind, KINDS)} Write customer, depot or charger, or rename the column."
        )
    return kind if kind in KINDS else "customer"


def read_stops(
    sheet: Sheet, sites: Sites, dimensions: Sequence[str], calendar: Calendar
) -> tuple[tuple[Stop, ...], tuple[Depot, ...], tuple[Charger, ...]]:
    """A depot with a socket is a charger too, for every vehicle."""
    rows = list(sheet)
    stops, depots, chargers = [], [], []
    for place, name in enumerate(sites.ids):
        if place >= len(rows):
            depots.append(Depot(name, place))
            continue
        cells = rows[place]
        demand, pickup = (
            tuple(cells.number(load_column(load, d), 0.0) for d in dimensions)
            for load in STOPS.loads
        )
        priority = int(cells.number("priority", 0, high=HIGHEST_PRIORITY, whole=True))
        service = 60 * cells.number("service_min", 0.0, high=1e6)
        stop = Stop(
            name,
            place,
            demand,
            pickup,
            service,
            _windows(cells, calendar),
            cells.words("skills"),
            priority,
            power=read_power(cells),
        )
        kind, window = sites.kinds[place], stop.windows[0]
        if kind == "customer":
            stops.append(stop)
            continue
        _check_unused(cells, kind, stop)
        if kind == "depot":
            depots.append(Depot(name, place, window, stop.power))
        if stop.power:
            chargers.append(Charger(name, place, stop.power, service * (kind != "depot"), window))
        elif kind == "charger":
            cells.fault("a charger needs its power. Fill in `charge_kw`.")
    return with_limits(rows, _with_shipments(rows, stops, depots)), tuple(depots), tuple(chargers)


def _check_unused(cells: Cells, kind: str, stop: Stop) -> None:
    if len(stop.windows) > 1:
        cells.fault(f"a {kind} has one window. Use `open` and `close`.")
    given = {
        "demand": any(stop.demand), "pickup": any(stop.pickup), "skills": stop.skills,
        "service_min": stop.service and kind == "depot", "priority": stop.priority,
        **{name: cells.text(name) for name in ("deliver_to", "late_cost_per_min", "max_ride_min")},
    }  # fmt: skip
    if unused := [f"`{column}`" for column, value in given.items() if value]:
        warn(f"{cells.where}: a {kind} takes no {' or '.join(unused)}; the value is not used.")


def read_window(
    cells: Cells, calendar: Calendar, opens: str, closes: str, ends: Sequence[Any] = (None, None)
) -> Window:
    """From two columns, or from the two `ends` in one cell."""
    window = Window(
        cells.time(opens, calendar, 0.0, ends[0]), cells.time(closes, calendar, math.inf, ends[1])
    )
    if window.close < window.open:
        first, second = (
            text_of(end or cells.raw(c)) for end, c in zip(ends, (opens, closes), strict=True)
        )
        cells.fault(
            f"`{closes}` ends at {second}, before `{opens}` begins at {first}. "
            "Swap them, or write a time on the next day as 25:30 or with its date."
        )
    return window


def _windows(cells: Cells, calendar: Calendar) -> tuple[Window, ...]:
    window = read_window(cells, calendar, "open", "close")
    listed = [split_window(text) for text in cells.text("windows").split(";") if text.strip()]
    if not listed:
        return (window,)
    if window != ALWAYS:
        cells.fault("it has `windows` as well as `open` or `close`. Keep one or the other.")
    if any(len(ends) != 2 or not all(ends) for ends in listed):
        cells.fault(f"`windows` is '{cells.text('windows')}'. Write it as 08:00-12:00;14:00-17:00.")
        return (window,)
    return merged_windows(
        [read_window(cells, calendar, "windows", "windows", ends) for ends in listed]
    )


def _with_shipments(rows: list[Cells], stops: list[Stop], depots: list[Depot]) -> tuple[Stop, ...]:
    index_of = {stop.id: index for index, stop in enumerate(stops)}
    for index, stop in enumerate(stops):
        cells = rows[stop.place]
        name = cells.text("deliver_to")
        if name in index_of:
            stops[index] = replace(stop, deliver_to=index_of[name])
            if any(stop.pickup) and stops[index_of[name]].demand == stop.pickup:
                warn(
                    f"{cells.where}: '{name}' gets this `pickup`, and the same amount again as its "
                    "`demand` from the depot. If that is one shipment, leave its `demand` blank."
                )
        elif name and [name] != [depot.id for depot in depots]:
            is_depot = any(depot.id == name for depot in depots)
            remedy = (
                "Leave it blank for goods that go to the vehicle's depot."
                if is_depot
                else "Name a stop."
            )
            cells.fault(
                f"`deliver_to` is '{name}', which is no customer's "
                f"id.{did_you_mean(name, index_of)} {remedy}"
            )

    visited_from: dict[int, int] = {}
    for origin in range(len(stops)):
        chain: list[int] = []
        here: int | None = origin
        while here is not None and here not in visited_from:
            visited_from[here] = origin
            chain.append(here)
            here = stops[here].deliver_to
        if here is not None and visited_from[here] == origin:
            cycle = " -> ".join(stops[index].id for index in [*chain[chain.index(here) :], here])
            rows[stops[here].place].fault(f"`deliver_to` goes round in a cycle: {cycle}. Break it.")
    return tuple(stops)
