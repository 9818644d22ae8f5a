"""What a tour must do, whatever its times; and its route and cost once those are known."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from geovrp.model.instance import ALWAYS, Amounts, Break, Instance, VehicleType, Window
from geovrp.model.legs import Leg, Path
from geovrp.model.loads import loads_along
from geovrp.model.solution import (
    RELOAD,
    Route,
    Step,
    StepKind,
    Tour,
    charger_code,
    is_reload,
    reload_depot,
)
from geovrp.model.zones import crossing_bill

EPSILON = 1e-7
"""Sums of decimal times may miss a window by this much."""


class Visit(NamedTuple):
    """`duration` includes `setup`. `number` is the `index` of its step."""

    kind: StepKind
    number: int
    place: int | None
    duration: float
    windows: tuple[Window, ...]
    position: int | None = None
    setup: float = 0.0
    share: float = 1.0


class Event(NamedTuple):
    """The times of a visit or, if `pause` is the `index` of a break's step, of that break.

    `driven` is the driving since the last visit. `held` is as in `Step`.
    """

    pause: int | None
    arrival: float
    begin: float
    departure: float
    driven: float
    held: float = 0.0


class Times(NamedTuple):
    """A timetable, and each leg as it is driven at that hour."""

    events: list[Event]
    legs: list[Leg]


@dataclass(frozen=True)
class Itinerary:
    """`loads` has the load on leaving each visit. `breaks` has the vehicle's breaks for each leg:
    one that the load on that leg forbids has no windows there."""

    instance: Instance
    tour: Tour
    vehicle: VehicleType
    visits: list[Visit]
    loads: list[Amounts]
    breaks: list[tuple[Break, ...]]

    @property
    def path(self) -> Path:
        return self.tour.vehicle_type, [visit.place for visit in self.visits]

    @property
    def may_leave_at_night(self) -> bool:
        return not self.vehicle.shift.open and not self.visits[0].windows[0].open

    def deadline(self, taken: int) -> float:
        """By when the route must be over if it has taken only `taken` breaks."""
        skipped = self.vehicle.breaks[taken:]
        if not all(rest.waivable for rest in skipped):
            return -math.inf
        return min((rest.windows[0].open for rest in skipped), default=math.inf)

    def route(self, times: Times, leg_prices: float) -> Route:
        return self.priced(tuple(self.steps(times)), leg_prices)

    def steps(self, times: Times) -> Iterator[Step]:
        legs, position, driving, distance = [(0.0, 0.0), *times.legs], 0, 0.0, 0.0
        for pause, arrival, begin, departure, driven, held in times.events:
            clock, (drive, length) = (arrival, begin, departure), legs[position]
            if pause is None:
                visit, load = self.visits[position], self.loads[position]
                position, driving, distance = position + 1, driving + drive, distance + length
                yield Step(
                    *visit[:3], *clock, load, driving, distance,
                    setup=visit.setup, share=visit.share, held=held,
                )  # fmt: skip
            else:
                covered = length * driven / drive if driven else 0.0
                so_far = driving + driven, distance + covered
                yield Step(
                    "break", pause, None, *clock, self.loads[position - 1], *so_far, held=held
                )

    def priced(self, steps: tuple[Step, ...], leg_prices: float) -> Route:
        instance, vehicle, end = self.instance, self.vehicle, steps[-1]
        at_stops = [visit for visit in self.visits if visit.kind == "stop"]
        planned = (instance.stops[visit.number].planned_vehicle for visit in at_stops)
        cost = (
            travel_cost(vehicle, end.distance, end.driving, end.departure - steps[0].arrival)
            + sum(instance.stops[s.index].late_cost * s.lateness for s in steps if s.lateness)
            + vehicle.task_cost * sum(visit.duration for visit in at_stops)
            + instance.change_cost * sum(own not in (None, vehicle.id) for own in planned)
            + crossing_bill(instance, vehicle, self.tour.stops)
            + leg_prices
            + (sum(map(self._charging_bill, steps)) if vehicle.battery else 0.0)
        )
        return Route(self.tour.vehicle or vehicle.id, self.tour.vehicle_type, steps, cost)

    def _charging_bill(self, step: Step) -> float:
        site = self.instance.site_of(step.kind, step.index)
        if not (site and step.battery):
            return 0.0
        before, after = step.battery
        return site.energy_price * (after - before) + self.vehicle.charging_cost * step.charging


def travel_cost(vehicle: VehicleType, distance: Any, driving: Any, duration: Any) -> Any:
    """The part of a route's cost that its totals decide, for numbers or for arrays of them."""
    cost = (
        vehicle.fixed_cost
        + vehicle.distance_cost * distance
        + vehicle.driving_cost * driving
        + vehicle.duration_cost * duration
    )
    if vehicle.overtime_cost and vehicle.overtime_after < math.inf:
        overtime = duration - vehicle.overtime_after
        return cost + vehicle.overtime_cost * overtime * (overtime > 0)
    return cost


