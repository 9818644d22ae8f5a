"""Give an instance the second objective that the options ask for."""

from dataclasses import replace

import numpy as np

from geovrp.errors import InputError, some_of
from geovrp.model.instance import Balance, Instance
from geovrp.model.setting import Setting
from geovrp.model.travel import Floats
from geovrp.planning.options import Options
from geovrp.regions.plane import Plane


def with_balance(instance: Instance, setting: Setting, options: Options) -> Instance:
    """Idle vehicles count as workloads of 0, unless the number of routes is ruled otherwise."""
    if not options.wants_front:
        return instance
    counted = int(min(2, instance.fleet_size))
    if instance.is_fleet_chosen:
        counted = max(counted, sum(vehicle.count or 0 for vehicle in instance.fleet))
    if instance.exact_routes or instance.fewest_vehicles:
        counted = 0
    is_benchmark = setting.first_number is not None
    measure = options.balance_by or ("cost" if is_benchmark else "time")
    against = "overlap" if options.compact else options.against
    points = plane_points(instance, setting) if against == "overlap" else None
    return replace(instance, balance=Balance(measure, counted, against, points))


def plane_points(instance: Instance, setting: Setting) -> Floats:
    """For each place. Hulls leave the depots out, so only the stops need positions."""
    lacks = setting.lacks_position()
    if ids := [stop.id for stop in instance.stops if lacks[stop.place]]:
        raise InputError(
            f"Overlap is measured between positions, and these have none: {some_of(ids)}. Add them."
        )
    return np.nan_to_num(Plane(setting).points)
