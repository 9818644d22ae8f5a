"""Verify a solution against its instance, by recomputing everything that it states.

The checker shares no code with the solvers, nor with the timetabling. It asks the travel source for
each leg again.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from geovrp.model.battery_checker import BatteryCheck, charging_cost, plug_findings
from geovrp.model.instance import Window
from geovrp.model.legs import Leg, legs_along, prices_along
from geovrp.model.resources import TOLERANCE, ResourceCheck
from geovrp.model.rule_checker import RouteRules, plan_findings
from geovrp.model.setting import Case
from geovrp.model.solution import REST, Route, Solution, Start, Step
from geovrp.model.traffic import TimeDependentTravel
from geovrp.model.walk_checker import walk_findings
from geovrp.model.walking_travel import walks_along
from geovrp.model.zone_checker import zone_cost, zone_findings


class Violation(NamedTuple):
    """`code` names the kind of rule that is broken; `message` says where and by how much."""

    code: str
    message: str


def check(case: Case, solution: Solution, start: Start | None = None) -> list[Violation]:
    """Every rule that `solution` breaks, the locks of `start` among them."""
    found = [*map(Violation._make, plan_findings(case.instance, solution))]
    found += [*_coverage(case, solution), *_fleet(case, solution)]
    found += map(Violation._make, plug_findings(case, solution.routes))
    for route, violations in zip(solution.routes, check_routes(case, solution.routes), strict=True):
        found += [Violation(code, f"{route.vehicle}: {message}") for code, message in violations]
    found += map(Violation._make, walk_findings(case, solution.routes))
    if start is not None:
        found += _locks(solution, start)
    return found


def check_routes(case: Case, routes: Sequence[Route]) -> list[list[Violation]]:
    """For each route, the rules that it breaks by itself."""
    visits = [[step for step in route.steps if step.kind != "break"] for route in routes]
    paths = [
        (r.vehicle_type, [s.place for s in row]) for r, row in zip(routes, visits, strict=True)
    ]
    legs = legs_along(case.instance, paths, [route.leg_departures for route in routes])
    parts = zip(routes, visits, legs, prices_along(case.instance, paths), strict=True)
    return [list(_Replay(case, *own).violations()) for own in parts]


def _coverage(case: Case, solution: Solution) -> Iterator[Violation]:
    served = Counter(stop for route in solution.routes for stop in route.stops)
    listed = Counter(entry.stop for entry in solution.unserved)
    for index, stop in enumerate(case.instance.stops):
        if bool(served[index]) + listed[index] > 1:
            yield Violation("repeated", f"stop '{stop.id}' is listed as unserved, and again")
        elif not served[index] + listed[index]:
            yield Violation("missing", f"stop '{stop.id}' is on no route, nor listed as unserved")
        if stop.deliver_to is not None and served[stop.deliver_to] and not served[index]:
            receiver = case.instance.stops[stop.deliver_to].id
            yield Violation("shipment", f"'{receiver}' is served without its pickup '{stop.id}'")


def _fleet(case: Case, solution: Solution) -> Iterator[Violation]:
    for index, used in Counter(route.vehicle_type for route in solution.routes).items():
        vehicle = case.instance.fleet[index]
        if vehicle.count is not None and used > vehicle.count:
            yield Violation("fleet", f"{used} routes use '{vehicle.id}'; there are {vehicle.count}")
    for name, used in Counter(route.vehicle for route in solution.routes).items():
        if used > 1:
            yield Violation("fleet", f"{name} drives {used} routes")
    if (wanted := case.instance.exact_routes) not in (None, len(solution.routes)):
        yield Violation("fleet", f"there are {len(solution.routes)} routes, not exactly {wanted}")


def _locks(solution: Solution, start: Start) -> Iterator[Violation]:
    now = {route.vehicle: route.tour.stops for route in solution.routes}
    for tour in start.tours:
        before, after = tour.stops, now.get(tour.vehicle or "", ())
        kept = (
            set(before) | set(after)
            if tour.vehicle in start.locked_vehicles
            else start.locked_stops
        )
        if [s for s in before if s >= 0 and s in kept] != [
            s for s in after if s >= 0 and s in kept
        ]:
            yield Violation("lock", f"{tour.vehicle}: locked stops have moved")


def _differ(first: float, second: float) -> bool:
    return not math.isclose(first, second, rel_tol=1e-9, abs_tol=TOLERANCE)


@dataclass
class _Replay:
    """The checks of one route. `visits` are its steps without the breaks."""

    case: Case
    route: Route
    visits: list[Step]
    legs: list[Leg]
    leg_prices: float

    def __post_init__(self) -> None:
        self.instance, self.setting = self.case
        self.vehicle = self.instance.fleet[self.route.vehicle_type]
        source = self.instance.travel[self.vehicle.profile]
        self._has_traffic = isinstance(source, TimeDependentTravel)
        self._walks = walks_along(source, [step.place for step in self.visits])

    def violations(self) -> Iterator[Violation]:
        malformed = list(self._shape())
        yield from malformed
        if malformed:
            return
        yield from self._skills()
        yield from map(Violation._make, zone_findings(self.instance, self.route))
        rules = RouteRules(self.case, self.route, self.visits, self._name)
        yield from map(Violation._make, rules.findings())
        gaps = [i for i, (duration, _) in enumerate(self.legs) if math.isinf(duration)]
        for index in gaps[: 1 if self._has_traffic else None]:
            ends = self._name(self.visits[index]), self._name(self.visits[index + 1])
            message = "no road leads from {} to {}".format(*ends)
            if self._has_traffic:
                message += f" from {self.setting.time_text(self.visits[index].departure)} on"
            yield Violation("no_road", message)
        if not gaps:
            yield from self._driving()
            yield from self._windows()
            yield from self._breaks()
            yield from self._rests()
            yield from self._totals()
            yield from self._resources()

    def _resources(self) -> Iterator[Violation]:
        services = [time for _, _, time, _ in self._stays()]
        battery = list(BatteryCheck(self.case, self.route, self.legs, services, self._name))
        others = ResourceCheck(self.case, self.route, self.visits, self._name)
        yield from map(Violation._make, [*battery, *others.findings(is_battery_right=not battery)])

    def _name(self, step: Step) -> str:
        site = self.instance.site_of(step.kind, step.index)
        if site is None:
            return f"the {step.kind}"
        return {"stop": "", "charger": "charger "}.get(step.kind, "depot ") + f"'{site.id}'"

    def _shape(self) -> Iterator[Violation]:
        steps, vehicle = self.route.steps, self.vehicle
        ends = [(i, step.kind) for i, step in enumerate(steps) if step.kind in ("start", "end")]
        if ends != [(0, "start"), (len(steps) - 1, "end")]:
            yield Violation("route", "it does not run from one start to one end")
        for step in self.visits:
            if step.kind == "stop":
                place: int | None = self.instance.stops[step.index].place
            elif step.kind == "charger":
                place = self.instance.chargers[step.index].place
            else:
                depot = {"start": vehicle.start, "end": vehicle.end}.get(step.kind, step.index)
                depot = None if depot == -1 else depot
                place = None if depot is None else self.instance.depots[depot].place
            if step.place != place:
                yield Violation("route", f"its {step.kind} is at the wrong place")
            if step.kind == "reload" and step.index not in vehicle.reload_depots:
                where = f" at {self._name(step)}" * bool(vehicle.reload_depots)
                yield Violation("reload", f"it reloads{where}, which this vehicle may not")

    def _skills(self) -> Iterator[Violation]:
        for index in self.route.stops:
            stop = self.instance.stops[index]
            if lacking := stop.skills - self.vehicle.skills:
                yield Violation(
                    "skills", f"'{stop.id}' needs the skill {', '.join(sorted(lacking))}"
                )

    def _driving(self) -> Iterator[Violation]:
        legs, on_the_road, has_pulled_over = iter(self.legs), 0.0, False
        for before, step in pairwise(self.route.steps):
            on_the_road += step.arrival - before.departure
            if step.arrival < before.departure - TOLERANCE:
                yield Violation("timetable", f"time runs backwards before {self._name(step)}")
            if (
                has_pulled_over
                and self._has_traffic
                and step.arrival > before.departure + TOLERANCE
            ):
                yield Violation(
                    "break", "it takes a break in mid-leg, which has no time in traffic"
                )
            has_pulled_over = step.kind == "break" and step.index != REST and on_the_road > 0
            if step.kind != "break":
                # After a huge leg, the clock has too few digits left for the usual tolerance.
                if on_the_road < next(legs)[0] - max(TOLERANCE, 1e-15 * step.arrival):
                    yield Violation(
                        "timetable", f"it reaches {self._name(step)} sooner than it can"
                    )
                on_the_road = 0.0

    def _stays(self) -> Iterator[tuple[Step, tuple[Window, ...], float, float]]:
        """Each step with its windows, the time that it takes, and the setup's part of that."""
        instance, vehicle, position = self.instance, self.vehicle, None
        for step in self.route.steps:
            if step.kind == "stop":
                stop = instance.stops[step.index]
                has_moved, position = position is None or position != stop.position, stop.position
                setup = stop.setup_for(vehicle) * has_moved
                yield step, stop.hard_windows, setup + stop.service_for(vehicle), setup
            elif step.kind == "charger":
                charger, position = instance.chargers[step.index], None
                yield step, charger.windows, charger.service, 0.0
            elif step.kind == "break" and step.index != REST:
                rest = vehicle.breaks[step.index]
                yield step, rest.windows, rest.duration, 0.0
            elif step.place is None:
                yield step, (Window(),), vehicle.rest * (step.kind == "break"), 0.0
            else:
                depot = instance.depots[step.index]
                position, reload = depot.position, (vehicle.reload or 0.0) + depot.service
                yield step, depot.windows, reload * (step.kind == "reload"), 0.0

    def _windows(self) -> Iterator[Violation]:
        vehicle, text, span_text = self.vehicle, self.setting.time_text, self.setting.span_text
        for step, windows, duration, setup in self._stays():
            if min(step.begin - step.arrival, step.departure - step.begin - duration) < -TOLERANCE:
                yield Violation("timetable", f"it spends too little time at {self._name(step)}")
            elif _differ(step.setup, setup):
                yield Violation("figures", f"the setup at {self._name(step)} is misstated")
            if not any(w.open - TOLERANCE <= step.begin <= w.close + TOLERANCE for w in windows):
                when = f"opens at {text(windows[0].open)}"
                if closed := [w.close for w in windows if w.close < step.begin]:
                    when = (
                        f"closes at {text(closed[-1])} ({span_text(step.begin - closed[-1])} late)"
                    )
                yield Violation(
                    "break" if step.kind == "break" else "time_window",
                    f"it gets to {self._name(step)} at {text(step.begin)}, which {when}",
                )
        start, end = self.route.steps[0].arrival, self.route.steps[-1].departure
        if start < vehicle.shift.open - TOLERANCE:
            yield Violation("shift", f"it leaves at {text(start)}, before its shift")
        if end > vehicle.shift.close + TOLERANCE:
            close = f"{text(vehicle.shift.close)} ({span_text(end - vehicle.shift.close)} late)"
            yield Violation("shift", f"it finishes at {text(end)}, and its shift ends at {close}")

    def _breaks(self) -> Iterator[Violation]:
        taken = [s.index for s in self.route.steps if s.kind == "break" and s.index != REST]
        end = self.route.steps[-1].departure
        excused = all(
            rest.waivable and end <= rest.windows[0].open + TOLERANCE
            for rest in self.vehicle.breaks[len(taken) :]
        )
        if taken != list(range(len(taken))) or not excused:
            yield Violation("break", "the driver does not get every break, in order")

    def _times_at_the_wheel(self) -> Iterator[tuple[Step, float]]:
        """Each step with the driving since the one before. A leg may begin and end on foot."""
        walks, pieces = iter(self._walks), []
        for before, step in pairwise(self.route.steps):
            pieces.append((step, step.arrival - before.departure))
            if step.kind != "break":
                (first, after), so_far = next(walks), 0.0
                last = sum(span for _, span in pieces) - after
                for own, span in pieces:
                    yield own, max(0.0, min(so_far + span, last) - max(so_far, first))
                    so_far += span
                pieces = []

    def _rests(self) -> Iterator[Violation]:
        vehicle, unrested = self.vehicle, self.vehicle.driven
        for step, drive in self._times_at_the_wheel():
            unrested += drive
            if drive > TOLERANCE and unrested > vehicle.rest_after + TOLERANCE:
                yield Violation(
                    "rest",
                    f"on reaching {self._name(step)} it has driven without a rest for "
                    + self.setting.overrun_text(unrested, vehicle.rest_after),
                )
                return
            if step.kind == "break" and (
                step.index == REST or vehicle.breaks[step.index].duration >= vehicle.rest
            ):
                unrested = 0.0

    def _totals(self) -> Iterator[Violation]:
        route, vehicle = self.route, self.vehicle
        driving, distance = (math.fsum(values) for values in zip(*self.legs, strict=True))
        at_wheel = driving - sum(map(sum, self._walks))
        overrun = self.setting.overrun_text

        def over(text: Callable[[float], str]) -> Callable[[float, float], str]:
            return lambda value, limit: f"{text(value)}, over its limit of {text(limit)}"

        too_far, too_many = over(self.setting.distance_text), over("{:g} stops".format)
        for code, what, value, limit, text in (
            ("max_distance", "drives", distance, vehicle.max_distance, too_far),
            ("max_duration", "takes", route.duration, vehicle.max_duration, overrun),
            ("max_duration", "drives for", at_wheel, vehicle.max_driving, overrun),
            ("max_stops", "serves", len(route.stops), vehicle.max_stops, too_many),
        ):
            if value > limit + TOLERANCE:
                yield Violation(code, f"it {what} {text(value, limit)}")
        late_cost = 0.0
        for step in self.visits:
            stop = self.instance.stops[step.index] if step.kind == "stop" else None
            if stop and stop.late_cost < math.inf:
                lateness = max(0.0, step.begin - stop.windows[-1].close)
                late_cost += stop.late_cost * lateness
                if _differ(lateness, step.lateness):
                    yield Violation("figures", f"the lateness at '{stop.id}' is misstated")
        at_stops = sum(time for step, _, time, _ in self._stays() if step.kind == "stop")
        planned = [self.instance.stops[stop].planned_vehicle for stop in route.stops]
        moved = len(planned) - planned.count(None) - planned.count(vehicle.id)
        cost = vehicle.fixed_cost + math.fsum(
            (
                late_cost,
                charging_cost(self.instance, route),
                self.leg_prices,
                at_stops * vehicle.task_cost,
                moved * self.instance.change_cost,
                zone_cost(self.instance, route),
                max(0.0, route.duration - vehicle.overtime_after) * vehicle.overtime_cost,
                distance * vehicle.distance_cost,
                driving * vehicle.driving_cost,
                route.duration * vehicle.duration_cost,
            )
        )
        for what, stated, true in (
            ("distance", route.distance, distance),
            ("driving time", route.driving, driving),
            ("cost", route.cost, cost),
        ):
            if _differ(stated, true):
                yield Violation("figures", f"its {what} is {true:.10g}, not {stated:.10g}")
