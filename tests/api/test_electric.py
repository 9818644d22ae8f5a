"""Batteries, cold chains, soft windows, ride limits and own constraints, on one straight road."""

import json
from dataclasses import replace

import matplotlib.image
import pytest
from pytest import approx

import geovrp
from geovrp.model.checker import check

VAN = {"id": "van", "battery_kwh": 10, "kwh_per_km": 1}
FRIDGE = {"id": "van", "temp_min": 2, "temp_max": 8, "warming_per_min": 0.5, "cooling_per_min": 0.1}
HOURLY = {"id": "van", "cost_per_hour": 60, "shift_start": "08:00"}
CHAIN = {"type": ["charger", "charger", "customer"], "charge_kw": [36, 36, None]}
pytestmark = pytest.mark.filterwarnings("error::geovrp.InputWarning")


def near(value):
    """The drawn road is true to a few parts in 10,000."""
    return approx(value, rel=2e-3, abs=0.02)


def order(plan):
    return " ".join("".join(route["stops"]) for route in plan.summary()["routes"])


def reasons(plan):
    return dict(zip(plan.unserved.id, plan.unserved.reason_code, strict=True))


def test_a_van_hops_from_charger_to_charger_and_takes_only_what_it_needs(plan):
    result = plan(9, 18, 22, fleet=VAN, **CHAIN)
    assert order(result) == "bcdcb"
    [route] = result.routes.itertuples()
    assert route.charged_kwh == near(44 - 10) and route.charging_s == near(34 * 100)
    assert route.lowest_kwh == near(0) and route.duration_s == near(4400 + 3400)
    assert result.chargers.sequence.tolist() == [1, 2, 4, 5]


def test_a_stop_out_of_range_even_with_charging_says_so(plan):
    result = plan(9, 18, 24, 22, fleet=VAN, **{k: [*v, v[-1]] for k, v in CHAIN.items()})
    assert reasons(result) == {"d": "battery"} and "out of range" in result.unserved.reason[0]


def test_a_window_that_charging_puts_out_of_reach_is_not_called_out_of_range(plan):
    result = plan(9, 18, 22, fleet=VAN, **CHAIN, close=[None, None, "00:45"])
    assert reasons(result) == {"d": "time_window"}


def test_a_wait_for_a_window_is_spent_charging(plan):
    windows = ["08:10-08:10", "09:00-09:00", "09:03-09:03"]
    result = plan(4, 6, 7, fleet=VAN | HOURLY, charge_kw=[10, None, None], windows=windows)
    assert result.stops.charging_s.tolist() == near([4 / 10 * 3600, 0, 0])


def test_another_customer_s_socket_brings_a_stop_in_range(plan):
    result = plan(4.5, 9, fleet=VAN, charge_kw=[22, None])
    assert reasons(result) == {"c": "battery"}  # 4.5 km there and 9 km back is too far.
    assert order(plan(4.5, 7, fleet=VAN, charge_kw=[22, None])) in ("bc", "cb")


def test_a_van_charges_at_the_depot_before_it_leaves(plan):
    result = plan(4, fleet=VAN | {"start_kwh": 1}, at_depot={"charge_kw": 36}, charge_kw=[None])
    assert order(result) == "b" and result.routes.departure_s[0] == near((8 - 1) * 100)


def test_the_quicker_charger_wins_when_hours_are_paid(plan):
    chargers = {"type": ["charger", "charger", "customer"], "charge_kw": [7, 70, None]}
    result = plan(5, 8, 7, fleet=VAN | HOURLY, **chargers)
    assert result.chargers.id.tolist() == ["c"]


def test_a_van_waits_with_shut_doors_until_it_is_cold_enough(plan):
    # Each service adds 5 degrees of the 6 allowed, so 4 must go first: 40 min, the drive included.
    result = plan(1, 2, 3, fleet=FRIDGE, service_min=[10, 10, 13])
    assert reasons(result) == {"d": "temperature"}
    assert result.stops.wait_s.tolist() == near([0, 2400 - 100])
    assert result.stops.temperature.tolist() == near([2, 3])
    assert result.stops.temperature_after.tolist() == near([7, 8])


@pytest.mark.parametrize(("price", "vans"), [(0.1, 1), (10, 2)])
def test_lateness_is_weighed_against_another_van(plan, price, vans):
    fleet = HOURLY | {"count": 2, "fixed_cost": 50}
    soft = {"close": ["08:05"] * 2, "late_cost_per_min": [price] * 2, "service_min": [20, 20]}
    result = plan(3, 3, fleet=fleet, **soft)
    assert len(result.routes) == vans
    assert result.cost == near(vans * (50 + 10) + 40 + (2 - vans) * 20 * price)
    assert result.stops.late_s.sum() == near((2 - vans) * 1200)


