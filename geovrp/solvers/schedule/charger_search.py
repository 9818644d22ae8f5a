"""The best chargers for a given order of stops, by A* with each candidate evaluated by its LP.

A node is a route's beginning, with its chargers. Its bound takes each further leg at its least,
whether direct or by way of chargers, and takes the battery as full after each socket. So it rules
out no route that has a timetable, whatever the rules and the user's constraints. Unless the search
reaches one of its limits, it is exact for routes that visit no charger twice on one leg.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Instance
from geovrp.model.solution import Tour, charger_code, is_reload
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.bounds import TOLERANCE
from geovrp.solvers.schedule.evaluator import Codes, Evaluator
from geovrp.solvers.schedule.problem_data import ProblemData
from geovrp.solvers.schedule.routes import Routes
from geovrp.solvers.schedule.simplex import SolverFault
from geovrp.solvers.schedule.sites import charging_overlap, visits_of, whole_route

NODES_PER_ROUTE = 40
"""For each route that it may evaluate, the search may extend so many nodes."""
MOST_CHARGERS = 24
"""It considers so many chargers: those with the shortest detours from any leg."""


class _Node(NamedTuple):
    """It has made `done` of the tour's own visits, and stands at the site numbered `site`.

    `time` is the earliest at which the service there ends, and `busy` likewise without any waiting.
    `reach` is the longest that it can then drive, and `power` the highest that it has met.
    """

    codes: Codes
    done: int
    site: int
    time: float
    busy: float
    length: float
    reach: float
    power: float
    cost: float


def without_chargers(tour: Tour) -> Tour:
    return tour._replace(stops=tuple(code for code in tour.stops if code >= 0 or is_reload(code)))


def best_chargers(
    routes: Routes,
    old: Tour,
    new: Tour,
    data: ProblemData,
    most_routes: int,
    cutoff: float = math.inf,
    has_time: Callable[[], bool] = lambda: True,
) -> tuple[Tour, float] | None:
    """`new` with its best chargers, and its cost in place of `old`; None if none is below `cutoff`.

    The bounds are those of `data`.
    """
    instance, evaluator, tour = routes.instance, routes.evaluator, without_chargers(new)
    if not (instance.fleet[tour.vehicle_type].battery and instance.chargers and tour.stops):
        return None
    if not routes.is_allowed(old, tour):
        return None
    graph = _Graph(instance, data, tour)
    best, numbers, tried = None, count(), 0
    heap, dead_ends = [(0.0, 0, 0, graph.root())], set[Codes]()
    for _ in range(most_routes * NODES_PER_ROUTE):
        if not heap or heap[0][0] >= cutoff or tried >= most_routes:
            break
        node = heapq.heappop(heap)[-1]
        if any(node.codes[: len(codes)] == codes for codes in dead_ends):
            continue
        if node.done < graph.size:
            for child in graph.children(node):
                if (bound := graph.bound(child)) < cutoff:
                    heapq.heappush(heap, (round(bound, 6), -child.done, next(numbers), child))
            continue
        if not has_time():
            break
        candidate, tried = tour._replace(stops=node.codes[1:-1]), tried + 1
        if (cost := routes.cost_of(candidate, [old], cutoff)) < math.inf:
            best, cutoff = (candidate, cost), cost - TOLERANCE
        elif cutoff == math.inf:
            dead_ends.update(_infeasible_prefix(evaluator, tour.vehicle_type, node.codes))
    return best


def _infeasible_prefix(evaluator: Evaluator, kind: int, codes: Codes) -> list[Codes]:
    """The shortest prefix whose LP is infeasible, if there is one."""
    low, high = 1, len(codes)
    try:
        while high - low > 1:
            size = len(codes) - 1 if high == len(codes) else (low + high) // 2
            is_feasible = evaluator.forward(kind, codes[:size]).cost < math.inf
            low, high = (size, high) if is_feasible else (low, size)
    except SolverFault:
        return []
    return [codes[:high]] if high < len(codes) else []


class _Graph:
    """Its sites are the `size` visits of the tour, from start to end, and then some chargers."""

    def __init__(self, instance: Instance, data: ProblemData, tour: Tour) -> None:
        kind = tour.vehicle_type
        own, self.vehicle = whole_route(instance, tour.stops), data.vehicles[kind]
        self.size, profile = len(own), self.vehicle["profile"]
        codes = [*own, *map(charger_code, range(len(instance.chargers)))]
        sites = visits_of(data.sites[kind], codes)
        stops, others = sites["place"][: self.size], sites["place"][self.size :]
        length = data.length[profile]
        ways = length[np.ix_(stops[:-1], others)] + length[np.ix_(others, stops[1:])].T
        detours = ways - np.nan_to_num(length[stops[:-1], stops[1:]], posinf=0.0)[:, None]
        nearest = np.argsort(detours.min(axis=0), kind="stable")[:MOST_CHARGERS]
        sites = sites[[*range(self.size), *(self.size + nearest)]]

        block = np.ix_(sites["place"], sites["place"])
        times, lengths, rates = data.time[profile][block], length[block], self.vehicle
        with np.errstate(invalid="ignore"):
            costs = rates["distance_cost"] * lengths
            costs += (rates["driving_cost"] + rates["duration_cost"]) * times
        costs = np.where(
            np.isfinite(lengths), costs + rates["duration_cost"] * sites["service"], np.inf
        )
        self.time, self.length, self.cost = times.tolist(), lengths.tolist(), costs.tolist()
        fields = ["code", "open", "close", "service", "power", "due", "late_cost"]
        self.sites, self.overlap = sites[fields].tolist(), charging_overlap(sites).tolist()
        self.start_range, self.range = float(rates["start_range"]), float(rates["range"])
        self.use, self.fixed_cost = float(rates["use"]), float(rates["fixed_cost"])
        self.length_ahead, self.cost_ahead = (self._ahead(own).tolist() for own in (lengths, costs))
        self.latest = self._latest(self._least_ways(times), sites["close"], sites["service"])
        self.detour_ahead = self._least_detours(self._least_ways(costs), costs, sites["power"])

        sockets = sites[sites["power"] > 0]
        is_overlapped = instance.fleet[kind].breaks or any(self.overlap)
        hourly = rates["charging_cost"] + (0.0 if is_overlapped else rates["duration_cost"])
        prices = sockets["energy_price"] + hourly / sockets["power"]
        self.energy_cost = self.use * float(prices.min()) if len(prices) else 0.0

    def _least_ways(self, matrix: Floats) -> Floats:
        """From each site to each, by way of any chargers."""
        least = matrix.copy()
        for charger in range(self.size, len(least)):
            least = np.minimum(least, least[:, charger, None] + least[charger])
        return least

    def _ahead(self, matrix: Floats) -> Floats:
        """[next visit, site]: the least sum from the site to the end."""
        least = self._least_ways(matrix)[:, : self.size]
        legs = np.append(least.diagonal(1)[: self.size - 1], 0.0)
        return np.vstack([(least + legs[::-1].cumsum()[::-1]).T, np.zeros(len(least))])

    def _latest(self, least: Floats, closes: Floats, services: Floats) -> list[float]:
        """When each visit must begin for the later ones to be in time."""
        latest = closes[: self.size].tolist()
        for visit in reversed(range(self.size - 1)):
            drive = least[visit, visit + 1]
            latest[visit] = min(latest[visit], latest[visit + 1] - drive - services[visit])
        return list(latest)

    def _least_detours(self, least: Floats, costs: Floats, powers: Floats) -> list[float]:
        """For each visit: the least that it adds to reach a socket on leaving it, or later."""
        first, size = np.arange(self.size - 1), self.size
        ways = (costs[first, size:] + least[size:, first + 1].T).min(axis=1)
        with np.errstate(invalid="ignore"):
            detours = np.nan_to_num(ways - least[first, first + 1], posinf=math.inf)
        detours[powers[1:size] > 0] = 0.0
        return [*np.minimum.accumulate(detours[::-1])[::-1].tolist(), 0.0]

    def root(self) -> _Node:
        code, opens, _, _, power, _, _ = self.sites[0]
        reach = self.range if power else self.start_range
        return _Node((code,), 1, 0, opens, opens, 0.0, reach, power, self.fixed_cost)

    def bound(self, node: _Node) -> float:
        ahead = self.length_ahead[node.done][node.site]
        if ahead == math.inf or node.length + ahead > self.vehicle["max_distance"] + TOLERANCE:
            return math.inf
        cost = node.cost + self.cost_ahead[node.done][node.site]
        if ahead > node.reach + TOLERANCE and node.site < self.size:
            cost += self.detour_ahead[node.site]
        return float(cost + self.energy_cost * max(0.0, node.length + ahead - self.start_range))

    def children(self, node: _Node) -> Iterator[_Node]:
        last_own = len(node.codes) - 1 - node.codes[::-1].index(self.sites[node.done - 1][0])
        on_this_leg = node.codes[last_own:]
        for site in (node.done, *range(self.size, len(self.sites))):
            is_new = site < self.size or self.sites[site][0] not in on_this_leg
            if is_new and (child := self._extended(node, site)):
                yield child

    def _extended(self, node: _Node, site: int) -> _Node | None:
        code, opens, closes, service, power, due, late_cost = self.sites[site]
        leg, drive = self.length[node.site][site], self.time[node.site][site]
        if leg > node.reach + TOLERANCE:
            return None
        length, busy, is_own = node.length + leg, node.busy + drive, site < self.size
        needed = max(0.0, length - self.start_range) * self.use
        begin = max(node.time + drive, opens, busy + (needed / node.power if node.power else 0.0))
        if begin > (self.latest[site] if is_own else closes) + TOLERANCE:
            return None
        lateness = late_cost * max(0.0, begin - due)
        return _Node(
            (*node.codes, code),
            node.done + is_own,
            site,
            begin + service,
            busy + service - self.overlap[site],
            length,
            self.range if power else node.reach - leg,
            max(node.power, power),
            node.cost + self.cost[node.site][site] + lateness,
        )
