"""Check any plan against a problem."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import Message, option, warn
from geovrp.model import checker
from geovrp.model.instance import Instance
from geovrp.model.ranking import Ranking
from geovrp.model.resources import TOLERANCE
from geovrp.model.setting import Case
from geovrp.model.solution import Route, Solution, Tour, Unserved
from geovrp.model.traffic import is_time_dependent
from geovrp.model.travel import RenumberedTravel
from geovrp.planning.arguments import PathLike, plain_json
from geovrp.planning.finishing import timed
from geovrp.planning.walk_claims import misstated_walks
from geovrp.readers.matching import Matched, match
from geovrp.readers.plan import StoredPlan, plan_from_document, read_plan
from geovrp.writers.records import tidy


@dataclass(frozen=True)
class CheckResult:
    """The verdict on a plan. It is true if the plan is valid.

    Attributes:
        violations: One sentence for each rule that the plan breaks.
        cost: The plan's cost, computed afresh. None if one of its legs has no road.
        unserved: The ids of the stops or trips that the plan lists as unserved.
        late_s: For the id of each stop whose service begins after its window, by how many
            seconds. For a benchmark file, in its own units.
    """

    violations: tuple[str, ...]
    cost: float | None
    unserved: tuple[str, ...]
    late_s: dict[str, float] = field(default_factory=dict, hash=False)

    def __bool__(self) -> bool:
        return not self.violations


def stored_plan(case: Case, plan: PathLike | Mapping[str, Any]) -> StoredPlan:
    """From a file or a folder, or from what such a file holds."""
    if isinstance(plan, Mapping):
        return plan_from_document("The plan", plain_json("The plan", plan), case)
    return read_plan(Path(plan), case)


def check_plan(case: Case, plan: PathLike | Mapping[str, Any]) -> CheckResult:
    instance, stored = case.instance, stored_plan(case, plan)
    matched = match(instance, stored)
    solution = replayed_solution(case, stored, matched)

    found = [f"stop '{name}' is not in the input" for name in matched.unknown_stops]
    found += [f"{name}: there is no such vehicle in the fleet" for name in matched.unknown_vehicles]
    found += [f"{name}: it does not start at its own depot" for name in matched.wrong_starts]
    found += [violation.message for violation in checker.check(case, solution)]
    for route, claim in zip(solution.routes, matched.routes, strict=True):
        found += misstated_walks(case, route, claim)
    misstated = list(_misstated(stored, matched, solution))
    if misstated and _is_made_for_empty_roads(instance, stored, matched, solution):
        warn(f"{stored.name} was made for empty, open roads. At these hours, {misstated[-1]}.")
    elif misstated and _has_basic_charging(instance, stored, matched, solution):
        warn(
            f"{stored.name} has no break during a charge, and may have very short charges. "
            f"As geovrp now times it, {misstated[-1]}."
        )
    else:
        found += misstated
    cost = tidy(solution.cost) if math.isfinite(solution.cost) else None
    ids = tuple(instance.stops[entry.stop].id for entry in solution.unserved)
    return CheckResult(tuple(found), cost, ids, dict(_lateness(instance, solution)))


def replayed_solution(case: Case, stored: StoredPlan, matched: Matched) -> Solution:
    """The plan's orders of visits, with timetables that are worked out afresh."""
    unserved = _unserved(case.instance, stored, matched.tours)
    prizes_lost = Ranking(case.instance).prizes_lost(matched.tours)
    return Solution(tuple(_replayed(case, matched)), unserved, None, prizes_lost)


def _unserved(instance: Instance, stored: StoredPlan, tours: list[Tour]) -> tuple[Unserved, ...]:
    """Those that the plan lists. It need not list optional stops, or alternatives not chosen."""
    listed, served = set(stored.unserved), {stop for tour in tours for stop in tour.stops}
    unserved = {index for index, stop in enumerate(instance.stops) if stop.id in listed}
    for order in instance.orders:
        requests = [instance.requests[number] for number in order.requests]
        left_out = [request for request in requests if served.isdisjoint(request)]
        if order.prize is not None or len(left_out) < len(requests):
            unserved.update(*left_out)
    return tuple(Unserved(index, "", "") for index in sorted(unserved))


