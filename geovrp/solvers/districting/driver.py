"""Draw partitions, anneal them, and keep the best; later, even out newly measured work."""

import math
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.regions.bisection import cells, wedges
from geovrp.regions.catchments import Catchments
from geovrp.runtime.jit import prepare
from geovrp.solvers.contract import Timer
from geovrp.solvers.districting.annealing import Graph, Partition, anneal
from geovrp.solvers.districting.graph import Bools, components, connecting_borders, cutting_costs_m

SWEEPS_PER_NODE, STEPS = 10, 40e6
"""Each limits the length of a try."""
REBALANCING_SWEEPS, STAGES = 300, 40
"""A sweep has a step for each node. The temperature and the price change between stages."""
HOTTEST, COLDEST = 3.0, 0.15
"""In median weights of a connecting edge, as are the prices:"""
FIRST_PRICE, LAST_PRICE = 0.002, 0.6
"""Of a zone that is off by the mean work of one node; at last, by at most this share of its due:"""
TOLERANCE = 0.012
SOFTNESS = 0.08
"""As a share of the mean round trip from a depot."""
STEM_WEIGHT = 0.25
"""Of a zone's round trip. More saves little, and draws each zone out into a strip to the depot."""
TIE_WEIGHT = 10.0
"""Of the edge between two nodes that belong on one route."""


