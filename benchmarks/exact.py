"""Proofs and bounds against published optima, brute force and CP-SAT.

    python -m benchmarks.exact DATA hard small classic solomon milan bounds long brute
    python -m benchmarks.exact DATA classic --every 8 --first 3       # a sample
    python -m benchmarks.exact DATA hard --only E-n76-k7
    python -m benchmarks.exact DATA routines decomposition methods peer

Every run has a process of its own, and for the classic instances exactly the published number of
routes. A bound above a published cost, or a proof of another cost, is counted as false.
"""

import argparse
import math
import multiprocessing
import resource
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas

import geovrp
from benchmarks import cities
from benchmarks.exact_brute_force import best_plan, random_case
from geovrp.model.solution import Tour
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.exact.compilation import compile_kernels
from geovrp.solvers.exact.modelling import Modelling
from geovrp.solvers.exact.pricing.effort import Effort
from geovrp.solvers.exact.prover import Prover
from geovrp.solvers.exact.separation import DEFAULT_ROUTINES
from geovrp.solvers.search import search

HARD = ("E-n76-k7", "E-n76-k8", "E-n101-k8")
FOR_CUTS = ("A-n33-k6", "A-n36-k5", "A-n38-k5", "B-n43-k6", "E-n51-k5", "P-n40-k5")
FOR_METHODS = ("P-n50-k10", "A-n45-k7", "B-n45-k5", "E-n51-k5", "F-n72-k4", "P-n101-k4")
FOR_PEER = ("A-n32-k5", "B-n39-k5", "E-n51-k5", "P-n22-k8")
CAPACITY_ROUTINES = DEFAULT_ROUTINES[:5]


def load(data, name):
    """The problem, its number of routes if that is fixed, and its published cost."""
    is_classic = "-" in name and name[0] != "X"
    folder = "cvrp-classic" if is_classic else "cvrp-x" if "-" in name else "vrptw/solomon"
    path = data / f"benchmarks/{folder}/{name}.vrp"
    problem = geovrp.Problem.read(path, rounding=None if "-" in name else "dimacs")
    published = float(path.with_suffix(".sol").read_text().split()[-1])
    return problem, int(name.split("-k")[1]) if is_classic else None, published


def nodes_of(name):
    return int(name.split("-")[1][1:])


def names_in(options, folder, pattern):
    return sorted(path.stem for path in options.data.glob(f"benchmarks/{folder}/{pattern}.vrp"))


def sample(options, items):
    items = [item for item in items if not options.only or str(item) in options.only]
    return items[options.first :: options.every]


