"""When a route holds plugs that other routes may need."""

from geovrp.model.instance import Charger, Instance, Stop
from geovrp.model.solution import PlugTime, Route


def plug_times(instance: Instance, route: Route) -> tuple[PlugTime, ...]:
    """At a charger, the time to plug in is a part of the period."""
    vehicle, periods = instance.fleet[route.vehicle_type], []
    for step in route.steps:
        site = instance.site_of(step.kind, step.index)
        if site is None or not step.charging or site.place not in instance.plugs:
            continue
        if isinstance(site, Stop):
            service = step.setup + site.service_for(vehicle)
        elif isinstance(site, Charger):
            service = site.service
        else:
            service = (vehicle.reload or 0.0) + site.service if step.kind == "reload" else 0.0
        begin = step.begin + service if step.plugged_in is None else step.plugged_in
        taken = begin - service * isinstance(site, Charger)
        periods.append(PlugTime(site.place, taken, begin + step.charging))
    return tuple(periods)
