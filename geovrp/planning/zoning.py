"""Cut a problem's stops into zones of equal work, which is measured by planning routes in them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geovrp.errors import InputError, option, some_of, warn
from geovrp.model.instance import Instance
from geovrp.model.setting import Case
from geovrp.model.solution import Solution, Start, Tour
from geovrp.model.traffic import is_time_dependent
from geovrp.model.travel import Floats, Ints, MatrixTravel
from geovrp.model.zones import Zone, working_time
from geovrp.planning.arguments import require_number
from geovrp.planning.finishing import checked_solution, timed
from geovrp.planning.options import Options
from geovrp.planning.runs import running
from geovrp.planning.solver_choice import choose_solver
from geovrp.planning.zone_land import Land, land_of
from geovrp.planning.zones import start_within_zones
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import Budget, Outcome, Report, Run, Timer
from geovrp.solvers.districting import Districting
from geovrp.writers.zones import work_spread, zone_totals

MOST_ZONES = 1000
LONGEST_USUAL_S = 600.0
FIRST_PLAN_SHARE, CUT_SHARE = 0.05, 0.3
"""Of the budget: for the plan without zones, and of what is then left for the first cut."""
ROUND_SHARES = (0.2, 0.12, 0.12, 0.1, 0.07, 0.07, 0.07)
TRIES, SWEEPS_PER_ITERATION = 12, 0.05
EVEN_ENOUGH, NOTABLY_UNEVEN = 0.01, 0.05
LEAST_WORK_S = 1e-3
MOST_KEPT_PLACES = 2600
"""Up to so many places, the matrix is kept from one plan to the next."""
OPEN_ROUTE_COST = 1e6
"""Of a vehicle without a depot. Without it, each stop would get a route of its own."""


class Zoning(NamedTuple):
    """Zones in the `case`'s setting, and the routes by which their work was measured."""

    case: Case
    solution: Solution
    seconds: float
    interrupted: bool


class _Round(NamedTuple):
    """`spread` is the share by which the most uneven zone's work differs from its due."""

    spread: float
    zone_of: Ints
    instance: Instance
    outcome: Outcome


def cut_zones(case: Case, count: int, options: Options) -> Zoning:
    require_number(
        "count", 0 if count is None else count, above_zero=True, whole=True, most=MOST_ZONES
    )
    usual_s = min(max(0.38 * len(case.instance.stops) ** (2 / 3), 3.0), LONGEST_USUAL_S)
    if all(stop.place in case.setting.unlocated for stop in case.instance.stops):
        raise InputError("No stop's address was found. Mend them, or add `lat` and `lon`.")
    with running(options, usual_s) as run:
        timer, land = run.timer(), land_of(case)
        if count > (most := len(land.catchments.points)):
            raise InputError(
                f"{option('count')} is {count}, and the stops are in only {most:,} places. "
                "Lower it."
            )
        with deferring_ctrl_c(run.stop):
            best = _Search(land, count, run, timer).best()
    with deferring_ctrl_c():
        zoning = Zoning(*_finished(land, best), timer.elapsed, run.stop.is_set())
    _warn_of_faults(land, best, zoning)
    return zoning


