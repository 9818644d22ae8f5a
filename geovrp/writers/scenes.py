"""Build the scene to draw for a plan, a front or a platoon plan."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from geovrp.model.legs import lines_along
from geovrp.model.solution import BY_CHOICE, Route, Step
from geovrp.model.traffic import is_time_dependent
from geovrp.model.travel import Floats
from geovrp.writers.front_table import FrontTable
from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.records import Record, Records, tidy
from geovrp.writers.scene import Marker, Scene, Track, View, colour, labelled_lines
from geovrp.writers.timeline import route_day
from geovrp.writers.walk_tracks import parking_marks, walk_tracks

ROUTE_COLUMNS = ["Vehicle", "Stops", "Load", "Distance", "Duration"]
MOST_MARKS = 200_000
MOST_DETAILS = 8
PLATOON = "#f2b705"
MOST_TRIP_POINTS = 2_000_000
"""Trips beyond so many points are left out of a picture, and so are their platoons."""


def _amounts(records: Records, amounts: Sequence[float]) -> str:
    pairs = zip(amounts, records.case.instance.dimensions, strict=True)
    return ", ".join(f"{tidy(amount):,} {unit}".strip() for amount, unit in pairs)


def _site(
    records: Records, place: int, kind: str, name: str, label: str = "", text: str = ""
) -> Marker:
    setting = records.case.setting
    attributes = dict(setting.attributes[place])
    known_as = attributes.pop("name", None) or attributes.get("matched_address")
    title = f"{known_as} ({name})" if known_as else name
    others = labelled_lines([*attributes.items()][:MOST_DETAILS])
    return Marker(setting.points[place], kind, label, title, f"{text}\n{others}".strip(), name)


def _visit(records: Records, step: Step, number: int, is_done: bool) -> Marker:
    setting = records.case.setting
    spans = {
        "Waits": step.begin - step.arrival + step.held,
        "Sets up": step.setup,
        "Charges": step.charging,
        "Late": step.lateness,
    }
    text = labelled_lines(
        [
            ("Done", "yes; its times are estimates" if is_done else None),
            ("Part of the order", f"{step.share:.0%}" if step.share < 1 else None),
            ("Arrives", setting.time_text(step.arrival)),
            *((name, setting.span_text(span)) for name, span in spans.items() if span > 1e-6),
            ("Leaves", setting.time_text(step.departure)),
            ("Load on leaving", _amounts(records, step.load)),
            ("Battery", step.battery and setting.energy_text(step.battery[1])),
            ("Temperature", step.temperature and f"{step.temperature[1]:.1f}"),
        ]
    )
    return _site(
        records,
        step.place or 0,
        step.kind,
        records.step_id(step) or "",
        "✓" if is_done else str(number),
        text,
    )


def _route_track(
    records: Records, number: int, route: Route, lines: list[Floats], first_walk: int
) -> Track:
    setting = records.case.setting
    visits = [pair for pair in enumerate(route.steps) if pair[1].kind in ("stop", "charger")]
    cells = [
        route.vehicle,
        f"{len(route.stops):,}",
        _amounts(records, [*records.peak_loads(route).values()]),
        setting.distance_text(tidy(route.distance)),
        setting.span_text(tidy(route.duration)),
    ]
    marks = [
        _visit(records, step, sequence, number < records.past_steps(route))
        for sequence, (number, step) in enumerate(visits, 1)
    ]
    parkings = parking_marks(on_foot) if (on_foot := records.on_foot(route)) else []
    day = partial(route_day, records, route, len(parkings), first_walk)
    return Track(lines, colour(number), cells, parkings + marks, day=day)


def _plan_view(records: Records, lines: Sequence[list[Floats]]) -> View:
    (instance, setting), solution = records.case, records.solution
    reloads: dict[int, list[str]] = {}
    for route in solution.routes:
        for step in (step for step in route.steps if step.kind == "reload"):
            line = f"{route.vehicle} reloads at {setting.time_text(step.arrival)}"
            reloads.setdefault(step.index, []).append(line)
    homes = {depot for vehicle in instance.fleet for depot in (vehicle.start, vehicle.end)}
    tips = {depot for vehicle in instance.fleet for depot in vehicle.reload_at} - homes
    marks = [
        _site(
            records,
            depot.place,
            "reload" if index in tips else "depot",
            depot.id,
            text="\n".join(reloads.get(index, [])[:MOST_DETAILS]),
        )
        for index, depot in enumerate(instance.depots)
    ]
    for index, code, reason in solution.unserved:
        stop = instance.stops[index]
        kind, word = ("left out", "Left out") if code in BY_CHOICE else ("unserved", "Unserved")
        marks.append(_site(records, stop.place, kind, stop.id, text=f"{word}: {reason}"))
    served = len(instance.stops) - len(solution.unserved)
    headline = (
        f"{_counted(len(solution.routes), 'route')}, {_counted(served, 'stop')}, "
        f"{setting.distance_text(tidy(sum(route.distance for route in solution.routes)))}"
    ) + f"; {len(solution.missed):,} unserved" * bool(solution.missed)
    if walk_m := records.walked(*solution.routes).get("walk_m"):
        headline += f"; {setting.distance_text(walk_m)} on foot"
    if by_choice := len(solution.unserved) - len(solution.missed):
        headline += f"; {by_choice:,} left out by choice"
    tracks: list[Track] = []
    walks: list[Track] = []
    for number, (route, legs) in enumerate(zip(solution.routes, lines, strict=True)):
        tracks.append(_route_track(records, number, route, legs, len(lines) + len(walks)))
        if on_foot := records.on_foot(route):
            walks += walk_tracks(on_foot, number, colour(number))
    now = records.replanned.now if records.replanned else None
    return View(headline, tracks + walks, marks, now=now)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def plan_scene(records: Records) -> Scene:
    view = _plan_view(records, records.leg_lines)
    return Scene("Routes", records.case.setting, ROUTE_COLUMNS, [view])


def front_scene(table: FrontTable) -> Scene:
    """One view for each plan. A leg that several plans drive is stored only once."""
    (instance, setting), count = table.case, len(table.plans)
    step = math.ceil(count * len(instance.stops) / MOST_MARKS)
    shown = sorted({*range(0, count, max(1, step)), *table.marks.values()})

    has_hours, is_compact = is_time_dependent(instance.travel), table.figure == "overlap"

    def legs(route: Route) -> list[tuple[int, tuple[int, int]]]:
        return [(route.vehicle_type, pair) for pair in pairwise(route.places)]

    routes = [route for index in shown for route in table.plans[index].solution.routes]
    # In traffic a leg's path depends on the hour, so each route is drawn by itself.
    wanted = [] if has_hours else list(dict.fromkeys(leg for r in routes for leg in legs(r)))
    found = lines_along(instance, wanted, setting.points)
    line_of = {leg: line for leg, (line,) in zip(wanted, found, strict=True)}
    views = []
    for index in shown:
        plan, row = table.plans[index], table.rows[index]
        if has_hours:
            lines = plan.leg_lines
        else:
            lines = [[line_of[leg] for leg in legs(route)] for route in plan.solution.routes]
        view = _plan_view(plan, lines)
        extra, figure = row["extra_cost_percent"] or 0, table.cell_text(row, table.figure)
        view.front_point = {"x": extra, "y": row[table.figure], "mark": table.mark_text(row)}
        view.front_point["y_text"] = f"{table.figure_name}, from {figure}"
        view.headline = (
            f"Plan {row['plan']}: {view.headline}. It costs {extra:.1f}% more than the cheapest; "
            f"its routes take {table.workload_text(row['shortest'])} to "
            f"{table.workload_text(row['longest'])}."
        ) + f" {figure} of the stops lie inside another route's hull." * is_compact
        views.append(view)
    note = f"{len(shown)} of the {count} plans are shown." * (len(shown) < count)
    title = "Compact routes" if is_compact else "Balanced routes"
    return Scene(title, setting, ROUTE_COLUMNS, views, shown.index(table.knee), note)


def platoon_scene(records: PlatoonRecords) -> Scene:
    setting, totals = records.setting, records.totals

    def lines(record: Record) -> list[Floats]:
        return [] if record.points is None else [record.points]

    def mark(record: Record, kind: str, title: str, details: str, end: int = 0) -> Marker:
        point = np.full(2, np.nan) if record.points is None else record.points[end]
        return Marker(point, kind, "AB"[end] * (kind == "end"), title, details)

    tracks, room = [], MOST_TRIP_POINTS
    for number, trip in enumerate(records.of_kind("trip")):
        if (room := room - sum(map(len, lines(trip)))) < 0:
            break
        fields = trip.properties
        lengths = (fields[key] for key in ("distance_m", "shared_m", "detour_m"))
        ends = [
            mark(trip, "end", fields["id"], labelled_lines([(verb, fields.get(key))]), end)
            for verb, key, end in (("Leaves", "departure", 0), ("Arrives", "arrival", -1))
        ]
        cells = [fields["id"], *map(setting.distance_text, lengths)]
        tracks.append(Track(lines(trip), colour(number), cells, ends, 2.0))
    row_of = {trip: row for row, trip in enumerate(sorted(records.found.runs)[: len(tracks)])}
    shown = records.stretches_of(row_of)
    largest = max((len(stretch.trips) for stretch in records.stretches), default=2)
    for platoon, (_, stretch) in zip(records.platoons(shown), shown, strict=True):
        fields = platoon.properties
        members = tuple(row_of[trip] for trip in stretch.trips if trip in row_of)
        details = f"{fields['size']} trucks together: {fields['members'].replace(';', ', ')}"
        width = 7 + min(4, 17 / max(1, largest - 2)) * (fields["size"] - 2)
        tracks.append(Track(lines(platoon), PLATOON, [], [], width, details, members))

    marks = []
    for record in (*records.hubs(shown), *records.of_kind("unserved")):
        fields = record.properties
        if "event" in fields:
            details = labelled_lines([("Trucks", fields["members"]), ("At", fields.get("time"))])
            marks.append(mark(record, "hub", f"{fields['size']} trucks {fields['event']}", details))
        else:
            marks.append(mark(record, "unserved", fields["id"], f"Unserved: {fields['reason']}"))
    saving = 100 * (1 - totals["cost"] / totals["solo_cost"]) if totals["solo_cost"] else 0
    headline = (
        f"{_counted(len(records.found.runs), 'trip')}, {saving:.1f}% cheaper than driving alone"
    )
    note = "Yellow is a platoon: the wider, the more trucks."
    note += f" Only the first {len(row_of):,} trips are drawn." * (room < 0)
    columns = ["Trip", "Distance", "Shared", "Detour"]
    return Scene("Platoons", setting, columns, [View(headline, tracks, marks)], note=note)
