"""The prover as a solver, and its lower bound as an addition to any other solver."""

import itertools
import math
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from geovrp.errors import InputError, option
from geovrp.model.features import Feature, features_of
from geovrp.model.instance import Instance
from geovrp.model.lower_bounds import at_best_hours
from geovrp.model.proof import Proof
from geovrp.model.ranking import Ranking
from geovrp.model.solution import Tour
from geovrp.runtime.interrupts import deferring_ctrl_c
from geovrp.solvers.contract import (
    CLASSIC_RULES,
    ORDER_RULES,
    RESOURCE_RULES,
    Budget,
    Outcome,
    Report,
    Run,
    Solver,
    is_void,
)
from geovrp.solvers.exact.compilation import compile_kernels
from geovrp.solvers.exact.modelling import Modelling
from geovrp.solvers.exact.prover import Prover, is_priced
from geovrp.solvers.search import search

MOST_EXACT_STOPS, MOST_BOUNDED_STOPS = 300, 2000
FIRST_SECONDS_PER_STOP_SQUARED = 4e-4
SEARCH_SHARE = 0.1
"""Of the time, for the first plan at the most."""
BOUND_SHARE = 1 / 3
UNLIMITED_BOUND_S = 60.0
"""With a budget of iterations only, a bound ends at the root, or else after so long."""

ON_EDGES = frozenset(
    {
        Feature.STOP_LIMITS,
        Feature.SKILLS,
        Feature.PRIORITIES,
        Feature.EXACT_VEHICLES,
        Feature.VEHICLE_SERVICE,
        Feature.TASK_COSTS,
        Feature.LEG_COSTS,
    }
)
"""The rules that the formulation on edges states exactly."""
MODELLED = ON_EDGES | {
    Feature.MIXED_FLEET,
    Feature.TIME_WINDOWS,
    Feature.SHIFTS,
    Feature.DURATION_LIMITS,
    Feature.DISTANCE_LIMITS,
    Feature.PRIZES,
    Feature.ALTERNATIVES,
}
"""The rules that the routes of the pricing keep exactly."""
BOUNDED = MODELLED | CLASSIC_RULES | RESOURCE_RULES | ORDER_RULES | {Feature.LOCKS}
BOUNDED |= {Feature.TRAFFIC, Feature.SETUPS, Feature.RELEASES, Feature.DRIVING_RESTS}
BOUNDED |= {Feature.FIRST_OR_LAST, Feature.INCOMPATIBLE_GOODS, Feature.BREAK_LOADS}
BOUNDED |= {Feature.RELOADS_ELSEWHERE, Feature.END_EMPTY, Feature.UNDER_WAY}
BOUNDED |= {Feature.OVERTIME, Feature.CHANGE_COSTS, Feature.ZONES}
"""The rules that the model keeps, eases or leaves out, so that its optimum is a lower bound."""
EITHER_WAY = {Feature.START_PLAN, Feature.CHECKPOINTS, Feature.BOUND}


def exact_solver(routines: Collection[str] | None) -> Solver:
    return Solver(partial(_solve_exactly, routines), MODELLED | EITHER_WAY | {Feature.PROOF})


def with_bound(solver: Solver, routines: Collection[str] | None) -> Solver:
    """`solver`, followed by a lower bound on the plans that serve the same required stops."""
    own = BOUNDED | EITHER_WAY | {Feature.AREAS, Feature.CLUSTERS, Feature.DASK}
    supports = solver.supports & own | {Feature.BOUND}
    return Solver(partial(_solve_and_bound, solver, routines), supports)


def _require_size(instance: Instance, feature: Feature, most: int, remedy: str) -> None:
    if (count := len(instance.stops)) > most:
        raise InputError(f"{feature} takes at most {most:,} stops; there are {count:,}. {remedy}")


