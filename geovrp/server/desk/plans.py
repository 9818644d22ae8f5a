"""What the workers do with the page's plan: make it, show it, change it, and write it."""

import io
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geovrp
from geovrp.api.plan import Plan
from geovrp.errors import InputError, some_of
from geovrp.model import checker
from geovrp.model.setting import Case
from geovrp.model.solution import Tour
from geovrp.planning.checking import stored_plan
from geovrp.planning.editing import edited_solution, free_vehicles, with_stop_moved
from geovrp.planning.routing import usual_search_s
from geovrp.readers.matching import match
from geovrp.server.desk.days import prepared
from geovrp.server.desk.messages import DeskRequest
from geovrp.server.desk.wording import for_page
from geovrp.server.refusals import INPUT, Refusal
from geovrp.server.tasks import Result, compact_json
from geovrp.server.worker import Context
from geovrp.writers.page import scene_data
from geovrp.writers.records import Records, tidy
from geovrp.writers.scenes import plan_scene
from geovrp.writers.summary import summary


def answered(
    work: Callable[[DeskRequest, Context], Any], request: DeskRequest, context: Context
) -> Any:
    """Run `work`, with a dict as JSON, and errors in the page's words."""
    try:
        answer = work(request, context)
    except InputError as error:
        raise Refusal(INPUT, for_page(error)) from None
    return compact_json(answer) if isinstance(answer, dict) else answer


def plan(request: DeskRequest, context: Context) -> Result:
    problem = prepared(request.day, context).problem
    wanted_s = request.time_limit
    if wanted_s is None:
        wanted_s = usual_search_s(len(problem._case.instance.stops))
    found = geovrp.solve(
        problem,
        time_limit=min(wanted_s, context.limits.job_s),
        threads=context.threads,
        start_from=request.plan,
        lock_routes=request.lock_routes,
        lock_stops=request.lock_stops,
        progress=context.report,
        cancel=context.cancel,
    )
    return Result({"summary": compact_json(found.summary())}, [])


def _opened(request: DeskRequest, context: Context) -> tuple[Case, list[Tour], dict[str, Any]]:
    """The problem, the plan's tours, and why the plan left out each of its unserved stops."""
    if request.plan is None:
        raise InputError("There is no plan yet. Plan the day first.")
    case = prepared(request.day, context).problem._case
    matched = match(case.instance, stored_plan(case, request.plan))
    if gone := matched.unknown_stops + matched.unknown_vehicles:
        raise InputError(f"The plan has {some_of(gone)}, and the day does not. Plan again.")
    listed = request.plan.get("unserved")
    reasons = {
        str(own.get("id")): (str(own.get("reason_code")), str(own.get("reason")))
        for own in (listed if isinstance(listed, list) else ())
        if isinstance(own, dict)
    }
    return case, matched.tours, reasons


def _verdict(case: Case, tours: list[Tour], reasons: dict[str, Any]) -> tuple[Records, Any]:
    solution = edited_solution(case, tours, reasons)
    records = Records(case, solution, None)
    return records, {
        "cost": tidy(solution.cost),
        "is_cost_time": all(_pays_only_for_driving(vehicle) for vehicle in case.instance.fleet),
        "violations": [for_page(found.message) for found in checker.check(case, solution)],
        "plan": summary(records, {}),
        "free_vehicles": free_vehicles(case.instance, tours),
    }


def _pays_only_for_driving(vehicle: Any) -> bool:
    rates = vehicle.fixed_cost, vehicle.distance_cost, vehicle.duration_cost, vehicle.driving_cost
    return rates == (0, 0, 0, 1)


def view(request: DeskRequest, context: Context) -> dict[str, Any]:
    records, verdict = _verdict(*_opened(request, context))
    return verdict | {"scene": scene_data(plan_scene(records), with_roads=request.wants_roads)}


def move(request: DeskRequest, context: Context) -> dict[str, Any]:
    """Without the drawing, which takes longer than the cost and the check."""
    case, tours, reasons = _opened(request, context)
    if (wish := request.move) is None:
        raise InputError("The request has no `move`. Say which stop goes to which vehicle.")
    tours = with_stop_moved(case, tours, wish.stop, wish.vehicle, wish.position)
    return _verdict(case, tours, reasons)[1]


def download(request: DeskRequest, context: Context) -> bytes:
    records, verdict = _verdict(*_opened(request, context))
    if broken := verdict["violations"]:
        raise InputError(f"The plan breaks a rule: {broken[0]}. Undo that, or plan again.")
    checked = Plan(records.case, records.solution, {}, [], False)
    with tempfile.TemporaryDirectory(prefix="geovrp-") as folder:
        if request.format != ".zip":
            checked.write(path := Path(folder, f"plan{request.format}"))
            return path.read_bytes()
        checked.write(path := Path(folder, "plan"))
        checked.write(path / "itinerary.xlsx")
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(path.rglob("*")):
                archive.write(file, file.relative_to(folder))
        return packed.getvalue()
