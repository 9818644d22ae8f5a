"""Make children on one thread: crossover, ruin and recreate, then the best order of each route."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from geovrp.model.imbalance import Imbalance, longest_first, overlap
from geovrp.model.instance import Instance
from geovrp.model.ranking import Ranking
from geovrp.solvers.contract import Budget, Timer
from geovrp.solvers.pareto.route_orders import OrderedRoute, RouteOrders, key_of
from geovrp.solvers.pareto.selection import Individual
from geovrp.solvers.search.encode import Encoding
from geovrp.solvers.search.hull_state import NO_HULLS, new_hulls
from geovrp.solvers.search.overlap import compile_overlap
from geovrp.solvers.search.state import ANNEAL, BUILD, LONGEST, OVERLAP, VARIANCE, Array
from geovrp.solvers.search.thread import Row, SearchThread

COOLING_STEPS, STEP_ITERATIONS = 6, 500
HOT_SHARE = 0.8
MOST_INHERITED = 8
LEAST_EXCESS = 0.01
"""Of the target: see `BALANCE_TERM`."""
UNIT_STOPS, UNIT_LEGS = 8.0, 1.0
"""What a good iteration gains: so many stops less overlap, or the workload of so many legs."""


class Objective(NamedTuple):
    """A child's objective: its cost, plus `price` per unit of imbalance above `target`.

    Its annealing starts at a temperature of `heat` times the mean cost of a leg. With
    `drivers`, at most so many routes, besides the locked ones, share the work. The target is then a
    multiple of their mean workload, and follows that while the search is hot.
    """

    price: float = 0
    target: float = 0
    heat: float = 1
    drivers: int | None = None


class Breeder:
    """`instance` is the one that was encoded, with the pieces of any split deliveries."""

    def __init__(
        self,
        instance: Instance,
        encoding: Encoding,
        seed: np.random.SeedSequence,
        *,
        has_locks: bool = False,
    ) -> None:
        assert instance.balance is not None
        self.balance, self.ranking = instance.balance, Ranking(instance)
        self.places = np.array([stop.place for stop in instance.stops])
        points, hulls = self.balance.points, NO_HULLS
        if points is not None:
            hulls = new_hulls(points[self.places], encoding.most_routes, encoding.most_visits + 2)
        self.thread = thread = SearchThread(encoding, seed, True, hulls)
        if points is not None:
            compile_overlap(thread.data, thread.routes, hulls)
        self.by_longest, self.has_locks = self.balance.against == "longest", has_locks
        self.orders = RouteOrders(thread, takes_given_orders=self.by_longest or has_locks)
        self.term, self.random, self.leg_cost = self.orders.balancer.term, thread.random, 0.0
        self.term["against"] = (
            LONGEST if self.by_longest else VARIANCE if points is None else OVERLAP
        )

    def calibrate(self, pace: float, leg_cost: float) -> None:
        """`pace` is the usual ratio of workload to cost."""
        self.term["per_cost"], self.leg_cost = pace, leg_cost
        leg = pace * leg_cost + self.thread.encoding.service_workload[: len(self.places)].mean()
        self.term["unit"] = UNIT_LEGS * leg if self.by_longest else UNIT_STOPS

    def crossover(self, mother: Individual, father: Individual) -> list[Row]:
        """Copy some neighbouring routes from the father, in place of the mother's most similar.

        Their stops are removed from the mother's other routes. `child` inserts the stops that are
        then missing. Routes with locked stops come from the mother.
        """
        near, nodes = self.thread.data.near, len(self.thread.data.nodes)
        route_of = np.full(nodes, -1)
        for number, row in enumerate(father.rows):
            route_of[row.visits] = -1 if row.pinned else number
        wanted = self.random.integers(1, min(MOST_INHERITED, len(father.rows) // 2 or 1) + 1)
        passing = route_of[near[self.random.integers(len(near))]]
        given = [father.rows[n] for n in dict.fromkeys(passing[passing >= 0].tolist())][:wanted]
        is_given = np.zeros(nodes, bool)
        for row in given:
            is_given[row.visits[row.visits < len(near)]] = True
        free = [row for row in mother.rows if not row.pinned]
        rows = sorted(free, key=lambda row: -is_given[row.visits].mean())[len(given) :]
        rows += [row for row in mother.rows if row.pinned]
        return given + [
            row._replace(visits=row.visits[~taken])
            for row in rows
            # What is left of a route with reloads might hold an empty trip.
            if not (taken := is_given[row.visits]).all()
            and (not taken.any() or row.visits.max() < len(near))
        ]

    def child(
        self, rows: Iterable[Row], aim: Objective, budget: Budget, timer: Timer
    ) -> Individual | None:
        """Insert the stops that `rows` lack, then anneal. None if no plan was built in time."""
        thread, rows = self.thread, self._admissible(rows)
        if not self._has_all_locked(rows):
            return None
        self.term["price"] = aim.price
        self._set_target(aim.target)
        thread.load(rows)
        while thread.stats["unbuilt"]:
            if timer.is_over:
                return None
            thread.run(BUILD, 64, 0.0)
            if thread.is_short_of_rows(thread.stats["routes"]):
                thread.load(thread.current())
        if thread.stats["routes"] < thread.encoding.fewest_routes:
            return None
        if aim.drivers:
            most = aim.drivers + sum(row.frozen for row in rows)
            thread.stats["max_routes"] = min(most, thread.most_routes)
        self._anneal(aim, budget, timer)
        thread.stats["max_routes"] = thread.most_routes
        target = float(self.term["target"][0]) if aim.price else math.inf
        costs = thread.work.best_infos["cost"]
        return self.individual(thread.best(), thread.best_score[0], costs, target)

    def _anneal(self, aim: Objective, budget: Budget, timer: Timer) -> None:
        thread = self.thread
        thread.forget_best()
        thread.run(ANNEAL, 0, 0.0)
        for cooled, iterations in _cooling_steps(budget):
            if timer.is_over:
                break
            if aim.drivers and cooled < HOT_SHARE:
                infos = thread.routes.infos[:-1]
                free = infos["workload"][(infos["size"] > 0) & ~infos["frozen"]]
                self._set_target(aim.target * free.sum() / aim.drivers)
                thread.forget_best()
            heat = aim.heat ** (1 - cooled) * thread.data.tuning.coldest**cooled
            thread.run(ANNEAL, iterations, heat * self.leg_cost)

    def _set_target(self, target: float) -> None:
        self.term["target"], self.term["least_excess"] = target, LEAST_EXCESS * target + 1e-9

    def neighbour(self, plan: Individual) -> Individual | None:
        """Move a random stop to a random route, or swap two, whatever that costs.

        This reaches fair plans that cheapest insertion would never build.
        """
        thread, rows = self.thread, list(plan.rows)
        origin, goal = (int(self.random.integers(len(rows) + spare)) for spare in (0, 1))
        moves = [(origin, goal)]
        if goal == len(rows):
            kind = int(self.random.integers(len(thread.data.kinds)))
            rows.append(Row(goal, kind, np.zeros(0, np.int32)))
        elif self.random.random() < 0.5:
            moves.append((goal, origin))
        for source, target in moves:
            stop = self.random.choice(plan.rows[source].visits)
            if origin == goal or thread.data.nodes["members"][plan.rows[source].visits].max() > 1:
                return None
            if plan.rows[source].visits.max() >= len(thread.data.near):  # A trip might be emptied.
                return None
            if thread.data.nodes["locked"][stop] or rows[target].frozen:
                return None
            left, visits = rows[source].visits, rows[target].visits.tolist()
            rows[source] = rows[source]._replace(visits=left[left != stop])
            orders = (
                np.array([*visits[:at], stop, *visits[at:]], np.int32)
                for at in range(len(visits) + 1)
            )
            best = min(orders, key=partial(thread.cost_of, rows[target].kind))
            rows[target] = rows[target]._replace(visits=best)
        rows = [row for row in rows if len(row.visits)]
        kept = self._admissible(rows)
        if len(kept) < max(len(rows), thread.encoding.fewest_routes):
            return None
        if thread.encoding.rich and _visits_in(kept) < _visits_in(rows):
            return None
        return self.individual(kept, plan.rank.unserved, np.full(len(kept), math.inf))

    def adopted(self, rows: Sequence[Row], missing: int) -> Individual | None:
        """These routes as they are, or in orders that are no longer. None if they break a rule."""
        kept = self._admissible(rows)
        if _visits_in(kept) < _visits_in(rows):
            return None
        return self.individual(kept, missing, np.full(len(kept), math.inf), 0.0)

    def _has_all_locked(self, rows: Sequence[Row]) -> bool:
        if not self.has_locks:
            return True
        kept = sum(len(self.orders.locked_stops(row.visits)) for row in rows)
        return kept == len(self.orders.locked_stops(np.arange(len(self.places))))

    def _admissible(self, rows: Iterable[Row]) -> list[Row]:
        """The routes that are feasible, as far as the fleet has vehicles for them."""
        thread, kept, used = self.thread, list[Row](), Counter[int]()
        counts = thread.data.kinds["count"].tolist()
        for row in sorted(rows, key=lambda row: not row.pinned):
            is_free = used[row.kind] < counts[row.kind] and len(kept) < thread.encoding.most_routes
            known = None if self.by_longest else self.orders.known.get(key_of(row))
            if known is not None and is_free:
                row = row._replace(visits=known.visits)
            if is_free and (known or row.frozen or self._is_feasible(row)):
                used[row.kind] += 1
                kept.append(row._replace(route=len(kept)))
        return thread.repaired(kept)

    def _is_feasible(self, row: Row) -> bool:
        data = self.thread.data
        leaders = data.nodes["request"][row.visits[row.visits < len(data.near)]]
        is_qualified = data.solo_cost[leaders, row.kind].max(initial=0) < math.inf
        return is_qualified and self.thread.cost_of(row.kind, row.visits) < math.inf

    def individual(
        self, rows: Sequence[Row], missing: int, costs: Array, target: float = math.inf
    ) -> Individual:
        """The plan with each route in its best order. `costs[row.route]` is its current cost."""
        routes = [self._ordered(row, costs[row.route], target) for row in rows]
        rows = [
            row._replace(route=number, visits=route.visits)
            for number, (row, route) in enumerate(zip(rows, routes, strict=True))
        ]
        cost = sum(route.cost - self.thread.encoding.route_surcharge for route in routes)
        rank = self.ranking.of(missing, len(rows), cost + self.thread.lost_prizes(rows))
        workloads = [route.workload for route in routes]
        free = tuple(w for w, row in zip(workloads, rows, strict=True) if not row.frozen)
        return Individual(rank, *self._imbalance(rows, workloads, free), free, tuple(rows))

    def _ordered(self, row: Row, cost: float, target: float) -> OrderedRoute:
        """The cheapest order; against the longest day, unless that takes it beyond `target`."""
        route = self.orders.cheapest(row, cost)
        if self.by_longest and route.workload > target:
            return min(route, self.orders.as_given(row), key=lambda own: (own.workload, own.cost))
        return route

    def _imbalance(
        self, rows: Sequence[Row], workloads: list[float], free: Sequence[float]
    ) -> tuple[Imbalance, float]:
        """With its `Individual.level`. `free` are the workloads that may change."""
        if self.by_longest:
            return longest_first(workloads), max(free, default=0.0)
        if self.balance.points is not None:
            places = [self.places[row.visits[row.visits < len(self.places)]] for row in rows]
            share = overlap(self.balance.points, places)
            return (share,), share * sum(map(len, places))
        idle = [0.0] * (self.balance.min_workloads - len(rows))
        variance = float(np.var(workloads + idle or [0.0]))
        return (variance,), math.sqrt(variance)


def _cooling_steps(budget: Budget) -> Iterator[tuple[float, int]]:
    """For each step, the share of the cooling that is done, and its iterations."""
    iterations, began = budget.iterations or 0, time.perf_counter()
    steps = max(COOLING_STEPS, iterations // STEP_ITERATIONS)
    for step in range(steps):
        if (elapsed := (time.perf_counter() - began) / budget.seconds) > 1:
            return
        yield max(step / (steps - 1), elapsed), math.ceil(iterations / steps)


def _visits_in(rows: Iterable[Row]) -> int:
    return sum(len(row.visits) for row in rows)
