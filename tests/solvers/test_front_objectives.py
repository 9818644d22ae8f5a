import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import geovrp
from benchmarks.front_enumeration import points_of, random_case, true_front
from geovrp.model.imbalance import knee_among, overlap
from geovrp.model.instance import Balance
from geovrp.planning import solver_choice
from geovrp.regions.cells import distances_to_cells
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.decomposition import sizes
from geovrp.solvers.pareto.breeding import Breeder, Objective
from geovrp.solvers.search.driver import Annealing
from geovrp.solvers.search.overlap import FURTHER_HULL
from geovrp.solvers.search.state import ANNEAL
from tests.solvers.brute_force import partitions, problem_of
from tests.solvers.test_pareto import along, one_way_case

QUICK = {"iterations": 4000, "threads": 1}


def days_of(plan, size):
    days = sorted((route["duration"] for route in plan.summary()["routes"]), reverse=True)
    return np.pad(days, (0, size - len(days)))


def hulls_round(points, routes):
    """For each stop, how many other routes have three stops that surround it."""

    def surround(stop, corners):
        sides = [points[list(pair)] - points[stop] for pair in itertools.pairwise(corners * 2)]
        turns = [a[0] * b[1] - a[1] * b[0] for a, b in sides]
        return min(turns) > 0 or max(turns) < 0

    return [
        sum(
            any(surround(stop, corners) for corners in itertools.combinations(other, 3))
            for other in routes
            if stop not in other
        )
        for route in routes
        for stop in route
    ]


def test_the_default_front_is_the_variance_front_without_plans_that_shorten_nobodys_day():
    problem = problem_of(one_way_case(2, 60, capacity=25))
    full = geovrp.pareto(problem, against="variance", **QUICK).plans
    useful = [
        plan.cost
        for number, plan in enumerate(full)
        if not any((days_of(own, 30) <= days_of(plan, 30)).all() for own in full[:number])
    ]
    assert [plan.cost for plan in geovrp.pareto(problem, **QUICK).plans] == useful
    assert 1 < len(useful) < len(full)


@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_front_against_the_longest_day_is_the_one_that_enumeration_gives(seed):
    case = random_case(seed, most_stops=7)
    front = geovrp.pareto(problem_of(case), against="longest", iterations=300, threads=1)
    assert points_of(front) == true_front(case.instance)


def test_the_longest_day_falls_to_near_the_mean_with_the_same_vehicles():
    problem = problem_of(one_way_case(5, 60, vehicles=4))
    front = geovrp.pareto(problem, against="longest", iterations=20_000, threads=1)
    days = [tuple(days_of(plan, 4)) for plan in front.plans]
    assert days == sorted(set(days), reverse=True)
    assert days[0][0] > 1.5 * np.mean(days[0]) and days[-1][0] < 1.03 * np.mean(days[-1])


def test_the_knee_goes_by_the_second_longest_day_if_the_longest_cannot_fall():
    assert knee_among([10, 11, 20], [(9, 8), (9, 3), (9, 2, 2)]) == 1


def test_the_knee_against_overlap_has_lost_three_quarters_of_it():
    costs, shares = [100, 100.1, 100.5, 101, 102, 104], [(n / 100,) for n in (40, 20, 11, 9, 4, 0)]
    assert [knee_among(costs, shares, kind) for kind in ("variance", "overlap")] == [2, 3]
    assert knee_among([100], [(0.0,)], "overlap") == 0
    assert knee_among([100, 101, 109], [(0.4,), (0.2,), (0.1,)], "overlap") == 2


