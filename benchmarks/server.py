"""The server: small requests beside pyvroom, and its behaviour under load.

python -m benchmarks.server DATA small|load
"""

import argparse
import json
import socket
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import requests

import geovrp
from benchmarks.cities import random_stops
from benchmarks.served import served

KINDS = ("capacity", "windows", "shipments")


def random_request(points, rng, kind, jobs=25):
    """Four vans, and so many jobs among the points."""
    home, *places = points[rng.choice(len(points), jobs + 1, replace=False)].tolist()
    van = {"start": home, "end": home, "capacity": [jobs], "time_window": [0, 8 * 3600]}
    tasks = [{"id": n, "location": place, "service": 300} for n, place in enumerate(places, 1)]
    request = {"vehicles": [van | {"id": n} for n in range(1, 5)], "options": {"g": True}}
    if kind == "shipments":
        pairs = [(tasks.pop(), tasks.pop()) for _ in range(jobs // 3)]
        request["shipments"] = [{"pickup": a, "delivery": b, "amount": [5]} for a, b in pairs]
    for task in tasks:
        task["delivery"] = [int(rng.integers(1, 6))]
        if kind == "windows":
            opens = 3600 * int(rng.integers(0, 6))
            task["time_windows"] = [[opens, opens + 3600]]
    return request | {"jobs": tasks}


def pyvroom_plan(request, problem):
    """pyvroom at its highest exploration level, on our travel times."""
    import vroom

    instance, setting = problem._case
    places = np.arange(len(setting.points))
    durations = next(iter(instance.travel.values())).block(places, places).duration
    row = {tuple(point): place for place, point in enumerate(setting.points.tolist())}
    document = json.loads(json.dumps(request))
    tasks = [own[end] for own in document.get("shipments", ()) for end in ("pickup", "delivery")]
    for owner in (*document["jobs"], *tasks, *document["vehicles"]):
        for key in owner.keys() & {"location", "start", "end"}:
            owner[f"{key}_index"] = row[tuple(owner.pop(key))]
    document["matrices"] = {"car": {"durations": np.rint(durations).astype(int).tolist()}}
    with tempfile.TemporaryDirectory() as folder:
        path, answer = Path(folder, "problem.json"), Path(folder, "answer.json")
        path.write_text(json.dumps(document))
        vroom.Input.from_json(path).solve(exploration_level=5, nb_threads=2).to_json(answer)
        return json.loads(answer.read_text())


def small(server, roads, points, count):
    """Both plans are costed by the checker."""
    rng, session = np.random.default_rng(1), requests.Session()
    print("| Requests | Median s | Slowest s | Cheaper | Equal | Dearer | Mean cost to pyvroom's |")
    for kind in KINDS:
        session.post(server.url, json=random_request(points, rng, kind)).raise_for_status()
        seconds, ratios = [], []
        for _ in range(count):
            request = random_request(points, rng, kind)
            began = time.perf_counter()
            answer = session.post(server.url, json=request).json()
            seconds.append(time.perf_counter() - began)
            problem = geovrp.Problem.from_dict(request, roads=roads)
            theirs = pyvroom_plan(request, problem)
            assert len(answer["unassigned"]) <= len(theirs["unassigned"])
            ours, peer = geovrp.check(problem, answer), geovrp.check(problem, theirs)
            assert ours.cost is not None and not ours.violations
            if peer.cost and len(answer["unassigned"]) == len(theirs["unassigned"]):
                ratios.append(ours.cost / peer.cost)
        signs = Counter(np.sign(np.round(np.array(ratios) - 1, 6)).tolist())
        print(
            f"| {kind} | {statistics.median(seconds):.3f} | {max(seconds):.3f} | {signs[-1]} | "
            f"{signs[0]} | {signs[1]} | {statistics.mean(ratios):.4f} |"
        )


def _spoilt(request, rng):
    """A malformed body, and a word that its refusal must have."""
    text = json.dumps(request)
    first = request["jobs"][0]
    return [
        (text[: len(text) // 2], "JSON"),
        (json.dumps(request | {"vehicles": []}), "vehicles"),
        (json.dumps(request | {"jobs": [first | {"service": -1}]}), "service"),
        (json.dumps(request | {"jobs": [first | {"location": [0, 0]}]}), "nearest road"),
        (json.dumps(request | {"jobs": [first, first]}), "unique"),
        ("[" * 100_000, "nested"),
    ][rng.integers(6)]


def _hang_up(url, body, is_whole):
    address = urlsplit(url)
    head = f"POST / HTTP/1.1\r\nHost: {address.netloc}\r\nContent-Length: {len(body)}\r\n\r\n"
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall((head + (body if is_whole else body[:100])).encode())
        time.sleep(0.05)


def load(server, points, count, clients=20):
    def one(number):
        rng = np.random.default_rng(number)
        request = random_request(points, rng, KINDS[number % 3])
        if number % 10 == 1:
            body, word = _spoilt(request, rng)
            answer = requests.post(server.url, body).json()
            return "refused by name" if answer["code"] and word in answer["error"] else "WRONG"
        if number % 20 == 2:
            _hang_up(server.url, json.dumps(request), number % 40 == 2)
            return "hung up"
        answer = requests.post(server.url, json=request).json()
        steps = [step for route in answer.get("routes", ()) for step in route["steps"]]
        tasks = [step for step in steps + answer.get("unassigned", []) if "id" in step]
        sent = [*request["jobs"]]
        sent += [own[end] for own in request.get("shipments", ()) for end in ("pickup", "delivery")]
        got, wanted = (sorted((t["id"], t["location"]) for t in own) for own in (tasks, sent))
        return "answered" if got == wanted else "WRONG"

    for first in range(0, count, 100):
        began = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            tally = Counter(pool.map(one, range(first, first + 100)))
        seconds = time.perf_counter() - began
        print(f"{first + 100}: {dict(tally)}, {seconds:.1f} s, {server.memory_mb():.0f} MB")
    print("Tracebacks in the log:", "".join(server.log).count("Traceback"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("case", choices=["small", "load"])
    parser.add_argument("--map", default="milan")
    parser.add_argument("--count", type=int, help="Default: 20 of each kind, or 500 for load.")
    arguments = parser.parse_args()
    roads = geovrp.read_map(path := arguments.data / f"maps/{arguments.map}.osm.pbf")
    points = np.unique(random_stops(roads, 2000)[["lon", "lat"]].to_numpy(), axis=0)
    with served("--map", path) as server:
        if arguments.case == "small":
            small(server, roads, points, arguments.count or 20)
        else:
            load(server, points, arguments.count or 500)


if __name__ == "__main__":
    main()
