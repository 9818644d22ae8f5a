"""`solve`, `pareto` and `check` with zones."""

import itertools
import math
import warnings
from collections import Counter

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geovrp
from geovrp.solvers.decomposition import sizes
from tests.rules.road import on_road, reasons, routes
from tests.town import lon_lat, stops_at

pytestmark = pytest.mark.filterwarnings("ignore:.*can get no vehicle")


def strips(**kilometres):
    """Zones across the road of `on_road`, each between two kilometres."""
    boxes = [shapely.box(8 + a / 70, 49.9, 8 + b / 70, 50.1) for a, b in kilometres.values()]
    return geopandas.GeoDataFrame({"id": list(kilometres)}, geometry=boxes, crs=4326)


NEAR_AND_FAR = strips(near=(-1, 5), far=(5, 20))
FOUR = {"a": 2, "b": 4, "c": 6, "d": 8}


def solved(problem, zones=NEAR_AND_FAR, crossing_cost=None, iterations=500, **options):
    how = {"zones": zones, "crossing_cost": crossing_cost}
    plan = geovrp.solve(problem, iterations=iterations, threads=1, **how, **options)
    assert geovrp.check(problem, plan, **how).violations == ()
    return plan


def groups(plan):
    return sorted("".join(sorted(set(stops) - {"hub"})) for stops in routes(plan).values())


@pytest.mark.parametrize(
    ("crossing_cost", "expected", "cost", "crossings"),
    [
        (None, ["ab", "cd"], 24, 0),
        (5, ["ab", "cd"], 24, 0),
        (3, ["abcd"], 22, 2),
        (0, ["abcd"], 16, 2),
    ],
)
def test_a_route_leaves_its_zone_only_where_that_pays(crossing_cost, expected, cost, crossings):
    plan = solved(on_road(FOUR, {"count": 2}), crossing_cost=crossing_cost)
    assert (groups(plan), plan.cost, plan.summary()["crossings"]) == (expected, cost, crossings)
    assert dict(zip(plan.stops.id, plan.stops.zone, strict=True)) == {
        "a": "near", "b": "near", "c": "far", "d": "far"
    }  # fmt: skip
    assert plan.routes.crossings.sum() == crossings


def test_a_vehicle_keeps_to_its_own_zone_and_the_others_go_where_they_are_needed():
    fleet = {"id": "dear", "zone": "far", "cost_per_km": 3}, {"id": "cheap"}
    plan = solved(on_road(FOUR, *fleet))
    assert dict(zip(plan.routes.vehicle, plan.routes.zone, strict=True)) == {
        "dear": "far", "cheap": "near"
    }  # fmt: skip
    assert plan.cost == 3 * 16 + 8
    assert [(zone["id"], zone["distance_m"]) for zone in plan.summary()["zones"]] == [
        ("near", 8000), ("far", 16000)
    ]  # fmt: skip


