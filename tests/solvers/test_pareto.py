import functools
import itertools
import math
import statistics
from dataclasses import replace

import numpy as np
import pytest

import geovrp
from geovrp.model.instance import Balance, Depot, Instance, Stop, VehicleType
from geovrp.model.setting import Case, Setting
from geovrp.model.travel import Costs, MatrixTravel
from geovrp.solvers.pareto.breeding import Breeder
from geovrp.solvers.search.declustering import Declustering
from geovrp.solvers.search.driver import Annealing
from geovrp.solvers.search.thread import Row
from tests.solvers.brute_force import (
    FEATURES,
    optimum,
    partitions,
    problem_of,
    random_case,
    rank,
    route_cost,
    with_gappy_matrices,
)


def one_way_case(seed, size, vehicles=None, capacity=math.inf):
    """Stops in a square. Each leg has its own detour and its own pace; time is minimised."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (size + 1, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(
        1, 1.3, [size + 1] * 2
    )
    duration = distance * rng.uniform(1, 1.3, distance.shape)
    stops = tuple(
        Stop(f"s{n}", n, (float(rng.integers(1, 5)),), (0.0,), service=float(rng.integers(20)))
        for n in range(size)
    )
    van = VehicleType("van", vehicles, 0, 0, (capacity,), driving_cost=1.0)
    travel = {"car": MatrixTravel(Costs(duration.round(3), distance.round(3)), np.arange(size + 1))}
    instance = Instance(stops, (Depot("hub", size),), (van,), travel)
    return Case(instance, Setting(points, [{}] * (size + 1), real_units=False))


def along(matrix, stops):
    path = [-1, *stops, -1]
    return sum(matrix[leg] for leg in itertools.pairwise(path))


def true_front(instance, measure, min_workloads, route_counts):
    duration, distance = instance.travel["car"].costs

    @functools.cache
    def route(stops):
        best = min(itertools.permutations(stops), key=lambda order: along(duration, order))
        cost, service = along(duration, best), sum(instance.stops[s].service for s in stops)
        return cost, {"cost": cost, "time": cost + service, "distance": along(distance, best)}[
            measure
        ]

    points = []
    for groups in partitions(tuple(range(len(instance.stops)))):
        loads = [sum(instance.stops[stop].demand[0] for stop in group) for group in groups]
        if len(groups) in route_counts and max(loads) <= instance.fleet[0].capacity[0]:
            costs, workloads = zip(*map(route, groups), strict=True)
            idle = [0.0] * (min_workloads - len(groups))
            points.append((sum(costs), statistics.pvariance([*workloads, *idle])))
    front = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front


@pytest.mark.parametrize("seed", range(18))
def test_a_tiny_front_is_the_one_that_enumeration_gives(seed):
    measure = ("time", "distance", "cost")[seed % 3]
    vehicles, exact, min_workloads, counts = [
        (3, None, 3, range(4)),
        (None, 3, 0, [3]),
        (None, None, 2, range(8)),
    ][seed // 3 % 3]
    case = one_way_case(seed, 7, vehicles, capacity=11 if seed < 9 else 30)
    decompose = ("none", "areas", "clusters")[seed % 4 % 3]
    options = {"balance_by": measure, "exact_vehicles": exact, "decompose": decompose}
    front = geovrp.pareto(
        problem_of(case), against="variance", iterations=120_000, threads=1, **options
    )
    found = [(plan.cost, plan.variance) for plan in front.plans]
    np.testing.assert_allclose(
        found, true_front(case.instance, measure, min_workloads, counts), atol=1e-5
    )


@pytest.mark.parametrize("seed", range(40))
def test_every_route_of_a_front_has_its_cheapest_order_under_any_rules(seed):
    case = random_case(seed, 5)
    instance, measure = case.instance, ("time", "distance", "cost")[seed % 3]
    front = geovrp.pareto(problem_of(case), iterations=6000, threads=1, balance_by=measure)
    cheapest = front.cheapest._records.solution
    served = {stop for route in cheapest.routes for stop in route.stops}
    assert rank(instance, served, len(cheapest.routes), cheapest.cost) == optimum(instance)
    routes = {r.tour[:2]: r for plan in front.plans for r in plan._records.solution.routes}
    for (kind, stops), route in routes.items():
        for order in set(itertools.permutations(None if stop < 0 else stop for stop in stops)):
            assert (
                route_cost(instance, instance.fleet[kind], order, route.cost - 1e-6)
                >= route.cost - 1e-6
            )


@pytest.mark.parametrize("seed", range(36))
def test_decomposed_and_balanced_plans_pass_the_checker_with_any_features(seed):
    case = random_case(seed, 30, FEATURES[:-1] if seed % 6 == 5 else None)
    case = with_gappy_matrices(case, seed, 8) if seed % 5 == 0 else case
    points = np.random.default_rng(seed).integers(0, 6, case.setting.points.shape).astype(float)
    problem = problem_of(case._replace(setting=replace(case.setting, points=points)))
    options = {"decompose": ("areas", "clusters")[seed % 2], "threads": 1 + seed % 3 // 2}
    plans = [geovrp.solve(problem, iterations=1500, **options)]
    plans += geovrp.pareto(problem, iterations=1500, archive=4, **options).plans
    assert all(geovrp.check(problem, plan) for plan in plans)
    assert len(plans) <= 5 and len({len(plan.summary()["unserved"]) for plan in plans[1:]}) < 3


def breeder_for(case):
    instance = replace(case.instance, balance=Balance("cost"))
    encoding = Annealing(instance, 0, 1, balanced=True).encoding
    return Breeder(instance, encoding, np.random.SeedSequence(0))


@pytest.mark.parametrize("size", [1, 2, 3, 8, 11, 12, 15, 24])
def test_the_tour_optimiser_finds_the_optimum_that_cp_sat_proves(size):
    from ortools.sat.python import cp_model

    case = one_way_case(size, size)
    duration = case.instance.travel["car"].costs.duration
    model = cp_model.CpModel()
    arcs = [(a, b, model.new_bool_var("")) for a, b in itertools.permutations(range(size + 1), 2)]
    model.add_circuit(arcs)
    model.minimize(sum(round(1000 * duration[a, b]) * used for a, b, used in arcs))
    solver = cp_model.CpSolver()
    assert solver.solve(model) == cp_model.OPTIMAL
    row = Row(0, 0, np.arange(size, dtype=np.int32))
    route = breeder_for(case).orders.cheapest(row, math.inf)
    assert sorted(route.visits) == list(range(size))
    assert route.cost == pytest.approx(along(duration, route.visits))
    assert route.cost == pytest.approx(solver.objective_value / 1000, rel=0.02 * (size > 11) + 1e-9)


def test_no_reversal_or_move_of_a_stretch_shortens_a_long_route_of_the_fairest_plans():
    case = one_way_case(1, 60, vehicles=3)
    duration = case.instance.travel["car"].costs.duration
    front = geovrp.pareto(problem_of(case), against="variance", iterations=8000, threads=2)
    assert front.fairest.variance < 0.01 * front.cheapest.variance
    for route in (r for plan in front.plans[-3:] for r in plan._records.solution.routes):
        stops = route.stops
        for a, b in itertools.combinations(range(len(stops) + 1), 2):
            stretch, rest = stops[a:b], stops[:a] + stops[b:]
            others = [stops[:a] + stretch[::-1] + stops[b:]]
            for moved in (stretch, stretch[::-1])[: 1 + (b - a <= 3)]:
                others += [rest[:at] + moved + rest[at:] for at in range(len(rest) + 1)]
            assert min(along(duration, other) for other in others) > route.cost - 1e-6


@pytest.mark.parametrize("decompose", ["none", "areas", "clusters"])
def test_the_same_seed_iterations_and_threads_give_the_same_front(decompose):
    problem = problem_of(one_way_case(2, 40, capacity=20))
    first, again, other = (
        geovrp.pareto(problem, iterations=3000, threads=2, seed=seed, decompose=decompose).table
        for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


def test_a_child_inherits_whole_routes_from_its_father():
    breeder = breeder_for(one_way_case(3, 30, capacity=20))
    stops = np.arange(30, dtype=np.int32)
    mother, father = (
        breeder.individual([Row(0, 0, visits) for visits in routes], 0, np.zeros(1))
        for routes in (stops.reshape(6, 5), np.ascontiguousarray(stops.reshape(5, 6).T))
    )
    for _ in range(20):
        routes = [frozenset(row.visits.tolist()) for row in breeder.crossover(mother, father)]
        assert routes[0] in {frozenset(row.visits.tolist()) for row in father.rows}
        assert sum(map(len, routes)) == len(frozenset().union(*routes)) > 5


def test_at_every_release_each_stop_is_in_one_cluster_and_the_plan_has_its_true_cost(monkeypatch):
    case, closed, after_generation = (
        one_way_case(4, 80, capacity=25),
        [],
        Declustering.after_generation,
    )
    duration = case.instance.travel["car"].costs.duration

    def watched(release, progress):
        thread = release.threads[0]
        cost = thread.score[1]
        after_generation(release, progress)
        routes = [row.visits.tolist() for row in thread.current()]
        assert sorted(itertools.chain(*routes)) == list(range(80))
        assert cost == pytest.approx(sum(along(duration, route) for route in routes))
        tied = list(itertools.chain(*release.closed))
        assert sorted(tied) == np.flatnonzero(thread.data.nodes["clustered"]).tolist()
        assert all(any(set(c) <= set(route) for route in routes) for c in release.closed)
        closed.append((progress, len(release.closed)))

    monkeypatch.setattr(Declustering, "after_generation", watched)
    settings = geovrp.Clusters(release=1, interval=15, release_all_at=0.6)
    geovrp.solve(problem_of(case), decompose=settings, iterations=4000, threads=1)
    steps = [
        (p, before - now) for (_, before), (p, now) in itertools.pairwise(closed) if before != now
    ]
    *gradual, (last, rest) = steps
    assert len(gradual) >= 4 and {opened for _, opened in gradual} == {1, 2}
    assert min(np.diff([progress for progress, _ in gradual])) > 14 / 200
    assert rest > 0 and last == pytest.approx(0.6, abs=0.011) and closed[-1][1] == 0


@pytest.mark.parametrize("count", [1, 2, 5, 7])
@pytest.mark.parametrize("decompose", ["none", "areas", "clusters"])
def test_solve_finds_the_cheapest_plan_with_exactly_so_many_routes(count, decompose):
    case = one_way_case(count, 7)
    options = {"exact_vehicles": count, "decompose": decompose}
    plan = geovrp.solve(problem_of(case), iterations=5000, threads=1, **options)
    assert len(plan.summary()["routes"]) == count
    assert plan.cost == pytest.approx(true_front(case.instance, "cost", 0, [count])[0][0])
