import json

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geovrp
from geovrp.model.ranking import knee_of
from tests.solvers.areas import watching_areas

QUICK = {"iterations": 6000, "threads": 1}
THOROUGH = QUICK | {"iterations": 60_000}


@pytest.fixture
def ten_stops(problem):
    """At 1 to 10 km, 1,000 s each. One van takes 2,000 s for the road and 10,000 s for them."""

    def make(**options):
        return problem(*range(1, 11), service_min=[1000 / 60] * 10, options=options)

    return make


def test_two_roomy_vans_share_the_work_and_the_front_shows_the_cost(ten_stops):
    front = geovrp.pareto(ten_stops(vehicles=2), **THOROUGH)
    # The second van takes the nearest 1, 2, ... 5 stops, for 200 s more each.
    assert [plan.cost for plan in front.plans[:6]] == pytest.approx(range(2000, 3001, 200), abs=3)
    assert front.cheapest.variance == pytest.approx(6000**2, rel=1e-3)
    assert front.table.idle_vehicles[:2].tolist() == [1, 0]
    # Five stops each, with the farthest at 10 and at 9 km, differ by 200 s.
    full = geovrp.pareto(ten_stops(vehicles=2), against="variance", **THOROUGH)
    assert full.fairest.variance <= 101**2
    # But that only makes the shorter day longer, so the default front ends before it.
    assert front.table.cost.tolist() == full.table.cost[:6].tolist()
    assert geovrp.solve(ten_stops(vehicles=2), balance=True, **THOROUGH).cost == front.knee.cost


def test_balancing_distance_ignores_the_service(ten_stops):
    options = {"against": "variance", "balance_by": "distance", "exact_vehicles": 2}
    front = geovrp.pareto(ten_stops(), **options, **THOROUGH)
    assert front.table.shortest.tolist() == pytest.approx(range(2000, 18_001, 2000), abs=30)
    assert set(front.table.routes) == {2}


def test_the_knee_is_farthest_below_the_chord_or_else_the_fairest():
    assert knee_of([(100, 90), (101, 60), (103, 20), (110, 10), (120, 0)]) == 2
    assert knee_of([(100, 90), (119, 80), (120, 0)]) == 2
    assert knee_of([(5, 0)]) == 0


@pytest.mark.parametrize(("decompose", "name"), [("areas", "areas"), ("clusters", "clusters")])
def test_a_folder_holds_the_table_the_plot_each_plan_and_the_regions(
    ten_stops, tmp_path, decompose, name
):
    made = ten_stops(vehicles=3)
    front = geovrp.pareto(made, decompose=decompose, archive=5, **QUICK)
    front.write(folder := tmp_path / "front")
    table = pandas.read_csv(folder / "front.csv", keep_default_na=False)
    assert len(table) == 5 and table.mark[[0, 4]].tolist() == ["cheapest", "fairest"]
    assert (table.mark == "knee").sum() == 1
    assert (folder / "front.png").read_bytes().startswith(b"\x89PNG")
    summaries = json.loads((folder / "front.json").read_text())["plans"]
    for row, summary in zip(table.itertuples(), summaries, strict=True):
        assert geovrp.check(made, folder / row.file).cost == row.cost
        durations = [route["duration"] for route in summary["routes"]]
        assert row.variance == pytest.approx(np.var([*durations, 0, 0][:3]), rel=1e-6)

    regions, stops = geopandas.read_file(folder / f"{name}.geojson"), front.cheapest.stops
    assert len(regions) == len(front.regions) > 1 and regions.is_valid.all()
    assert [stops.within(shape).sum() for shape in regions.geometry] == regions.stops.tolist()


def test_a_new_front_replaces_the_old_one_and_nothing_else(ten_stops, tmp_path):
    folder = tmp_path / "front"
    geovrp.pareto(ten_stops(vehicles=2), decompose="areas", **QUICK).write(folder)
    (folder / "plan-999.geojson").write_text("mine")
    geovrp.pareto(ten_stops(vehicles=2), archive=2, **QUICK).write(folder)
    plans = {f"plan-{number}.geojson" for number in ("001", "002", "999")}
    assert {path.name for path in folder.iterdir()} == plans | {
        "front.csv",
        "front.json",
        "front.png",
        "map.html",
    }


