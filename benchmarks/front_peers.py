"""Other ways to a front of length against variance, for instances with capacities and depots.

Each returns plans as lists of tours, for one thread's time.
"""

import math
import time
import warnings

import numba
import numpy as np

from benchmarks import peers
from geovrp.model.solution import Tour
from geovrp.model.timetable import timetable

SWEEP_RUNS = 4
"""On each core, the run without a limit included."""


def pyvrp_sweep(instance, seconds, seed, core, cores):
    """Solve without a limit on a route's length, then with limits down to the tightest possible."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plans = [peers.pyvrp(instance, seconds / SWEEP_RUNS, seed + core, 1000)]
        lengths = _lengths(instance)
        depots = len(instance.depots)
        tightest = (lengths[:depots, depots:] + lengths[depots:, :depots].T).min(axis=0).max()
        routes = [route.distance for route in timetable(instance, plans[0] or [])] or [2 * tightest]
        lowest = max(tightest * 1.001, np.mean(routes))
        limits = np.linspace(lowest, max(routes), cores * (SWEEP_RUNS - 1), endpoint=False)
        for limit in limits[core::cores]:
            plans.append(peers.pyvrp(instance, seconds / SWEEP_RUNS, seed, 1000, limit))
    return [plan for plan in plans if plan]


def _lengths(instance):
    places = np.array([site.place for site in (*instance.depots, *instance.stops)])
    return instance.travel[instance.fleet[0].profile].block(places, places).distance


@numba.njit
def _split(tour, lengths, depots, demand, service, capacity, longest, count):
    """The cheapest way to cut a giant tour (Prins, 2004), each route from its best depot.

    Returns each route's start in the tour, its depot and its length, and the routes too many.
    """
    size = len(tour)
    best, previous = np.full(size + 1, np.inf), np.zeros(size + 1, np.int64)
    home, best[0] = np.zeros(size + 1, np.int64), 0.0
    for first in range(size):
        load = inner = busy = 0.0
        for last in range(first, size):
            load, busy = load + demand[tour[last]], busy + service[tour[last]]
            if load > capacity:
                break
            if last > first:
                inner += lengths[depots + tour[last - 1], depots + tour[last]]
            for depot in range(depots):
                length = lengths[depot, depots + tour[first]] + lengths[depots + tour[last], depot]
                length += inner
                if length + busy <= longest and best[first] + length < best[last + 1]:
                    best[last + 1], previous[last + 1] = best[first] + length, first
                    home[last + 1] = depot
    ends = [size]
    while previous[ends[-1]]:
        ends.append(previous[ends[-1]])
    cuts = np.array(ends[::-1])
    excess = np.maximum(np.bincount(home[cuts]) - count, 0).sum()
    return previous[cuts], home[cuts], best[cuts] - best[previous[cuts]], excess


def pymoo(instance, seconds, seed, core, cores):
    """NSGA-II with order crossover and inversion, from sweeps and nearest-neighbour tours."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation

    vehicle, size, depots = instance.fleet[0], len(instance.stops), len(instance.depots)
    lengths = _lengths(instance)
    data = (
        lengths,
        depots,
        np.array([stop.demand[0] for stop in instance.stops], float),
        np.array([stop.service for stop in instance.stops], float),
        float(vehicle.capacity[0]),
        float(min(vehicle.max_duration, vehicle.max_distance)),
        vehicle.count or size,
    )

    class GiantTour(ElementwiseProblem):
        def _evaluate(self, tour, out):
            _, _, routes, excess = _split(tour.astype(np.int64), *data)
            out["F"], out["G"] = [routes.sum(), routes.var()], [excess]

    random = np.random.default_rng([seed, core])
    _split(np.arange(size), *data)  # Compiles.
    deadline = time.perf_counter() + seconds
    points = instance.travel[vehicle.profile].points
    homes = lengths[:depots, depots:].argmin(axis=0)
    offsets = (
        points[[s.place for s in instance.stops]]
        - points[[d.place for d in instance.depots]][homes]
    )
    angles = np.arctan2(*offsets.T)
    tours = [np.lexsort(((angles + turn) % math.tau, homes)) for turn in random.uniform(0, 7, 25)]
    tours += [
        _nearest_neighbours(lengths[depots:, depots:], s) for s in random.integers(size, size=25)
    ]
    algorithm = NSGA2(
        pop_size=50,
        sampling=np.array(tours),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=False,
    )
    problem = GiantTour(n_var=size, n_obj=2, n_ieq_constr=1, xl=0, xu=size - 1, vtype=int)
    algorithm.setup(problem, termination=("n_gen", 10**9), seed=seed + core)
    while time.perf_counter() < deadline:
        algorithm.next()

    plans = []
    for tour in algorithm.opt.get("X").astype(np.int64):
        firsts, homes, _, excess = _split(tour, *data)
        if not excess:
            pairs = zip(homes.tolist(), np.split(tour, firsts[1:]), strict=True)
            plans.append([Tour(home, tuple(stops.tolist())) for home, stops in pairs])
    return plans


def _nearest_neighbours(lengths, first):
    tour, is_free = [first], np.ones(len(lengths), bool)
    for _ in range(len(lengths) - 1):
        is_free[tour[-1]] = False
        tour.append(np.where(is_free, lengths[tour[-1]], np.inf).argmin())
    return np.array(tour)