def first_begin(windows: tuple[Window, ...], arrival: float) -> tuple[float, int]:
    """When to begin after arriving, and 1 if every window has closed."""
    for window in windows:
        if arrival <= window.close + EPSILON:
            return max(arrival, window.open), 0
    return arrival, 1


def itinerary_of(instance: Instance, tour: Tour) -> Itinerary:
    vehicle = instance.fleet[tour.vehicle_type]
    visits = [_at_depot(instance, "start", vehicle.start)]
    for code, share in zip(tour.stops, tour.shares or [1.0] * len(tour.stops), strict=True):
        visits.append(_visit(instance, vehicle, code, share, visits[-1].position))
    visits.append(_at_depot(instance, "end", vehicle.end))
    _wait_for_releases(instance, visits)
    loads = loads_along(instance, tour.stops, tour.shares)
    breaks = [_breaks_with(vehicle.breaks, load) for load in loads[:-1]]
    return Itinerary(instance, tour, vehicle, visits, loads, breaks)


def _at_depot(instance: Instance, kind: StepKind, index: int | None, reload: float = 0.0) -> Visit:
    if index is None:
        return Visit(kind, -1, None, reload, (ALWAYS,))
    depot = instance.depots[index]
    duration = reload + depot.service if kind == "reload" else 0.0
    return Visit(kind, index, depot.place, duration, depot.windows, depot.position)


def _visit(
    instance: Instance, vehicle: VehicleType, code: int, share: float, came_from: int | None
) -> Visit:
    if is_reload(code):
        depot = vehicle.start if code == RELOAD else reload_depot(code)
        return _at_depot(instance, "reload", depot, vehicle.reload or 0.0)
    if code < 0:
        charger = instance.chargers[number := charger_code(code)]
        return Visit("charger", number, charger.place, charger.service, charger.windows)
    stop = instance.stops[code]
    setup = 0.0 if came_from is not None and came_from == stop.position else stop.setup_for(vehicle)
    duration = setup + stop.service_for(vehicle)
    return Visit("stop", code, stop.place, duration, stop.hard_windows, stop.position, setup, share)


def _wait_for_releases(instance: Instance, visits: list[Visit]) -> None:
    """Narrow the windows of the start and of each reload to the release of its trip's goods."""
    release = 0.0
    for position, visit in reversed(list(enumerate(visits))):
        if visit.kind == "stop" and not instance.stops[visit.number].on_board:
            release = max(release, instance.stops[visit.number].release)
        elif visit.kind in ("start", "reload") and release:
            begin, release = release - visit.duration, 0.0
            left = [Window(max(w.open, begin), w.close) for w in visit.windows if w.close >= begin]
            visits[position] = visit._replace(windows=tuple(left) or (Window(begin, begin),))


def _breaks_with(breaks: tuple[Break, ...], load: Sequence[float]) -> tuple[Break, ...]:
    def fits(most: Amounts | None) -> bool:
        return most is None or all(a <= b * (1 + 1e-10) for a, b in zip(load, most, strict=True))

    return tuple(rest if fits(rest.max_load) else replace(rest, windows=()) for rest in breaks)