def _solve_exactly(routines: Collection[str] | None, instance: Instance, run: Run) -> Outcome:
    """A short search for a first plan, and then the prover, with more searches on the side."""
    remedy = f"Use {option('bound')}, or a plain solve."
    _require_size(instance, Feature.PROOF, MOST_EXACT_STOPS, remedy)
    if is_void(instance):
        prizes = [math.inf if order.prize is None else order.prize for order in instance.orders]
        is_possible = math.inf not in prizes
        return Outcome(proof=Proof(math.fsum(prizes) if is_possible else None, is_possible))
    modelling = Modelling(instance)
    if not is_priced(len(instance.stops), len(modelling.kinds)):
        raise InputError(
            f"{Feature.PROOF} cannot take {len(modelling.kinds)} kinds of vehicle with "
            f"{len(instance.stops)} stops. {remedy}"
        )
    compile_kernels()
    began, (seconds, iterations) = time.perf_counter(), run.budget
    prover = Prover(modelling.model(), routines, run.seed)
    matrix_s, first_s = time.perf_counter() - began, SEARCH_SHARE * seconds
    if iterations is None:
        first_s = min(first_s, FIRST_SECONDS_PER_STOP_SQUARED * len(instance.stops) ** 2)
    first = search(instance, run.part(Budget(first_s, iterations), start=run.start))
    timer, incumbent = run.timer(first.search_s), prover.incumbent
    prover.offer(modelling.plan_of(first.tours))

    def best() -> list[Tour]:
        return modelling.tours_of(incumbent.plan) if incumbent.cost < math.inf else first.tours

    def report() -> None:
        run.checkpoint(best)
        if run.on_report:
            cost = incumbent.cost if incumbent.cost < math.inf else None
            run.on_report(Report(timer.share_of_time, cost, True, proof=prover.proof()))

    again = _further_searches(modelling, prover, run, first_s) if iterations is None else None
    with deferring_ctrl_c(run.stop):
        prover.run(timer.left_s, run.threads, run.stop, report, search=again)
    return Outcome(
        best(),
        incumbent.cost if incumbent.cost < math.inf else first.cost,
        built=first.built,
        possible=first.possible,
        matrix_s=first.matrix_s + matrix_s,
        search_s=timer.elapsed,
        proof=prover.proof(),
    )


def _further_searches(
    modelling: Modelling, prover: Prover, run: Run, first_s: float
) -> Callable[[], None]:
    """Each call searches afresh on one thread, a little longer than the one before."""
    numbers = itertools.count(1)

    def again() -> None:
        number = next(numbers)
        budget = Budget(max(first_s, 0.05) * math.sqrt(number) / 2)
        part = run.part(budget, seed=run.seed + number, threads=1, stop=prover.halt)
        prover.offer(modelling.plan_of(search(modelling.instance, part).tours))

    return again


def _solve_and_bound(
    solver: Solver, routines: Collection[str] | None, instance: Instance, run: Run
) -> Outcome:
    """If the bound's own search finds a better plan that keeps all rules, that is returned."""
    _require_size(instance, Feature.BOUND, MOST_BOUNDED_STOPS, "Leave it out.")
    outcome = solver.solve(instance, _before_bound(run))
    served = {stop for tour in outcome.tours for stop in tour.stops if stop >= 0}
    modelling = Modelling(at_best_hours(instance), served)
    rules = [feature for feature in features_of(instance, run.start) if feature in BOUNDED]
    if is_void(instance) or not modelling.stops:
        return replace(outcome, proof=Proof(0.0, False, _without(rules, MODELLED), True))
    compile_kernels()
    prover = Prover(modelling.model(), routines, run.seed)
    prover.offer(modelling.plan_of(outcome.tours))
    first_cost = prover.incumbent.cost
    (seconds, iterations), timer = run.budget, run.timer(outcome.search_s)
    left_s = max(timer.left_s, BOUND_SHARE * seconds) if seconds < math.inf else UNLIMITED_BOUND_S
    serves_all = not Ranking(instance).of_tours(outcome.tours, 0.0).unserved

    def proof() -> Proof:
        own = prover.proof()
        is_by_routes = prover.bounds.get("routes", 0.0) >= prover.bound and not modelling.is_merged
        kept = MODELLED if is_by_routes else ON_EDGES
        return Proof(
            own.lower_bound or 0.0, False, _without(rules, kept), True, own.nodes, own.cuts
        )

    def report(done: float = 1 - BOUND_SHARE) -> None:
        if run.on_report:
            done = max(done, min(timer.share_of_time, 0.999))
            run.on_report(Report(done, outcome.cost, serves_all, proof=proof()))

    with deferring_ctrl_c(run.stop):
        prover.run(left_s, run.threads, run.stop, report, branches=iterations is None)
    may_replace = MODELLED.issuperset(rules) and not (modelling.is_merged or run.start)
    if may_replace and iterations is None and prover.incumbent.cost < first_cost:
        tours = modelling.tours_of(prover.incumbent.plan)
        outcome = replace(outcome, tours=tours, cost=prover.incumbent.cost, costs=())
    report(1.0)
    return replace(outcome, search_s=timer.elapsed, proof=proof())


def _before_bound(run: Run) -> Run:
    """The part of a run that is for the search."""
    share, on_report = 1 - BOUND_SHARE, run.on_report
    return replace(
        run,
        budget=Budget(share * run.budget.seconds, run.budget.iterations),
        on_report=on_report
        and (lambda report: on_report(report._replace(done=share * report.done))),
    )


def _without(rules: list[str], kept: frozenset[Feature]) -> tuple[str, ...]:
    return tuple(rule for rule in rules if rule not in kept)
