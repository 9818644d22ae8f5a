"""Walks in the files that are written, and the check of stored ones."""

import csv
import json
from xml.etree import ElementTree

import geopandas
import pytest

import geovrp
from tests.town import stops_at
from tests.walking.conftest import near


@pytest.fixture
def made(problem):
    return problem(1000, 1040, 1080, 700, demand=[1, 2, 3, 1])


def test_the_check_finds_a_walk_that_is_too_long_or_too_heavy(made, solve):
    plan = solve(made)
    (far,) = geovrp.check(made, plan, walk=60).violations
    assert "'d' is 80.0 m on foot from the parking place at 'b', over the limit of 60 m" in far
    (heavy,) = geovrp.check(made, plan, carry=4).violations
    assert "the driver carries 5" in heavy


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda route: route["walks"][0].update(parking="e"), "over the limit of 100 m"),
        (lambda route: route["walks"][0].update(parking="x"), "parks at 'x', which is no stop"),
        (lambda route: route.update(walks=[]), "the plan's cost is"),
        (lambda route: route.update(walk_m=10), "it walks 160 m, not 10"),
    ],
)
def test_the_check_finds_what_was_changed(made, solve, change, message):
    summary = solve(made).summary()
    change(summary["routes"][0])
    assert any(message in violation for violation in geovrp.check(made, summary).violations)


def test_the_check_finds_a_door_that_is_reached_too_late(problem, solve):
    fleet = {"id": "van", "shift_start": "08:00"}
    plan = solve(problem(1000, 1080, windows=["08:00-08:02", None], fleet=fleet))
    tighter = problem(1000, 1080, windows=["08:00-08:02", "08:00-08:06"], fleet=fleet)
    assert geovrp.check(tighter, plan).late_s == {"c": near(100 + 240 + 57.6 - 360)}


def test_a_damaged_walk_is_an_input_error(made, solve):
    summary = solve(made).summary()
    summary["routes"][0]["walks"] = [{"stops": 3}]
    with pytest.raises(geovrp.InputError, match="is damaged"):
        geovrp.check(made, summary)


def test_every_format_has_the_walks(run, street, tmp_path):
    kinds, setups = ["depot", *["customer"] * 3], [None, 3, 3, 3]
    stops = stops_at((0, 0), (1000, 0), (1040, 0), (1080, 0), type=kinds, setup_min=setups)
    stops.to_csv("stops.csv", index=False)
    problem = "stops.csv --map", street.write()
    outputs = "-o plan/ -o p.gpkg -o p.gpx -o p.png -o p.xlsx -o p.geojson"
    result = run("solve", *problem, "--walk 100 --iterations 200 --threads 1", outputs)
    assert "The drivers park 1 time, and walk 0.16 km in 1 min 55 s." in result.stdout
    for stored in ("plan", "plan/stops.geojson", "plan/routes.geojson", "p.geojson"):
        run("check", *problem, stored)
    run("check", *problem, "plan --walk 50", status=1)

    assert json.loads((tmp_path / "plan/summary.json").read_text())["format_version"] == 2
    for walks in (
        geopandas.read_file("plan/walks.geojson"),
        geopandas.read_file("p.gpkg", layer="walks"),
    ):
        assert (list(walks.kind), list(walks.geom_type)) == (["walk"], ["LineString"])
    with (tmp_path / "plan/itinerary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert " ".join(row["kind"] for row in rows) == "start park stop walk stop stop return end"
    times = [float(row[name]) for row in rows for name in ("arrival_s", "departure_s")]
    assert times == sorted(times)
    assert sum(float(row["walk_m"] or 0) for row in rows) == near(160)
    gpx = ElementTree.parse("p.gpx")
    assert [own.text for own in gpx.iterfind("{*}rte/{*}rtept/{*}name")] == ["a", "Park at b", "a"]
    assert len(gpx.findall("{*}trk")) == 2
    assert '"is_dotted":true' in (tmp_path / "plan/map.html").read_text()


def test_a_plan_without_walks_is_written_as_before(made, tmp_path):
    plan = geovrp.solve(made, iterations=100, threads=1)
    plan.write(tmp_path / "plan")
    assert plan.summary()["format_version"] == 1
    assert not (tmp_path / "plan/walks.geojson").exists()
    assert {"parking", "walk", "walk_m"}.isdisjoint([*plan.stops, *plan.routes])
