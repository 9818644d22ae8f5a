"""The checker's account of zones. It shares no code with `model.zones`, which the solvers use."""

import math
from collections.abc import Iterator
from itertools import groupby
from statistics import mode

from geovrp.errors import some_of
from geovrp.model.instance import Instance, Stop
from geovrp.model.solution import Route


def _outside(instance: Instance, route: Route) -> tuple[str | None, list[Stop]]:
    """The route's zone, and its stops in other zones."""
    visits = groupby((step.kind, step.index) for step in route.visits)
    stops = [instance.stops[index] for (kind, index), _ in visits if kind == "stop"]
    stops = [stop for stop in stops if stop.zone is not None]
    zone = instance.fleet[route.vehicle_type].zone
    if zone is None and stops:
        zone = mode(stop.zone for stop in stops)
    return zone, [stop for stop in stops if stop.zone != zone]


def zone_findings(instance: Instance, route: Route) -> Iterator[tuple[str, str]]:
    zone, outside = _outside(instance, route)
    if outside and instance.crossing_cost == math.inf:
        stops = some_of([f"'{stop.id}' in '{stop.zone}'" for stop in outside])
        yield "zone", f"it leaves its zone '{zone}' for {stops}"


def zone_cost(instance: Instance, route: Route) -> float:
    if instance.crossing_cost == math.inf:
        return 0.0
    return instance.crossing_cost * len(_outside(instance, route)[1])
