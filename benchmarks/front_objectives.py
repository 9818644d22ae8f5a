"""Fronts against the longest day and against overlap.

    python -m benchmarks.front_objectives DATA tiny even compact

tiny     How often the front of a problem of up to 8 stops is the one that enumeration gives.
even     Milan, 500 stops: the cheapest plan whose longest day is within 2% of the mean.
compact  1,000 stops: the overlap and the cost of `solve --compact`.

The last two are compared with `solve`, which gets the same time.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas
import shapely

import geovrp
from benchmarks import cities, front_enumeration

FLEETS = {"capacity": {"capacity": 120}, "hours": {"max_hours": 7, "capacity": 10_000}}
"""What limits a route. Demands are 1 to 5, and a stop takes 3 to 8 minutes."""


def tiny(options):
    true = plans = 0
    for seed in range(options.problems):
        case = front_enumeration.random_case(seed)
        problem = geovrp.Problem(case, None, [], 0.0)
        front = geovrp.pareto(problem, against="longest", iterations=2000, threads=1)
        wanted = front_enumeration.true_front(case.instance)
        if front_enumeration.points_of(front) == wanted:
            true += 1
        else:
            print(f"problem {seed}: {len(front.plans)} plans; the true front has {len(wanted)}")
        plans += len(wanted)
    print(f"tiny: {true} of {options.problems} fronts are the true ones, which have {plans} plans")


def city(data, name, count, van):
    roads = geovrp.read_map(data / f"maps/{name}.osm.pbf")
    stops = cities.random_stops(roads, count, seed=count)
    stops.loc[1:, "service_min"] = np.random.default_rng(1).integers(3, 9, count)
    fleet = pandas.DataFrame([{"id": "van", "count": "unlimited"} | van])
    return geovrp.Problem.on_roads(roads, stops, fleet=fleet)


def budget(options, seconds):
    return {"time_limit": options.share * seconds, "seed": options.seed, "threads": options.threads}


def unevenness(plan):
    days = [route["duration"] for route in plan.summary()["routes"]]
    return max(days) / np.mean(days) - 1


def even(options):
    for name in options.fleets:
        problem = city(options.data, "milan", 500, FLEETS[name])
        cheapest = geovrp.solve(problem, **budget(options, 30))
        count = len(cheapest.summary()["routes"])
        front = geovrp.pareto(
            problem, against="longest", exact_vehicles=count, **budget(options, 30)
        )
        plan = next((plan for plan in front.plans if unevenness(plan) <= 0.02), front.fairest)
        print(
            f"even, by {name}: {count} routes; the longest day is {unevenness(plan):.1%} above the "
            f"mean, not {unevenness(cheapest):.1%}, for {plan.cost / cheapest.cost - 1:+.2%}; "
            f"the front's cheapest is {front.cheapest.cost / cheapest.cost - 1:+.2%}",
            flush=True,
        )


def overlap(plan):
    """From the plan's table of stops, in degrees."""
    stops = plan.stops
    is_inside = np.zeros(len(stops), bool)
    for vehicle, own in stops.groupby("vehicle"):
        hull = shapely.MultiPoint(own.geometry.tolist()).convex_hull
        is_inside |= stops.within(hull) & (stops.vehicle != vehicle)
    return is_inside.mean()


def compact(options):
    for name in options.cities:
        problem = city(options.data, name, 1000, FLEETS["capacity"])
        cheapest = geovrp.solve(problem, **budget(options, 60))
        plan = geovrp.solve(problem, compact=True, **budget(options, 60))
        print(
            f"compact, {name}: an overlap of {overlap(plan):.1%}, not {overlap(cheapest):.1%}, "
            f"for {plan.cost / cheapest.cost - 1:+.2%}",
            flush=True,
        )


def main():
    parts = {"tiny": tiny, "even": even, "compact": compact}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--fleets", nargs="+", choices=FLEETS, default=list(FLEETS))
    parser.add_argument("--cities", nargs="+", default=["milan", "porto"])
    parser.add_argument("--share", type=float, default=1, help="of the time limits")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", geovrp.InputWarning)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