def test_overlap_counts_a_stop_once_and_not_on_a_border_or_in_its_own_hull():
    square, larger = [(0, 0), (4, 0), (4, 4), (0, 4)], [(-1, 1), (9, 1), (2, 3)]
    points = np.array([*square, *larger, (2, 2), (4, 3), (4, 4), (20, 0), (22, 0), (21, 0)], float)
    routes = [[0, 1, 2, 3], [4, 5, 6], [7, 8, 9], [10, 11], [12], []]
    # (2, 3) is in the square, and (2, 2) in both hulls.
    assert overlap(points, routes) == 2 / 13
    assert overlap(points, [[0, 1, 2, 3, 7], [7]]) == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_count_of_overlap_stays_true_while_changes_are_undone(seed):
    case = one_way_case(seed, 36, capacity=18)
    points = np.random.default_rng(seed).random((37, 2))  # Unrelated to costs, so hulls overlap.
    instance = replace(case.instance, balance=Balance("time", 0, "overlap", points))
    encoding = Annealing(instance, 0, 1, balanced=True).encoding
    breeder = Breeder(instance, encoding, np.random.SeedSequence(seed))
    breeder.calibrate(1.0, 20.0)
    breeder.child([], Objective(price=0.5), Budget(iterations=0), Run().timer())
    counts = set()
    for _ in range(6):
        breeder.thread.run(ANNEAL, 40, 20.0)
        breeder.thread.run(ANNEAL, 0, 0.0)
        routes = [row.visits.tolist() for row in breeder.thread.current()]
        hulls = np.array(hulls_round(points, routes))
        wanted = (hulls > 0).sum() + FURTHER_HULL * (hulls[hulls > 0] - 1).sum()
        assert breeder.term["deviation"][0] == pytest.approx(wanted)
        assert overlap(points, routes) == (hulls > 0).mean()
        counts.add(wanted)
    assert len(counts) > 2


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_front_against_overlap_is_the_one_that_enumeration_gives(seed):
    case, points = one_way_case(seed, 8, 2, 13), np.random.default_rng(seed + 9).random((9, 2))
    duration, demands = case.instance.travel["car"].costs.duration, case.instance.stops
    plans = [
        (
            sum(min(along(duration, o) for o in itertools.permutations(own)) for own in groups),
            np.mean(np.array(hulls_round(points, groups)) > 0),
        )
        for groups in partitions(tuple(range(8)))
        if len(groups) == 2 and all(sum(demands[s].demand[0] for s in g) <= 13 for g in groups)
    ]
    true = [p for p in sorted(plans) if not any(q[0] < p[0] and q[1] <= p[1] for q in plans)]
    problem = problem_of(case._replace(setting=replace(case.setting, points=points)))
    front = geovrp.pareto(problem, against="overlap", exact_vehicles=2, **QUICK)
    np.testing.assert_allclose([(p.cost, p.overlap) for p in front.plans], true, atol=1e-5)


@pytest.mark.parametrize("against", [None, "longest", "overlap"])
def test_every_plan_of_a_front_keeps_the_locks(against):
    case = one_way_case(6, 24, vehicles=4, capacity=30)
    points = np.random.default_rng(0).random((25, 2))
    problem = problem_of(case._replace(setting=replace(case.setting, points=points)))
    stops = np.array([stop.id for stop in case.instance.stops]).reshape(4, 6).tolist()
    start = {"routes": [{"vehicle": f"van-{4 - n}", "stops": own} for n, own in enumerate(stops)]}
    locks = {"lock_routes": ["van-3"], "lock_stops": [*stops[0][:4], stops[2][3]]}
    front = geovrp.pareto(problem, against=against, start_from=start, **locks, **QUICK)
    assert len(front.plans) > 1
    for plan in front.plans:
        routes = {route["vehicle"]: route["stops"] for route in plan.summary()["routes"]}
        assert routes["van-3"] == stops[1] and stops[2][3] in routes["van-2"]
        assert [stop for stop in routes["van-4"] if stop in stops[0][:4]] == stops[0][:4]


def test_a_problem_too_large_for_one_matrix_gets_a_front_in_areas(monkeypatch):
    for module in (solver_choice, sizes):
        monkeypatch.setattr(module, "MOST_WHOLE_STOPS", 50)
    monkeypatch.setattr(sizes, "FROM_STOPS", 50)
    case = one_way_case(7, 60, capacity=30)
    van = replace(case.instance.fleet[0], max_duration=9000)
    problem = problem_of(case._replace(instance=replace(case.instance, fleet=(van,))))
    table = geovrp.pareto(problem, against="longest", **QUICK).table
    assert len(table) > 3 and table.longest.iloc[-1] < 0.8 * table.longest[0]
    with pytest.raises(geovrp.InputError, match="A front against overlap takes at most 50 stops"):
        geovrp.solve(problem, compact=True)


def test_cells_hold_about_as_many_points_as_was_asked():
    points = np.random.default_rng(0).random((400, 2)) ** 2
    wanted = np.array([40, 160, 100, 100])
    distances = distances_to_cells(points, np.array([[0, 0], [1, 0], [0, 1], [1, 1]]), wanted)
    cells = [np.flatnonzero(column == 0) for column in distances.T]
    assert [*map(len, cells)] == pytest.approx(wanted, abs=4)
    assert overlap(points, cells) == 0 and math.isfinite(distances.max())