@dataclass
class _Search:
    land: Land
    count: int
    run: Run
    timer: Timer

    def __post_init__(self) -> None:
        self.done, instance = 0.0, self.land.case.instance
        self.catchment_of = np.full(len(instance.stops), -1)
        self.catchment_of[self.land.located] = self.land.catchments.of_stop
        # Stops that share a route are measured in the zone of one of them.
        self.leader_of = np.arange(len(instance.stops))
        for bundle in _tied_stops(instance):
            self.leader_of[bundle] = bundle[0]

    def best(self) -> _Round:
        began = self.timer.elapsed
        whole = _with_kept_matrix(self.land.case.instance)
        self.timer.started += self.timer.elapsed - began
        first = self._plan(_unlimited(whole), None, FIRST_PLAN_SHARE)
        whole = _with_spare_vehicles(whole, first)
        work = self._work(whole, first.tours)
        districting = self._districting(work)
        zone_of = self._first_cut(districting)
        rounds, start = list[_Round](), None
        for number, share in enumerate(ROUND_SHARES):
            instance = self._zoned(whole, zone_of)
            share *= (1 - self.done) / sum(ROUND_SHARES[number:])
            outcome = self._plan(instance, start_within_zones(instance, start), share)
            work = self._work(instance, outcome.tours)
            rounds.append(_Round(districting.spread(zone_of, work), zone_of, instance, outcome))
            if self.timer.is_over or rounds[-1].spread <= EVEN_ENOUGH:
                break
            zone_of, start = districting.rebalanced(zone_of, work), Start(tuple(outcome.tours))
        return min(reversed(rounds), key=lambda own: own.spread)

    @property
    def _spent(self) -> float:
        return self.timer.share_of_time if self.timer.iterations is None else self.done

    def _first_cut(self, districting: Districting) -> Ints:
        timer, iterations = self.timer, self.timer.iterations
        share = Budget(timer.left_s * (CUT_SHARE if iterations is None else 1))
        most_sweeps = math.inf if iterations is None else iterations * SWEEPS_PER_ITERATION
        self.run.report(Report(self._spent, None, True))
        own = self.run.part(share).timer()
        zone_of = districting.best_of(TRIES, most_sweeps, self.run.threads, own)
        self.done = self._spent if iterations is None else self.done + CUT_SHARE
        return zone_of

    def _plan(self, instance: Instance, start: Start | None, share: float) -> Outcome:
        """Spend a `share` of the budget. Matrices and compilation are not charged to it."""
        timer, before, began = self.timer, self._spent, self.timer.elapsed
        budget = self.run.budget.share(share)
        if timer.iterations is None:
            budget = Budget(min(budget.seconds, timer.left_s))

        def report(own: Report) -> None:
            self.run.report(own._replace(done=before + share * own.done))

        solver = choose_solver(self.land.case._replace(instance=instance), Options(), start, None)
        outcome = solver.solve(instance, self.run.part(budget, start=start, on_report=report))
        if not outcome.built:  # However short the time, every stop is needed to measure the work.
            outcome = solver.solve(instance, Run(Budget(iterations=0), self.run.seed, start=start))
        timer.started += max(0.0, timer.elapsed - began - outcome.search_s)
        self.done = before + share if timer.iterations is not None else timer.share_of_time
        return outcome

    def _work(self, instance: Instance, tours: list[Tour]) -> Floats:
        """For each catchment. A stop has its own time and half of its legs to other stops, and
        shares the rest of its route's time with the others."""
        work = np.zeros(len(instance.stops))
        for route in timed(instance, tours):
            steps = [step for step in route.steps if step.kind == "stop"]
            own = np.array([step.departure - step.begin - step.held for step in steps])
            legs = np.diff([step.driving for step in steps]) / 2
            own += np.append(legs, 0) + np.append(0, legs)
            np.add.at(work, route.stops, own + (working_time(route) - own.sum()) / len(own))
        catchment = self.catchment_of[self.leader_of]
        size = len(self.land.catchments.points)
        totals = np.bincount(catchment[catchment >= 0], work[catchment >= 0], size)
        return totals.astype(float) + LEAST_WORK_S

    def _districting(self, work: Floats) -> Districting:
        ties = self.catchment_of[np.column_stack([np.arange(len(self.leader_of)), self.leader_of])]
        land, ties = self.land.catchments, ties[ties.min(axis=1) >= 0]
        found = Districting(land, work, _round_trips_m(self.land), ties, self.count, self.run.seed)
        began = self.timer.elapsed
        found.compile()
        self.timer.started += self.timer.elapsed - began
        return found

    def _zoned(self, instance: Instance, zone_of: Ints) -> Instance:
        catchments = self.catchment_of[self.leader_of].tolist()
        names = [None if own < 0 else str(zone_of[own]) for own in catchments]
        stops = (replace(s, zone=name) for s, name in zip(instance.stops, names, strict=True))
        return replace(instance, stops=tuple(stops))


def _tied_stops(instance: Instance) -> list[list[int]]:
    """The groups of stops that must be on one route. Alternatives need not."""
    stops = tuple(replace(stop, one_of=None) if stop.one_of else stop for stop in instance.stops)
    tied = replace(instance, stops=stops)
    groups = ([stop for n in bundle for stop in tied.requests[n]] for bundle in tied.bundles)
    return [group for group in groups if len(group) > 1]


