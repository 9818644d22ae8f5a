"""Whatever bytes a file has, its reader gives a result or a short InputError, in linear time.

Tables have fuzz tests of their own.
"""

import json
import math
import random
import re
import shutil
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import networkx
import pytest

import geovrp
from geovrp.readers.geojson import read_zones
from geovrp.readers.graph import read_graph
from geovrp.readers.platoon_plan import read_platoon_plan
from tests.readers.test_benchmarks import CORDEAU, EXPLICIT, LI_LIM, SOLOMON, VRPLIB
from tests.readers.test_sartori import SARTORI
from tests.readers.test_vroom import PROBLEM

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::geovrp.InputWarning")

STORED = Path(__file__).parent.parent / "stored" / "6593add"
ROUNDS = 300
SCHNEIDER = """StringID Type x y demand ReadyTime DueDate ServiceTime
D0 d 0 0 0 0 99 0\nS0 f 1 1 0 0 99 0\nC1 c 3 4 1 0 50 2\n
Q tank /20.0/\nC load /9.0/\nr rate /1.0/\ng inverse /2.0/\nv speed /1.0/\n"""
FLEET = VRPLIB.replace("CVRP", "VRPB\nVEHICLES : 2").replace("EUC_2D", "GEO")
FLEET = FLEET.replace("EOF", "VEHICLES_FIXED_COST_SECTION\n1 5\n2 9\nBACKHAUL_SECTION\n3 -1")
ZONE = {
    "type": "FeatureCollection",
    "crs": {"properties": {"name": "EPSG:3857"}},
    "features": [
        {"geometry": {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]}}
    ],
}
WORDS = [
    *("", "0", "-1", "1", "2", "0.5", "1e15", "1e308", "1e999", "nan", "9" * 30, "9" * 5000),
    *("9999999", ":", "\n", "\r", "/", "#", "EOF", "_SECTION", "x" * 5000, "\u0663", "\u2028"),
]
VALUES = [
    *(None, True, 0, -1, 1, 0.5, 2**64, 10**400, 1e308, math.nan, math.inf, "", "1", "x" * 5000),
    *([], {}, [[]], [None], [0, 0], [[0, 1]], [10**400, 1], {"x" * 5000: 1}, [{}], [1] * 5000),
]


@cache
def on_matrix():
    matrix, stops, fleet = (STORED / f"{name}.csv" for name in ("matrix", "stops", "fleet"))
    return geovrp.Problem.on_matrix(matrix, stops, fleet=fleet)


def read_problem(path):
    geovrp.Problem.read(path)


def check_plan(path):
    return geovrp.check(on_matrix(), path).violations


def check_sol(path):
    path.with_name("fleet.vrp").write_text(FLEET)
    return geovrp.check(geovrp.Problem.read(path.with_name("fleet.vrp")), path).violations


def read_platoons(path):
    read_platoon_plan(path)


def read_avoided(path):
    read_zones(path)


def stored(name):
    return (STORED / name).read_text(encoding="utf-8")


SAMPLES = {
    "vrplib": (read_problem, VRPLIB),
    "matrix": (read_problem, EXPLICIT),
    "fleet": (read_problem, FLEET),
    "solomon": (read_problem, SOLOMON),
    "cordeau": (read_problem, CORDEAU),
    "li-lim": (read_problem, LI_LIM),
    "sartori": (read_problem, SARTORI),
    "schneider": (read_problem, SCHNEIDER),
    "vroom": (read_problem, json.dumps(PROBLEM)),
    "sol": (check_sol, "Route #1: 1 2\nRoute #2:\nCost 20\nUnserved:\n"),
    "summary": (check_plan, stored("plan/summary.json")),
    "geojson": (check_plan, stored("plan.geojson")),
    "vroom-plan": (check_plan, stored("plan.vroom.json")),
    "platoons": (read_platoons, stored("timed-platoons.geojson")),
    "zones": (read_avoided, json.dumps(ZONE)),
}


def with_other_value(rng, text):
    document = json.loads(text)
    slots, pending = [], [document]
    for parent in pending:
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        slots += [(parent, key) for key in keys]
        pending += [parent[key] for key in keys if isinstance(parent[key], list | dict)]
    for parent, key in rng.sample(slots, rng.choice([1, 1, 2])):
        parent[key] = rng.choice(VALUES)
        if isinstance(parent, dict) and rng.random() < 0.2:
            parent[rng.choice(WORDS)] = parent.pop(key)
    return json.dumps(document)


