"""Match the names in a stored plan to the stops and vehicles of a problem."""

import itertools
from dataclasses import dataclass

from geovrp.errors import excerpt
from geovrp.model.instance import Instance
from geovrp.model.solution import RELOAD, PlugTime, Tour, charger_code, reload_code
from geovrp.readers.plan import StoredPlan, StoredRoute

ROUNDING = 1e-6
"""A stored plan's times may be off by so much."""


@dataclass(frozen=True)
class Matched:
    """`tours[i]` was made from the stored `routes[i]`. The other lists name what did not match."""

    tours: list[Tour]
    routes: list[StoredRoute]
    unknown_stops: list[str]
    unknown_vehicles: list[str]
    wrong_starts: list[str]


def match(instance: Instance, plan: StoredPlan) -> Matched:
    index_of: dict[str | None, int] = {None: RELOAD}
    index_of |= {depot.id: reload_code(index) for index, depot in enumerate(instance.depots)}
    chargers = {charger.id: charger_code(index) for index, charger in enumerate(instance.chargers)}
    index_of |= {name: code for name, code in chargers.items() if name not in index_of}
    index_of |= {stop.id: index for index, stop in enumerate(instance.stops)}
    unknown = [excerpt(name) for name in plan.unserved if name not in index_of]
    matched = Matched([], [], unknown, [], [])
    numbers = [itertools.count(1) for _ in instance.fleet]
    type_of = {vehicle.id: index for index, vehicle in enumerate(instance.fleet)}
    places = {site.id: site.place for site in instance.sites if site.place in instance.plugs}
    for number, route in enumerate(plan.routes, 1):
        matched.unknown_stops.extend(excerpt(name) for name in route.stops if name not in index_of)
        if all(index_of.get(name, RELOAD) < 0 for name in route.stops):
            continue
        index = _vehicle_type(instance, type_of, route)
        if index is None:
            matched.unknown_vehicles.append(excerpt(route.vehicle or f"route {number}"))
            continue
        vehicle = instance.fleet[index]
        reloads_at = {instance.depots[depot].id for depot in vehicle.reload_depots}
        home = None if vehicle.start is None else reload_code(vehicle.start)
        known = [position for position, name in enumerate(route.stops) if name in index_of]
        codes = (
            chargers[name]
            if name in chargers and (name not in reloads_at or position in route.charges_at)
            else index_of[name]
            for position, name in enumerate(route.stops)
            if name in index_of
        )
        stops = tuple(RELOAD if code == home else code for code in codes)
        shares = tuple(route.shares[position] for position in known) if route.shares else ()
        name = route.vehicle or vehicle.vehicle_name(next(numbers[index]))
        if route.start not in (None, _start_of(instance, index)):
            matched.wrong_starts.append(excerpt(name))
        turns = (
            PlugTime(places[site], begin - ROUNDING, end + ROUNDING)
            for site, begin, end in route.plug_times
            if site in places
        )
        matched.tours.append(Tour(index, stops, name, shares=shares, plug_times=tuple(turns)))
        matched.routes.append(route)
    return matched


def _start_of(instance: Instance, vehicle_type: int) -> str | None:
    start = instance.fleet[vehicle_type].start
    return None if start is None else instance.depots[start].id


def _vehicle_type(instance: Instance, type_of: dict[str, int], route: StoredRoute) -> int | None:
    """Find a route's type by its id, by the vehicle's name, or else by a unique start depot."""
    stem, _, number = (route.vehicle or "").rpartition("-")
    for name in (route.vehicle_type, route.vehicle, stem if number.isdecimal() else None):
        if name in type_of:
            return type_of[name]
    fitting = [n for n in type_of.values() if route.start in (None, _start_of(instance, n))]
    return fitting[0] if len(fitting) == 1 and route.vehicle_type is None else None
