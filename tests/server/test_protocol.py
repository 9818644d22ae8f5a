import itertools
import json
import socket
import subprocess
import sys
import time
from urllib.parse import urlsplit

import numpy as np
import openrouteservice
import psutil
import pytest
import requests
from openrouteservice import optimization

from benchmarks.served import served
from geovrp.server import job_list
from geovrp.server.guards import Guard
from geovrp.server.pool import Job
from geovrp.server.refusals import Refusal
from geovrp.server.settings import Settings
from tests.town import length_m, lon_lat


def on_matrix(size=6, seed=1, **more):
    durations = np.random.default_rng(seed).integers(50, 99, (size, size)) * (1 - np.eye(size))
    return {
        "vehicles": [{"id": 1, "start_index": 0, "end_index": 0}],
        "jobs": [{"id": n, "location_index": n} for n in range(1, size)],
        "matrices": {"car": {"durations": durations.tolist()}},
    } | more


def on_map(*points):
    home = lon_lat((0, 100))
    return {
        "vehicles": [{"id": 1, "start": home, "end": home}],
        "jobs": [{"id": n, "location": lon_lat(p)} for n, p in enumerate(points, 1)],
    }


def until(condition):
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def start(server, seconds, request=None):
    answer = requests.post(f"{server.url}/jobs?time_limit={seconds}", json=request or on_matrix(40))
    assert answer.status_code == 202, answer.text
    return server.url + answer.headers["location"]


def state(job):
    return requests.get(job).json()


def ended(job):
    return until(lambda: (own := state(job))["status"] not in ("queued", "running") and own)


def health(server):
    counts = requests.get(f"{server.url}/health").json()
    return counts["running"], counts["queued"]


def test_a_request_with_a_matrix_gets_the_shortest_tour(server):
    request = on_matrix()
    durations = np.array(request["matrices"]["car"]["durations"])
    orders = itertools.permutations(range(1, 6))
    least = min(durations[[0, *order], [*order, 0]].sum() for order in orders)
    answer = requests.post(server.url, json=request).json()
    assert (answer["code"], answer["summary"]["cost"]) == (0, least)
    assert set(answer["summary"]["computing_times"]) == {"loading", "solving", "routing"}


def test_the_openrouteservice_client_gets_routes_along_the_roads(server):
    client = openrouteservice.Client(key="any", base_url=server.url)
    home = lon_lat((0, 100))
    arguments = {
        "jobs": [optimization.Job(7, lon_lat((400, 300)), amount=[2], service=60)],
        "vehicles": [optimization.Vehicle(3, start=home, end=home, capacity=[4])],
    }
    (route,) = client.optimization(**arguments, geometry=True)["routes"]
    assert (route["vehicle"], [step.get("job") for step in route["steps"]]) == (3, [None, 7, None])
    line = openrouteservice.convert.decode_polyline(route["geometry"])["coordinates"]
    assert route["distance"] == pytest.approx(length_m(line), rel=0.01)
    assert 1200 <= round(route["distance"], -1) <= 1600
    assert "geometry" not in client.optimization(**arguments)["routes"][0]


@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        ('{"jobs": [', 400, 2, "line 1"),
        (b"\xff\x00\xfe", 400, 2, "JSON"),
        ("[" * 100_000, 400, 2, "nested"),
        ("[]", 400, 2, "one JSON object"),
        ({"jobs": []}, 400, 2, "`vehicles`"),
        (on_matrix(jobs=7), 400, 2, "`jobs`"),
        (on_matrix(jobs=[{"id": 4, "location_index": 9}]), 400, 2, "job 4"),
        (on_matrix(options={"x": 9}), 400, 2, "`options.x`"),
        (on_matrix(options={"l": "soon"}), 400, 2, "`options.l`"),
        (on_matrix(options={"c": True}), 400, 2, "`c`"),
        (on_map((90_000, 0)), 500, 3, "from the nearest road"),
        (on_matrix(52), 413, 4, "Too many locations (51)"),
        (" " * 1_000_001, 413, 4, "1 MB"),
        (iter([b" " * 600_000] * 2), 413, 4, "1 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_request_gets_the_status_and_code_of_vroom_express(server, body, status, code, words):
    answer = requests.post(server.url, json.dumps(body) if isinstance(body, dict) else body)
    assert (answer.status_code, answer.json()["code"]) == (status, code)
    assert words in answer.json()["error"]


@pytest.mark.parametrize("key", ["stops", "fleet", "depots", "matrix", "map", "traffic"])
def test_a_request_cannot_name_a_file(server, tmp_path, key):
    (path := tmp_path / "stops.csv").write_text("id,lat,lon,type\nprivate,45,7,depot\n")
    stops = [{"id": "a", "lat": 45, "lon": 7, "type": "depot"}, {"id": "b", "lat": 45, "lon": 7}]
    error = ended(start(server, 0.1, {"stops": stops, key: str(path)}))["error"]
    assert error["code"] == 2 and key in error["error"] and "private" not in error["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "elsewhere.example"}, 403),
        ({"host": "localhost.elsewhere.example"}, 403),
        ({"host": "192.0.2.1"}, 403),
        ({"origin": "https://elsewhere.example"}, 403),
        ({"origin": "null"}, 403),
        ({"host": "localhost:8000", "origin": "http://localhost:9000"}, 403),
        ({"host": "localhost:8000", "origin": "http://localhost:8000"}, 200),
        ({"host": "[::1]:8000"}, 200),
        ({"host": "Routes.example"}, 200),
    ],
)
def test_foreign_hosts_and_origins_are_refused(server, headers, status):
    assert requests.get(f"{server.url}/health", headers=headers).status_code == status


