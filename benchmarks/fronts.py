"""Fronts of cost against variance: against peers, and on a real map.

    python -m benchmarks.fronts DATA peers porto alone

`alone` gives geovrp's figures without the peers, for comparing two versions.
Each solver has all cores: geovrp by threads, a peer by a process on each, whose plans are pooled.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from inspect import signature
from pathlib import Path

import moocore
import numpy as np

import geovrp
from benchmarks import cities, front_peers
from geovrp.model.checker import check
from geovrp.model.solution import Solution
from geovrp.model.timetable import timetable
from geovrp.runtime.jit import usable_cores

FILES = {
    "p08": ("cordeau-mdvrp/p08", 4372.78),
    "pr06": ("cordeau-mdvrp/pr06", 2676.30),
    "tai150a": ("taillard/tai150a.vrp", 3055.23),
    "tai385": ("taillard/tai385.vrp", 24366.41),
}
FULL_FRONT = {"against": "variance"} if "against" in signature(geovrp.pareto).parameters else {}
"""A release without `against` has only that front."""


def load(data, name):
    return geovrp.Problem.read(data / "benchmarks" / FILES[name][0], rounding="none")


def hypervolumes(fronts, least_cost, most_extra):
    """Each front's share of a box: up to `most_extra`, and 1.1 times the cheapest's variance."""
    pooled = np.concatenate(fronts)
    corner = np.array([least_cost * most_extra, 1.1 * pooled[pooled[:, 0].argmin(), 1]])
    return [
        moocore.hypervolume((front - [least_cost, 0]) / corner, ref=[1, 1]) if len(front) else 0.0
        for front in fronts
    ]


def points_of(data, name, solver, seconds, seed, core):
    problem = load(data, name)
    if solver == "geovrp":
        front = geovrp.pareto(problem, **FULL_FRONT, time_limit=seconds, seed=seed)
        return [(plan.cost, plan.variance) for plan in front.plans]
    case, points = problem._case, []
    for tours in getattr(front_peers, solver)(case.instance, seconds, seed, core, usable_cores()):
        routes = [replace(r, vehicle=str(n)) for n, r in enumerate(timetable(case.instance, tours))]
        if not check(case, Solution(tuple(routes), ())):
            lengths = [route.distance for route in routes]
            points.append((sum(lengths), np.var(lengths)))
    return points


def peers(options, pool):
    print(
        "| instance | solver | plans | cheapest | least deviation | hypervolume to +10% | +100% |"
    )
    for name in options.only or FILES:
        fronts, best = {}, FILES[name][1]
        for solver in ("geovrp", "pymoo", "pyvrp_sweep"):
            jobs = [
                pool.submit(points_of, options.data, name, solver, options.seconds, options.seed, n)
                for n in range(1 if solver == "geovrp" else usable_cores())
            ]
            points = np.reshape([point for job in jobs for point in job.result()], (-1, 2))
            fronts[solver] = moocore.filter_dominated(points) if len(points) else points
        near, wide = (hypervolumes([*fronts.values()], best, extra) for extra in (0.1, 1.0))
        for (solver, front), *volumes in zip(fronts.items(), near, wide, strict=True):
            cost, variance = front.min(axis=0, initial=np.inf)
            print(
                f"| {name} | {solver} | {len(front)} | {100 * (cost / best - 1):.2f}% "
                f"| {variance**0.5:.1f} | {volumes[0]:.3f} | {volumes[1]:.3f} |",
                flush=True,
            )


def alone(options, _):
    print("| instance | plans | cheapest | hypervolume to +10% | +100% |")
    budget = (
        {"iterations": options.iterations}
        if options.iterations
        else {"time_limit": options.seconds}
    )
    for name in options.only or FILES:
        front = geovrp.pareto(load(options.data, name), **FULL_FRONT, **budget, seed=options.seed)
        points, best = front.table[["cost", "variance"]].to_numpy(), FILES[name][1]
        near, wide = (hypervolumes([points], best, extra)[0] for extra in (0.1, 1.0))
        gap = 100 * (points[0, 0] / best - 1)
        print(f"| {name} | {len(points)} | {gap:.2f}% | {near:.4f} | {wide:.4f} |", flush=True)


def porto_front(data, seconds, seed):
    front = geovrp.pareto(cities.porto(data), **FULL_FRONT, time_limit=seconds, seed=seed)
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        front.write(folder)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return front.table, time.perf_counter() - began, peak_mb


def porto_cost(data, seconds, seed):
    return geovrp.solve(cities.porto(data), time_limit=seconds, seed=seed).cost


def porto(options, pool):
    arguments = options.data, options.seconds, options.seed
    table, writing_s, peak_mb = pool.submit(porto_front, *arguments).result()
    solved = pool.submit(porto_cost, *arguments).result()
    print(table[table.mark != ""].drop(columns="file").to_string(index=False))
    print(
        f"porto: {len(table)} plans; the cheapest {100 * (table.cost[0] / solved - 1):+.2f}% "
        f"against solve's {solved:,.0f}; written in {writing_s:.0f} s; {peak_mb:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=["peers", "porto", "alone"])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--iterations", type=int, help="for `alone`, in place of --seconds")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=FILES)
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(usable_cores(), context, max_tasks_per_child=1) as pool:
        for part in options.parts:
            {"peers": peers, "porto": porto, "alone": alone}[part](options, pool)


if __name__ == "__main__":
    main()