@pytest.mark.parametrize("decompose", ["none", "areas", "clusters"])
@pytest.mark.parametrize("km", [(1,), (0, 0, 0), (2, 2, 2, 2)])
@pytest.mark.parametrize("budget", [{"iterations": 0}, {"time_limit": 0}, {"iterations": 300}])
def test_the_smallest_problems_and_budgets_still_give_a_front(
    problem, tmp_path, decompose, km, budget
):
    front = geovrp.pareto(problem(*km), decompose=decompose, **budget)
    assert len(front.cheapest.stops) == len(km) and front.regions.is_valid.all()
    assert front.cheapest.cost == pytest.approx(200 * km[0], abs=1)


@pytest.mark.parametrize("decompose", ["none", "areas", "clusters"])
def test_stops_that_nobody_can_serve_are_listed_in_every_plan(problem, decompose):
    for demand, served in (([1, 9, 1], 2), ([9, 9, 9], 0)):
        made = problem(1, 2, 3, demand=demand, options={"capacity": 5})
        for plan in geovrp.pareto(made, decompose=decompose, **QUICK).plans:
            assert len(plan.stops) == served and set(plan.unserved.reason_code) == {"capacity"}


def test_areas_take_batteries_and_soft_windows(plan):
    """The stops b, c at 1 and 2 km form one area, and d, e at 14 and 15 km the other."""
    van = {"id": "van", "count": 2, "max_stops": 2, "shift_start": "08:00", "cost_per_km": 1}
    van |= {"battery_kwh": 16, "kwh_per_km": 1}
    sites = {"type": ["customer"] * 4 + ["charger"], "charge_kw": [None] * 4 + [36]}
    sites |= {"windows": ["07:00-08:00"] * 3 + [""] * 2, "late_cost_per_min": [1] * 3 + [""] * 2}
    with watching_areas() as calls:
        solving = {"decompose": geovrp.Areas(count=2)}
        result = plan(1, 2, 14, 15, 9, fleet=van, **sites, solving=solving)

    # b is 100 s late, and c 200 s. The other van reaches the charger at 9 km with 7 kWh, and needs
    # 12 to get back to it. That takes 500 s, so d is 1,400 + 500 s late.
    near, far = 4 + (100 + 200) / 60, 30 + 1900 / 60
    costs = {"".join(stop.id for stop in area.stops): found.cost for area, _, found in calls}
    assert costs == pytest.approx({"bc": near, "de": far, "bcde": near + far}, rel=2e-3)
    whole, merged, _ = calls[-1]
    visits = [
        "".join(whole.stops[code].id if code >= 0 else "f" for code in tour.stops)
        for tour in merged.start.tours
    ]
    assert sorted(visits) == ["bc", "fdef"]
    assert result.cost == pytest.approx(near + far, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exact_vehicles": 3}, "only 2 vehicles in the fleet"),
        ({"exact_vehicles": 0}, "`exact_vehicles` is 0"),
        ({"balance_by": "load"}, "`balance_by` is 'load'. Use one of"),
        ({"decompose": "grid"}, "`decompose` is 'grid'"),
        ({"decompose": geovrp.Areas(merge_after=2)}, "`Areas.merge_after` is 2"),
        ({"decompose": geovrp.Areas(count=0)}, "`Areas.count` is 0"),
        ({"decompose": geovrp.Clusters(size=2.5)}, "`Clusters.size` is 2.5"),
        ({"decompose": geovrp.Clusters(criteria=("size",))}, "is 'size'. Use one of: diameter"),
        ({"archive": 1}, "`archive` is 1"),
        ({"population": 10**6}, "`population` is 1000000"),
    ],
)
def test_bad_options_are_refused_by_name(ten_stops, options, message):
    with pytest.raises(geovrp.InputError, match=message):
        geovrp.pareto(ten_stops(vehicles=2), **options)


