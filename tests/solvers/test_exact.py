import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest

import geovrp
from benchmarks.rules.brute_force import Enumeration
from benchmarks.rules.comparison import read
from benchmarks.rules.problems import RULES, random_problem
from geovrp.model.proof import ROUTINES
from geovrp.solvers.exact import agreeing, decomposition, tours
from geovrp.solvers.exact.formulation import Formulation
from geovrp.solvers.exact.model import Model, Network
from geovrp.solvers.exact.modelling import Modelling
from geovrp.solvers.exact.packing import fewest_vehicles
from geovrp.solvers.exact.pool import CutPool
from geovrp.solvers.exact.prover import Prover
from geovrp.solvers.exact.relaxation import Relaxation, root_lp
from geovrp.solvers.exact.root import Root
from geovrp.solvers.exact.rows import Cutset, legs_of
from geovrp.solvers.exact.separation import Separator
from tests.solvers.brute_force import optimum, partitions, random_case

CAPACITY_ROUTINES = ROUTINES[:5]
EDGE_ROUTINES = [name for name in ROUTINES if name != "subset-row"]


def random_formulation(seed, stops):
    """Whole or real costs, one-way or not, some legs missing, some stops without demand."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 30, (stops + 1, 2))
    costs = np.linalg.norm(points[:, None] - points, axis=2)
    detours = rng.uniform(1, rng.choice([1.1, 3]), costs.shape)
    detours[rng.random(costs.shape) < rng.choice([0, 0, 0.2])] = math.inf
    costs = (costs + 1e-3) * (detours if seed % 2 else np.minimum(detours, detours.T))
    costs = np.rint(costs) if seed % 3 else costs
    np.fill_diagonal(costs, math.inf)
    demand = rng.integers(0, 8, (stops + 1, rng.choice([1, 1, 2])))
    demand[0] = 0
    shares = demand / (rng.integers(8, 22) * (1 + 1e-9))
    needed = max(1, math.ceil(shares.sum(axis=0).max()))
    routes = [(1, stops), (1, needed), (min(stops, needed + 1),) * 2][seed // 6 % 3]
    return Formulation(costs, shares, *routes)


def prover_on_edges(formulation, routines, seed=0):
    size = formulation.size
    network = Network(formulation.costs, formulation.shares, size)
    orders, routes = (np.arange(size) - 1, np.full(size - 1, math.inf)), formulation.fewest_routes
    model = Model((network,), *orders, routes, formulation.most_routes, formulation.precision)
    return Prover(model, routines, seed, ["edges"])


def groupings(formulation):
    for groups in partitions(tuple(range(1, formulation.size))):
        is_allowed = formulation.fewest_routes <= len(groups) <= formulation.most_routes
        if is_allowed and all(formulation.shares[list(g)].sum(axis=0).max() <= 1 for g in groups):
            yield groups


def least_cost(formulation):
    @functools.cache
    def onward(here, left):
        if not left:
            return formulation.costs[here, 0]
        return min(formulation.costs[here, stop] + onward(stop, left - {stop}) for stop in left)

    plans = (sum(onward(0, frozenset(g)) for g in groups) for groups in groupings(formulation))
    return min(plans, default=math.inf)


@pytest.mark.parametrize("batch", range(6))
def test_without_an_incumbent_the_tree_finds_the_optimum_of_brute_force(batch):
    nodes = 0
    for seed in range(48 * batch, 48 * (batch + 1)):
        formulation = random_formulation(seed, 8 - seed % 7 * (seed % 5 == 0))
        rng = np.random.default_rng(seed)
        routines = [name for name in ROUTINES if rng.random() < (1, 0.5, 0.2)[batch % 3]]
        prover = prover_on_edges(formulation, routines, seed)
        prover.run(math.inf, 1 + batch % 2)
        proof, expected = prover.proof(), least_cost(formulation)
        nodes += proof.nodes
        if expected == math.inf:
            assert proof.lower_bound is None and not proof.is_optimal, seed
        else:
            assert proof.is_optimal and proof.lower_bound == pytest.approx(expected), seed
            assert sorted(itertools.chain(*prover.edges.paths)) == [*range(1, formulation.size)]
    assert nodes > 48


@pytest.mark.parametrize("seed", range(60))
def test_a_poor_incumbent_and_an_early_end_never_give_too_high_a_bound(seed):
    formulation = random_formulation(seed, 8)
    expected, prover = least_cost(formulation), prover_on_edges(formulation, ROUTINES)
    for groups in itertools.islice(groupings(formulation), 100):
        prover.offer([(0, group) for group in groups])
    calls = itertools.count()
    prover._is_over = lambda: next(calls) > seed // 2
    prover.run(math.inf)
    assert (prover.proof().lower_bound or 0) <= expected + 1e-9


def lp_points(seed):
    """The vertices of a weak relaxation, with all the formulation's plans as rows of values."""
    formulation = random_formulation(seed, 6)
    root = Root(formulation, [])
    columns, rng = root.columns(root.exists), np.random.default_rng(seed)
    plans = [
        legs_of(formulation, paths)[columns.tail, columns.head]
        for groups in groupings(formulation)
        for paths in itertools.product(*map(itertools.permutations, groups))
        if formulation.cost_of(paths) < math.inf
    ]
    lp = Relaxation(columns, bool)
    lp.load(root_lp(columns, root.rows))
    points = []
    for _ in range(8):
        if (point := lp.solve()[0]) is None:
            break
        points.append(point)
        if not (cuts := separator_for(formulation, ["greedy"]).capacity_cuts(columns, point)):
            break
        lp.add([cuts[rng.integers(len(cuts))]])
    points += [(a + b) / 2 for a, b in itertools.pairwise(points)]
    return columns, np.reshape(plans, (-1, len(columns))), points


