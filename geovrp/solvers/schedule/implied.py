"""What the user's constraints say about single visits, in the terms of the compiled search.

A constraint is a function, so it is called on sample routes. A bound that it sets on a site in each
of them is taken to hold always. That only guides the search: the LP judges every route by the
constraints themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geovrp.model.battery import Battery, VisitLimit
from geovrp.model.instance import ALWAYS, Charger, Instance, Stop, VehicleType, Window
from geovrp.model.linear import Linear

Site = tuple[str, int]
"""The `kind` and the `index` of a step."""
Bounds = dict[str, float]
"""Upper bounds by name. One that begins with a minus is on the negated quantity."""

SAMPLE_SIZES = (1, 2, 7, 30)
"""For each of these numbers, all requests are dealt out to sample routes of so many."""
NO_BOUNDS: Bounds = {}
WHOLLY_KNOWN = frozenset(
    {"begin_s", "-begin_s", "departure_s", "charging_s"}
    | {"-battery_kwh", "battery_after_kwh", "temperature_after"}
)
"""The bounds for which the compiled search has a rule."""


class Implied(NamedTuple):
    """An instance with those bounds as rules of its own. It still has the constraints.

    It `is_complete` if the bounds stand for every inequality that was seen.
    """

    instance: Instance
    is_complete: bool


def implied_rules(instance: Instance) -> Implied:
    if not instance.constraints:
        return Implied(instance, is_complete=True)
    by_type = [_Sample(instance, own) if own.count != 0 else None for own in instance.fleet]
    samples = [sample for sample in by_type if sample]
    stops = tuple(_bounded_stop(stop, n, samples) for n, stop in enumerate(instance.stops))
    chargers = tuple(_bounded_charger(own, n, samples) for n, own in enumerate(instance.chargers))
    fleet = tuple(
        _bounded_vehicle(sample, samples) if sample else vehicle
        for vehicle, sample in zip(instance.fleet, by_type, strict=True)
    )
    bounded = replace(instance, stops=stops, chargers=chargers, fleet=fleet)
    return Implied(bounded, all(sample.is_complete for sample in samples))


@dataclass
class _Sample:
    """`bounds` has for each site the weakest of each bound over a vehicle's sample routes.

    `forbidden` are the stops of which each sample route was ruled out.
    """

    instance: Instance
    vehicle: VehicleType

    def __post_init__(self) -> None:
        self.bounds: dict[Site, Bounds] = {}
        self.is_complete = True
        for route in self._routes():
            found: list[Bounds] = [{} for _ in route]
            for _, excesses in self.instance.constraint_excesses(self.vehicle, route):
                for excess in excesses:
                    self.is_complete &= self._note(excess, route, found)
            for site, own in zip(route, found, strict=True):
                known = self.bounds.setdefault(site, own)
                self.is_complete &= known == own
                self.bounds[site] = {
                    name: max(known[name], own[name]) for name in known if name in own
                }
        self.forbidden = {
            index
            for (kind, index), own in self.bounds.items()
            if kind == "stop" and "forbidden" in own
        }

    def _routes(self) -> Iterator[list[Site]]:
        """Each site comes at several places. Chargers and reloads come between any two stops."""
        instance, vehicle, rng = self.instance, self.vehicle, np.random.default_rng(0)
        start, end = (-1 if depot is None else depot for depot in (vehicle.start, vehicle.end))
        chargers = [("charger", n) for n in range(len(instance.chargers) * bool(vehicle.battery))]
        others = chargers + [("reload", depot) for depot in vehicle.reload_depots]
        for size in SAMPLE_SIZES:
            order = rng.permutation(len(instance.requests)).tolist()
            groups = [order[first : first + size] for first in range(0, len(order), size)]
            for number, group in enumerate(groups):
                route = [("stop", stop) for own in group for stop in instance.requests[own][::-1]]
                for other in others[number :: len(groups)] if size > 1 else ():
                    route.insert(int(rng.integers(len(route) + 1)), other)
                yield [("start", start), *route, ("end", end)]

    def _note(self, excess: Linear, route: Sequence[Site], found: list[Bounds]) -> bool:
        """Add the bounds that follow from `excess <= 0`. Return whether they say all of it."""
        terms = sorted((*variable, factor) for variable, factor in excess.terms.items() if factor)

        def bound(position: int, name: str, factor: float) -> bool:
            own = found[position]
            own[name] = min(own.get(name, math.inf), -excess.constant / factor)
            return True

        match terms:
            case []:
                if excess.constant > 0:
                    for own in found:
                        own["forbidden"] = 0.0
                return excess.constant <= 0
            case [(position, name, factor)]:
                name = name if factor > 0 else f"-{name}"
                return bound(position, name, abs(factor)) and name in WHOLLY_KNOWN
            case [(first, since, minus), (last, "begin_s" | "departure_s" as until, plus)] if (
                plus == -minus > 0 and since in ("begin_s", "departure_s")
            ):
                kind, index = route[first]
                target = self.instance.stops[index].deliver_to if kind == "stop" else None
                if kind == "start" and (since == "departure_s" or route[last][0] == "end"):
                    return bound(last, "since_start", plus) and until == "begin_s"
                if since == "begin_s" and route[last] == ("stop", target):
                    return bound(first, "until_delivery", plus) and until == "begin_s"
            case _ if all(name == "charging_s" and factor > 0 for _, name, factor in terms):
                for position, name, factor in terms:
                    bound(position, name, factor)
        return False

    def on(self, kind: str) -> Bounds:
        """The bounds on the start or the end."""
        return next((own for site, own in self.bounds.items() if site[0] == kind), NO_BOUNDS)


def _window(bounds: Bounds, service: float, has_socket: bool) -> Window:
    """When a visit may begin."""
    opens = [0.0, -bounds.get("-begin_s", 0.0)]
    if not has_socket:
        opens.append(-bounds.get("-departure_s", 0.0) - service)
    closes = bounds.get("begin_s", math.inf), bounds.get("departure_s", math.inf) - service
    return Window(max(opens), min(closes))


def _bounded_stop(stop: Stop, index: int, samples: Sequence[_Sample]) -> Stop:
    """A stop's rules are the same for all vehicles, so it gets the weakest of their bounds."""
    allowed = [sample for sample in samples if index not in sample.forbidden]
    if len(allowed) < len(samples):
        stop = replace(stop, skills=stop.skills | {_skill(index, samples)})
    if not allowed:
        return stop
    bounds = [sample.bounds["stop", index] for sample in allowed]
    services = (stop.service_for(sample.vehicle) for sample in allowed)
    spans = [_window(*own, bool(stop.power)) for own in zip(bounds, services, strict=True)]
    opens, closes = min(span.open for span in spans), max(span.close for span in spans)
    is_hard = closes <= stop.windows[-1].close
    windows = [Window(max(own.open, opens), min(own.close, closes)) for own in stop.windows]

    def limit(name: str) -> float:
        return max(own.get(name, math.inf) for own in bounds)

    return replace(
        stop,
        windows=tuple(own for own in windows if own.open <= own.close) or stop.windows,
        late_cost=math.inf if is_hard and closes < math.inf else stop.late_cost,
        demand_ride=min(stop.demand_ride, limit("since_start")),
        pickup_ride=min(stop.pickup_ride, limit("until_delivery")),
    )


