"""The columns of a vehicle's battery, and of a site's socket."""

import math
import re
from itertools import pairwise
from typing import TypedDict

from geovrp.errors import warn
from geovrp.model.battery import Battery, Curve
from geovrp.readers.resources import has_group
from geovrp.readers.stop_rules import label
from geovrp.readers.tables.cells import Cells
from geovrp.readers.tables.columns import BATTERY, BATTERY_RULES

LEAST_KW, MOST_KW = 0.01, 10_000
MOST_PIECES = 20
SHORTEST_CHARGE_S = 60.0
NUMBER = r"\s*+(\d{1,9}(?:[.,]\d{1,20})?)\s*+"
CURVE_POINT = re.compile(rf"{NUMBER}%?\s*+:{NUMBER}(?:kw)?\s*+", re.IGNORECASE)


class Socket(TypedDict):
    """The fields that stops, depots and chargers have in common."""

    power: float
    energy_price: float
    plugs: int | None


def read_battery(cells: Cells) -> Battery | None:
    if not has_group(cells, BATTERY, BATTERY[:2]):
        if given := [column for column in BATTERY_RULES if _is_filled(cells, column)]:
            warn(f"{cells.where}: without a `battery_kwh`, its `{given[0]}` is not used.")
        return None
    capacity = cells.number("battery_kwh", 1e5, low=0.001, high=1e5)
    per_km = cells.number("kwh_per_km", 1.0, low=0.0001, high=100)
    per_km_full = cells.number("kwh_per_km_full", per_km, high=100)
    if per_km_full < per_km:
        cells.fault(
            f"`kwh_per_km_full` is {per_km_full:g}, below the `kwh_per_km` of {per_km:g}, which is "
            "for an empty vehicle. Swap them."
        )
    reserve = cells.number("reserve_kwh", 0.0, high=1e5)
    if reserve >= capacity:
        cells.fault(f"`reserve_kwh` is {reserve:g}. Write less than its `battery_kwh`.")
    return Battery(
        capacity,
        cells.number("start_kwh", capacity, high=capacity),
        per_km / 1000,
        reserve=reserve,
        max_power=cells.number("max_charge_kw", math.inf, low=LEAST_KW, high=MOST_KW) / 3600,
        curve=_read_curve(cells),
        per_distance_full=per_km_full / 1000 if per_km_full > per_km else None,
        shortest_charge=SHORTEST_CHARGE_S,
    )


def _is_filled(cells: Cells, column: str) -> bool:
    return label(cells, column) not in (None, "0")


def _read_curve(cells: Cells) -> Curve:
    text = label(cells, "charge_curve") or ""
    found = [CURVE_POINT.fullmatch(part) for part in text.split(";") if part.strip()]
    points = [[float(n.replace(",", ".")) for n in match.groups()] for match in found if match]
    remedy = ""
    if len(points) < len(found):
        remedy = "Write percent:kW for each level from which the power changes: 0:100;80:50;95:20."
    elif any(share > 100 for share, _ in points) or any(a[0] >= b[0] for a, b in pairwise(points)):
        remedy = "Write the percentages before the colons, rising from 0 to at most 100."
    elif len(points) > 1 and points[-1][0] <= 1 and any(share % 1 for share, _ in points):
        remedy = "Write the levels in percent: 80, not 0.8."
    elif any(share < 100 and not LEAST_KW <= kw <= MOST_KW for share, kw in points):
        remedy = (
            f"Write powers from {LEAST_KW:g} to {MOST_KW:,} kW. For a battery that is never "
            "filled, lower `battery_kwh`."
        )
    elif len(points) > MOST_PIECES:
        remedy = f"Keep at most {MOST_PIECES} of its {len(points)} points."
    if remedy:
        cells.fault(f"`charge_curve` is '{text}'. {remedy}")
        return ()
    return tuple((share / 100, kw / 3600) for share, kw in points if share < 100)


def read_socket(cells: Cells) -> Socket:
    """The power is in kWh a second."""
    kw = cells.number("charge_kw", 0.0, high=MOST_KW)
    if 0 < kw < LEAST_KW:
        cells.fault(f"`charge_kw` is {kw:g}. Write at least {LEAST_KW:g}, or leave it blank.")
    if not kw:
        return Socket(power=0.0, energy_price=0.0, plugs=None)
    plugs = math.inf
    if label(cells, "plugs"):
        plugs = cells.number("plugs", math.inf, low=1, high=1e6, whole=True)
    return Socket(
        power=kw / 3600,
        energy_price=cells.number("price_per_kwh", 0.0, high=1e6),
        plugs=None if plugs == math.inf else int(plugs),
    )


def charges_in_service(cells: Cells) -> bool:
    return bool(label(cells, "charge_during_service")) and cells.flag("charge_during_service")


def warn_of_missing_sockets(rows: list[Cells]) -> None:
    """Once, for the first row that describes a socket which it does not have."""
    for cells in rows:
        given = [name for name in ("plugs", "price_per_kwh") if _is_filled(cells, name)]
        given += ["charge_during_service"] * charges_in_service(cells)
        if given and not cells.number("charge_kw", 0.0, high=MOST_KW):
            warn(f"{cells.where}: without a `charge_kw`, its `{given[0]}` is not used.")
            return
