"""Prices, limits, sizes, leaders, road classes and waiting places, against enumeration."""

import functools
import itertools
import math
from collections import Counter

import networkx
import numpy as np
import pandas
import pytest
from pytest import approx

import geovrp
from geovrp.planning.platoon_input import platoon_case, trip_table
from geovrp.planning.platoon_rules import PlatoonOptions
from geovrp.solvers.platoon import claims, driver, few_trips
from geovrp.solvers.platoon.grouping import who_could_meet
from geovrp.solvers.platoon.rerouting import Rerouter
from geovrp.solvers.platoon.state import PlatoonState
from tests.solvers.test_platoons import random_graph, ways


@functools.cache
def rate(trucks, eta, leader_eta, max_size):
    """The cost of a unit of length for so many trucks, in the best division into platoons."""
    if not trucks:
        return 0
    return min(
        (1 if size == 1 else leader_eta + eta * (size - 1))
        + rate(trucks - size, eta, leader_eta, max_size)
        for size in range(1, min(trucks, max_size or trucks) + 1)
    )


def fuel(graph, passages, rules):
    sizes = rules["eta"], rules["leader_eta"], rules["max_size"]
    total = 0
    for (tail, head, *_), trucks in Counter(passages).items():
        edge = graph.edges[tail, head]
        counts = rules["on"] in (None, edge["highway"])
        total += edge["length"] * (rate(trucks, *sizes) if counts else trucks)
    return total


def random_rules(graph, rng):
    for *_, edge in graph.edges(data=True):
        edge["highway"] = "trunk" if rng.random() < 0.7 else "residential"
    next(iter(graph.edges.values()))["highway"] = "trunk"
    choices = {"leader_eta": [1, 1, 0.8, 0.6], "max_size": [None, 2, 3], "on": [None, "trunk"]}
    return {"eta": 0.5} | {name: own[rng.integers(len(own))] for name, own in choices.items()}


@pytest.fixture(params=["auto", "exact"])
def method(request, monkeypatch):
    """`auto` gets no help from the integer program, and that none from the heuristics."""
    if request.param == "auto":
        monkeypatch.setattr(few_trips.FewTrips, "_close_the_gap", lambda *_: None)
    else:
        for name in ("descend", "perturb", "try_paths"):
            monkeypatch.setattr(Rerouter, name, lambda *_, **__: None)
    return request.param


def require_agreement(plans, optima, method):
    for seed, (plan, optimum) in enumerate(zip(plans, optima, strict=True)):
        assert plan.lower_bound - 1e-4 <= optimum <= plan.cost + 1e-4, seed
        assert all(t["cost"] <= t["solo_cost"] for t in plan.summary()["trips"]), seed
        if method == "exact":
            assert plan.status == "optimal" and plan.cost == approx(optimum, abs=1e-4), seed
    most = sum(plan.solo_cost for plan in plans) - sum(optima)
    assert sum(plan.saving for plan in plans) >= 0.97 * most > len(plans)


def test_without_times_the_optimum_is_that_of_all_paths(method):
    plans, optima = [], []
    for seed in range(20):
        graph, rng = random_graph(seed, 6)
        rules, trips = random_rules(graph, rng), rng.integers([0, 3], [3, 5], (4, 2)).tolist()
        choices = itertools.product(*(ways(graph, *trip, 0.3) for trip in trips))
        passages = ([e for path in paths for e in itertools.pairwise(path)] for paths in choices)
        optima.append(min(fuel(graph, own, rules) for own in passages))
        plans.append(geovrp.platoon(graph, trips, method=method, **rules))
    require_agreement(plans, optima, method)
    for plan in plans[:8]:
        stated = plan.platoons.saving.sum() if len(plan.platoons) else 0
        assert plan.distance - stated == approx(plan.cost)
        assert (plan.platoons["size"] <= plan.summary().get("max_size", 4)).all()


def timetables(graph, trip, hubs):
    """Every journey in whole units of time, with the price of its delay."""
    ready = trip["depart_after"] or 0
    paths = ways(graph, trip["from"], trip["to"], 0.01)
    weight = functools.partial(networkx.path_weight, graph)
    in_time = [p for p in paths if ready + weight(p, "travel_time") <= trip["arrive_by"]]
    usual = min((weight(p, "length"), weight(p, "travel_time")) for p in in_time)[1]

    def runs(path, time, may_wait):
        if len(path) < 2:
            yield (), time
            return
        duration = graph.edges[path[:2]]["travel_time"]
        for entry in range(time, trip["arrive_by"] - duration + 1)[: None if may_wait else 1]:
            for rest, end in runs(path[1:], entry + duration, hubs is None or path[1] in hubs):
                yield ((*path[:2], entry), *rest), end

    for path in in_time:
        for run, arrival in runs(path, ready, True):
            away = arrival - (trip["depart_after"] or run[0][2])
            delay = away - min(usual, weight(path, "travel_time"))
            if delay <= 60 * (trip["max_delay_min"] or math.inf) + 1e-9:
                yield run, delay * trip["cost_per_hour"] / 3600


