"""The compiled shortcut against the LP, and the search against brute force and the checker."""

import functools
import itertools
import math
import random
from dataclasses import replace

import pytest
from pytest import approx

from geovrp.model.checker import check
from geovrp.model.solution import Solution, Start, Tour, Unserved
from geovrp.solvers import schedule
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.search import search
from tests.solvers.brute_force import rank, with_gappy_matrices
from tests.solvers.lp_oracle import gauged_case, random_order, with_real_batteries
from tests.solvers.runs import run_of


def solution_of(case, tours, start=None):
    served = {stop for tour in tours for stop in tour.stops}
    unserved = (Unserved(n, "", "") for n in range(len(case.instance.stops)) if n not in served)
    solution = Solution(tuple(schedule.Timetabler(case.instance).together(tours)), tuple(unserved))
    assert check(case, solution, start) == []
    return solution


def solved(case, **options):
    outcome = schedule.LP_SEARCH.solve(case.instance, run_of(**options))
    solution = solution_of(case, outcome.tours, options.get("start"))
    assert outcome.cost == approx(solution.cost, abs=1e-2)
    return solution


def rank_of(case, solution):
    served = {stop for route in solution.routes for stop in route.stops}
    return rank(case.instance, served, len(solution.routes), round(solution.cost, 3))


def best_with_chargers(routes, order):
    """By the LP, over every way to put up to two chargers on each leg."""
    codes = (
        [-2 - n for n in range(len(routes.instance.chargers))]
        if routes.instance.fleet[0].battery
        else []
    )
    hops = [(), *zip(codes), *itertools.permutations(codes, 2)]
    variants = [
        tuple(
            code for hop, stop in zip(choice, (*order, None), strict=True) for code in (*hop, stop)
        )[:-1]
        for choice in itertools.product(hops, repeat=len(order) + 1)
    ]
    least = math.inf
    for stops in variants:
        if routes.is_allowed(Tour(0, ()), Tour(0, stops)):
            least = min(least, routes.cost_of(Tour(0, stops), cutoff=least))
    return least


@pytest.mark.parametrize("seed", range(100))
def test_the_shortcut_never_costs_less_than_the_lp(seed):
    case = gauged_case(seed, 6 + seed % 20)
    outcome = search(case.instance, run_of(iterations=300, threads=1 + seed % 2))
    assert solution_of(case, outcome.tours).cost <= outcome.cost + 1e-2


@pytest.mark.parametrize(
    ("gauges", "features"),
    [
        (["battery"], ["windows", "shifts"]),
        (["battery", "sockets"], ["windows", "open"]),
        (["cold", "soft"], ["windows", "calendars", "breaks"]),
        (["rides", "cold", "soft"], ["shipments", "windows", "limits"]),
    ],
)
def test_the_shortcut_agrees_with_the_lp_in_the_common_cases(gauges, features):
    feasible = 0
    for seed in range(40):
        instance, chance = gauged_case(seed, 6, gauges, features).instance, random.Random(seed)
        order = tuple(s for s in random_order(instance, instance.fleet[0], chance, 3) if s >= 0)
        true = best_with_chargers(Routes(schedule.Evaluator(instance)), order)
        others = tuple(
            stop if index in order else replace(stop, skills=frozenset("z"))
            for index, stop in enumerate(instance.stops)
        )
        start = Start((Tour(0, order, "v0"),))
        outcome = search(replace(instance, stops=others), run_of(iterations=0, start=start))
        is_kept = [[s for s in tour.stops if s >= 0] for tour in outcome.tours] == [list(order)]
        assert (outcome.cost if is_kept else math.inf) == approx(true, abs=1e-2), seed
        feasible += is_kept
    assert feasible >= 10


def optimum(case):
    instance, routes = case.instance, Routes(schedule.Evaluator(case.instance))

    @functools.cache
    def best_route(members):
        return min(best_with_chargers(routes, order) for order in itertools.permutations(members))

    ranks, size = [], len(instance.requests)
    for choice in itertools.product(
        range(-1, min(size, instance.fleet[0].count or size)), repeat=size
    ):
        loads = [
            sum((r for r, n in zip(instance.requests, choice, strict=True) if n == number), ())
            for number in set(choice) - {-1}
        ]
        if (cost := sum(map(best_route, loads))) < math.inf:
            ranks.append(rank(instance, set().union(*loads), len(loads), round(cost, 3)))
    return min(ranks)


def test_tiny_mixes_nearly_always_reach_the_optimum():
    """The shortcut can miss a route that must charge twice to keep a ride short."""
    reached = 0
    for seed in range(40):
        features = ["windows", "shipments", "hourly", "breaks", "fewest", "prices"]
        case = gauged_case(seed, 3, features=random.Random(seed).sample(features, 3))
        found, best = rank_of(case, solved(case, iterations=4000)), optimum(case)
        assert found[:2] == best[:2], seed
        reached += found <= best
    assert reached >= 38


@pytest.mark.parametrize("seed", range(50))
def test_larger_mixes_pass_the_checker_and_a_warm_start_keeps_its_locks(seed):
    case, chance = gauged_case(seed, 8 + seed % 12), random.Random(seed)
    first = solved(case, iterations=20)
    tours = tuple(route.tour for route in first.routes)
    locked = frozenset(s for route in first.routes for s in route.stops if chance.random() < 0.3)
    start = Start(tours, locked, frozenset(tour.vehicle for tour in tours[1:2]))
    again = solved(case, iterations=400, seed=1, start=start)
    assert rank_of(case, again) <= rank_of(case, first)


@pytest.mark.parametrize("seed", range(30))
def test_matrices_with_gaps_and_no_triangle_inequality_are_safe(seed):
    case = with_gappy_matrices(gauged_case(seed, 10), seed, longest=10)
    solution, routes = solved(case, iterations=400), Routes(schedule.Evaluator(case.instance))
    alone = [Tour(0, request[::-1]) for request in case.instance.requests]
    if any(routes.is_allowed(t, t) and routes.cost_of(t) < math.inf for t in alone):
        assert solution.routes, "an empty plan would pass the checker too"


def test_the_same_seed_and_iterations_give_the_same_plan():
    case = gauged_case(5, 25, ["battery", "soft", "cold"], ["windows", "hourly"])
    assert solved(case, iterations=1000, seed=2) == solved(case, iterations=1000, seed=2)


def charge_briefly(route):
    yield sum(visit.charging_s for visit in route.visits) <= 12


@pytest.mark.parametrize("seed", range(12))
def test_real_batteries_with_few_plugs_pass_the_checker_and_a_start_is_not_worsened(seed):
    rules = ["hourly", *random.Random(seed).sample(["windows", "breaks", "reloads", "shifts"], 2)]
    case = gauged_case(seed, 8 + seed % 6, ["battery", "sockets", "powers"], rules)
    instance = with_real_batteries(case, seed).instance
    sites = {
        name: tuple(replace(site, plugs=1) for site in getattr(instance, name))
        for name in ("stops", "depots", "chargers")
    }
    fleet = tuple(
        replace(own, count=5, battery=own.battery and replace(own.battery, shortest_charge=1))
        for own in instance.fleet
    )
    constraints = (charge_briefly,) * (seed % 3 == 0)
    case = case._replace(instance=replace(instance, fleet=fleet, constraints=constraints, **sites))
    first = schedule.LP_SEARCH.solve(case.instance, run_of(iterations=100))
    start, before = Start(tuple(first.tours)), solution_of(case, first.tours)
    assert first.cost == approx(before.cost)
    assert rank_of(case, solved(case, iterations=100, seed=1, start=start)) <= rank_of(case, before)
