"""The columns for cold chains, soft windows and ride limits."""

import math
from collections.abc import Sequence
from dataclasses import replace

from geovrp.errors import warn
from geovrp.model.instance import ColdChain, Instance, Stop
from geovrp.readers.tables.cells import Cells
from geovrp.readers.tables.columns import COLD_CHAIN


def has_group(cells: Cells, columns: Sequence[str], needed: Sequence[str]) -> bool:
    given = [column for column in columns if cells.raw(column) is not None]
    missing = [f"`{column}`" for column in needed if column not in given]
    if given and missing:
        cells.fault(f"it has `{given[0]}` but no {' or '.join(missing)}. Fill in all, or none.")
    return bool(given) and not missing


def read_cold_chain(cells: Cells) -> ColdChain | None:
    if not has_group(cells, COLD_CHAIN, COLD_CHAIN):
        return None
    low = cells.number("temp_min", -273.0, low=-273, high=500)
    high = cells.number("temp_max", 500.0, low=-273, high=500)
    if high < low:
        cells.fault(f"`temp_max` is {high:g}, below the `temp_min` of {low:g}. Swap them.")
    warming = cells.number("warming_per_min", 0.0, high=100)
    cooling = cells.number("cooling_per_min", 1.0, low=0.001, high=100)
    return ColdChain(low, high, warming / 60, cooling / 60)


def with_limits(rows: Sequence[Cells], stops: Sequence[Stop]) -> tuple[Stop, ...]:
    """A row's `max_ride_min` holds for all the goods that it sends or gets."""
    limits = [60 * rows[stop.place].number("max_ride_min", math.inf, high=1e6) for stop in stops]
    receivers, limited = {stop.deliver_to for stop in stops}, []
    for index, (stop, limit) in enumerate(zip(stops, limits, strict=True)):
        cells = rows[stop.place]
        late_cost = cells.number("late_cost_per_min", math.inf, high=1e9) / 60
        if stop.windows[-1].close == math.inf:
            late_cost = math.inf
        sends = any(stop.pickup) or stop.deliver_to is not None
        from_depot = any(stop.demand) or not (sends or index in receivers)
        received_within = math.inf if stop.deliver_to is None else limits[stop.deliver_to]
        limited.append(
            replace(
                stop,
                late_cost=late_cost,
                demand_ride=limit if from_depot else math.inf,
                pickup_ride=min(limit, received_within) if sends else math.inf,
            )
        )
    return tuple(limited)


def warn_of_idle_columns(
    name: str, instance: Instance, has_late_costs: bool, unit: str | None
) -> None:
    """`unit` is that of the cost, if the fleet has no prices."""
    has_sockets = instance.chargers or any(stop.power for stop in instance.stops)
    if has_sockets and not any(vehicle.battery for vehicle in instance.fleet):
        warn(f"{name} has `charge_kw`, but no vehicle has a `battery_kwh`: nothing is charged.")
    if unit and any(site.energy_price for site in instance.sites):
        warn(
            f"{name}: with no `cost_per_km` or `cost_per_hour` in the fleet, "
            f"`price_per_kwh` counts as {unit} of driving."
        )
    if any(stop.late_cost < math.inf for stop in instance.stops):
        if unit:
            warn(
                f"{name}: with no `cost_per_km` or `cost_per_hour` in the fleet, "
                f"`late_cost_per_min` counts as {unit} of driving."
            )
    elif has_late_costs:
        warn(f"{name}: no stop with a `late_cost_per_min` has a closing time, so none can be late.")
