import json
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
from pytest import approx

import geovrp
from geovrp.planning import platoon_map
from geovrp.readers import platoon_plan
from geovrp.writers import platoon_geojson
from tests.town import SAMPLE, length_m, lon_lat

JOB = "trips.csv --map town.osm --eta 0.5"
TWO = [((-200, 200), (2200, 200)), ((-200, -200), (2200, -200))]


def write_trips(ends, **columns):
    rows = [(*lon_lat(origin), *lon_lat(destination)) for origin, destination in ends]
    table = pandas.DataFrame(rows, columns=["from_lon", "from_lat", "to_lon", "to_lat"])
    table.assign(id=list("abcdefgh"[: len(rows)]), **columns).to_csv("trips.csv", index=False)


@pytest.fixture(autouse=True)
def ladder(run, town):
    """Two parallel roads 400 m apart, joined at both ends."""
    ways = {}
    for y in (200, -200):
        for name, ends in (("in", (-400, 0)), ("along", (0, 2000)), ("out", (2000, 2400))):
            ways[name, y] = town.way(*((x, y) for x in ends))
    for x in (0, 2000):
        ways["rung", x] = town.way((x, -200), (x, 200))
    town.write()
    write_trips(TWO)
    return ways


def test_one_truck_crosses_over_and_the_files_say_so(run):
    summary = run("platoon", JOB, "--json -o plan/ -o all.geojson").json
    assert summary["solo_cost"] == summary["overlap_cost"] == approx(4800, abs=1)
    assert summary["cost"] == summary["lower_bound"] == approx(4800 + 800 - 1000, abs=1)
    features = geopandas.read_file("all.geojson")
    assert list(features.kind) == ["region", "trip", "trip", "platoon", "hub", "hub"]
    trips = geopandas.read_file("plan/trips.geojson")
    assert [length_m(t.coords) for t in trips.geometry] == approx(list(trips.distance_m), abs=1)
    (stretch,) = geopandas.read_file("plan/platoons.geojson").to_dict("records")
    assert (stretch["members"], stretch["size"]) == ("a;b", 2)
    for plan in ("plan", "all.geojson", "plan/summary.json"):
        assert run("check", JOB, plan, "--json").json["cost"] == summary["cost"]
    assert "can wait for one another" in run("platoon", JOB).stdout
    assert run("platoon", JOB, "--max-detour 0.3 --json").json["cost"] == summary["solo_cost"]
    assert "its detour is 33.3%" in run("check", JOB, "plan --max-detour 0.3", status=1).stdout


@pytest.mark.parametrize("method", ["auto", "hub", "dual", "exact"])
def test_a_forbidden_turn_is_not_made_to_join(run, town, ladder, method):
    run("platoon", JOB, "-o plan/")
    for y, turn in ((200, "no_left_turn"), (-200, "no_right_turn")):
        town.restrict(turn, ladder["rung", 0], (0, y), ladder["along", y])
    town.write()
    summary = run("platoon", JOB, f"--method {method} --json").json
    assert summary["cost"] == summary["solo_cost"]
    assert "no legal path" in run("check", JOB, "plan", status=1).stdout


def test_trucks_share_the_road_only_if_their_times_allow(run):
    write_trips(TWO, depart_after=["08:00", "09:00"], arrive_by=["08:30", "09:30"])
    apart = run("platoon", JOB, "--json").json
    assert apart["cost"] == apart["solo_cost"] and not apart["assumes_waiting"]
    write_trips(TWO, depart_after=["08:00", "09:00"], arrive_by=["09:20", "09:30"])
    together = run("platoon", JOB, "--cost-per-hour 0 --json -o plan.geojson").json
    assert together["cost"] == approx(4600, abs=1)
    assert together["trips"][0]["departure"] == approx(9 * 3600, abs=120)
    run("check", JOB, "plan.geojson")

    document = json.loads(Path("plan.geojson").read_text())
    first = next(f["properties"] for f in document["features"] if f["properties"]["kind"] == "trip")
    first["departure_s"] -= 60
    Path("plan.geojson").write_text(json.dumps(document))
    assert "its share of the cost" in run("check", JOB, "plan.geojson", status=1).stdout


