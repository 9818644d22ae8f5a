"""Plan quality at equal time, against the best known plans and against peers.

    python -m benchmarks.quality DATA x20 gh1000 cities cordeau solomon lilim hfvrp mdvrptw milan
    python -m benchmarks.quality DATA tsp one-van dimacs ortec pcvrptw mtvrptwr gvrp

Every run has a process of its own, and one thread unless `--threads` gives geovrp more. Every plan,
a peer's too, is costed and checked by geovrp's checker.
"""

import argparse
import json
import multiprocessing
import resource
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import geovrp
from benchmarks import cities, peers
from geovrp.model.checker import check
from geovrp.model.ranking import Ranking
from geovrp.model.reasons import explain
from geovrp.model.solution import Solution
from geovrp.model.timetable import timetable

HELD_OUT = "106 129 157 186 219 251 275 308 344 384 429 480 524 573 627 716 783 856 916 979"
"""The sizes of the X instances that are kept apart from tuning."""
TOURS = "pcb1173 nrw1379 u1432 d2103 pr2392"
TOWNS = (("andorra", 200), ("milan", 1000), ("porto", 3000))


@dataclass(frozen=True)
class Suite:
    """`files` are patterns under DATA/benchmarks. `made` are calls of functions in `cities`."""

    seconds: float
    peers: tuple[str, ...]
    files: tuple[str, ...] = ()
    rounding: str | None = None
    scale: int = 1
    minimize: str | None = None
    made: tuple[tuple, ...] = ()


SUITES = {
    "x20": Suite(
        10, ("pyvrp", "hgs", "ortools"), tuple(f"cvrp-x/X-n{n}-*.vrp" for n in HELD_OUT.split())
    ),
    "dimacs": Suite(10, ("pyvrp",), ("dimacs-cvrp/*.vrp",)),
    "ortec": Suite(10, ("pyvrp",), ("ortec-vrptw/ORTEC*.txt",)),
    "tsp": Suite(10, ("pyvrp",), tuple(f"tsp/{name}.vrp" for name in TOURS.split())),
    "one-van": Suite(
        10,
        ("pyvrp", "pyvroom"),
        scale=10,
        made=(("one_van", "milan", 200), ("one_van", "milan", 1000)),
    ),
    "cordeau": Suite(
        30, ("pyvrp", "ortools"), ("cordeau-mdvrp/p08", "cordeau-mdvrp/pr06"), scale=1000
    ),
    "gh1000": Suite(30, ("pyvrp", "ortools"), ("vrptw/gh1000/*.vrp",), "dimacs", 10),
    "cities": Suite(
        10,
        ("pyvrp", "pyvroom"),
        scale=10,
        made=tuple(("town", *town, windows) for town in TOWNS for windows in (False, True)),
    ),
    "solomon": Suite(5, ("pyvrp",), ("vrptw/solomon/*.vrp",), "dimacs", 10),
    "lilim": Suite(10, (), ("lilim/l*.txt",), minimize="vehicles"),
    "hfvrp": Suite(30, ("pyvrp",), ("hfvrp/*.vrp",), "none", 1000),
    "mdvrptw": Suite(30, ("pyvrp",), ("mdvrptw/*.vrp",), "none", 1000),
    "pcvrptw": Suite(30, ("pyvrp",), ("pcvrptw/*.vrp",), "dimacs", 10),
    "mtvrptwr": Suite(10, ("pyvrp",), ("mtvrptwr/*.vrp",), "dimacs", 10),
    "gvrp": Suite(10, ("pyvrp",), ("gvrp/*.vrp",), "nearest"),
    "milan": Suite(30, ("pyvroom",), scale=10, made=(("milan",),)),
}


def load(data, name, path):
    suite = SUITES[name]
    if suite.made:
        return getattr(cities, path[0])(data, *path[1:])
    return geovrp.Problem.read(path, rounding=suite.rounding, minimize=suite.minimize)


