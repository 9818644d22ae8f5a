"""The phases that the pair search takes over from the general one: remove routes, and anneal."""

import math

import numpy as np

from geovrp.runtime.jit import prepare
from geovrp.solvers.contract import Timer
from geovrp.solvers.search.pairs.encode import new_plan
from geovrp.solvers.search.pairs.iterate import iterate
from geovrp.solvers.search.phases import REMOVAL_SHARE, Phases, fewest_routes
from geovrp.solvers.search.state import ABSENT, ANNEAL, NEVER, PACK, Array
from geovrp.solvers.search.thread import Row, SearchThread

HOTTEST, COLDEST, PACKING_HEAT = 1.5, 0.08, 1.0
"""In mean costs of a leg."""
WARM_UP_SHARE = 0.01
NEARLY_PACKED = 2
PATIENCE, PATIENCE_IF_NEARLY_PACKED = 0.12, 0.35
"""Packing ends after this share of the budget without fewer absent requests than before."""
BATCHES_PER_REPORT = 10


class PairPhases(Phases):
    """The thread holds the plan between the phases. During one, it only learns of better ones."""

    def __init__(self, thread: SearchThread, budget: Timer) -> None:
        super().__init__(thread, budget)
        self.hottest, self.coldest = HOTTEST, COLDEST
        self.plan = new_plan(thread.encoding, thread.most_routes, thread.work.rng)
        self._batches, self._has_plan = 0, False

    def compile_for_plan(self) -> None:
        prepare("the search for shipments", (iterate, self.plan, 0, 0.0, 0.0))

    def remove_routes(self) -> None:
        thread, plan = self.thread, self.plan
        if thread.stats["absent"]:
            return
        self._take_over()
        warm_until = self.progress + WARM_UP_SHARE
        while self.progress < min(warm_until, 1.0):
            self._step(ANNEAL, PACKING_HEAT * self.leg_cost)
        self._hand_back(self._best())
        self._measure_legs()
        plan.prices[:] = plan.settings.least_price * self._in_length(self.leg_cost)
        fewest = max(1, fewest_routes(thread))
        self._take_over()
        while self.progress < REMOVAL_SHARE and len(routes := self._best()) > fewest:
            easiest = routes.pop(int(np.argmin([plan.prices[visits].sum() for visits in routes])))
            self._load(routes, np.unique(plan.sites["request"][easiest]))
            if not self._pack_absent():
                break
        self._hand_back(self._best())
        self._measure_legs()

    def _pack_absent(self) -> bool:
        totals = self.plan.totals[0]
        fewest, found_at, found_after = math.inf, self.progress, self.iterations
        while totals["absent"] and self.progress < REMOVAL_SHARE:
            if totals["fewest_absent"] < fewest:
                fewest = totals["fewest_absent"]
                found_at, found_after = self.progress, self.iterations
            patience = PATIENCE_IF_NEARLY_PACKED if fewest <= NEARLY_PACKED else PATIENCE
            if self.progress > found_at + patience or self._has_stalled(found_after):
                break
            self._step(PACK, PACKING_HEAT * self.leg_cost)
        return not totals["absent"]

    def anneal(self, began: float, end: float, until: float, heat: float) -> None:
        if self.thread.stats["absent"]:
            super().anneal(began, end, until, heat)
            return
        self._take_over()
        super().anneal(began, end, until, heat)
        self._hand_back(self._current())

    def _run(self, mode: int, iterations: int, temperature: float) -> int:
        if not self._has_plan:
            return super()._run(mode, iterations, temperature)
        plan, totals = self.plan, self.plan.totals[0]
        done = iterate(plan, iterations, *map(self._in_length, (temperature, self.leg_cost)))
        if mode == ANNEAL and plan.vehicle.fewest_first and totals["best_used"] < totals["routes"]:
            self._load(self._best())  # The emptied route must not be opened again.
        self._batches += 1
        if self._batches % BATCHES_PER_REPORT == 0:
            self.thread.load(_rows(self._best()))
        return done

    def _in_length(self, cost: float) -> float:
        return cost / float(self.thread.data.kinds["length_rate"][0])

    def _take_over(self) -> None:
        routes = [row.visits for row in self.thread.current()]
        if len(self.plan.row_of) < self.thread.most_routes:
            self.plan = new_plan(self.thread.encoding, self.thread.most_routes, self.plan.rng)
        self.plan.totals["best_cost"] = self.plan.totals["best_used"] = NEVER
        self._load(routes)
        self._has_plan = True

    def _hand_back(self, current: list[Array]) -> None:
        self.thread.load(_rows(self._best()))
        self.thread.load(_rows(current))
        self._has_plan = False

    def _load(self, routes: list[Array], absent: Array | tuple[()] = ()) -> None:
        plan, count = self.plan, len(self.plan.row_of)
        totals, nodes = plan.totals[0], plan.slots["node"][::2]
        plan.rows[:], plan.route_of[:] = 0, ABSENT
        plan.touched[:], plan.row_of[:] = np.arange(count), 2 * np.arange(count)
        nodes[:, :2] = plan.vehicle.start, plan.vehicle.end
        for route, visits in enumerate(routes):
            nodes[route, 1 : len(visits) + 2] = [*visits.tolist(), plan.vehicle.end]
            plan.rows["size"][2 * route] = len(visits)
        plan.absent[: len(absent)] = absent
        totals["cost"], totals["touched"] = 0, count
        totals["absent"] = totals["fewest_absent"] = len(absent)
        totals["used"] = totals["routes"] = len(routes)
        totals["most_routes"] = len(routes) if plan.vehicle.fewest_first else count
        iterate(plan, 0, 0.0, 0.0)

    def _current(self) -> list[Array]:
        nodes, sizes = self.plan.slots["node"], self.plan.rows["size"]
        return [nodes[row, 1 : sizes[row] + 1] for row in self.plan.row_of if sizes[row]]

    def _best(self) -> list[Array]:
        return [row[1 : row[0] + 1].copy() for row in self.plan.best if row[0]]


def _rows(routes: list[Array]) -> list[Row]:
    return [Row(route, 0, visits.astype(np.int32)) for route, visits in enumerate(routes)]
