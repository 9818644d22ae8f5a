import csv
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas
import pytest
from pytest import approx

from geovrp.planning import solver_choice
from geovrp.solvers.search import SEARCH
from geovrp.writers import outputs
from tests.town import SAMPLE, length_m, stops_at

JOB = "stops.csv --map town.osm --capacity 2"
PAGES = [
    page.relative_to(SAMPLE.parent).as_posix()
    for page in [SAMPLE.parent / "README.md", *sorted(SAMPLE.parent.glob("docs/*.md"))]
    if re.search(r"geovrp \w+ data/|```python", page.read_text(encoding="utf-8"))
]
NAMES = ["Depot", "=1+1", 'A & "B", <b>', "[red]Café"]


@pytest.fixture(autouse=True)
def inputs(run, town):
    town.grid(3)
    town.way((2000, 0), (2300, 0))
    town.write()
    stops = stops_at(
        (100, 0), (200, 300), (300, 400), (0, 100), type=["depot", *[None] * 3], demand=[0, 1, 1, 1]
    )
    stops.assign(name=NAMES, vehicle="mine", zip=["01", "02", None, "04"]).to_csv(
        "stops.csv", index=False
    )


def test_a_folder_has_gis_files_a_sheet_and_a_summary(run):
    summary = run("solve", JOB, "--iterations 100 --json -o plan/ -o all.geojson").json
    assert json.loads(Path("plan/summary.json").read_text()) == summary
    assert (summary["status"], summary["lower_bound"], summary["format_version"]) == (
        "feasible",
        None,
        1,
    )
    routes, stops = (
        geopandas.read_file("plan/routes.geojson"),
        geopandas.read_file("plan/stops.geojson"),
    )
    assert (set(routes.geom_type), set(stops.geom_type), routes.crs) == (
        {"LineString"},
        {"Point"},
        "EPSG:4326",
    )
    assert [length_m(line.coords) for line in routes.geometry] == approx(
        list(routes.distance_m), abs=0.5
    )
    assert routes.distance_m.sum() == approx(summary["distance"])

    features = [
        feature["properties"] for feature in json.loads(Path("all.geojson").read_text())["features"]
    ]
    assert [f["kind"] for f in features] == ["route"] * 2 + ["depot"] + ["stop"] * 3
    assert all(
        isinstance(value, str | int | float | None) for f in features for value in f.values()
    )
    sites = sorted((f["id"], f["name"], f["zip"], f["input_vehicle"]) for f in features[2:])
    assert sites == list(zip("abcd", NAMES, ["01", "02", None, "04"], ["mine"] * 4, strict=True))
    with Path("plan/itinerary.csv").open(encoding="utf-8-sig") as file:
        assert {row["name"] for row in csv.DictReader(file)} == {"Depot", "'=1+1", *NAMES[2:]}
    for plan in ("plan", "plan/routes.geojson", "plan/stops.geojson", "all.geojson"):
        assert run("check", JOB, plan, "--json").json["cost"] == summary["cost"]


def test_check_exits_1_on_a_plan_that_breaks_a_rule_or_misstates_a_figure(run):
    summary = run("solve", JOB, "--iterations 100 --json -o plan.json").json
    assert (
        "over the capacity of 1"
        in run("check stops.csv plan.json --map town.osm --capacity 1", status=1).stdout
    )
    summary["routes"][0]["distance"] -= 50
    Path("plan.json").write_text(json.dumps(summary))
    assert "its distance is" in run("check", JOB, "plan.json", status=1).stdout
    Path("plan.json").write_text('{"routes": 3}')
    assert "not a plan" in run("check", JOB, "plan.json", status=2).stderr


def test_unserved_stops_exit_3_and_the_plan_is_written(run):
    result = run("solve", JOB, "--vehicles 1 --iterations 100 -o plan.geojson", status=3)
    assert "1 stop unserved" in result.stdout and "the fleet is full" in result.stdout
    assert list(geopandas.read_file("plan.geojson").kind).count("unserved") == 1
    run("check", JOB, "plan.geojson --vehicles 1")


