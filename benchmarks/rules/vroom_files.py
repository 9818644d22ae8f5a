"""Random VROOM files with set-ups, times by type, task costs, `costs`, `max_load` and `steps`."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

import geovrp

KEYS = ("setup", "per_type", "per_task_hour", "costs", "max_load", "steps")


def random_document(jobs, seed, keys=KEYS):
    """Three jobs for every two places, in a square that takes 40 minutes to cross."""
    rng = np.random.default_rng([jobs, seed])
    points = rng.uniform(0, 2400, (2 * jobs // 3 + 1, 2))
    points[0] = 1200
    durations = np.linalg.norm(points[:, None] - points, axis=2).round().astype(int)
    matrices = {"durations": durations.tolist()}
    if "costs" in keys:  # A toll for crossing the middle.
        is_west = points[:, 0] < 1000
        matrices["costs"] = (durations + 400 * (is_west[:, None] != is_west)).tolist()
    tasks = [_job(number, len(points), rng, keys) for number in range(1, jobs + 1)]
    vehicles = [_vehicle(number, keys) for number in range(1, jobs // 16 + 3)]
    if "steps" in keys:
        unhurried = [job for job in tasks if "time_windows" not in job]
        for vehicle, job in zip(vehicles[:2], unhurried, strict=False):
            vehicle["steps"] = [
                {"type": "start"},
                {"type": "job", "id": job["id"]},
                {"type": "end"},
            ]
    return {"vehicles": vehicles, "jobs": tasks, "matrices": {"car": matrices}}


def _job(number, places, rng, keys):
    job = {"id": number, "location_index": int(rng.integers(1, places))}
    job |= {"service": int(rng.integers(120, 480)), "delivery": [int(rng.integers(1, 9))]}
    if rng.random() < 0.5:
        opens = int(rng.integers(0, 6)) * 3600
        job["time_windows"] = [[opens, opens + 7200]]
    if "setup" in keys:
        job["setup"] = 300
    if "per_type" in keys:
        job |= {"service_per_type": {"crew": job["service"] // 2}, "setup_per_type": {"crew": 420}}
    return job


def _vehicle(number, keys):
    vehicle = {"id": number, "start_index": 0, "end_index": 0, "capacity": [100]}
    vehicle |= {"time_window": [0, 8 * 3600], "type": "crew" if number % 2 else "solo"}
    vehicle["costs"] = {"fixed": 1500 if number % 2 else 1000}
    if "per_task_hour" in keys:
        vehicle["costs"]["per_task_hour"] = 2400 if number % 2 else 1800
    if "max_load" in keys:
        window = [3 * 3600, 5 * 3600]
        vehicle["breaks"] = [{"id": 1, "time_windows": [window], "service": 1800, "max_load": [50]}]
    return vehicle


def beside_pyvroom(document):
    """Both on one thread. pyvroom searches to its end, and geovrp gets the CPU time that that took.

    So a busy machine counts only against geovrp, whose limit is on the clock.

    Returns the unassigned jobs, the cost and the seconds of each, and what geovrp's checker says
    that pyvroom's plan costs, or None if it rejects that plan.
    """
    import vroom

    with tempfile.TemporaryDirectory() as folder:
        path, answer = Path(folder, "problem.json"), Path(folder, "answer.json")
        path.write_text(json.dumps(document))
        given, began = vroom.Input.from_json(path), time.process_time()
        peer = given.solve(exploration_level=5, nb_threads=1)
        seconds = round(time.process_time() - began, 1)
        peer.to_json(answer)
        theirs, problem = json.loads(answer.read_text()), geovrp.Problem.read(path)
    ours = geovrp.solve(problem, time_limit=seconds, threads=1).to_vroom()
    checked = geovrp.check(problem, theirs)
    return (
        (ours["summary"]["unassigned"], ours["summary"]["cost"], seconds),
        (theirs["summary"]["unassigned"], theirs["summary"]["cost"], seconds),
        checked.cost if checked else None,
    )
