"""The classes of features that a GIS program should tell apart, in the colours of the map page."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geovrp.model.setting import Setting
from geovrp.model.solution import BY_CHOICE
from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.records import Records
from geovrp.writers.scene import colour

MOST_NUMBERED = 600
"""As on the map page, stops are numbered once about so many are in view."""
METRES_PER_DEGREE = 111_000
LEFT_OUT = "left out"
"""An `unserved` feature that was left out by choice."""


class Entry(NamedTuple):
    """The features of one `kind`; of these, if there is a `field`, those where it holds `name`."""

    kind: str
    field: str = ""
    name: str = ""
    colour: str = "#55616b"


class Legend(NamedTuple):
    """Stops are numbered in views up to `numbered_within` wide: metres, or the plane's units."""

    entries: list[Entry]
    in_degrees: bool
    numbered_within: float | None = None


def plan_legend(records: Records) -> Legend:
    setting = records.case.setting
    return Legend([*_plan_entries(records)], setting.real_units, _numbered_within(setting))


def _plan_entries(records: Records) -> Iterator[Entry]:
    yield Entry("depot")
    by_choice = {entry.code in BY_CHOICE for entry in records.solution.unserved}
    yield from (Entry(LEFT_OUT if own else "unserved") for own in sorted(by_choice))
    for number, route in enumerate(records.solution.routes):
        steps, on_foot = {step.kind for step in route.steps}, records.on_foot(route)
        kinds = ["route", *(kind for kind in ("stop", "charger") if kind in steps)]
        kinds += ["reload"] if records.lists_reloads and "reload" in steps else []
        kinds += ["walk", "parking"] if on_foot and on_foot.walks else []
        yield from (Entry(kind, "vehicle", route.vehicle, colour(number)) for kind in kinds)
    for number, zone in enumerate(records.case.setting.zones):
        yield Entry("zone", "id", zone.id, colour(number))


def _numbered_within(setting: Setting) -> float | None:
    points = setting.points[np.isfinite(setting.points).all(axis=1)]
    if len(points) <= MOST_NUMBERED:
        return None
    # The quartiles of each axis enclose a quarter of the places, whatever lies far out.
    low, high = np.percentile(points, [25, 75], axis=0)
    sides = high - low
    if setting.real_units:
        sides *= METRES_PER_DEGREE * np.array([np.cos(np.radians(low[1])), 1])
    return float(sides.mean() * np.sqrt(4 * MOST_NUMBERED / len(points))) or None


def platoon_legend(records: PlatoonRecords) -> Legend:
    trips = (records.instance.trips[index] for index in sorted(records.found.runs))
    entries = [Entry("trip", "id", trip.id, colour(n)) for n, trip in enumerate(trips)]
    entries += map(Entry, ("platoon", "hub", "wait", "waiting_place", "unserved", "region"))
    return Legend(entries, records.setting.real_units)
