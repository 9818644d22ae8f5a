"""Read a stored plan as lists of ids: a folder, GeoJSON, a summary, `.sol`, or VROOM's output."""

import bisect
import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geovrp.errors import InputError, excerpt
from geovrp.model.replanned import RULES_FORMAT
from geovrp.model.setting import Case
from geovrp.model.solution import CHECKPOINT
from geovrp.readers.text import parse_json, read_text
from geovrp.readers.walks import StoredWalk, listed_walks, walks_of_visits

PLAN_IN_FOLDER = ("summary.json", "stops.geojson", "front.json")


@dataclass
class StoredRoute:
    """In `stops`, None or a depot's id is a reload. Other fields are None where not stated.

    At the positions `charges_at`, a depot is visited only to charge. `departure` is in the
    instance's time. `shares` are as in a `Tour`. A plan made during the day says which
    stops were `done` by then, and whose goods were `on_board`.
    `walked` is the length of its `walks`.
    Each of `plug_times` is a site's id and a period.
    """

    vehicle: str | None
    stops: list[str | None]
    vehicle_type: str | None = None
    start: str | None = None
    distance: float | None = None
    charges_at: list[int] = field(default_factory=list)
    departure: float | None = None
    shares: list[float] = field(default_factory=list)
    done: list[str] = field(default_factory=list)
    on_board: list[str] = field(default_factory=list)
    walks: list[StoredWalk] = field(default_factory=list)
    walked: float | None = None
    plug_times: list[tuple[str, float, float]] = field(default_factory=list)


@dataclass
class StoredPlan:
    """`cost_may_be_scaled` is set for `.sol`: published costs may be off by a power of ten.

    A summary of a replanning has its `now`, its `change_cost` and the `earlier` plan.
    `walk` and `carry` are the limits of its walks.
    """

    name: str
    routes: list[StoredRoute]
    unserved: list[str] = field(default_factory=list)
    cost: float | None = None
    cost_may_be_scaled: bool = False
    now: float | None = None
    change_cost: float | None = None
    earlier: "StoredPlan | None" = None
    walk: float | None = None
    carry: float | None = None


def latest_plan(path: Path) -> Path:
    """The checkpoint that a run with this output left behind, if it is newer than the output."""
    saved = path / CHECKPOINT if path.is_dir() else Path(f"{path}.{CHECKPOINT}")
    ended = path / "summary.json" if path.is_dir() else path
    with suppress(OSError):
        if not ended.exists() or saved.stat().st_mtime >= ended.stat().st_mtime:
            return saved if saved.exists() else path
    return path


def read_plan(path: Path, case: Case) -> StoredPlan:
    if path.is_dir():
        path = next(
            (p for name in PLAN_IN_FOLDER if (p := path / name).exists()),
            path / "summary.json",
        )
    text = read_text(path)
    with reading_a_plan(path, "a folder, .geojson, .json or .sol that `geovrp solve` wrote"):
        if not text.lstrip().startswith("{"):
            return _from_sol(path, text, case)
        document = parse_json(path, text)
        require_known_format(path, document)
        if _has_only_routes(document):  # A folder keeps the stops in a file of their own.
            beside = path.with_name("stops.geojson")
            document["features"] += parse_json(beside, read_text(beside))["features"]
        return plan_from_document(str(path), document, case)


def _has_only_routes(document: Any) -> bool:
    features = document.get("features")
    return features is not None and all(f["properties"]["kind"] == "route" for f in features)


def plan_from_document(name: str, document: Any, case: Case) -> StoredPlan:
    """From a summary, GeoJSON or VROOM's output, already parsed. `name` is for messages."""
    with reading_a_plan(name, "a summary, GeoJSON or VROOM output that `solve` gave"):
        require_known_format(name, document)
        if "plans" in document:
            raise InputError(f"{name} is a front. Name one of its plans, such as the knee.")
        if "features" in document:
            plan = _from_geojson(name, document)
        elif "code" in document:
            plan = _from_vroom(name, document, case)
        else:
            plan = from_summary(name, document)
    if plan.now is not None:
        plan.now -= case.setting.time_offset
    for route in (*plan.routes, *(plan.earlier.routes if plan.earlier else ())):
        if route.departure is not None:
            route.departure -= case.setting.time_offset
        offset = case.setting.time_offset
        route.plug_times = [(own, a - offset, b - offset) for own, a, b in route.plug_times]
    return plan


