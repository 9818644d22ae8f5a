"""Give a tour its best timetable, by the LP.

Ties in cost go to the shortest duration, then the least charging, then the earliest times. An
infeasible tour gets the timetable with the least violation, so that the checker can name the broken
rule.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geovrp.model import timetable as plain
from geovrp.model.instance import Instance, VehicleType
from geovrp.model.legs import Leg, functions_along, legs_along, prices_along
from geovrp.model.plug_times import plug_times
from geovrp.model.solution import Route, Tour
from geovrp.model.timetable import labels
from geovrp.model.timetable.departure import best_timetable
from geovrp.model.timetable.itinerary import Itinerary, itinerary_of
from geovrp.model.traffic import ArrivalFunction, is_time_dependent
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.blocks import Block, blocks_for, program_of
from geovrp.solvers.schedule.branching import TOLERANCE, Branching, Busy
from geovrp.solvers.schedule.breaks import Side
from geovrp.solvers.schedule.plugs import PlugSharing, Timed, Timing
from geovrp.solvers.schedule.program import ExtraRow, LinearProgram
from geovrp.solvers.schedule.route_constraints import overtime_rows, route_limits
from geovrp.solvers.schedule.simplex import Highs
from geovrp.solvers.schedule.sites import (
    HARD,
    Penalties,
    SubRoute,
    Table,
    energy_use,
    site_table,
    visits_of,
    whole_route,
)
from geovrp.solvers.schedule.steps import Solved, Steps, steps_of

# Penalties for an infeasible tour. Lateness is far cheaper than heat or missing energy, so a van
# that needs more time to charge or cool is reported as late.
SOFT_RULES = Penalties(overdue=10.0, ride=3.0, heat=1e6, energy=1e7, other=1.0)
# Weights in the objective, relative to one second of a route's duration.
COST_WEIGHT = 1e4
CHARGING_WEIGHT = 0.1
QUEUE_WEIGHT = 0.05
USUAL_START_WEIGHT = 0.02
EARLINESS_WEIGHT = 0.01
# With traffic: the rounds in which the legs follow the timetable, and those in all.
FREE_ROUNDS, MOST_ROUNDS = 4, 10
LEG_TOLERANCE = 1e-5

PATIENCE = 20_000
"""The most LPs for a first timetable. That is far more than the search allows itself."""
SHORTEST_CHARGES = ((1.0, 0.1 * COST_WEIGHT), (1 / 6, math.inf))
"""The shares of `Battery.shortest_charge` that are tried in turn as the least time of a charge,
each with the most that it may add to the objective. The first may only lose ties."""


class _Wishes(NamedTuple):
    """A route leaves at `start` if that `is_fixed`; else no earlier, if that costs nothing.

    `slots` and `busy` are as in `Branching`. If it `may_break_rules`, it does so where it must.
    """

    start: float
    busy: Busy
    may_break_rules: bool
    is_fixed: bool = False
    slots: Sequence[tuple[int, Side]] = ()


class Timetabler:
    """If it `is_basic`, no break overlaps a charge, and short charges stay as they are."""

    def __init__(self, instance: Instance, *, is_basic: bool = False) -> None:
        self.instance, self.simplex, self.is_basic = instance, Highs(), is_basic
        self.has_traffic = is_time_dependent(instance.travel)
        self._models: dict[tuple[int, Penalties], tuple[Table, list[Block]]] = {}

    def __call__(self, tours: Sequence[Tour], *, as_stated: bool = False) -> list[Route]:
        """Each by itself. With traffic and `as_stated`, a tour that has a departure leaves then."""
        timings = self._timings(tours, as_stated, may_break_rules=True)
        return [
            (timed and timed.route)
            or plain.timetable(self.instance, [tour._replace(departure=None)])[0]
            for tour, timed in zip(tours, (timing({}) for timing in timings), strict=True)
        ]

    def together(self, tours: Sequence[Tour], *, as_stated: bool = False) -> list[Route]:
        """As the routes of one plan, which share the plugs. Those that cannot are timed alone."""
        if not self.instance.plugs:
            return self(tours, as_stated=as_stated)
        sharing = self.plug_sharing(tours, as_stated=as_stated)
        if len(found := sharing.as_stated()) < len(tours):
            found = sharing.improved(sharing.completed(found))
        routes = {number: timed.route for number, timed in found.items()}
        return [routes.get(n) or self([t], as_stated=as_stated)[0] for n, t in enumerate(tours)]

    def plug_sharing(self, tours: Sequence[Tour], *, as_stated: bool = False) -> PlugSharing:
        timings = self._timings(tours, as_stated, may_break_rules=False)
        return PlugSharing(self.instance, timings, [tour.plug_times for tour in tours])

    def _timings(
        self, tours: Sequence[Tour], as_stated: bool, *, may_break_rules: bool
    ) -> list[Timing]:
        instance, steps = self.instance, list[Callable[[_Wishes], Steps]]()
        plans = [itinerary_of(instance, tour._replace(departure=None)) for tour in tours]
        paths = [plan.path for plan in plans]
        if self.has_traffic:
            starts = [tour.departure if as_stated else None for tour in tours]
            for own in zip(plans, functions_along(instance, paths), starts, strict=True):
                steps.append(partial(self._in_traffic, *own))
        else:
            for plan, legs in zip(plans, legs_along(instance, paths), strict=True):
                steps.append(partial(self._with_fixed_legs, plan, legs))

        def timing(number: int, busy: Busy) -> Timed | None:
            found = steps[number](_Wishes(instance.usual_start, busy, may_break_rules))
            if not found:
                return None
            route = plans[number].priced(found, prices[number])
            return Timed(route.cost, plug_times(instance, route), route)

        prices = list(prices_along(instance, paths))
        return [partial(timing, number) for number in range(len(tours))]

    def _with_fixed_legs(self, plan: Itinerary, legs: list[Leg], wishes: _Wishes) -> Steps:
        if not (solved := self._solve(plan, np.array(legs), wishes)):
            return ()
        return steps_of(plan, solved, lambda leg, ready: (ready, *legs[leg]))

    def _in_traffic(
        self,
        plan: Itinerary,
        functions: list[ArrivalFunction],
        stated: float | None,
        wishes: _Wishes,
    ) -> Steps:
        """A plan's own departure gives its own timetable again; any other is kept as stated."""
        labelling = labels.Labelling(plan, functions, has_traffic=True)
        steps = self._best_of(labelling, best_timetable(labelling)[1], wishes)
        if stated is None or (steps and abs(steps[0].begin - stated) < 1e-6):
            return steps
        return self._best_of(labelling, labelling.earliest(stated), wishes._replace(is_fixed=True))

    def _best_of(self, labelling: labels.Labelling, end: labels.Label, wishes: _Wishes) -> Steps:
        """`end` is that of the timetable without batteries and the like.

        An LP does not see what other times do to its legs. So it first keeps that timetable's
        start and the places of its breaks, and is set free only if it then costs more.
        """
        times, legs = labels.times_of(end), _legs_of(end)
        free = wishes._replace(start=times.events[0].begin, may_break_rules=True)
        kept = free._replace(is_fixed=True, slots=list(_slots_of(end)))
        cost, steps = self._by_fixing_legs(labelling, legs, kept)
        if cost <= labelling.plan.route(times, 0.0).cost * (1 + 1e-9) + LEG_TOLERANCE < math.inf:
            return steps
        free_cost, free_steps = self._by_fixing_legs(labelling, legs, free)
        if min(cost, free_cost) == math.inf and not wishes.may_break_rules:
            return ()
        return free_steps if free_cost <= cost else steps

    def _by_fixing_legs(
        self, labelling: labels.Labelling, legs: Floats, wishes: _Wishes
    ) -> tuple[float, Steps]:
        """Fix the legs from a timetable, solve the LP, and repeat with the new timetable.

        A timetable holds if no leg takes more than its LP assumed. To make sure of reaching one,
        the legs only grow in the later rounds. The cost is infinite if none holds.
        """

        def set_out(leg: int, ready: float) -> tuple[float, float, float]:
            leave, drive, length = labels.set_out(labelling.legs[leg], ready)
            needed[leg] = leave - ready + drive, length
            return leave, drive, length

        plan, best, steps = labelling.plan, None, Steps()
        for number in range(MOST_ROUNDS):
            if not (solved := self._solve(plan, legs, wishes)):
                break
            needed = np.zeros_like(legs)
            steps = steps_of(plan, solved, set_out)
            growth = needed - legs
            if not np.isfinite(growth).all():
                steps = ()
                break
            if holds := solved.is_feasible and growth.max() < LEG_TOLERANCE:
                route = plan.priced(steps, 0.0)
                best = route if best is None or route.cost < best.cost else best
            is_settled = np.abs(growth).max() < LEG_TOLERANCE
            if is_settled or (holds and number >= FREE_ROUNDS - 1):
                break
            if number < FREE_ROUNDS - 1 or not solved.is_feasible:
                legs = needed
            else:
                legs = np.maximum(legs, needed)
                legs[:, 0] += np.maximum(growth[:, 0], 0) * 2 ** (number - FREE_ROUNDS)
        return (best.cost, best.steps) if best else (math.inf, steps)

    def _model(self, vehicle_type: int, penalties: Penalties) -> tuple[Table, list[Block]]:
        if (key := (vehicle_type, penalties)) not in self._models:
            instance, vehicle = self.instance, self.instance.fleet[vehicle_type]
            table = site_table(instance, vehicle, penalties)
            self._models[key] = table, blocks_for(instance, vehicle, table, penalties)
        return self._models[key]

    def _solve(self, plan: Itinerary, legs: Floats, wishes: _Wishes) -> Solved | None:
        vehicle, legs = plan.vehicle, np.vstack([(0.0, 0.0), legs])
        attempts = [(HARD, vehicle)]
        if wishes.may_break_rules:
            attempts += [(SOFT_RULES, vehicle), (SOFT_RULES, replace(vehicle, breaks=()))]
        for penalties, driven in attempts if np.isfinite(legs).all() else ():
            path = self._load(plan, legs, wishes, penalties)
            search = partial(
                Branching, self.instance, driven, path, self.simplex,
                at_ends=self.has_traffic, slots=wishes.slots, busy=wishes.busy, is_exact=True,
                at_sockets=not self.is_basic,
            )  # fmt: skip
            best = search(patience=PATIENCE)
            best.branch()
            if penalties is HARD and not self.is_basic:
                best = _without_short_charges(best, search)
            if best.values is not None:
                return Solved(best.values, best.rests, penalties is HARD)
        return None

    def _load(
        self, plan: Itinerary, legs: Floats, wishes: _Wishes, penalties: Penalties
    ) -> SubRoute:
        instance, vehicle, start = self.instance, plan.vehicle, wishes.start
        table, blocks = self._model(plan.tour.vehicle_type, penalties)
        visits = visits_of(table, whole_route(instance, plan.tour.stops))
        if wishes.is_fixed:
            visits["open"][0] = visits["close"][0] = start
        use = energy_use(vehicle, legs[:, 1], plan.loads)
        path = SubRoute(visits, legs[:, 0], legs[:, 1], use, from_start=True)
        lp = program_of(blocks, path)
        scale = _put_cost_first(lp, vehicle, path) if penalties is HARD else 0.0
        self.simplex.load(_with_preferences(lp, vehicle))
        self.simplex.add(route_limits(instance, vehicle, path), penalties.other)
        self.simplex.add(overtime_rows(vehicle, path), scale * vehicle.overtime_cost)
        if self.has_traffic or not visits["open"][0]:
            self.simplex.add([ExtraRow({(0, "begin"): -1.0}, -start)], USUAL_START_WEIGHT)
        return path


