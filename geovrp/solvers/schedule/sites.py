"""A table of the sites that a vehicle can visit, and sub-routes made of its rows.

A visit's code is its row: a stop's index, and further on the route's start and end. Reloads and
chargers have negative codes, as in `Tour.stops`. Only the codes of reloads at other depots are no
rows: those have theirs just before the start, and `rows_of` finds them.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.battery import Piece
from geovrp.model.instance import ALWAYS, Amounts, Instance, VehicleType, Window
from geovrp.model.solution import (
    RELOAD,
    StepKind,
    charger_code,
    is_charger,
    reload_code,
    reload_depot,
)
from geovrp.model.travel import Floats

NOWHERE = -1
"""The place of an open route's free end."""
FIRST_DEPOT = reload_code(0)

# `open` to `close` is the hard window, and `ready` to `due` the soft one. `doors_open` is the part
# of the service in which the cargo warms. `target` is the stop that a pickup is delivered to, and
# `senders` counts the pickups that are delivered here. `price` is what serving it adds to the cost,
# besides travel. `position` is NOWHERE if it has one of its own. `power` is the highest at which
# the vehicle charges there, and `curve` is an index into `charging_curves`. `plugs` is 0 if any
# number of vehicles can charge. If it `delivers`, its goods come from a depot, and if it
# `collects`, they go to one. Those that are `on_board` need no depot.
SITE = np.dtype(
    [(name, "f8") for name in ("service", "doors_open", "open", "ready", "due", "close")]
    + [(name, "f8") for name in ("late_cost", "power", "demand_ride", "pickup_ride", "demand")]
    + [(name, "f8") for name in ("setup", "release", "price", "energy_price", "plugs")]
    + [(name, "i8") for name in ("code", "place", "target", "senders", "position", "curve")]
    + [("is_depot", "b1"), ("is_allowed", "b1"), ("charges_in_service", "b1"), ("has_curve", "b1")]
    + [("delivers", "b1"), ("collects", "b1"), ("on_board", "b1")],
    align=True,
)
Table = NDArray[Any]


@dataclass(frozen=True)
class Penalties:
    """The price of breaking each kind of rule by one unit. An infinite one is a hard rule."""

    early: float = math.inf
    overdue: float = math.inf
    ride: float = math.inf
    heat: float = math.inf
    energy: float = math.inf
    other: float = math.inf


HARD = Penalties()


class SubRoute(NamedTuple):
    """A sub-route: consecutive visits.

    `drive`, `length` and the energy `use` are those of the leg that leads to each.
    """

    visits: Table
    drive: Floats
    length: Floats
    use: Floats
    from_start: bool


def end_codes(instance: Instance) -> tuple[int, int]:
    """The codes of a route's start and end. Other visits have the codes of `Tour.stops`."""
    start = len(instance.stops) + len(instance.depots)
    return start, start + 1


def step_of(instance: Instance, vehicle: VehicleType, code: int) -> tuple[StepKind, int]:
    """The `kind` and the `index` of the step that a code stands for."""
    if (elsewhere := reload_depot(code)) is not None:
        return "reload", elsewhere
    if is_charger(code):
        return "charger", charger_code(code)
    if 0 <= code < len(instance.stops):
        return "stop", code
    start, _ = end_codes(instance)
    kind: StepKind = "reload" if code == RELOAD else "start" if code == start else "end"
    depot = vehicle.end if kind == "end" else vehicle.start
    return kind, -1 if depot is None else depot


def charging_curves(instance: Instance, vehicle: VehicleType) -> list[tuple[Piece, ...]]:
    """The different ways in which a vehicle charges. The first is that of a site without power."""
    battery, sockets = vehicle.battery, (site for site in instance.sites if site.power)
    return list(dict.fromkeys([(), *(map(battery.pieces_at, sockets) if battery else ())]))


def energy_use(vehicle: VehicleType, lengths: Floats, loads: Sequence[Amounts]) -> Floats:
    """For the leg that leads to each visit. `loads` are those on leaving the visits.

    They are read only if the use depends on the load.
    """
    battery = vehicle.battery
    if battery is None or battery.per_distance_full is None:
        return lengths * battery.per_distance if battery else lengths
    rates = [battery.use_with(load, vehicle.capacity) for load in loads[: len(lengths) - 1]]
    return lengths * [battery.per_distance, *rates]


def least_energy_rate(vehicle: VehicleType, sites: Table) -> float:
    """The least that a unit of energy costs at any of the sites, with the time that it takes."""
    sockets = sites[sites["power"] > 0]
    hourly = vehicle.charging_cost + vehicle.duration_cost * ~sockets["charges_in_service"]
    rates = sockets["energy_price"] + hourly / sockets["power"]
    return float(rates.min()) if len(rates) else 0.0