def test_trips_that_cannot_be_made_are_listed_and_the_rest_planned(run):
    write_trips([*TWO, ((0, 9000), (0, 0)), TWO[0]], arrive_by=["", "", "", "00:01"])
    summary = run("platoon", JOB, "--cost-per-hour 0 --json -o plan/", status=3).json
    assert [u["reason_code"] for u in summary["unserved"]] == ["off_the_map", "time_window"]
    assert summary["cost"] == approx(4600, abs=1)
    assert run("check", JOB, "plan --json").json["unserved"] == ["c", "d"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--eta 0", "--eta is 0"),
        ("--eta 1.2", "--eta is 1.2"),
        ("--eta nan", "--eta is nan"),
        ("--max-detour 15", "0.1 allows 10%"),
        ("--method pairs", "one origin or one destination"),
        ("--group", "--group goes with"),
        ("--leader-eta 0.5", "--leader-eta is 0.5"),
        ("--max-size 0", "--max-size is 0"),
        ("--on motorwy", "motorway"),
        ("--wait-at orign", "no such file"),
        ("--wait-at origin", "--wait-at needs times"),
        ("--cost-per-hour 10", "--cost-per-hour needs times"),
        ("--max-delay-min -1", "--max-delay-min is -1"),
        ("--method dual --scheduler tcp://127.0.0.1:1", "--scheduler goes with"),
        ("-o trips.sol", "not an output format"),
    ],
)
def test_refusals_name_the_cause(run, options, message):
    assert message in run("platoon trips.csv --map town.osm", options, status=2).stderr


def test_a_large_exact_run_is_refused(run):
    pandas.read_csv("trips.csv").drop(columns="id").iloc[[0] * 31].to_csv("trips.csv", index=False)
    assert "at most 30 trips" in run("platoon", JOB, "--method exact", status=2).stderr


@pytest.mark.parametrize("is_timed", [False, True])
def test_on_a_real_map_shortest_paths_are_the_matrixs_and_the_plan_checks(is_timed):
    roads, cafes = (
        geovrp.read_map(SAMPLE / "helsinki.osm.pbf"),
        pandas.read_csv(SAMPLE / "cafes.csv"),
    )
    rng = np.random.default_rng(0)
    origins, destinations = rng.integers(len(cafes), size=(2, 45))
    trips = pandas.DataFrame(
        {
            f"{end}_{axis}": cafes[axis].to_numpy()[rows]
            for end, rows in (("from", origins), ("to", destinations))
            for axis in ("lat", "lon")
        }
    )
    if is_timed:
        minutes = rng.integers(20, size=45)
        trips["depart_after"] = [f"08:{minute:02}" for minute in minutes]
        trips["arrive_by"] = [f"08:{minute + 20}" for minute in minutes]
    plan = geovrp.platoon(roads, trips, eta=0.7, cost_per_hour=600 if is_timed else None)
    used, rows = np.unique([origins, destinations], return_inverse=True)
    distances = geovrp.travel_matrix(roads, cafes.iloc[used], minimize="distance").distance_m
    expected = distances.to_numpy()[tuple(rows.reshape(2, -1))]
    assert list(plan.trips.solo_cost) == approx(expected, abs=0.5)
    assert plan.cost < plan.overlap_cost
    fuel = plan.cost - plan.summary().get("time_cost", 0)
    assert plan.distance - plan.platoons.saving.sum() == approx(fuel, abs=1)
    assert (plan.trips.cost <= plan.trips.solo_cost).all()
    plan.write("plan.geojson")
    result = geovrp.check_platoons(roads, trips, "plan.geojson")
    assert result.violations == () and result.cost == approx(plan.cost)


LATE_B = {"depart_after": ["08:00", "08:10"]}
"""If `a` crosses over to `b`, they save 200 m, and `a` arrives about 11 minutes later."""