def test_a_plan_with_no_routes_is_still_written(run):
    run(
        "solve stops.csv --map town.osm --capacity 0.5 --iterations 9 -o plan/ -o a.vroom.json",
        status=3,
    )
    assert len(geopandas.read_file("plan/routes.geojson")) == 0


def test_a_matrix_file_gives_the_same_plan_as_the_map(run):
    table = stops_at((100, 0), (200, 300), (300, 400), (2100, 0), type=["depot", *[None] * 3])
    table.assign(id=["007", 'x,"y"', "é", "isle"]).to_csv("stops.csv", index=False)
    assert "isle" in run("matrix stops.csv --map town.osm -o m.csv").stderr
    with Path("m.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    cells = {(origin, destination): rest for origin, destination, *rest in rows}
    assert header == ["from", "to", "duration_s", "distance_m"] and len(cells) == 16
    assert (
        cells["007", 'x,"y"'][1] == "400.0"
        and cells["é", "isle"] == ["", ""]
        and cells["é", "é"] == ["0.0", "0.0"]
    )
    on_map, on_matrix = (
        run("solve stops.csv --iterations 50 --json", source, status=3).json
        for source in ("--map town.osm", "--matrix m.csv")
    )
    assert on_map["routes"] == on_matrix["routes"] and on_map["unserved"] == on_matrix["unserved"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,1,1", "no row from 'a' to 'c'"),
        ("a,b,1,x", "row 2"),
        ("a,b,-1,1", "row 2"),
        ("a,b,1,1\na,b,2,1", "twice"),
    ],
)
def test_a_bad_matrix_file_is_named(run, rows, message):
    Path("m.csv").write_text(f"from,to,duration_s,distance_m\n{rows}\n")
    assert message in run("solve stops.csv --matrix m.csv --capacity 2", status=2).stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve absent.csv --map town.osm", "absent.csv: no such file"),
        ("solve stops.csv --map absent.pbf", "absent.pbf: no such file"),
        ("solve stops.csv --map stops.csv", "cannot be read as an OpenStreetMap file"),
        ("solve town.osm --map town.osm", "town.osm"),
        ("solve stops.csv", "needs roads"),
        (f"solve {JOB} -o stops.csv", "is an input"),
        (f"solve {JOB} -o stops.csv/plan/", "cannot be written"),
        (f"solve {JOB} -o plan.docx", "'.docx' is not an output format"),
        (f"solve {JOB} -o plan.sol", "benchmark"),
        (f"solve {JOB} --round none", "--round cannot be used"),
        (f"solve {JOB} --matrix stops.csv", "--matrix cannot be used"),
        (f"solve {JOB} --download", "--download cannot be used"),
        (f"solve {JOB} --fleet stops.csv", "excludes `capacity`"),
        (f"solve {JOB} --depot 45", "LAT,LON"),
        (f"solve {JOB} --depot 7,45", "swapped"),
        (f"solve {JOB} --speed fast", "CLASS=KPH"),
        (f"solve {JOB} --vehicles 0", "--vehicles is 0"),
        (f"solve {JOB} --time-limit nan", "--time-limit is nan"),
        (f"solve {JOB} --threads 0", "--threads is 0"),
        (f"solve {JOB} --avoid stops.csv", "not valid JSON"),
        (f"solve {JOB} --areas 3", "it goes with --decompose areas"),
        (f"pareto {JOB} --decompose areas --release-by load", "goes with --decompose clusters"),
        (f"pareto {JOB} --decompose clusters --release-by load,x", "is 'x'"),
        (f"pareto {JOB} -o front.csv", "Name a folder"),
        ("solve stops.csv --matrix m.csv --curbside", "--curbside cannot be used"),
        ("matrix stops.csv --map town.osm -o m.xlsx", ".csv"),
        ("matrix stops.csv --map town.osm -o stops.csv", "is an input"),
    ],
)
def test_bad_input_exits_2_before_any_search_and_leaves_nothing(run, monkeypatch, command, message):
    failing = replace(SEARCH, solve=lambda *_: pytest.fail("the search began"))
    monkeypatch.setattr(solver_choice, "SEARCH", failing)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(command, status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_column_is_reported_before_the_map_is_read(run):
    Path("stops.csv").write_text("id,lat\na,45\n")
    Path("town.osm").write_text("broken")
    assert "--column lon=HEADER" in run("solve", JOB, status=2).stderr


def test_a_failed_write_leaves_the_earlier_plan_whole(run, monkeypatch):
    run("solve", JOB, "--iterations 9 -o plan/")
    before = {path: path.read_bytes() for path in Path("plan").iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(outputs.IN_FOLDER, "summary.json", full_disk)
    assert (
        "No space" in run("solve stops.csv --map town.osm --iterations 9 -o plan/", status=2).stderr
    )
    assert {path: path.read_bytes() for path in Path("plan").iterdir()} == before


def test_a_plan_that_fails_the_checker_is_never_returned(run, monkeypatch):
    def overloading(instance, run):
        outcome = SEARCH.solve(instance, run)
        outcome.tours[:] = [outcome.tours[0]._replace(stops=(0, 1, 2))]
        return outcome

    monkeypatch.setattr(solver_choice, "SEARCH", replace(SEARCH, solve=overloading))
    monkeypatch.delenv("GEOVRP_DEBUG")
    assert "failed its check" in run("solve", JOB, "--iterations 9 -o plan/", status=1).stderr
    assert not Path("plan").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(
    ("name", "written"), [("solve", "plan"), ("pareto", "plan/plan-001.geojson")]
)
def test_ctrl_c_writes_the_best_plan_so_far(run, name, written):
    command = [
        sys.executable,
        SAMPLE.parent / "cli.py",
        name,
        *JOB.split(),
        "--time-limit",
        "600",
        "-o",
        "plan/",
    ]
    # A test runner in the background ignores the signal, and its children would too.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        next(line for line in process.stderr if "Searching" in line)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.communicate(timeout=60)[1] and process.returncode == 0
    run("check", JOB, written)


def test_a_front_of_a_benchmark_file_is_written_as_solutions(run):
    nodes = "\n".join(f"{n + 1} {n * n} 0" for n in range(6))
    demands = "\n".join(f"{n + 1} {min(n, 1)}" for n in range(6))
    Path("line.vrp").write_text(
        f"NAME : line\nTYPE : CVRP\nDIMENSION : 6\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 4\n"
        f"NODE_COORD_SECTION\n{nodes}\nDEMAND_SECTION\n{demands}\nDEPOT_SECTION\n1\n-1\nEOF\n"
    )
    command = "pareto line.vrp --iterations 9000 --exact-vehicles 2"
    front = run(command, "--against variance --json -o front").json
    # One van goes to 25 and back; the other to 1, 4, 9 or 16.
    expected = [(50 + 2 * far, (25 - far) ** 2) for far in (1, 4, 9, 16)]
    assert [(plan["cost"], plan["variance"]) for plan in front["plans"]] == expected
    assert run("check line.vrp front/plan-004.sol --json").json["cost"] == 82
    assert "+57.7%" in run(command, "--against variance").stdout
    # The dearer plans only lengthen the shorter route.
    assert [plan["cost"] for plan in run(command, "--json").json["plans"]] == [52]


def test_help_imports_nothing_heavy():
    code = (
        "import sys, geovrp.cli; print(*{'numpy', 'numba', 'pandas', 'igraph'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=SAMPLE.parent).strip() == b""


@pytest.mark.filterwarnings("ignore::geovrp.InputWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_in_the_docs_run(run, page):
    shutil.copytree(SAMPLE, "data")
    text = (SAMPLE.parent / page).read_text(encoding="utf-8")
    commands = re.findall(
        r"^(?:.*\.venv/bin/)?geovrp (\w+ data/.*)$", text.replace("\\\n", ""), re.MULTILINE
    )
    programs = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert commands or programs
    for command in commands:
        is_search = command.startswith(("solve", "pareto")) and "--method exact" not in command
        run(*shlex.split(command), "--iterations 3000" if is_search else "")
    exec("\n".join(programs).replace("time_limit=10", "iterations=3000"), {})
