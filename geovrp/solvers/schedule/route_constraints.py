"""Constraints on a whole route: its maximum duration, and those that the user wrote.

The LPs of prefixes and suffixes leave these rows out, so their optima remain lower bounds. The rows
are added to the whole route's LP with basic slacks.
"""

import math

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.linear import Linear
from geovrp.solvers.schedule.program import ExtraRow
from geovrp.solvers.schedule.sites import SubRoute, step_of


def route_limits(instance: Instance, vehicle: VehicleType, path: SubRoute) -> list[ExtraRow]:
    limits = []
    if vehicle.max_duration < math.inf:
        span = {(len(path.visits) - 1, "begin"): 1.0, (0, "begin"): -1.0}
        limits.append(ExtraRow(span, vehicle.max_duration))
    if instance.constraints:
        visits = (step_of(instance, vehicle, code) for code in path.visits["code"].tolist())
        for _, excesses in instance.constraint_excesses(vehicle, visits):
            limits += [_in_columns(excess, vehicle, path) for excess in excesses]
    return limits


def overtime_rows(vehicle: VehicleType, path: SubRoute) -> list[ExtraRow]:
    """To be added with `vehicle.overtime_cost` as their penalty."""
    span = {(len(path.visits) - 1, "begin"): 1.0, (0, "begin"): -1.0}
    is_paid = vehicle.overtime_cost and vehicle.overtime_after < math.inf
    return [ExtraRow(span, vehicle.overtime_after)] if is_paid else []


def _in_columns(excess: Linear, vehicle: VehicleType, path: SubRoute) -> ExtraRow:
    """A user's inequality `excess <= 0`, rewritten in the LP's columns."""
    factors: dict[tuple[int, str], float] = {}
    upper, warming = -excess.constant, vehicle.cold_chain.warming if vehicle.cold_chain else 0.0
    for (position, name), factor in excess.terms.items():
        visit = path.visits[position]
        columns, constant = {
            "begin_s": ({"begin": 1.0}, 0.0),
            "departure_s": ({"begin": 1.0, "charging": 1.0}, visit["service"]),
            "charging_s": ({"plugged": 1.0} if vehicle.battery else {}, 0.0),
            "battery_kwh": ({"battery": 1.0}, 0.0),
            "battery_after_kwh": ({"battery": 1.0, "energy": 1.0}, 0.0),
            "temperature_after": ({"temperature": 1.0}, warming * visit["doors_open"]),
        }[name]
        upper -= factor * constant
        for column, share in columns.items():
            factors[position, column] = factors.get((position, column), 0.0) + factor * share
    return ExtraRow(factors, upper)
