"""The quick checks of a request, made before it takes a place in the queue."""

import json
import math
from dataclasses import dataclass
from typing import Any

from geovrp.errors import excerpt
from geovrp.server.refusals import INPUT, TOO_LARGE, Refusal
from geovrp.server.settings import Limits

MOST_EXPLORATION = 5
MOST_VEHICLES = 2_000
SEARCH_S_AT_25_STOPS, SEARCH_GROWTH = 0.16, 1.17


@dataclass(frozen=True)
class PlanRequest:
    """A `time_limit` of None leaves the time to `solve`, up to `most_s`."""

    body: bytes
    time_limit: float | None
    most_s: float
    threads: int | None = None
    has_geometry: bool = True


def parsed(body: bytes) -> dict[str, Any]:
    try:
        document = json.loads(body)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise Refusal(INPUT, f"The request is not valid JSON: {error.msg} at {where}.") from None
    except (ValueError, RecursionError):
        message = "The request is not JSON in UTF-8, is nested too deeply, or has an absurd number."
        raise Refusal(INPUT, message) from None
    if not isinstance(document, dict):
        raise Refusal(INPUT, "The request must be one JSON object.")
    return document


def vroom_request(body: bytes, limits: Limits) -> PlanRequest:
    """A request whose client waits for the answer, and so gets a short search."""
    return _vroom(body, parsed(body), limits)


def job_request(body: bytes, limits: Limits, time_limit: float | None) -> PlanRequest:
    """A VROOM request, or tables as `Problem.from_dict` takes them."""
    if time_limit is not None and not 0 <= time_limit <= limits.job_s:
        message = f"`time_limit` is {time_limit:g}. This server takes 0 to {limits.job_s:g} s."
        raise Refusal(INPUT, message)
    if "stops" in (document := parsed(body)):
        _require_few("stops", _count(document, "stops"), limits.stops)
        return PlanRequest(body, time_limit, limits.job_s)
    own = _vroom(body, document, limits)
    return PlanRequest(body, time_limit, own.most_s, own.threads, own.has_geometry)


def _vroom(body: bytes, document: dict[str, Any], limits: Limits) -> PlanRequest:
    if "vehicles" not in document or document.keys().isdisjoint(("jobs", "shipments")):
        raise Refusal(INPUT, "The request needs `vehicles`, and `jobs` or `shipments`. Add them.")
    stops = _count(document, "jobs") + 2 * _count(document, "shipments")
    _require_few("locations", stops, limits.stops)
    _require_few("vehicles", _count(document, "vehicles"), MOST_VEHICLES)
    if not isinstance(options := document.get("options") or {}, dict):
        raise Refusal(INPUT, "The request's `options` must be an object.")
    exploration, threads = _number(options, "x", 0, MOST_EXPLORATION), _number(options, "t", 1)
    share = 1.0 if exploration is None else (exploration + 1) / (MOST_EXPLORATION + 1)
    search_s = share * SEARCH_S_AT_25_STOPS * (max(stops, 10) / 25) ** SEARCH_GROWTH
    longest_s = _number(options, "l", 0)
    most_s = limits.job_s if longest_s is None else min(longest_s, limits.job_s)
    return PlanRequest(
        body, search_s, most_s, int(threads) if threads else None, bool(options.get("g"))
    )


def _count(document: dict[str, Any], key: str) -> int:
    """What is no list is left to the reader to refuse."""
    return len(document[key]) if isinstance(document.get(key), list) else 0


def _require_few(what: str, count: int, most: int) -> None:
    if count > most:
        message = f"Too many {what} ({count:,}): this server takes {most:,}. Split the request."
        raise Refusal(TOO_LARGE, message)


def _number(options: dict[str, Any], key: str, least: float, most: float = 1e9) -> float | None:
    if (value := options.get(key)) is None:
        return None
    if type(value) not in (int, float) or not least <= value <= most or math.isnan(value):
        wanted = f"from {least} to {most:g}" if most < 1e9 else f"of at least {least}"
        raise Refusal(INPUT, f"`options.{key}` is {excerpt(value)}. Give a number {wanted}.")
    return float(value)