def separator_for(formulation, routines):
    return Separator(formulation, routines, CutPool(formulation.size), np.random.default_rng(0))


def slacks(cut, columns, values):
    if isinstance(cut, Cutset):
        return values @ (cut.mask[columns.tail] != cut.mask[columns.head]) / 2 - cut.least
    return values @ cut.factors - cut.least


@pytest.mark.parametrize("routine", EDGE_ROUTINES)
@pytest.mark.parametrize("is_one_way", [False, True])
def test_each_routine_cuts_fractional_points_off_and_keeps_every_plan(routine, is_one_way):
    fractional_finds = 0
    for seed in range(is_one_way, 60, 2):
        columns, plans, points = cached_points(seed)
        for point in points:
            offered = []
            separator = separator_for(columns.formulation, [routine])
            find = functools.partial(
                separator.decomposition_cuts, offer=offered.append, cutoff=math.inf
            )
            cuts = (separator.capacity_cuts if routine in CAPACITY_ROUTINES else find)(
                columns, point
            )
            # A no-columns cut claims only the plans that beat the one that it offered.
            to_beat = min(map(columns.formulation.cost_of, offered), default=math.inf)
            claimed = plans[plans @ columns.costs < to_beat - 1e-9]
            for cut in cuts:
                assert slacks(cut, columns, point) < -1e-3
                assert (slacks(cut, columns, claimed) >= -1e-9).all(), seed
            assert separator.tallies[routine].cuts >= len(cuts)
            is_plain = (
                cuts
                and not isinstance(cuts[0], Cutset)
                and set(cuts[0].factors) <= {-1, 0, 1}
                and not cuts[0].factors[np.abs(point - np.rint(point)) > 0.01].any()
            )
            is_own_kind = bool(cuts) and not (routine == "farkas" and is_plain)
            fractional_finds += is_own_kind and np.abs(point - np.rint(point)).max() > 0.01
    assert fractional_finds > 0


cached_points = functools.cache(lp_points)


@pytest.mark.parametrize("most_steps", [agreeing.MOST_STEPS, 25])
def test_tours_that_are_generated_give_the_same_valid_cut_as_all_tours(monkeypatch, most_steps):
    """Room for three tours forces column generation. With few steps its pricing is cut short."""
    compared = 0
    for seed in range(60):
        columns, plans, points = cached_points(seed)
        for point in points:
            listed = decomposition.Decomposition(columns, point)
            expected = [-slacks(cut, columns, point) for cut in listed.farkas_cuts()]
            with monkeypatch.context() as patch:
                patch.setattr(tours, "MOST_TOURS", 3)
                patch.setattr(agreeing, "MOST_STEPS", most_steps)
                generated = decomposition.Decomposition(columns, point)
                cuts = generated.farkas_cuts()
                first = generated.agreeing.lighter_than(0 * point[generated.free], math.inf)
            assert all((slacks(cut, columns, plans) >= -1e-9).all() for cut in cuts), seed
            if not first.is_complete and most_steps > 25:
                found = [-slacks(cut, columns, point) for cut in cuts]
                assert found == pytest.approx(expected, abs=1e-3), seed
            compared += not first.is_complete and (bool(cuts) or most_steps == 25)
    assert compared > 1


