"""The further rules and replanning, together with batteries, cold chains and soft windows."""

import os
import random

import pytest

import geovrp
from benchmarks.rules.problems import RULES, clock, random_problem
from geovrp.errors import InputError
from tests.rules.road import on_road, reasons, routes, solved
from tests.rules.test_replanning import DONE, PARCEL, morning, replanned

MORE = int(os.environ.get("GEOVRP_SEEDS", 0))
ELECTRIC = {"battery_kwh": 50, "kwh_per_km": 1, "capacity": 10}
HOLD = {"temp_min": 0, "temp_max": 10, "warming_per_min": 1, "cooling_per_min": 0.5}
PLUG = {"type": "charger", "charge_kw": 60}


def test_an_electric_waste_truck_charges_between_its_visits_to_the_tip():
    bins = {"a": (10, {"pickup": 8}), "b": (12, {"pickup": 8})}
    sites = {"tip": (20, {"type": "reload"}), "plug": (15, PLUG)}
    truck = ELECTRIC | {"reload_at": "tip", "end_empty": "yes", "cost_per_hour": 60}
    plan = solved(on_road(bins | sites, truck))
    assert [name for name in routes(plan)["van"] if name != "plug"] == ["a", "tip", "b", "tip"]
    assert plan.cost == pytest.approx(56 + 56 + 6)  # Kilometres, their minutes, and 6 kWh.


def test_a_rest_makes_a_stop_with_a_soft_window_late():
    far = {"far": (100, {"close": "09:45", "late_cost_per_min": 2})}
    plan = solved(on_road(far, {"max_driving_min": 60, "rest_min": 20}))
    assert plan.stops.arrival.tolist() == ["10:00:00"]
    assert plan.cost == 200 + 2 * 15


def test_a_driver_rests_while_the_truck_charges():
    truck = {"battery_kwh": 100, "kwh_per_km": 1, "max_driving_min": 100, "rest_min": 45}
    plan = solved(on_road({"a": (70, {}), "plug": (60, PLUG)}, truck | {"cost_per_hour": 60}))
    assert plan.routes.duration_s.tolist() == [pytest.approx(60 * (140 + 45))]


def test_each_late_part_of_a_split_order_pays():
    order = {"demand": 25, "split": "yes", "close": "08:20", "late_cost_per_min": 1}
    plan = solved(on_road({"a": (10, order)}, {"capacity": 10, "reload_min": 0}))
    assert plan.cost == 60 + 10 + 30


def test_a_split_order_is_left_out_whole_if_a_part_is_out_of_range():
    stops = {
        "a": (20, {"demand": 15, "split": "yes"}),
        "b": (5, {"demand": 9}),
        "plug": (-40, PLUG),
    }
    plan = solved(on_road(stops, ELECTRIC | {"reload_min": 0, "shift_end": "10:00"}))
    assert (routes(plan), set(reasons(plan))) == ({"van": ["b"]}, {"a"})


def test_replanning_prices_the_lateness_so_far_and_to_come():
    late = {"late_cost_per_min": 1}
    stops = {
        "a": (20, DONE | late | {"close": "08:15"}),
        "b": (30, PARCEL | late | {"close": "11:00"}),
    }
    plan = replanned(on_road(stops, {"capacity": 5}), morning(van="a b"))
    assert plan.cost == 60 + 5 + 40


@pytest.mark.parametrize(("sites", "visits"), [({}, ["a"]), ({"plug": (22, PLUG)}, ["a", "new"])])
def test_a_van_under_way_has_only_what_is_left_of_its_battery(sites, visits):
    stops = {"a": (20, DONE), "new": (30, {"pickup": 1})}
    plan = replanned(on_road(stops | sites, ELECTRIC), morning(van="a"))
    assert [name for name in routes(plan)["van"] if name != "plug"] == visits
    assert plan.routes.charged_kwh.tolist() == [pytest.approx(10 * len(sites))]


def test_a_warm_hold_cools_before_the_next_stop():
    stops = {"a": (10, DONE | {"service_min": 10}), "b": (12, PARCEL | {"service_min": 10})}
    plan = replanned(on_road(stops, HOLD | {"capacity": 5}), morning(van="a b"), "08:24")
    assert plan.stops.set_index("id").departure["b"] == "08:50:00"


@pytest.mark.parametrize(("now", "left"), [("08:50", {}), ("08:51", {"b": "max_ride"})])
def test_a_ride_counts_from_when_the_goods_were_loaded(now, left):
    stops = {"a": (10, DONE), "b": (20, PARCEL | {"max_ride_min": 60})}
    assert reasons(replanned(on_road(stops, {"capacity": 5}), morning(van="a b"), now)) == left


def test_constraints_of_ones_own_are_refused_when_replanning():
    problem = on_road({"a": (10, DONE)}, {"capacity": 5}).with_constraint(lambda route: [])
    with pytest.raises(InputError, match="constraints of your own"):
        replanned(problem, morning(van="a"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(MORE or 10))
def test_random_electric_days_with_soft_windows_can_be_replanned(seed):
    rng = random.Random(seed)
    stops, matrix, fleet = random_problem(seed, rng.sample(RULES, 3)).tables()
    stops[0]["charge_kw"] = 60
    stops = [
        row | {"late_cost_per_min": 0.5} if row["type"] == "customer" else row for row in stops
    ]
    fleet = [row | {"battery_kwh": rng.randint(15, 40), "kwh_per_km": 1} for row in fleet]
    if seed % 2:
        fleet = [row | HOLD for row in fleet]
        stops[-1]["max_ride_min"] = 60
    try:
        plan = solved(geovrp.Problem.on_matrix(matrix, stops, fleet=fleet))
    except InputError:  # The rules contradict each other.
        return
    now = rng.randint(20, 90)
    left = plan.stops.groupby("id").departure_s.max() if len(plan.stops) else {}
    done = {name for name, time in left.items() if time <= 60 * (480 + now)}
    stops = [row | {"done": "yes" if row["id"] in done else "no"} for row in stops]
    later = replanned(geovrp.Problem.on_matrix(matrix, stops, fleet=fleet), plan, clock(now))
    for vehicle, before in routes(plan).items():
        own = [name for name in before if name in done]
        assert [name for name in routes(later).get(vehicle, []) if name in done] == own
