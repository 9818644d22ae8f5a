"""The search in traffic and under the dispatchers' rules, judged by the timetable and checker."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geovrp.model.instance import Balance, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import Start, Tour
from geovrp.model.timetable import timetable
from geovrp.model.traffic import ArrivalFunctions, TimeDependentTravel
from geovrp.model.travel import PlaneTravel
from geovrp.planning.finishing import checked_solution
from geovrp.solvers.contract import Clusters
from geovrp.solvers.pareto import front_search
from geovrp.solvers.search import search
from geovrp.solvers.search.rich import encode
from geovrp.solvers.search.rich.pieces import Pieces
from tests.solvers.rich_problems import RULES, rich_problem
from tests.solvers.runs import run_of


def checked(instance, outcome, tours=None, start=None):
    """Raises unless the plan keeps every rule."""
    places = len(instance.stops) + len(instance.depots)
    case = Case(instance, Setting(np.zeros((places, 2)), [{}] * places, real_units=False))
    return checked_solution(case, outcome.tours if tours is None else tours, outcome, start)


def solved(instance, iterations=300, **others):
    outcome = search(instance, run_of(iterations=iterations, **others))
    return outcome, checked(instance, outcome, start=others.get("start"))


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_costs_what_its_timetable_costs(rule):
    instance = rich_problem(RULES.index(rule), 15, {rule, "windows", "setup"})
    outcome, solution = solved(instance)
    assert solution.routes
    assert outcome.cost == pytest.approx(solution.cost, rel=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_mixed_rules_give_valid_plans_that_cost_no_more_than_the_search_says(seed):
    instance = rich_problem(seed, (5, 14)[seed % 2])
    if encode.is_rich(instance):
        outcome, solution = solved(instance, 200)
        assert solution.cost <= outcome.cost + 0.02


@pytest.mark.parametrize("seed", range(6))
def test_a_route_in_traffic_is_as_short_as_the_best_of_all_orders(seed):
    instance = rich_problem(seed, 4, {"traffic", "gaps"})
    van = VehicleType("van", 1, 0, 0, (99.0,), duration_cost=1.0)
    instance = replace(instance, fleet=(van,))
    routes = timetable(instance, [Tour(0, order) for order in itertools.permutations(range(4))])
    least = min(
        route.cost
        for route in routes
        if all(
            step.begin <= instance.stops[step.index].windows[-1].close + 1e-6
            for step in route.visits
        )
    )
    outcome, solution = solved(instance)
    assert not solution.unserved
    assert outcome.cost == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_large_problems_in_traffic_choose_their_starts_last_and_stay_valid(seed, monkeypatch):
    monkeypatch.setattr(encode, "FEW_STOPS", 0)
    rules = {"traffic", "windows", "paid", "limited", ("breaks", "reloads")[seed % 2]}
    outcome, solution = solved(rich_problem(seed, 30, rules))
    assert 0 < solution.cost <= outcome.cost + 0.02


class _Gate(TimeDependentTravel):
    """Every leg takes 10. Those to or from place 1 may leave only from 100 to 130."""

    def legs(self, origins, destinations):
        return self.leg_functions(
            *map(np.ravel, np.broadcast_arrays(origins, destinations))
        ).least()

    def leg_functions(self, origins, destinations):
        is_gated = ((origins == 1) != (destinations == 1))[:, None]
        drive = 10.0 * (origins != destinations)[:, None]
        depart = np.tile([0.0, 100, 130, 130], (len(origins), 1))
        arrive = np.where(is_gated, [110, 110, 140, np.inf], depart + drive)
        return ArrivalFunctions.of_rows(depart, arrive, drive + 0 * depart)

    def paced(self, speed_factor):
        return self


@pytest.mark.parametrize(("service", "is_served"), [(20.0, True), (20.5, False)])
def test_a_vehicle_waits_for_a_road_to_open_and_is_out_before_it_closes(service, is_served):
    stops = (Stop("inside", 1, (1.0,), (0.0,), service), Stop("outside", 2, (1.0,), (0.0,)))
    van = VehicleType("van", 1, 0, 0, (9.0,), shift=Window(0, 500), driving_cost=1.0)
    instance = Instance(stops, (Depot("depot", 0),), (van,), {"car": _Gate()})
    outcome = search(instance, run_of(iterations=100))
    assert (0 in outcome.tours[0].stops) == is_served
    assert outcome.cost == pytest.approx(30 if is_served else 20)


def on_a_line(stops, van):
    points = np.column_stack([np.arange(len(stops) + 1) * 10.0, np.zeros(len(stops) + 1)])
    return Instance(
        tuple(stops), (Depot("depot", 0),), (van,), {"car": PlaneTravel(points, "none")}
    )


def test_optional_stops_are_served_if_they_pay_only_together():
    """The round trip to the last of three costs 60, and that to the second 40."""
    stops = [Stop(f"s{n}", n, (1.0,), (0.0,), prize=35.0 * (n > 1)) for n in (1, 2, 3)]
    van = VehicleType("van", 1, 0, 0, (9.0,), distance_cost=1.0)
    assert solved(on_a_line(stops, van))[1].cost == 60
    cheaper = [replace(stop, prize=15.0) for stop in stops]
    assert solved(on_a_line(cheaper, van))[1].cost == 45


def test_three_orders_of_two_thirds_of_a_load_fill_two_vehicles():
    stops = [Stop(f"s{n}", n, (8.0,), (0.0,), split=True) for n in (1, 2, 3)]
    _, solution = solved(on_a_line(stops, VehicleType("van", 2, 0, 0, (12.0,), distance_cost=1.0)))
    assert not solution.unserved
    assert solution.cost == 60 + 40


@pytest.mark.parametrize("amount", [7.0, 25.0, 33.3, 1234.0])
def test_the_pieces_of_an_order_add_up_and_fit_the_vehicle(amount):
    van = VehicleType("van", None, 0, 0, (10.0,))
    pieces = Pieces(on_a_line([Stop("s", 1, (amount,), (0.0,), split=True)], van)).instance.stops
    sizes = [piece.demand[0] for piece in pieces]
    assert sum(sizes) == pytest.approx(amount)
    assert max(sizes) <= 10
    assert not amount.is_integer() or all(size.is_integer() for size in sizes)


@pytest.mark.parametrize("seed", range(8))
def test_a_search_goes_on_from_its_own_plan_and_keeps_a_locked_route(seed):
    rules = {"split", "tips", "one_of", "same_vehicle", "after", "prizes", "release"}
    instance = rich_problem(seed, 14, rules)
    first, before = solved(instance)
    locked = first.tours[0]
    start = Start(tuple(first.tours), locked_vehicles=frozenset({locked.vehicle}))
    second, after = solved(instance, 20, start=start, seed=1)
    assert locked[:3] in [tour[:3] for tour in second.tours]
    assert (len(after.missed), after.cost - 1e-6) <= (len(before.missed), before.cost)


@pytest.mark.parametrize("seed", range(8))
def test_every_plan_of_a_front_keeps_the_rules(seed):
    rules = {"traffic", "prizes", "one_of", "same_vehicle", "split", "after", "tips", "windows"}
    against = (None, "longest", "overlap")[seed % 3]
    points = np.random.default_rng(seed).random((99, 2)) if against == "overlap" else None
    instance = replace(rich_problem(seed, 14, rules), balance=Balance("time", 0, against, points))
    clusters = Clusters() if seed % 2 else None
    solver = front_search(instance.balance, 8, 8)
    outcome = solver.solve(instance, run_of(iterations=600, clusters=clusters))
    for plan in outcome.front:
        assert checked(instance, outcome, plan.tours).cost <= plan.cost + 0.02
