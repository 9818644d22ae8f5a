import copy
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from geovrp.writers.vroom import encode_polyline
from tests.town import lon_lat

NOON = 1_800_000_000
# Places on a line, 100 s and 1 km apart.
STEPS = np.abs(np.subtract.outer(range(4), range(4)))
PROBLEM = {
    "vehicles": [
        {
            "id": 7,
            "start_index": 0,
            "capacity": [2, 1],
            "skills": [3],
            "time_window": [NOON, NOON + 9000],
            "breaks": [{"id": 4, "time_windows": [[NOON + 50, NOON + 50]], "service": 60}],
            "costs": {"fixed": 1000, "per_km": 10},
        }
    ],
    "jobs": [
        {
            "id": 1,
            "location_index": 1,
            "setup": 5,
            "service": 10,
            "delivery": [1, 0],
            "description": "first",
        },
        {"id": 2, "location_index": 2, "skills": [9]},
    ],
    "shipments": [
        {
            "amount": [2, 1],
            "skills": [3],
            "priority": 5,
            "pickup": {"id": 1, "location_index": 3},
            "delivery": {"id": 1, "location_index": 2},
        }
    ],
    "matrices": {
        "car": {"durations": (100 * STEPS).tolist(), "distances": (1000 * STEPS).tolist()}
    },
}


def solve(run, problem, options="", status=0):
    Path("in.json").write_text(json.dumps(problem))
    result = run("solve in.json --iterations 300 -o out.vroom.json", options, status=status)
    return result.stderr if status == 2 else json.loads(Path("out.vroom.json").read_text())


def test_a_problem_with_its_own_matrices_gives_vrooms_output(run):
    answer = solve(run, PROBLEM, status=3)
    [route] = answer["routes"]
    assert [(s["type"], s.get("id"), s["arrival"] - NOON, s["load"]) for s in route["steps"]] == [
        ("start", None, 0, [1, 0]),
        ("break", 4, 50, [1, 0]),
        ("job", 1, 160, [0, 0]),
        ("pickup", 1, 375, [2, 1]),
        ("delivery", 1, 475, [0, 0]),
    ]
    assert route["vehicle"] == 7 and route["steps"][2]["description"] == "first"
    assert answer["summary"] == {
        "cost": 1000 + 400 + 40,
        "routes": 1,
        "unassigned": 1,
        "setup": 5,
        "service": 70,
        "duration": 400,
        "waiting_time": 0,
        "priority": 10,
        "distance": 4000,
        "delivery": [3, 1],
        "pickup": [2, 1],
        "violations": [],
    }
    assert [(job["id"], job["type"], job["location_index"]) for job in answer["unassigned"]] == [
        (2, "job", 2)
    ]
    run("check in.json out.vroom.json")


@pytest.mark.parametrize(
    ("change", "duration", "unassigned"),
    [
        ({"speed_factor": 2}, 200, 1),
        ({"max_tasks": 2}, 400, 2),
        ({"max_travel_time": 399}, 100, 3),
        ({"max_distance": 3999}, 100, 3),
    ],
)
def test_a_vehicles_limits_are_honoured(run, change, duration, unassigned):
    summary = solve(run, PROBLEM | {"vehicles": [PROBLEM["vehicles"][0] | change]}, status=3)[
        "summary"
    ]
    assert (summary["duration"], summary["unassigned"]) == (duration, unassigned)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("vehicles", 0, "steps"), [], "vehicle 7: geovrp does not honour `steps`"),
        (("vehicles", 0, "breaks", 0, "max_load"), [1, 1], "`max_load`"),
        (("vehicles", 0, "costs", "per_task_hour"), 5, "`per_task_hour`"),
        (("vehicles", 0, "profile"), "truck", "`profile` is truck"),
        (("jobs", 0, "service_per_type"), {}, "job 1: geovrp does not honour `service_per_type`"),
        (("jobs", 0, "servise"), 1, "`servise`"),
        (("jobs", 0, "delivery"), [1], "a list of 2 numbers"),
        (("jobs", 0, "location_index"), 4, "from 0 to 3"),
        (("jobs", 0, "time_windows"), [[5, 1]], "`time_windows`"),
        (("jobs", 1, "id"), 1, "job id 1 is used 2 times"),
        (("shipments", 0, "pickup", "skills"), [1], "`skills`"),
        (("matrices", "car", "costs"), [[0]], "`costs`"),
        (("matrices", "car", "durations"), [[0, 1]], "square matrix"),
        (("extra",), 1, "`extra`"),
    ],
)
def test_what_is_not_honoured_is_refused_by_name(run, path, value, message):
    problem = target = copy.deepcopy(PROBLEM)
    for key in path[:-1]:
        target = target[key]
    target[path[-1]] = value
    assert message in solve(run, problem, status=2)


def test_a_map_stands_in_for_the_routing_server(run, town):
    town.way((0, 0), (1000, 0))
    depot, job = lon_lat((100, 0)), lon_lat((900, 0))
    problem = {
        "vehicles": [{"id": 1, "start": depot, "end": depot}],
        "jobs": [{"id": 5, "location": job}],
    }
    assert "--map" in solve(run, problem, status=2)
    [route] = solve(run, problem, f"--map {town.write().name}")["routes"]
    assert (route["duration"], route["distance"]) == (
        2 * round(800 / 25 * 3.6),
        approx(1600, abs=1),
    )
    assert route["geometry"] == encode_polyline(np.array([depot, job, depot]))


def test_polylines_match_the_formats_published_example():
    points = np.array([(-120.2, 38.5), (-120.95, 40.7), (-126.453, 43.252)])
    assert encode_polyline(points) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"


def test_vrooms_own_example_gets_vrooms_cost(run, data):
    [example] = (data / "benchmarks/vroom").rglob("example_2.json")
    assert solve(run, json.loads(example.read_text()))["summary"]["cost"] == 5461
