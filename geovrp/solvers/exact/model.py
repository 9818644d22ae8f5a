"""The problem that is proved: the instance itself, or a relaxation of it.

Node 0 is a vehicle's start and end, and the other nodes are the stops.
"""

import math
import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Window
from geovrp.model.travel import Floats, Ints
from geovrp.solvers.exact.precision import TIME_TOLERANCE, Precision

Path = tuple[int, ...]
"""The nodes of one route, without the depot."""
Route = tuple[int, Path]
"""The index of a network, and a path in it."""


class Clock(NamedTuple):
    """The rules of time, where a vehicle may have to wait.

    Attributes:
        times: From the beginning of one visit to the arrival at the next.
        windows: For each node; those of node 0 are for leaving it.
        ends: The windows in which a route may end.
    """

    times: Floats
    windows: tuple[tuple[Window, ...], ...]
    ends: tuple[Window, ...]
    max_duration: float = math.inf
    waiting_cost: float = 0.0

    def least_waiting(self, path: Path) -> float:
        """With the best start and choice of windows; infinite if the path cannot keep the rules."""
        timings, busy = {(w.open, w.close, 0.0) for w in self.windows[0]}, 0.0
        for tail, head in pairwise((0, *path, 0)):
            leg, reached = float(self.times[tail, head]), set()
            for earliest, latest_start, duration in timings:
                for opens, closes in self.windows[head] if head else self.ends:
                    if earliest + leg <= closes + TIME_TOLERANCE:
                        start = min(latest_start, closes - duration - leg)
                        until = max(duration + leg, opens - latest_start)
                        reached.add((max(earliest + leg, opens), start, until))
            timings, busy = _undominated(reached), busy + leg
        least = min((duration for *_, duration in timings), default=math.inf)
        return least - busy if timings and least <= self.max_duration + TIME_TOLERANCE else math.inf


def _undominated(timings: set[tuple[float, float, float]]) -> set[tuple[float, float, float]]:
    return {
        a
        for a in timings
        if not any(b != a and b[0] <= a[0] and b[1] >= a[1] and b[2] <= a[2] for b in timings)
    }


@dataclass(frozen=True, eq=False)
class Network:
    """The routes that `count` equal vehicles can drive.

    Attributes:
        costs: Infinite for an arc that they cannot use. Half of a stop's own cost is on each of its
            two arcs, and likewise the fixed cost at the depot.
        shares: [node, dimension]: a load as a share of the capacity.
        excess: The part of a huge fixed cost that is kept out of `costs`, and so out of the LPs.
        limited: For each further limit on a route, the share of it that each arc takes.
    """

    costs: Floats
    shares: Floats
    count: int
    excess: float = 0.0
    limited: tuple[Floats, ...] = ()
    clock: Clock | None = None

    def cost_of(self, path: Path) -> float:
        """Infinite if the route is not feasible."""
        arcs = (0, *path), (*path, 0)
        used = [*self.shares[list(path)].sum(axis=0), *(use[arcs].sum() for use in self.limited)]
        waiting = self.clock.least_waiting(path) if self.clock else 0.0
        if max(used) > 1 or waiting == math.inf:
            return math.inf
        paid = waiting * self.clock.waiting_cost if self.clock else 0.0
        return math.fsum((*self.costs[arcs], paid, self.excess))


@dataclass(frozen=True, eq=False)
class Model:
    """A plan visits one stop of each order, or pays the order's prize. It also pays `constant`.

    Attributes:
        order_of: For each node; -1 at the depot.
        prizes: For each order; infinite if it must be served.
        least_cost: A lower bound that is known beforehand, without `constant`.
    """

    networks: tuple[Network, ...]
    order_of: Ints
    prizes: Floats
    fewest_routes: int
    most_routes: int
    precision: Precision
    constant: float = 0.0
    least_cost: float = 0.0

    @property
    def size(self) -> int:
        return len(self.order_of)

    @cached_property
    def is_required(self) -> np.ndarray:
        """For each node, whether it is a stop that every plan visits."""
        orders = self.order_of[1:]
        return np.append(False, (np.bincount(orders) == 1)[orders] & np.isinf(self.prizes[orders]))

    @property
    def has_choices(self) -> bool:
        return not self.is_required[1:].all()

    @property
    def is_capacitated_only(self) -> bool:
        """Whether it is a plain CVRP, which the formulation on edges states in full."""
        first, *others = self.networks
        return not (others or first.limited or first.clock or self.has_choices)

    @cached_property
    def ceiling(self) -> float:
        """No plan costs more, apart from the `excess` of its vehicles."""
        dearest = np.zeros(self.size)
        for network in self.networks:
            costs = np.where(np.isfinite(network.costs), network.costs, 0.0)
            own = costs.max(axis=1) + costs[0]
            if clock := network.clock:
                opens = [w.open for windows in (*clock.windows, clock.ends) for w in windows]
                own += clock.waiting_cost * max(opens, default=0.0)
            dearest = np.maximum(dearest, own)
        return float(dearest[1:].sum() + self.prizes[np.isfinite(self.prizes)].sum())

    def cost_of(self, plan: Sequence[Route]) -> float:
        """Without `constant`. Infinite if the plan is not feasible."""
        visits = [node for _, path in plan for node in path]
        served = np.bincount(self.order_of[visits], minlength=len(self.prizes))
        used = Counter(index for index, _ in plan)
        if (
            served.max(initial=0) > 1
            or not self.fewest_routes <= len(plan) <= self.most_routes
            or any(count > self.networks[index].count for index, count in used.items())
        ):
            return math.inf
        costs = [self.networks[index].cost_of(path) for index, path in plan]
        return math.fsum((*costs, *self.prizes[served == 0]))


def merged(networks: Iterable[Network]) -> Network:
    """A relaxation of them all, with capacities only: each arc and load at its least."""
    rest = iter(networks)
    first = next(rest)
    costs, shares, count, excess = first.costs, first.shares, first.count, first.excess
    for other in rest:
        costs, shares = np.minimum(costs, other.costs), np.minimum(shares, other.shares)
        count, excess = count + other.count, min(excess, other.excess)
    return Network(costs, shares, count, excess)


class Incumbent:
    """The best plan so far. Any thread may offer one, and an infeasible one is ignored."""

    def __init__(self, model: Model) -> None:
        self.model, self._lock = model, threading.Lock()
        self.plan: list[Route] = []
        self.cost = self.cutoff = math.inf

    def offer(self, plan: Sequence[Route]) -> None:
        cost = self.model.cost_of(plan)
        with self._lock:
            if cost < self.cost:
                self.plan, self.cost = list(plan), cost
                self.cutoff = self.model.precision.cutoff(cost)
