import functools
import itertools
import math
from collections import Counter

import igraph
import networkx
import numpy as np
import pandas
import pytest
from pytest import approx

import geovrp
from geovrp.solvers.platoon import few_trips
from geovrp.solvers.platoon.rerouting import Rerouter

HEURISTICS = list(itertools.product(["hub", "dual"], ["all", "hull", "geodesic"], [False, True]))


def random_graph(seed, nodes=7):
    """A ring with chords; one-way for odd seeds."""
    rng = np.random.default_rng(seed)
    graph = networkx.cycle_graph(nodes, networkx.DiGraph if seed % 2 else networkx.Graph)
    graph.add_edges_from(
        rng.choice(nodes, 2, replace=False).tolist() for _ in range(3 + seed % 2 * 6)
    )
    for node in graph:
        graph.nodes[node]["pos"] = rng.uniform(0, 9, 2)
    for *_, edge in graph.edges(data=True):
        edge["length"], edge["travel_time"] = rng.integers([4, 1], [10, 4]).tolist()
    return graph, rng


def cost_of(graph, paths, eta):
    uses = Counter(edge for path in paths for edge in itertools.pairwise(path))
    return sum(graph.edges[edge]["length"] * (1 + eta * (n - 1)) for edge, n in uses.items())


def ways(graph, origin, destination, eta, detour=math.inf):
    """A longer path costs more, even as a follower, than the shortest alone."""
    length = functools.partial(networkx.path_weight, graph, weight="length")
    paths = [*networkx.all_simple_paths(graph, origin, destination)] or [[origin]]
    most = min(map(length, paths)) * min(1 / eta, 1 + detour) + 1e-9
    return [path for path in paths if length(path) <= most]


def brute_force(graph, trips, eta, detour=math.inf):
    choices = itertools.product(*(ways(graph, *trip, eta, detour) for trip in trips))
    return min(cost_of(graph, paths, eta) for paths in choices)


@pytest.fixture
def unaided(monkeypatch):
    """No heuristic and no bound, so that the exact methods have to find the plan themselves."""
    for name in ("descend", "perturb"):
        monkeypatch.setattr(Rerouter, name, lambda *_, **__: None)
    monkeypatch.setattr(few_trips.FewTrips, "_try_merges", lambda *_: None)
    monkeypatch.setattr(few_trips.FewTrips, "_bound", lambda _, corridors: corridors)


@pytest.mark.parametrize("seed", range(40))
def test_the_dynamic_program_the_integer_program_and_brute_force_agree(seed, unaided, monkeypatch):
    graph, rng = random_graph(seed)
    trips = [(node, 0)[:: 1 if seed % 4 < 2 else -1] for node in rng.integers(7, size=4).tolist()]
    expected = brute_force(graph, trips, 0.4)
    with monkeypatch.context() as patch:
        patch.setattr(few_trips, "IntegerProgram", None)
        by_subsets = geovrp.platoon(graph, trips, eta=0.4, method="exact")
    monkeypatch.setattr(few_trips, "subset_optimum", lambda *_: None)
    by_program = geovrp.platoon(graph, trips, eta=0.4, method="exact")
    for plan in (by_subsets, by_program):
        assert plan.status == "optimal" and plan.cost == approx(expected)
        assert cost_of(graph, plan.paths.values(), 0.4) == approx(expected)
    paired = geovrp.platoon(graph, trips, eta=0.4, method="pairs")
    assert expected - 1e-6 <= paired.cost <= paired.overlap_cost


@pytest.mark.parametrize("batch", range(4))
def test_no_heuristic_beats_the_optimum_or_loses_to_shortest_paths(batch):
    gains = 0
    for seed in range(15 * batch, 15 * (batch + 1)):
        graph, rng = random_graph(seed)
        trips, eta = rng.integers(7, size=(5, 2)).tolist(), rng.choice([0.3, 0.6])
        detour = rng.choice([None, None, 0.25])
        plan = functools.partial(geovrp.platoon, graph, trips, eta=eta, max_detour=detour)
        expected, exact = brute_force(graph, trips, eta, detour or math.inf), plan(method="exact")
        assert exact.status == "optimal" and exact.cost == approx(expected), seed
        assert plan().cost == approx(expected), seed
        solo = sum(networkx.shortest_path_length(graph, *trip, "length") for trip in trips)
        for method, region, group in HEURISTICS:
            own = plan(method=method, region=region, group=group)
            assert own.lower_bound - 1e-6 <= expected <= own.cost + 1e-6, seed
            assert own.cost <= own.overlap_cost <= own.solo_cost == approx(solo), seed
            assert own.cost == approx(cost_of(graph, own.paths.values(), eta)), seed
            gains += own.cost < own.overlap_cost
    assert gains > 0


