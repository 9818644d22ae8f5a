"""The output fields for prices of energy, and for charges that need not follow the service."""

from collections.abc import Callable
from typing import Any

from geovrp.model.setting import Case
from geovrp.model.solution import Route, Step
from geovrp.model.stays import charging_period, service_time

Fields = dict[str, Any]


class ChargeFields:
    """`tidy` rounds a number, and `timestamp` gives the fields of a named moment."""

    def __init__(
        self, case: Case, tidy: Callable[[float], Any], timestamp: Callable[[str, float], Fields]
    ) -> None:
        self.instance, self.tidy, self.timestamp = case.instance, tidy, timestamp
        electric = [vehicle for vehicle in self.instance.fleet if vehicle.battery]
        sites = self.instance.sites if electric else ()
        self.has_prices = any(site.energy_price for site in sites)
        self.has_plug_times = any(vehicle.breaks for vehicle in electric) or any(
            site.plugs or getattr(site, "charges_in_service", False) for site in sites
        )

    def of_route(self, route: Route) -> Fields:
        if not self.has_prices:
            return {}
        return {"energy_cost": self.tidy(sum(map(self._energy_cost, route.steps)))}

    def of_step(self, route: Route | None, step: Step) -> Fields:
        """Where the charge may overlap or wait, they also replace `service_s` and `wait_s`."""
        fields = {"energy_cost": self.tidy(self._energy_cost(step))} if self.has_prices else {}
        if not self.has_plug_times:
            return fields
        if route is None or not step.charging:
            return fields | dict.fromkeys(self.timestamp("plugged_in", 0.0))
        begin, end = charging_period(self.instance, route, step)
        served = step.begin + (service := service_time(self.instance, route, step))
        only_charging = max(0.0, min(end, step.departure) - max(begin, served))
        waiting = step.departure - step.arrival - service - only_charging
        fields |= {"wait_s": self.tidy(waiting), "service_s": self.tidy(service - step.setup)}
        return fields | self.timestamp("plugged_in", begin)

    def _energy_cost(self, step: Step) -> float:
        site = self.instance.site_of(step.kind, step.index)
        return (
            site.energy_price * (step.battery[1] - step.battery[0])
            if site and step.battery
            else 0.0
        )