def test_food_with_a_ride_limit_is_fetched_late_rather_than_kept_waiting(plan):
    food = {"pickup": [1, None], "deliver_to": ["c", None], "max_ride_min": [30, None]}
    fleet = HOURLY | {"capacity": 5}
    result = plan(1, 2, fleet=fleet, **food, windows=["08:00-11:45", "12:00-13:00"])
    assert result.stops.arrival_s[0] + result.stops.wait_s[0] >= 11.5 * 3600
    too_early = plan(1, 2, fleet=fleet, **food, windows=["08:00-11:00", "12:00-13:00"])
    assert reasons(too_early) == {"b": "max_ride", "c": "max_ride"}


def test_a_ride_limit_on_a_delivery_counts_from_the_last_reload(plan):
    limited = {"max_ride_min": [6, 6], "service_min": [10, 10]}
    assert len(plan(2, 3, fleet={"id": "van"}, **limited).unserved) == 1
    assert order(plan(2, 3, fleet={"id": "van", "reload_min": 5}, **limited)) in ("bac", "cab")


def test_an_own_constraint_shapes_the_timetable_and_the_routes(plan, problem):
    def reserve(route):
        return [visit.battery_kwh >= 3 for visit in route.visits]

    chargers = {"type": ["charger", "customer"], "charge_kw": [36, None]}
    free, kept = (plan(3, 4.5, fleet=VAN, **chargers, constraint=c) for c in (None, reserve))
    assert order(free) == "c" and kept.routes.charged_kwh[0] == near(2)
    verdict = geovrp.check(problem(3, 4.5, fleet=VAN, **chargers).with_constraint(reserve), free)
    assert "misses `reserve`" in verdict.violations[0]


def test_an_own_constraint_needs_no_battery(plan):
    def half_an_hour(route):
        yield route.visits[-1].begin_s - route.visits[0].departure_s <= 1800
        yield len(route.visits) <= 4

    result = plan(1, 2, 3, 4, 10, constraint=half_an_hour)
    assert reasons(result) == {"f": "constraint"} and result.distance == near(2 * 2000 + 2 * 4000)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda v: v.begin_s * v.begin_s <= 1, "must be linear"),
        (lambda v: 0 <= v.begin_s <= 1, "Yield each inequality"),
        (lambda v: v.begin_s == 1, "yield both"),
        (lambda v: v.begin_s, "Yield inequalities"),
        (lambda v: v.battery_kwh >= 1, "which 'van' does not have"),
        (lambda v: v.temperature_after >= 3, "lowest temperature"),
    ],
)
def test_a_constraint_that_cannot_be_kept_to_is_refused(plan, rule, message):
    with pytest.raises(geovrp.InputError, match=message):
        plan(1, fleet=FRIDGE, constraint=lambda route: [rule(route.visits[1])])


@pytest.mark.parametrize("name", ["out/", "p.geojson", "p.json", "p.vroom.json"])
def test_a_stored_plan_keeps_its_chargers_apart_from_its_reloads(problem, tmp_path, name):
    fleet = VAN | {"reload_min": 30, "capacity": 9, "cost_per_hour": 9, "battery_kwh": 0.3}
    made = problem(
        0.1, -0.09, fleet=fleet, demand=[1, 1], at_depot={"charge_kw": 36}, charge_kw=[None] * 2
    )
    result = geovrp.solve(made, iterations=500)
    assert order(result) in ("bac", "cab") and result.summary()["routes"][0]["chargers"] == [1]
    result.write(f"{tmp_path}/{name}")
    verdict = geovrp.check(made, tmp_path / name)
    assert verdict and verdict.cost == approx(result.cost)
    again = geovrp.solve(made, iterations=50, start_from=tmp_path / name, lock_routes=["van"])
    assert again.summary()["routes"] == result.summary()["routes"]


def test_check_finds_a_plan_without_its_charger(problem, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps({"routes": [{"vehicle": "van", "stops": ["b", "d", "c", "b"]}]}))
    [violation] = geovrp.check(problem(9, 18, 22, fleet=VAN, **CHAIN), path).violations
    assert "kWh short of reaching 'd'" in violation


