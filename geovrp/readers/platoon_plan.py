"""A stored platoon plan, and its lines matched back to the roads' edges."""

import functools
import heapq
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import InputError
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import NO_LINK, Journey, PlatoonGraph
from geovrp.readers.plan import finite, reading_a_plan, require_known_format
from geovrp.readers.text import parse_json, read_text
from geovrp.regions.antimeridian import cut_line

Line = bytes
"""Longitudes and latitudes as 32-bit integers, in units of 1e-7 degrees as in our GeoJSON."""
POINT_BYTES = 8
LARGE_FILE_BYTES = 50_000_000
SAME_PLACE_M = 0.01
RATES = ("leader_eta", "max_size", "on")


@dataclass
class StoredTrip:
    """Each of the `waits` is a pair: the distance driven before it, and its duration."""

    id: str
    line: Line
    cost: float
    distance: float
    departure: float | None
    arrival: float | None
    solo_cost: float
    solo_driving: float | None = None
    held: float | None = None
    cost_per_hour: float = 0.0
    waits: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class StoredPlatoons:
    """`cost` is the total, where a summary states one.

    `rates` are the options that define its costs. `largest` is the size of its largest platoon.
    """

    trips: list[StoredTrip]
    unserved: list[str]
    cost: float | None = None
    version: int = 1
    rates: dict[str, Any] = field(default_factory=lambda: {"eta": 1.0})
    largest: int = 0
    wait_points: list[Floats] = field(default_factory=list)
    waiting_places: Floats = field(default_factory=lambda: np.zeros((0, 2)))


def read_platoon_plan(path: Path) -> StoredPlatoons:
    """A file with all features, a folder, or any file of a folder."""
    with reading_a_plan(path, "a folder or .geojson that `geovrp platoon` wrote"):
        document = {} if path.is_dir() else _document(path)
        features, cost = document.get("features", []), document.get("cost")
        if not features or path.name in ("trips.geojson", "platoons.geojson", "hubs.geojson"):
            folder = path if path.is_dir() else path.parent
            if (folder / "hubs.geojson").exists() and (features or path.name == "summary.json"):
                return read_platoon_plan(folder)
            if path.is_dir():
                document, hubs = (_document(path / f"{name}.geojson") for name in ("trips", "hubs"))
                features = document["features"] + hubs["features"]
                if (path / "summary.json").exists():
                    cost = _document(path / "summary.json")["cost"]
            elif not features:
                raise InputError(f"{path} has no paths. Name the plan's .geojson or its folder.")
        version = document.get("format_version", 1)
        return from_features(features, None if cost is None else finite(cost), version)


def _document(path: Path) -> Any:
    is_large = path.is_file() and path.stat().st_size > LARGE_FILE_BYTES
    document = (is_large and _by_lines(path)) or parse_json(path, read_text(path))
    require_known_format(path, document)
    return document


def _by_lines(path: Path) -> Any:
    """A file of one feature to a line, with its trips' lines made compact; None for any other."""
    with path.open("rb") as file:
        try:
            document = json.loads(file.readline(1000) + b"]}")
            for text in file:
                if text.strip() == b"]}":
                    return None if file.read().strip() else document
                if not text.startswith(b'{"type":"Feature","properties":{"kind":"platoon",'):
                    document["features"].append(feature := json.loads(text.rstrip(b",\r\n")))
                    if feature["properties"]["kind"] == "trip":
                        feature["geometry"] = _line_of(feature["geometry"])
        except ValueError:
            return None
    return None


def _trip(feature: Any, version: int) -> StoredTrip:
    fields = feature["properties"]

    def optional(key: str) -> float | None:
        return None if fields.get(key) is None else finite(fields[key])

    trip = StoredTrip(
        str(fields["id"]),
        _line_of(feature["geometry"]),
        finite(fields["cost"]),
        finite(fields["distance_m"]),
        optional("departure_s"),
        optional("arrival_s"),
        finite(fields["solo_cost"]),
    )
    if trip.departure is not None and "solo_driving_s" in fields:
        trip.solo_driving, trip.held = optional("solo_driving_s"), optional("held_s")
        trip.cost_per_hour = (optional("cost_per_hour") or 0.0) * (version > 1)
    return trip


