"""A front from any solver, by the epsilon-constraint method.

The solver first finds the cheapest plan. It then solves restricted copies of the problem, each from
a plan that it has found. Plans are judged by their final timetables, so charging and waiting count.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from geovrp.errors import LockError
from geovrp.model.features import Feature
from geovrp.model.instance import Instance
from geovrp.model.solution import Route
from geovrp.model.traffic import TimeDependentTravel
from geovrp.model.travel import MatrixTravel, Travel
from geovrp.regions.cells import distances_to_cells
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import Outcome, Run, Solver, is_void
from geovrp.solvers.pareto.restrictions import (
    limited_figure,
    with_limit,
    with_territories,
)
from geovrp.solvers.pareto.sweep_steps import Candidate, Sweep, Timetables

NEEDED = frozenset(
    {
        Feature.START_PLAN,
        Feature.LOCKS,
        Feature.MIXED_FLEET,
        Feature.SKILLS,
        Feature.DURATION_LIMITS,
        Feature.DISTANCE_LIMITS,
    }
)
FIRST_SLACKS = (1.06, 1.02)
"""The first limits, as multiples of the cheapest plan's mean workload."""
NARROWEST_GAP = 1e-4
"""Of the longest workload. Limits that differ by less are taken as the same."""
LEAST_SHARE = 0.8
"""No limit is tried below this share of what each vehicle would do, if all shared the work."""
WIDEST_MARGIN, NARROWEST_MARGIN, MARGIN_RATIO = 1.5, 0.01, 0.6
"""To how many other territories a stop may go, on average, and how that falls with each step."""
MOST_FAILURES = 3
MOST_HELD_PLACES = 3000


def by_restriction(solver: Solver, timetables: Timetables, archive: int) -> Solver:
    """It finds a front of up to `archive` plans, for whatever `solver` takes."""
    assert solver.supports >= NEEDED
    sweep = partial(_solve, solver, timetables, archive)
    return Solver(sweep, solver.supports | {Feature.BALANCE, Feature.CHECKPOINTS}, 1, archive)


def _solve(
    solver: Solver, timetables: Timetables, archive: int, instance: Instance, run: Run
) -> Outcome:
    assert instance.balance is not None
    if is_void(instance):
        return Outcome()
    began = time.perf_counter()
    plain = replace(_with_matrices(instance), balance=None)
    matrix_s = time.perf_counter() - began
    sweep = Sweep(solver, timetables, archive, plain, instance.balance, run)
    first = sweep.find_the_cheapest()
    with deferring_ctrl_c(run.stop):
        if first.built and first.tours:
            is_overlap = instance.balance.against == "overlap"
            for _ in _narrow_territories(sweep) if is_overlap else _lower_limits(sweep):
                sweep.renew_the_cheapest()
                if sweep.progress >= 1:
                    break
    plans = [plan.found for plan in sweep.front]
    return replace(
        first,
        tours=plans[0].tours,
        cost=plans[0].cost,
        costs=(),
        iterations=sweep.iterations,
        matrix_s=matrix_s + first.matrix_s,
        search_s=sweep.timer.elapsed,
        front=plans,
    )


def _with_matrices(instance: Instance) -> Instance:
    """The solver runs many times, and should not search the roads again each time."""
    places = np.unique([site.place for site in instance.sites])
    rows = np.zeros(places[-1] + 1, np.int64)
    rows[places] = np.arange(len(places))

    def held(name: str, source: Travel) -> Travel:
        is_driven = any(vehicle.profile == name for vehicle in instance.fleet)
        if isinstance(source, MatrixTravel | TimeDependentTravel) or not is_driven:
            return source
        return MatrixTravel(source.block(places, places), rows)

    if len(places) > MOST_HELD_PLACES:
        return instance
    return replace(
        instance, travel={name: held(name, own) for name, own in instance.travel.items()}
    )


def _lower_limits(sweep: Sweep) -> Iterator[None]:
    """Limit the longest route. Once it cannot fall, keep it and limit the second, and so on.

    It yields before each step. If the budget lasts beyond the shortest route, it begins again.
    """
    while True:
        kept, parents, steps = frozenset[str](), sweep.front, sweep.steps
        while len(kept | sweep.locks.locked_vehicles) < len(parents[-1].routes):
            limits = _Limits(sweep, parents, kept)
            while (limit := limits.next()) is not None:
                yield
                limits.attempt(limit)
            fairest = min(limits.plans, key=limits.longest)
            if not (free := limits.free_routes(fairest)):
                break
            longest = max(free, key=attrgetter(limits.figure))
            kept, parents = kept | {longest.vehicle}, [fairest]
        if sweep.steps == steps:
            return


