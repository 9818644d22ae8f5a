"""A stops table and a fleet, joined into an instance that lacks only its travel costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from geovrp.errors import InputError, option, warn
from geovrp.model.instance import Instance, VehicleType
from geovrp.model.setting import Setting
from geovrp.readers.contradictions import report_contradictions
from geovrp.readers.daily import with_daily_hours
from geovrp.readers.fleet import read_fleet, usual_rates
from geovrp.readers.loads import check_capacity_columns, check_capacity_option, load_dimensions
from geovrp.readers.resources import warn_of_idle_columns
from geovrp.readers.stops import Sites, read_sites, read_stops
from geovrp.readers.tables.cells import Sheet
from geovrp.readers.tables.clock import Calendar
from geovrp.readers.tables.columns import FLEET, STOPS
from geovrp.readers.tables.sources import as_table
from geovrp.roads.vehicle import RoadVehicle


@dataclass(frozen=True)
class Draft:
    """`instance.travel` is empty. It needs a source for each key of `road_vehicles`."""

    instance: Instance
    setting: Setting
    sites: Sites
    road_vehicles: dict[str, RoadVehicle]


def read_dispatch(
    stops: Any,
    fleet: Any,
    depot_table: Any,
    *,
    capacity: float | None,
    vehicles: int | None,
    depots: Sequence[tuple[float, float] | str],
    by_distance: bool,
    need_points: bool,
    need_depot: bool = True,
) -> Draft:
    if fleet is not None and (capacity is not None or vehicles is not None):
        raise InputError(
            "A fleet table excludes `capacity` and `vehicles`. "
            "Put them in its `capacity` and `count` columns."
        )
    stop_sheet = Sheet(as_table(stops, "stops"), STOPS)
    fleet_sheet = None if fleet is None else Sheet(as_table(fleet, "fleet"), FLEET)
    depot_sheet = None if depot_table is None else Sheet(as_table(depot_table, "depots"), STOPS)
    calendar = Calendar()
    for sheet in filter(None, (stop_sheet, depot_sheet)):
        sheet.note_dates(calendar)
    sites_have_dates = calendar.origin is not None
    if fleet_sheet is not None:
        fleet_sheet.note_dates(calendar)

    dimensions = load_dimensions(stop_sheet, fleet_sheet)
    sites = read_sites(stop_sheet, depots, depot_sheet, need_points=need_points)
    rows = [*stop_sheet, *(depot_sheet or ())]
    stop_list, depot_list, chargers = read_stops(rows, sites, dimensions or [""], calendar)
    stop_sheet.finish(depot_sheet)
    name = stop_sheet.table.name
    reload_sites = [n for n, depot in enumerate(depot_list) if sites.kinds[depot.place] == "reload"]
    home_depots = sorted(set(range(len(depot_list))).difference(reload_sites))
    sites = replace(sites, kinds=["depot" if kind == "reload" else kind for kind in sites.kinds])
    may_lack_depot = not need_depot if fleet_sheet is None else fleet_sheet.has("depot")
    if not home_depots and not may_lack_depot:
        raise InputError(
            f"{name} has no depot. Give one row the `type` depot, or pass "
            f"{option('depot', 'LAT,LON')} or {option('depots', 'FILE')}."
        )
    if not stop_list:
        raise InputError(f"{name} has no customers. Add the stops to serve.")

    if fleet_sheet is None:
        check_capacity_option(stop_sheet, dimensions, capacity)
        limits = (math.inf if capacity is None else capacity,) * len(dimensions or [""])
        distance_cost, driving_cost = usual_rates(by_distance)
        homes: Sequence[int | None] = home_depots or (None,)
        types = [
            VehicleType(
                "vehicle"
                if index is None or len(home_depots) == 1
                else f"{depot_list[index].id}-vehicle",
                vehicles,
                index,
                index,
                limits,
                distance_cost=distance_cost,
                driving_cost=driving_cost,
                reload=0.0 if reload_sites else None,
                reload_at=tuple(reload_sites),
            )
            for index in homes
        ]
        road_vehicles = {types[0].profile: RoadVehicle()}
    else:
        check_capacity_columns(stop_sheet, dimensions, fleet_sheet)
        types, road_vehicles = read_fleet(
            fleet_sheet, depot_list, dimensions or [""], calendar, by_distance, reload_sites
        )
        fleet_sheet.finish()

    instance = Instance(
        stop_list,
        depot_list,
        tuple(types),
        {},
        tuple(dimensions or [""]),
        chargers=chargers,
    )
    report_contradictions(instance, rows)
    stop_sheet.finish()
    for index in set(reload_sites).difference(*(vehicle.reload_at for vehicle in types)):
        warn(
            f"{sites.where[depot_list[index].place]}: no vehicle reloads here. Name it in the "
            "fleet's `reload_at`."
        )
    if not sites_have_dates:
        deadlines = {
            place
            for place, cells in enumerate(rows)
            if cells.raw("open") is None and cells.raw("close") is not None
        }
        instance = with_daily_hours(instance, deadlines)
    opens = [stop.windows[0].open for stop in instance.stops] + [v.shift.open for v in types]
    instance = replace(instance, usual_start=min(filter(None, opens), default=0.0))
    has_prices = fleet_sheet and (
        fleet_sheet.has("cost_per_km") or fleet_sheet.has("cost_per_hour")
    )
    unit = None if has_prices else "metres" if by_distance else "seconds"
    if unit and any(stop.prize for stop in stop_list):
        warn(
            f"{name}: with no `cost_per_km` or `cost_per_hour` in the fleet, `prize` counts as "
            f"{unit} of driving."
        )
    warn_of_idle_columns(name, instance, stop_sheet.has("late_cost_per_min"), unit)
    return Draft(
        instance,
        Setting(sites.points, sites.attributes, real_units=True, origin=calendar.origin),
        sites,
        road_vehicles,
    )