def test_the_minimum_cut_finds_a_violated_unrounded_row_whenever_there_is_one():
    violations = 0
    for seed in range(60):
        columns, _, points = cached_points(seed)
        formulation = columns.formulation
        masks = np.array([(False, *m) for m in itertools.product([False, True], repeat=6)][1:])
        for point in points:
            crossings = (masks[:, columns.tail] != masks[:, columns.head]) @ point
            if (crossings < 2 * (masks @ formulation.shares).max(axis=1) - 0.02).any():
                violations += 1
                assert separator_for(formulation, ["mincut"]).capacity_cuts(columns, point)
    assert violations > 20


@pytest.mark.parametrize("seed", range(12))
def test_bin_packing_equals_brute_force(seed):
    shares = np.random.default_rng(seed).integers(25, 60, (7, 1 + seed % 2)) / 100.0001
    free = Formulation(np.zeros((8, 8)), np.vstack([shares[:1] * 0, shares]), 1, 7)
    assert fewest_vehicles(shares, 5) == min(map(len, groupings(free)))


def test_pricing_brings_in_the_columns_that_the_core_lacks():
    """Two tight groups of 12 far apart, and one vehicle: no near neighbour joins them."""
    points = np.random.default_rng(0).uniform(0, 9, (25, 2)) + np.repeat(
        [[0, 999], [0, 0], [99, 0]], [1, 12, 12], axis=0
    )
    costs = np.rint(np.linalg.norm(points[:, None] - points, axis=2))
    np.fill_diagonal(costs, math.inf)
    formulation = Formulation(costs, np.zeros((25, 1)), 1, 2)
    prover = prover_on_edges(formulation, CAPACITY_ROUTINES)
    prover.run(math.inf)
    assert prover.proof().is_optimal and len(prover.incumbent.plan) == 1
    assert 2050 < prover.edges.root.bound <= prover.incumbent.cost + 1e-6 < 2250


def relaxed_optimum(instance):
    """Without a plan, whose cost would cap the bound and so hide one that is too high."""
    prover = Prover(Modelling(instance).model(), None)
    prover.run(math.inf)
    return prover.proof().lower_bound


def test_the_bound_of_any_problem_is_at_most_its_optimum():
    shares = []
    for seed in range(40):
        instance = dataclasses.replace(random_case(seed, 4).instance, fewest_vehicles=False)
        _, served, _, cost = optimum(instance)
        if -served == len(instance.requests) and cost:
            shares.append(relaxed_optimum(instance) / cost)
    assert max(shares) == pytest.approx(1) and np.median(shares) > 0.8


@pytest.mark.parametrize("rule", RULES)
def test_with_any_further_rule_the_bound_is_at_most_the_optimum(rule):
    shares = []
    for seed in range(5):
        problem = random_problem(seed, [rule], most_stops=4)
        (*missed, cost), is_each_servable = Enumeration(problem).optimum()
        if is_each_servable and not any(missed) and cost:
            shares.append(relaxed_optimum(read(problem)._case.instance) / cost)
    assert 0.3 < max(shares) <= 1 + 1e-6


@pytest.mark.parametrize("name", ["A-n32-k5", "E-n13-k4", "E-n22-k4", "P-n16-k8", "B-n31-k5"])
def test_published_optima_are_proved_from_a_poor_first_plan(data, name):
    path = data / f"benchmarks/cvrp-classic/{name}.vrp"
    routes = int(name.split("-k")[1])
    plan = geovrp.solve(
        geovrp.Problem.read(path), method="exact", exact_vehicles=routes, iterations=200
    )
    published = float(path.with_suffix(".sol").read_text().split()[-1])
    assert (plan.status, plan.cost, plan.lower_bound, plan.gap) == (
        "optimal",
        published,
        published,
        0,
    )