def _with_kept_matrix(instance: Instance) -> Instance:
    """The fleet also loses its `zone`, which is for other zones than these."""
    fleet = tuple(
        replace(
            v, zone=None, fixed_cost=v.fixed_cost + OPEN_ROUTE_COST * (v.start is v.end is None)
        )
        for v in instance.fleet
    )
    places, travel = np.arange(1 + max(site.place for site in instance.sites)), instance.travel
    if len(places) <= MOST_KEPT_PLACES and not is_time_dependent(travel):
        profiles = {vehicle.profile for vehicle in fleet}
        travel = {own: MatrixTravel(travel[own].block(places, places), places) for own in profiles}
    return replace(instance, fleet=fleet, travel=travel)


def _unlimited(instance: Instance) -> Instance:
    fleet = tuple(v if v.count == 0 else replace(v, count=None) for v in instance.fleet)
    return replace(instance, fleet=fleet)


def _with_spare_vehicles(instance: Instance, plan: Outcome) -> Instance:
    """Dearer copies of the vehicle types, lest a lack of vehicles hide a zone's work."""
    surcharge = plan.cost / max(1, len(plan.tours))
    spares = tuple(
        replace(v, id=f"{v.id} (spare)", count=None, fixed_cost=v.fixed_cost + surcharge)
        for v in instance.fleet
        if v.count
    )
    return replace(instance, fleet=instance.fleet + spares)


def _round_trips_m(land: Land) -> Floats:
    """To each catchment, from the nearest depot at which vehicles start or end."""
    instance = land.case.instance
    homes = {depot for v in instance.fleet for depot in (v.start, v.end) if depot is not None}
    trips = np.zeros(len(land.catchments.points))
    if depots := [instance.depots[depot].place for depot in sorted(homes)]:
        out = land.roads.block(np.array(depots), land.places).distance.min(axis=0)
        if (is_reached := out < math.inf).any():
            trips[land.catchments.of_stop] = 2 * np.minimum(out, out[is_reached].max())
    return trips


def _finished(land: Land, best: _Round) -> tuple[Case, Solution]:
    """The zones are numbered clockwise from the north."""
    points, zone_of = land.catchments.points, best.zone_of
    offsets = [np.bincount(zone_of, axis - axis.mean()) for axis in points.T]
    order = np.argsort(np.arctan2(*offsets) % math.tau, kind="stable").tolist()
    polygons = land.polygons(zone_of)
    zones = tuple(Zone(str(number), polygons[zone]) for number, zone in enumerate(order, 1))
    name_of: dict[str | None, str] = {str(old): z.id for old, z in zip(order, zones, strict=True)}
    stops = tuple(replace(stop, zone=name_of.get(stop.zone)) for stop in best.instance.stops)
    instance = replace(best.instance, stops=stops)
    case = Case(instance, replace(land.case.setting, zones=zones))
    return case, checked_solution(case, best.outcome.tours, best.outcome, None)


def _warn_of_faults(land: Land, best: _Round, zoning: Zoning) -> None:
    instance, solution = zoning.case.instance, zoning.solution
    if missed := [instance.stops[entry.stop].id for entry in solution.missed]:
        warn(
            f"These stops could not be served, so their work is not counted: {some_of(missed)}. "
            f"For the first, {solution.missed[0].reason}."
        )
    if (spread := work_spread([*zone_totals(zoning.case, solution)])) > NOTABLY_UNEVEN:
        warn(
            f"One zone's work is {spread:.0%} off the mean. Try another {option('count')}, or a "
            f"longer {option('time_limit')}."
        )
    types = len(land.case.instance.fleet)
    if spares := sum(route.vehicle_type >= types for route in solution.routes):
        warn(
            f"The routes found in these zones need {spares:,} vehicle{'s' * (spares > 1)} "
            "more than the fleet has."
        )
    zone_at = dict(zip(land.located.tolist(), best.zone_of[land.catchments.of_stop], strict=True))
    groups = (own for own in _tied_stops(instance) if len({*map(zone_at.get, own)} - {None}) > 1)
    if ids := [instance.stops[group[0]].id for group in groups]:
        warn(
            f"These share a route with a stop in another zone: {some_of(ids)}. To serve them, "
            f"plan with {option('crossing_cost')}."
        )