def test_a_public_server_takes_its_addresses_and_wants_its_token():
    guard = Guard(None, Settings(host="0.0.0.0", token="open sesame"))

    def status(path="/", method="POST", **headers):
        raw = [(key.encode(), value.encode()) for key, value in headers.items()]
        return getattr(
            guard._refusal({"headers": raw, "path": path, "method": method}), "status", 200
        )

    assert status(host="192.0.2.1:3000", authorization="Bearer open sesame") == 200
    assert status(host="192.0.2.1", authorization="open sesame") == 200
    assert status(host="192.0.2.1", authorization="Bearer öpen sesame") == 401
    assert (status(host="192.0.2.1"), status("/health", "GET", host="192.0.2.1")) == (401, 200)
    assert status(host="elsewhere.example", authorization="open sesame") == 403


def test_another_address_needs_a_token_and_a_taken_port_is_named(run, monkeypatch):
    monkeypatch.delenv("GEOVRP_TOKEN", raising=False)
    monkeypatch.setattr("geovrp.server.app.serve", lambda *_: pytest.fail("It would listen."))
    assert "GEOVRP_TOKEN" in run("serve --host 0.0.0.0", status=2).stderr
    monkeypatch.undo()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in run(f"serve --port {taken.getsockname()[1]}", status=2).stderr


def test_a_long_job_shows_progress_and_keeps_its_best_plan_when_cancelled(server):
    job = start(server, 60)
    until(lambda: state(job)["cost"])
    assert requests.get(f"{job}/result").status_code == 409
    requests.delete(job)
    last = ended(job)
    assert (last["status"], last["has_result"]) == ("cancelled", True)
    summary = requests.get(f"{job}/result?format=summary").json()
    assert len(summary["routes"][0]["stops"]) == 39
    assert requests.get(f"{job}/result").json()["summary"]["cost"] == summary["cost"]
    assert requests.get(f"{job}/result?format=dxf").json()["code"] == 2


def test_a_full_queue_and_too_long_a_search_are_refused_at_once(server):
    jobs = [start(server, 60) for _ in range(3)]
    full = requests.post(server.url, json=on_matrix())
    assert full.status_code == 503 and "queue is full" in full.json()["error"]
    for job in reversed(jobs):
        requests.delete(job)
    assert [ended(job)["has_result"] for job in jobs[1:]] == [False, False]
    ended(jobs[0])
    for query, words in (
        ("time_limit=61", "60 s"),
        ("time_limit=nan", "nan"),
        ("limit=1", "limit"),
    ):
        answer = requests.post(f"{server.url}/jobs?{query}", json=on_matrix())
        assert answer.status_code == 400 and words in answer.json()["error"]


def test_a_client_that_hangs_up_loses_its_place_in_the_queue(server):
    job, address, body = start(server, 60), urlsplit(server.url), json.dumps(on_matrix())
    with socket.create_connection((address.hostname, address.port)) as connection:
        head = f"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        connection.sendall((head + body).encode())
        until(lambda: health(server) == (1, 1))
    until(lambda: health(server) == (1, 0))
    assert state(job)["status"] == "running"
    requests.delete(job)
    ended(job)


def test_the_server_outlives_a_job_whose_process_dies(server):
    job = start(server, 60)
    until(lambda: state(job)["cost"])
    for worker in server.workers():
        worker.kill()
    assert ended(job)["error"]["code"] == 1
    assert requests.get(f"{job}/result").status_code == 500
    assert requests.post(server.url, json=on_map((200, 300))).json()["summary"]["routes"] == 1


def test_the_description_lists_the_routes(server):
    paths = requests.get(f"{server.url}/openapi.json").json()["paths"]
    assert {"/", "/optimization", "/health", "/jobs", "/jobs/{id}/result"} <= paths.keys()
    example = paths["/"]["post"]["requestBody"]["content"]["application/json"]["schema"]["examples"]
    assert requests.post(server.url, json=example[0]).json()["summary"]["cost"] == 150
    assert requests.get(f"{server.url}/jobs/none").status_code == 404


def test_without_a_map_only_matrices_are_taken_and_workers_end_with_the_server():
    with served("--workers", 1, GEOVRP_TOKEN="open sesame") as server:
        assert requests.post(server.url, json=on_matrix()).status_code == 401
        client = openrouteservice.Client(key="open sesame", base_url=server.url)
        assert client.request("/", {}, post_json=on_matrix())["code"] == 0
        with pytest.raises(openrouteservice.exceptions.ApiError, match="has no map"):
            client.request("/", {}, post_json=on_map((0, 0)))
        (worker,) = server.workers()
        server.process.kill()
        until(lambda: _has_ended(worker))


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_old_results_make_room_and_unfinished_jobs_stay(monkeypatch):
    monkeypatch.setattr(job_list, "KEPT_JOBS", 2)
    jobs, listed = [Job(None) for _ in range(5)], job_list.JobList()
    for job in jobs:
        listed.add(job)
        if job is not jobs[0]:
            job.finish("a plan")
    assert [listed.get(jobs[n].id) for n in (0, 3, 4)] == [jobs[0], jobs[3], jobs[4]]
    with pytest.raises(Refusal, match="no job"):
        listed.get(jobs[2].id)


def test_other_commands_do_not_import_the_framework():
    code = "import sys, geovrp.cli; sys.exit('fastapi' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
