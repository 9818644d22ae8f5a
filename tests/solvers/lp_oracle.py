"""Random problems with gauges, and a route's cost by a model written afresh in OR-Tools."""

import itertools
import math
import random
from dataclasses import replace

from ortools.linear_solver import pywraplp

from geovrp.model.instance import Battery, Charger, ColdChain, Window
from geovrp.model.loads import loads_along
from geovrp.model.solution import RELOAD
from geovrp.solvers.schedule.sites import HARD
from tests.solvers.brute_force import random_case

GAUGES = ("battery", "sockets", "powers", "cold", "soft", "rides")
HORIZON = 2000


def gauged_case(seed, size, gauges=None, features=None, chargers=2):
    """`random_case`, with its last stops turned into chargers. A vehicle has at most one break."""
    case, chance = random_case(seed, size + chargers, features), random.Random(-seed)
    has = set(gauges) if gauges else {name for name in GAUGES if chance.random() < 0.5}
    has |= set() if has & {"cold", "rides"} else {"battery"} if gauges is None else set()

    def maybe(name, value, otherwise, share=0.5):
        return value if name in has and chance.random() < share else otherwise

    def power():
        return maybe("powers", chance.choice([0.5, 4.0]), 2.0, 0.7)

    instance = case.instance
    stops = tuple(
        replace(
            stop,
            power=maybe("sockets", power(), 0.0, 0.3),
            late_cost=maybe("soft", chance.choice([0, 0.5, 3]), math.inf),
            demand_ride=maybe("rides", chance.randint(8, 30), math.inf, 0.3),
            pickup_ride=maybe(
                "rides", chance.randint(8, 30), math.inf, 0.3 + 0.4 * bool(stop.deliver_to)
            ),
        )
        for stop in instance.stops[:size]
    )
    stations = tuple(
        Charger(
            f"c{n}",
            size + n,
            power(),
            chance.choice([0, 1]),
            maybe("powers", Window(5, 50), Window()),
        )
        for n in range(chargers)
    )
    capacity = chance.randint(8, 20)
    battery = Battery(capacity, chance.choice([capacity, capacity - 3]), chance.choice([1, 1.5]))
    fleet = tuple(
        replace(
            vehicle,
            breaks=vehicle.breaks[:1],
            battery=maybe("battery", battery, None, 0.7 if number else 1),
            cold_chain=maybe("cold", ColdChain(-2, 4, 1.5, 0.25), None, 0.7 if number else 1),
        )
        for number, vehicle in enumerate(instance.fleet)
    )
    depots = tuple(replace(d, power=maybe("sockets", power(), 0.0)) for d in instance.depots)
    instance = replace(instance, stops=stops, depots=depots, fleet=fleet, chargers=stations)
    return case._replace(instance=instance)


def with_real_batteries(case, seed):
    """Curves that fall or also rise, reserves, use by load, prices and charging in service."""
    chance, instance = random.Random(seed), case.instance

    def socket(site):
        site = replace(site, energy_price=chance.choice([0, 0, 0.3, 2]))
        if isinstance(site, Charger):
            return site
        return replace(site, charges_in_service=chance.random() < 0.5)

    def real(vehicle):
        battery = vehicle.battery and replace(
            vehicle.battery,
            reserve=chance.choice([0, 1]),
            max_power=chance.choice([math.inf, 3]),
            curve=chance.choice([(), ((0.5, 1), (0.8, 0.4)), ((0, 1), (0.2, 4), (0.7, 0.8))]),
            per_distance_full=chance.choice([None, 1.3 * vehicle.battery.per_distance]),
        )
        return replace(vehicle, battery=battery, charging_cost=chance.choice([0, 0, 1]))

    sites = {
        name: tuple(map(socket, getattr(instance, name)))
        for name in ("stops", "depots", "chargers")
    }
    return case._replace(
        instance=replace(instance, fleet=tuple(map(real, instance.fleet)), **sites)
    )


