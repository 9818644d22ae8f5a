"""The rows that need a whole route: its longest duration, and the user's own constraints.

No part of a route has them, so its bound stays valid, and they enter a join with basic slacks.
"""

import math

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.linear import Linear
from geovrp.solvers.schedule.program import Limit
from geovrp.solvers.schedule.sites import Path, step_of


def route_limits(instance: Instance, vehicle: VehicleType, path: Path) -> list[Limit]:
    limits = []
    if vehicle.max_duration < math.inf:
        span = {(len(path.visits) - 1, "begin"): 1.0, (0, "begin"): -1.0}
        limits.append(Limit(span, vehicle.max_duration))
    if instance.constraints:
        visits = (step_of(instance, vehicle, code) for code in path.visits["code"].tolist())
        for _, excesses in instance.own_excesses(vehicle, visits):
            limits += [_in_columns(excess, vehicle, path) for excess in excesses]
    return limits


def _in_columns(excess: Linear, vehicle: VehicleType, path: Path) -> Limit:
    factors: dict[tuple[int, str], float] = {}
    most, warming = -excess.constant, vehicle.cold_chain.warming if vehicle.cold_chain else 0.0
    for (position, name), factor in excess.terms.items():
        visit = path.visits[position]
        columns, constant = {
            "begin_s": ({"begin": 1.0}, 0.0),
            "departure_s": ({"begin": 1.0, "charging": 1.0}, visit["service"]),
            "charging_s": ({"charging": 1.0}, 0.0),
            "battery_kwh": ({"battery": 1.0}, 0.0),
            "battery_after_kwh": ({"battery": 1.0, "charging": visit["power"]}, 0.0),
            "temperature_after": ({"temperature": 1.0}, warming * visit["doors_open"]),
        }[name]
        most -= factor * constant
        for column, share in columns.items():
            factors[position, column] = factors.get((position, column), 0.0) + factor * share
    return Limit(factors, most)
