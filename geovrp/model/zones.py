"""Zones: the one that a route belongs to, and the price of the stops that it serves elsewhere."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from geovrp.model.instance import Instance, VehicleType
from geovrp.model.solution import Route


class Zone(NamedTuple):
    """`polygon` is a shapely geometry, in the coordinates of the stops."""

    id: str
    polygon: Any


def has_strict_zones(instance: Instance) -> bool:
    """Whether there are zones that no route may leave."""
    return instance.crossing_cost == math.inf and any(s.zone is not None for s in instance.stops)


def _zones_visited(instance: Instance, visits: Iterable[int]) -> Counter[str]:
    """`visits` are as in `Tour.stops`. Parts of one delivery that follow each other count once."""
    counts, previous = Counter[str](), None
    for code in visits:
        if code >= 0 and code != previous and (zone := instance.stops[code].zone) is not None:
            counts[zone] += 1
        previous = code
    return counts


def route_zone(instance: Instance, vehicle: VehicleType, visits: Iterable[int]) -> str | None:
    """The vehicle's zone, or else the first of those that have most of the route's stops."""
    if vehicle.zone is not None:
        return vehicle.zone
    counts = _zones_visited(instance, visits)
    return max(counts, key=counts.__getitem__, default=None)


def crossings(instance: Instance, vehicle: VehicleType, visits: Iterable[int]) -> int:
    """How many of a route's stops are outside its zone."""
    counts = _zones_visited(instance, visits)
    inside = max(counts.values(), default=0) if vehicle.zone is None else counts[vehicle.zone]
    return counts.total() - inside


def crossing_price(instance: Instance, vehicle: VehicleType, visits: Iterable[int]) -> float:
    """What a route pays for its `crossings`; infinite if it has some, and they are forbidden."""
    count = crossings(instance, vehicle, visits)
    return count and count * instance.crossing_cost


def crossing_bill(instance: Instance, vehicle: VehicleType, visits: Iterable[int]) -> float:
    """The part of a route's cost. A forbidden crossing is a violation, and has no price."""
    return 0.0 if instance.crossing_cost == math.inf else crossing_price(instance, vehicle, visits)


def working_time(route: Route) -> float:
    """Driving, service, reloads and charging. Waits depend on the day, and breaks are no work."""
    busy = (s.departure - s.begin - s.held for s in route.steps if s.kind != "break")
    return route.driving + sum(busy)
