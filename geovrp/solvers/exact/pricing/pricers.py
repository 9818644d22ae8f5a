"""Pricing: the routes of least reduced cost, by labelling or by inspection of a pool.

A pricer stands for all the routes that a node of the tree may still use. It never changes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing import labelling
from geovrp.solvers.exact.pricing.labelling import Limits
from geovrp.solvers.exact.pricing.labels import MAIN, Array, Graph, Labels
from geovrp.solvers.exact.pricing.neighbourhoods import Neighbourhoods
from geovrp.solvers.exact.pricing.resources import Resources
from geovrp.solvers.exact.pricing.routes import (
    Routes,
    arc_sums,
    no_routes,
    packed,
    routes_in,
    together,
    traced,
)
from geovrp.solvers.exact.pricing.rows import Prices
from geovrp.solvers.exact.pricing.workspace import Workspace

UNLIMITED = 2**62
ROUTES_PER_NODE = 3
TIE_BREAK = 1e-11
"""In enumeration each arc costs up to this share of a leg more, so that no two routes tie."""


class Level(NamedTuple):
    """How thorough a labelling is. The fields are those of `Limits`."""

    beam: int
    most_arcs: int


LEVELS = QUICK, THOROUGH, EXACT = Level(1, 40), Level(4, 20), Level(UNLIMITED, UNLIMITED)


class Priced(NamedTuple):
    """Routes of negative reduced cost, the best first. `least` is for each network, at most 0."""

    routes: Routes
    least: Floats
    is_exact: bool


@dataclass(frozen=True, eq=False)
class PoolPricer:
    """The enumerated routes: those of `pool` with these `indices`."""

    model: Model
    pool: Routes
    indices: Array

    def _reduced_costs(self, prices: Prices) -> Floats:
        is_whole = len(self.indices) == len(self.pool)
        return prices.reduced_costs(self.pool if is_whole else self.pool[self.indices])

    def allows(self, routes: Routes) -> Array:
        """Any elementary route may stay in the LP, though it need not be in the pool."""
        return routes.visits(self.model.size).max(axis=1, initial=0) <= 1

    def price(self, prices: Prices, most: int) -> Priced:
        reduced, least = self._reduced_costs(prices), np.zeros(len(self.model.networks))
        found = np.flatnonzero(reduced < 0)
        np.minimum.at(least, self.pool.types[self.indices[found]], reduced[found])
        return Priced(
            self.pool[self.indices[found[np.argsort(reduced[found])[:most]]]], least, True
        )

    def within(self, prices: Prices, gap: float) -> "PoolPricer":
        """Without the routes whose reduced cost is above `gap`."""
        indices = self.indices[self._reduced_costs(prices) <= gap]
        if 3 * len(indices) < 2 * len(self.pool):
            return pool_of(self.model, self.pool[indices])
        return replace(self, indices=indices)


def pool_of(model: Model, routes: Routes) -> PoolPricer:
    return PoolPricer(model, routes, np.arange(len(routes), dtype=np.int32))


@dataclass(frozen=True, eq=False)
class LabelPricer:
    """The ng-routes on the arcs that are `live[network, tail, head]`.

    `halves` has for each network the share of the main resource that forward labels cover. All
    pricers share and adjust it, which changes their speed only.
    """

    model: Model
    resources: tuple[Resources, ...]
    live: Array
    neighbourhoods: Neighbourhoods
    halves: Floats

    @cached_property
    def _adjacency(self) -> list[list[tuple[Array, Array]]]:
        """`Graph.heads` and `Graph.degree`, by network and direction."""

        def lists(costs: Floats) -> tuple[Array, Array]:
            heads = np.argsort(costs[:, 1:], axis=1, kind="stable") + 1
            return np.ascontiguousarray(heads), np.isfinite(costs[:, 1:]).sum(axis=1)

        return [[lists(costs), lists(costs.T)] for costs in self._costs]

    @cached_property
    def _costs(self) -> Floats:
        return np.where(self.live, [network.costs for network in self.model.networks], math.inf)

    def allows(self, routes: Routes) -> Array:
        is_live = self.live[routes.types[:, None], routes.tails, routes.stops]
        is_live |= (routes.tails | routes.stops) == 0
        return is_live.all(axis=1) & self.neighbourhoods.allows(routes)

    def graph(self, index: int, side: int, prices: Prices) -> Graph:
        own, reduced = self.resources[index], self._costs[index] - prices.arc_duals[index]
        return Graph(
            *self._adjacency[index][side],
            np.ascontiguousarray(reduced.T) if side else reduced,
            own.directions[side].use,
            own.limit,
            own.directions[side].room,
            own.directions[side].windows,
            own.compared,
            own.clock,
            own.duration,
            float(own.waiting_cost),
            *self.neighbourhoods.tables,
            *prices.subsets,
            prices.penalties,
        )

    def _reach(self, index: int, share: float) -> tuple[float, float]:
        """For each direction, its main resource at this share of the way from the start."""
        own = self.resources[index]
        first, total = own.directions[0].origin, float(own.limit[MAIN])
        middle = first + share * (total - own.directions[1].origin - first)
        return middle, total - middle

    def _label(
        self,
        space: Workspace,
        index: int,
        side: int,
        prices: Prices,
        limits: Limits,
        opposite: Labels | None = None,
    ) -> Labels | None:
        origin = self.resources[index].directions[side].origin
        return space.label(side, self.graph(index, side, prices), origin, limits, opposite)

    def price(
        self, space: Workspace, prices: Prices, level: Level, most: int, most_work: int
    ) -> Priced | None:
        """None if a labelling gave up."""
        parts, costs = [], []
        for index in range(len(self.resources)):
            if (found := self._best(space, index, prices, level, most_work)) is None:
                return None
            stops, own = found
            parts.append(routes_in(self.model, index, stops[:most]))
            costs.append(own[:most])
        least = np.array([own.min(initial=0.0) for own in costs])
        best = np.argsort(np.concatenate(costs), kind="stable")[:most]
        return Priced(together(parts)[best], least, level == EXACT)

    def _best(
        self, space: Workspace, index: int, prices: Prices, level: Level, most_work: int
    ) -> tuple[Array, Floats] | None:
        """One network's best routes, each through other stops, and their reduced costs."""
        reach, is_symmetric = self._reach(index, self.halves[index]), self._is_symmetric(index)
        limits = [Limits(last, math.inf, 0.0, *level, most_work) for last in reach]
        forward = backward = self._label(space, index, 0, prices, limits[0])
        if forward and not is_symmetric:
            backward = self._label(space, index, 1, prices, limits[1])
        if not forward or not backward:
            return None
        if level != QUICK and not is_symmetric:
            ratio = backward.counts.sum() / forward.counts.sum()
            step = np.clip(0.03 * math.log(ratio), -0.05, 0.05)
            self.halves[index] = np.clip(self.halves[index] + step, 0.001, 0.999)
        costs = np.zeros((self.model.size, ROUTES_PER_NODE))
        pairs = np.zeros((*costs.shape, 2), np.int64)
        labelling.best_routes(
            self.graph(index, 0, prices), forward, backward, limits[0], costs, pairs
        )
        order = np.argsort(costs[costs < 0])
        pairs, costs = pairs[costs < 0][order], costs[costs < 0][order]
        first = traced(forward.nodes, forward.parents, pairs[:, 0])[:, ::-1]
        stops = packed(np.hstack([first, traced(backward.nodes, backward.parents, pairs[:, 1])]))
        distinct = np.sort(np.unique(self._keys[stops].sum(axis=1), return_index=True)[1])
        return stops[distinct], costs[distinct]

    def _is_symmetric(self, index: int) -> bool:
        return self.resources[index].is_symmetric

    @cached_property
    def _keys(self) -> Array:
        """Random numbers, whose sum stands for a set of stops."""
        return np.append(0, np.random.default_rng(0).integers(2**50, size=self.model.size - 1))

    def within(
        self, space: Workspace, prices: Prices, gap: float, most_work: int, most_paths: int
    ) -> "LabelPricer | PoolPricer":
        """Without the arcs that only routes above `gap` use; or a pool, if few routes are left."""
        live, pool = self.live.copy(), list[Routes]([no_routes()])
        for index in range(len(self.resources)):
            if (spanning := self._whole_routes(space, index, prices, gap, most_work)) is None:
                pool = []
                continue
            graph, useful = self.graph(index, 0, prices), np.zeros_like(live[index])
            labelling.mark_useful_arcs(graph, *spanning, gap, useful)
            live[index] &= useful | useful.T if self._is_symmetric(index) else useful
            if pool and most_paths:
                graph = replace(self, live=live).graph(index, 0, prices)
                found = self._enumerate(space, index, graph, spanning[1], gap, most_paths)
                pool = [] if found is None else [*pool, found]
        return (
            pool_of(self.model, together(pool)) if pool and most_paths else replace(self, live=live)
        )

    def _whole_routes(
        self, space: Workspace, index: int, prices: Prices, gap: float, most_work: int
    ) -> tuple[Labels, Labels] | None:
        """Forward and backward labels that span each route below `gap` from end to end."""
        middle = self._reach(index, self.halves[index])
        ends = self._reach(index, 1.0)[0], self._reach(index, 0.0)[1]

        def limits(last: float, bounded_from: float) -> Limits:
            return Limits(last, bounded_from, gap, *EXACT, most_work)

        half = self._label(space, index, 1, prices, limits(middle[1], math.inf))
        forward = half and self._label(space, index, 0, prices, limits(ends[0], middle[0]), half)
        if not forward or self._is_symmetric(index):
            return forward and (forward, forward)
        backward = self._label(space, index, 1, prices, limits(ends[1], -math.inf), forward)
        return backward and (forward, backward)

    def _enumerate(
        self, space: Workspace, index: int, graph: Graph, backward: Labels, gap: float, most: int
    ) -> Routes | None:
        """Ties are broken alike in every node of the tree. So one optimal plan is never dropped in
        favour of routes that its own node's branches forbid."""
        network, size = self.model.networks[index], self.model.size
        noise = np.random.default_rng(0).uniform(0, TIE_BREAK / 2, (size, size))
        perturbed = network.costs + (noise + noise.T) * self.model.precision.leg
        if (found := space.enumerate(graph, backward, perturbed, gap, most)) is None:
            return None
        stops, closed = found
        costs = arc_sums(network.costs, stops)
        if graph.waiting_cost:
            costs += closed - arc_sums(perturbed, stops)
        return Routes(stops, np.full(len(stops), index), costs)


Pricer = LabelPricer | PoolPricer
