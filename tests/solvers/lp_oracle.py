"""Random problems with gauges, and a route's cost by a model written afresh in OR-Tools."""

import itertools
import math
import random
from dataclasses import replace

from ortools.linear_solver import pywraplp

from geovrp.model.instance import Battery, Charger, ColdChain, Window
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

    begin, served, leave, gains = [number() for _ in sites], [], [], []
    for at, (site, code) in enumerate(zip(sites, codes, strict=True)):
        service = 0 if at in (0, last) else vehicle.reload if code == RELOAD else site.service
        power = site.power if at < last and vehicle.battery else 0
        charging = number(0, HORIZON if power else 0)
        served.append(begin[at] + service)
        leave.append(served[at] + charging)
        gains.append(power * charging)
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
    for rest in vehicle.breaks:
        flags, (opens, closes) = one_of(last + rest.waivable), rest.windows[0]
        moment = number(opens, closes)
        for leg, flag in enumerate(flags[:last]):
            at_most(leave[leg], moment + HORIZON * (1 - flag))
            at_most(moment + rest.duration, begin[leg + 1] + HORIZON * (1 - flag))
            resting[leg] = flag * rest.duration
        if rest.waivable:
            at_most(begin[last], opens + HORIZON * (1 - flags[-1]))
    for leg in range(last):
        at_most(leave[leg] + drives[leg] + resting[leg], begin[leg + 1])

    if battery := vehicle.battery:
        level = number(battery.start, battery.start)
        for leg in range(last):
            at_most(level + gains[leg], battery.capacity)
            arrival = number(0, battery.capacity)
            at_most(
                arrival, level + gains[leg] - battery.per_distance * lengths[leg], penalties.energy
            )
            level = arrival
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