class Districting:
    """Zones for `land`. `work` and `round_trips_m`, from a depot, are for each catchment.

    `ties` are pairs of catchments that should share a zone.
    """

    def __init__(
        self,
        land: Catchments,
        work: Floats,
        round_trips_m: Floats,
        ties: Ints,
        count: int,
        seed: int,
    ) -> None:
        self.land, self.count, self.rng = land, count, np.random.default_rng(seed)
        pairs, weights = land.borders.pairs, cutting_costs_m(land)
        connects = connecting_borders(land, work, count)
        self.roads = pairs[connects]
        self.unit = float(np.median(weights[connects])) if connects.any() else 1.0
        self.island = components(len(work), self.roads)
        self.zones_on = _apportioned(self.island, work, count)
        self.island_of_zone = np.repeat(np.arange(len(self.zones_on)), self.zones_on)
        ties = ties[ties[:, 0] != ties[:, 1]]
        self.pairs = np.concatenate([pairs, ties])
        self.weights = np.append(weights, np.full(len(ties), TIE_WEIGHT * self.unit))
        connects = np.append(connects, np.zeros(len(ties), bool))
        self.graph = _graph(self.pairs, self.weights, connects, work, round_trips_m)
        has_depot = round_trips_m.any()
        self.centre = land.points[round_trips_m.argmin()] if has_depot else land.points.mean(axis=0)

    def compile(self) -> None:
        state = self._partition(np.zeros(len(self.island), np.int64))
        prepare("the search for zones", (anneal, self.graph, state, 0, 0.0, 0.0))

    def best_of(self, tries: int, most_sweeps: float, threads: int, timer: Timer) -> Ints:
        """The zone of each catchment. The first try is short, and made even if time is over."""
        size = len(self.island)
        sweeps = max(REBALANCING_SWEEPS, min(most_sweeps, SWEEPS_PER_NODE * size, STEPS / size))
        states = [self._partition(self._drawn(as_wedges=n % 2 == 1)) for n in range(tries)]

        def energy_after_try(number: int) -> float:
            if number and timer.is_over:
                return math.inf
            self._cool(
                states[number], sweeps if number else sweeps / 10, HOTTEST, FIRST_PRICE, timer
            )
            return self._energy(states[number])

        with ThreadPoolExecutor(threads) as pool:
            return states[np.argmin([*pool.map(energy_after_try, range(tries))])].zone_of

    def rebalanced(self, zone_of: Ints, work: Floats) -> Ints:
        """Move the borders, little more than it takes to even out this `work`."""
        self.graph = self.graph._replace(work=work)
        state = self._partition(zone_of.copy())
        self._cool(state, REBALANCING_SWEEPS, 2 * COLDEST, LAST_PRICE / 10, None)
        return state.zone_of

    def spread(self, zone_of: Ints, work: Floats) -> float:
        """The largest share by which a zone's work differs from its due."""
        return float(np.abs(np.bincount(zone_of, work) / self._due(work) - 1).max())

    def _due(self, work: Floats) -> Floats:
        return (np.bincount(self.island, work) / self.zones_on)[self.island_of_zone]

    def _cool(
        self, state: Partition, sweeps: float, heat: float, price: float, timer: Timer | None
    ) -> None:
        """Once time is over, the remaining stages are short."""
        heats = np.geomspace(heat, COLDEST, STAGES)
        heats[-1] = 0.0
        first = price * self.unit / self.graph.work.mean() ** 2
        prices = np.geomspace(first, self._last_price, STAGES)
        for heat, own in zip(heats, prices, strict=True):
            steps = math.ceil(sweeps / STAGES / (20 if timer and timer.is_over else 1)) * len(
                self.island
            )
            anneal(self.graph, state, steps, heat * self.unit, own)

    @property
    def _last_price(self) -> float:
        work = self.graph.work
        off = min(work.mean(), TOLERANCE * work.sum() / self.count)
        return float(LAST_PRICE * self.unit / off**2)

    def _energy(self, state: Partition) -> float:
        is_cut = np.diff(state.zone_of[self.pairs])[:, 0] != 0
        nearness = np.bincount(state.zone_of, self.graph.nearness)
        imbalance = self._last_price * state.excess @ state.excess
        return self.weights[is_cut].sum() - self.graph.softness * np.log(nearness).sum() + imbalance

    def _partition(self, zone_of: Ints) -> Partition:
        work, size = self.graph.work, len(zone_of)
        return Partition(
            zone_of,
            np.bincount(zone_of, work, self.count) - self._due(work),
            np.bincount(zone_of, self.graph.nearness, self.count),
            self.rng.integers(2**63, size=1, dtype=np.uint64),
            np.zeros(size, np.int64),
            np.zeros(1, np.int64),
            np.zeros(size + 1, np.int64),
        )

    def _drawn(self, as_wedges: bool) -> Ints:
        """Straight cuts, which are then made to follow the roads."""
        zone_of = np.zeros(len(self.island), np.int64)
        for island, count in enumerate(self.zones_on.tolist()):
            own = np.flatnonzero(self.island == island)
            points = self.land.points[own]
            parts = cells(points, self.graph.work[own], count, self.rng)
            if as_wedges or len(parts) < count:
                parts = wedges(points - self.centre, count)
            for zone, part in zip(
                np.flatnonzero(self.island_of_zone == island), parts, strict=True
            ):
                zone_of[own[part]] = zone
        return self._connected(zone_of)

    def _connected(self, zone_of: Ints) -> Ints:
        """Each zone keeps its largest piece, and those pieces spread along the roads."""
        graph, size = self.graph, len(zone_of)
        piece = components(size, self.roads[np.diff(zone_of[self.roads])[:, 0] == 0])
        by_size = np.lexsort((-np.bincount(piece)[piece], zone_of))
        largest = piece[by_size[np.searchsorted(zone_of[by_size], np.arange(self.count))]]
        zone_of = np.where(np.isin(piece, largest), zone_of, -1)
        queue = deque(np.flatnonzero(zone_of >= 0).tolist())
        while queue:
            node = queue.popleft()
            for head in graph.head[graph.first[node] : graph.roads_end[node]].tolist():
                if zone_of[head] < 0:
                    zone_of[head] = zone_of[node]
                    queue.append(head)
        return zone_of


def _graph(
    pairs: Ints, weights: Floats, connects: Bools, work: Floats, round_trips_m: Floats
) -> Graph:
    tails, connects = pairs.ravel(), connects.repeat(2)
    order = np.lexsort((~connects, tails))
    first = np.searchsorted(tails[order], np.arange(len(work) + 1))
    softness = SOFTNESS * float(round_trips_m.mean())
    return Graph(
        first=first,
        roads_end=first[:-1] + np.bincount(tails[connects], minlength=len(work)),
        head=pairs[:, ::-1].ravel()[order],
        weight=weights.repeat(2)[order],
        work=work,
        nearness=np.exp(-np.minimum(round_trips_m / (softness or 1), 25)),
        softness=STEM_WEIGHT * softness,
    )


def _apportioned(island: Ints, work: Floats, count: int) -> Ints:
    """How many zones each island gets: at least one, and at most one for each of its nodes."""
    totals, sizes = np.bincount(island, work), np.bincount(island)
    zones = np.ones(len(sizes), np.int64)
    for _ in range(count - len(sizes)):
        zones[np.where(zones < sizes, totals**2 / (zones * (zones + 1)), -1).argmax()] += 1
    return zones