def _random_problem(seed):
    rng = np.random.default_rng(seed)
    names, xy = ["hub", *"abcdef"], rng.integers(0, 30, (7, 2))
    demand = dict(zip(names, [0, *rng.integers(1, 4, 6).tolist()], strict=True))
    km = {
        (a, b): int(np.abs(p - q).sum())
        for (a, p), (b, q) in itertools.product(zip(names, xy, strict=True), repeat=2)
    }
    rows = [
        {"id": name, "lat": 50, "lon": 8 + (x + 0.5) / 70, "demand": demand[name]}
        for name, (x, _) in zip(names, xy, strict=True)
    ]
    rows[0]["type"] = "depot"
    fleet = [
        {
            "id": f"v{n}",
            "capacity": int(rng.integers(4, 12)),
            "cost_per_km": int(rng.integers(1, 3)),
        }
        | {"zone": rng.choice([None, None, "x", "y", "z"])}
        for n in range(3)
    ]
    matrix = [
        {"from": a, "to": b, "duration_s": 60 * d, "distance_m": 1000 * d}
        for (a, b), d in km.items()
    ]
    zone = {name: "xyz"[x // 10] for name, (x, _) in zip(names, xy, strict=True)}
    return rows, fleet, matrix, km, demand, zone


def _optimum(fleet, km, demand, zone, price):
    """The fewest unserved stops, and then the least cost, over all ways to share the stops out."""

    def cost(vehicle, stops):
        if not stops:
            return 0
        counts = Counter(zone[stop] for stop in stops)
        outside = len(stops) - (
            counts[vehicle["zone"]] if vehicle["zone"] else max(counts.values())
        )
        if sum(map(demand.get, stops)) > vehicle["capacity"] or (outside and price is None):
            return math.inf
        tours = (["hub", *order, "hub"] for order in itertools.permutations(stops))
        shortest = min(sum(map(km.get, itertools.pairwise(tour))) for tour in tours)
        return vehicle["cost_per_km"] * shortest + outside * (price or 0)

    subsets = [own for size in range(7) for own in itertools.combinations("abcdef", size)]
    costs = [{stops: cost(vehicle, stops) for stops in subsets} for vehicle in fleet]
    ranks = []
    for owners in itertools.product(range(4), repeat=6):
        shares = (
            tuple(s for s, o in zip("abcdef", owners, strict=True) if o == n) for n in range(3)
        )
        if (total := sum(map(dict.get, costs, shares))) < math.inf:
            ranks.append((owners.count(3), total))
    return min(ranks)


IDLE_RULES = {
    "plain": ({}, {}),
    "further rules": ({"setup_min": 1}, {}),
    "battery": ({}, {"battery_kwh": 900, "kwh_per_km": 0.1}),
}
"""Each changes no cost, and takes another way through the solvers."""


@pytest.mark.parametrize("rules", IDLE_RULES)
@pytest.mark.parametrize("price", [None, 7])
def test_small_problems_reach_the_optimum_of_brute_force(rules, price):
    zones, (of_stop, of_vehicle) = strips(x=(0, 10), y=(10, 20), z=(20, 30)), IDLE_RULES[rules]
    for seed in range(4 if rules == "battery" else 12):
        rows, fleet, matrix, km, demand, zone = _random_problem(seed)
        rows[1:] = [row | of_stop for row in rows[1:]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", geovrp.InputWarning)
            problem = geovrp.Problem.on_matrix(matrix, rows, fleet=[v | of_vehicle for v in fleet])
        plan = solved(problem, zones, price, iterations=1500)
        expected = _optimum(fleet, km, demand, zone, price)
        assert (len(plan.unserved), plan.cost) == pytest.approx(expected), seed


@pytest.mark.parametrize("rules", [{}, {"setup_min": 1}])
def test_a_reload_is_no_way_into_another_zone(rules):
    stops = {name: (km, {"demand": 1} | rules) for name, km in FOUR.items()}
    van = {"count": 2, "capacity": 1, "reload_min": 5, "fixed_cost": 100}
    assert groups(solved(on_road(stops, van))) == ["ab", "cd"]
    assert solved(on_road(stops, van), crossing_cost=10).cost == 100 + 40 + 20


def test_a_delivery_in_parts_pays_once_for_each_visit():
    stops = {"a": (2, {"demand": 9, "split": "yes"}), "c": 6, "d": 8}
    plan = solved(on_road(stops, {"count": 2, "capacity": 10}), crossing_cost=3)
    assert (groups(plan), plan.cost) == (["acd"], 16 + 3)


def test_with_more_zones_than_vehicles_the_largest_are_served():
    problem = on_road(FOUR | {"e": 9}, {"count": 1})
    with pytest.warns(geovrp.InputWarning, match="1 of the zones with stops can get no vehicle"):
        plan = solved(problem)
    assert groups(plan) == ["cde"]
    assert set(plan.unserved.reason) == {
        "the fleet is full: no vehicle was left for its zone 'near'"
    }


def test_unserved_stops_name_the_zone_that_rules_them_out():
    stops = {"a": (2, {"pickup": 1, "deliver_to": "d"}), "b": 4, "c": 6, "d": 8}
    problem = on_road(stops, {"zone": "far", "capacity": 5})
    plan = solved(problem)
    assert reasons(plan) == {"a": "zone", "b": "zone", "d": "zone"}
    said = dict(zip(plan.unserved.id, plan.unserved.reason, strict=True))
    assert "'a' is in 'near' and 'd' is in 'far'" in said["a"]
    assert "its zone 'near' has no vehicle" in said["b"]
    assert solved(problem, crossing_cost=50).cost == 16 + 2 * 50


def test_the_check_finds_a_route_that_leaves_its_zone_and_prices_it_if_allowed():
    problem, plan = on_road(FOUR), {"routes": [{"vehicle": "van", "stops": list("cdb")}]}
    plan["unserved"] = [{"id": "a"}]
    assert geovrp.check(problem, plan)
    assert geovrp.check(problem, plan, zones=NEAR_AND_FAR).violations == (
        "van: it leaves its zone 'far' for 'b' in 'near'",
    )
    assert geovrp.check(problem, plan, zones=NEAR_AND_FAR, crossing_cost=2.5).cost == 18.5


def test_a_start_plan_is_brought_into_the_zones_unless_it_is_locked():
    problem, start = on_road(FOUR, {"count": 2}), {"routes": [{"stops": list("abcd")}]}
    assert groups(solved(problem, start_from=start)) == ["ab", "cd"]
    assert set(routes(solved(problem, start_from=start, lock_stops=["d"]))["van-1"]) == {"c", "d"}
    with pytest.raises(geovrp.InputError, match="locked stop 'c' is in the zone 'far'"):
        solved(problem, start_from=start, lock_routes=["van-1"])


@pytest.mark.parametrize(("price", "expected", "cost"), [(None, "ab", 24), (1, "abcd", 18)])
def test_a_vehicle_under_way_keeps_the_zone_of_what_it_has_done(price, expected, cost):
    problem = on_road(FOUR | {"a": (2, {"done": "yes"})}, {"count": 2})
    start = {"routes": [{"vehicle": "van-1", "stops": ["a", "b"]}]}
    plan = solved(problem, crossing_cost=price, start_from=start, now="08:03")
    assert ("".join(sorted(routes(plan)["van-1"])), plan.cost) == (expected, cost)


def test_goods_on_board_are_delivered_even_in_another_zone():
    stops = {"a": (2, {"done": "yes", "demand": 1}), "c": (6, {"demand": 1}), "d": 8}
    start = {"routes": [{"vehicle": "van-1", "stops": ["a", "c"]}]}
    plan = solved(on_road(stops, {"count": 2, "capacity": 5}), start_from=start, now="08:03")
    assert (groups(plan), plan.summary()["crossings"]) == (["ac", "d"], 1)


def test_every_plan_of_a_front_keeps_to_the_zones():
    problem = on_road(FOUR | {"e": 9, "f": 1}, {"count": 3})
    front = geovrp.pareto(problem, zones=NEAR_AND_FAR, iterations=500, threads=1)
    assert front.cheapest.cost == 8 + 18
    for plan in front.plans:
        assert all(set(own) <= set("abf") or set(own) <= set("cde") for own in groups(plan))


def test_a_bound_holds_with_zones():
    plan = solved(on_road(FOUR, {"count": 2}), bound=True)
    assert 16 <= plan.lower_bound <= plan.cost == 24


def test_zone_options_that_do_nothing_are_named():
    with pytest.raises(geovrp.InputError, match="`crossing_cost` goes with `zones`"):
        geovrp.solve(on_road(FOUR), crossing_cost=1)
    with pytest.raises(geovrp.InputError, match="Did you mean 'near'"):
        geovrp.solve(on_road(FOUR, {"zone": "naer"}), zones=NEAR_AND_FAR)
    with pytest.warns(geovrp.InputWarning, match="`zone` is not used without `zones`"):
        plan = geovrp.solve(on_road(FOUR, {"zone": "near"}), iterations=50, threads=1)
    assert plan.cost == 16
    assert "zone" not in plan.routes


@pytest.mark.parametrize("fleet", [[{"count": 3}], [{"id": z, "zone": z} for z in "xyz"]])
def test_a_large_problem_is_cut_into_areas_within_its_zones(monkeypatch, fleet):
    monkeypatch.setattr(sizes, "FROM_STOPS", 10)
    monkeypatch.setattr(sizes, "FEW_ROUTES", 1)
    stops = {f"s{km}": km - 0.5 for km in range(1, 31)}
    problem = on_road(stops, *(own | {"max_stops": 12} for own in fleet))
    assert sizes.is_large(problem._case.instance)
    plan = solved(problem, strips(x=(0, 10), y=(10, 20), z=(20, 30)))
    assert (plan.status, plan.cost) == ("feasible", 19 + 39 + 59)


def test_zones_hold_in_traffic():
    traffic = pandas.DataFrame([{"start": "08:00", "end": "09:00", "speed_factor": 0.5}])
    plan = solved(on_road(FOUR, {"count": 2}, traffic=traffic))
    assert (groups(plan), plan.cost) == (["ab", "cd"], 24)


def test_no_walk_joins_the_doors_of_two_zones(town):
    town.way((0, 0), (500, 0), (1000, 0))
    kinds = ["depot", *[None] * 4]
    stops = stops_at(*((x, 5) for x in (0, 480, 490, 510, 520)), type=kinds, setup_min=3)
    halves = [shapely.box(*lon_lat((x, -100)), *lon_lat((x + 600, 100))) for x in (-100, 500)]
    zones = geopandas.GeoDataFrame({"id": ["west", "east"]}, geometry=halves, crs=4326)
    problem = geovrp.Problem.on_roads(town.roads(), stops)
    plan = geovrp.solve(problem, zones=zones, walk=100, iterations=300, threads=1)
    assert groups(plan) == ["bc", "de"]
    assert plan.duration < 4 * 180 + 2 * 150
    assert geovrp.check(problem, plan, zones=zones, walk=100)