@contextmanager
def reading_a_plan(path: Path | str, expected: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{path} is not a plan, or is damaged ({type(error).__name__}: {excerpt(error, 100)}). "
            f"Name {expected}."
        ) from None


def require_known_format(path: Path | str, document: Any) -> None:
    if (version := document.get("format_version", 1)) not in range(1, RULES_FORMAT + 1):
        raise InputError(
            f"{path} has the plan format {excerpt(version)}; "
            f"this geovrp reads up to {RULES_FORMAT}. Upgrade geovrp."
        )


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"it states a figure of {number}")
    return number


def _figure(value: Any) -> float | None:
    return None if value is None else finite(value)


def _shares(stated: list[Any], count: int) -> list[float]:
    """A visit without a share takes the whole order. Empty if all do."""
    shares = [1.0 if share is None else finite(share) for share in stated]
    if shares and (len(shares) != count or not all(0 < share <= 1 for share in shares)):
        raise ValueError("each visit needs one share, above 0 and at most 1")
    return shares if min(shares, default=1) < 1 else []


def from_summary(name: str, summary: Any) -> StoredPlan:
    routes = [
        StoredRoute(
            _text(route.get("vehicle")),
            [str(stop) for stop in route["stops"]],
            _text(route.get("vehicle_type")),
            _text(route.get("start")),
            _figure(route.get("distance")),
            [int(position) for position in route.get("chargers", [])],
            _figure(route.get("departure")),
            _shares(route.get("shares", []), len(route["stops"])),
            [*map(str, route.get("done", []))],
            [*map(str, route.get("on_board", []))],
            walks=listed_walks(route),
            walked=_figure(route.get("walk_m")),
            plug_times=[
                (str(own["id"]), finite(own["start"]), finite(own["end"]))
                for own in route.get("plug_times", [])
            ],
        )
        for route in summary["routes"]
    ]
    unserved = [
        str(entry["id"] if isinstance(entry, dict) else entry)
        for entry in summary.get("unserved", [])
    ]
    plan = StoredPlan(name, routes, unserved, _figure(summary.get("cost")))
    plan.walk, plan.carry = _figure(summary.get("max_walk_m")), _figure(summary.get("carry"))
    if replanned := summary.get("replanned"):
        plan.now, plan.change_cost = _figure(replanned["now"]), finite(replanned["change_cost"])
        plan.earlier = from_summary(f"the plan before {name}", {"routes": replanned["earlier"]})
    return plan


def _from_geojson(name: str, document: Any) -> StoredPlan:
    features = [feature["properties"] for feature in document["features"]]
    routes = {
        str(f["vehicle"]): StoredRoute(
            str(f["vehicle"]),
            [],
            _text(f.get("vehicle_type")),
            _text(f.get("start")),
            _figure(f.get("distance_m")),
            departure=_figure(f.get("departure_s")),
            walked=_figure(f.get("walk_m")),
        )
        for f in features
        if f["kind"] == "route"
    }
    trip_of: dict[str, Any] = {}
    # A reload has the `sequence` of the visit before it. Most are told only by a new `trip`.
    visits = sorted(
        (f for f in features if f["kind"] in ("stop", "charger", "reload")),
        key=lambda f: (finite(f["sequence"]), f["kind"] == "reload"),
    )
    for visit in visits:
        vehicle, trip = str(visit["vehicle"]), visit.get("trip")
        route = routes.setdefault(vehicle, StoredRoute(vehicle, []))
        if trip_of.get(vehicle, trip) != trip and visit["kind"] != "reload":
            route.stops.append(None)
            route.shares.append(1.0)
        trip_of[vehicle] = trip
        if visit["kind"] == "charger":
            route.charges_at.append(len(route.stops))
        route.stops.append(str(visit["id"]))
        # In the first format, columns of these names were the user's own.
        own = visit if document.get("format_version", 1) > 1 and visit["kind"] == "stop" else {}
        route.shares.append(own.get("share", 1.0))
        route.done += [str(visit["id"])] * (own.get("done") is True)
        route.on_board += [str(visit["id"])] * (own.get("on_board") is True)
    for route in routes.values():
        route.shares = _shares(route.shares, len(route.stops))
    limits: Any = next((f for f in features if f["kind"] in ("route", "parking")), {})
    for vehicle, route in routes.items() if "max_walk_m" in limits else ():
        route.walks += walks_of_visits(
            (str(f["id"]), f) for f in visits if str(f["vehicle"]) == vehicle
        )
    return StoredPlan(
        name,
        list(routes.values()),
        [str(f["id"]) for f in features if f["kind"] == "unserved"],
        walk=_figure(limits.get("max_walk_m")),
        carry=_figure(limits.get("carry")),
    )