def test_a_saving_must_be_worth_its_wait_and_every_hold_shows(run):
    write_trips(TWO, **LATE_B)
    assert run("platoon", JOB, "--json").json["saving"] == 0
    summary = run("platoon", JOB, "--cost-per-hour 600 --json -o plan/").json
    a, b = geopandas.read_file("plan/trips.geojson").to_dict("records")
    assert a["held_s"] == approx(a["arrival_s"] - a["driving_s"] - 8 * 3600, abs=0.01)
    assert a["held_s"] > 500 and a["wait_s"] == b["held_s"] == 0
    assert a["delay_s"] == approx(a["arrival_s"] - 8 * 3600 - a["solo_driving_s"], abs=0.01)
    assert summary["cost"] == approx(4600 + a["delay_s"] / 6, abs=1)
    assert run("check", JOB, "plan --json").json["cost"] == approx(summary["cost"])
    assert "its delay is" in run("check", JOB, "plan --max-delay-min 5", status=1).stdout
    assert "share of the cost" in run("check", JOB, "plan --cost-per-hour 6000", status=1).stdout


def test_a_limit_takes_the_place_of_the_usual_price_and_a_trips_own_cells_come_first(run):
    write_trips(TWO, **LATE_B)
    assert run("platoon", JOB, "--max-delay-min 15 --json").json["saving"] == approx(200, abs=1)
    assert run("platoon", JOB, "--max-delay-min 5 --json").json["saving"] == 0
    write_trips(TWO, **LATE_B, max_delay_min=[15, None])
    assert run("platoon", JOB, "--max-delay-min 1 --json").json["saving"] == approx(200, abs=1)
    write_trips(TWO, **LATE_B, cost_per_hour=[9000, None])
    assert run("platoon", JOB, "--cost-per-hour 0 --json").json["saving"] == 0
    write_trips(TWO, **LATE_B, cost_per_hour=[-5, 1])
    assert "row 2" in run("platoon", JOB, status=2).stderr


def test_the_truck_that_makes_the_detour_pays_no_more_than_alone(run):
    fuel = "--litres-per-100km 40 --price-per-litre 2 --co2-per-litre 2.5"
    summary = run("platoon", JOB, fuel, "--json -o plan.geojson").json
    assert sorted(trip["cost"] for trip in summary["trips"]) == approx([2200, 2400], abs=1)
    saved = [summary[name] for name in ("saved_litres", "saved_money", "saved_co2_kg")]
    assert saved == approx([0.08, 0.16, 0.2], rel=0.01)
    assert sum(trip["saved_litres"] for trip in summary["trips"]) == approx(saved[0])
    document = json.loads(Path("plan.geojson").read_text())
    assert document["format_version"] == summary["format_version"] == 2
    for feature in document["features"]:
        if (fields := feature["properties"])["kind"] == "trip":
            fields["cost"] = fields["distance_m"] - 500
    Path("plan.geojson").write_text(json.dumps(document))
    assert "its share of the cost" in run("check", JOB, "plan.geojson", status=1).stdout


def test_platoons_keep_their_largest_size_and_leaders_save(run):
    write_trips([TWO[0]] * 5, depart_after="08:00")
    summary = run("platoon", JOB, "--max-size 2 --leader-eta 0.9 --json -o plan/").json
    assert summary["cost"] == approx(2400 * (1.4 + 1.4 + 1), abs=1)
    assert list(geopandas.read_file("plan/platoons.geojson").members) == ["a;b", "c;d"]
    run("check", JOB, "plan")
    run("platoon", JOB, "-o five/")
    assert "5 trucks, over 2" in run("check", JOB, "five --max-size 2", status=1).stdout


@pytest.fixture
def trunk(town):
    """A further road, 3 km north: a trunk between two streets, and a side street to its middle."""
    town.way((-500, 3000), (0, 3000))
    town.way(
        (0, 3000),
        (1000, 3000),
        (1500, 3000),
        (2000, 3000),
        (4000, 3000),
        highway="trunk",
        name="A1",
    )
    town.way((4000, 3000), (4500, 3000))
    town.way((2000, 2500), (2000, 3000))
    town.way((-500, 3000), (-400, 200))
    town.write()


def test_following_counts_only_on_the_named_classes(run, trunk):
    write_trips([((-300, 3000), (4300, 3000))] * 2)
    assert run("platoon", JOB, "--on trunk --json -o plan/").json["saving"] == approx(2000, abs=2)
    assert geopandas.read_file("plan/platoons.geojson").distance_m.sum() == approx(4000, abs=4)
    run("check", JOB, "plan")
    assert "its share" in run("check", JOB, "plan --on residential", status=1).stdout
    assert "no platoon forms" in run("platoon", JOB, "--on motorway").stderr


