"""Proofs that a vehicle type cannot serve a request, on any route.

A request that fails on a route of its own may still fit one with other stops, since travel costs
need not keep the triangle inequality. So the proofs take lower bounds in place of the legs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from geovrp.model.battery_proofs import BatteryProofs
from geovrp.model.checker import Violation, check_routes
from geovrp.model.instance import Amounts, Instance, Stop, VehicleType
from geovrp.model.lower_bounds import relaxed
from geovrp.model.setting import Case
from geovrp.model.solution import RELOAD, Route, Tour, reload_code
from geovrp.model.timetable import timetable
from geovrp.model.traffic import is_time_dependent

# From the most basic obstacle to the least.
HEADLINES = {
    "zone": "outside the zone",
    "skills": "no such skill",
    "no_road": "no road",
    "capacity": "too heavy",
    "max_stops": "too many linked stops",
    "visit": "cannot be first or last",
    "goods": "goods that may not ride together",
    "reload": "nowhere to load",
    "end_empty": "nowhere to unload",
    "release": "released too late",
    "max_distance": "out of range",
    "battery": "out of range, charging included",
    "temperature": "too warm",
    "time_window": "window unreachable",
    "break": "no time for the break",
    "rest": "no time for a rest",
    "shift": "does not fit in a shift",
    "max_duration": "takes too long",
    "max_ride": "ride too long",
    "constraint": "ruled out by a constraint",
}
INDEPENDENT_OF_TRAVEL = ("zone", "skills", "max_stops")
MOST_ORDERS, MOST_ORDERS_IN_ALL = 120, 2400
"""Linked stops are tried in every order, up to so many for one request and for all together."""
MOST_STOPS_TO_ENUMERATE = 5
"""Nothing is known of a user's constraint, so only trying every route proves that it fails."""

Request = tuple[int, ...]
Timetabler = Callable[[Instance, list[Tour]], list[Route]]


class Obstacle(NamedTuple):
    """What stops one vehicle type from serving a request on a route of its own."""

    violation: Violation
    vehicle: str
    is_proved: bool


def rank(violation: Violation) -> int:
    """The higher, the closer a route came to being feasible."""
    return list(HEADLINES).index(violation.code)


def _orders(instance: Instance, left: Request) -> Iterator[Request]:
    """Every order of linked stops in which each comes before the one that it delivers to."""
    stack: list[tuple[Request, Request]] = [(left, ())]
    while stack:
        left, tail = stack.pop()
        if not left:
            yield tail
        stack += [
            (left[:index] + left[index + 1 :], (stop, *tail))
            for index, stop in reversed(list(enumerate(left)))
            if instance.stops[stop].deliver_to not in left
        ]


