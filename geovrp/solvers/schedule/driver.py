"""The solver for problems whose timetables are linear programs."""

import time
from dataclasses import replace
from itertools import count

from geovrp.model.features import Feature
from geovrp.model.instance import Instance
from geovrp.model.solution import Tour
from geovrp.model.traffic import is_time_dependent
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import (
    CLASSIC_RULES,
    ORDER_RULES,
    RESOURCE_RULES,
    ROUTE_RULES,
    Outcome,
    Run,
    Solver,
)
from geovrp.solvers.schedule.alternation import Alternation
from geovrp.solvers.schedule.descent import Descent
from geovrp.solvers.schedule.evaluator import Evaluator
from geovrp.solvers.schedule.final_plan import finished
from geovrp.solvers.schedule.insertion import set_tours
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.splits import in_parts
from geovrp.solvers.schedule.traffic import in_traffic
from geovrp.solvers.search import search
from geovrp.solvers.search.tours import in_fleet_order


def _solve(instance: Instance, run: Run) -> Outcome:
    """The tours of the outcome have timetables, and can share the plugs."""
    if not instance.needs_lp:  # An area of a larger problem may have none of these rules.
        return search(instance, run)
    if any(stop.split for stop in instance.stops):
        return in_parts(_solve, instance, run)
    if is_time_dependent(instance.travel):
        outcome = in_traffic(_search, instance, run)
        if not run.start:
            outcome = replace(outcome, tours=_renumbered(instance, outcome.tours))
    else:
        outcome = _search(instance, run)
    with deferring_ctrl_c(run.stop):
        return finished(instance, outcome, run.start)


def _search(instance: Instance, run: Run) -> Outcome:
    """For fixed legs."""
    began, evaluator = time.perf_counter(), Evaluator(instance)
    matrix_s = time.perf_counter() - began
    evaluator.compile()
    routes = Routes(evaluator, run.start)
    state = Alternation(routes, Descent(routes), run)
    rounds = state.rounds()
    if (state.learner or state.tolls) and len(rounds) > 1 and run.budget.iterations != 0:
        state.run_pilots()
    first = state.anneal(rounds[0][0], routes.start)
    if instance.fewest_vehicles:
        state.surcharge = 100 * (first.cost + 1000)
        evaluator.add_fixed_cost(state.surcharge)

    again = replace(routes.start, stretch=routes.start.stretch and (0.9, 1.0))
    built = first.built
    try:
        state.keep_start()
        built &= state.polish(first, rounds[0][1])
        for annealed, polished in rounds[1:]:
            if run.budget.iterations == 0 or not state.has_time(annealed):
                break
            state.polish(state.anneal(annealed, replace(again, tours=tuple(state.best))), polished)
        state.perturb()
        state.tidy()
    except KeyboardInterrupt:
        run.stop.set()
        if state.best_rank is None:
            set_tours(routes, first.tours, lambda: False)
        state.keep_if_best()

    tours = in_fleet_order(state.best)
    return replace(
        first,
        tours=tours if run.start else _renumbered(instance, tours),
        cost=state.cost,
        costs=tuple(state.best[tour] - state.surcharge for tour in tours),
        built=built,
        matrix_s=matrix_s + first.matrix_s,
        search_s=state.timer.elapsed,
        possible=frozenset() if instance.constraints or state.has_rules else first.possible,
    )


LP_SEARCH = Solver(
    _solve,
    CLASSIC_RULES
    | RESOURCE_RULES
    | ROUTE_RULES
    | ORDER_RULES
    | {Feature.PLUGS}
    | {Feature.START_PLAN, Feature.LOCKS, Feature.CHECKPOINTS},
)


def _renumbered(instance: Instance, tours: list[Tour]) -> list[Tour]:
    names = [map(vehicle.vehicle_name, count(1)) for vehicle in instance.fleet]
    return [tour._replace(vehicle=next(names[tour.vehicle_type])) for tour in tours]
