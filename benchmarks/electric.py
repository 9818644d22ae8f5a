"""Electric vans: tiny problems, Montoya's and Schneider's files, and refrigerated vans in Porto.

python -m benchmarks.electric DATA tiny fixed curves-small curves-large small large porto city
"""

import argparse
import json
import math
import multiprocessing
import resource
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas

import geovrp
from benchmarks import cities
from benchmarks.charging_oracle import TinyProblem
from geovrp.model.checker import check_routes
from geovrp.model.instance import Charger
from geovrp.model.solution import Start, Tour
from geovrp.planning.finishing import timed
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.search import search

TWO_OF_EACH_CLASS = [
    f"{kind}{number}" for kind in ("c", "r", "rc") for number in (101, 104, 201, 204)
]


def against_enumeration(seed):
    """How many more stops the oracle serves, and by what share the cost is above the oracle's."""
    tiny_problem = TinyProblem(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        plan = geovrp.solve(tiny_problem.problem(), iterations=300, threads=1)
    served = len(plan.summary()["routes"]) and len(plan.stops)
    most, least = tiny_problem.optimum(served, plan.cost)
    for entry in plan.summary()["unserved"]:
        alone = (int(entry["id"][1:]),)
        is_claimed = entry["reason_code"] != "fleet_full"
        assert not is_claimed or tiny_problem.route_cost(alone) == math.inf, (seed, entry)
    return most - served, plan.cost / least - 1 if least else 0.0, served


def tiny(options, pool):
    seeds = range(options.first, options.first + (options.sample or 2000))
    batches = [seeds[job :: options.jobs] for job in range(options.jobs)]
    results = [row for rows in pool.map(tiny_batch, batches) for row in rows]
    lost = sum(missed > 0 for missed, _, _ in results)
    optimal = sum(missed == 0 and gap < 1e-4 for missed, gap, _ in results)
    print(
        f"tiny: of {len(results)}, {sum(served > 0 for *_, served in results)} serve a stop, "
        f"{lost} wrongly leave one out, {optimal} are optimal"
    )


def tiny_batch(seeds):
    results = [against_enumeration(seed) for seed in seeds]
    for seed, (missed, gap, _) in zip(seeds, results, strict=True):
        if missed or gap >= 1e-4:
            print(f"seed {seed}: {missed} stops fewer, gap {gap:.2%}", flush=True)
    return results


def fixed_route_errors(folder):
    """The error of each duration. Here the depot is a fast charger too."""
    case = geovrp.Problem.read(folder / "vrprep-instance.xml")._case
    instance = case.instance
    fast = max(instance.chargers, key=lambda charger: charger.power)
    at_depot = Charger("depot", instance.depots[0].place, fast.power, curve=fast.curve)
    instance = replace(instance, chargers=(*instance.chargers, at_depot))
    stops = {stop.id: stop for stop in instance.stops}
    for known in json.loads((folder / "testdata.json").read_text()).values():
        own = replace(instance, stops=tuple(stops[str(node)] for node in known["route"][1:-1]))
        order = tuple(range(len(own.stops)))
        start = Start((Tour(0, order, "vehicle-1"),), locked_stops=frozenset(order))
        [route] = timed(own, search(own, Run(Budget(math.inf, 0), start=start)).tours)
        assert check_routes(case._replace(instance=own), [route]) == [[]]
        yield abs(route.duration - known["obj"])


def fixed(options, _):
    errors = list(fixed_route_errors(options.data / "benchmarks/evrp-nl/frvcpy"))
    right = sum(error <= 0.001 for error in errors)
    print(f"fixed: {right} of {len(errors)} within 0.001; the largest error is {max(errors):.2g}")


def solve(path, minimize, seconds, seed):
    problem = geovrp.Problem.read(path, minimize=minimize)
    plan = geovrp.solve(problem, time_limit=seconds, seed=seed, threads=1)
    assert plan.status == "feasible"
    return len(plan.routes), plan.distance if minimize else plan.cost


def compare(options, pool, references, pattern, minimize, seconds):
    """Yield the extra vehicles, the gap in percent and the difference of each instance."""
    names = [name for name in references if not options.names or name in options.names]
    names = names[:: math.ceil(len(names) / (options.sample or len(names)))]
    paths = [options.data / "benchmarks" / pattern.format(name) for name in names]
    pool.submit(solve, paths[0], minimize, 0.1, 0).result()  # Compiles.
    seconds = options.seconds or seconds
    jobs = [pool.submit(solve, path, minimize, seconds, options.seed) for path in paths]
    for name, job in zip(names, jobs, strict=True):
        (routes, ours), (vehicles, best) = job.result(), references[name]
        print(f"| {name} | {routes} | {ours:.3f} | {vehicles} | {best:.3f} |", flush=True)
        yield routes - vehicles, 100 * (ours / best - 1), ours - best


def montoya(options, pool, sizes, seconds):
    table = pandas.read_csv(options.data / "benchmarks/evrp-nl/values.csv")
    rows = table[table.customers.isin(sizes)].sort_values(["customers", "instance"]).itertuples()
    references = {row.instance: (row.routes, row.drive_plus_charge_h) for row in rows}
    gaps = [
        gap for _, gap, _ in compare(options, pool, references, "evrp-nl/{}.xml", None, seconds)
    ]
    print(f"{len(gaps)} with {sizes} customers: mean gap {statistics.mean(gaps):.2f}%")


def curves_small(options, pool):
    montoya(options, pool, (10, 20, 40), 10)


def curves_large(options, pool):
    montoya(options, pool, (80, 160), 60)


def small(options, pool):
    table = pandas.read_csv(options.data / "benchmarks/evrptw/small-partial-recharge.csv")
    references = {name: figures for name, *figures in table.itertuples(index=False)}
    results = list(compare(options, pool, references, "evrptw/{}.txt", "vehicles", 5))
    reached = sum(extra < 0 or (extra == 0 and more < 0.015) for extra, _, more in results)
    print(f"small: the reference or better on {reached} of {len(results)}")


def large(options, pool):
    """Against the better of the two published lists."""
    folder = options.data / "benchmarks/evrptw"
    tables = (
        pandas.read_csv(folder / "schiffer.csv"),
        pandas.read_csv(folder / "bks-evrptwpr.csv", sep="\t"),
    )
    rows = [row[:3] for table in tables for row in table.itertuples(index=False)]
    references = {
        name: min(row[1:] for row in rows if row[0].lower() == name)
        for name in options.names or TWO_OF_EACH_CLASS
    }
    results = compare(options, pool, references, "evrptw/{}_21.txt", "vehicles", 60)
    extra, gaps, _ = zip(*results, strict=True)
    print(
        f"large: {statistics.mean(extra):.2f} more vehicles, mean gap {statistics.mean(gaps):.2f}%"
    )


def cold_porto(data, seconds, seed, stops=300, threads=None):
    began = time.perf_counter()
    problem = cities.cold_porto(data, stops, charge_curve="0:50;60:30;85:10" * (stops > 300))
    plan = geovrp.solve(problem, time_limit=seconds, seed=seed, threads=threads)
    return plan.cost, (
        f"{seconds:g} s: {len(plan.stops)} of {stops} served by {len(plan.routes)} vans, "
        f"{len(plan.chargers)} visits to chargers, cost {plan.cost:.1f}, "
        f"{'valid' if geovrp.check(problem, plan) else 'NOT VALID'}; "
        f"{time.perf_counter() - began:.1f} s from the map's file to the check, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


def porto(options, pool):
    pool.submit(cold_porto, options.data, 0.1, 0).result()  # Compiles.
    print(pool.submit(cold_porto, options.data, options.seconds or 45, options.seed).result()[1])


def city(options, pool):
    """1,000 stops with charging curves on one thread, against a run ten times as long."""
    pool.submit(cold_porto, options.data, 0.1, 0).result()  # Compiles.
    limits = [(options.seconds or 60) * factor for factor in (1, 10)][: options.sample]
    jobs = [pool.submit(cold_porto, options.data, s, options.seed, 1000, 1) for s in limits]
    costs, texts = zip(*(job.result() for job in jobs), strict=True)
    print(*texts, f"city: {costs[0] / costs[-1] - 1:.2%} above the longest run", sep="\n")


def main():
    parts = (tiny, fixed, curves_small, curves_large, small, large, porto, city)
    parts = {part.__name__.replace("_", "-"): part for part in parts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--names", nargs="+", help="only these instances")
    parser.add_argument("--sample", type=int, help="only so many instances or runs of each part")
    parser.add_argument("--first", type=int, default=0, help="the first seed of `tiny`")
    parser.add_argument("--seconds", type=float, help="in place of each part's own limit")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time; at most one per core")
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, max_tasks_per_child=1) as pool:
        for name in options.parts:
            parts[name](options, pool)


if __name__ == "__main__":
    main()
