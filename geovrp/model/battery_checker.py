"""The checker's tests of a route's battery, and of the plugs that the fleet shares.

They are plain arithmetic on the times that a route states. They read a battery's fields and use
none of its methods, which are the solvers'.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from geovrp.model.battery import Battery
from geovrp.model.instance import Charger, Depot, Instance, Stop, VehicleType
from geovrp.model.legs import Leg
from geovrp.model.resources import TOLERANCE, Finding, is_misstated
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Step
from geovrp.model.stays import charging_period, service_time


@dataclass
class BatteryCheck:
    """Iterating gives the findings. `services` is the time that each step takes, charging apart."""

    case: Case
    route: Route
    legs: Sequence[Leg]
    services: Sequence[float]
    name: Callable[[Step], str]

    def __post_init__(self) -> None:
        self.instance, self.setting = self.case
        self.vehicle = self.instance.fleet[self.route.vehicle_type]

    def __iter__(self) -> Iterator[Finding]:
        yield from self._charging_times()
        if self.vehicle.battery:
            yield from self._levels(self.vehicle.battery)

    def _charging_times(self) -> Iterator[Finding]:
        for position, step in enumerate(self.route.steps):
            if not step.charging:
                continue
            site = self.instance.site_of(step.kind, step.index)
            can_charge = self.vehicle.battery and site and site.power and step.kind != "end"
            if step.charging < 0 or not can_charge:
                yield "battery", f"it cannot charge at {self.name(step)}"
                continue
            served = step.begin + self.services[position]
            earliest = step.begin if getattr(site, "charges_in_service", False) else served
            begin = served if step.plugged_in is None else step.plugged_in
            if begin < earliest - TOLERANCE:
                yield "battery", f"it charges before its service ends at {self.name(step)}"
            if begin + step.charging > self._drives_off(position) + TOLERANCE:
                yield "timetable", f"it spends too little time at {self.name(step)}"

    def _drives_off(self, position: int) -> float:
        """When it leaves a visit's place, after the breaks that it takes there."""
        time = self.route.steps[position].departure
        for step in self.route.steps[position + 1 :]:
            if step.kind != "break" or step.arrival > time + TOLERANCE:
                break
            time = step.departure
        return time

    def _levels(self, battery: Battery) -> Iterator[Finding]:
        visits = [step for step in self.route.steps if step.kind != "break"]
        level, text = battery.start, self.setting.energy_text
        for number, step in enumerate(visits):
            if number:
                level -= _use(self.vehicle, battery, visits[number - 1]) * self.legs[number - 1][1]
            if number and (short := battery.reserve - level) > TOLERANCE:
                kept = f" with its reserve of {text(battery.reserve)}" * bool(battery.reserve)
                where = self.name(step) + kept
                yield "battery", f"the battery is {text(short)} short of reaching {where}"
                return
            site = self.instance.site_of(step.kind, step.index)
            after = _charged(battery, site, level, step.charging) if site else level
            if after > battery.capacity + TOLERANCE:
                yield "battery", f"it charges beyond a full battery at {self.name(step)}"
            if is_misstated(step.battery, (level, after)):
                yield "figures", f"the battery's level at {self.name(step)} is misstated"
            level = after


def _use(vehicle: VehicleType, battery: Battery, left: Step) -> float:
    """For each unit of distance, on the leg after the step `left`."""
    if battery.per_distance_full is None:
        return battery.per_distance
    loads = zip(left.load, vehicle.capacity, strict=True)
    share = max((load / capacity for load, capacity in loads if capacity), default=0.0)
    return share * battery.per_distance_full + (1 - share) * battery.per_distance


def _charged(battery: Battery, site: Stop | Depot | Charger, level: float, time: float) -> float:
    """The level after so much charging, which goes on beyond the capacity."""
    curves = [
        [(share * battery.capacity, power) for share, power in curve]
        for curve in (battery.curve, site.curve if isinstance(site, Charger) else ())
    ]
    while time > 0 and site.power:
        power, bend = min(site.power, battery.max_power), math.inf
        for curve in curves:
            power = min([power, *[limit for start, limit in curve if start <= level][-1:]])
            bend = min([bend, *(start for start, _ in curve if start > level)])
        if level + power * time <= bend:
            return level + power * time
        level, time = bend, time - (bend - level) / power
    return level


def charging_cost(instance: Instance, route: Route) -> float:
    """What the route pays for its energy and its time at plugs, by the levels that it states."""
    rate, costs = instance.fleet[route.vehicle_type].charging_cost, []
    for step in route.steps:
        if step.battery and (site := instance.site_of(step.kind, step.index)):
            costs += [site.energy_price * (step.battery[1] - step.battery[0]), rate * step.charging]
    return math.fsum(costs)


def plug_findings(case: Case, routes: Sequence[Route]) -> Iterator[Finding]:
    """The first moment at each site at which more vehicles charge than it has plugs."""
    uses = defaultdict[int, list[tuple[float, float, str]]](list)
    sites = {}
    for route in routes:
        for step in route.steps:
            site = case.instance.site_of(step.kind, step.index) if step.charging > 0 else None
            if site and site.plugs is not None:
                sites[site.place] = site.id, site.plugs
                uses[site.place].append((*_at_the_plug(case.instance, route, step), route.vehicle))
    for place, (name, plugs) in sites.items():
        present: list[tuple[float, str]] = []
        for begin, end, vehicle in sorted(uses[place]):
            present = [use for use in (*present, (end, vehicle)) if use[0] > begin + TOLERANCE]
            if len(present) > plugs:
                who = ", ".join(vehicle for _, vehicle in present)
                has = f"{plugs} plug" + "s" * (plugs != 1)
                when = case.setting.time_text(begin)
                yield "plugs", f"{who} charge at '{name}' together at {when}, which has {has}"
                break


def _at_the_plug(instance: Instance, route: Route, step: Step) -> tuple[float, float]:
    """From when to when a step holds a plug. At a charger, plugging in is a part of that."""
    begin, end = charging_period(instance, route, step)
    return begin - service_time(instance, route, step) * (step.kind == "charger"), end
