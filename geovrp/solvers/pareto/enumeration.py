"""The front of cost against the longest days for a tiny problem, from all routes that it has.

Adding the same route to two plans keeps their order in both objectives. So the front for a set of
stops follows from the fronts for its subsets, by dynamic programming. Routes with reloads and
rules between routes are not seen here, and are left to the evolution.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geovrp.solvers.pareto.route_orders import RouteOrders
from geovrp.solvers.search.state import Array
from geovrp.solvers.search.thread import Row

MOST_STOPS, MOST_KINDS = 8, 4
DECIMALS = 7
"""Sums that differ only in the order of their terms must compare as equal."""


class Label(NamedTuple):
    """Some routes, with their workloads from the longest down."""

    cost: float
    workloads: tuple[float, ...]
    rows: tuple[Row, ...]


def is_tiny(orders: RouteOrders) -> bool:
    data = orders.thread.data
    is_locked = data.nodes["locked"][: len(data.near)].any()
    return len(data.near) <= MOST_STOPS and len(data.kinds) <= MOST_KINDS and not is_locked


def enumerated_plans(
    orders: RouteOrders, best: list[Row], has_time: Callable[[], bool]
) -> Iterator[tuple[Row, ...]]:
    """The best trade-offs among the plans that serve as much as `best`. Sets are bit masks."""
    data, exact = orders.thread.data, orders.thread.encoding.fewest_routes
    routes = {mask: list(_routes(orders, mask)) for mask in _whole_requests(orders) if has_time()}

    @functools.cache
    def front(mask: int, free: tuple[int, ...], wanted: int) -> list[Label]:
        """With at most `free` vehicles of each kind; with `exact`, in `wanted` routes."""
        if not mask or (exact and not wanted) or not has_time():
            return [] if mask or wanted else [Label(0.0, (), ())]
        labels = []
        for own in (own for own in routes if own & mask == own and own & mask & -mask):
            for cost, (workload,), (row,) in routes[own]:
                if free[row.kind]:
                    most = (mask ^ own).bit_count()
                    left = tuple(min(most, n - (k == row.kind)) for k, n in enumerate(free))
                    labels += [
                        Label(
                            round(rest.cost + cost, DECIMALS),
                            tuple(sorted((*rest.workloads, workload), reverse=True)),
                            (*rest.rows, row),
                        )
                        for rest in front(mask ^ own, left, max(0, wanted - 1))
                    ]
        return _nondominated(labels)

    counts = tuple(data.kinds["count"].tolist())
    labels = [label for mask in _as_good(orders, best) for label in front(mask, counts, exact)]
    return (label.rows for label in _nondominated(labels))


def _stops_of(mask: int) -> list[int]:
    return [stop for stop in range(mask.bit_length()) if mask >> stop & 1]


def _whole_requests(orders: RouteOrders) -> list[int]:
    """The sets of stops that split no request."""
    requests = orders.thread.data.nodes["request"][: len(orders.thread.data.near)].tolist()
    masks = [sum(1 << s for s, r in enumerate(requests) if r == own) for own in set(requests)]
    sizes = range(1, len(masks) + 1)
    return sorted(sum(some) for size in sizes for some in itertools.combinations(masks, size))


def _as_good(orders: RouteOrders, best: list[Row]) -> list[int]:
    """The sets of stops that are worth as much as those that `best` serves."""
    nodes, stops = orders.thread.data.nodes, len(orders.thread.data.near)
    served = sum(1 << stop for row in best for stop in row.visits.tolist() if stop < stops)
    if orders.thread.encoding.rich:
        return [served]
    worths = (nodes["penalty"] * (nodes["request"] == np.arange(len(nodes)))).tolist()

    def worth(mask: int) -> int:
        return sum(worths[stop] for stop in _stops_of(mask))

    return [mask for mask in _whole_requests(orders) if worth(mask) == worth(served)]


@functools.cache
def _permutations(size: int) -> Array:
    return np.array(list(itertools.permutations(range(size))), np.int8)


def _routes(orders: RouteOrders, mask: int) -> Iterator[Label]:
    """For each kind of vehicle, the orders of these stops that no other beats in both figures."""
    data, stops = orders.thread.data, np.array(_stops_of(mask), np.int32)
    is_qualified = data.solo_cost[data.nodes["request"][stops]].max(axis=0) < math.inf
    has_room = data.nodes["demand"][stops].sum() <= data.kinds["capacity"]
    for kind in np.flatnonzero(is_qualified & has_room & (data.kinds["count"] > 0)).tolist():
        visits = stops[_permutations(len(stops))]
        figures = orders.measured(kind, visits).round(DECIMALS)
        feasible = np.flatnonzero(figures[:, 0] < math.inf)
        by_cost = feasible[np.lexsort(figures[feasible].T[::-1])]
        shortest = np.minimum.accumulate(figures[by_cost, 1])
        for index in by_cost[np.unique(shortest, return_index=True)[1]]:
            cost, workload = figures[index].tolist()
            yield Label(cost, (workload,), (Row(0, kind, visits[index].copy()),))


def _nondominated(labels: list[Label]) -> list[Label]:
    kept: list[Label] = []
    for label in sorted(labels, key=lambda label: label[:2]):
        if not kept or label.workloads < kept[-1].workloads:
            kept.append(label)
    return kept
