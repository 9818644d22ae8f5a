"""Why zones that no route may leave keep a stop from being served."""

from collections.abc import Collection

from geovrp.model.instance import Instance
from geovrp.model.zones import has_strict_zones

Request = tuple[int, ...]
Reason = tuple[str, str]
REMEDY = "a crossing cost would let a route leave its zone"


def zone_obstacles(instance: Instance, left_out: Collection[Request]) -> dict[Request, Reason]:
    """The requests that zones alone rule out."""
    if not left_out or not has_strict_zones(instance):
        return {}
    manned = {vehicle.zone for vehicle in instance.fleet if vehicle.count != 0}
    reasons = {}
    for request in left_out:
        stops = [instance.stops[index] for index in reversed(request)]
        zones = {stop.zone: stop.id for stop in stops if stop.zone is not None}
        if len(zones) > 1:
            ends = " and ".join(f"'{name}' is in '{zone}'" for zone, name in zones.items())
            reasons[request] = "zone", f"its shipment is in several zones: {ends}; {REMEDY}"
        elif zones and manned and manned.isdisjoint([None, *zones]):
            reasons[request] = "zone", f"its zone '{next(iter(zones))}' has no vehicle; {REMEDY}"
    return reasons


def zone_shortages(
    instance: Instance, left_out: Collection[Request], served: Collection[int]
) -> dict[Request, Reason]:
    """Reasons for requests that some vehicle could serve alone, where zones explain them."""
    if not left_out or not has_strict_zones(instance):
        return {}
    stops, reasons = instance.stops, dict[Request, Reason]()
    visited = {stops[index].zone for index in served}
    zone_of_label = {stops[index].same_vehicle: stops[index].zone for index in served}
    for request in left_out:
        for stop in (stops[index] for index in request if stops[index].zone is not None):
            if stop.after is not None and stops[stop.after].zone not in (None, stop.zone):
                earlier = stops[stop.after]
                tie = f"it must come after '{earlier.id}', which is in '{earlier.zone}'"
            elif stop.same_vehicle and zone_of_label.get(stop.same_vehicle, stop.zone) != stop.zone:
                zone = zone_of_label[stop.same_vehicle]
                tie = f"it must share a vehicle with the stops of '{stop.same_vehicle}' in '{zone}'"
            else:
                if stop.zone not in visited:
                    reason = f"the fleet is full: no vehicle was left for its zone '{stop.zone}'"
                    reasons.setdefault(request, ("fleet_full", reason))
                continue
            reasons[request] = "zone", f"'{stop.id}' is in '{stop.zone}', and {tie}; {REMEDY}"
    return reasons