def timed_brute_force(graph, trips, eta):
    """Whole-numbered times are enough, since all durations and windows are."""

    def runs(path, time, latest):
        if len(path) < 2:
            yield ()
            return
        duration = graph.edges[path[:2]]["travel_time"]
        for entry in range(time, latest - duration + 1):
            for rest in runs(path[1:], entry + duration, latest):
                yield ((*path[:2], entry), *rest)

    choices = [
        [run for path in ways(graph, *trip[:2], 0.01) for run in runs(path, *trip[2:])]
        for trip in trips
    ]
    return min(
        sum(
            graph.edges[tail, head]["length"] * (1 + eta * (count - 1))
            for (tail, head, _), count in Counter(itertools.chain(*chosen)).items()
        )
        for chosen in itertools.product(*choices)
    )


@pytest.mark.parametrize("seed", range(30))
def test_with_times_the_optimum_is_that_of_every_timetable(seed):
    graph, rng = random_graph(seed, 6)
    trips = []
    for origin, destination in rng.integers([0, 3], [3, 5], (3, 2)).tolist():
        needed = networkx.shortest_path_length(graph, origin, destination, "travel_time")
        start = int(rng.integers(1, 5))
        trips.append((origin, destination, start, start + needed + int(rng.integers(4))))
    table = pandas.DataFrame(trips, columns=["from", "to", "depart_after", "arrive_by"])
    expected = timed_brute_force(graph, trips, 0.4)
    exact = geovrp.platoon(graph, table, eta=0.4, cost_per_hour=0, method="exact")
    assert exact.status == "optimal" and exact.cost == approx(expected)
    for method in ("auto", "hub", "dual"):
        plan = geovrp.platoon(graph, table, eta=0.4, cost_per_hour=0, method=method)
        assert plan.lower_bound - 1e-6 <= expected <= plan.cost + 1e-6 <= plan.overlap_cost + 2e-6


def fork():
    """Two trucks have 10 each alone, or 2 each to a junction and then 9 together."""
    graph = networkx.DiGraph()
    edges = [("a", "z", 10), ("b", "z", 10), ("a", "m", 2), ("b", "m", 2), ("m", "z", 9)]
    graph.add_weighted_edges_from(edges)
    return graph


@pytest.mark.parametrize("method", ["auto", "pairs", "hub", "dual", "exact"])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_every_method_takes_a_detour_that_pays_and_no_other(method, is_reversed):
    graph = fork().reverse() if is_reversed else fork()
    trips = [(start, "z")[:: -1 if is_reversed else 1] for start in "ab"]
    plan = functools.partial(geovrp.platoon, graph, trips, method=method)
    assert plan(eta=0.5).cost == 2 + 2 + 9 * 1.5
    assert plan(eta=0.8).cost == plan(eta=1).cost == plan(eta=0.5, max_detour=0.09).cost == 20


@pytest.mark.parametrize(("method", "region", "group"), HEURISTICS)
def test_collinear_and_identical_ends(method, region, group):
    graph = networkx.path_graph(6)
    networkx.set_node_attributes(graph, {node: (node, 0) for node in graph}, "pos")
    options = {"eta": 0.5, "method": method, "region": region, "group": group}
    plan = geovrp.platoon(graph, [(0, 5), (0, 5), (1, 4), (2, 2), (5, 0)], **options)
    assert plan.cost == 2 * 1.5 + 3 * 2 + 5 and plan.region.is_valid.all()
    assert geovrp.platoon(graph, [(2, 2), (2, 2)], **options).cost == 0


def test_an_igraph_graph_and_a_trip_without_a_road():
    graph = igraph.Graph.TupleList(fork().edges(data="weight"), directed=True, weights=True)
    plan = geovrp.platoon(graph, [("a", "z"), ("z", "a"), ("b", "z")], eta=0.5)
    assert (plan.status, plan.cost, [*plan.unserved.reason_code]) == ("partial", 17.5, ["no_road"])
    assert [*plan.paths.values()] == [["a", "m", "z"], ["b", "m", "z"]]
    assert plan.hubs[["event", "node"]].to_numpy().tolist() == [["join", "m"], ["part", "z"]]
