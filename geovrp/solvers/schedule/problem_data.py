"""An instance as the arrays that the compiled bounds read."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.sites import Penalties, Table, end_codes, site_table

FLEET_FIELDS = (
    *("fixed_cost", "distance_cost", "driving_cost", "duration_cost", "charging_cost"),
    *("max_distance", "max_driving", "max_duration", "max_stops", "end_empty", "loads_at_start"),
)
# `start_range` and `range` are the distances on the initial and on a full battery. `use` is the
# energy per distance. A route that ends after `rest_from` takes a break of length `rest`.
# `warming` is the time of cooling that undoes a unit of service, and `headroom` that from the
# highest temperature to the lowest.
VEHICLE = np.dtype(
    [(name, "f8") for name in (*FLEET_FIELDS, "capacity", "start_range", "range", "use")]
    + [(name, "f8") for name in ("rest", "rest_from", "warming", "headroom")]
    + [("profile", "i8")]
)


class ProblemData(NamedTuple):
    """The instance as arrays, for the kernels."""

    time: Floats  # [profile, place, place]; the last place is an open route's free end
    length: Floats
    sites: Table  # [vehicle type, code]
    vehicles: Table
    start: int  # the code of a route's start; the next is that of its end

    def without_ranges(self) -> "ProblemData":
        """Its bounds hold for a tour whose chargers are yet to be chosen."""
        vehicles = self.vehicles.copy()
        vehicles["start_range"] = vehicles["range"] = math.inf
        return self._replace(vehicles=vehicles)


def problem_data(
    instance: Instance, time: Floats, length: Floats, penalties: Penalties
) -> ProblemData:
    """The matrices are in the order in which the fleet names its profiles."""
    fleet = instance.fleet
    profiles = list(dict.fromkeys(vehicle.profile for vehicle in fleet))
    sites = np.stack([site_table(instance, vehicle, penalties) for vehicle in fleet])
    vehicles = np.zeros(len(fleet), VEHICLE)
    vehicles["start_range"] = vehicles["range"] = math.inf
    for row, vehicle in zip(vehicles, fleet, strict=True):
        for field in FLEET_FIELDS:
            row[field] = getattr(vehicle, field)
        row["capacity"], row["profile"] = vehicle.capacity[0], profiles.index(vehicle.profile)
        if (battery := vehicle.battery) and penalties.energy == math.inf:
            full = battery.use_with(vehicle.capacity, vehicle.capacity)
            if use := min(battery.per_distance, full):
                row["start_range"] = (battery.start - battery.reserve) / use
                row["range"], row["use"] = (battery.capacity - battery.reserve) / use, use
        if (cold := vehicle.cold_chain) and penalties.heat == math.inf:
            row["warming"] = cold.warming / cold.cooling
            row["headroom"] = (cold.high - cold.low) / cold.cooling
        for rest in vehicle.breaks[:1]:
            row["rest"] = rest.duration
            row["rest_from"] = rest.windows[0].open if rest.waivable else -math.inf
    return ProblemData(time, length, sites, vehicles, end_codes(instance)[0])
