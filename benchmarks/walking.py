"""The working time that park and walk saves, with 3 minutes of set-up at each parking place.

python -m benchmarks.walking DATA [cafes] [manhattan] [--walk M] [--carry N] [--time-limit S]
"""

import argparse
import random
import time
import warnings
from pathlib import Path

import pandas

import geovrp
from benchmarks.retyping import read_houses

SAMPLE = Path(__file__).parent.parent / "data"
SETUP_MIN = 3


def cafes(options):
    """The README's example. Each café takes 4 minutes."""
    stops = pandas.read_csv(SAMPLE / "cafes.csv")
    return SAMPLE / "helsinki.osm.pbf", stops, 40


def manhattan(options):
    """One parcel for each of a random sample of the map's addresses. The first is the depot."""
    path = options.data / "maps" / "manhattan-midtown.osm.pbf"
    houses = random.Random(options.seed).sample(read_houses(path), options.stops + 1)
    stops = pandas.DataFrame({"lat": [h.lat for h in houses], "lon": [h.lon for h in houses]})
    stops = stops.assign(id=stops.index, type="customer", demand=1, service_min=options.service)
    stops.loc[0, ["type", "demand", "service_min"]] = "depot", 0, 0
    return path, stops, 100


def compare(name, path, stops, capacity, options):
    stops["setup_min"] = stops.type.map({"customer": SETUP_MIN})
    problem = geovrp.Problem.on_roads(geovrp.read_map(path), stops, capacity=capacity)
    budget = {"time_limit": options.time_limit, "iterations": options.iterations}
    budget |= {"seed": options.seed, "threads": options.threads}
    driven, began = geovrp.solve(problem, **budget), time.perf_counter()
    walked = geovrp.solve(problem, walk=options.walk, carry=options.carry, **budget)
    seconds, summary = time.perf_counter() - began, walked.summary()
    if len(walked.unserved) > len(driven.unserved) or not geovrp.check(problem, summary):
        raise RuntimeError(f"{name}: the plan with walks serves fewer stops, or is not valid.")
    if options.output:
        walked.write(options.output / name)
    saved_s, service_s = driven.duration - walked.duration, driven.stops.service_s.sum()
    cells = [
        f"{len(walked.stops):,}",
        *(f"{plan.duration / 3600:.2f} h" for plan in (driven, walked)),
        f"{saved_s / driven.duration:.1%}",
        f"{saved_s / (driven.duration - service_s):.1%}",
        f"{summary['parkings']:,}",
        f"{summary['walk_m'] / 1000:.1f} km",
        f"{driven.distance / 1000:.1f} to {walked.distance / 1000:.1f} km",
        f"{seconds:.1f} s",
    ]
    print(f"| {name} | {' | '.join(cells)} |")


def main():
    cases = {"cafes": cafes, "manhattan": manhattan}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", help=f"of: {', '.join(cases)}")
    parser.add_argument("--walk", type=float, default=100)
    parser.add_argument("--carry", type=float)
    parser.add_argument("--stops", type=int, default=1000, help="in Manhattan")
    parser.add_argument("--service", type=float, default=2, help="minutes at a door in Manhattan")
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--iterations", type=int)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, help="a folder for the plans with walks")
    options = parser.parse_args()
    warnings.simplefilter("ignore", geovrp.InputWarning)
    print(
        "| Case | Stops | Driving to each | With walks | Saved | Without service | Parked | Walked "
        "| Driven | Run |"
    )
    for name in options.cases or cases:
        compare(name, *cases[name](options), options)


if __name__ == "__main__":
    main()