def from_features(features: list[Any], cost: float | None, version: int = 1) -> StoredPlatoons:
    """Version 1 has no rates but eta: other such properties are the user's own columns."""
    plan, places = StoredPlatoons([], [], cost, version), []
    for feature in features:
        fields = feature["properties"]
        if fields["kind"] == "trip":
            plan.trips.append(_trip(feature, version))
            if len(plan.trips) == 1:
                plan.rates = {name: fields.get(name) for name in RATES * (version > 1)}
                plan.rates["eta"] = finite(fields["eta"])
        elif fields["kind"] == "hub":
            plan.largest = max(plan.largest, int(finite(fields["size"])))
        elif fields["kind"] == "waiting_place":
            places.append([finite(value) for value in feature["geometry"]["coordinates"][:2]])
        elif fields["kind"] == "unserved":
            plan.unserved.append(str(fields["id"]))
    plan.waiting_places = np.array(places).reshape(len(places), 2)
    by_id = {trip.id: trip for trip in plan.trips}
    for feature in features:
        if (fields := feature["properties"])["kind"] == "wait" and str(fields["id"]) in by_id:
            wait = finite(fields["distance_m"]), finite(fields["wait_s"])
            by_id[str(fields["id"])].waits.append(wait)
            plan.wait_points.append(np.array(feature["geometry"]["coordinates"][:2], float))
    return plan


def _line_of(geometry: Any) -> Line:
    """A line that was cut at the antimeridian has several parts."""
    if isinstance(geometry, Line):
        return geometry
    parts = geometry["coordinates"]
    parts = parts if geometry.get("type") == "MultiLineString" else [parts]
    line = np.concatenate([np.array(part, float)[:, :2] for part in parts])
    if not (np.abs(line) <= 180).all():
        raise ValueError("a position is not in degrees")
    return _points(line)


def _points(line: Floats) -> Line:
    """One form for a line, whether or not it was cut: with the cuts' points, and 180 for -180."""
    line = np.concatenate(cut_line(line.round(7)))
    line[line[:, 0] == -180, 0] = 180
    whole = np.rint(line * 1e7).astype(np.int32)
    return whole[np.append(True, (whole[1:] != whole[:-1]).any(axis=1))].tobytes()


class LineMatcher:
    """Map matching for lines that geovrp wrote: finds the edges whose shapes give a line."""

    def __init__(self, net: PlatoonGraph) -> None:
        self.net, self._first = net, np.searchsorted(net.tail, np.arange(net.size + 1))
        self._exits = functools.cache(self._exits_of)

    def _exits_of(self, vertex: int) -> list[tuple[int, int, float, Line]]:
        net, exits = self.net, []
        for edge in range(self._first[vertex], self._first[vertex + 1]):
            line = b"" if net.link[edge] == NO_LINK else _points(net.drawn(np.array([edge]))[0])
            exits.append((edge, net.head.item(edge), net.duration.item(edge), line))
        return exits

    def edges(self, origin: int, destination: int, line: Line) -> Ints | None:
        """The quickest legal path that draws this line, if any does."""
        waiting: list[tuple[float, int, int, int, tuple[int, int]]] = [(0.0, origin, 0, -1, (0, 0))]
        came_by: dict[tuple[int, int], tuple[int, tuple[int, int]]] = {}
        while waiting:
            time, vertex, at, edge, before = heapq.heappop(waiting)
            if (state := (vertex, at)) in came_by:
                continue
            came_by[state] = edge, before
            if state == (destination, len(line) - POINT_BYTES):
                path = []
                while came_by[state][0] >= 0:
                    edge, state = came_by[state]
                    path.append(edge)
                return np.array(path[::-1], np.int64)
            for edge, head, duration, drawn in self._exits(vertex):
                # Between two links there may be a piece too short to have a length.
                skips = at > 0 and not line.startswith(drawn[:POINT_BYTES], at)
                if line.startswith(drawn, first := at + POINT_BYTES * skips):
                    reached = max(at, first + len(drawn) - POINT_BYTES)
                    heapq.heappush(waiting, (time + duration, head, reached, edge, state))
        return None

    def run(
        self, edges: Ints, departure: float, waits: list[tuple[float, float]]
    ) -> Journey | None:
        """None if a wait is not at the start of a link."""
        net, delays = self.net, np.zeros(len(edges))
        before = np.cumsum(net.length[edges]) - net.length[edges]
        for distance, wait in waits:
            is_there = (np.abs(before - distance) < SAME_PLACE_M) & (net.link[edges] != NO_LINK)
            if not is_there.any():
                return None
            delays[is_there.argmax()] += wait
        durations = net.duration[edges]
        return Journey(edges, departure + np.cumsum(durations + delays) - durations)
