"""Traffic and the dispatchers' rules together with batteries, areas, bounds and `check`.

`geovrp.solve` raises if the checker refuses a plan.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

import geovrp
from geovrp.model.checker import check_routes
from geovrp.model.instance import (
    Battery,
    Charger,
    ColdChain,
    Depot,
    Instance,
    Stop,
    VehicleType,
    Window,
)
from geovrp.model.setting import Case, Setting
from geovrp.model.traffic_sources import PeriodTravel
from geovrp.model.travel import PlaneTravel
from geovrp.planning.finishing import timed
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.decomposition import sizes
from geovrp.solvers.search import search
from tests.solvers.areas import watching_areas, were_solved_apart
from tests.solvers.brute_force import problem_of
from tests.solvers.rich_problems import RULES, rich_problem

MORE = int(os.environ.get("GEOVRP_SEEDS", 0))


def problem(instance):
    travel = instance.travel["car"]
    points = getattr(travel, "base", travel).points
    return problem_of(Case(instance, Setting(points, [{}] * len(points), real_units=False)))


def with_resources(instance, capacity):
    battery, cold = Battery(capacity, capacity, 1.0), ColdChain(0, capacity / 20, 0.2, 0.1)
    fleet = tuple(replace(own, battery=battery, cold_chain=cold) for own in instance.fleet)
    return replace(instance, fleet=fleet, chargers=(Charger("plug", 2, 3.0),))


def some_rules(seed):
    return {*np.random.default_rng(seed).choice(RULES, 4), RULES[seed % len(RULES)]}


@pytest.mark.parametrize("seed", range(MORE or len(RULES)))
def test_a_battery_that_never_runs_out_loses_nothing_under_any_rule(seed):
    instance = rich_problem(seed, 6, {RULES[seed % len(RULES)], "setup", "windows"})
    plain = geovrp.solve(problem(instance), iterations=3000, threads=1)
    plan = geovrp.solve(problem(with_resources(instance, 1e4)), iterations=600, threads=1)
    assert len(plan._records.solution.missed) == len(plain._records.solution.missed)
    assert plan.cost <= plain.cost * 1.1


@pytest.mark.parametrize("seed", range(MORE or 8))
def test_small_batteries_with_mixed_rules_give_plans_that_check_again(seed):
    rules = some_rules(seed) | ({"traffic"} if seed % 2 else set())
    electric = problem(with_resources(rich_problem(seed, 8, rules), 70))
    plan = geovrp.solve(electric, iterations=100, threads=1)
    assert plan._records.solution.routes
    assert geovrp.check(electric, plan).violations == ()


@pytest.mark.parametrize("seed", range(MORE or 12))
def test_the_compiled_search_prices_soft_windows_as_the_lp_does(seed):
    rules = {"windows", "setup", ("split", "tips", "rest", "under_way")[seed % 4]}
    instance = rich_problem(seed, 9, rules | {"paid", "breaks"} if seed % 3 == 2 else rules)
    early = (replace(s, windows=(Window(s.windows[0].open / 2, 180),)) for s in instance.stops)
    instance = replace(instance, stops=tuple(replace(stop, late_cost=0.7) for stop in early))
    outcome = search(instance, Run(Budget(iterations=300)))
    routes = timed(instance, outcome.tours)
    assert not any(check_routes(problem(instance)._case, routes))
    assert sum(route.cost for route in routes) == pytest.approx(outcome.cost, rel=0.01)


@pytest.mark.filterwarnings("ignore:In areas")
@pytest.mark.parametrize("seed", range(MORE or 5))
def test_areas_keep_related_stops_together(seed, monkeypatch):
    rules = {"one_of", "same_vehicle", "after", "split", "prizes"} | some_rules(seed)
    instance = rich_problem(seed, 60, rules - {"visit", "limited"})
    stops = [
        replace(
            stop,
            one_of=stop.one_of and f"{n // 4}",
            same_vehicle=stop.same_vehicle and f"{n // 3}",
        )
        for n, stop in enumerate(instance.stops)
    ]
    fleet = tuple(replace(vehicle, count=None) for vehicle in instance.fleet)
    instance = replace(instance, stops=tuple(stops), fleet=fleet)
    whole = geovrp.solve(problem(instance), iterations=1000, threads=1, decompose="none")
    if seed % 3:
        for name, size in (("FROM_STOPS", 10), ("MOST_WHOLE_STOPS", 10), ("MOST_AREA_STOPS", 20)):
            monkeypatch.setattr(sizes, name, size)
    with watching_areas() as calls:
        way = "auto" if seed % 3 else "areas"
        plan = geovrp.solve(problem(instance), iterations=2000, threads=1, decompose=way)
    assert were_solved_apart(calls, instance)
    assert len(plan._records.solution.missed) <= len(whole._records.solution.missed) + 2
    assert plan.cost < 1.3 * whole.cost


def rush_hour(factor, close=45):
    """Stops at 10, 20 and 30 on a line. Until 100, vehicles drive at `factor` times their speed."""
    line = PlaneTravel(np.array([(10.0, 0), (20, 0), (30, 0), (0, 0)]), "none")
    stops = tuple(Stop(f"s{n}", n, (1,), (0,), 0, (Window(0, close),)) for n in range(3))
    van = VehicleType("van", 1, 0, 0, (9,), driving_cost=1)
    travel = line if factor == 1 else PeriodTravel(line, np.array([100.0]), np.array([[factor, 1]]))
    return problem(Instance(stops, (Depot("depot", 3),), (van,), {"car": travel}))


def stored(departure, cost=60):
    route = {"vehicle": "van", "stops": ["s0", "s1", "s2"], "departure": departure}
    return {"routes": [route], "cost": cost}


def test_check_replays_a_plan_from_its_departure_and_says_who_is_late():
    assert geovrp.check(rush_hour(1), stored(10))
    with pytest.warns(UserWarning, match="made for empty, open roads"):
        result = geovrp.check(rush_hour(0.5), stored(10))
    assert result.late_s == {"s1": 5, "s2": 25}
    assert result.violations[-1] == "van: it gets to 's2' at 70, which closes at 45 (25 late)"
    assert result.cost == 90 + 15


def test_in_traffic_a_cost_that_is_true_at_no_speed_is_a_violation():
    assert geovrp.check(rush_hour(0.5, 200), stored(10, 105))
    assert not geovrp.check(rush_hour(0.5, 200), stored(10, 104))


def test_a_bound_in_traffic_holds_where_roads_are_quicker_than_usual():
    plan = geovrp.solve(rush_hour(2), iterations=100, threads=1, bound=True)
    assert (plan.cost, plan.lower_bound) == pytest.approx((30, 30))
    with pytest.raises(geovrp.InputError, match="depend on the hour"):
        geovrp.solve(rush_hour(2, np.inf), method="exact")
