"""The order in which a route visits its stops, and the cost and workload that come with it."""

import math
from typing import Any, NamedTuple

import numpy as np

from geovrp.runtime.jit import entry, prepare
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.search.balance import set_workload
from geovrp.solvers.search.ordering import best_order
from geovrp.solvers.search.route_loading import set_route
from geovrp.solvers.search.route_moves import is_plausible
from geovrp.solvers.search.state import Array, Balancer, Data, Extras, Routes, Times
from geovrp.solvers.search.thread import Row, SearchThread

PERTURBATIONS = 12
MOST_CACHED_VISITS = 1_000_000
"""A thread's cache of best orders is emptied when its routes exceed so many visits."""


class OrderedRoute(NamedTuple):
    cost: float
    workload: float
    visits: Array


@entry
def _measure(
    data: Data,
    routes: Routes,
    times: Times | None,
    extras: Extras | None,
    balancer: Balancer,
    kind: int,
    orders: Array,
    figures: Array,
) -> None:
    """Fill a row of `figures` with the cost and the workload of each row of `orders`."""
    data, routes, balancer = by_reference(data), by_reference(routes), by_reference(balancer)
    times, extras = by_reference(times), by_reference(extras)
    trial, size, order = len(routes.infos) - 1, orders.shape[1], balancer.order
    if size + 2 > len(order):
        return
    order[0] = data.kinds[kind].start
    for number in range(len(orders)):
        for slot in range(size):
            order[slot + 1] = orders[number, slot]
        if is_plausible(data, times, balancer.marks, data.kinds[kind], order, size):
            figures[number, 0] = set_route(
                data, routes, times, extras, trial, kind, order[1 : size + 1]
            )
            set_workload(routes, balancer, trial)
            figures[number, 1] = routes.infos[trial].workload


class RouteOrders:
    """One thread's tour optimiser. `known` has the cheapest order found for each set of visits."""

    def __init__(self, thread: SearchThread, *, takes_given_orders: bool) -> None:
        """Only with `takes_given_orders` are `measured` and `as_given` compiled beforehand."""
        assert thread.balancer is not None
        self.thread, self.balancer = thread, thread.balancer
        self.known: dict[tuple[int, bytes], OrderedRoute] = {}
        self._cached_visits = 0
        data, routes, *rules = self._state
        visits = np.zeros(2, np.int32)
        calls: list[tuple[Any, ...]] = [
            (best_order, data, routes, thread.work, *rules, 0, visits, 0)
        ]
        if takes_given_orders:
            calls.append((_measure, *self._state, 0, visits[None], np.zeros((1, 2))))
        prepare("the tour optimiser", *calls)

    @property
    def _state(self) -> tuple[Data, Routes, Times | None, Extras | None, Balancer]:
        thread = self.thread
        return thread.data, thread.routes, thread.times, thread.extras, self.balancer

    def measured(self, kind: int, orders: Array, frozen: bool = False) -> Array:
        """The cost and the workload of each row of `orders`; an infinite cost if infeasible."""
        figures = np.full((len(orders), 2), math.inf)
        self.thread.routes.infos["frozen"][-1] = frozen
        _measure(*self._state, kind, np.ascontiguousarray(orders, np.int32), figures)
        self.thread.routes.infos["frozen"][-1] = False
        return figures

    def as_given(self, row: Row) -> OrderedRoute:
        cost, workload = self.measured(row.kind, row.visits[None], row.frozen)[0].tolist()
        return OrderedRoute(cost, workload, row.visits)

    def cheapest(self, row: Row, cost: float) -> OrderedRoute:
        """The route in its best order. It is cached, unless `cost` beats the cached order."""
        key = key_of(row)
        known = self.known.get(key)
        if known is None or cost < known.cost:
            known = self.as_given(row) if row.frozen else self._optimised(row)
            self._cached_visits += len(known.visits)
            if self._cached_visits > MOST_CACHED_VISITS:
                self.known, self._cached_visits = {}, 0
            self.known[key] = known
        return known

    def _optimised(self, row: Row) -> OrderedRoute:
        """The optimiser knows no locks. Its order is refused if it swaps locked stops."""
        (data, routes, times, extras, balancer), visits = self._state, row.visits.copy()
        work = self.thread.work
        size = best_order(
            data, routes, work, times, extras, balancer, row.kind, visits, PERTURBATIONS
        )
        if row.pinned and self.locked_stops(visits[:size]) != self.locked_stops(row.visits):
            return self.as_given(row)
        trial = routes.infos[-1]
        return OrderedRoute(float(trial["cost"]), float(trial["workload"]), visits[:size])

    def locked_stops(self, visits: Array) -> list[int]:
        data = self.thread.data
        return list(visits[data.nodes["locked"][visits] & (visits < len(data.near))].tolist())

    def learn_from(self, other: "RouteOrders") -> None:
        for key, route in other.known.items():
            if key not in self.known or route.cost < self.known[key].cost:
                self.known[key] = route


def key_of(row: Row) -> tuple[int, bytes]:
    return row.kind, np.sort(row.visits).tobytes()
