"""Zones as files of their own: polygons, a map page, a picture or a summary."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geovrp.errors import InputError
from geovrp.model.durations import duration_text
from geovrp.writers.geojson import geojson_text
from geovrp.writers.geopackage import geopackage_bytes
from geovrp.writers.legend import plan_legend
from geovrp.writers.outputs import json_text
from geovrp.writers.page import scene_html
from geovrp.writers.picture import scene_png
from geovrp.writers.records import Records, tidy
from geovrp.writers.scene import Marker, Scene, Track, View, colour
from geovrp.writers.zones import work_spread, zone_totals

COLUMNS = ["Zone", "Stops", "Routes", "Work", "Distance"]


def zoning_summary(records: Records) -> dict[str, Any]:
    totals, stops = [*zone_totals(records.case, records.solution)], records.case.instance.stops
    return {
        "work_spread": tidy(work_spread(totals)),
        "zones": totals,
        "unserved": [
            {"id": stops[stop].id, "reason": reason, "reason_code": code}
            for stop, code, reason in records.solution.unserved
        ],
    }


def zone_rows(records: Records) -> list[list[str]]:
    """The cells under `COLUMNS`."""
    return [
        [
            zone["id"],
            f"{zone['stops']:,}",
            f"{zone['routes']:,}",
            duration_text(zone["work_s"]),
            records.case.setting.distance_text(zone["distance_m"]),
        ]
        for zone in zone_totals(records.case, records.solution)
    ]


def zoning_headline(records: Records) -> str:
    totals = [*zone_totals(records.case, records.solution)]
    work = duration_text(sum(zone["work_s"] for zone in totals) / len(totals))
    return (
        f"{len(totals):,} zone{'s' * (len(totals) > 1)} with {work} of work each, "
        f"to within {work_spread(totals):.1%}"
    )


def zoning_scene(records: Records) -> Scene:
    instance, setting = records.case
    marks: dict[str | None, list[Marker]] = {}
    for stop in instance.stops:
        mark = Marker(setting.points[stop.place], "member", "", stop.id, f"Zone {stop.zone}")
        marks.setdefault(stop.zone, []).append(mark)
    tracks = [
        Track([], colour(number), cells, marks.get(cells[0], []))
        for number, cells in enumerate(zone_rows(records))
    ]
    depots = [Marker(setting.points[d.place], "depot", "", d.id) for d in instance.depots]
    return Scene("Zones", setting, COLUMNS, [View(zoning_headline(records), tracks, depots)])


FORMATS: dict[str, Callable[[Records], str | bytes]] = {
    ".geojson": lambda records: geojson_text(records.zones(), in_degrees=True),
    ".gpkg": lambda records: geopackage_bytes(records.zones(), plan_legend(records)),
    ".html": lambda records: scene_html(zoning_scene(records)),
    ".png": lambda records: scene_png(zoning_scene(records)),
    ".json": lambda records: json_text(zoning_summary(records)),
}


def zoning_format(target: str | os.PathLike[str]) -> Callable[[Records], str | bytes]:
    if (suffix := Path(target).suffix.lower()) not in FORMATS or os.fspath(target).endswith("/"):
        raise InputError(f"{target}: zones are written as one file. Use {', '.join(FORMATS)}.")
    return FORMATS[suffix]
