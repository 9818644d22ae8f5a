"""Start-up: `--help`, the one-off compilation, and the sample's time besides the search.

python -m benchmarks.startup [--warm]

A run searches for one iteration, so all of its time is outside the search. Python keeps its
bytecode, as after `pip install`, even if this shell says otherwise.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from os import environ
from pathlib import Path

from benchmarks.roads import command

SAMPLE = Path(__file__).parent.parent.resolve() / "data"
JOBS = {
    "capacities": [SAMPLE / "cafes.csv", "--capacity", "40"],
    "the whole fleet": [SAMPLE / "cafes-timed.csv", "--fleet", SAMPLE / "fleet.csv"],
}
REPEATS = 5
COMPILER = "import geovrp.api.solving, numba; numba.njit(lambda: 0)()"


def timed(arguments, folder, **environment):
    """Seconds by the clock, seconds of CPU, and the output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    wall_s, _, text = command(*arguments, folder=folder, **environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall_s, sum(after[:2]) - sum(before[:2]), text


def show(what, runs):
    wall_s, cpu_s = (statistics.median(run[column] for run in runs) for column in (0, 1))
    print(f"| {what} | {wall_s:.2f} s | {cpu_s:.2f} s |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warm", action="store_true", help="use the kernels already compiled")
    is_warm = parser.parse_args().warm
    with tempfile.TemporaryDirectory() as folder:
        environ.update(PYTHONPYCACHEPREFIX=f"{folder}/bytecode", PYTHONDONTWRITEBYTECODE="")
        environ.update({} if is_warm else {"NUMBA_CACHE_DIR": folder})
        subprocess.run([sys.executable, "-c", COMPILER], check=True)  # Makes the bytecode.
        print("| Run | Clock | CPU |\n| --- | --- | --- |")
        show("--help", [timed(["--help"], folder) for _ in range(REPEATS)])
        for name, job in JOBS.items():
            solve = ["solve", *job, "--map", SAMPLE / "helsinki.osm.pbf", "--iterations", 1]
            solve += ["-o", "plan/"]
            caches = [f"{folder}/{name} {number}" for number in range(REPEATS + 1)]
            first, *others = (timed(solve, folder, GEOVRP_CACHE=cache) for cache in caches)
            if not is_warm:
                said = "with" if "Compiling" in first[2] else "WITHOUT"
                show(f"{name}: compiling, {said} a message", [first])
            show(f"{name}: on a new map", others)
            show(f"{name}: again", [timed(solve, folder, GEOVRP_CACHE=c) for c in caches[1:]])


if __name__ == "__main__":
    main()
