"""Random tiny problems, and their true fronts against the longest day, without geovrp's solvers.

Every partition of the stops is tried, with every vehicle and every order for each route.
"""

import functools
import itertools
import math
import random

import numpy as np

from geovrp.model.instance import Depot, Instance, Stop, VehicleType, Window
from geovrp.model.setting import Case, Setting
from geovrp.model.travel import Costs, MatrixTravel


def random_case(seed, most_stops=8):
    """Whole metres and seconds. The depot is the last place.

    Some have one-way detours, windows, a second kind of vehicle, fixed costs, or pay for distance.
    """
    rng = random.Random(seed)
    size = rng.randint(4, most_stops)
    points = np.array([(rng.uniform(0, 9000), rng.uniform(0, 9000)) for _ in range(size + 1)])
    detour, slowest = rng.choice([(1, 1), (1.4, 1), (1.4, 2)])
    factors = np.random.default_rng(seed).random((2, size + 1, size + 1))
    distance = np.linalg.norm(points[:, None] - points, axis=2) * (1 + (detour - 1) * factors[0])
    duration = distance / 10 * (1 + (slowest - 1) * factors[1])
    has_windows, stops = rng.random() < 0.3, []
    for place in range(size):
        opens = rng.randint(0, 5000)
        window = Window(opens, opens + rng.randint(3600, 7200)) if has_windows else Window()
        demand, service = (float(rng.randint(1, 4)),), 60 * rng.choice([0, 5, 5, 12])
        stops.append(Stop(f"s{place}", place, demand, (0.0,), service, (window,)))
    price = rng.choice([{"driving_cost": 1.0}, {"distance_cost": 0.1}])
    price["fixed_cost"] = rng.choice([0, 0, 500])
    count, capacity = rng.choice([(2, 32), (3, 14), (4, 12), (None, 9), (None, 32)])
    fleet = [VehicleType("van", count, 0, 0, (capacity,), **price)]
    if rng.random() < 0.2:
        fleet.append(VehicleType("bike", 1, 0, 0, (4,), driving_cost=0.5))
    costs = Costs(np.ceil(duration), np.ceil(distance))
    travel = {"car": MatrixTravel(costs, np.arange(size + 1))}
    instance = Instance(tuple(stops), (Depot("hub", size),), tuple(fleet), travel)
    return Case(instance, Setting(points, [{}] * (size + 1), real_units=False))


def _partitions(stops):
    if not stops:
        yield ()
        return
    for groups in _partitions(stops[1:]):
        yield (stops[:1], *groups)
        for index, group in enumerate(groups):
            yield (*groups[:index], stops[:1] + group, *groups[index + 1 :])


def _best(points):
    kept = []
    for cost, days in sorted(points):
        if not kept or days < kept[-1][1]:
            kept.append((cost, days))
    return kept


def true_front(instance):
    """Pairs of a cost and the working times from the longest down, for plans that serve all."""
    seconds, metres = instance.travel["car"].costs
    service, opens, closes = np.array([(s.service, *s.windows[0]) for s in instance.stops]).T

    @functools.cache
    def routes(group, number):
        """All orders at once. A route leaves as late as its windows allow."""
        vehicle = instance.fleet[number]
        if sum(instance.stops[stop].demand[0] for stop in group) > vehicle.capacity[0]:
            return []
        orders = np.array(list(itertools.permutations(group)))
        paths = np.pad(orders, ((0, 0), (1, 1)), constant_values=-1)
        drives = seconds[paths[:, :-1], paths[:, 1:]]
        time, busy, leave_by, is_feasible = 0.0, 0.0, math.inf, True
        for stops, drive in zip(orders.T, drives.T, strict=False):
            begin = np.maximum(time + drive, opens[stops])
            is_feasible &= begin <= closes[stops]
            leave_by = np.minimum(leave_by, closes[stops] - busy - drive)
            time, busy = begin + service[stops], busy + drive + service[stops]
        days = np.maximum(busy, time - leave_by) + drives[:, -1]
        costs = vehicle.fixed_cost + vehicle.driving_cost * drives.sum(axis=1)
        costs += vehicle.distance_cost * metres[paths[:, :-1], paths[:, 1:]].sum(axis=1)
        return _best(zip(costs[is_feasible].round(4), days[is_feasible], strict=True))

    points, counts = [], [math.inf if v.count is None else v.count for v in instance.fleet]
    for groups in _partitions(tuple(range(len(instance.stops)))):
        for numbers in _assignments(len(groups), tuple(counts)):
            for plan in itertools.product(*map(routes, groups, numbers)):
                costs, days = zip(*plan, strict=True)
                points.append((round(sum(costs), 4), tuple(sorted(days, reverse=True))))
    return _best(points)


@functools.cache
def _assignments(routes, counts):
    choices = itertools.product(range(len(counts)), repeat=routes)
    return [own for own in choices if all(own.count(n) <= most for n, most in enumerate(counts))]


def points_of(front):
    """A front of geovrp's in the form of `true_front`."""
    routes = [plan.summary()["routes"] for plan in front.plans]
    days = [sorted((round(route["duration"], 3) for route in own), reverse=True) for own in routes]
    return [(round(plan.cost, 4), tuple(own)) for plan, own in zip(front.plans, days, strict=True)]
