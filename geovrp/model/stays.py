"""When, within a step of a timetable, the vehicle serves and when it charges."""

from geovrp.model.instance import Instance
from geovrp.model.solution import Route, Step


def service_time(instance: Instance, route: Route, step: Step) -> float:
    """With the setup. At a charger it is the time to plug in."""
    vehicle = instance.fleet[route.vehicle_type]
    if step.kind == "stop":
        return step.setup + instance.stops[step.index].service_for(vehicle)
    if step.kind == "charger":
        return instance.chargers[step.index].service
    if step.kind == "reload":
        return (vehicle.reload or 0.0) + instance.depots[step.index].service
    return 0.0


def charging_period(instance: Instance, route: Route, step: Step) -> tuple[float, float]:
    begin = step.plugged_in
    if begin is None:
        begin = step.begin + service_time(instance, route, step)
    return begin, begin + step.charging
