"""The search against brute force and the checker, on random mixes of constraints."""

import gc
import random
import time

import numpy as np
import pytest
from pytest import approx

from geovrp.model.checker import check, check_routes
from geovrp.model.instance import Depot, Instance, Stop, VehicleType, Window
from geovrp.model.reasons import explain
from geovrp.model.solution import Solution, Start, Tour
from geovrp.model.timetable import timetable
from geovrp.model.travel import PlaneTravel
from geovrp.solvers.search import search
from geovrp.solvers.search.encode import needs_extras, needs_times
from geovrp.solvers.search.state import Data
from tests.solvers.brute_force import FEATURES, optimum, random_case, rank, with_gappy_matrices
from tests.solvers.runs import run_of


def checked(case, **options):
    """The solution, which must be valid and cost what the kernels' running total says."""
    outcome = search(case.instance, run_of(**options))
    served = [stop for tour in outcome.tours for stop in tour.stops]
    solution = Solution(tuple(timetable(case.instance, outcome.tours)), explain(case, served))
    assert check(case, solution, options.get("start")) == []
    assert outcome.cost == approx(solution.cost, abs=1e-3)
    if not solution.routes:  # That is valid too, so make sure that nothing could be served.
        types = [n for n, vehicle in enumerate(case.instance.fleet) if vehicle.count != 0]
        alone = [Tour(n, request[::-1]) for n in types for request in case.instance.requests]
        assert all(check_routes(case, timetable(case.instance, alone)))
    return solution


def rank_of(case, solution):
    served = {stop for route in solution.routes for stop in route.stops}
    return rank(case.instance, served, len(solution.routes), solution.cost)


@pytest.mark.parametrize("seed", range(150))
def test_tiny_mixes_reach_the_optimum(seed):
    case = random_case(seed, 4)
    assert rank_of(case, checked(case, iterations=4000)) == optimum(case.instance)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_constraint_alone_reaches_the_optimum(feature):
    for seed in range(3):
        case = random_case(seed, 4 if feature == "reloads" else 5, [feature])
        assert rank_of(case, checked(case, iterations=4000)) == optimum(case.instance)


@pytest.mark.parametrize("seed", range(120))
def test_larger_mixes_pass_the_checker(seed):
    case = random_case(seed, 10 + seed % 40)
    checked(case, iterations=400, threads=1 + seed % 2)


@pytest.mark.parametrize("seed", range(60))
def test_matrices_with_gaps_and_no_triangle_inequality_are_safe(seed):
    checked(with_gappy_matrices(random_case(seed, 14), seed, longest=14), iterations=500)


@pytest.mark.parametrize("seed", range(60))
def test_a_warm_start_keeps_its_locks_and_gets_no_worse(seed):
    case, chance = random_case(seed, 20), random.Random(seed)
    first = checked(case, iterations=20)
    tours = tuple(route.tour for route in first.routes)
    locked = frozenset(s for route in first.routes for s in route.stops if chance.random() < 0.3)
    start = Start(tours, locked, frozenset(tour.vehicle for tour in tours[1:2]))
    assert rank_of(case, checked(case, iterations=300, seed=1, start=start)) <= rank_of(case, first)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_same_seed_iterations_and_threads_give_the_same_plan(threads):
    instance = random_case(3, 60, ["windows", "types", "fewest"]).instance
    first, again, other = (
        search(instance, run_of(600, 2000, seed=seed, threads=threads)).tours for seed in (5, 5, 6)
    )
    assert first == again != other


def test_a_search_frees_its_matrices_without_the_garbage_collector():
    def held():
        return sum(type(thing) is Data for thing in gc.get_objects())

    instance = random_case(1, 9, ["open"]).instance
    search(instance, run_of(iterations=10))  # Compiles.
    gc.collect()
    gc.disable()
    try:
        before = held()
        search(instance, run_of(iterations=10))
        assert held() == before
    finally:
        gc.enable()


def test_a_problem_without_times_gets_the_plain_variant():
    plain, timed = (
        random_case(1, 9, [f, "depots", "skills"]).instance for f in ("open", "windows")
    )
    assert not needs_times(plain) and needs_times(timed) and not needs_extras(timed)


def test_the_time_limit_covers_the_first_plan_of_many_shipments():
    points = np.random.default_rng(0).uniform(0, 1000, (2001, 2))
    stops = tuple(
        Stop(
            str(n),
            n,
            (0.0,),
            (1.0 - n % 2,),
            1,
            (Window(0, 1e6),),
            deliver_to=None if n % 2 else n + 1,
        )
        for n in range(2000)
    )
    van = VehicleType("van", 5, 0, 0, (20.0,), distance_cost=1)
    instance = Instance(stops, (Depot("d", 2000),), (van,), {"car": PlaneTravel(points, "none")})
    search(random_case(0, 5, ["pickups"]).instance, run_of(iterations=1))  # Compiles.
    began = time.process_time()
    outcome = search(instance, run_of(seconds=1.0))
    assert time.process_time() - began < 10, "only a runaway is caught; benchmarks measure speed"
    assert outcome.built == (sum(len(tour.stops) for tour in outcome.tours) == 2000)
