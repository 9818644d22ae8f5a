"""The fleet table's columns for reloads, service times and drivers' hours."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from geovrp.errors import excerpt, warn
from geovrp.model.instance import ALWAYS, Break, VehicleType, Window
from geovrp.readers.stop_rules import label
from geovrp.readers.tables.cells import Cells
from geovrp.readers.tables.clock import Calendar, split_windows
from geovrp.readers.tables.quantities import try_quantity
from geovrp.readers.tables.units import MINUTES, convert
from geovrp.readers.windows import read_window, within

MOST_BREAKS = 10


def read_breaks(
    cells: Cells, calendar: Calendar, shift: Window, has_start: bool
) -> tuple[Break, ...]:
    """The one of `break_min` and those of `breaks`, in the order of their windows."""
    window = read_window(cells, calendar, "break_open", "break_close")
    if cells.raw("break_min") is None and within(window, shift) != ALWAYS:
        cells.fault("it has a window for a break, but no `break_min`. Add the break's length.")
    wanted = [(60 * cells.number("break_min", 0.0), window, "`break_open` and `break_close`")]
    wanted += [(*listed, "it in `breaks`") for listed in _listed_breaks(cells, calendar)]
    found = []
    for duration, written, columns in wanted:
        own = within(written, shift)
        if duration and max(own.open, shift.open) > min(own.close, shift.close - duration):
            cells.fault(f"the break does not fit in the shift. Move {columns}.")
        found += [(own, duration)] * bool(duration)
    found.sort()
    free_from = shift.open
    for number, (own, duration) in enumerate(found):
        if number and free_from > own.close:
            cells.fault("its breaks overlap: one cannot end before the next must begin. Move one.")
        free_from = max(free_from, own.open) + duration
    # Without a start time a break is compulsory: a route could skip it by leaving at night.
    return tuple(
        Break("break" + f" {number}" * (len(found) > 1), duration, (own,), waivable=has_start)
        for number, (own, duration) in enumerate(found, 1)
    )


def _listed_breaks(cells: Cells, calendar: Calendar) -> list[tuple[float, Window]]:
    """`15@09:30-10:30;30@12:00-13:30`: each break's minutes, and when it may begin."""
    text, found = label(cells, "breaks") or "", []
    for part in filter(str.strip, re.split(r"[;|\n]|,(?= ?\d+ ?@)", text)):
        length, _, span = part.partition("@")
        quantity, windows = try_quantity(length.strip(), MINUTES), split_windows(span.strip())
        if (
            not quantity
            or not 0 <= quantity[0] < 1e6
            or [*map(len, windows)] != [2]
            or not all(windows[0])
        ):
            cells.fault(
                f"`breaks` is '{text}'. Write the minutes of each and when it may begin, as "
                "15@09:30-10:30;30@12:00-13:30."
            )
            return []
        minutes = convert(quantity[0], quantity[1] or MINUTES, MINUTES)
        found.append((60 * minutes, read_window(cells, calendar, "breaks", "breaks", windows[0])))
    if len(found) > MOST_BREAKS:
        cells.fault(f"`breaks` has {len(found):,} breaks. Give at most {MOST_BREAKS}.")
    return found


def with_rules(cells: Cells, vehicle: VehicleType, depots: Mapping[str, int]) -> VehicleType:
    """`depots` has the index of each depot and each place to reload at."""
    reload_at = _reload_at(cells, depots)
    rest_after, rest = _pair(cells, "max_driving_min", "rest_min")
    if 0 <= rest_after < 1:
        cells.fault(f"`max_driving_min` is {rest_after:g}. Write at least 1, or leave it blank.")
    overtime_after, overtime_cost = _pair(cells, "overtime_after_hours", "overtime_cost_per_hour")
    vehicle = replace(
        vehicle,
        reload=(vehicle.reload or 0.0) if reload_at else vehicle.reload,
        reload_at=() if reload_at == (vehicle.start,) else reload_at,
        end_empty=bool(label(cells, "end_empty")) and cells.flag("end_empty"),
        service_factor=cells.number("service_factor", 1.0, high=100),
        rest_after=60 * rest_after,
        rest=60 * rest,
        overtime_after=3600 * overtime_after,
        overtime_cost=overtime_cost / 3600,
        zone=label(cells, "zone"),
    )
    if vehicle.end_empty and vehicle.reload is None and not label(cells, "reload_at"):
        cells.fault("it has `end_empty` but nowhere to tip. Name a place in `reload_at`.")
    return vehicle


def _reload_at(cells: Cells, depots: Mapping[str, int]) -> tuple[int, ...]:
    text = cells.text("reload_at")
    if text in depots:
        return (depots[text],)
    names = [*filter(None, map(str.strip, re.split(r"[;,|]", label(cells, "reload_at") or "")))]
    for name in names:
        if name not in depots:
            cells.sheet.unreadable["reload_at"] += len(names) == 1
            cells.fault(
                f"`reload_at` names '{excerpt(name)}'.{cells.suggestion(name, depots)} Give the "
                "ids of stops of the `type` depot or reload, separated by `;`."
            )
    return tuple(sorted({depots[name] for name in names if name in depots}))


def _pair(cells: Cells, limit_column: str, amount_column: str) -> tuple[float, float]:
    """A limit, and what it takes to go beyond it. Either means nothing without the other."""
    limit = (
        cells.number(limit_column, math.inf, high=1e6) if label(cells, limit_column) else math.inf
    )
    amount = cells.number(amount_column, 0.0, high=1e9)
    if limit < math.inf and amount:
        return limit, amount
    if amount or (limit < math.inf and cells.raw(amount_column) is None):
        given, lacking = (amount_column, limit_column) if amount else (limit_column, amount_column)
        warn(f"{cells.where}: `{given}` is not used without `{lacking}`. Fill in both.")
    return math.inf, 0.0
