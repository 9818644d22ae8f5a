"""The search on LPs in traffic: fix the legs from a timetable, solve, and repeat.

Each round searches with a matrix that holds for the hours at which the last plan visits its stops.
The plan that it finds is then timed in traffic and checked. A route that fails loses requests until
it passes, and the next round allows more time for its legs. The best checked plan is returned.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from geovrp.errors import LockError
from geovrp.model.checker import check_routes
from geovrp.model.instance import Instance
from geovrp.model.ranking import Rank, Ranking
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import Route, Start, Tour
from geovrp.model.traffic import ArrivalFunctions, block_functions
from geovrp.model.travel import Costs, Floats, MatrixTravel
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import Outcome, Report, Run
from geovrp.solvers.schedule.timetable import Timetabler
from geovrp.solvers.schedule.trips import normalised

ROUNDS = ((0.1, 1.0), (0.55, 0.5), (0.75, 0.1), (0.87, 0.05), (0.95, 0.02), (1.0, 0.02))
"""The share of the budget by which each round ends, and its heat."""
MARGIN = 1.04
"""The legs from a stop are taken as this much longer for each time that its route has failed."""
ROWS_AT_ONCE = 128


def in_traffic(search: Callable[[Instance, Run], Outcome], instance: Instance, run: Run) -> Outcome:
    """`search` takes only fixed legs."""
    start, legs, plans = run.start or Start(()), _FixedLegs(instance), _CheckedPlans(instance, run)
    if start.stretch and start.tours:  # An area of a larger plan, which must not get worse.
        legs.follow(*plans.offer(start.tours))
    elif start.tours:
        legs.follow(plans.timetabler(start.tours), [])
    began = time.perf_counter()
    fixed, tours, done, iterations = legs.instance(), start.tours, 0.0, 0
    matrix_s, timer, built = time.perf_counter() - began, run.timer(), False
    for number, (until, heat) in enumerate(ROUNDS):
        seconds = timer.left_s if timer.iterations else until * timer.seconds - timer.elapsed
        own = run.part(
            run.budget.share(until - done)._replace(seconds=max(0.0, seconds)),
            start=replace(start, tours=tours, heat=min(heat, start.heat) if start.tours else heat)
            if tours
            else run.start,
            on_report=run.on_report and partial(_report, run, plans, done, until),
        )
        spent_s, outcome = timer.elapsed, search(fixed, own)
        if number == 0:  # The first matrices and the compilation are not charged.
            timer.started = time.perf_counter() - spent_s - outcome.search_s
        with deferring_ctrl_c(run.stop):
            tours = tuple(tour._replace(plug_times=()) for tour in outcome.tours)
            done, built = until, built or outcome.built
            iterations += outcome.iterations
            routes, failed = plans.offer(tours)
            run.checkpoint(lambda: list(plans.best))
            is_spent = timer.is_over or timer.iterations == 0
            if done == 1 or run.stop.is_set() or (is_spent and not plans.has_lost_stops):
                break
            legs.follow(routes, failed)
            fixed = legs.instance()
    assert plans.rank
    return Outcome(
        list(plans.best),
        plans.rank.cost,
        tuple(plans.best.values()),
        built,
        iterations=iterations,
        matrix_s=matrix_s,
        search_s=timer.elapsed,
    )


def _report(run: Run, plans: "_CheckedPlans", done: float, until: float, own: Report) -> None:
    rank, share = plans.rank, done + (until - done) * own.done
    run.report(Report(share, rank.cost if rank else None, not (rank and rank.unserved)))


class _FixedLegs:
    """When each place is reached and left, and the matrices that follow from that.

    Depots and chargers are visited at many hours, so theirs are NaN.
    """

    def __init__(self, instance: Instance) -> None:
        self.whole, size = instance, 1 + max(site.place for site in instance.sites)
        self.reached, self.margins = np.full(size, np.nan), np.ones(size)
        self.opens = min(vehicle.shift.open for vehicle in instance.fleet) or instance.usual_start
        closes = max(vehicle.shift.close for vehicle in instance.fleet)
        for stop in instance.stops:
            first, last = max(self.opens, stop.windows[0].open), min(closes, stop.windows[0].close)
            self.reached[stop.place] = (first + last) / 2 if last < math.inf else first
        self.left = self.reached.copy()
        self.routes: Sequence[Route] = ()

    def follow(self, routes: Sequence[Route], failed: Sequence[Route]) -> None:
        self.routes = [route for route in routes if math.isfinite(route.duration)]
        for step in (step for route in self.routes for step in route.steps if step.kind == "stop"):
            self.reached[step.place], self.left[step.place] = step.arrival, step.departure
        for route in failed:
            self.margins[[self.whole.stops[stop].place for stop in route.stops]] *= MARGIN

    def instance(self) -> Instance:
        places, travel = np.arange(len(self.left)), dict(self.whole.travel)
        for profile in {vehicle.profile for vehicle in self.whole.fleet}:
            costs = np.zeros((2, len(places), len(places)))
            for first in range(0, len(places), ROWS_AT_ONCE):
                rows = places[first : first + ROWS_AT_ONCE]
                functions = block_functions(travel[profile], rows, places)
                times = self.left[rows].repeat(len(places)), np.tile(self.reached, len(rows))
                costs[:, rows] = self._estimates(functions, *times).reshape(2, len(rows), -1)
            for route in self.routes:
                if self.whole.fleet[route.vehicle_type].profile == profile:
                    _enter_legs(costs, route)
            costs[0] *= np.maximum(self.margins[:, None], self.margins)
            travel[profile] = MatrixTravel(Costs(*costs), places)
        return replace(self.whole, travel=travel)

    def _estimates(self, functions: ArrivalFunctions, left: Floats, reached: Floats) -> Floats:
        """The worse of each leg at the hours of its two ends, unless its road is closed then.

        A move that brings a stop to another hour is then not taken as quicker than it is.
        """
        to_reach = reached - np.nan_to_num(functions.least().duration, posinf=0.0)
        left = np.nan_to_num(np.where(np.isnan(left), to_reach, left), nan=self.opens)
        with np.errstate(invalid="ignore"):
            one = np.array(functions.at(left))
            other = np.array(functions.at(np.where(np.isnan(to_reach), left, to_reach)))
        worse = np.maximum(one, other)
        return np.where(np.isfinite(worse[0]), worse, np.minimum(one, other))


def _enter_legs(costs: Floats, route: Route) -> None:
    """The legs of a plan get just the time that they take in it, so that it stays feasible."""
    steps = [step for step in route.steps if step.place is not None]
    for before, step in pairwise(steps):
        if "stop" in (before.kind, step.kind):
            drive, length = step.driving - before.driving, step.distance - before.distance
            costs[:, before.place, step.place] = drive + before.held, length


class _CheckedPlans:
    """The best plan so far whose routes all pass the checker, with the cost of each tour."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.start = instance, run.start or Start(())
        self.case = Case(instance, Setting(np.zeros((0, 2)), (), real_units=False))
        self.timetabler, self.ranking = Timetabler(instance), Ranking(instance)
        self.request_of = {stop: request for request in instance.requests for stop in request}
        self.best: dict[Tour, float] = {}
        self.rank: Rank | None = None
        self.has_lost_stops = False
        self._verdicts: dict[Tour, tuple[Route, bool]] = {}

    def offer(self, tours: Sequence[Tour]) -> tuple[list[Route], list[Route]]:
        """Keep the feasible part of a plan if it is the best. Return its routes, and the failed."""
        verdicts = self._timed(tours)
        kept = [own for tour in tours if (own := self._feasible_part(tour))]
        costs = {tour: self._verdicts[tour][0].cost for tour in kept}
        rank = self.ranking.of_tours(kept, sum(costs.values()) + self.ranking.prizes_lost(kept))
        if self.rank is None or rank < self.rank:
            self.best, self.rank = costs, rank
        self.has_lost_stops = self.ranking.of_tours(tours, 0.0).unserved < self.rank.unserved
        return [route for route, _ in verdicts], [route for route, valid in verdicts if not valid]

    def _timed(self, tours: Sequence[Tour]) -> list[tuple[Route, bool]]:
        routes = self.timetabler(new := [tour for tour in tours if tour not in self._verdicts])
        for tour, route, found in zip(new, routes, check_routes(self.case, routes), strict=True):
            self._verdicts[tour] = route, not found
        return [self._verdicts[tour] for tour in tours]

    def _feasible_part(self, tour: Tour) -> Tour | None:
        """Drop the first stop that is late, or else the last stop, until the route passes."""
        stops, locked = self.instance.stops, self.start.locked_stops
        while tour.stops and not (verdict := self._timed([tour])[0])[1]:
            steps = [step for step in verdict[0].steps if step.kind == "stop"]
            late = [s for s in steps if s.begin > stops[s.index].hard_windows[-1].close + 1e-4]
            requests = [self.request_of[step.index] for step in late + steps[::-1]]
            free = [request for request in requests if locked.isdisjoint(request)]
            if not free or tour.vehicle in self.start.locked_vehicles:
                raise LockError(stops[requests[0][0]].id, tour.vehicle)
            kept = [code for code in tour.stops if code not in free[0]]
            tour = tour._replace(stops=normalised(kept, self.instance.fleet[tour.vehicle_type]))
        return tour if tour.stops else None
