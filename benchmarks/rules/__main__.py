"""The figures of the dispatchers' rules.

python -m benchmarks.rules small [--count 2000] [--iterations 2000] [--first-seed 0] [--jobs 1]
    [RULE ...]
python -m benchmarks.rules vroom [--jobs 100 200 500] [--seeds 3]
python -m benchmarks.rules waste DATA [--seconds 10] [-o PATH]

The exit status is 1 if a plan is invalid, or if a problem is refused that has a full plan.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import geovrp
from benchmarks.rules.comparison import VERDICTS, verdict
from benchmarks.rules.problems import RULES, random_problem
from benchmarks.rules.vroom_files import KEYS, beside_pyvroom, random_document
from benchmarks.rules.waste import waste_problem


def small(options):
    """Random problems of up to 7 stops against brute force."""
    seeds = {name: [] for name in VERDICTS}
    numbers = range(options.first_seed, options.first_seed + options.count)
    problems = (random_problem(seed, options.rules or None) for seed in numbers)
    with ProcessPoolExecutor(options.jobs) as pool:
        verdicts = pool.map(partial(verdict, iterations=options.iterations), problems)
        for seed, found in zip(numbers, verdicts, strict=True):
            seeds[found].append(seed)
            if found != "optimal" or seed % 25 == 24:
                print(f"Seed {seed}: {found}", file=sys.stderr, flush=True)
    print("| Verdict | Problems | First seeds |\n| --- | --- | --- |")
    for name, own in seeds.items():
        print(f"| {name} | {len(own):,} | {' '.join(map(str, own[:10])) * (name != 'optimal')} |")
    return bool(seeds["invalid"] or seeds["wrongly refused"])


def vroom(options):
    """VROOM files with its newer keys, beside pyvroom."""
    print(
        "| Jobs | Seed | Unassigned | Cost | s "
        "| pyvroom: unassigned | Cost | s | Recosted | Difference |"
    )
    print(f"|{' --- |' * 10}")
    for jobs in options.jobs:
        for seed in range(options.seeds):
            document = random_document(jobs, seed, options.keys)
            ours, theirs, recosted = beside_pyvroom(document)
            cells = [f"{x:,}" for x in (jobs, seed, *ours, *theirs)]
            cells += ["rejected" if recosted is None else f"{recosted:,.0f}"]
            print(f"| {' | '.join(cells)} | {ours[1] / theirs[1] - 1:+.2%} |", flush=True)
    return False


def waste(options):
    """Milan's waste containers, with tips away from the depot."""
    problem = waste_problem(options.data)
    plan = geovrp.solve(problem, time_limit=options.seconds, threads=1)
    print(
        "| Truck | Containers | Tips | km | Hours | Cost |\n| --- | --- | --- | --- | --- | --- |"
    )
    for route in plan.routes.itertuples():
        tips = (plan.reloads.vehicle == route.vehicle).sum()
        figures = (
            f"{route.distance_m / 1000:.1f} | {route.duration_s / 3600:.1f} | {route.cost:.0f}"
        )
        print(f"| {route.vehicle} | {route.stops} | {tips} | {figures} |")
    violations = geovrp.check(problem, plan).violations
    print(f"Cost {plan.cost:.2f}; {len(plan.unserved)} unserved; {len(violations)} violations.")
    for stop in plan.unserved.itertuples():
        print(f"{stop.id}: {stop.reason}")
    if options.output:
        plan.write(options.output)
    return bool(violations)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    own = {
        run: commands.add_parser(run.__name__, help=run.__doc__) for run in (small, vroom, waste)
    }
    for run, command in own.items():
        command.set_defaults(run=run)
    own[small].add_argument("rules", nargs="*", help=f"only these of: {', '.join(RULES)}")
    own[small].add_argument("--count", type=int, default=2000)
    own[small].add_argument("--iterations", type=int, default=2000)
    own[small].add_argument("--first-seed", type=int, default=0)
    own[small].add_argument("--jobs", type=int, default=1, help="processes")
    own[vroom].add_argument("--jobs", type=int, nargs="+", default=[100, 200, 500])
    own[vroom].add_argument("--keys", nargs="+", choices=KEYS, default=KEYS)
    own[vroom].add_argument("--seeds", type=int, default=3)
    own[waste].add_argument("data", type=Path)
    own[waste].add_argument("-o", "--output")
    own[waste].add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    sys.exit(options.run(options))


if __name__ == "__main__":
    main()
