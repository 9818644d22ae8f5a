"""Branch-cut-and-price against brute force."""

import functools
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.exact_brute_force import best_plan, random_case
from geovrp.model.solution import Tour
from geovrp.solvers.exact.modelling import Modelling
from geovrp.solvers.exact.pricing.branch_and_price import label_pricer
from geovrp.solvers.exact.pricing.effort import Effort
from geovrp.solvers.exact.pricing.pricers import EXACT, UNLIMITED, PoolPricer
from geovrp.solvers.exact.pricing.routes import routes_of
from geovrp.solvers.exact.pricing.rows import Entries, RowTable, SubsetRow
from geovrp.solvers.exact.pricing.workspace import Workspace
from geovrp.solvers.exact.prover import Prover

SEEDS = 16
EFFORTS = {
    "usual": (None, Effort()),
    "no enumeration, short memory": (None, Effort(neighbours=1, most_neighbours=2, most_paths=0)),
    "branching only": ([], Effort(neighbours=2, most_paths=0)),
    "enumeration in the tree": ([], Effort(most_paths=60)),
    "cuts taken back": (["subset-row"], Effort(hard_work=0, most_paths=0)),
}


@functools.cache
def problem(seed):
    """Its model, its least cost, and a poor plan."""
    instance = random_case(seed, 8 - seed % 8 * (seed % 7 == 0)).instance
    modelling, rng = Modelling(instance), random.Random(seed)
    poor = best_plan(instance, lambda _: rng.uniform(0, 25))[1]
    plan = modelling.plan_of(Tour(*route) for route in poor)
    return modelling.model(), best_plan(instance)[0], plan


def assert_is_proved(prover, least, seed):
    proof = prover.proof()
    if least == math.inf:
        assert proof.lower_bound is None and not proof.is_optimal, seed
    else:
        assert proof.is_optimal and proof.lower_bound == pytest.approx(least, abs=1e-4, rel=0), seed


@pytest.mark.parametrize("effort", EFFORTS)
def test_the_optimum_of_brute_force_is_found_and_proved(effort):
    routines, limits = EFFORTS[effort]
    nodes = 0
    for seed in range(SEEDS):
        model, least, plan = problem(seed)
        prover = Prover(model, routines, seed, ["routes"], limits)
        if seed % 4:
            prover.offer(plan)
        prover.run(math.inf, 1 + (seed % 10 == 0))
        assert_is_proved(prover, least, seed)
        nodes += prover.proof().nodes
    assert nodes > SEEDS


def test_both_methods_together_prove_the_same():
    for seed in range(SEEDS):
        model, least, _ = problem(seed)
        prover = Prover(model, None, seed)
        prover.run(math.inf, 2)
        assert_is_proved(prover, least, seed)


def test_a_run_that_is_cut_short_at_any_point_gives_a_true_bound():
    positive = 0
    for seed in range(SEEDS):
        model, least, plan = problem(seed)
        prover = Prover(model, None, seed, ["routes"], Effort(most_paths=0))
        prover.offer(plan)
        calls, last = itertools.count(), 10 + 5 * seed

        def is_over(prover=prover, calls=calls, last=last):
            prover._halt_flag[0] = (call := next(calls)) >= last
            return call >= last + 2

        prover._is_over = is_over
        prover.run(math.inf)
        proof = prover.proof()
        assert (
            proof.lower_bound is None and least == math.inf
        ) or proof.lower_bound <= least + 1e-4
        assert not proof.is_optimal or prover.incumbent.cost <= least + 1e-4
        positive += not proof.is_optimal and prover.bounds.get("routes", 0) > 0
    assert positive > 1


def random_duals(model, rng):
    """On the orders, on a set, and on subset-row cuts with random memories."""
    size, stops = model.size, range(1, model.size)
    rows = [Entries(bytes([0, *(rng.random(size - 1) < 0.5).tolist()]), 1)]
    for _ in range(70):
        memory = rng.random((size, size)) < 0.5
        triple = tuple(rng.choice(stops, 3, replace=False).tolist())
        rows.append(SubsetRow(triple, np.flatnonzero(memory | memory.T)))
    duals = [*rng.uniform(10, 50, len(model.prizes) + 1), *-rng.exponential(0.5, 70)]
    return RowTable(model, rows), np.array(duals)


@pytest.mark.parametrize("seed", range(16))
def test_labelling_and_enumeration_agree_with_a_list_of_all_routes(seed):
    model = Modelling(random_case(seed, 6).instance).model()
    table, duals = random_duals(model, np.random.default_rng(seed))
    every = [
        (index, path)
        for index, network in enumerate(model.networks)
        for count in range(1, 7)
        for path in itertools.permutations(range(1, 7), count)
        if network.shares[list(path)].sum(axis=0).max() <= 1 and network.cost_of(path) < math.inf
    ]
    routes, prices = routes_of(model, every), table.prices(duals)
    reduced = routes.costs - table.coefficients(routes) @ duals
    assert prices.reduced_costs(routes) == pytest.approx(reduced)

    pricer, space = label_pricer(model, 6), Workspace(model.size, np.zeros(1, np.int64))
    while grown := pricer.neighbourhoods.without_cycles(
        (priced := pricer.price(space, prices, EXACT, 50, UNLIMITED)).routes, 6
    ):
        pricer = replace(pricer, neighbourhoods=grown)
    for index, least in enumerate(priced.least):
        assert least == pytest.approx(reduced[routes.types == index].min(initial=0))

    pool = pricer.within(space, prices, 1e9, UNLIMITED, 10**6)
    assert isinstance(pool, PoolPricer)
    cheapest = {}
    for (index, path), cost in zip(routes, routes.costs, strict=True):
        key = index, frozenset(path)
        cheapest[key] = min(cost, cheapest.get(key, math.inf))
    found = {(i, frozenset(p)): c for (i, p), c in zip(pool.pool, pool.pool.costs, strict=True)}
    assert found == pytest.approx(cheapest)