def _from_vroom(name: str, document: Any, case: Case) -> StoredPlan:
    attributes = case.setting.attributes
    known = {
        (attributes[stop.place]["vroom_type"], attributes[stop.place]["vroom_id"]): stop.id
        for stop in case.instance.stops
        if "vroom_id" in attributes[stop.place]
    }

    def stop_id(step: Any) -> str:
        """From a table, the id is in `description`."""
        number = step.get("id", step.get("job"))
        if known:
            return known.get(
                (step.get("type", "job"), number), f"{step.get('type', 'job')} {number}"
            )
        return str(step.get("description", number))

    routes = []
    for route in document["routes"]:
        steps = [step for step in route["steps"] if step["type"] not in ("start", "end", "break")]
        vehicle = route["vehicle"] if known else route.get("description", route["vehicle"])
        charges_at = [position for position, step in enumerate(steps) if step.get("charger")]
        routes.append(StoredRoute(str(vehicle), [*map(stop_id, steps)], charges_at=charges_at))
        routes[-1].shares = _shares([step.get("share") for step in steps], len(steps))
        routes[-1].done = [stop_id(step) for step in steps if step.get("done")]
        routes[-1].walks += walks_of_visits((stop_id(step), step) for step in steps)
        if route["steps"]:
            routes[-1].departure = _figure(route["steps"][0].get("arrival"))
    return StoredPlan(name, routes, [stop_id(step) for step in document.get("unassigned", [])])


def _from_sol(path: Path, text: str, case: Case) -> StoredPlan:
    instance, first_number = case.instance, case.setting.first_number
    lines = re.findall(r"^[^\S\n]*+Route[ \t#]*+(\d++)[ \t]*+:(.*)$", text, re.MULTILINE)
    cost = re.search(r"^[^\S\n]*+Cost[ \t:]++(\S+)", text, re.MULTILINE | re.IGNORECASE)
    if first_number is None or not (lines or cost):
        raise ValueError("it has no routes for this input")
    ids = {stop.place + first_number: stop.id for stop in instance.stops}
    ids |= {depot.place + first_number: depot.id for depot in instance.depots}
    ids |= {charger.place + first_number: charger.id for charger in instance.chargers}

    def names(numbers: str) -> list[str]:
        return [ids.get(int(number), f"number {number}") for number in numbers.split()]

    def extra_line(key: str) -> str:
        return " ".join(re.findall(rf"^{key}:(.*)$", text, re.MULTILINE))

    # With a mixed fleet, route k is driven by the k-th vehicle, unless a line names the types.
    types = extra_line("Types").split()
    last_of_type = list(itertools.accumulate(vehicle.count or 0 for vehicle in instance.fleet))

    def type_of(route: int) -> str | None:
        if len(instance.fleet) == 1:
            return None
        if not 1 <= route <= (len(types) or last_of_type[-1]):
            raise ValueError(f"there is no vehicle for route {route}")
        if types:
            return types[route - 1]
        return instance.fleet[bisect.bisect_left(last_of_type, route)].id

    routes = [StoredRoute(None, [*names(numbers)], type_of(int(n))) for n, numbers in lines]
    return StoredPlan(
        str(path), routes, names(extra_line("Unserved")), finite(cost[1]) if cost else None, True
    )
