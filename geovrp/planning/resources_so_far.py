"""What a vehicle under way has left of its battery, its cold, and its goods' time to ride.

The earlier plan's timetable stands in for the true levels and times, which nobody has recorded.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from geovrp.model.instance import Instance, Stop, VehicleType
from geovrp.model.solution import Step


def with_level_so_far(vehicle: VehicleType, steps: Sequence[Step]) -> VehicleType:
    if (battery := vehicle.battery) is None:
        return vehicle
    last = _visits(steps)[-1]
    # A route that broke the rules has a timetable without levels.
    level = (
        last.battery[1] if last.battery else battery.start - battery.per_distance * last.distance
    )
    return replace(vehicle, battery=replace(battery, start=min(max(0.0, level), battery.capacity)))


def warming_time(vehicle: VehicleType, steps: Sequence[Step], ready: float) -> float:
    """The time of service that takes a cold hold to the temperature that it has when `ready`.

    Every route begins cold. So one that is under way begins this much earlier, with such a service.
    """
    cold, last = vehicle.cold_chain, _visits(steps)[-1]
    if not (cold and cold.warming and last.temperature and vehicle.service_factor):
        return 0.0
    degrees = min(last.temperature[1], cold.high) - cold.cooling * (ready - last.departure)
    return min(max(0.0, degrees - cold.low) / cold.warming, ready)


def with_ride_so_far(
    whole: Instance, stop: Stop, index: int, steps: Sequence[Step], start: float
) -> Stop:
    """A stop whose goods are on board, with the time that they may still ride from `start` on.

    `index` is its own in the whole day.
    """
    loaded = max(step.departure for step in steps if step.kind in ("start", "reload"))
    deadlines = [loaded + stop.demand_ride] + [
        step.begin + whole.stops[step.index].pickup_ride
        for step in steps
        if step.kind == "stop" and whole.stops[step.index].deliver_to == index
    ]
    return replace(stop, demand_ride=max(0.0, min(deadlines) - start))


def returns_ride(whole: Instance, steps: Sequence[Step], start: float) -> float:
    """For how long from `start` on the returns may ride. Those past their limit do not count."""
    deadline = math.inf
    for step in steps:
        if step.kind == "reload":
            deadline = math.inf
        elif step.kind == "stop" and (stop := whole.stops[step.index]).deliver_to is None:
            own = step.begin + stop.pickup_ride
            deadline = min(deadline, own) if own > start else deadline
    return deadline - start


def _visits(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if step.kind != "break"]