@functools.cache
def timed_problem(seed):
    graph, rng = random_graph(seed, 6)
    rules, trips = random_rules(graph, rng), []
    hubs = [None, [], [1, 3]][rng.integers(3)]
    for origin, destination in rng.integers([0, 3], [3, 5], (3, 2)).tolist():
        needed = networkx.shortest_path_length(graph, origin, destination, "travel_time")
        start = int(rng.integers(1, 4))
        trips.append(
            {
                "from": origin,
                "to": destination,
                "depart_after": None if not trips and rng.random() < 0.3 else start,
                "arrive_by": start + needed + int(rng.integers(4)),
                "cost_per_hour": 3600 * rng.choice([0, 0.3, 1.1]),
                "max_delay_min": [None, None, 1 / 60][rng.integers(3)],
            }
        )
    optimum = min(
        fuel(graph, [passage for run, _ in chosen for passage in run], rules)
        + sum(price for _, price in chosen)
        for chosen in itertools.product(*(timetables(graph, trip, hubs) for trip in trips))
    )
    return graph, pandas.DataFrame(trips), rules | {"wait_at": hubs}, optimum


def test_with_times_the_optimum_is_that_of_all_timetables(method):
    problems = [timed_problem(seed) for seed in range(45)]
    plans = [geovrp.platoon(g, trips, method=method, **rules) for g, trips, rules, _ in problems]
    require_agreement(plans, [optimum for *_, optimum in problems], method)


def test_the_bound_for_many_trips_never_exceeds_the_optimum(monkeypatch):
    monkeypatch.setattr(driver, "FEW_TRIPS", 0)
    monkeypatch.setattr(claims, "REACH", 9)
    allowed = possible = 0
    for seed in range(45):
        graph, trips, rules, optimum = timed_problem(seed)
        bounds = []
        monkeypatch.setattr(driver, "bound_by_claims", recording(claims.bound_by_claims, bounds))
        plan = geovrp.platoon(graph, trips, threads=1, **rules)
        assert all(bound <= optimum + 1e-6 for bound in bounds), seed
        allowed += plan.solo_cost - plan.lower_bound
        possible += plan.solo_cost - optimum
    assert allowed < 2 * possible


def recording(function, results):
    def record(*arguments):
        results.append(function(*arguments))
        return results[-1]

    return record


def busy_grid(count, is_timed):
    rng, graph = np.random.default_rng(count), networkx.grid_2d_graph(9, 9)
    graph = networkx.convert_node_labels_to_integers(graph, label_attribute="pos")
    for *_, edge in graph.edges(data=True):
        edge["length"] = int(rng.integers(900, 1100))
        edge["travel_time"] = edge["length"] / rng.choice([15, 25])
    trips = pandas.DataFrame(rng.integers(81, size=(count, 2)), columns=["from", "to"])
    if is_timed:
        trips["depart_after"] = rng.uniform(1, 900, count) + 50_000 * (np.arange(count) % 2)
    return graph, trips


@pytest.mark.parametrize("is_timed", [False, True])
def test_many_trips_are_planned_in_groups_repeatably_and_bounded(is_timed):
    graph, trips = busy_grid(240, is_timed)
    rules = {"eta": 0.8, "leader_eta": 0.95, "max_size": 4, "threads": 2}
    plan, again = (geovrp.platoon(graph, trips, **rules) for _ in range(2))
    assert plan.cost == again.cost < plan.overlap_cost
    assert plan.platoons["size"].max() == 4
    assert plan.trips.cost.sum() == approx(plan.cost)
    assert (plan.trips.cost <= plan.trips.solo_cost).all()
    assert plan.lower_bound < plan.cost


def test_trips_that_could_not_meet_are_in_different_sets():
    graph, trips = busy_grid(60, True)
    case = platoon_case(graph, trip_table(graph, trips), PlatoonOptions(0.8), "auto")
    plan = PlatoonState(case.instance)
    assert not any(plan.find_shortest(trip) for trip in range(60))
    sets = who_could_meet(plan)
    assert sorted(itertools.chain(*sets)) == [*range(60)]
    assert max(map(len, sets)) > 5
    assert all(len({trip % 2 for trip in own}) == 1 for own in sets)  # Morning, or evening.


def test_a_dask_cluster_gives_the_plan_that_threads_give():
    distributed = pytest.importorskip("distributed")
    graph, trips = busy_grid(210, True)
    local = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(n_workers=2, threads_per_worker=1, **local) as client:
        plan = geovrp.platoon(graph, trips, eta=0.8, scheduler=client)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 6
    assert plan.cost == geovrp.platoon(graph, trips, eta=0.8, threads=2).cost
