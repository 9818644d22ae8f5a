"""Shipments with windows, the fewest vehicles first, against the best known plans.

    python -m benchmarks.shipments DATA lilim-large sartori

Each run has one thread, and geovrp's checker costs and checks each plan.
"""

import argparse
import csv
import statistics
from pathlib import Path

import geovrp
from geovrp.model.checker import check

SUITES = {
    "lilim-large": (60.0, "values.csv", ",", "distance"),
    "sartori": (30.0, "bks.dat", ";", "cost"),
}
"""The seconds for a run; the table of best known values, its delimiter and its column of costs."""


def best_known(folder):
    """The vehicles and the cost for each instance file that the folder holds."""
    _, table, delimiter, cost = SUITES[folder.name]
    with (folder / table).open() as file:
        rows = {
            folder / f"{r['instance']}.txt": r for r in csv.DictReader(file, delimiter=delimiter)
        }
    return {
        path: (int(row["vehicles"]), float(row[cost]))
        for path, row in sorted(rows.items())
        if path.exists()
    }


def run_suite(folder, options):
    seconds = options.seconds or SUITES[folder.name][0]
    print(f"\n{folder.name}, {seconds:g} s\n| instance | seed | extra vehicles | gap |")
    results = []
    for path, (vehicles, cost) in best_known(folder).items():
        if not any(part in path.stem for part in options.only):
            continue
        problem = geovrp.Problem.read(path, minimize="vehicles")
        for seed in range(1, options.seeds + 1):
            plan = geovrp.solve(problem, time_limit=seconds, seed=seed, threads=1)
            solution = plan._records.solution
            if solution.missed or check(problem._case, solution):
                raise SystemExit(f"{path.stem}, seed {seed}: the plan is incomplete or infeasible.")
            extra, gap = len(plan.routes) - vehicles, 100 * (plan.cost / cost - 1)
            results.append((extra, gap))
            print(f"| {path.stem} | {seed} | {extra} | {gap:.2f}% |", flush=True)
    gaps = [gap for extra, gap in results if extra == 0]
    mean = f"{statistics.mean(gaps):.2f}%" if gaps else "none"
    most = max((extra for extra, _ in results), default=0)
    print(
        f"{folder.name}: the best known fleet in {len(gaps)} runs of {len(results)}, "
        f"with a mean gap of {mean}. The most extra vehicles: {most}."
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--seconds", type=float, help="in place of each suite's own limit")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the instances' names")
    options = parser.parse_args()
    for name in options.suites:
        run_suite(options.data / "benchmarks" / name, options)


if __name__ == "__main__":
    main()