def site_table(instance: Instance, vehicle: VehicleType, penalties: Penalties) -> Table:
    """One row for each code. The negative codes count from the end, as Python's indices do."""
    stops, (start, end), count = instance.stops, end_codes(instance), len(instance.stops)
    codes = [*range(count), *map(reload_code, reversed(range(start - count))), start, end]
    codes += range(RELOAD - len(instance.chargers), 0)
    table = np.zeros(len(codes), SITE)
    table["code"], table["target"], table["is_allowed"] = codes, -1, True
    for field in ("late_cost", "demand_ride", "pickup_ride"):
        table[field] = math.inf
        table[field][:count] = [getattr(stop, field) for stop in stops]
    windows = [Window(stop.windows[0].open, stop.windows[-1].close) for stop in stops]
    table["service"][:count] = [stop.service_for(vehicle) for stop in stops]
    table["doors_open"] = table["service"]
    table["setup"][:count] = [stop.setup_for(vehicle) for stop in stops]
    table["release"][:count] = [stop.release * (not stop.on_board) for stop in stops]
    table["price"][:count] = [stop.planned_vehicle not in (None, vehicle.id) for stop in stops]
    table["price"] = instance.change_cost * table["price"] + vehicle.task_cost * table["service"]
    table["demand"][:count] = [stop.demand[0] * (not stop.on_board) for stop in stops]
    table["on_board"][:count] = [stop.on_board for stop in stops]
    table["delivers"][:count] = [any(stop.demand) and not stop.on_board for stop in stops]
    table["collects"][:count] = [any(s.pickup) and s.deliver_to is None for s in stops]
    table["target"][:count] = [-1 if stop.deliver_to is None else stop.deliver_to for stop in stops]
    senders = Counter(stop.deliver_to for stop in stops)
    table["senders"][:count] = [senders[index] for index in range(count)]
    table["is_allowed"][:count] = [stop.skills <= vehicle.skills for stop in stops]

    curves = {pieces: number for number, pieces in enumerate(charging_curves(instance, vehicle))}
    for row, code in zip(table, codes, strict=True):
        kind, index = step_of(instance, vehicle, code)
        site = instance.site_of(kind, index)
        row["place"] = site.place if site else NOWHERE
        position = getattr(site, "position", None)
        row["position"] = NOWHERE if position is None else position
        if site and site.power and vehicle.battery and code != end:
            pieces = vehicle.battery.pieces_at(site)
            row["power"], row["curve"] = max(piece.power for piece in pieces), curves[pieces]
            row["energy_price"], row["plugs"] = site.energy_price, instance.plugs.get(site.place, 0)
            row["has_curve"] = len(pieces) > 1
            row["charges_in_service"] = getattr(site, "charges_in_service", False)
        if not 0 <= code < start:
            windows.append(getattr(site, "window", ALWAYS))
        if kind == "charger":
            row["service"] = instance.chargers[index].service
            row["is_allowed"] = vehicle.battery is not None
        elif kind == "reload":
            row["service"] = (vehicle.reload or 0.0) + (site.service if site else 0.0)
            row["is_allowed"] = index in vehicle.reload_depots
        row["is_depot"] = kind in ("start", "reload", "end")

    table["ready"], table["due"] = np.array(windows).T
    table["ready"][start] = max(table["ready"][start], vehicle.shift.open)
    table["due"][end] = min(table["due"][end], vehicle.shift.close)
    table["open"] = np.where(table["is_depot"] | (penalties.early == math.inf), table["ready"], 0)
    table["late_cost"][table["late_cost"] == math.inf] = penalties.overdue
    is_hard = table["late_cost"] == math.inf
    table["close"] = np.where(is_hard, table["due"], math.inf)
    table["due"][is_hard], table["late_cost"][is_hard] = math.inf, 0.0
    return table


def rows_of(table: Table, codes: Sequence[int]) -> Sequence[int]:
    if min(codes) > FIRST_DEPOT:
        return codes
    shift = int((table["code"] == FIRST_DEPOT).argmax()) - FIRST_DEPOT
    return [code + shift if code <= FIRST_DEPOT else code for code in codes]


def visits_of(table: Table, codes: Sequence[int]) -> Table:
    """The rows of a sub-route, with each setup that is due added to the service.

    The first visit gets none, so that the LP of a suffix is a relaxation.
    """
    visits = table.take(rows_of(table, codes))
    if visits["setup"].any():
        here, before = visits["position"][1:], visits["position"][:-1]
        visits["setup"] *= np.append(False, (here != before) | (here == NOWHERE))
        visits["service"] += visits["setup"]
        visits["doors_open"] += visits["setup"]
    return visits


def charging_overlap(visits: Table) -> Floats:
    """The time before the end of each visit's service in which a vehicle may already charge."""
    return np.where(visits["charges_in_service"], visits["service"], 0.0)


def whole_route(instance: Instance, stops: Sequence[int]) -> tuple[int, ...]:
    start, end = end_codes(instance)
    return (start, *stops, end)