def _bounded_charger(charger: Charger, index: int, samples: Sequence[_Sample]) -> Charger:
    found = (own.bounds["charger", index] for own in samples if ("charger", index) in own.bounds)
    spans = [_window(bounds, charger.service, has_socket=True) for bounds in found] or [ALWAYS]
    opens = max(charger.window.open, min(span.open for span in spans))
    closes = min(charger.window.close, max(span.close for span in spans))
    is_plain = opens <= closes and not charger.closures
    return replace(charger, window=Window(opens, closes)) if is_plain else charger


def _skill(stop: int, samples: Sequence[_Sample]) -> str:
    """It stands for being one of the vehicles that may serve a stop. No table can name it."""
    return "\0" + "".join("01"[stop not in sample.forbidden] for sample in samples)


def _bounded_vehicle(sample: _Sample, samples: Sequence[_Sample]) -> VehicleType:
    vehicle, start, end = sample.vehicle, sample.on("start"), sample.on("end")
    opens = _window(start, 0.0, has_socket=False).open
    closes = _window(end, 0.0, has_socket=False).close
    shift = Window(max(vehicle.shift.open, opens), min(vehicle.shift.close, closes))
    barred = set[int]().union(*(other.forbidden for other in samples)) - sample.forbidden
    if cold := vehicle.cold_chain:
        at_stops = (own for (kind, _), own in sample.bounds.items() if kind == "stop")
        warmest = max(
            (own.get("temperature_after", math.inf) for own in at_stops), default=math.inf
        )
        cold = replace(cold, high=max(cold.low, min(cold.high, warmest)))
    return replace(
        vehicle,
        shift=shift if shift.open <= shift.close else vehicle.shift,
        max_duration=max(0.0, min(vehicle.max_duration, end.get("since_start", math.inf))),
        skills=vehicle.skills | {_skill(stop, samples) for stop in barred},
        battery=vehicle.battery and _bounded_battery(vehicle.battery, sample),
        cold_chain=cold,
    )


def _bounded_battery(battery: Battery, sample: _Sample) -> Battery:
    limits = []
    for (kind, index), bounds in sample.bounds.items():
        site = sample.instance.site_of(kind, index)
        has_socket = site and site.power and kind != "end"
        least = -bounds.get("-battery_kwh", 0.0)
        if not has_socket:
            least = max(least, -bounds.get("-battery_after_kwh", 0.0))
        most, longest = (bounds.get(name, math.inf) for name in ("battery_after_kwh", "charging_s"))
        if kind == "charger" and "forbidden" in bounds:
            longest = 0.0
        on_leaving = (most, max(0.0, longest)) if has_socket else (math.inf, math.inf)
        limits.append(VisitLimit(kind, index, min(least, battery.capacity), *on_leaving))
    arrivals = (own.least_on_arrival for own in limits if own.kind != "start")
    reserve = max(battery.reserve, min(arrivals, default=0.0))
    if reserve >= battery.capacity:
        return battery
    kept = tuple(
        own
        for own in limits
        if (own.least_on_arrival > reserve and own.kind != "start")
        or own.most_on_leaving < battery.capacity
        or own.longest_charging < math.inf
    )
    return replace(battery, reserve=reserve, limits=kept)