def best_known(problem, path):
    """The cost, and the number of vehicles where that comes first."""
    if not isinstance(path, Path):
        return None, None
    if path.with_suffix(".sol").exists():  # Recomputed, since the Cost lines' scales differ.
        return geovrp.check(problem, path.with_suffix(".sol")).cost, None
    entry = json.loads(path.with_name("BKS.json").read_text())[path.stem]
    return entry["best_known_cost"], entry.get("solved_with_vehicles")


def measure(data, name, path, solver, seconds, seed, threads=1):
    import warnings

    warnings.simplefilter("ignore")
    problem = load(data, name, path)
    case = problem._case
    if solver == "geovrp":
        solution = geovrp.solve(
            problem, time_limit=seconds, seed=seed, threads=threads
        )._records.solution
    else:
        tours = getattr(peers, solver)(case.instance, seconds, seed, SUITES[name].scale) or []
        routes = timetable(case.instance, tours)
        solution = Solution(
            tuple(replace(r, vehicle=str(n)) for n, r in enumerate(routes)),
            explain(case, (stop for route in routes for stop in route.stops)),
            prizes_lost=Ranking(case.instance).prizes_lost(tours),
        )
    cost, vehicles = best_known(problem, path)
    return {
        "cost": solution.cost,
        "gap": cost and 100 * (solution.cost / cost - 1),
        "extra_vehicles": len(solution.routes) - vehicles if vehicles else 0,
        "routes": len(solution.routes),
        "unserved": len(solution.missed),
        "violations": len(check(case, solution)),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def is_comparable(result):
    return not (result["unserved"] or result["violations"] or result["extra_vehicles"])


def describe(result):
    if not result["routes"]:
        return "no plan"
    notes = [
        f"{result[key]} {key}"
        for key in ("unserved", "violations", "extra_vehicles")
        if result[key]
    ]
    if result["gap"] is None:
        return ", ".join(
            [
                f"{result['cost']:,.1f}",
                f"{result['routes']} routes",
                f"{result['peak_mb']:.0f} MB",
                *notes,
            ]
        )
    return ", ".join([f"{result['gap']:.2f}%", *notes])


def run_suite(name, options, pool):
    suite = SUITES[name]
    paths = [
        path
        for pattern in suite.files
        for path in sorted((options.data / "benchmarks").glob(pattern))
    ][:: options.every] or suite.made
    solvers = ["geovrp", *(peer for peer in suite.peers if peer not in options.without)]
    solvers = solvers[:1] if options.alone else solvers
    seconds = options.seconds or suite.seconds
    for path in suite.made or paths[:1]:  # This compiles, and prepares the roads.
        pool.submit(measure, options.data, name, path, "geovrp", 0.1, 0).result()
    jobs = {
        (path, seed): [
            pool.submit(measure, options.data, name, path, s, seconds, seed, options.threads)
            for s in solvers
        ]
        for path in paths
        for seed in range(1, options.seeds + 1)
    }
    print(f"\n{name}, {seconds:g} s\n| instance | seed | {' | '.join(solvers)} |")
    for (path, seed), row in jobs.items():
        cells = " | ".join(describe(job.result()) for job in row)
        label = " ".join(map(str, path)) if suite.made else path.stem
        print(f"| {label} | {seed} | {cells} |", flush=True)
    for solver, column in zip(
        solvers if suite.files else (), zip(*jobs.values(), strict=True), strict=False
    ):
        gaps = [job.result()["gap"] for job in column if is_comparable(job.result())]
        mean = f"{statistics.mean(gaps):.3f}%" if gaps else "none"
        print(
            f"{name}: {solver} mean gap {mean}, over {len(gaps)} comparable runs of {len(column)}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="only each nth of a suite's files")
    parser.add_argument("--seconds", type=float, help="in place of each suite's own limit")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time; at most one per core")
    parser.add_argument("--threads", type=int, default=1, help="for geovrp")
    parser.add_argument("--without", nargs="+", default=(), help="leave these peers out")
    parser.add_argument("--alone", action="store_true", help="leave the peers out")
    options = parser.parse_args()
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, max_tasks_per_child=1) as pool:
        for name in options.suites:
            run_suite(name, options, pool)


if __name__ == "__main__":
    main()
