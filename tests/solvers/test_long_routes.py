"""Iterated k-opt against Held and Karp's optimum, and within the search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geovrp.model.instance import Depot, Instance, Stop, VehicleType
from geovrp.model.setting import Case, Setting
from geovrp.model.solution import Start, Tour
from geovrp.model.travel import PlaneTravel
from geovrp.solvers.search import search
from geovrp.solvers.search.sequencing import stretches
from geovrp.solvers.search.sequencing.kicks import kick, set_up
from geovrp.solvers.search.sequencing.path import new_path
from tests.solvers.brute_force import random_case
from tests.solvers.runs import run_of
from tests.solvers.test_search import checked


def held_karp(costs):
    """The least cost from the first vertex to the last, through all."""
    inner = range(1, len(costs) - 1)
    least = {(frozenset([v]), v): costs[0, v] for v in inner}
    for size in range(2, len(inner) + 1):
        for subset in map(frozenset, itertools.combinations(inner, size)):
            for last in subset:
                rest = subset - {last}
                least[subset, last] = min(least[rest, v] + costs[v, last] for v in rest)
    return min(least[frozenset(inner), v] + costs[v, -1] for v in inner)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_kicks_reach_the_shortest_path(seed, symmetric):
    costs = np.random.default_rng(seed).integers(1, 1000, (12, 12), dtype=np.int32)
    costs = costs + costs.T if symmetric else costs
    path = new_path(np.arange(12), costs, costs, np.array([seed + 1], np.uint64))
    path.status["length_weight"], path.status["symmetric"] = 1, symmetric
    set_up(path, np.minimum(costs, costs.T).argsort(axis=1).astype(np.int32))
    found = []
    for _ in range(300):
        kick(path, 5, 100.0)
        order = path.accepted["vertex"]
        assert (order[0], order[-1], sorted(order)) == (0, 11, list(range(12)))
        assert (path.accepted["leg"][:-1] == costs[order[:-1], order[1:]]).all()
        found.append(path.accepted["leg"][:-1].sum())
    assert min(found) == held_karp(costs)


def test_a_kick_ends_although_all_candidates_are_one_vertex():
    costs = np.abs(np.subtract.outer(*[np.arange(9, dtype=np.int32)] * 2))
    path = new_path(np.arange(9), costs, costs, np.array([1], np.uint64))
    path.status["length_weight"] = 1
    set_up(path, np.full((9, 1), 4, np.int32))
    kick(path, 50, 0.0)
    assert path.accepted["vertex"].tolist() == list(range(9))


def grid(side):
    """The shortest tour of an even number of points on a grid has only legs of one step."""
    points = 100.0 * np.random.default_rng(0).permutation([*np.ndindex(side, side)])
    stops = tuple(Stop(str(n), n, (0.0,), (0.0,)) for n in range(1, len(points)))
    van = VehicleType("van", 1, 0, 0, (1.0,), distance_cost=1)
    instance = Instance(stops, (Depot("d", 0),), (van,), {"car": PlaneTravel(points, "nearest")})
    return Case(instance, Setting(points, [{}] * len(points), real_units=False))


def test_a_long_route_comes_near_the_optimum_and_repeats():
    case = grid(30)
    solution = checked(case, iterations=15_000)
    assert 90_000 <= solution.cost < 90_000 * 1.005
    again = search(case.instance, run_of(iterations=15_000))
    assert [tour.stops for tour in again.tours] == [route.tour.stops for route in solution.routes]


def test_locked_stops_keep_their_order():
    case = grid(20)
    start = Start((Tour(0, tuple(range(399)), "van-1"),), frozenset({5, 6, 7, 390}))
    (route,) = search(case.instance, run_of(iterations=3000, start=start)).tours
    assert [stop for stop in route.stops if stop in start.locked_stops] == [5, 6, 7, 390]


def test_other_rules_hold_in_reordered_routes(monkeypatch):
    changed, reorder = [], stretches.Sequencer._reordered

    def noted(self, row, *arguments):
        new = reorder(self, row, *arguments)
        changed.append(not np.array_equal(new.visits, row.visits))
        return new

    monkeypatch.setattr(stretches.Sequencer, "_reordered", noted)
    monkeypatch.setattr(stretches, "LONG_STRETCH", 4)
    monkeypatch.setattr(stretches, "FULL_RATE_STOPS", 10)
    for seed in range(40):
        case = random_case(seed, 25)
        fleet = tuple(replace(v, capacity=(40.0,) * len(v.capacity)) for v in case.instance.fleet)
        checked(case._replace(instance=replace(case.instance, fleet=fleet)), iterations=1500)
    assert sum(changed) > 20
