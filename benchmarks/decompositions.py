"""The papers' comparisons: areas, clusters and neither, and the criteria for releasing clusters.

    python -m benchmarks.decompositions DATA --plot docs/convergence.png

Every run has one thread and the same time. The table gives the mean over the seeds.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import geovrp
from benchmarks import fronts
from geovrp.model.instance import Depot
from geovrp.model.setting import Case
from geovrp.model.travel import PlaneTravel
from geovrp.regions.clusters import CRITERIA

TWO_DEPOTS = "X-n1001-k43-D2"
DEPOTS = [(250.0, 500.0), (750.0, 500.0)]
"""In the middle of each half of that instance's square, in place of its own depot."""
METHODS = {"none": "none", "areas": "areas", "clusters": "clusters"}
RELEASES = {
    "+".join(criteria): geovrp.Clusters(criteria=criteria)
    for criteria in (*zip(CRITERIA), ("variance", "spacing"), ("heaviest", "spacing"))
    if criteria != geovrp.Clusters().criteria
}
WITH_CRITERIA = "tai385"


def load(data, name):
    if name != TWO_DEPOTS:
        return fronts.load(data, name)
    instance, setting = geovrp.Problem.read(data / "benchmarks/cvrp-x/X-n1001-k43.vrp")._case
    points, vehicle = np.concatenate([setting.points, DEPOTS]), instance.fleet[0]
    instance = replace(
        instance,
        depots=tuple(Depot(f"depot-{n}", len(setting.points) + n) for n in range(2)),
        fleet=tuple(replace(vehicle, id=f"from-{n}", start=n, end=n) for n in range(2)),
        travel={vehicle.profile: PlaneTravel(points, "nearest")},
    )
    setting = replace(setting, points=points, attributes=[{}] * len(points))
    return geovrp.Problem(Case(instance, setting), None, [], 0.0)


def measure(data, name, command, decompose, seconds, seed):
    """The front's points, and the cost of the cheapest whole plan over the run."""
    history = []

    def record(progress):
        if progress.cost and progress.serves_all:
            history.append((progress.done, progress.cost))

    options = {"decompose": decompose, "time_limit": seconds, "seed": seed, "threads": 1}
    if command == "solve":
        return np.array([[geovrp.solve(load(data, name), **options).cost, 0]]), history
    front = geovrp.pareto(load(data, name), against="variance", **options, progress=record)
    return np.array([(plan.cost, plan.variance) for plan in front.plans]), history


def plot(path, results, bases):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 6.5), layout="constrained")
    panels = [(name, name, METHODS) for name in bases]
    panels.append((f"{WITH_CRITERIA}, by criterion", WITH_CRITERIA, ["clusters", *RELEASES]))
    shares = np.linspace(0, 1, 201)
    for axes, (title, name, methods) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        for method in methods:
            histories = [np.array(history) for _, history in results[name, "pareto", method]]
            costs = np.mean([np.interp(shares, *h.T, left=np.nan) for h in histories], axis=0)
            label = "diameter" if method == "clusters" and methods is not METHODS else method
            axes.plot(100 * shares, 100 * (costs / bases[name] - 1), label=label, linewidth=1.2)
        axes.set(title=title, ylim=(0, 8), xlim=(0, 100))
        axes.legend(frameon=False, fontsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Share of the time (%)", fontsize=11)
    figure.supylabel("Gap of the cheapest whole plan (%)", fontsize=11)
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--seconds", type=float, default=5, help="half of that for `solve`")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time; at most one per core")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    names = [*fronts.FILES, TWO_DEPOTS]
    methods = {name: METHODS | (RELEASES if name == WITH_CRITERIA else {}) for name in names}
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        jobs = {}
        for name in names:
            for seed in range(1, options.seeds + 1):
                for command, seconds in (
                    ("pareto", options.seconds),
                    ("solve", options.seconds / 2),
                ):
                    for method, decompose in methods[name].items():
                        job = pool.submit(
                            measure, options.data, name, command, decompose, seconds, seed
                        )
                        jobs.setdefault((name, command, method), []).append(job)
        results = {key: [job.result() for job in runs] for key, runs in jobs.items()}

    bases = {name: best for name, (_, best) in fronts.FILES.items()}
    bases[TWO_DEPOTS] = min(
        points[0, 0] for key, runs in results.items() if key[0] == TWO_DEPOTS for points, _ in runs
    )
    print(f"Gaps on {TWO_DEPOTS} are to the best of these runs, {bases[TWO_DEPOTS]:,.0f}.")
    print("| instance | method | pareto: cheapest | hypervolume to +10% | solve |")
    for name in names:
        everything = [points for m in methods[name] for points, _ in results[name, "pareto", m]]
        volumes = np.reshape(fronts.hypervolumes(everything, bases[name], 0.1), (-1, options.seeds))
        for method, own in zip(methods[name], volumes, strict=True):
            cheapest, solved = (
                [100 * (points[0, 0] / bases[name] - 1) for points, _ in results[name, c, method]]
                for c in ("pareto", "solve")
            )
            print(
                f"| {name} | {method} | {np.mean(cheapest):.2f} ± {np.std(cheapest):.2f}% "
                f"| {own.mean():.3f} | {np.mean(solved):.2f} ± {np.std(solved):.2f}% |"
            )
    if options.plot:
        plot(options.plot, results, bases)


if __name__ == "__main__":
    main()
