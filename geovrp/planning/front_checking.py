"""Check every plan of a stored front, and the figures by which the front compares them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geovrp.errors import Message
from geovrp.model.imbalance import figures_of
from geovrp.model.instance import Balance
from geovrp.model.setting import Case
from geovrp.planning.checking import CheckResult, replayed_solution, stored_plan
from geovrp.planning.fronts import plane_points
from geovrp.planning.walking import as_walked
from geovrp.readers.front import StoredFront
from geovrp.readers.matching import match

CheckPlan = Callable[[Path | Mapping[str, Any]], CheckResult]
TOLERANCE = 1e-4
"""Of the longest workload, or of the stops for overlap."""


def check_front(case: Case, front: StoredFront, check: CheckPlan) -> CheckResult:
    """The result is that of the cheapest plan, with the violations of all."""
    points = plane_points(case.instance, case.setting) if front.against == "overlap" else None
    results, found = [check(plan) for plan in front.plans], []
    for index, (plan, result) in enumerate(zip(front.plans, results, strict=True)):
        faults = list(result.violations)
        # A valid plan has another cost only if it was made for empty roads, and its times differ.
        if result and result.cost == plan.get("cost"):
            balance = Balance(front.measure, front.drivers[index], front.against, points)
            faults += _misstated(case, plan, balance, front.figures[index])
        found += [_within(f"plan {index + 1}", fault) for fault in faults]
    for path in front.files:
        faults = list(check(path).violations) if path.exists() else ["the file is missing"]
        found += [_within(path.name, fault) for fault in faults]
    return replace(results[0], violations=tuple(found))


def _within(name: str, fault: str) -> str:
    """A message keeps its options, which the API and the command line spell differently."""
    return Message(f"{name}: {getattr(fault, 'template', fault)}")


def _misstated(
    case: Case, plan: Mapping[str, Any], balance: Balance, stated: Mapping[str, float]
) -> Iterator[str]:
    stored = stored_plan(case, plan)
    case = as_walked(case, stored, None, None)
    true = figures_of(replayed_solution(case, stored, match(case.instance, stored)), balance)
    for name in (name for name in stated if name in true):
        pair = [stated[name], true[name]]
        first, second = (math.sqrt(abs(own)) for own in pair) if name == "variance" else pair
        if abs(first - second) > TOLERANCE * (1 if name == "overlap" else true["longest"]) + 1e-6:
            yield f"its `{name}` is {true[name]:.10g}, not {stated[name]:.10g} as it states"
