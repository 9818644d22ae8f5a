"""Benchmark files, told apart by their content, and the readers of the simplest formats."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from geovrp.errors import InputError, warn
from geovrp.model.instance import Depot, Stop, VehicleType, Window
from geovrp.model.setting import Case
from geovrp.model.travel import Costs, MatrixTravel, PlaneTravel, Rounding, rounded
from geovrp.readers.montoya import read_montoya
from geovrp.readers.numbered import (
    LARGEST_COUNT,
    LARGEST_TIME,
    Benchmark,
    number_rows,
    parse_row,
    require_coordinates,
)
from geovrp.readers.schneider import read_schneider
from geovrp.readers.vrplib import read_vrplib

Reader = Callable[[Path, str, Rounding | None], Benchmark]
CORDEAU_MDVRP, CORDEAU_MDVRPTW = 2, 6
VRPLIB_START = re.compile(r"(?:#.*+\s++)*+[A-Z_]++[ \t]*:", re.IGNORECASE)
VRPLIB_DIMENSION = re.compile(r"[\r\n][ \t]*+DIMENSION[ \t]*:", re.IGNORECASE)
SARTORI_SIZE = re.compile(r"^[ \t]*+SIZE[ \t]*:", re.MULTILINE)


def benchmark_reader(text: str) -> Reader | None:
    """The reader for this text, or None if it is no benchmark file."""
    head = text[:4000].lstrip()
    if VRPLIB_START.match(head) and VRPLIB_DIMENSION.search(f"\n{text}"):
        return read_vrplib
    if VRPLIB_START.match(head) and SARTORI_SIZE.search(head):
        return _read_sartori
    if re.search(r"^[ \t]*VEHICLE\s+NUMBER\s+CAPACITY", head, re.MULTILINE):
        return _read_solomon
    if re.match(r"StringID\s+Type\s", head):
        return read_schneider
    if head.startswith("<") and re.search(r"<instance[\s>]", head) and "<network" in text:
        return read_montoya
    first_line = head.partition("\n")[0].split()
    if all(re.fullmatch(r"\d+(\.\d*)?", word) for word in first_line):
        return {4: _read_cordeau, 3: _read_li_lim}.get(len(first_line))
    return None


def read_benchmark(path: Path, text: str, rounding: Rounding | None) -> Case:
    reader = benchmark_reader(text)
    if reader is None:
        raise InputError(
            f"{path} is not a VRPLIB, Solomon, Cordeau, Li & Lim, Sartori & Buriol, Schneider or "
            "Montoya file."
        )
    return reader(path, text, rounding).case(path)


def _vehicle(
    name: str, count: int | None, depot: int, capacity: float, duration: float = 0
) -> VehicleType:
    limit = duration or math.inf
    return VehicleType(
        name, count, depot, depot, (capacity,), max_duration=limit, distance_cost=1.0
    )


def _plane(path: Path, rows: list[list[float]], rounding: Rounding | None) -> PlaneTravel:
    return PlaneTravel(require_coordinates(path, [row[1:3] for row in rows]), rounding or "none")


def _by_number(path: Path, rows: list[list[float]]) -> list[list[float]]:
    """The rows in the order of the node numbers that they begin with."""
    for number, *_ in rows:
        if number % 1 or not 0 <= number < 1e15:
            raise InputError(f"{path}: a node has the number {number:g}. Count them from 0 or 1.")
    return sorted(rows)


def _counts(path: Path, *values: float) -> list[int]:
    for value in values:
        if value % 1 or not 0 <= value <= LARGEST_COUNT:
            raise InputError(
                f"{path}: its header has the count {value:g}. "
                f"Give a whole number, up to the limit of {LARGEST_COUNT:,}."
            )
    return [int(value) for value in values]


def _read_solomon(path: Path, text: str, rounding: Rounding | None) -> Benchmark:
    lines = text.splitlines()
    fleet_at = next(i for i, line in enumerate(lines) if "CAPACITY" in line) + 1
    table_at = next((i for i, line in enumerate(lines) if "CUST NO" in line), len(lines)) + 1
    [(vehicles, capacity)] = number_rows(path, lines, fleet_at, 2, count=1)
    [count] = _counts(path, vehicles)
    rows = _by_number(path, number_rows(path, lines, table_at, 7))
    stops = [
        Stop(f"{row[0]:.0f}", place, (row[3],), (0.0,), row[6], (Window(row[4], row[5]),))
        for place, row in enumerate(rows)
    ]
    depot = Depot(stops[0].id, 0, stops[0].windows[0])
    return Benchmark(
        stops[1:], [depot], [_vehicle("vehicle", count, 0, capacity)], _plane(path, rows, rounding)
    )


def _read_cordeau(path: Path, text: str, rounding: Rounding | None) -> Benchmark:
    lines = text.strip().splitlines()
    kind, vehicles, customers, depot_count = _counts(
        path, *number_rows(path, lines, 0, 4, count=1)[0]
    )
    if kind not in (CORDEAU_MDVRP, CORDEAU_MDVRPTW):
        raise InputError(
            f"{path}, line 1: Cordeau's problem type {kind} is not supported. "
            "Use a multi-depot file, of type 2 or 6."
        )
    limits = number_rows(path, lines, 1, 2, count=depot_count)
    width = 9 if kind == CORDEAU_MDVRPTW else 5
    rows = _by_number(path, number_rows(path, lines, 1 + depot_count, width, ragged=True))
    if len(rows) != customers + depot_count:
        fault = "ends too early" if len(rows) < customers + depot_count else "has too many rows"
        raise InputError(
            f"{path} {fault}: line 1 announces {customers + depot_count:,} customers and depots, "
            f"and there are {len(rows):,}. Check that it is whole."
        )
    for row in rows:
        if kind == CORDEAU_MDVRPTW and len(row) != width + row[6]:
            raise InputError(
                f"{path}, node {row[0]:.0f}: expected its {row[6]:g} visit combinations, and then "
                "a time window. Mend that row."
            )
    windows = [Window(*row[-2:]) if kind == CORDEAU_MDVRPTW else Window() for row in rows]
    stops = [
        Stop(f"{row[0]:.0f}", place, (row[4],), (0.0,), row[3], (windows[place],))
        for place, row in enumerate(rows[:customers])
    ]
    depots = [Depot(f"{rows[p][0]:.0f}", p, windows[p]) for p in range(customers, len(rows))]
    fleet = [
        _vehicle(f"depot{depots[index].id}", vehicles, index, capacity, duration)
        for index, (duration, capacity) in enumerate(limits)
    ]
    return Benchmark(stops, depots, fleet, _plane(path, rows, rounding), first_number=1)


def _read_li_lim(path: Path, text: str, rounding: Rounding | None) -> Benchmark:
    lines = text.strip().splitlines()
    [(vehicles, capacity, speed)] = number_rows(path, lines, 0, 3, count=1)
    [count] = _counts(path, vehicles)
    if speed not in (0, 1):  # Some published files say 0, and are solved at a speed of 1.
        warn(f"{path}, line 1: the speed of {speed:g} is ignored. Travel time equals distance.")
    rows = _by_number(path, number_rows(path, lines, 1, 9))
    stops, depot = _shipments(path, rows)
    return Benchmark(
        stops, [depot], [_vehicle("vehicle", count, 0, capacity)], _plane(path, rows, rounding)
    )


def _read_sartori(path: Path, text: str, rounding: Rounding | None) -> Benchmark:
    """The matrix has minutes, which are also the cost. The fleet is unlimited."""
    lines = [line.strip() for line in text.splitlines()]
    for section in ("NODES", "EDGES"):
        if section not in lines:
            raise InputError(f"{path} has no line '{section}'. Check that it was downloaded whole.")
    nodes_at, edges_at = lines.index("NODES"), lines.index("EDGES")
    [size] = _counts(path, _header_number(path, lines[:nodes_at], "SIZE"))
    capacity = _header_number(path, lines[:nodes_at], "CAPACITY")
    end = lines.index("EOF") if "EOF" in lines else len(lines)
    for section, found in (("NODES", lines[nodes_at:edges_at]), ("EDGES", lines[edges_at:end])):
        if (count := sum(map(bool, found[1:]))) != size:
            raise InputError(
                f"{path}: SIZE is {size:,}, and {section} has {count:,} rows. "
                "Mend SIZE, or check that the file is whole."
            )
    rows = _by_number(path, number_rows(path, lines[:edges_at], nodes_at + 1, 9))
    minutes = np.array(number_rows(path, lines[:end], edges_at + 1, size))
    for origin in np.flatnonzero(((minutes < 0) | (minutes > LARGEST_TIME)).any(axis=1)):
        raise InputError(
            f"{path}, node {rows[origin][0]:.0f}: its row of EDGES has a time below 0 or above "
            f"{LARGEST_TIME:g}. Mend that row."
        )
    minutes = rounded(minutes, rounding or "none")
    stops, depot = _shipments(path, rows)
    return Benchmark(
        stops,
        [depot],
        [_vehicle("vehicle", None, 0, capacity)],
        MatrixTravel(Costs(minutes, minutes), np.arange(size)),
        require_coordinates(path, [[longitude, latitude] for _, latitude, longitude, *_ in rows]),
    )


def _header_number(path: Path, header: list[str], name: str) -> float:
    for number, line in enumerate(header, 1):
        key, _, value = line.partition(":")
        if key.strip() == name:
            return parse_row(f"{path}, line {number}", value, 1)[0]
    raise InputError(f"{path} has no {name}. Add a line such as '{name}: 101' above NODES.")


def _shipments(path: Path, rows: list[list[float]]) -> tuple[list[Stop], Depot]:
    """The stops and the depot, from rows in Li and Lim's nine columns."""
    place_of = {row[0]: place for place, row in enumerate(rows)}
    stops = []
    for place, (number, _, _, amount, opens, closes, service, sender, receiver) in enumerate(rows):
        partner = place_of.get(receiver or sender, 0)
        is_paired = partner > 0 and rows[partner][7 if receiver else 8] == number
        if place and (bool(sender) == bool(receiver) or not is_paired):
            raise InputError(
                f"{path}, task {number:.0f}: its pickup and delivery do not name each other. "
                "Mend the last two columns."
            )
        if place and rows[partner][3] != -amount:
            raise InputError(
                f"{path}, task {number:.0f}: its pickup and delivery have different amounts. "
                "Give the delivery the negative of the pickup's."
            )
        target = partner - 1 if receiver else None
        pickup, window = (amount if receiver else 0.0,), Window(opens, closes)
        stops.append(
            Stop(f"{number:.0f}", place, (0.0,), pickup, service, (window,), deliver_to=target)
        )
    return stops[1:], Depot(stops[0].id, 0, stops[0].windows[0])
