"""Tables 1 and 2 of Okamoto (2022), on instances drawn as the paper describes.

python -m benchmarks.paper connect descent

The paper leaves out the service times, the range of temperature and the factor of the ride limits.
Here they are 1, 3 degrees, and 1.1 times the drive. Each figure is the median over five seeds.
"""

import argparse
import statistics
import time

import numpy as np

from geovrp.model.instance import Battery, ColdChain, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.solution import Tour
from geovrp.model.travel import PlaneTravel
from geovrp.solvers.schedule import Evaluator
from geovrp.solvers.schedule.blocks import program_of
from geovrp.solvers.schedule.descent import Descent
from geovrp.solvers.schedule.insertion import set_tours
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.simplex import Highs
from geovrp.solvers.schedule.sites import Penalties, whole_route

MODELS = {1: Penalties(early=1, ride=1), 2: Penalties(early=1, heat=10, energy=10_000)}
SEEDS = range(5)


def paper_instance(model, size, vehicles, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-10, 10, (size + 1, 2))
    windows = np.sort(rng.uniform(0, 10, (size, 2)))
    windows = windows[np.argsort(windows[:, 0])].tolist()
    driven = np.append(0, np.hypot(*np.diff(points[:size], axis=0).T).cumsum())
    pairs = dict(np.sort(rng.permutation(size).reshape(-1, 2)).tolist()) if model == 1 else {}
    stops = tuple(
        Stop(
            str(n),
            n,
            (0.0,),
            (0.0,),
            service=model - 1,
            windows=(Window(*windows[n]),),
            deliver_to=pairs.get(n),
            late_cost=1.0,
            pickup_ride=1.1 * (driven[pairs[n]] - driven[n]) if n in pairs else np.inf,
            power=1.0,
        )
        for n in range(size)
    )
    van = VehicleType(
        "van",
        vehicles,
        0,
        0,
        (1.0,),
        distance_cost=model - 1,
        battery=Battery(20, 16, 0.16),
        cold_chain=ColdChain(0, 3, 1, 2) if model == 2 else None,
    )
    depot = Depot("depot", size, power=1.0)
    return Instance(stops, (depot,), (van,), {"car": PlaneTravel(points, "none")})


def restart(size, seed, model=1):
    """Pivots and seconds for one route's LP, its building included, in each of five ways.

    They are: the compiled simplex from the route's halves, and from scratch; HiGHS from scratch,
    with the quickest settings that we know and with its own; and connecting halves of halves.
    """
    evaluator = Evaluator(paper_instance(model, size, 1, seed), MODELS[model])
    codes, half = whole_route(evaluator.instance, range(size)), 1 + size // 2
    halves = evaluator.forward(0, codes[:half]), evaluator.backward(0, codes[half:])
    tuned, usual = Highs(), Highs()
    usual.highs.resetOptions()
    usual.highs.silent()

    def by_highs(highs):
        path = evaluator.path(0, codes)
        highs.load(program_of(evaluator.blocks[0], path))
        return evaluator.travel_cost(0, path) + highs.solve()

    def by_halving():
        evaluator.forget()
        ends = evaluator.forward(0, codes[:half]), evaluator.backward(0, codes[half:])
        return evaluator.connect(0, codes, *ends).cost

    figures, costs = [], []
    for simplex, solve in (
        (evaluator.simplex, lambda: evaluator.connect(0, codes, *halves).cost),
        (evaluator.simplex, lambda: evaluator.connect(0, codes).cost),
        (tuned, lambda: by_highs(tuned)),
        (usual, lambda: by_highs(usual)),
        (evaluator.simplex, by_halving),
    ):
        seconds = []
        for _ in range(3):
            simplex.pivots, began = 0, time.process_time()
            costs.append(solve())
            seconds.append(time.process_time() - began)
        figures += [simplex.pivots, min(seconds)]
    assert np.allclose(costs, costs[0], rtol=1e-9) and not evaluator.simplex.failures
    return figures


def descend(size, vehicles, seed):
    """From the stops dealt out in order, to a local optimum."""
    evaluator = Evaluator(paper_instance(2, size, vehicles, seed), MODELS[2])
    evaluator.compile()
    began, routes = time.perf_counter(), Routes(evaluator)
    cuts = [n * (size // vehicles) for n in range(vehicles)] + [size]
    set_tours(
        routes,
        [Tour(0, tuple(range(cuts[n], cuts[n + 1])), f"van-{n + 1}") for n in range(vehicles)],
    )
    Descent(routes).run()
    counts = routes.counts
    shares = (100 * (1 - count / counts.seen) for count in (counts.bounded, counts.connected))
    return time.perf_counter() - began, counts.seen, counts.made, evaluator.simplex.solves, *shares


def medians(rows):
    return [statistics.median(column) for column in zip(*rows, strict=True)]


def connect(_options):
    print("| model | stops | steps: connect | from scratch | HiGHS | ms: connect |", end="")
    print(" from scratch | HiGHS | HiGHS's defaults | halving | times faster than the quickest |")
    for model, size in [*((1, size) for size in (10, 40, 200, 1000)), (2, 1000)]:
        row = medians(restart(size, seed, model) for seed in SEEDS)
        steps, seconds = row[:6:2], row[1::2]
        cells = [model, size, *steps, *(f"{1000 * own:.2f}" for own in seconds)]
        print("|", " | ".join(map(str, cells)), f"| {min(seconds[1:]) / seconds[0]:.1f} |")


def descent(_options):
    print("| stops | vehicles | s | moves seen | made | LPs | needed no LP | no whole route's LP |")
    for size, vehicles in zip(range(5, 45, 5), (2, 2, 3, 3, 4, 4, 5, 5), strict=True):
        row = medians(descend(size, vehicles, seed) for seed in SEEDS)
        print(
            "| {} | {} | {:.2f} | {:,} | {} | {} | {:.2f}% | {:.2f}% |".format(size, vehicles, *row)
        )


def main():
    parts = {part.__name__: part for part in (connect, descent)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; default: all")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
