"""The granular search against brute force and the checker. It is made to take small problems."""

import random
from dataclasses import replace

import pytest

from geovrp.model.solution import Start
from geovrp.solvers.search import search, thread
from geovrp.solvers.search.granular import scope
from tests.solvers.brute_force import optimum, random_case, with_gappy_matrices
from tests.solvers.runs import run_of
from tests.solvers.test_search import checked, rank_of

RULES = ("depots", "windows", "shifts", "limits", "prices", "hourly", "skills", "open", "fewest")


@pytest.fixture
def batches(monkeypatch):
    """The calls of the granular kernel."""
    calls, enable = [], thread.SearchThread._anneal_granular

    def counted(self, *arguments):
        calls.append(arguments)
        return enable(self, *arguments)

    monkeypatch.setattr(scope, "FEWEST_STOPS", 2)
    monkeypatch.setattr(thread.SearchThread, "_anneal_granular", counted)
    return calls


def alike_vans(seed, size, capacity=None):
    """A random case whose vehicles differ only in their depots, shifts and skills."""
    rng = random.Random(seed)
    case = random_case(seed, size, [rule for rule in RULES if rng.random() < 0.4])
    first = case.instance.fleet[0]
    first = replace(first, count=None, capacity=(capacity,) if capacity else first.capacity)
    fleet = tuple(
        replace(first, id=v.id, start=v.start, end=v.end, shift=v.shift, skills=v.skills)
        for v in case.instance.fleet
    )
    return case._replace(instance=replace(case.instance, fleet=fleet))


def test_tiny_problems_reach_the_optimum(batches):
    taken = 0
    for seed in range(40):
        case = alike_vans(seed, 5)
        assert rank_of(case, checked(case, iterations=3000)) == optimum(case.instance), seed
        taken += bool(batches)
        batches.clear()
    assert taken > 25


def test_larger_problems_pass_the_checker(batches):
    taken = 0
    for seed in range(60):
        case = alike_vans(seed, 15 + seed, capacity=(None, 40.0, 200.0)[seed % 3])
        checked(case, iterations=1000, threads=1 + seed % 2)
        taken += bool(batches)
        batches.clear()
    assert taken > 40


def test_a_warm_start_keeps_its_locks_and_gets_no_worse(batches):
    for seed in range(30):
        case, rng = alike_vans(seed, 30, capacity=20.0), random.Random(seed)
        first = checked(case, iterations=0)
        tours = tuple(route.tour for route in first.routes)
        locked = frozenset(s for tour in tours for s in tour.stops if rng.random() < 0.2)
        start = Start(tours, locked, frozenset(tour.vehicle for tour in tours[1:2]))
        assert rank_of(case, checked(case, iterations=600, start=start)) <= rank_of(case, first)
    assert batches


def test_a_matrix_with_gaps_is_left_to_the_general_search(batches):
    checked(with_gappy_matrices(alike_vans(1, 20), 1, longest=14), iterations=300)
    assert not batches


def test_the_same_seed_gives_the_same_plan(batches):
    instance = random_case(3, 60, ["windows"]).instance
    instance = replace(instance, fleet=(replace(instance.fleet[0], count=None),))
    first, again, other = (search(instance, run_of(600, 500, seed=n)).tours for n in (5, 5, 6))
    assert batches and first == again != other
