"""The pair search against brute force and the checker. It is made to take small problems."""

import random
from dataclasses import replace

import pytest
from pytest import approx

import geovrp
from geovrp.solvers.search import search
from geovrp.solvers.search.pairs import encode
from geovrp.solvers.search.pairs.phases import PairPhases
from tests.solvers.brute_force import optimum, random_case, with_gappy_matrices
from tests.solvers.runs import run_of
from tests.solvers.test_search import checked, rank_of

RULES = ("pickups", "windows", "shifts", "priorities", "open", "fewest")


@pytest.fixture
def takeovers(monkeypatch):
    """A note for each time that the pair search was given a plan."""
    calls, take_over = [], PairPhases._take_over
    monkeypatch.setattr(encode, "FEWEST_STOPS", 2)
    monkeypatch.setattr(PairPhases, "_take_over", lambda self: calls.append(take_over(self)))
    return calls


def shipments(seed, pairs, singles=0):
    rng = random.Random(seed)
    rules = [rule for rule in RULES if rng.random() < 0.5]
    case = random_case(seed, 2 * pairs + singles, rules)
    stops = list(case.instance.stops)
    for index in range(0, 2 * pairs, 2):
        one, other = sorted(stops[index : index + 2], key=lambda stop: stop.windows[0].close)
        goods = (float(rng.randint(1, 4)),)
        stops[index] = replace(one, demand=(0.0,), pickup=goods, deliver_to=index + 1)
        stops[index + 1] = replace(other, demand=(0.0,), pickup=(0.0,))
    van = replace(case.instance.fleet[0], count=None, fixed_cost=rng.choice([0, 7]))
    van = replace(van, max_stops=rng.choice([4, van.max_stops, van.max_stops]))
    return case._replace(instance=replace(case.instance, stops=tuple(stops), fleet=(van,)))


def test_tiny_problems_reach_the_optimum(takeovers):
    taken = 0
    for seed in range(30):
        case = shipments(seed, 2, singles=1)
        assert rank_of(case, checked(case, iterations=3000)) == optimum(case.instance), seed
        taken += bool(takeovers)
        takeovers.clear()
    assert taken > 20


def test_larger_problems_pass_the_checker(takeovers):
    taken = 0
    for seed in range(40):
        checked(shipments(seed, 5 + seed, singles=seed % 4), iterations=1500, threads=1 + seed % 2)
        taken += bool(takeovers)
        takeovers.clear()
    assert taken > 30


def test_matrices_with_gaps_and_no_triangle_inequality_are_safe(takeovers):
    for seed in range(30):
        checked(with_gappy_matrices(shipments(seed, 8), seed, longest=14), iterations=800)
    assert takeovers


def test_the_same_seed_gives_the_same_plan(takeovers):
    instance = shipments(2, 30).instance
    first, again, other = (search(instance, run_of(600, 500, seed=n)).tours for n in (5, 5, 6))
    assert takeovers and first == again != other


def test_li_and_lims_best_known_plan_is_reached(data, takeovers):
    problem = geovrp.Problem.read(data / "benchmarks/lilim/lr104.txt", minimize="vehicles")
    plan = geovrp.solve(problem, iterations=150_000, threads=1)
    assert takeovers and (len(plan.routes), plan.cost) == (9, approx(1013.39, abs=0.01))
