"""The compiled search's charging, against an enumeration with an LP and published figures."""

import math
import warnings
from dataclasses import replace

import pytest
from pytest import approx

from benchmarks.charging_oracle import TinyProblem
from benchmarks.electric import against_enumeration, fixed_route_errors
from geovrp.model.battery import VisitLimit
from geovrp.model.checker import check_routes
from geovrp.model.solution import Start, Tour
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.schedule import Timetabler
from geovrp.solvers.search import search
from tests.solvers.lp_oracle import gauged_case


def instance_of(tiny):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tiny.problem()._case.instance


def in_given_order(instance):
    """The outcome if it serves all stops in their order on one route, or None."""
    order = tuple(range(len(instance.stops)))
    start = Start((Tour(0, order, instance.fleet[0].vehicle_name(1)),))
    outcome = search(instance, Run(Budget(iterations=0), start=start))
    orders = [tuple(stop for stop in tour.stops if stop >= 0) for tour in outcome.tours]
    return outcome if orders == [order] else None


@pytest.mark.parametrize(
    "rules",
    [
        ["windows", "hours", "reserve"],
        ["curve", "load", "hours"],
        ["ride", "max_hours"],
        ["in_service", "cold", "hours"],
        ["break", "hours"],
    ],
)
def test_an_order_gets_its_cheapest_chargers_whenever_it_has_any(rules):
    charged = 0
    for seed in range(20):
        tiny = TinyProblem(seed, rules)
        tiny.count = 1
        outcome = in_given_order(instance_of(tiny))
        cost = outcome.cost if outcome else math.inf
        assert tiny.route_cost(tuple(range(len(tiny.stops))), cost - 0.01) == math.inf, seed
        if outcome:
            assert Timetabler(instance_of(tiny))(outcome.tours)[0].cost <= cost + 0.1, seed
            charged += min(outcome.tours[0].stops) < 0
    assert charged >= 3


@pytest.mark.parametrize("seed", range(15))
def test_a_tiny_problem_is_solved_to_its_optimum(seed):
    missed, gap, _ = against_enumeration(seed)
    assert missed == 0 and gap < 1e-3


def test_a_least_level_on_arrival_acts_like_a_reserve():
    differences = 0
    for seed in range(25):
        instance = instance_of(TinyProblem(seed, ["hours"]))
        van = replace(instance.fleet[0], count=1)
        kinds = {"stop": instance.stops, "charger": instance.chargers, "end": instance.depots}
        limits = [VisitLimit(kind, n, 3.0) for kind, own in kinds.items() for n in range(len(own))]
        costs = []
        for change in ({}, {"reserve": 3.0}, {"limits": tuple(limits)}):
            own = replace(van, battery=replace(van.battery, **change))
            outcome = in_given_order(replace(instance, fleet=(own,)))
            costs.append(outcome.cost if outcome else math.inf)
        assert costs[2] == approx(costs[1]), seed
        differences += costs[0] != approx(costs[1])
    assert differences >= 5


def test_long_routes_that_charge_greedily_have_timetables_at_no_greater_cost():
    charged = 0
    for seed in range(12):
        case = gauged_case(seed, 30, ["battery", "powers", "cold", "soft"], ["breaks"], chargers=6)
        outcome = search(case.instance, Run(Budget(iterations=100)))
        routes = Timetabler(case.instance)(outcome.tours)
        assert not any(check_routes(case, routes)), seed
        assert sum(route.cost for route in routes) <= outcome.cost + 1e-2, seed
        charged += sum(len(route.visits) > len(route.stops) > 6 for route in routes)
    assert charged >= 3


def test_the_published_durations_of_fixed_routes_are_reached(data):
    errors = list(fixed_route_errors(data / "benchmarks/evrp-nl/frvcpy"))
    assert len(errors) == 133 and max(errors) < 0.001
