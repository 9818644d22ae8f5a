"""Give a solver's tours their timetables and the unserved stops their reasons, and check all."""

from collections.abc import Collection
from dataclasses import replace

from geovrp.errors import CheckError, InputError, option, some_of
from geovrp.model import checker
from geovrp.model.imbalance import front_of
from geovrp.model.instance import Instance
from geovrp.model.ranking import Ranking
from geovrp.model.reasons import explain
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Solution, Start, Tour
from geovrp.model.timetable import timetable
from geovrp.solvers.contract import Outcome
from geovrp.solvers.subproblem import subproblem

TOURS_AT_ONCE = 300


def checked_solutions(case: Case, outcome: Outcome, start: Start | None) -> list[Solution]:
    """The outcome's one plan, or its front from the cheapest to the fairest."""
    instance = case.instance
    solutions = [checked_solution(case, plan.tours, outcome, start) for plan in outcome.plans]
    if (balance := instance.balance) is None:
        return [_with_proof(instance, solution, outcome) for solution in solutions]
    # The search compared scaled integers. By the figures that are shown, a plan may be dominated.
    return [solutions[index] for index in front_of(solutions, balance)]


def checked_solution(
    case: Case, tours: list[Tour], outcome: Outcome, start: Start | None
) -> Solution:
    """A solver's routes, with a reason for each stop left out, once the checker agrees."""
    routes = timed(case.instance, tours)
    if (wanted := case.instance.exact_routes) and len(routes) < wanted:
        raise InputError(
            f"{option('exact_vehicles')} is {wanted}, and work was found for only {len(routes)}: "
            "the others cannot serve the remaining stops, or the time was too short. Lower it."
        )
    solution = solution_of(case, routes, all_tried=outcome.built, possible=outcome.possible)
    if violations := checker.check(case, solution, start):
        raise CheckError("The plan failed its check: " + some_of([v.message for v in violations]))
    return solution


def solution_of(
    case: Case, routes: list[Route], *, all_tried: bool, possible: Collection[int]
) -> Solution:
    """Not checked: the routes, with the reasons and the prizes of the stops that they leave out."""
    served = (stop for route in routes for stop in route.stops)
    best_routes = with_chargers if case.instance.needs_lp else None
    unserved = explain(
        case, served, all_tried=all_tried, possible=possible, best_routes=best_routes
    )
    prizes_lost = 0.0
    if any(stop.prize for stop in case.instance.stops):
        prizes_lost = Ranking(case.instance).prizes_lost(route.tour for route in routes)
    return Solution(tuple(routes), unserved, None, prizes_lost)


def _with_proof(instance: Instance, solution: Solution, outcome: Outcome) -> Solution:
    """A relaxation's bound proves a plan optimal if it reaches the plan's checked cost."""
    if (proof := outcome.proof) and proof.is_for_served_stops:
        is_ranked_by_cost = not solution.missed and not instance.fewest_vehicles
        proof = proof.for_plan(solution.cost, is_ranked_by_cost=is_ranked_by_cost)
    return replace(solution, proof=proof)


def timed(instance: Instance, tours: list[Tour], *, as_stated: bool = False) -> list[Route]:
    """Like `timetable`, for any rules. The tours are of one plan, so they share the plugs."""
    if not instance.needs_lp:
        return timetable(instance, tours, as_stated=as_stated)
    from geovrp.solvers.schedule import Timetabler

    return Timetabler(instance).together(tours, as_stated=as_stated)


def with_chargers(instance: Instance, tours: list[Tour]) -> list[Route]:
    """The best that can be made of some requests' own tours, a few at a time."""
    from geovrp.solvers import schedule

    ranged = []
    for first in range(0, len(tours), TOURS_AT_ONCE):
        some = tours[first : first + TOURS_AT_ONCE]
        stops = sorted({stop for tour in some for stop in tour.stops if stop >= 0})
        part = subproblem(instance, stops, dict.fromkeys(range(len(instance.fleet))))
        data = schedule.Evaluator(part.instance).data
        ranged += part.whole(
            [schedule.with_chargers(part.instance, data, tour) for tour in part.local(some)]
        )
    return schedule.Timetabler(instance)(ranged)
