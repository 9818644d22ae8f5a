"""The fleet table: one row for each type of vehicle."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import islice

from geovrp.errors import InputError, excerpt, option, warn
from geovrp.model.instance import Depot, VehicleType
from geovrp.readers.batteries import read_battery
from geovrp.readers.fleet_rules import read_breaks, with_rules
from geovrp.readers.loads import load_column
from geovrp.readers.resources import read_cold_chain
from geovrp.readers.road_vehicle import read_road_vehicles
from geovrp.readers.tables.cells import Cells, Sheet
from geovrp.readers.tables.clock import Calendar
from geovrp.readers.windows import read_window
from geovrp.roads.vehicle import RoadVehicle


def usual_rates(by_distance: bool) -> tuple[float, float]:
    """The cost of a metre and of a second's driving, for a fleet without prices."""
    return (1.0, 0.0) if by_distance else (0.0, 1.0)


def read_fleet(
    sheet: Sheet,
    depots: Sequence[Depot],
    dimensions: Sequence[str],
    calendar: Calendar,
    by_distance: bool,
    reload_sites: Collection[int],
) -> tuple[list[VehicleType], dict[str, RoadVehicle]]:
    """The vehicle types, and the road options that each of their `profile` keys stands for.

    `reload_sites` index the depots that are no vehicle's home.
    """
    name = sheet.table.name
    sheet.describe(others_are_kept=False)
    if not sheet.columns:
        raise InputError(
            f"{name} has none of the fleet's columns. Start with `id`, `count` and `capacity`, "
            f"or name yours with {option('columns', {'NAME': 'HEADER'})}."
        )
    has_prices = sheet.has("cost_per_km") or sheet.has("cost_per_hour")
    if sheet.has("fixed_cost") and not has_prices:
        unit = "metres" if by_distance else "seconds"
        warn(
            f"{name}: with no `cost_per_km` or `cost_per_hour`, `fixed_cost` counts as {unit} of "
            "driving."
        )

    if sheet.has("overtime_cost_per_hour") and not has_prices:
        unit = "metres" if by_distance else "seconds"
        warn(
            f"{name}: with no `cost_per_km` or `cost_per_hour`, `overtime_cost_per_hour` counts as "
            f"{unit} of driving."
        )

    fleet: list[VehicleType] = []
    road_vehicles = read_road_vehicles(sheet)
    index_of = {depot.id: index for index, depot in enumerate(depots)}
    home_depots = {name: index for name, index in index_of.items() if index not in reload_sites}
    for cells in sheet:
        start = _depot(cells, "depot", home_depots)
        end = _depot(cells, "end", home_depots) if cells.text("end") else start
        distance_cost, driving_cost = usual_rates(by_distance)
        if has_prices:
            distance_cost, driving_cost = cells.number("cost_per_km", 0.0) / 1000, 0.0
            if cells.raw("cost_per_km") is None and cells.raw("cost_per_hour") is None:
                warn(
                    f"{cells.where}: "
                    "it has no `cost_per_km` or `cost_per_hour`, so it drives for free."
                )
        shift = read_window(cells, calendar, "shift_start", "shift_end")
        unlimited = cells.text("count").lower() == "unlimited"
        has_start = cells.raw("shift_start") is not None or (
            start is not None and depots[start].window.open > 0
        )
        fleet.append(
            VehicleType(
                id=cells.text("id") or cells.text("name") or f"type{cells.index + 1}",
                count=None if unlimited else int(cells.number("count", 1, whole=True)),
                start=start,
                end=end,
                capacity=tuple(
                    cells.number(load_column("capacity", d), math.inf) for d in dimensions
                ),
                profile=repr(road_vehicles[cells.index]),
                shift=shift,
                max_duration=3600 * cells.number("max_hours", math.inf),
                max_distance=1000 * cells.number("max_km", math.inf),
                max_stops=cells.number("max_stops", math.inf, whole=True),
                fixed_cost=cells.number("fixed_cost", 0.0),
                distance_cost=distance_cost,
                driving_cost=driving_cost,
                duration_cost=cells.number("cost_per_hour", 0.0) / 3600,
                skills=cells.words("skills"),
                breaks=read_breaks(cells, calendar, shift, has_start),
                reload=None
                if cells.raw("reload_min") is None
                else 60 * cells.number("reload_min", 0.0),
                battery=read_battery(cells),
                cold_chain=read_cold_chain(cells),
            )
        )
        fleet[-1] = vehicle = with_rules(cells, fleet[-1], index_of)
        is_homeless = start is None and cells.text("depot").lower() == "none"
        if is_homeless and vehicle.reload is not None and not vehicle.reload_at:
            cells.fault("it has `reload_min` but no depot to reload at. Name its `depot`.")
    _require_distinct_names(sheet, fleet)
    return fleet, {repr(vehicle): vehicle for vehicle in road_vehicles}


def _require_distinct_names(sheet: Sheet, fleet: list[VehicleType]) -> None:
    first_use: dict[str, int] = {}
    for cells, vehicle in zip(sheet, fleet, strict=True):
        if first_use.setdefault(vehicle.id, cells.index) != cells.index:
            cells.fault(
                f"this id is also in {sheet.table.labels[first_use[vehicle.id]]}. "
                "Make each id unique."
            )
    for cells, vehicle in zip(sheet, fleet, strict=True):
        stem, _, number = vehicle.id.rpartition("-")
        if vehicle.count == 1 and number.isdecimal() and len(number) < 20 and stem in first_use:
            other = fleet[first_use[stem]]
            if other.vehicle_name(int(number)) == vehicle.id and int(number) <= (
                other.count or math.inf
            ):
                cells.fault(
                    f"one of the vehicles of '{stem}' has this name too. Choose another id."
                )


def _depot(cells: Cells, column: str, index_of: Mapping[str, int]) -> int | None:
    name = cells.text(column)
    if name in index_of or (not name and len(index_of) == 1):
        return index_of.get(name, next(iter(index_of.values())))
    if name.lower() != "none":
        found = (
            f"'{name}', which is no depot.{cells.suggestion(name, index_of)}" if name else "blank."
        )
        ids = [*map(excerpt, islice(index_of, 20)), *["..."] * (len(index_of) > 20), "none"]
        cells.fault(f"`{column}` is {found} Use one of: {', '.join(ids)}.")
    return None