def mutated(rng, text):
    choice = rng.random()
    if choice < 0.15:
        data, at = text.encode(), rng.randrange(len(text))
        return data[:at] + rng.randbytes(rng.randrange(4)) + data[at + rng.choice([0, 1, 9999]) :]
    if text.startswith("{") and choice < 0.85:
        return with_other_value(rng, text).encode()
    parts = text.splitlines(keepends=True) if choice < 0.35 else re.findall(r"[\w.]+|\W", text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        parts[rng.randrange(len(parts))] = rng.choice(rng.choice([WORDS, parts]))
    return "".join(parts).encode()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_result_or_a_short_message(tmp_path, name):
    (read, text), path, rng = SAMPLES[name], tmp_path / "input", random.Random(name)
    path.write_text(text, encoding="utf-8")
    assert not read(path) or name == "sol"
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(rng, text))
        try:
            messages = read(path) or ()
        except geovrp.InputError as error:
            messages, refused = str(error).splitlines(), refused + 1
        assert all(len(message) < 500 + len(str(path)) for message in messages)
    assert 0 < refused < ROUNDS


@pytest.mark.parametrize("name", SAMPLES)
def test_long_runs_of_one_thing_take_little_time(tmp_path, name):
    """At this length, quadratic time would be minutes."""
    (read, text), path, rng = SAMPLES[name], tmp_path / "input", random.Random(name)
    starts = [word.end() for word in re.finditer(r"^|Route|Cost|/|\d", text, re.MULTILINE)]
    for run in (" ", "\n", "1", "a", "[", "#\n", "1 "):
        for at in {0, len(text), *rng.choices(starts, k=3)}:
            path.write_text(f"{text[:at]}{run * 100_000}x{text[at:]}", encoding="utf-8")
            began = time.process_time()
            with suppress(geovrp.InputError):
                read(path)
            assert time.process_time() - began < 3, (run, at)


def test_a_large_count_in_a_small_file_takes_little_time(tmp_path):
    began = time.process_time()
    text = VRPLIB.replace("\n1\n-1", "\n1\n2\n-1").replace("EOF", "VEHICLES : 10000000")
    (tmp_path / "a.vrp").write_text(text)
    (tmp_path / "a.sol").write_text("Route #20000000: 2")
    assert geovrp.check(geovrp.Problem.read(tmp_path / "a.vrp"), tmp_path / "a.sol").cost == 10
    (tmp_path / "a.vrp").write_text(EXPLICIT.replace(": 3", ": 10000000"))
    with pytest.raises(geovrp.InputError, match="has 3 numbers"):
        geovrp.Problem.read(tmp_path / "a.vrp")
    assert time.process_time() - began < 3


def test_a_damaged_file_in_a_platoon_folder_gives_a_result_or_an_input_error(tmp_path):
    folder, rng, refused = shutil.copytree(STORED / "platoons", tmp_path / "p"), random.Random(0), 0
    for _ in range(ROUNDS):
        name = rng.choice(["trips.geojson", "hubs.geojson", "summary.json"])
        (folder / name).write_bytes(mutated(rng, stored(f"platoons/{name}")))
        try:
            read_platoon_plan(rng.choice([folder, folder / name]))
        except geovrp.InputError:
            refused += 1
        shutil.copy(STORED / "platoons" / name, folder)
    assert 0 < refused < ROUNDS


def test_a_graph_with_any_attributes_gives_a_network_or_a_short_message():
    rng, refused = random.Random(0), 0
    for _ in range(ROUNDS):
        graph = networkx.Graph([("a" * 5000, 1, {"length": 1, "travel_time": 2})])
        target = rng.choice([graph.nodes[1], graph.edges["a" * 5000, 1]])
        for key in rng.sample(["length", "travel_time", "geometry", "x", "y", "pos"], 2):
            target[key] = rng.choice(VALUES)
        try:
            assert read_graph(graph, None, None, True, ()).length.min() >= 0
        except geovrp.InputError as error:
            refused += 1
            assert len(str(error)) < 500
    assert 0 < refused < ROUNDS