def solved(problem, **options):
    began = time.process_time()
    plan = geovrp.solve(problem, **options)
    summary = plan.summary()
    return {
        "proved": plan.status == "optimal",
        "cost": plan.cost,
        "bound": plan.lower_bound,
        "seconds": summary["seconds"]["search"],
        "cpu_s": time.process_time() - began,
        "nodes": summary["nodes"],
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def ours(data, name, options):
    problem, routes, published = load(data, name)
    return solved(problem, exact_vehicles=routes, **options) | {"optimum": published}


def gap_of(result):
    return 100 * (result["cost"] / result["bound"] - 1) if result["bound"] else math.inf


def describe(result):
    own = ""
    if "nodes" in result:
        own = ", {cpu_s:.0f} s of CPU, {nodes:,} nodes, {peak_mb:.0f} MB".format(**result)
    if result["proved"]:
        return f"proved {result['cost']:g} in {result['seconds']:.1f} s{own}"
    return f"{result['cost']:g}, gap {gap_of(result):.2f}% after {result['seconds']:.0f} s{own}"


def is_false(result):
    is_too_high = result["bound"] is None or result["bound"] > result["optimum"] + 1e-6
    return is_too_high or (result["proved"] and abs(result["cost"] - result["optimum"]) > 1e-6)


def table(options, pool, names, seconds, **how):
    how = (how or {"method": "exact"}) | {"threads": options.threads}
    how["time_limit"] = options.seconds or seconds
    jobs = {name: pool.submit(ours, options.data, name, how) for name in sample(options, names)}
    results = []
    for name, job in jobs.items():
        results.append(job.result())
        print(f"| {name} | {results[-1]['optimum']:g} | {describe(results[-1])} |", flush=True)
    print(
        f"proved {sum(result['proved'] for result in results)} of {len(results)}; "
        f"{sum(map(is_false, results))} false; largest gap {max(map(gap_of, results)):.2f}%"
    )


def hard(options, pool):
    table(options, pool, HARD, 300)


def small(options, pool):
    names = names_in(options, "cvrp-classic", "*")
    table(options, pool, [name for name in names if nodes_of(name) <= 51], 60)


def classic(options, pool):
    names = names_in(options, "cvrp-classic", "[ABEP]-*")
    table(options, pool, [name for name in names if nodes_of(name) <= 101], 300)


def solomon(options, pool):
    table(options, pool, names_in(options, "vrptw/solomon", "*[CR]1??"), 300)


def bounds(options, pool):
    """The X instances with up to 300 stops, and up to 12 on a route."""
    names = names_in(options, "cvrp-x", "X-*")
    names = [n for n in names if nodes_of(n) - 1 <= min(300, 12 * int(n.split("-k")[1]))]
    table(options, pool, names, 60, bound=True)


def milan_problem(data, seed):
    """80 stops with windows of two to four hours, two depots, and vans that hold about ten."""
    roads, rng = geovrp.read_map(data / "maps/milan.osm.pbf"), np.random.default_rng(seed)
    stops = cities.random_stops(roads, 80, depots=2, seed=seed)
    hours = zip(rng.integers(8, 15, 80), rng.integers(2, 5, 80), strict=True)
    stops.loc[2:, "windows"] = [f"{opens}:00-{opens + length}:00" for opens, length in hours]
    stops.loc[2:, "service_min"] = rng.integers(5, 16, 80)
    stops.loc[:1, "windows"] = "7:30-19:00"
    vans = [{"id": f"van{n}", "count": 5, "capacity": 32, "depot": f"s{n}"} for n in range(2)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(roads, stops, fleet=pandas.DataFrame(vans))


def on_milan(data, seed, options):
    return solved(milan_problem(data, seed), **options)


def milan(options, pool):
    how = {"method": "exact", "time_limit": options.seconds or 120, "threads": options.threads}
    jobs = {n: pool.submit(on_milan, options.data, n, how) for n in sample(options, range(6))}
    for seed, job in jobs.items():
        print(f"| milan, seed {seed} | {describe(job.result())} |", flush=True)


def on_long_routes(data, options):
    return solved(cities.town(data, "milan", 200, windows=True), bound=True, **options)


def long(options, pool):
    """A bound where pricing is at its weakest: 200 stops with windows, and about 30 on a route."""
    how = {"time_limit": options.seconds or 36, "threads": options.threads}
    print(f"| milan | {describe(pool.submit(on_long_routes, options.data, how).result())} |")


def against_brute_force(seed):
    """Each problem is proved from no plan or a poor one; some without enumeration or cuts."""
    instance = random_case(seed, 4 + seed % 5).instance
    least, modelling = best_plan(instance)[0], Modelling(instance)
    effort = Effort(neighbours=1 + seed % 4, most_paths=10**5 * (seed % 3 == 0))
    prover = Prover(modelling.model(), None if seed % 4 else [], seed, effort=effort)
    if seed % 2:
        rng = np.random.default_rng(seed)
        poor = best_plan(instance, lambda _: rng.uniform(0, 25))[1]
        prover.offer(modelling.plan_of(Tour(*route) for route in poor))
    prover.run(60)
    bound = math.inf if (proof := prover.proof()).lower_bound is None else proof.lower_bound
    is_wrong = bound > least + 1e-4 or (proof.is_optimal and bound < least - 1e-4)
    return is_wrong, proof.is_optimal, bound == math.inf


def all_against_brute_force(seeds):
    return [(seed, *against_brute_force(seed)) for seed in seeds]


def brute(options, pool):
    rows = pool.submit(all_against_brute_force, sample(options, range(1000))).result()
    print(
        f"{len(rows)} problems: {sum(row[2] for row in rows)} proved optimal, "
        f"{sum(row[3] for row in rows)} proved infeasible; "
        f"false: {[row[0] for row in rows if row[1]]}; "
        f"open: {[row[0] for row in rows if not any(row[2:])]}"
    )


def proving_times(data, names, seconds, choices):
    """For each choice of routines and methods: the CPU time and proof on each instance."""
    compile_kernels()
    rows = {label: [] for label in choices}
    for name in names:
        problem, routes, _ = load(data, name)
        modelling = Modelling(replace(problem._case.instance, exact_routes=routes))
        found = search(modelling.instance, Run(Budget(iterations=100_000)))
        for label, (routines, methods) in choices.items():
            prover, began = Prover(modelling.model(), routines, 0, methods), time.process_time()

            def end_if_over(prover=prover, began=began):
                if time.process_time() - began > seconds:
                    prover.halt.set()

            prover.offer(modelling.plan_of(found.tours))
            prover.run(math.inf, report=end_if_over)
            rows[label].append((time.process_time() - began, prover.proof()))
    return rows


def compare_cuts(options, pool, choices, methods):
    choices = {label: (routines, methods) for label, routines in choices.items()}
    names, seconds = sample(options, FOR_CUTS), options.seconds or 15
    for label, row in (
        pool.submit(proving_times, options.data, names, seconds, choices).result().items()
    ):
        spent_s, proofs = zip(*row, strict=True)
        nodes = statistics.geometric_mean(max(proof.nodes, 1) for proof in proofs)
        own = {
            name: sum(proof.cuts[name].cuts for proof in proofs if name in proof.cuts)
            for name in choices[label][0]
            if name not in DEFAULT_ROUTINES
        }
        print(
            f"| {label} | {sum(proof.is_optimal for proof in proofs)} proved | "
            f"{statistics.geometric_mean(spent_s):.2f} s | {nodes:.0f} nodes | {own or ''} |"
        )


def routines(options, pool):
    """On edges, without each default routine; on routes, without subset-row cuts."""
    choices = {f"without {n}": set(CAPACITY_ROUTINES) - {n} for n in CAPACITY_ROUTINES}
    compare_cuts(options, pool, {"edges": CAPACITY_ROUTINES} | choices, ["edges"])
    choices = {"routes": DEFAULT_ROUTINES, "without subset-row": CAPACITY_ROUTINES}
    compare_cuts(options, pool, choices, ["routes"])


def decomposition(options, pool):
    """What it adds on edges: to today's routines, and to the simple ones of the paper."""
    extras = [(), ("decomposition",), ("decomposition", "farkas"), ("decomposition", "no-columns")]
    bases = {"default": CAPACITY_ROUTINES, "components, shrinking": CAPACITY_ROUTINES[:2]}
    choices = {" + ".join((k, *own)): (*v, *own) for k, v in bases.items() for own in extras}
    compare_cuts(options, pool, choices, ["edges"])


def methods(options, pool):
    """Each method alone, and the automatic choice."""
    choices = {"edges": ["edges"], "routes": ["routes"], "both": ["edges", "routes"]}
    choices = {label: (None, own) for label, own in choices.items()}
    for name in sample(options, FOR_METHODS):
        rows = pool.submit(proving_times, options.data, [name], options.seconds or 15, choices)
        cells = (
            f"{label} {spent_s:.1f} s" + ", open" * (not proof.is_optimal)
            for label, [(spent_s, proof)] in rows.result().items()
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def cp_sat(data, name, seconds):
    """Multiple circuits, with a load at each stop."""
    from ortools.sat.python import cp_model

    problem, routes, optimum = load(data, name)
    instance = problem._case.instance
    costs = Modelling(instance).model().networks[0].costs
    demand = [0, *(int(stop.demand[0]) for stop in instance.stops)]
    model, capacity = cp_model.CpModel(), int(instance.fleet[0].capacity[0])
    loads = [model.new_int_var(own, capacity, "") for own in demand]
    arcs = [(a, b, model.new_bool_var("")) for a, b in np.argwhere(np.isfinite(costs)).tolist()]
    model.add_multiple_circuit(arcs)
    for tail, head, is_used in arcs:
        if tail and head:
            model.add(loads[head] >= loads[tail] + demand[head]).only_enforce_if(is_used)
    model.add(sum(is_used for tail, _, is_used in arcs if not tail) == routes)
    model.minimize(sum(int(costs[tail, head]) * is_used for tail, head, is_used in arcs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    solver.parameters.linearization_level = 2
    status = solver.solve(model)
    return {
        "proved": status == cp_model.OPTIMAL,
        "cost": solver.objective_value if status != cp_model.UNKNOWN else np.inf,
        "bound": solver.best_objective_bound,
        "seconds": solver.wall_time,
        "optimum": optimum,
    }


def peer(options, pool):
    """One thread each."""
    how = {"method": "exact", "time_limit": options.seconds or 30, "threads": 1}
    for name in sample(options, FOR_PEER):
        own = pool.submit(ours, options.data, name, how).result()
        other = pool.submit(cp_sat, options.data, name, how["time_limit"]).result()
        print(f"| {name} | {describe(own)} | CP-SAT: {describe(other)} |", flush=True)


def main():
    parts = (hard, small, classic, solomon, milan, bounds, long, brute)
    parts = {part.__name__: part for part in (*parts, routines, decomposition, methods, peer)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seconds", type=float, help="in place of each part's own limit")
    parser.add_argument("--threads", type=int, default=2, help="in each run")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--every", type=int, default=1, help="take only every nth case")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--only", nargs="+", help="the names or seeds to take")
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, max_tasks_per_child=1) as pool:
        for part in options.parts:
            print(f"\n{part}", flush=True)
            parts[part](options, pool)


if __name__ == "__main__":
    main()
