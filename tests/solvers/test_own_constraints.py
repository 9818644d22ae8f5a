"""How users' constraints reach the compiled search, and the choice of chargers by the LP."""

import itertools
import math
import random
from dataclasses import replace

import pytest
from pytest import approx

from geovrp.model.battery import VisitLimit
from geovrp.model.instance import Window
from geovrp.model.solution import Tour
from geovrp.solvers.schedule import Evaluator
from geovrp.solvers.schedule.charger_search import best_chargers
from geovrp.solvers.schedule.implied import implied_rules
from geovrp.solvers.schedule.learning import LimitLearner
from geovrp.solvers.schedule.routes import Routes
from tests.solvers.lp_oracle import gauged_case, random_order, with_real_batteries


def constrained(*constraints, size=12, gauges=("battery", "cold")):
    return replace(gauged_case(1, size, gauges, []).instance, constraints=constraints)


def keep_a_reserve(route):
    for visit in route.visits[1:]:
        yield 2 * visit.battery_kwh - 3 >= 0


def test_bounds_on_single_visits_become_rules():
    plain = constrained()
    first, second = (stop.id for stop in plain.stops[:2])

    def bounds(route):
        start, *_, end = route.visits
        yield end.begin_s - start.begin_s <= 500
        for visit in route.visits:
            yield visit.temperature_after <= 3
            if visit.id == first:
                yield from (visit.begin_s >= 20, visit.begin_s <= 40, visit.battery_kwh >= 4)
            if visit.id == second:
                yield visit.begin_s <= start.departure_s + 30
            if visit.id == "c1":
                yield visit.charging_s <= 2

    instance, is_complete = implied_rules(constrained(keep_a_reserve, bounds))
    van = instance.fleet[0]
    assert is_complete and instance.stops[2:] == plain.stops[2:]
    assert instance.stops[0].windows == (Window(20, 40),) and instance.stops[1].demand_ride == 30
    assert (van.max_duration, van.cold_chain.high, van.battery.reserve) == (500, 3, 1.5)
    assert set(van.battery.limits) == {
        VisitLimit("stop", 0, least_on_arrival=4),
        VisitLimit("charger", 1, least_on_arrival=1.5, longest_charging=2),
    }


def test_a_bound_that_depends_on_the_order_is_not_taken_for_a_rule():
    def start_early(route):
        yield route.visits[1].begin_s <= 10

    instance, is_complete = implied_rules(constrained(start_early))
    assert not is_complete and sum(s.windows != (Window(),) for s in instance.stops) == 0


def test_a_limit_on_the_stops_of_a_route_is_learned():
    def serve_few(route):
        yield sum(visit.kind == "stop" for visit in route.visits) <= 4

    instance = constrained(serve_few, size=20, gauges=["soft"])
    routes = Routes(
        Evaluator(replace(instance, fleet=(replace(instance.fleet[0], capacity=(99,)),)))
    )
    tours = [Tour(0, tuple(range(*span))) for span in ((0, 9), (9, 12), (12, 20))]
    guide = LimitLearner(routes, routes.instance).after(tours, lambda: True)
    assert guide.fleet[0].max_stops == 4


def test_the_search_for_chargers_finds_what_enumeration_finds():
    hops, feasible = [(), (-2,), (-3,), (-2, -3), (-3, -2)], 0
    for seed in range(70):
        chance = random.Random(seed)
        features = chance.sample(["windows", "hourly", "breaks", "shifts", "open"], 2)
        case = gauged_case(seed, 5, ["battery", "powers", "sockets", "rides"], features)
        instance = (with_real_batteries(case, seed) if seed % 2 else case).instance
        instance = replace(instance, constraints=(keep_a_reserve,) * (seed % 3 == 0))
        order = [stop for stop in random_order(instance, instance.fleet[0], chance, 2) if stop >= 0]
        routes, tour, true = Routes(Evaluator(instance)), Tour(0, tuple(order)), math.inf
        if not routes.is_allowed(tour, tour):
            continue
        for choice in itertools.product(hops, repeat=len(order) + 1):
            legs = zip(choice, [*zip(order), ()], strict=True)
            stops = tuple(code for hop, stop in legs for code in (*hop, *stop))
            true = min(true, routes.cost_of(Tour(0, stops), cutoff=true))
        routes = Routes(Evaluator(instance))
        found = best_chargers(routes, tour, tour, routes.evaluator.data, 200)
        assert (found[1] if found else math.inf) == approx(true, abs=1e-4), seed
        feasible += bool(found) and found[0] != tour
    assert feasible >= 10


@pytest.mark.parametrize("seed", range(5))
def test_the_screen_for_moves_knows_a_reserve_that_is_a_constraint(seed):
    evaluator = Evaluator(instance := constrained(keep_a_reserve, gauges=["battery"]))
    evaluator.screen_by(implied_rules(instance).instance)
    routes, chance = Routes(evaluator), random.Random(seed)
    for _ in range(20):
        stops = random_order(instance, instance.fleet[0], chance, 2)
        bound, cost = (
            evaluator.lower_bounds(0, [stops], evaluator.screen)[0],
            routes.cost_of(Tour(0, stops)),
        )
        assert (bound == math.inf) == (cost == math.inf)