def test_what_cannot_be_balanced_is_refused_by_name(problem):
    electric = problem(1, fleet={"id": "van", "battery_kwh": 9, "kwh_per_km": 1})
    for run in (
        lambda: geovrp.solve(electric, decompose="clusters"),
        lambda: geovrp.solve(electric, exact_vehicles=1),
    ):
        with pytest.raises(geovrp.InputError, match="batteries"):
            run()
    with pytest.raises(geovrp.InputError, match="`balance_by` goes with `balance`"):
        geovrp.solve(problem(1), balance_by="time")
    with pytest.raises(geovrp.InputError, match="`start_from` and locks do not apply"):
        geovrp.solve(problem(1), decompose="areas", start_from="plan.json")
    with pytest.raises(geovrp.InputError, match="work was found for only 1"):
        fleet = [{"id": "van", "count": 1, "skills": "a"}, {"id": "bike", "count": 1}]
        geovrp.pareto(problem(1, 2, skills=["a", "a"], fleet=fleet), exact_vehicles=2, **QUICK)


FEW = {"iterations": 1500, "threads": 1}
ELECTRIC = {"id": "van", "count": 2, "cost_per_km": 1, "battery_kwh": 16, "kwh_per_km": 1}


def days(front):
    routes = [plan.summary()["routes"] for plan in front.plans]
    return [sorted((route["duration"] for route in own), reverse=True) for own in routes]


@pytest.fixture
def electric(problem):
    """The stop at 10 km takes 2,000 s of driving, and 400 s of charging at 9 km."""
    sites = {"type": ["customer"] * 4 + ["charger"], "charge_kw": [None] * 4 + [36]}
    return problem(1, 2, 3, 10, 9, fleet=ELECTRIC, service_min=[1000 / 60] * 4 + [0], **sites)


@pytest.mark.parametrize("against", [None, "longest"])
def test_charging_counts_in_the_days_of_a_front(electric, against):
    front = geovrp.pareto(electric, against=against, **FEW)
    # The second van takes the stops up to 1, 2 and 3 km.
    assert [plan.cost for plan in front.plans[:3]] == pytest.approx([20, 22, 24], abs=0.05)
    wanted = [6400, 5400, 1200, 4400, 2400]
    assert [day for own in days(front)[:3] for day in own] == pytest.approx(wanted, abs=10)
    assert days(front)[3] == pytest.approx([3600, 3400], abs=10)
    assert geovrp.check(electric, front)


def test_a_front_with_batteries_keeps_the_locks(electric):
    start = {"routes": [{"vehicle": "van-2", "stops": ["b", "c", "d", "f", "e"]}]}
    front = geovrp.pareto(electric, against="longest", start_from=start, lock_stops=["b"], **FEW)
    for plan in front.plans:
        assert plan.stops.set_index("id").vehicle["b"] == "van-2"
    assert days(front)[-1] == pytest.approx([3600, 3400], abs=10)


def test_a_front_keeps_soft_windows_and_constraints_of_your_own(problem):
    van = {"id": "van", "count": 2, "shift_start": "08:00", "cost_per_km": 1}
    late = {"windows": ["07:00-08:00", "", "", ""], "late_cost_per_min": [0.6, "", "", ""]}
    made = problem(1, 2, 3, 4, fleet=van, service_min=[1000 / 60] * 4, **late)
    front = geovrp.pareto(made.with_constraint(lambda route: ()), against="longest", **FEW)
    # The first stop is 100 s late in every plan, which costs 1.
    assert [plan.cost for plan in front.plans] == pytest.approx([9, 11, 13], abs=0.05)
    assert [own[0] for own in days(front)] == pytest.approx([4800, 3800, 2800], abs=10)