def random_order(instance, vehicle, chance, most=6):
    """Some whole requests in a valid order, with a few chargers and reloads among them."""
    order = []
    for request in chance.sample(
        instance.requests, min(len(instance.requests), chance.randint(1, most))
    ):
        spots = sorted(chance.randint(0, len(order)) for _ in request)
        for spot, stop in zip(spots[::-1], request, strict=True):
            order.insert(spot, stop)
    for _ in range(chance.randint(0, 4) if vehicle.battery else 0):
        order.insert(chance.randint(0, len(order)), -2 - chance.randrange(len(instance.chargers)))
    if vehicle.reload is not None and len(order) > 1:
        order.insert(chance.randint(1, len(order) - 1), RELOAD)
    return tuple(order)


def oracle_cost(instance, vehicle, order, penalties=HARD):
    """The cost of the best timetable, or inf. It does not judge loads, skills or driving."""
    home = instance.depots[vehicle.start]
    goal = None if vehicle.end is None else instance.depots[vehicle.end]
    middle = [
        instance.stops[c] if c >= 0 else home if c == RELOAD else instance.chargers[-2 - c]
        for c in order
    ]
    sites, codes, last = [home, *middle, goal], [RELOAD, *order, RELOAD], len(order) + 1
    drives, lengths = (
        [matrix[a.place, b.place] if b else 0.0 for a, b in itertools.pairwise(sites)]
        for matrix in instance.travel[vehicle.profile].costs
    )
    is_mixed = vehicle.breaks or any(len(getattr(site, "windows", ())) > 1 for site in sites)
    battery = vehicle.battery
    is_mixed = is_mixed or (battery and battery.curve)
    solver = pywraplp.Solver.CreateSolver("SCIP" if is_mixed else "GLOP")
    costs = [
        vehicle.fixed_cost
        + vehicle.distance_cost * sum(lengths)
        + vehicle.driving_cost * sum(drives)
    ]

    def number(low=0.0, high=HORIZON):
        return solver.NumVar(low, high, "")

    def at_most(left, right, price=math.inf):
        if price < math.inf:
            excess = number()
            costs.append(price * excess)
            right = right + excess
        solver.Add(left - right <= 0)

    def one_of(count):
        flags = [solver.BoolVar("") for _ in range(count)] if count > 1 else [1]
        solver.Add(sum(flags) + number(0, 0) == 1)
        return flags

    def time_from_empty(site, level):
        """By the incremental model: a stretch of the curve is entered once the last is full."""
        limits = {0: math.inf} | dict(battery.curve)
        widths = [battery.capacity * (b - a) for a, b in itertools.pairwise([*limits, 1])]
        parts = [number(0, width) for width in widths]
        for (before, full), (after, width) in itertools.pairwise(zip(parts, widths, strict=True)):
            is_entered = solver.BoolVar("")
            at_most(full * is_entered, before)
            at_most(after, width * is_entered)
        solver.Add(sum(parts) == level)
        powers = (min(limit, site.power, battery.max_power) for limit in limits.values())
        return sum(part * (1 / power) for part, power in zip(parts, powers, strict=True))

    begin, served, leave, levels, gains = [number() for _ in sites], [], [], [], []
    for at, (site, code) in enumerate(zip(sites, codes, strict=True)):
        service = 0 if at in (0, last) else vehicle.reload if code == RELOAD else site.service
        has_socket = battery and at < last and site.power
        served.append(begin[at] + service)
        leave.append(served[at] + number(0, HORIZON if has_socket else 0))
        levels.append(number())
        gains.append(number(0, HORIZON if has_socket else 0))
        if has_socket:
            time = time_from_empty(site, levels[at] + gains[at]) - time_from_empty(site, levels[at])
            at_most(
                time, leave[at] - (begin if getattr(site, "charges_in_service", 0) else served)[at]
            )
            at_most(leave[at] - served[at], time)
            costs.append(site.energy_price * gains[at] + vehicle.charging_cost * time)
        windows = site.windows if code >= 0 else [site.window if site else Window()]
        for flag, window in zip(one_of(len(windows)), windows, strict=True):
            off, is_last = HORIZON * (1 - flag), window is windows[-1]
            at_most(window.open - off, begin[at], math.inf if code == RELOAD else penalties.early)
            price = min(getattr(site, "late_cost", math.inf), penalties.overdue)
            at_most(begin[at], min(window.close, HORIZON) + off, price if is_last else math.inf)
    at_most(vehicle.shift.open, begin[0])
    at_most(begin[last], min(vehicle.shift.close, HORIZON))
    at_most(begin[last] - begin[0], min(vehicle.max_duration, HORIZON))
    costs.append(vehicle.duration_cost * (begin[last] - begin[0]))

    resting = [0] * last
    has_rides = any(instance.stops[code].demand_ride < math.inf for code in order if code >= 0)
    sockets = [
        at
        for at in range(last)
        if battery and sites[at].power and not (has_rides and codes[at] == RELOAD)
    ]
    for rest in vehicle.breaks:
        flags, (opens, closes) = one_of(last + len(sockets) + rest.waivable), rest.windows[0]
        moment = number(opens, closes)
        for leg, flag in enumerate(flags[:last]):
            at_most(leave[leg], moment + HORIZON * (1 - flag))
            at_most(moment + rest.duration, begin[leg + 1] + HORIZON * (1 - flag))
            resting[leg] = flag * rest.duration
        for leg, flag in zip(sockets, flags[last:], strict=False):
            at_most(served[leg], moment + HORIZON * (1 - flag))
            at_most(moment + rest.duration + drives[leg], begin[leg + 1] + HORIZON * (1 - flag))
        if rest.waivable:
            at_most(begin[last], opens + HORIZON * (1 - flags[-1]))
    for leg in range(last):
        at_most(leave[leg] + drives[leg] + resting[leg], begin[leg + 1])

    if battery:
        solver.Add(levels[0] == battery.start)
        empty = battery.per_distance
        more = 0 if battery.per_distance_full is None else battery.per_distance_full - empty
        for leg, load in enumerate(loads_along(instance, order)[:last]):
            share = max(own / most for own, most in zip(load, vehicle.capacity, strict=True))
            left = levels[leg] + gains[leg] - (empty + more * share) * lengths[leg]
            at_most(levels[leg] + gains[leg], battery.capacity)
            at_most(battery.reserve, levels[leg + 1])
            at_most(levels[leg + 1], left, penalties.energy)
            at_most(left, levels[leg + 1])
    if hold := vehicle.cold_chain:
        peak = None
        for at in (at for at, code in enumerate(codes) if code >= 0):
            degrees = number(hold.low)
            if peak is not None:
                at_most(peak[0] - hold.cooling * (begin[at] - peak[1]), degrees)
            peak = degrees + hold.warming * sites[at].service, served[at]
            at_most(peak[0], hold.high, penalties.heat)
    depots = [at for at, code in enumerate(codes) if code == RELOAD]
    for at, stop in ((at, sites[at]) for at, code in enumerate(codes) if code >= 0):
        loaded = max(depot for depot in depots if depot < at)
        unloaded = min(depot for depot in depots if depot > at)
        unloaded = unloaded if stop.deliver_to is None else codes.index(stop.deliver_to)
        at_most(begin[at] - leave[loaded], min(stop.demand_ride, HORIZON), penalties.ride)
        at_most(begin[unloaded] - begin[at], min(stop.pickup_ride, HORIZON), penalties.ride)

    solver.Minimize(sum(costs))
    exact = pywraplp.MPSolverParameters()
    exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 0.0)
    status = solver.Solve(exact)
    assert status in (solver.OPTIMAL, solver.INFEASIBLE)
    return solver.Objective().Value() if status == solver.OPTIMAL else math.inf
