"""Tiny random problems with batteries, and their optima by enumeration with an LP.

The LP is written afresh in OR-Tools, from the numbers in the tables. Units are minutes, km and kWh.
"""

import heapq
import itertools
import math
import random
from dataclasses import dataclass

import pandas
from ortools.linear_solver import pywraplp

import geovrp

RULES = (
    *("windows", "soft", "sockets", "reserve", "ride", "cold", "curve", "load", "price"),
    *("in_service", "hours", "max_hours", "break"),
)
START, END, CAPACITY = 480, 1080, 10
BREAK_MIN, BREAK_OPEN, BREAK_CLOSE = 30, 540, 630
WARMING, COOLING, HEADROOM = 0.2, 0.05, 4
MOST_CHARGES, MOST_IN_A_ROW = 4, 2
"""The enumeration's limits on the visits to chargers. The solver has none, and may do better."""


@dataclass
class Site:
    id: str
    kind: str
    x: float
    y: float
    demand: int = 0
    service: int = 0
    open: int = 0
    close: int = 1440
    late_cost: float | None = None
    ride: int | None = None
    kw: float = 0
    price: float = 0
    in_service: bool = False


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


class TinyProblem:
    """A depot, up to three stops and up to three chargers, with some of `RULES`."""

    def __init__(self, seed, rules=None):
        self.chance = chance = random.Random(seed)
        self.rules = has = set(rules or (rule for rule in RULES if chance.random() < 0.3))
        self.depot = self._socket(Site("depot", "depot", 0, 0), 0.3 * ("sockets" in has))
        self.stops = [self._stop(f"s{number}") for number in range(chance.randint(1, 3))]
        self.chargers = [
            self._socket(Site(f"c{number}", "charger", *self._point(22)), 1)
            for number in range(chance.randint(1, 3))
        ]
        for charger in self.chargers:
            charger.service = chance.choice([0, 0, 3])
        self.battery = chance.choice([15, 20, 25, 30])
        self.start = chance.choice([1, 1, 0.6]) * self.battery
        self.reserve = chance.choice([2, 4]) if "reserve" in has else 0
        self.use, self.use_full = 0.4, 0.6 if "load" in has else 0.4
        self.curve = [(0, 100), (60, 40), (85, 10)] if "curve" in has else []
        self.count, self.fixed = chance.choice([1, 1, 3]), chance.choice([0, 20])
        self.per_km, self.per_min = chance.choice([0.3, 1]), 0.5 if "hours" in has else 0
        self.end = chance.choice([720, 840, END])
        self.longest = chance.choice([150, 210, 270]) if "max_hours" in has else 1440

    def _point(self, radius):
        return self.chance.uniform(-radius, radius), self.chance.uniform(-radius, radius)

    def _socket(self, site, share):
        if self.chance.random() < share:
            site.kw = self.chance.choice([11, 22, 50, 120])
            site.price = self.chance.choice([0.1, 0.4, 0.9]) if "price" in self.rules else 0
        return site

    def _stop(self, name):
        chance, has = self.chance, self.rules
        stop = Site(
            name, "customer", *self._point(28), chance.randint(1, 3), chance.choice([5, 20])
        )
        if has & {"windows", "soft"} and chance.random() < 0.7:
            stop.open = START + chance.randrange(0, 180, 10)
            stop.close = stop.open + chance.choice([20, 60, 120])
            stop.late_cost = chance.choice([0.2, 2]) if "soft" in has else None
        if "ride" in has and chance.random() < 0.6:
            stop.ride = chance.randrange(35, 140, 5)
        self._socket(stop, 0.5 * bool(has & {"sockets", "in_service"}))
        stop.in_service = bool(stop.kw) and "in_service" in has
        return stop

    @staticmethod
    def km(one, other):
        """Rounded up to 100 m, which keeps the triangle inequality. A km takes a minute."""
        return math.ceil(10 * math.hypot(one.x - other.x, one.y - other.y)) / 10

    def problem(self):
        sites = [self.depot, *self.stops, *self.chargers]
        legs = [
            (a.id, b.id, round(60 * self.km(a, b)), round(1000 * self.km(a, b)))
            for a, b in itertools.permutations(sites, 2)
        ]
        matrix = pandas.DataFrame(legs, columns=["from", "to", "duration_s", "distance_m"])
        stops = pandas.DataFrame(map(self._row, sites)).dropna(axis=1, how="all")
        return geovrp.Problem.on_matrix(matrix, stops, fleet=pandas.DataFrame([self._van()]))

    @staticmethod
    def _row(site):
        row = {"id": site.id, "type": site.kind, "demand": site.demand, "service_min": site.service}
        if site.open:
            row |= {"open": clock(site.open), "close": clock(site.close)}
        row |= {"late_cost_per_min": site.late_cost, "max_ride_min": site.ride}
        row |= {"charge_kw": site.kw or None, "price_per_kwh": site.price or None}
        return row | {"charge_during_service": "yes" if site.in_service else None}

    def _van(self):
        van = {"id": "van", "count": self.count, "capacity": CAPACITY, "fixed_cost": self.fixed}
        van |= {"shift_start": clock(START), "shift_end": clock(self.end)}
        van |= {"cost_per_km": self.per_km, "cost_per_hour": 60 * self.per_min}
        van |= {"battery_kwh": self.battery, "start_kwh": self.start, "kwh_per_km": self.use}
        columns = {
            "reserve": {"reserve_kwh": self.reserve},
            "load": {"kwh_per_km_full": self.use_full},
            "curve": {"charge_curve": ";".join(f"{share}:{kw}" for share, kw in self.curve)},
            "max_hours": {"max_hours": self.longest / 60},
            "cold": {"temp_min": 2, "temp_max": 2 + HEADROOM}
            | {"warming_per_min": WARMING, "cooling_per_min": COOLING},
            "break": {"break_min": BREAK_MIN}
            | {"break_open": clock(BREAK_OPEN), "break_close": clock(BREAK_CLOSE)},
        }
        for rule in sorted(self.rules & columns.keys()):
            van |= columns[rule]
        return van

    def optimum(self, served=0, cost=math.inf):
        """The most stops served and their least cost, if that beats these figures; else these."""
        routes = {}
        for size in range(len(self.stops), max(served, 1) - 1, -1):
            least = limit = cost if size == served else math.inf
            for plan in self._plans(size):
                for order in plan:
                    if (order, limit) not in routes:
                        routes[order, limit] = self.route_cost(order, limit)
                least = min(least, sum(routes[order, limit] for order in plan))
            if least < math.inf:
                return size, least
        return served, cost

    def _plans(self, size):
        plans = set()
        for order in itertools.permutations(range(len(self.stops)), size):
            for cuts in range(self.count):
                for places in itertools.combinations(range(1, size), cuts):
                    parts = itertools.pairwise((0, *places, size))
                    plans.add(frozenset(order[first:end] for first, end in parts))
        return plans

    def route_cost(self, order, limit=math.inf):
        """The least cost of an order of stops with any chargers, or inf if not below `limit`."""
        goals, least = [*(self.stops[stop] for stop in order), self.depot], limit
        queue, ties = [(0.0, 0, [self.depot], 0)], itertools.count(1)
        while queue and queue[0][0] < least * (1 - 1e-7):
            _, _, path, done = heapq.heappop(queue)
            if done == len(goals):
                least = self._best_timetable(path, least)
                continue
            kinds = [site.kind for site in path]
            is_testable = kinds[-1] == "customer" and "charger" in kinds
            if is_testable and self._timetable(path, len(path), False, []) >= least:
                continue
            may_charge = kinds.count("charger") < MOST_CHARGES
            may_charge &= kinds[-MOST_IN_A_ROW:] != ["charger"] * MOST_IN_A_ROW
            for site in [goals[done], *self.chargers * may_charge]:
                then = done + (site is goals[done])
                bound = self._bound([*path, site], goals[then:])
                if site is not path[-1] and bound < least:
                    heapq.heappush(queue, (bound, next(ties), [*path, site], then))
        return least if least < limit else math.inf

    def _bound(self, path, rest):
        """A lower bound by arithmetic, for the routes that begin with `path`."""
        level = self.battery if self.depot.kw else self.start
        load = sum(site.demand for site in path + rest)
        time = START
        km = busy = used = extra = late = overlap = 0.0
        best_kw = self.depot.kw
        sockets = [site for site in (self.depot, *self.stops, *self.chargers) if site.kw]
        for number, (here, site) in enumerate(itertools.pairwise(path + rest), 1):
            leg, is_fixed = self.km(here, site), number < len(path)
            km, busy, used = km + leg, busy + leg, used + leg * self._use(load)
            level, load = level - leg * self._use(load), load - site.demand
            best_kw = best_kw if is_fixed else max(own.kw for own in sockets)
            missing = max(0, used + self.reserve - self.start)
            overlap += here.service * here.in_service
            extra = max(0, 60 * missing / (best_kw or 1e-9) - overlap)
            time = max(time + leg, site.open, START + busy + extra)
            is_late = time > site.close + 1e-9 and site.late_cost is None
            ride = busy + extra * (not self.depot.kw)
            if is_late or (is_fixed and level < self.reserve - 1e-9) or ride > (site.ride or 1e9):
                return math.inf
            late += (site.late_cost or 0) * max(0, time - site.close)
            time, busy = time + site.service, busy + site.service
            level, best_kw = self.battery if site.kw else level, max(best_kw, site.kw)
        if "break" in self.rules and time > BREAK_OPEN:
            extra = max(extra, BREAK_MIN)
            time = max(time, START + busy + extra)
        if time > self.end + 1e-9 or busy + extra > self.longest + 1e-9:
            return math.inf
        energy = min(site.price for site in sockets) * max(0, used + self.reserve - self.start)
        return self.fixed + self.per_km * km + self.per_min * (busy + extra) + late + energy

    def _use(self, load):
        return self.use + (self.use_full - self.use) * load / CAPACITY

    def _best_timetable(self, path, least):
        """Its cost if that is below `least`. LPs without the break and the curve come first."""
        choices = [(None, False)]
        if "break" in self.rules:
            if self._timetable(path, len(path), False, []) >= least:
                return least
            choices += [(leg, False) for leg in range(len(path) - 1)]
            choices += [(leg, True) for leg, site in enumerate(path[:-1]) if site.kw]
        for bound, leg, charges in sorted(
            ((self._timetable(path, *choice, []), *choice) for choice in choices),
            key=lambda found: found[0],
        ):
            if bound < least * (1 - 1e-7):
                cost = self._timetable(path, leg, charges, self.curve) if self.curve else bound
                least = min(least, cost)
        return least

    def _timetable(self, path, break_leg, charges_in_break, curve):
        lp = pywraplp.Solver.CreateSolver("SCIP" if curve else "GLOP")
        begins = [lp.NumVar(max(START, site.open), self.end, "") for site in path]
        load, cost = sum(site.demand for site in path), self.fixed
        level, cold_at, left = self.start, 0, None
        for number, (site, begin) in enumerate(zip(path, begins, strict=True)):
            if site.late_cost is None:
                lp.Add(begin <= site.close)
            else:
                lp.Add(begin <= site.close + (late := lp.NumVar(0, 1440, "")))
                cost += site.late_cost * late
            if site.ride:
                lp.Add(begin - left <= site.ride)
            if "cold" in self.rules and site.kind == "customer":
                heat, before = site.service * WARMING / COOLING, cold_at
                lp.Add(begin >= before + heat - HEADROOM / COOLING)
                cold_at = lp.NumVar(0, 1e4, "")
                lp.Add(cold_at >= before + site.service + heat)
                lp.Add(cold_at >= begin + site.service + heat)
            if number == len(path) - 1:
                break
            after, charging = self._charge(lp, site, level, curve)
            cost += site.price * (after - level)
            leave = lp.NumVar(0, 1440, "")
            lp.Add(leave >= begin + site.service)
            lp.Add(leave >= begin + site.service * (not site.in_service) + charging)
            left = begin + charging if left is None else left
            leg, load, then = (
                self.km(site, path[number + 1]),
                load - site.demand,
                begins[number + 1],
            )
            lp.Add(then >= leave + leg)
            if number == break_leg:
                rest = lp.NumVar(BREAK_OPEN, BREAK_CLOSE, "")
                lp.Add(rest >= (begin + site.service if charges_in_break else leave))
                lp.Add(then >= rest + BREAK_MIN + leg * charges_in_break)
                if not charges_in_break:
                    lp.Add(then >= leave + leg + BREAK_MIN)
            level, cost = lp.NumVar(self.reserve, self.battery, ""), cost + self.per_km * leg
            lp.Add(level == after - leg * self._use(load))
        if "break" in self.rules and break_leg is None:
            lp.Add(begins[-1] <= BREAK_OPEN)
        lp.Add(begins[-1] - begins[0] <= self.longest)
        lp.Minimize(cost + self.per_min * (begins[-1] - begins[0]))
        exactly = pywraplp.MPSolverParameters()
        exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
        return lp.Objective().Value() if lp.Solve(exactly) == lp.OPTIMAL else math.inf

    def _charge(self, lp, site, level, curve):
        """The level after charging at a site, and the minutes that it takes."""
        if not site.kw:
            return level, 0
        after = lp.NumVar(0, self.battery, "")
        lp.Add(after >= level)
        curve = [(share * self.battery / 100, min(kw, site.kw)) for share, kw in curve]
        if not curve:
            return after, (after - level) * (60 / site.kw)
        return after, self._from_empty(lp, curve, after) - self._from_empty(lp, curve, level)

    def _from_empty(self, lp, curve, level):
        """The minutes of charging up to a level: each piece is begun once the last is full."""
        widths = [
            high - low for (low, _), (high, _) in itertools.pairwise([*curve, (self.battery, 0)])
        ]
        parts = [lp.NumVar(0, width, "") for width in widths]
        lp.Add(sum(parts) == level)
        for number in range(1, len(parts)):
            is_begun = lp.BoolVar("")
            lp.Add(parts[number] <= widths[number] * is_begun)
            lp.Add(parts[number - 1] >= widths[number - 1] * is_begun)
        return sum(part * (60 / kw) for part, (_, kw) in zip(parts, curve, strict=True))
