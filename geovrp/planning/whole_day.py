"""Translate between routes of the whole day and those of the problem that is left of it."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from geovrp.model import checker
from geovrp.model.battery_checker import charging_cost
from geovrp.model.instance import Amounts, Instance
from geovrp.model.legs import prices_along
from geovrp.model.setting import Case
from geovrp.model.solution import (
    RELOAD,
    REST,
    Route,
    Solution,
    Step,
    Tour,
    Unserved,
    reload_code,
)
from geovrp.model.zones import crossing_bill
from geovrp.planning.day_so_far import VehicleDay, Visit, moved, tour_of, visits_of
from geovrp.planning.finishing import timed, with_chargers
from geovrp.planning.remaining_problem import RemainingProblem, added, in_plain_words


@dataclass(frozen=True)
class WholeDay:
    """`stranded` are the pieces that are on board and will not be delivered. They take up room."""

    case: Case
    left: RemainingProblem
    stranded: frozenset[int] = frozenset()

    @cached_property
    def _ways_home(self) -> dict[int, tuple[Route, bool]]:
        """For each vehicle under way: its route with no more work, and whether that is valid."""
        instance = self.left.instance
        tours = [
            Tour(number, (marker, *tip), instance.fleet[number].id)
            for number, marker in self.left.markers.items()
            for tip in self._last_reloads(number, marker)
        ]
        routes = (with_chargers if instance.needs_lp else timed)(instance, tours)
        best: dict[int, tuple[Route, bool]] = {}
        faults = checker.check_routes(self.case._replace(instance=instance), routes)
        for route, own in sorted(
            zip(routes, faults, strict=True), key=lambda p: (bool(p[1]), p[0].cost)
        ):
            is_valid = not own and instance.fleet[route.vehicle_type].count != 0
            best.setdefault(route.vehicle_type, (route, is_valid))
        return best

    def _last_reloads(self, number: int, marker: int) -> list[tuple[int, ...]]:
        vehicle = self.left.instance.fleet[number]
        must_tip = vehicle.end_empty and any(self.left.instance.stops[marker].pickup)
        return [(reload_code(depot),) for depot in vehicle.reload_depots if must_tip] or [()]

    @cached_property
    def off_duty(self) -> set[int]:
        """The vehicles that have no time or distance left for more than their way home."""
        return {number for number, (_, is_valid) in self._ways_home.items() if not is_valid}

    def _stranded_load(self, number: int) -> Amounts:
        instance, pieces = self.left.instance, self.left.pieces
        own = [instance.stops[n] for n in sorted(self.stranded) if pieces[n].vehicle == number]
        once = {stop.one_of or stop.id: stop.demand for stop in own}
        return added((0.0,) * len(instance.dimensions), *once.values())

    @cached_property
    def remaining(self) -> Case:
        """What a solver gets."""
        instance = self.left.instance
        fleet, stops = list(instance.fleet), list(instance.stops)
        for number in range(len(self.left.days)):
            vehicle, stranded = fleet[number], self._stranded_load(number)
            pairs, battery = zip(vehicle.capacity, stranded, strict=True), vehicle.battery
            use = battery.use_with(stranded, vehicle.capacity) if battery else 0.0
            fleet[number] = replace(
                vehicle,
                battery=battery and replace(battery, per_distance=use),
                capacity=tuple(max(0.0, room - load) for room, load in pairs),
                count=0 if number in self.off_duty else vehicle.count,
            )
        for piece in self.stranded:
            stops[piece] = replace(stops[piece], skills=frozenset(["that no vehicle has"]))
        return self.case._replace(
            instance=replace(instance, fleet=tuple(fleet), stops=tuple(stops))
        )

    def stranded_by(self, served: Collection[int]) -> frozenset[int]:
        """The pieces that stay on a vehicle under way, if only these are `served`."""
        stops = self.left.instance.stops
        chosen = {stops[stop].one_of for stop in served} - {None}
        return frozenset(
            index
            for index, piece in enumerate(self.left.pieces)
            if stops[index].on_board
            and piece.vehicle in self.left.markers
            and index not in served
            and stops[index].one_of not in chosen
        )

    def way_home(self, number: int) -> Tour:
        return self._ways_home[number][0].tour

    def earlier_tours(self) -> list[Tour]:
        """What is left of the earlier plan."""
        tours = []
        for number, day in enumerate(self.left.days):
            if number in self.off_duty or not self.remaining.instance.fleet[number].count:
                continue
            tour = self.remaining_tour(number, day.name, day.ahead)
            if number in self._ways_home and sum(code >= 0 for code in tour.stops) == 1:
                tour = self.way_home(number)
            tours.append(tour)
        return tours

    @cached_property
    def _pieces_of(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for index, piece in enumerate(self.left.pieces):
            found.setdefault(piece.stop, []).append(index)
        return found

    def has_left_over(self, stop: int) -> bool:
        return stop in self._pieces_of

    def remaining_tour(self, number: int, name: str | None, ahead: Sequence[Visit]) -> Tour:
        """The tour of the vehicle type `number`, from its visits after those that are done."""
        pieces, markers = self.left.pieces, self.left.markers
        visits = [Visit(markers[number])] if number in markers else []
        home = self.case.instance.fleet[self.left.whole_types[number]].start
        for code, share in ahead:
            if code < 0:
                is_away = code == RELOAD and number in markers and home is not None
                visits.append(Visit(reload_code(home or 0) if is_away else code))
            elif candidates := self._pieces_of.get(code):
                piece = max(
                    candidates,
                    key=lambda n: (
                        pieces[n].vehicle == number
                        and abs(pieces[n].share - share) < 1e-9
                        and Visit(n) not in visits,
                        not pieces[n].is_carried,
                    ),
                )
                part = share / pieces[piece].share
                visits.append(Visit(piece, part if part < 1 - 1e-9 else 1.0))
        return tour_of(number, name, visits)

    def _names(self, types: Sequence[int]) -> Iterator[str]:
        """A vehicle that was not in the earlier plan gets the first free name of its type."""
        days, taken = self.left.days, {day.name for day in self.left.days}
        for number in types:
            vehicle = self.case.instance.fleet[self.left.whole_types[number]]
            free = (n for n in map(vehicle.vehicle_name, itertools.count(1)) if n not in taken)
            taken.add(name := days[number].name if number < len(days) else next(free))
            yield name

    def whole_tours(self, tours: Sequence[Tour]) -> list[Tour]:
        """For a checkpoint."""
        driven, whole = {tour.vehicle_type for tour in tours}, []
        tours = [*tours, *(r.tour for n, (r, _) in self._ways_home.items() if n not in driven)]
        for tour, name in zip(tours, self._names([t.vehicle_type for t in tours]), strict=True):
            number, pieces = tour.vehicle_type, self.left.pieces
            day = self.left.days[number] if number in self.left.markers else None
            visits = list(day.past if day else ())
            for code, share in visits_of(tour):
                if code < len(pieces):
                    is_stop = code >= 0
                    visits.append(
                        Visit(pieces[code].stop, share * pieces[code].share)
                        if is_stop
                        else Visit(code)
                    )
            own = tour_of(self.left.whole_types[number], name, visits)
            whole.append(own._replace(departure=day.steps[0].departure if day else tour.departure))
        return whole

    def whole_solution(self, solution: Solution) -> Solution:
        homeward = [self._ways_home[number][0] for number in self.off_duty]
        routes = sorted([*solution.routes, *homeward], key=lambda route: route.vehicle_type)
        names = self._names([route.vehicle_type for route in routes])
        whole = tuple(map(self._whole_route, routes, names))
        return replace(solution, routes=whole, unserved=self._whole_unserved(solution))

    def _whole_unserved(self, solution: Solution) -> tuple[Unserved, ...]:
        found = dict.fromkeys(self.left.settled, ("alternative", "one of its alternatives is done"))
        for index, code, reason in solution.unserved:
            if index >= len(self.left.pieces):
                continue
            piece = self.left.pieces[index]
            if piece.vehicle is not None and code != "alternative":
                name = self.left.days[piece.vehicle].name
                is_on_board = self.left.instance.stops[index].on_board
                tie = f"its goods are on {name}" if is_on_board else f"it is tied to {name}"
                if self.remaining.instance.fleet[piece.vehicle].count == 0:
                    code, reason = "shift", f"{tie}, whose day is over"
                else:
                    reason += f"; {tie}"
            part = f"{piece.share:.0%} of the order is left: " * (piece.share < 1)
            found[piece.stop] = code, part + in_plain_words(reason)
        return tuple(Unserved(stop, *found[stop]) for stop in sorted(found))

    def _whole_route(self, route: Route, name: str) -> Route:
        number, pieces = route.vehicle_type, self.left.pieces
        vehicle_type = self.left.whole_types[number]
        breaks = self.case.instance.fleet[vehicle_type].breaks
        passed = len(breaks) - len(self.left.instance.fleet[number].breaks)
        steps = []
        for step in route.steps:
            if step.kind == "stop" and step.index < len(pieces):
                piece = pieces[step.index]
                steps.append(replace(step, index=piece.stop, share=step.share * piece.share))
            elif step.kind != "stop":
                is_listed = step.kind == "break" and step.index != REST
                steps.append(replace(step, index=step.index + passed * is_listed))
        if number not in self.left.markers:
            return replace(route, vehicle=name, vehicle_type=vehicle_type, steps=tuple(steps))
        day = self.left.days[number]
        last, extra = day.steps[-1], self._stranded_load(number)
        ahead = [
            replace(
                step,
                load=added(step.load, extra),
                driving=step.driving + last.driving,
                distance=step.distance + last.distance,
            )
            for step in steps[1:]
        ]
        cost = route.cost + _past_cost(self.case.instance, day, route.steps[0].arrival)
        home = _home_already(self.case.instance, day, route, ahead[-1])
        if home or number in self.off_duty:  # It did not wait for the new plan.
            ahead = [home] if home else moved(ahead, last.departure - route.visits[0].departure)
            cost = _past_cost(
                self.case.instance, replace(day, steps=(*day.steps, *ahead)), ahead[-1].departure
            )
        whole = replace(route, vehicle=name, vehicle_type=vehicle_type, steps=(*day.steps, *ahead))
        cost += _crossing_bill(self.case.instance, whole) - _crossing_bill(
            self.left.instance, route
        )
        return replace(whole, cost=cost)


def _home_already(whole: Instance, day: VehicleDay, route: Route, end: Step) -> Step | None:
    """The `end` of a vehicle that had finished its work by now, and whose `route` gives it none."""
    vehicle, last = whole.fleet[day.vehicle_type], day.steps[-1]
    arrival, site = last.departure + route.driving, whole.site_of(end.kind, end.index)
    taken = sum(step.kind == "break" and step.index != REST for step in day.steps)
    is_free = all(own.waivable and arrival <= own.windows[0].open for own in vehicle.breaks[taken:])
    is_free &= all(step.index != REST for step in route.steps if step.kind == "break")
    is_open = site is None or any(opens <= arrival <= closes for opens, closes in site.windows)
    if day.ahead or len(route.visits) > 1 or not (is_free and is_open):
        return None
    return replace(end, arrival=arrival, begin=arrival, departure=arrival)


def _crossing_bill(instance: Instance, route: Route) -> float:
    return crossing_bill(instance, instance.fleet[route.vehicle_type], route.tour.stops)


def _past_cost(whole: Instance, day: VehicleDay, until: float) -> float:
    vehicle, last = whole.fleet[day.vehicle_type], day.steps[-1]
    duration = until - day.steps[0].arrival
    stops: list[Step] = [step for step in day.steps if step.kind == "stop"]
    so_far = Route(day.name, day.vehicle_type, day.steps, 0.0)
    return (
        vehicle.fixed_cost
        + charging_cost(whole, so_far)
        + prices_along(whole, [(day.vehicle_type, so_far.places)])[0]
        + sum(whole.stops[step.index].late_cost * step.lateness for step in stops if step.lateness)
        + vehicle.distance_cost * last.distance
        + vehicle.driving_cost * last.driving
        + vehicle.duration_cost * duration
        + vehicle.task_cost * sum(step.departure - step.begin for step in stops)
        + vehicle.overtime_cost * max(0.0, duration - vehicle.overtime_after)
    )