class _Limits:
    """The limits that are worth trying, on the routes other than the `kept` vehicles'.

    A solve with a limit settles the range from its plan's longest route up to that limit. If it
    leaves stops out, it settles all below. `gaps` are the ranges that are left.
    """

    def __init__(self, sweep: Sweep, parents: list[Candidate], kept: frozenset[str]) -> None:
        self.sweep, self.plans, self.kept = sweep, list(parents), kept
        self.figure = limited_figure(sweep.instance, sweep.balance.measure)
        self.exempt = set(kept | sweep.locks.locked_vehicles)
        figures = [getattr(route, self.figure) for route in self.free_routes(parents[0])] or [0.0]
        self.top, mean = max(figures), sum(figures) / len(figures)
        spare = min(sweep.instance.fleet_size - len(parents[0].routes), len(figures) + 8)
        if sweep.instance.fewest_vehicles or sweep.instance.exact_routes:
            spare = 0
        self.gaps = [(LEAST_SHARE * sum(figures) / (len(figures) + spare), self.top)]
        self.first = [slack * mean for slack in FIRST_SLACKS]

    def free_routes(self, plan: Candidate) -> list[Route]:
        return [route for route in plan.routes if route.vehicle not in self.exempt]

    def longest(self, plan: Candidate) -> float:
        return max((getattr(route, self.figure) for route in self.free_routes(plan)), default=0.0)

    def next(self) -> float | None:
        """In the widest gap, where high limits count for more. None if no gap is left."""
        least = NARROWEST_GAP * self.top
        self.gaps = [(low, high) for low, high in self.gaps if high - low > 2 * least]
        if not self.gaps:
            return None
        low, high = max(self.gaps, key=lambda gap: gap[1] ** 3 - gap[0] ** 3)
        if self.sweep.is_small:  # Just below a known plan lies the next one of the front.
            return high - least if self.sweep.steps % 3 else (low + high) / 2
        while self.first:
            limit = self.first.pop(0)
            if any(low < limit < high for low, high in self.gaps):
                return limit
        return (low + high) / 2

    def attempt(self, limit: float) -> None:
        sweep = self.sweep
        parent = min(self.plans, key=lambda plan: abs(self.longest(plan) - limit))
        restricted = with_limit(sweep.instance, parent.found.tours, self.figure, limit, self.exempt)
        try:
            plan = sweep.step(restricted, self.kept)
        except LockError as error:  # Its locked stops alone take longer.
            if error.vehicle in self.exempt:
                self.gaps = []
            else:
                self.exempt.add(error.vehicle)
            return
        reached = 0.0
        if sweep.is_as_complete(plan):
            self.plans.append(plan)
            reached = min(self.longest(plan), limit)
        below = [(low, min(high, reached)) for low, high in self.gaps]
        self.gaps = below + [(max(low, limit), high) for low, high in self.gaps]


def _narrow_territories(sweep: Sweep) -> Iterator[None]:
    """Give each route a convex territory, and let it reach less and less far beyond that.

    It yields before each step. Stops that a step leaves out may go to any route from then on.
    """
    while len(sweep.front[0].routes) > 1 and sweep.front[0].found.imbalance > (0.0,):
        parent, margin, failures = sweep.front[0], WIDEST_MARGIN, 0
        is_free = np.zeros(len(sweep.instance.stops), bool)
        while failures < MOST_FAILURES and len(parent.routes) > 1 and margin > NARROWEST_MARGIN:
            yield
            allowed = _territories(sweep, parent, margin) | is_free[:, None]
            plan = sweep.step(with_territories(sweep.instance, parent.found.tours, allowed))
            if sweep.is_as_complete(plan):
                parent, margin, failures = plan, margin * MARGIN_RATIO, 0
            else:
                is_free |= _is_served(sweep, parent) & ~_is_served(sweep, plan)
                failures += 1


def _is_served(sweep: Sweep, plan: Candidate) -> NDArray[np.bool_]:
    served = [stop for route in plan.routes for stop in route.stops]
    return np.isin(np.arange(len(sweep.instance.stops)), served)


def _territories(sweep: Sweep, plan: Candidate, margin: float) -> NDArray[np.bool_]:
    """[stop, route]: whether the route may serve the stop. On average, `1 + margin` routes may."""
    instance, locks = sweep.instance, sweep.locks
    assert sweep.balance.points is not None
    points = sweep.balance.points[[stop.place for stop in instance.stops]]
    centres = np.array([points[route.stops].mean(axis=0) for route in plan.routes])
    distances = distances_to_cells(points, centres, np.array([len(r.stops) for r in plan.routes]))
    for number, route in enumerate(plan.routes):
        skills = instance.fleet[route.vehicle_type].skills
        is_frozen = route.vehicle in locks.locked_vehicles
        distances[[is_frozen or not s.skills <= skills for s in instance.stops], number] = np.inf
    outside = distances[distances > 0]
    reach = np.sort(outside)[: round(margin * len(points))].max(initial=0.0)
    allowed = distances <= np.maximum(reach, distances.min(axis=1, keepdims=True))
    for number, route in enumerate(plan.routes):
        is_frozen = route.vehicle in locks.locked_vehicles
        allowed[[s for s in route.stops if is_frozen or s in locks.locked_stops], number] = True
    for bundle in instance.bundles:
        if len(stops := [stop for request in bundle for stop in instance.requests[request]]) > 1:
            allowed[stops] = allowed[stops].any(axis=0)
    return allowed
