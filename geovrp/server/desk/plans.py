"""What the workers do with the page's plan: make it, show it, change it, and write it."""

import io
import tempfile
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from geovrp.api.plan import Plan
from geovrp.errors import InputError, some_of
from geovrp.model import checker
from geovrp.model.setting import Case
from geovrp.model.solution import Tour
from geovrp.planning.checking import stored_plan
from geovrp.planning.editing import (
    NOT_PROVED,
    edited_solution,
    free_vehicles,
    with_stop_moved,
    with_stop_taken_off,
)
from geovrp.readers.matching import match
from geovrp.server.desk.days import prepared
from geovrp.server.desk.messages import DeskRequest
from geovrp.server.desk.wording import for_page, with_names
from geovrp.server.refusals import INPUT, Refusal
from geovrp.server.tasks import Result, compact_json, searched
from geovrp.server.worker import Context, Task
from geovrp.writers.page import scene_data
from geovrp.writers.records import Records, tidy
from geovrp.writers.scenes import plan_scene
from geovrp.writers.summary import summary


def answered(task: Task, context: Context) -> Any:
    """Run a task, with a dict as JSON, and errors in the page's words."""
    try:
        answer = task(context)
    except InputError as error:
        raise Refusal(INPUT, for_page(error)) from None
    return compact_json(answer) if isinstance(answer, dict) else answer


def plan(request: DeskRequest, context: Context) -> Result:
    found = searched(
        prepared(request.day, context).problem,
        context,
        request.time_limit,
        context.limits.job_s,
        start_from=request.plan,
        lock_routes=request.lock_routes,
        lock_stops=request.lock_stops,
    )
    return Result({"summary": compact_json(found.summary())}, [])


class _Opened(NamedTuple):
    """The page's plan on the page's day, which may have changed since.

    `no_room` has the stops that the search left out though a vehicle could serve them, each with
    its reason. `gone` names the stops and vehicles that the day no longer has.
    """

    case: Case
    tours: list[Tour]
    no_room: dict[str, tuple[str, str]]
    gone: list[str]


def _opened(request: DeskRequest, context: Context) -> _Opened:
    if request.plan is None:
        raise InputError("There is no plan yet. Plan the day first.")
    case = prepared(request.day, context).problem._case
    matched = match(case.instance, stored_plan(case, request.plan))
    listed = request.plan.get("unserved")
    no_room = {
        str(own.get("id")): (own["reason_code"], str(own.get("reason")))
        for own in (listed if isinstance(listed, list) else ())
        if isinstance(own, dict) and own.get("reason_code") in NOT_PROVED
    }
    # In the fleet's order, so that a vehicle keeps its row and its colour from plan to plan.
    tours = sorted(matched.tours, key=lambda t: (t.vehicle_type, len(t.vehicle or ""), t.vehicle))
    for stop in [case.instance.stops[code] for tour in tours for code in tour.stops if code >= 0]:
        if stop.place in case.setting.unlocated:  # Its address has changed since.
            tours = with_stop_taken_off(case.instance, tours, stop.id)
    return _Opened(case, tours, no_room, matched.unknown_stops + matched.unknown_vehicles)


def _verdict(opened: _Opened) -> tuple[Records, dict[str, Any]]:
    case, tours, no_room, gone = opened
    solution = edited_solution(case, tours, no_room)
    records = Records(case, solution, None)
    return records, {
        "cost": tidy(solution.cost),
        "violations": with_names(case, [own.message for own in checker.check(case, solution)]),
        "plan": summary(records, {}),
        "free_vehicles": list(free_vehicles(case.instance, tours)),
        "gone": some_of(gone),
    }


def view(request: DeskRequest, context: Context) -> dict[str, Any]:
    records, verdict = _verdict(_opened(request, context))
    return verdict | {"scene": scene_data(plan_scene(records), with_roads=False)}


def move(request: DeskRequest, context: Context) -> dict[str, Any]:
    """Without the drawing, which takes longer than the cost and the check."""
    opened = _opened(request, context)
    if (wish := request.move) is None:
        raise InputError("The request has no `move`. Say which stop goes to which vehicle.")
    if wish.vehicle is None:
        tours = with_stop_taken_off(opened.case.instance, opened.tours, wish.stop)
    else:
        tours = with_stop_moved(opened.case, opened.tours, wish.stop, wish.vehicle, wish.position)
    return _verdict(opened._replace(tours=tours))[1]


def download(request: DeskRequest, context: Context) -> bytes:
    records, verdict = _verdict(_opened(request, context))
    if broken := verdict["violations"]:
        raise InputError(f"The plan breaks a rule: {broken[0]}. Undo that, or plan again.")
    checked = Plan(records.case, records.solution, {}, [], False)
    with tempfile.TemporaryDirectory(prefix="geovrp-") as folder:
        if request.format != ".zip":
            checked.write(path := Path(folder, f"plan{request.format}"))
            return path.read_bytes()
        checked.write(path := Path(folder, "plan"))
        checked.write(path / "itinerary.xlsx")
        checked.write(path / "sheets.html")
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(path.rglob("*")):
                archive.write(file, file.relative_to(folder))
        return packed.getvalue()
