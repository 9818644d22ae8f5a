"""The checker's tests of temperature, ride times and the user's own constraints.

They are plain arithmetic on the times that a route states: no LP, and no code of a solver.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from geovrp.model.linear import name_of
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Step
from geovrp.model.stays import charging_period

TOLERANCE = 1e-4
Finding = tuple[str, str]
"""The code and the message of a violation."""


def is_misstated(stated: tuple[float, float] | None, true: tuple[float, float]) -> bool:
    return stated is None or math.dist(stated, true) > TOLERANCE


@dataclass
class ResourceCheck:
    case: Case
    route: Route
    visits: list[Step]
    name: Callable[[Step], str]

    def __post_init__(self) -> None:
        self.instance, self.setting = self.case
        self.vehicle = self.instance.fleet[self.route.vehicle_type]

    def findings(self, *, is_battery_right: bool) -> Iterator[Finding]:
        found = list(self._temperature())
        yield from found
        yield from self._rides()
        if is_battery_right and not found:  # Only then can the stated levels be trusted.
            yield from self._own_constraints()

    def _temperature(self) -> Iterator[Finding]:
        hold = self.vehicle.cold_chain
        if hold is None:
            return
        degrees, doors_shut = hold.low, self.visits[0].begin
        for step in self.visits:
            before = max(hold.low, degrees - hold.cooling * (step.begin - doors_shut))
            stop = self.instance.stops[step.index] if step.kind == "stop" else None
            open_for = step.setup + stop.service_for(self.vehicle) if stop else 0.0
            degrees, doors_shut = before + hold.warming * open_for, step.begin + open_for
            if degrees > hold.high + TOLERANCE:
                yield (
                    "temperature",
                    f"the cargo warms to {degrees:.1f} degrees at {self.name(step)}, "
                    f"over its limit of {hold.high:g}",
                )
                return
            if is_misstated(step.temperature, (before, degrees)):
                yield "figures", f"the temperature at {self.name(step)} is misstated"

    def _leaves(self, step: Step) -> float:
        """A charge may run on beyond the step, through a break."""
        charged = charging_period(self.instance, self.route, step)[1] if step.charging else 0.0
        return max(step.departure, charged)

    def _rides(self) -> Iterator[Finding]:
        left_depot = self._leaves(self.visits[0])
        for position, step in enumerate(self.visits):
            if step.kind == "reload":
                left_depot = self._leaves(step)
            if step.kind != "stop":
                continue
            stop = self.instance.stops[step.index]
            loaded = self.visits[0].departure if stop.on_board else left_depot
            rides = [("to", step.begin - loaded, stop.demand_ride)]
            for later in self.visits[position + 1 :] if stop.pickup_ride < math.inf else ():
                if (
                    later.kind in ("reload", "end")
                    if stop.deliver_to is None
                    else (later.kind, later.index) == ("stop", stop.deliver_to)
                ):
                    rides.append(("from", later.begin - step.begin, stop.pickup_ride))
                    break
            for way, ride, limit in rides:
                if ride > limit + TOLERANCE:
                    goods = f"the goods {way} {self.name(step)}"
                    yield "max_ride", f"{goods} ride {self.setting.overrun_text(ride, limit)}"

    def _own_constraints(self) -> Iterator[Finding]:
        if not self.instance.constraints:
            return
        visits = ((step.kind, step.index) for step in self.visits)
        values = [_quantities(step, self._leaves(step)) for step in self.visits]
        for constraint, excesses in self.instance.constraint_excesses(self.vehicle, visits):
            for excess in excesses:
                terms = (f * values[position][name] for (position, name), f in excess.terms.items())
                amount = excess.constant + math.fsum(terms)
                if amount > TOLERANCE * max([1.0, *map(abs, excess.terms.values())]):
                    yield "constraint", f"it misses `{name_of(constraint)}` by {amount:.6g}"
                    break


def _quantities(step: Step, leaves: float) -> dict[str, float]:
    values = {"begin_s": step.begin, "departure_s": leaves, "charging_s": step.charging}
    if step.battery:
        values["battery_kwh"], values["battery_after_kwh"] = step.battery
    if step.temperature:
        values["temperature_after"] = step.temperature[1]
    return values
