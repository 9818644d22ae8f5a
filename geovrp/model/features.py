"""The rules that a problem uses and the options of a run, by which a solver is chosen."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Any

from geovrp.errors import option
from geovrp.model.instance import Instance
from geovrp.model.solution import Start
from geovrp.model.traffic import is_time_dependent


class Feature(StrEnum):
    """Something that not every solver can honour. The value names it in messages."""

    PROOF = option("method", "exact")
    BALANCE = "balancing"
    BOUND = option("bound")
    AREAS = option("decompose", "areas")
    CLUSTERS = option("decompose", "clusters")
    EXACT_VEHICLES = option("exact_vehicles")
    DASK = option("scheduler")
    START_PLAN = option("start_from")
    CHECKPOINTS = "checkpoints"

    MIXED_FLEET = "several depots or vehicle types"
    TIME_WINDOWS = "time windows"
    SHIFTS = "shifts (`shift_end`)"
    DURATION_LIMITS = "limits on a route's time (`max_hours`)"
    DISTANCE_LIMITS = "limits on a route's length (`max_km`)"
    STOP_LIMITS = "limits on a route's stops (`max_stops`)"
    BREAKS = "breaks (`break_min`)"
    RELOADS = "reloads (`reload_min`)"
    PICKUPS = "pickups and shipments"
    SKILLS = "skills"
    PRIORITIES = "priorities"
    FEWEST_VEHICLES = option("minimize", "vehicles")
    BATTERIES = "batteries (`battery_kwh`)"
    PLUGS = "a limited number of plugs (`plugs`)"
    COLD_CHAINS = "cold chains (`temp_max`)"
    SOFT_WINDOWS = "soft windows (`late_cost_per_min`)"
    RIDE_LIMITS = "ride limits (`max_ride_min`)"
    OWN_CONSTRAINTS = "constraints of your own"
    LOCKS = "locks"
    TRAFFIC = "travel times that depend on the hour"
    SETUPS = "setup times (`setup_min`)"
    VEHICLE_SERVICE = "service times that depend on the vehicle (`service_factor`)"
    TASK_COSTS = "a price on service time (`per_task_hour`)"
    LEG_COSTS = "a matrix of `costs`"
    PRIZES = "optional stops (`prize`)"
    ALTERNATIVES = "alternatives (`one_of`)"
    RELEASES = "release times (`release`)"
    RELOADS_ELSEWHERE = "reloads at other depots (`reload_at`)"
    END_EMPTY = "unloading before the end (`end_empty`)"
    SAME_VEHICLE = "stops that share a vehicle (`same_vehicle`)"
    PRECEDENCE = "stops that follow another (`after`)"
    FIRST_OR_LAST = "first and last stops (`visit`)"
    INCOMPATIBLE_GOODS = "goods that may not ride together (`not_with`)"
    SPLITS = "split deliveries (`split`)"
    DRIVING_RESTS = "rests after driving (`max_driving_min`)"
    OVERTIME = "overtime (`overtime_cost_per_hour`)"
    BREAK_LOADS = "limits on the load in a break (`max_load`)"
    UNDER_WAY = f"vehicles that are under way ({option('now')})"
    CHANGE_COSTS = option("change_cost")
    ZONES = option("zones")


OPTIONS = list(Feature)[: list(Feature).index(Feature.MIXED_FLEET)]
"""The features that are asked of a run. The others are rules of the problem."""

FEATURE_OF_FIELD = {
    "Instance.balance": Feature.BALANCE,
    "Instance.exact_routes": Feature.EXACT_VEHICLES,
    "Instance.fewest_vehicles": Feature.FEWEST_VEHICLES,
    "Instance.constraints": Feature.OWN_CONSTRAINTS,
    "Depot.window": Feature.TIME_WINDOWS,
    "Depot.closures": Feature.TIME_WINDOWS,
    "Stop.windows": Feature.TIME_WINDOWS,
    "Stop.skills": Feature.SKILLS,
    "Stop.priority": Feature.PRIORITIES,
    "Stop.deliver_to": Feature.PICKUPS,
    "Stop.late_cost": Feature.SOFT_WINDOWS,
    "Stop.demand_ride": Feature.RIDE_LIMITS,
    "Stop.pickup_ride": Feature.RIDE_LIMITS,
    "VehicleType.max_duration": Feature.DURATION_LIMITS,
    "VehicleType.max_driving": Feature.DURATION_LIMITS,
    "VehicleType.max_distance": Feature.DISTANCE_LIMITS,
    "VehicleType.max_stops": Feature.STOP_LIMITS,
    "VehicleType.breaks": Feature.BREAKS,
    "VehicleType.reload": Feature.RELOADS,
    "VehicleType.battery": Feature.BATTERIES,
    "VehicleType.cold_chain": Feature.COLD_CHAINS,
    "Stop.setup": Feature.SETUPS,
    "Stop.setup_by_category": Feature.SETUPS,
    "Stop.service_by_category": Feature.VEHICLE_SERVICE,
    "VehicleType.service_factor": Feature.VEHICLE_SERVICE,
    "VehicleType.task_cost": Feature.TASK_COSTS,
    "VehicleType.leg_costs": Feature.LEG_COSTS,
    "Stop.prize": Feature.PRIZES,
    "Stop.one_of": Feature.ALTERNATIVES,
    "Stop.release": Feature.RELEASES,
    "VehicleType.reload_at": Feature.RELOADS_ELSEWHERE,
    "Depot.service": Feature.RELOADS_ELSEWHERE,
    "VehicleType.end_empty": Feature.END_EMPTY,
    "Stop.same_vehicle": Feature.SAME_VEHICLE,
    "Stop.after": Feature.PRECEDENCE,
    "Stop.visit": Feature.FIRST_OR_LAST,
    "Stop.not_with": Feature.INCOMPATIBLE_GOODS,
    "Stop.split": Feature.SPLITS,
    "VehicleType.rest_after": Feature.DRIVING_RESTS,
    "VehicleType.overtime_cost": Feature.OVERTIME,
    "Stop.on_board": Feature.UNDER_WAY,
    "VehicleType.loads_at_start": Feature.UNDER_WAY,
    "Instance.change_cost": Feature.CHANGE_COSTS,
    "Stop.zone": Feature.ZONES,
    "VehicleType.zone": Feature.ZONES,
}
"""The feature that a field of the model brings when it is not at its default."""

PLAIN_FIELDS = {
    "Instance": "crossing_cost dimensions usual_start chargers is_fleet_chosen",
    "Depot": "power position energy_price plugs charges_in_service",
    "Charger": "service window closures energy_price plugs curve",
    "Stop": "service power position goods planned_vehicle energy_price plugs charges_in_service",
    "VehicleType": "profile shift skills fixed_cost distance_cost driving_cost duration_cost "
    "category rest driven overtime_after charging_cost",
}
"""Fields that every solver honours, or that matter only together with one of the features."""


def features_of(instance: Instance, start: Start | None = None) -> list[str]:
    """What a solver must support to solve `instance` from `start`.

    A field of the model that neither table above lists is a feature under its own name. No solver
    supports that, so a new rule is refused until it is listed here and a solver claims it.
    """
    working = [vehicle for vehicle in instance.fleet if vehicle.count != 0]
    # Even an idle vehicle's battery or cold chain makes the timetables linear programs.
    fleet = [v for v in instance.fleet if v.count != 0 or v.battery or v.cold_chain]
    used = {
        FEATURE_OF_FIELD.get(f"{kind}.{field}", f"`{field}`")
        for records in ([instance], instance.depots, instance.chargers, instance.stops, fleet)
        for kind, field in _fields_in_use(records)
    }
    kinds_of_vehicle = {dataclasses.replace(vehicle, id="", count=None) for vehicle in working}
    derived = {
        Feature.MIXED_FLEET: len(kinds_of_vehicle) > 1,
        Feature.SHIFTS: any(vehicle.shift.close < math.inf for vehicle in working),
        Feature.PICKUPS: any(any(stop.pickup) for stop in instance.stops),
        Feature.TRAFFIC: is_time_dependent(instance.travel),
        Feature.BREAK_LOADS: any(b.max_load is not None for v in working for b in v.breaks),
        Feature.PLUGS: bool(instance.plugs),
        Feature.START_PLAN: start is not None,
        Feature.LOCKS: bool(start and (start.locked_stops or start.locked_vehicles)),
    }
    return in_order(used | {feature for feature, is_used in derived.items() if is_used})


def in_order(features: set[str]) -> list[str]:
    """Options come before rules, and fields without a `Feature` last."""
    return [known for known in Feature if known in features] + sorted(features - {*Feature})


def _fields_in_use(records: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """The class and the name of each optional field that one of the records sets."""
    for field in dataclasses.fields(records[0]) if records else ():
        kind, factory = type(records[0]).__name__, field.default_factory
        default = field.default if factory is dataclasses.MISSING else factory()
        if (
            default is not dataclasses.MISSING
            and field.name not in PLAIN_FIELDS[kind].split()
            and any(getattr(record, field.name) != default for record in records)
        ):
            yield kind, field.name
