"""The search on LPs with 300 stops in Porto: users' constraints, plugs, and what its descent adds.

python -m benchmarks.own_constraints DATA reserve others plugs descent
"""

import argparse
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pandas

import geovrp
from benchmarks.cities import random_stops
from geovrp.solvers.contract import Budget, Run
from geovrp.solvers.schedule import Evaluator
from geovrp.solvers.schedule.descent import Descent
from geovrp.solvers.schedule.insertion import insert_unserved, set_tours
from geovrp.solvers.schedule.routes import MoveCounts, Routes
from geovrp.solvers.search import search

VAN = {"id": "van", "count": 24, "capacity": 120, "shift_start": "07:30", "shift_end": "17:00"}
VAN |= {"fixed_cost": 60, "cost_per_km": 0.3, "cost_per_hour": 22}
VAN |= {"battery_kwh": 18, "kwh_per_km": 0.3}
COLD = {"temp_min": 2, "temp_max": 6, "warming_per_min": 0.3, "cooling_per_min": 0.2}
BREAK = {"break_min": 30, "break_open": "11:30", "break_close": "13:30"}
RESERVE_KWH = 4


def problem_of(options, van=None, chargers=None, count=12):
    """Vans whose batteries do not last the day, and `count` chargers."""
    roads, rng = geovrp.read_map(options.data / "maps/porto.osm.pbf"), np.random.default_rng(5)
    size = options.stops
    stops = random_stops(roads, size + count, seed=options.seed)
    stops.loc[1:size, "windows"] = rng.choice([None, "08:00-12:00", "12:00-16:00"], size)
    stops.loc[1:size, "service_min"] = rng.integers(3, 9, size)
    stops.loc[size + 1 :, ["type", "demand"]] = "charger", 0
    for name, values in {"charge_kw": rng.choice([22, 50], count), **(chargers or {})}.items():
        stops.loc[size + 1 :, name] = values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geovrp.InputWarning)
        return geovrp.Problem.on_roads(roads, stops, fleet=pandas.DataFrame([VAN | (van or {})]))


def solved(options, name, problem):
    plan = geovrp.solve(problem, time_limit=options.seconds, seed=options.seed, threads=1)
    assert geovrp.check(problem, plan)
    print(
        f"{name}: cost {plan.cost:.2f}, {len(plan.routes)} vans, {len(plan.chargers)} charges, "
        f"{len(plan.unserved)} unserved",
        flush=True,
    )
    return plan.cost


def keep_a_reserve(route):
    for visit in route.visits:
        yield visit.battery_kwh >= RESERVE_KWH


def charge_briefly(route):
    yield sum(visit.charging_s for visit in route.visits) <= 300


def serve_few(route):
    yield sum(visit.kind == "stop" for visit in route.visits) <= 25


def space_out(route):
    for before, after in itertools.pairwise(route.visits):
        if before.kind == after.kind == "stop":
            yield after.begin_s - before.begin_s >= 480


def reserve(options):
    column = solved(options, "column", problem_of(options, {"reserve_kwh": RESERVE_KWH}))
    own = solved(options, "constraint", problem_of(options).with_constraint(keep_a_reserve))
    print(f"reserve: the constraint is {100 * (own / column - 1):+.2f}% against the column")


def others(options):
    """Constraints that are no bounds on a visit."""
    column = solved(options, "max_stops", problem_of(options, {"max_stops": 25}))
    own = solved(options, "serve_few", problem_of(options).with_constraint(serve_few))
    print(f"stops: the constraint is {100 * (own / column - 1):+.2f}% against the column")
    for constraint in (charge_briefly, space_out):
        solved(options, constraint.__name__, problem_of(options).with_constraint(constraint))


def plugs(options):
    """Four chargers for the whole fleet."""
    free = solved(options, "any number", problem_of(options, count=4))
    own = solved(options, "one plug", problem_of(options, chargers={"plugs": 1}, count=4))
    print(f"plugs: one plug at each site is {100 * (own / free - 1):+.2f}% against any number")


def clock(seconds):
    end = time.process_time() + seconds
    return lambda: time.process_time() < end


def descent(options):
    """What the descent gains on the compiled search's plan, and which test rejects its moves."""
    plain, cold = problem_of(options), problem_of(options, COLD | BREAK)
    shared = problem_of(options, chargers={"plugs": 1}, count=4)
    spaced = plain.with_constraint(space_out)
    print("| case | gain | s | moves made | seen | passed the screen | and the two ends |")
    for name, problem in {
        "battery": plain,
        "cold": cold,
        "plugs": shared,
        "spaced": spaced,
    }.items():
        if options.cases and name not in options.cases:
            continue
        evaluator = Evaluator(problem._case.instance)
        evaluator.compile()
        routes, instance = Routes(evaluator), evaluator.instance
        tours = search(instance, Run(Budget(iterations=options.iterations))).tours
        set_tours(routes, tours, clock(options.seconds))
        insert_unserved(routes, instance.requests, clock(options.seconds))
        cost, counts, began = sum(routes.costs.values()), MoveCounts(), time.process_time()
        routes.counts = counts
        Descent(routes).run(clock(options.seconds))
        print(
            f"| {name} | {100 * (1 - sum(routes.costs.values()) / cost):.2f}% "
            f"| {time.process_time() - began:.1f} | {counts.made} | {counts.seen:,} "
            f"| {counts.bounded:,} | {counts.connected:,} |",
            flush=True,
        )


def main():
    parts = {part.__name__: part for part in (reserve, others, plugs, descent)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--stops", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--iterations", type=int, default=20_000, help="for `descent`")
    parser.add_argument("--cases", nargs="+", help="for `descent`")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
