"""Start-up: `--help`, the one-off compilation, and the sample's time besides the search.

python -m benchmarks.startup
"""

import tempfile
from pathlib import Path

from benchmarks.roads import command

SAMPLE = Path(__file__).parent.parent.resolve() / "data"
JOBS = {
    "capacities": [SAMPLE / "cafes.csv", "--capacity", "40"],
    "the whole fleet": [SAMPLE / "cafes-timed.csv", "--fleet", SAMPLE / "fleet.csv"],
}


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(f"--help: {min(command('--help', folder=folder)[0] for _ in range(3)):.2f} s")
        for name, job in JOBS.items():
            solve = (
                "solve",
                *job,
                "--map",
                SAMPLE / "helsinki.osm.pbf",
                "--time-limit",
                1,
                "-o",
                "plan/",
            )
            (cold, _, text), (warm, _, _) = (
                command(
                    *solve,
                    folder=folder,
                    NUMBA_CACHE_DIR=folder,
                    GEOVRP_CACHE=f"{folder}/{name}{n}",
                )
                for n in (1, 2)
            )
            said = "with" if "Compiling" in text else "WITHOUT"
            print(
                f"{name}: {warm - 1:.1f} s besides the search; "
                f"{cold - warm:.1f} s of compilation, {said} a message"
            )


if __name__ == "__main__":
    main()
