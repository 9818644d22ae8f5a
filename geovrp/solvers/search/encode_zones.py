"""The zones of an `Instance` in the kernels' arrays."""

import math

from geovrp.model.instance import Instance, VehicleType
from geovrp.solvers.search.state import Array


def encode_zones(
    instance: Instance, vehicles: list[VehicleType], nodes: Array, kinds: Array, solo_cost: Array
) -> None:
    """Number the zones. If no route may leave its zone, rule out what would make it do so."""
    zones = [stop.zone for stop in instance.stops]
    if not instance.crossing_cost or zones.count(None) == len(zones):
        return
    names = dict.fromkeys([None, *zones, *(vehicle.zone for vehicle in vehicles)])
    number_of = {name: number for number, name in enumerate(names)}
    nodes["zone"][: len(zones)] = [number_of[zone] for zone in zones]
    kinds["zone"] = [number_of[vehicle.zone] for vehicle in vehicles]
    kinds["crossing_cost"] = instance.crossing_cost
    for request in instance.requests if instance.crossing_cost == math.inf else ():
        own = [number_of[zone] for zone in {zones[stop] for stop in request} - {None}]
        if len(own) > 1:
            solo_cost[request[0]] = math.inf
        elif own:
            solo_cost[request[0], (kinds["zone"] != 0) & (kinds["zone"] != own[0])] = math.inf
