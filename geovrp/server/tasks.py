"""What the workers do for the requests of programs."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import geovrp
from geovrp.planning.maps import lazy_map
from geovrp.planning.routing import usual_search_s
from geovrp.server.refusals import INPUT, ROUTING, Refusal
from geovrp.server.requests import PlanRequest
from geovrp.server.worker import Context

Format = Literal["vroom", "geojson", "summary"]


@dataclass(frozen=True)
class Result:
    """A plan as JSON in each format, or the `Refusal` of a format that does not suit it."""

    documents: dict[Format, bytes | Refusal]
    warnings: list[str]

    @property
    def size_bytes(self) -> int:
        return sum(len(text) for text in self.documents.values() if isinstance(text, bytes))


def plan_request(request: PlanRequest, formats: Sequence[Format], context: Context) -> Result:
    began = time.perf_counter()
    problem = _problem(json.loads(request.body), context)
    loaded = time.perf_counter()
    plan = searched(problem, context, request.time_limit, request.most_s, request.threads)
    times = {"loading": loaded - began, "solving": time.perf_counter() - loaded}
    documents: dict[Format, bytes | Refusal] = {}
    for name in formats:
        try:
            if name == "vroom":
                document = _vroom_answer(plan, request.has_geometry, times, context.warnings)
            else:
                document = plan.to_geojson() if name == "geojson" else plan.summary()
            documents[name] = compact_json(document)
        except geovrp.InputError as error:
            documents[name] = Refusal(INPUT, str(error))
    return Result(documents, context.warnings)


def searched(
    problem: "geovrp.Problem",
    context: Context,
    time_limit: float | None,
    most_s: float,
    threads: int | None = None,
    **options: Any,
) -> "geovrp.Plan":
    """Without a `time_limit`, `solve` chooses when to end, unless that could be after `most_s`."""
    longest_s = time_limit
    if longest_s is None:
        longest_s = usual_search_s(len(problem._case.instance.stops))
    return geovrp.solve(
        problem,
        time_limit=most_s if longest_s > most_s else time_limit,
        threads=min(threads or context.threads, context.threads),
        progress=context.report,
        cancel=context.cancel,
        **options,
    )


def compact_json(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def _problem(document: dict[str, Any], context: Context) -> "geovrp.Problem":
    """A request's own matrices win over the map."""
    if any(document.get(key) for key in ("matrix", "matrices")):
        return geovrp.Problem.from_dict(document)
    if context.roads is None:
        raise Refusal(
            ROUTING,
            "The request has no `matrices`, and the server has no map. "
            "Add them, or start the server with one.",
        )
    return geovrp.Problem.from_dict(document, roads=context.roads, **context.road_options)


def _vroom_answer(
    plan: "geovrp.Plan", has_geometry: bool, seconds: dict[str, float], warnings: list[str]
) -> dict[str, Any]:
    began = time.perf_counter()
    document = plan.to_vroom()
    for route in () if has_geometry else document["routes"]:
        route.pop("geometry", None)
    seconds = seconds | {"routing": time.perf_counter() - began}
    document["summary"]["computing_times"] = {key: round(1000 * s) for key, s in seconds.items()}
    return document | ({"warnings": warnings} if warnings else {})


def warm_up(context: Context) -> None:
    """Prepare the roads, and load the search for capacities and for windows."""
    tasks: list[dict[str, Any]] = [{"id": number, "delivery": [1]} for number in (1, 2, 3)]
    durations = [[abs(a - b) for b in range(4)] for a in range(4)]
    for rules in ({}, {"time_windows": [[2, 9]]}):
        request = {
            "vehicles": [{"id": 1, "start_index": 0, "end_index": 0, "capacity": [3]}],
            "jobs": [task | rules | {"location_index": task["id"]} for task in tasks],
            "matrices": {"car": {"durations": durations}},
        }
        geovrp.solve(geovrp.Problem.from_dict(request), iterations=50, threads=1).to_vroom()
    prepare_roads(context)


def prepare_roads(context: Context) -> None:
    if context.roads is not None:
        lazy_map(context.roads).network().keep_whole()