def _replayed(case: Case, matched: Matched) -> list[Route]:
    """With traffic or rests, a route leaves when the plan says; else when it is best."""
    instance, has_traffic = case.instance, is_time_dependent(case.instance.travel)
    if not has_traffic and all(vehicle.rest_after == math.inf for vehicle in instance.fleet):
        return timed(instance, matched.tours)
    pairs = zip(matched.tours, matched.routes, strict=True)
    tours = [tour._replace(departure=claim.departure) for tour, claim in pairs]
    routes = timed(instance, tours, as_stated=True)
    for number, violations in enumerate(checker.check_routes(case, routes)):
        tour = tours[number]
        if not violations or tour.departure is None or (has_traffic and tour.departure % 1):
            continue
        # VROOM's format has whole seconds, so the departure may have been rounded up.
        earlier = max(tour.departure - 0.5, instance.fleet[tour.vehicle_type].shift.open)
        other = timed(instance, [tour._replace(departure=earlier)], as_stated=has_traffic)
        if not checker.check_routes(case, other)[0]:
            routes[number] = other[0]
    return routes


def _misstated(stored: StoredPlan, matched: Matched, solution: Solution) -> Iterator[str]:
    for route, claim in zip(solution.routes, matched.routes, strict=True):
        if claim.distance is not None and not _agrees(claim.distance, route.distance):
            true = f"{route.distance:.10g}"
            yield f"{route.vehicle}: its distance is {true}, not {claim.distance:.10g}"
    cost = solution.cost
    if math.isfinite(cost) and stored.cost is not None and not _agrees(stored.cost, cost):
        message = f"the plan's cost is {cost:.10g}, not {stored.cost:.10g} as it states"
        if stored.cost_may_be_scaled and _is_rescaled(stored.cost, cost):
            warn(f"{stored.name}: {message}, presumably in other units.")
        else:
            hint = f" (is {option('rounding')} right?)" * stored.cost_may_be_scaled
            yield Message(message + hint)


def _is_made_for_empty_roads(
    instance: Instance, stored: StoredPlan, matched: Matched, solution: Solution
) -> bool:
    """Whether there is traffic, and the plan's figures are true without it."""
    if not is_time_dependent(instance.travel):
        return False
    places = np.arange(1 + max(site.place for site in instance.sites))
    travel = {name: RenumberedTravel(source, places) for name, source in instance.travel.items()}
    routes = tuple(timed(replace(instance, travel=travel), matched.tours))
    return not any(_misstated(stored, matched, replace(solution, routes=routes)))


def _has_basic_charging(
    instance: Instance, stored: StoredPlan, matched: Matched, solution: Solution
) -> bool:
    """Whether the plan's figures are true with the timetables that the first release made."""
    if not any(vehicle.battery for vehicle in instance.fleet) or instance.plugs:
        return False
    from geovrp.solvers.schedule import Timetabler

    routes = tuple(Timetabler(instance, is_basic=True)(matched.tours))
    return not any(_misstated(stored, matched, replace(solution, routes=routes)))


def _lateness(instance: Instance, solution: Solution) -> Iterator[tuple[str, float]]:
    for route in solution.routes:
        for step in (step for step in route.steps if step.kind == "stop"):
            stop = instance.stops[step.index]
            opened = [window for window in stop.windows if window.open <= step.begin + TOLERANCE]
            if opened and TOLERANCE < (late := step.begin - opened[-1].close) < math.inf:
                yield stop.id, tidy(late)


def _agrees(stated: float, true: float) -> bool:
    """To the decimals that `stated` shows, up to two."""
    decimals = next((places for places in (0, 1) if round(stated, places) == stated), 2)
    return abs(stated - true) <= 0.51 * 10**-decimals + 1e-9 * abs(stated)


def _is_rescaled(stated: float, true: float) -> bool:
    if stated <= 0 or true <= 0 or not math.isfinite(stated):
        return False
    power = math.log10(stated / true)
    return abs(round(power)) >= 1 and abs(power - round(power)) < 0.005