@pytest.mark.parametrize("where", ["anywhere", "origin", "rest-areas", "hubs.csv"])
def test_trucks_wait_only_where_they_may(run, town, trunk, where):
    """`a` can drive with `b` at first, and then with `c` only if it stops on the way."""
    town.node((1500, 3000), highway="rest_area")
    town.write()
    Path("hubs.csv").write_text("lon,lat\n{},{}\n".format(*lon_lat((1700, 2990))))
    ends = [((0, 3000), (4000, 3000)), ((0, 3000), (1000, 3000)), ((2000, 2700), (4000, 3000))]
    write_trips(ends, depart_after=["08:00", "08:00", "08:10"], max_delay_min=[20, 0, 0])
    summary = run("platoon", JOB, f"--wait-at {where} --json -o plan/").json
    assert summary["saving"] == approx(1000 if where == "origin" else 1500, abs=3)
    waits = [wait["distance"] for wait in summary["trips"][0]["waits"]]
    expected = {"anywhere": [2000], "origin": [], "rest-areas": [1500], "hubs.csv": [1700]}
    assert waits == approx(expected[where], abs=3)
    run("check", JOB, "plan")
    run("check", JOB, f"plan --wait-at {where}")
    if waits:
        assert "where it may not" in run("check", JOB, "plan --wait-at origin", status=1).stdout
        first, second = pandas.read_csv("plan/meetings.csv").to_dict("records")
        assert (first["meeting"], first["time"]) == ("a + b", "08:00:00")
        assert (second["meeting"], second["road"]) == ("a + c", "A1")
        assert (second["lon"], second["lat"]) == approx(lon_lat((2000, 3000)), abs=1e-5)


@pytest.mark.parametrize("wait_at", ["anywhere", "hubs"])
def test_a_selection_of_a_large_map_has_the_shortest_paths_and_checks(monkeypatch, wait_at):
    roads, trips = (
        geovrp.read_map(SAMPLE / "helsinki.osm.pbf"),
        pandas.read_csv(SAMPLE / "trips.csv"),
    )
    trips = pandas.concat([trips.filter(regex="_l")] * 2, ignore_index=True)
    trips["depart_after"] = [f"08:{minute:02}" for minute in range(len(trips))]
    hubs = pandas.read_csv(SAMPLE / "cafes.csv")[["lat", "lon"]][:9]
    rules = {"eta": 0.7, "max_delay_min": 10, "wait_at": hubs if wait_at == "hubs" else wait_at}
    whole = geovrp.platoon(roads, trips, method="dual", **rules)
    monkeypatch.setattr(platoon_map, "MOST_WHOLE_STATES", 0)
    plan = geovrp.platoon(roads, trips, **rules)
    assert list(plan.trips.solo_cost) == approx(list(whole.trips.solo_cost))
    assert plan.saving > 0.9 * whole.saving > 0
    plan.write("plan.geojson")
    monkeypatch.setattr(platoon_plan, "LARGE_FILE_BYTES", 0)
    monkeypatch.setattr(platoon_plan, "parse_json", None)
    monkeypatch.setattr(platoon_geojson, "LONG_LINE", 2)
    whole.write("whole.geojson")
    assert geovrp.check_platoons(roads, trips, "whole.geojson", **rules).violations == ()
    assert geovrp.check_platoons(roads, trips, "plan.geojson", **rules).violations == ()
    monkeypatch.setattr(platoon_map, "MOST_WHOLE_STATES", 10**9)
    assert geovrp.check_platoons(roads, trips, "plan.geojson", **rules).violations == ()


def test_long_lines_are_written_as_json_would():
    line = np.random.default_rng(0).uniform(-180, 180, (999, 2)) / [1, 100]
    line = np.append(line, [[180, 0], [-100, -10], [0.0000001, 9.9999999]], axis=0).round(7)
    assert json.loads(platoon_geojson._coordinates(line)) == line.tolist()
