"""Schneider's E-VRPTW instances with partial charging, and refrigerated electric vans in Porto.

python -m benchmarks.electric DATA small large porto
"""

import argparse
import multiprocessing
import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas

import geovrp
from benchmarks import cities

TWO_OF_EACH_CLASS = [
    f"{kind}{number}" for kind in ("c", "r", "rc") for number in (101, 104, 201, 204)
]


def solve(path, seconds, seed):
    problem = geovrp.Problem.read(path, minimize="vehicles")
    plan = geovrp.solve(problem, time_limit=seconds, seed=seed, threads=1)
    assert plan.status == "feasible"
    return len(plan.routes), plan.distance


def compare(options, pool, references, suffix, seconds):
    """Yield the extra vehicles and the gap in percent of each instance."""
    folder = options.data / "benchmarks/evrptw"
    paths = [folder / f"{name}{suffix}.txt" for name in references]
    pool.submit(solve, paths[0], 0.1, 0).result()  # Compiles.
    jobs = [pool.submit(solve, path, options.seconds or seconds, options.seed) for path in paths]
    for (name, (vehicles, distance)), job in zip(references.items(), jobs, strict=True):
        routes, ours = job.result()
        print(f"| {name} | {routes} | {ours:.2f} | {vehicles} | {distance:.2f} |", flush=True)
        yield routes - vehicles, 100 * (ours / distance - 1), ours - distance


def small(options, pool):
    table = pandas.read_csv(options.data / "benchmarks/evrptw/small-partial-recharge.csv")
    references = {name: figures for name, *figures in table.itertuples(index=False)}
    results = list(compare(options, pool, references, "", 5))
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
        name: min(row[1:] for row in rows if row[0].lower() == name) for name in options.names
    }
    extra, gaps, _ = zip(*compare(options, pool, references, "_21", 60), strict=True)
    print(
        f"large: {statistics.mean(extra):.2f} more vehicles, mean gap {statistics.mean(gaps):.2f}%"
    )


def cold_porto(data, seconds, seed):
    began = time.perf_counter()
    problem = cities.cold_porto(data)
    plan = geovrp.solve(problem, time_limit=seconds, seed=seed)
    return (
        f"porto: {len(plan.stops)} of 300 served by {len(plan.routes)} vans, "
        f"{len(plan.chargers)} visits to chargers, cost {plan.cost:.1f}, "
        f"{'valid' if geovrp.check(problem, plan) else 'NOT VALID'}; "
        f"{time.perf_counter() - began:.1f} s from the map's file to the check, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


def porto(options, pool):
    pool.submit(cold_porto, options.data, 0.1, 0).result()  # Compiles.
    print(pool.submit(cold_porto, options.data, options.seconds or 45, options.seed).result())


def main():
    parts = {part.__name__: part for part in (small, large, porto)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--names", nargs="+", default=TWO_OF_EACH_CLASS, help="for `large`")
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