def _without_short_charges(best: Branching, search: Callable[..., Branching]) -> Branching:
    """The best timetable without short charges, or else `best`."""
    if best.values is None or (battery := best.vehicle.battery) is None:
        return best
    times = best.values["plugged"]
    for share, most in SHORTEST_CHARGES:
        shortest = share * battery.shortest_charge
        if not ((times > TOLERANCE) & (times < shortest)).any():
            break
        other = search(best.cost + most, shortest=shortest)
        other.branch()
        if other.values is not None:
            return other
    return best


def _legs_of(end: labels.Label) -> Floats:
    """The legs of a timetable, each with its wait for a road."""
    setting_out = [(own.event.held, own.leg) for own in labels.path_to(end) if own.leg]
    return np.array([(held + drive, length) for held, (drive, length) in setting_out])


def _slots_of(end: labels.Label) -> Iterator[tuple[int, Side]]:
    """The leg of each break of a timetable, and its side."""
    leg, has_set_out = -1, False
    for label in labels.path_to(end):
        if label.event.pause is None:
            leg, has_set_out = leg + 1, False
        else:
            yield leg, "destination" if has_set_out else "origin"
        has_set_out |= label.leg is not None


def _put_cost_first(lp: LinearProgram, vehicle: VehicleType, path: SubRoute) -> float:
    """Scale the true costs up to outweigh the terms that only break ties. Return the factor."""
    visits = path.visits
    rates = [vehicle.duration_cost, vehicle.overtime_cost, vehicle.charging_cost]
    rates += [*visits["late_cost"], *(visits["energy_price"] * visits["power"])]
    rates = [rate for rate in rates if rate]
    scale = min(COST_WEIGHT / min(rates), COST_WEIGHT**2 / max(rates)) if rates else 1.0
    for column in lp.columns.values():
        column.cost = column.cost * scale
    lp.rows = [rows._replace(penalty=rows.penalty * scale) for rows in lp.rows]
    return scale


def _with_preferences(lp: LinearProgram, vehicle: VehicleType) -> LinearProgram:
    lp.add_cost("wait", 1.0)
    lp.add_cost("charging", 1.0)
    lp.add_cost("begin", EARLINESS_WEIGHT / lp.size)
    if vehicle.battery:
        lp.add_cost("plugged", CHARGING_WEIGHT)
        lp.add_cost("queue", QUEUE_WEIGHT)
    return lp
