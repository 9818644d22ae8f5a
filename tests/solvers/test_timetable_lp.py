"""Forward, backward and connect against OR-Tools, and the bounds against the true costs."""

import itertools
import math
import random
import subprocess
import sys

import pytest
from pytest import approx

from benchmarks.paper import MODELS, paper_instance
from geovrp.model.checker import check_routes
from geovrp.model.solution import Tour
from geovrp.solvers.schedule import Evaluator, Timetabler
from geovrp.solvers.schedule.blocks import program_of
from geovrp.solvers.schedule.descent import Descent
from geovrp.solvers.schedule.dual_simplex import solver
from geovrp.solvers.schedule.insertion import set_tours
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.simplex import OPTIONS, Highs, SolverFault
from geovrp.solvers.schedule.sites import whole_route
from tests.solvers.lp_oracle import (
    GAUGES,
    gauged_case,
    oracle_cost,
    random_order,
    with_real_batteries,
)

TIMES = ["shipments", "windows", "calendars", "shifts", "hourly", "breaks", "reloads", "open"]


def connected(evaluator, order, chance):
    """The route's cost from a random prefix and suffix, and the bound that those give."""
    codes = whole_route(evaluator.instance, order)
    head, tail = sorted(chance.randint(1, len(codes) - 1) for _ in range(2))
    evaluator.forward(0, codes[: 1 + head // 2])  # So that forward and backward restart too.
    evaluator.backward(0, codes[(tail + len(codes)) // 2 :])
    before, after = evaluator.forward(0, codes[:head]), evaluator.backward(0, codes[tail:])
    bound = evaluator.travel_cost(0, evaluator.path(0, codes)) + before.cost + after.cost
    return evaluator.connect(0, codes, before, after).cost, bound


@pytest.mark.parametrize("seed", range(60))
def test_connect_and_the_timetable_agree_with_or_tools(seed):
    chance = random.Random(seed)
    case = gauged_case(seed, 7, features=chance.sample(TIMES, seed % 5))
    if seed % 2:
        rules = ["hourly", *chance.sample(TIMES, seed % 3), *["breaks"] * (seed % 4 == 1)]
        case = with_real_batteries(gauged_case(seed, 7, GAUGES[: 3 + seed % 3], rules), seed)
    instance, vehicle = case.instance, case.instance.fleet[0]
    evaluator, timetabler = Evaluator(instance), Timetabler(instance)
    for _ in range(8):
        order = random_order(instance, vehicle, chance, most=4)
        true = oracle_cost(instance, vehicle, order)
        cost, bound = connected(evaluator, order, chance)
        assert cost == approx(true, abs=1e-3) and bound <= true + 1e-3
        [route] = timetabler([Tour(0, order)])
        broken = {violation.code for violation in check_routes(case, [route])[0]}
        if true < math.inf:
            assert broken <= {"capacity"} and route.cost == approx(true, abs=1e-2)
        else:
            assert broken - {"capacity", "figures", "timetable"}
    assert evaluator.simplex.failures == 0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(10))
def test_both_models_of_the_paper_agree_with_or_tools(model, seed):
    evaluator = Evaluator(paper_instance(model, 30, 1, seed), MODELS[model])
    instance, order = evaluator.instance, tuple(range(30))
    true = oracle_cost(instance, instance.fleet[0], order, MODELS[model])
    cost, bound = connected(evaluator, order, random.Random(seed))
    assert cost == approx(true) and bound <= true + 1e-6 < math.inf


def test_connect_needs_far_fewer_pivots_than_a_fresh_start():
    evaluator = Evaluator(paper_instance(1, 200, 1, 0), MODELS[1])
    codes, simplex = whole_route(evaluator.instance, range(200)), evaluator.simplex
    parts = evaluator.forward(0, codes[:101]), evaluator.backward(0, codes[101:])
    pivots = []
    for start in (parts, ()):
        simplex.pivots = 0
        evaluator.connect(0, codes, *start)
        pivots.append(simplex.pivots)
    assert 0 < 4 * pivots[0] < pivots[1]


@pytest.mark.parametrize("model", MODELS)
def test_the_compiled_simplex_agrees_with_highs_on_long_routes(model):
    evaluator, highs = Evaluator(paper_instance(model, 300, 1, 0), MODELS[model]), Highs()
    path = evaluator.path(0, whole_route(evaluator.instance, range(300)))
    highs.load(program_of(evaluator.blocks[0], path))
    cost, _ = connected(evaluator, range(300), random.Random(0))
    assert cost == approx(evaluator.travel_cost(0, path) + highs.solve())
    assert evaluator.simplex.failures == 0


def test_highs_takes_over_from_the_compiled_simplex_and_gives_no_result_if_it_stops(monkeypatch):
    instance, tour = Evaluator(paper_instance(1, 20, 1, 0)).instance, Tour(0, tuple(range(20)))
    true = oracle_cost(instance, instance.fleet[0], tour.stops, MODELS[1])
    monkeypatch.setattr(solver, "dual_simplex", lambda *_: math.nan)
    assert Routes(Evaluator(instance, MODELS[1])).cost_of(tour) == approx(true)
    monkeypatch.setitem(OPTIONS, "simplex_iteration_limit", 2)
    evaluator = Evaluator(instance, MODELS[1])
    with pytest.raises(SolverFault, match="IterationLimit"):
        evaluator.connect(0, whole_route(instance, tour.stops))
    assert Routes(evaluator).cost_of(tour) == math.inf


def neighbours(tours):
    """Every 2-opt*, cross exchange and Or-opt move, as the old tours and the new stops."""
    for tour in tours:
        stops = tour.stops
        for first, count in itertools.product(range(len(stops)), (1, 2, 3)):
            others = stops[:first] + stops[first + count :]
            for at in range(len(others) + 1):
                yield [tour], [others[:at] + stops[first : first + count] + others[at:]]
    for old in itertools.combinations(tours, 2):
        one, two = old[0].stops, old[1].stops
        for i, j in itertools.product(range(len(one) + 1), range(len(two) + 1)):
            for p, q in [(99, 99), *itertools.product(range(4), repeat=2)]:
                yield (
                    old,
                    [
                        one[:i] + two[j : j + q] + one[i + p :],
                        two[:j] + one[i : i + p] + two[j + q :],
                    ],
                )


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_rejects_an_improving_move(seed):
    """So where the descent ends, no neighbour is better when solved from scratch, with no bound."""
    if seed % 3:
        instance = gauged_case(seed, 8, GAUGES, ["windows", "hourly", "types"][: seed % 4]).instance
        evaluator, fresh = Evaluator(instance), Evaluator(instance)
    else:
        evaluator, fresh = (Evaluator(paper_instance(2, 9, 3, seed), MODELS[2]) for _ in range(2))
    routes, instance = Routes(evaluator), evaluator.instance
    count = len(instance.stops)
    set_tours(routes, [Tour(0, tuple(range(n, count, 3)), f"v{n}") for n in range(3)])
    served, cost = routes.served, sum(routes.costs.values())
    Descent(routes).run()
    assert routes.served == served and sum(routes.costs.values()) <= cost

    def true_cost(old, new):
        if not new.stops or not routes.is_allowed(old, new):
            return math.inf if new.stops else 0.0
        return fresh.connect(0, whole_route(instance, new.stops)).cost

    for old, changed in neighbours(list(routes.costs)):
        new = [routes.changed(tour, stops) for tour, stops in zip(old, changed, strict=True)]
        costs = list(map(true_cost, old, new))
        assert sum(costs) >= sum(routes.costs[tour] for tour in old) - 1e-5
        assert all(
            evaluator.lower_bounds(0, [t.stops]) <= c + 1e-6
            for t, c in zip(new, costs, strict=True)
        )


@pytest.mark.parametrize(
    "order", ["highspy, ortools.linear_solver.pywraplp", "ortools.linear_solver.pywraplp, highspy"]
)
def test_highspy_loads_beside_or_tools_which_also_embeds_highs(order):
    code = f"import {order}; print(highspy.Highs().version())"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