class Prover:
    """`best_routes` timetables tours, and may add chargers to them."""

    def __init__(self, case: Case, best_routes: Timetabler) -> None:
        self.case, self.instance, self.best_routes = case, _unrelated(case.instance), best_routes

    def obstacles(self, requests: list[Request]) -> dict[Request, list[Obstacle]]:
        """For each request that no vehicle can serve alone, what stops each vehicle type."""
        instance = self.instance
        groups = sum(len(request) > 2 for request in requests)
        self.most_orders = max(1, min(MOST_ORDERS, MOST_ORDERS_IN_ALL // max(1, groups)))
        orders = {r: list(islice(_orders(instance, r), self.most_orders + 1)) for r in requests}
        types = [index for index, vehicle in enumerate(instance.fleet) if vehicle.count != 0]
        alone: dict[int, dict[Request, list[Violation]]] = {}
        for index in types:
            alone[index] = self._closest(instance, index, orders, self.best_routes)
            orders = {request: orders[request] for request in orders if alone[index][request]}
        found: dict[Request, list[Obstacle]] = {request: [] for request in orders}
        if not orders:
            return found
        bounds = relaxed(instance, [stop for request in orders for stop in request])
        for index in types:
            proofs = self._proofs(bounds, index, orders, alone[index])
            for request, obstacles in found.items():
                # The figures in the message are those of the true legs, where they show the same.
                proof = proofs.get(request)
                same = [v for v in alone[index][request] if not proof or v.code == proof.code]
                violation = min(same, key=rank) if same or not proof else proof
                obstacles.append(Obstacle(violation, instance.fleet[index].id, bool(proof)))
        return found

    def _closest(
        self,
        instance: Instance,
        index: int,
        orders: dict[Request, list[Request]],
        timed: Timetabler,
    ) -> dict[Request, list[Violation]]:
        """The violations of each request's best order, on a route of vehicle type `index`."""
        tours_of = {
            request: [tour for order in own for tour in _lone_tours(instance, index, order)]
            for request, own in orders.items()
        }
        tours = [tour for own in tours_of.values() for tour in own]
        routes = timed(instance, tours) if tours else []
        results = iter(check_routes(self.case._replace(instance=instance), routes))
        return {
            request: max(
                islice(results, len(own)),
                key=lambda found: min(map(rank, found), default=math.inf),
            )
            for request, own in tours_of.items()
        }

    def _proofs(
        self,
        bounds: Instance,
        index: int,
        orders: dict[Request, list[Request]],
        alone: dict[Request, list[Violation]],
    ) -> dict[Request, Violation]:
        """For each request, a rule that any route of type `index` with it breaks, if any."""
        vehicle, proofs = bounds.fleet[index], dict[Request, Violation]()
        for request, own in orders.items():
            # Another order, or a reload between linked stops, may lower the load.
            is_load_settled = len(request) == 1 or (vehicle.reload is None and len(own) == 1)
            certain = (*INDEPENDENT_OF_TRAVEL, *["capacity"] * is_load_settled)
            certain += ("reload", "end_empty") * (not vehicle.reload_depots)
            found = [violation for violation in alone[request] if violation.code in certain]
            found += _late_releases(self.case._replace(instance=bounds), request)
            if found := found or list(_overloads(bounds, vehicle, request)):
                proofs[request] = min(found, key=rank)
        left = {request: own for request, own in orders.items() if request not in proofs}
        bounds = _eased(bounds, index, [stop for request in left for stop in request])

        # Leaving out the rules that need an LP relaxes a route further.
        plain = _without_resources(bounds)
        whole = {request: own for request, own in left.items() if len(own) <= self.most_orders}
        results = self._closest(plain, index, whole, timetable)
        for request in left.keys() - whole.keys():
            results[request] = self._single_stop_violations(plain, index, request)
        passed = {request: own for request, own in whole.items() if not results[request]}
        if bounds.needs_lp:
            results |= self._by_resources(bounds, index, passed)
        for request in left if self.instance.constraints else ():
            if not results[request] and self._fails_on_every_route(index, request):
                results[request] = alone[request]
        return proofs | {
            request: min(found, key=rank) for request, found in results.items() if found
        }

    def _by_resources(
        self, bounds: Instance, index: int, orders: dict[Request, list[Request]]
    ) -> dict[Request, list[Violation]]:
        """What the hold, the ride limits and the battery rule out on any route.

        Other stops may have sockets, and a user's constraint may treat each route differently. So
        a route of its own proves nothing about charging or constraints.
        """
        vehicle = bounds.fleet[index]
        results = self._closest(
            _with_hold_and_rides(bounds, index), index, orders, self.best_routes
        )
        if vehicle.battery and (left := [request for request in orders if not results[request]]):
            proofs = BatteryProofs(self.case._replace(instance=bounds), vehicle, vehicle.battery)
            for request in left:
                results[request] = [v for s in request for v in proofs.violations(bounds.stops[s])]
        return results

    def _fails_on_every_route(self, index: int, request: Request) -> bool:
        """By trying them all, where they are few and each one's timetable is exact."""
        instance, vehicle = self.instance, self.instance.fleet[index]
        if (
            len(instance.stops) > MOST_STOPS_TO_ENUMERATE
            or instance is not self.case.instance
            or (vehicle.battery and instance.chargers)
            or vehicle.reload_depots
            or vehicle.rest_after < math.inf
            or is_time_dependent(instance.travel)
        ):
            return False
        others = [other for other in instance.requests if other != request]
        for size in range(1, len(others) + 1):
            groups = (sum(company, request) for company in combinations(others, size))
            tours = [Tour(index, order) for group in groups for order in _orders(instance, group)]
            if not all(check_routes(self.case, self.best_routes(instance, tours))):
                return False
        return True

    def _single_stop_violations(
        self, bounds: Instance, index: int, request: Request
    ) -> list[Violation]:
        """What fails in a round trip to any one of some linked stops."""
        stops = tuple(replace(stop, deliver_to=None) for stop in bounds.stops)
        singles: dict[Request, list[Request]] = {(stop,): [(stop,)] for stop in request}
        results = self._closest(replace(bounds, stops=stops), index, singles, timetable)
        return [violation for found in results.values() for violation in found]


def _unrelated(instance: Instance) -> Instance:
    """Each request by itself: it follows no other stop, and a split stop takes a tiny share."""
    most = np.max([vehicle.capacity for vehicle in instance.fleet], axis=0, initial=0.0)

    def part(amounts: Amounts) -> Amounts:
        return tuple(np.where(most > 0, np.minimum(amounts, 1e-13), amounts).tolist())

    def alone(stop: Stop) -> Stop:
        if stop.split:
            return replace(stop, demand=part(stop.demand), pickup=part(stop.pickup), after=None)
        return stop if stop.after is None else replace(stop, after=None)

    if not any(stop.split or stop.after is not None for stop in instance.stops):
        return instance
    return replace(instance, stops=tuple(map(alone, instance.stops)))


def _lone_tours(instance: Instance, index: int, order: Request) -> Iterator[Tour]:
    """The tours with just these stops, and with each choice of the reloads that they need."""
    vehicle, stops = instance.fleet[index], [instance.stops[stop] for stop in order]
    reloads = [(RELOAD if d == vehicle.start else reload_code(d),) for d in vehicle.reload_depots]
    must_load = not vehicle.loads_at_start and any(any(s.demand) and not s.on_board for s in stops)
    may_load = any(stop.release for stop in stops)
    must_unload = vehicle.end_empty and any(any(s.pickup) and s.deliver_to is None for s in stops)
    for first in reloads if reloads and must_load else [(), *reloads * may_load]:
        for last in reloads if reloads and must_unload else [()]:
            yield Tour(index, (*first, *order, *last))


def _eased(bounds: Instance, index: int, wanted: Sequence[int]) -> Instance:
    """For vehicle type `index`, without the rules that other visits on a route may help to keep.

    Rests go too, since their timetable is not known to be the earliest.
    """
    vehicle, stops = bounds.fleet[index], list(bounds.stops)
    may_reload = vehicle.reload is not None
    for number in wanted:
        if stops[number].position is not None:
            stops[number] = replace(stops[number], setup=0.0, setup_by_category=())
        if may_reload:
            stops[number] = replace(stops[number], not_with=frozenset())
    eased = replace(
        vehicle,
        capacity=(math.inf,) * len(vehicle.capacity) if may_reload else vehicle.capacity,
        breaks=tuple(replace(rest, max_load=None) for rest in vehicle.breaks),
        rest_after=math.inf,
        end_empty=False,
        loads_at_start=True,
        leg_costs=None,
    )
    # One reload just before a lone stop stands for any route to it. Linked stops may need more.
    for request in bounds.requests if may_reload else ():
        for number in request if len(request) > 1 else ():
            stops[number] = replace(stops[number], release=0.0)
    fleet = (*bounds.fleet[:index], eased, *bounds.fleet[index + 1 :])
    return replace(bounds, stops=tuple(stops), fleet=fleet)


def _late_releases(case: Case, request: Request) -> Iterator[Violation]:
    text = case.setting.time_text
    for stop in (case.instance.stops[member] for member in request):
        if stop.release > (close := stop.hard_windows[-1].close) and not stop.on_board:
            when = f"at {text(stop.release)}, and it closes at {text(close)}"
            yield Violation("release", f"the goods for '{stop.id}' are only there {when}")


def _overloads(
    instance: Instance, vehicle: VehicleType, request: Sequence[int]
) -> Iterator[Violation]:
    """On arriving at a stop, its demand and all that is sent to it are on board together."""
    stops = [instance.stops[stop] for stop in request]
    for dimension, (name, capacity) in enumerate(
        zip(instance.dimensions, vehicle.capacity, strict=True)
    ):
        arriving = {stop: instance.stops[stop].demand[dimension] for stop in request}
        for stop in stops:
            if stop.deliver_to is not None:
                arriving[stop.deliver_to] += stop.pickup[dimension]
        loads = [
            (max(load, s.pickup[dimension]), f"at '{s.id}'")
            for s, load in zip(stops, arriving.values(), strict=True)
        ]
        if vehicle.reload is None:
            loads.append((sum(stop.demand[dimension] for stop in stops), "at the start"))
        load, where = max(loads)
        if load > capacity * (1 + 1e-9) + 1e-12:
            amount = f"{load:.10g} {name}".strip()
            yield Violation(
                "capacity", f"the load is {amount} {where}, over the capacity of {capacity:.10g}"
            )


def _with_hold_and_rides(bounds: Instance, index: int) -> Instance:
    """Without batteries and the user's constraints, and without what a reload could change.

    That is a break during a ride, and a ride that begins or ends at another depot.
    """
    vehicle, stops = bounds.fleet[index], bounds.stops
    if vehicle.reload_depots and len({vehicle.start, vehicle.end, *vehicle.reload_depots}) > 1:
        stops = tuple(
            replace(
                stop,
                demand_ride=math.inf,
                pickup_ride=math.inf if stop.deliver_to is None else stop.pickup_ride,
            )
            for stop in stops
        )
    fleet = tuple(replace(own, battery=None, breaks=()) for own in bounds.fleet)
    return replace(bounds, stops=stops, fleet=fleet, constraints=())


def _without_resources(instance: Instance) -> Instance:
    """Without batteries, cold chains, ride limits and the user's constraints."""
    if not instance.needs_lp:
        return instance
    stops = tuple(
        replace(
            stop,
            windows=stop.hard_windows,
            late_cost=math.inf,
            demand_ride=math.inf,
            pickup_ride=math.inf,
        )
        for stop in instance.stops
    )
    fleet = tuple(replace(vehicle, battery=None, cold_chain=None) for vehicle in instance.fleet)
    return replace(instance, stops=stops, fleet=fleet, constraints=())