@pytest.mark.parametrize(
    ("position", "change", "code"),
    [
        (1, {"charging": 1.0}, "battery"),
        (1, {"charging": 5000.0}, "timetable"),
        (3, {"charging": 1.0}, "battery"),
        (3, {"battery": (9.0, 9.0)}, "figures"),
        (3, {"temperature": (2.0, 2.0)}, "figures"),
        (3, {"lateness": 0.0}, "figures"),
    ],
)
def test_the_checker_replays_the_gauges(plan, position, change, code):
    late = {"close": [None, None, "08:01"], "late_cost_per_min": [None, None, 1]}
    result = plan(9, 18, 22, fleet=VAN | FRIDGE | HOURLY, **CHAIN, **late, service_min=[0, 0, 5])
    case, solution = result._records.case, result._records.solution
    steps = list(solution.routes[0].steps)
    steps[position] = replace(steps[position], **change)
    tampered = replace(solution, routes=(replace(solution.routes[0], steps=tuple(steps)),))
    assert code in {violation.code for violation in check(case, tampered)}


def test_the_folder_has_a_picture_only_if_there_are_gauges(plan, tmp_path):
    plan(9, 18, 22, fleet=VAN | FRIDGE | {"id": "$\\x$"}, **CHAIN).write(tmp_path / "electric")
    green = matplotlib.image.imread(tmp_path / "electric/gauges.png")[..., :3] - (
        0.106,
        0.471,
        0.216,
    )
    assert (abs(green).max(axis=2) < 0.05).sum() > 100
    plan(1).write(tmp_path / "plain")
    assert not (tmp_path / "plain/gauges.png").exists()
    with pytest.raises(geovrp.InputError, match="no vehicle has a battery"):
        plan(1).write(tmp_path / "plain.gauges.png")


def test_chargers_come_from_the_map_on_request(street, plan):
    for point, tags in (
        ((7000, 5), {"socket__type2__output": "11 kW;22kW", "socket__chademo__output": "36000 W"}),
        ((7500, 5), {"charging_station__output": "150 kW", "access": "private"}),
        ((7600, 5), {"charging_station__output": "150 kW", "bicycle": "yes"}),
        ((7700, 900), {"charging_station__output": "150 kW"}),
    ):
        street.way(point, (point[0] + 1, point[1]), highway=None)
        street.node(point, amenity="charging_station", **tags)
    assert reasons(plan(8, fleet=VAN)) == {"b": "battery"}
    result = plan(8, fleet=VAN | HOURLY, options={"map_chargers": True})
    assert set(result.chargers.id) == {"n3"} and result.routes.charging_s[0] == near(600)
    with pytest.raises(geovrp.InputError, match="battery_kwh"):
        plan(8, options={"map_chargers": True})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"charge_kw": [22]}, "nothing is charged"),
        ({"late_cost_per_min": [1]}, "none can be late"),
        ({"late_cost_per_min": [1], "close": ["09:00"]}, "counts as seconds"),
    ],
)
def test_a_column_that_cannot_do_what_it_says_gets_a_warning(problem, columns, message):
    with pytest.warns(geovrp.InputWarning, match=message):
        problem(1, **columns)


SCHNEIDER = """StringID Type x y demand ReadyTime DueDate ServiceTime
D0 d 0 0 0 0 100 0
S1 f 3 4 0 0 100 0
C1 c 6 8 1 0 100 2

Q Vehicle fuel tank capacity /12.0/
C Vehicle load capacity /200.0/
r fuel consumption rate /1.0/
g inverse refueling rate /3.0/
v average Velocity /1.0/
"""


def test_a_schneider_file_is_solved_and_its_solution_checked(run, tmp_path):
    (tmp_path / "tiny.txt").write_text(SCHNEIDER)
    [route] = run("solve tiny.txt --iterations 100 --json -o tiny.sol -o out/").json["routes"]
    assert route["stops"] == ["S1", "C1", "S1"] and route["duration"] == 20 + 2 + 3 * 8
    assert "valid" in run("check tiny.txt tiny.sol").stdout
    (tmp_path / "tiny.txt").write_text(SCHNEIDER.replace("C1 c 6 8", "C1 c 6"))
    assert "tiny.txt, line 4" in run("solve tiny.txt", status=2).stderr


@pytest.mark.parametrize(
    ("name", "vehicles", "distance"), [("c103C5", 1, 175.37), ("rc102C10", 4, 423.51)]
)
def test_small_published_optima_are_reached(data, name, vehicles, distance):
    problem = geovrp.Problem.read(data / f"benchmarks/evrptw/{name}.txt", minimize="vehicles")
    result = geovrp.solve(problem, iterations=5000, threads=1)
    assert (len(result.routes), result.distance) == (vehicles, approx(distance, abs=0.01))
