"""Random small problems with the exact method's rules, and their optima by enumeration.

Times are whole numbers. The enumeration shares no code with the solver.
"""

import functools
import itertools
import math
import random

import numpy as np

from geovrp.model.instance import Depot, Instance, Stop, VehicleType, Window, merged_windows
from geovrp.model.setting import Case, Setting
from geovrp.model.travel import Costs, MatrixTravel

RULES = (
    *("one-way", "gaps", "real", "depots", "types", "dimensions", "windows", "calendars", "shifts"),
    *("duration", "distance", "hourly", "open", "skills", "fixed", "huge", "prizes", "one_of"),
    *("routes", "tasks"),
)


def random_case(seed, size, rules=None):
    """With the given `RULES`, or with about a quarter of them."""
    rng = random.Random(seed)
    has = {rule for rule in RULES if rng.random() < 0.25} if rules is None else set(rules)
    dimensions, depot_count = 1 + ("dimensions" in has), 1 + ("depots" in has)

    def maybe(rule, value, otherwise, chance=0.7):
        return value if rule in has and rng.random() < chance else otherwise

    def window(longest):
        opens = rng.randint(0, 100)
        return Window(opens, opens + rng.randint(longest // 4, longest))

    stops = [
        Stop(
            f"s{n}",
            n,
            tuple(float(rng.choice([0, 2, 3, 3, 4, 4, 5, 6])) for _ in range(dimensions)),
            (0.0,) * dimensions,
            service=rng.randint(0, 4),
            windows=merged_windows(
                maybe("calendars", [window(20), window(20)], maybe("windows", [window(60)], []))
            ),
            skills=frozenset(maybe("skills", "a", "", 0.3)),
            prize=maybe("prizes", rng.randint(0, 40), None, 0.4),
            one_of=maybe("one_of", rng.choice("xy"), None, 0.4),
        )
        for n in range(size)
    ]
    closures = maybe("calendars", (Window(40, 60),), (), 0.4)
    depots = [
        Depot(f"d{n}", size + n, maybe("shifts", Window(5 * n, 170), Window()), closures=closures)
        for n in range(depot_count)
    ]
    fixed_cost = maybe("huge", 1e10, 0, 1.0)
    fleet = [
        VehicleType(
            f"v{n}",
            rng.choice([None, None, size // 3 + 1, size // 4 + 1]),
            maybe("open", None, n % depot_count, 0.2),
            maybe("open", None, rng.choice([n % depot_count] * 3 + [0])),
            tuple(float(rng.randint(9, 14)) for _ in range(dimensions)),
            shift=maybe("shifts", Window(rng.randint(0, 10), rng.randint(110, 200)), Window()),
            max_duration=maybe("duration", rng.randint(60, 110), math.inf),
            max_driving=maybe("duration", rng.randint(55, 90), math.inf, 0.3),
            max_distance=maybe("distance", rng.randint(55, 90), math.inf),
            max_stops=rng.choice([4, 5]) if size > 7 else math.inf,
            fixed_cost=fixed_cost * rng.choice([1, 1, 2]) + maybe("fixed", rng.randint(1, 30), 0),
            distance_cost=maybe("types", rng.choice([0.5, 2]), 1),
            duration_cost=maybe("hourly", 0.5, 0),
            skills=frozenset("a" if n == 0 else ""),
            service_factor=maybe("tasks", 2, 1),
            task_cost=maybe("tasks", 0.3, 0),
        )
        for n in range(rng.choice([2, 3]) if has & {"types", "depots"} else 1)
    ]
    most = int(min(size // 2, sum(vehicle.count or size for vehicle in fleet)))
    instance = Instance(
        tuple(stops),
        tuple(depots),
        tuple(fleet),
        {"car": _travel(seed, size + depot_count, has)},
        ("kg", "m3")[:dimensions],
        exact_routes=maybe("routes", max(1, most), None),
    )
    points = np.zeros((size + depot_count, 2))
    return Case(instance, Setting(points, [{}] * len(points), real_units=False))


def _travel(seed, size, has):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 25, (size, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    if "one-way" in has:
        distance *= rng.uniform(0.6, 1.8, distance.shape)
    if "gaps" in has:
        distance[(rng.random(distance.shape) < 0.12) & (distance > 0)] = math.inf
    duration = np.rint(distance)
    return MatrixTravel(Costs(duration, distance if "real" in has else duration), np.arange(size))


def _least_duration(vehicle, visits, drives):
    """`visits` are (service, windows). The best start meets the edge of some window exactly."""
    offsets = [0, *itertools.accumulate(v[0] + d for v, d in zip(visits, drives, strict=False))]
    edges = {e - at for at, (_, own) in zip(offsets, visits, strict=True) for w in own for e in w}
    least = math.inf
    for start in edges | {vehicle.shift.open, vehicle.shift.close - offsets[-1]}:
        is_open = any(opens <= start <= closes for opens, closes in visits[0][1])
        may_leave = is_open and vehicle.shift.open <= start < math.inf
        if may_leave and (end := _end_of(start, visits, drives)) <= vehicle.shift.close:
            least = min(least, end - start)
    return least


def _end_of(time, visits, drives):
    for (service, _), drive, (_, windows) in zip(visits, drives, visits[1:], strict=False):
        arrival = time + service + drive
        time = min((max(arrival, w.open) for w in windows if arrival <= w.close), default=math.inf)
    return time


def route_cost(instance, vehicle, order):
    """Without the fixed cost. Infinite if the route breaks a rule of time or distance."""
    start, end = (None if d is None else instance.depots[d] for d in (vehicle.start, vehicle.end))
    stops = [instance.stops[stop] for stop in order]
    drives, lengths = (
        [
            matrix[a.place, b.place] if a and b else 0
            for a, b in itertools.pairwise([start, *stops, end])
        ]
        for matrix in instance.travel["car"].costs
    )
    if not (sum(lengths) <= min(vehicle.max_distance, 1e9) and sum(drives) <= vehicle.max_driving):
        return math.inf
    first, last = ((0, depot.windows if depot else (Window(),)) for depot in (start, end))
    visits = [first, *((s.service * vehicle.service_factor, s.windows) for s in stops), last]
    if (duration := _least_duration(vehicle, visits, drives)) > min(vehicle.max_duration, 1e9):
        return math.inf
    tasks = vehicle.task_cost * sum(service for service, _ in visits)
    return vehicle.distance_cost * sum(lengths) + vehicle.duration_cost * duration + tasks


def _best_routes(instance, vehicle):
    """By set of stops: the least cost, and an order that has it."""
    able = [n for n, stop in enumerate(instance.stops) if stop.skills <= vehicle.skills]
    best = {}
    for count in range(1, int(min(len(able), vehicle.max_stops)) + 1):
        for members in itertools.combinations(able, count):
            loads = np.sum([instance.stops[stop].demand for stop in members], axis=0)
            if (loads <= vehicle.capacity).all():
                orders = itertools.permutations(members)
                cost, order = min((route_cost(instance, vehicle, own), own) for own in orders)
                if cost < math.inf:
                    best[frozenset(members)] = cost + vehicle.fixed_cost, order
    return best


def best_plan(instance, penalty=lambda members: 0.0):
    """The least cost of serving all required stops, and such a plan as (vehicle type, stops).

    A `penalty` on each route's set of stops gives other feasible plans than the best.
    """
    groups = {}
    for index, stop in enumerate(instance.stops):
        groups.setdefault(stop.one_of or index, []).append(index)
    group_of = {stop: frozenset(group) for group in groups.values() for stop in group}
    routes = [
        (frozenset().union(*map(group_of.get, members)), kind, cost + penalty(members), order)
        for kind, vehicle in enumerate(instance.fleet)
        for members, (cost, order) in _cached_routes(instance, vehicle).items()
        if len(set(map(group_of.get, members))) == len(members)
    ]
    by_first = {stop: [r for r in routes if min(r[0]) == stop] for stop in group_of}

    @functools.cache
    def best(left, used):
        if not left:
            return (0.0 if instance.exact_routes in (None, sum(used)) else math.inf), ()
        group = group_of[min(left)]
        prizes = [p for stop in group if (p := instance.stops[stop].prize) is not None]
        rest = best(left - group, used) if prizes else (math.inf, ())
        options = [(rest[0] + max(prizes, default=0), rest[1])]
        for covered, kind, cost, order in by_first[min(left)]:
            if covered <= left and used[kind] != instance.fleet[kind].count:
                rest = best(left - covered, (*used[:kind], used[kind] + 1, *used[kind + 1 :]))
                options.append((cost + rest[0], ((kind, order), *rest[1])))
        return min(options)

    return best(frozenset(group_of), (0,) * len(instance.fleet))


_cached_routes = functools.lru_cache(8)(_best_routes)