@pytest.fixture
def two_rings():
    """Six stops round three others. By the matrix, it is cheap to stay on a ring."""
    angles = np.radians([0, 60, 120, 180, 240, 300, 10, 130, 250])
    radii = np.array([0.02] * 6 + [0.005] * 3)
    stops = pandas.DataFrame({"id": list("Hbcdefgxyz"), "type": ["depot"] + ["customer"] * 9})
    stops["lon"] = 25 + np.append(0.05, radii * np.cos(angles))
    stops["lat"] = np.append(0, radii * np.sin(angles))
    stops["demand"], ring = [0] + [1] * 9, np.array([0] + [1] * 6 + [2] * 3)
    matrix = pandas.DataFrame(
        {"from": a, "to": b, "duration_s": length, "distance_m": length}
        for (i, a) in enumerate(stops.id)
        for (j, b) in enumerate(stops.id)
        for length in [(i != j) * (100 + 50 * (ring[i] != ring[j]))]
    )

    def make(**van):
        fleet = pandas.DataFrame([{"id": "van", "count": 2, "capacity": 6} | van])
        return geovrp.Problem.on_matrix(matrix, stops, fleet=fleet)

    return make


@pytest.mark.parametrize("van", [{}, {"battery_kwh": 9, "kwh_per_km": 1}], ids=["plain", "battery"])
def test_compact_routes_keep_out_of_each_others_hulls(two_rings, van):
    made = two_rings(**van)
    front = geovrp.pareto(made, against="overlap", **FEW)
    assert (front.cheapest.cost, front.cheapest.overlap) == (1300, pytest.approx(1 / 3))
    assert front.fairest.overlap == 0 and front.fairest.cost in (1350, 1400)
    assert geovrp.solve(made, compact=True, **FEW).summary()["overlap"] == front.knee.overlap


def test_a_stored_front_is_checked_with_its_files_and_its_figures(two_rings, tmp_path):
    made, folder = two_rings(), tmp_path / "front"
    geovrp.pareto(made, against="overlap", **FEW).write(folder)
    assert geovrp.check(made, folder).cost == 1300 and geovrp.check(made, folder)
    assert pandas.read_csv(folder / "front.csv").overlap.iloc[-1] == 0
    stored = json.loads((folder / "front.json").read_text())
    assert stored["against"] == "overlap"
    stored["plans"][0] |= {"overlap": 0.1, "longest": 700}
    stored["plans"][1]["cost"] = 1
    faults = geovrp.check(made, stored).violations
    assert faults[0] == "plan 1: its `longest` is 800, not 700 as it states"
    assert faults[1].startswith("plan 1: its `overlap` is 0.333") and faults[2].startswith("plan 2")
    (folder / "plan-002.geojson").unlink()
    assert geovrp.check(made, folder).violations == ("plan-002.geojson: the file is missing",)
    with pytest.raises(geovrp.InputError, match="is a front"):
        geovrp.solve(made, start_from=folder)
    for damage in ({"plans": []}, {"plans": [3]}, {"against": "x"}, {"balance_by": None}):
        with pytest.raises(geovrp.InputError, match="is damaged"):
            geovrp.check(made, stored | damage)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "longest"}, "`against` goes with `balance`"),
        ({"balance": True, "against": "gini"}, "`against` is 'gini'. Use one of: variance"),
        ({"balance": True, "compact": True}, "`compact` and `balance` exclude each other"),
        ({"balance": True, "against": "overlap", "balance_by": "cost"}, "has no effect on"),
    ],
)
def test_options_of_another_front_are_refused_by_name(ten_stops, options, message):
    with pytest.raises(geovrp.InputError, match=message):
        geovrp.solve(ten_stops(), **options)


@pytest.mark.parametrize("against", ["longest", "overlap"])
def test_every_plan_of_a_front_keeps_to_the_zones(two_rings, against):
    west, east = shapely.box(24, -1, 24.999, 1), shapely.box(24.999, -1, 26, 1)
    zones = geopandas.GeoDataFrame({"id": ["west", "east"]}, geometry=[west, east], crs=4326)
    for plan in geovrp.pareto(two_rings(count=3), against=against, zones=zones, **FEW).plans:
        sides = plan.stops.within(west).groupby(plan.stops.vehicle).nunique()
        assert len(plan.stops) == 9 and set(sides) == {1}
