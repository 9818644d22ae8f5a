"""A network's limits as the resources of its labels, in both directions."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Window
from geovrp.model.shortest_paths import shortest_paths
from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Clock, Network
from geovrp.solvers.exact.precision import TIME_TOLERANCE
from geovrp.solvers.exact.pricing.labels import MAIN, Array

CLOCK_PREFERENCE = 3.0
"""Time is the main resource unless another one allows fewer stops by this factor."""
MOST_LAPS = 20
"""Some resource must end every path before it has so many visits for each stop that there is."""


class Direction(NamedTuple):
    """Fields of a `Graph`. `origin` is the main resource at the depot."""

    use: Array
    room: Array
    windows: Array
    origin: float


class Resources:
    """The fields that are not described here are those of a `Graph`.

    Attributes:
        exists: [tail, head]: whether some route may be able to use the arc.
        is_symmetric: Whether each route can be reversed, so that one direction is enough.
    """

    def __init__(self, network: Network) -> None:
        self.exists, size, clock = np.isfinite(network.costs), len(network.costs), network.clock
        uses = [(s[:, None] + s) / 2 for s in network.shares.T if s.sum() > 1]
        uses = sorted([*uses, *network.limited], key=self._typical, reverse=True)
        hours = _finite_hours(clock, self.exists) if clock else None
        span = max(hours[0][0, :, 1].max() + hours[1][0, :, 1].max(), 1e-9) if hours else 0.0
        paces = [*uses, clock.times / span] if clock else uses
        if not any(self._least(use) * MOST_LAPS * size >= 1 for use in paces):
            visits = (np.arange(size) > 0) / (size - 0.5)
            uses.append((visits[:, None] + visits) / 2)
        limits = [1.0] * len(uses)
        self.clock = self.duration = 0
        self.waiting_cost = clock.waiting_cost if clock else 0.0
        if clock:
            pace = CLOCK_PREFERENCE * self._typical(clock.times) / span
            position = int(bool(uses) and self._typical(uses[0]) > pace)
            uses.insert(position, clock.times)
            limits.insert(position, TIME_TOLERANCE)
            self.clock = MAIN + position
        self.compared = MAIN + len(uses)
        if clock and (clock.waiting_cost or clock.max_duration < math.inf):
            self.duration = MAIN + len(uses)
            self.compared += 2 * (clock.max_duration < math.inf)
            uses += [clock.times, np.zeros_like(clock.times)]
            limits += [clock.max_duration + TIME_TOLERANCE] * 2
        self.limit = np.array([0.0, *limits])
        use = np.stack([np.zeros((size, size)), *uses], axis=2)
        self.is_symmetric = not clock and all(
            np.array_equal(matrix, matrix.T) for matrix in (network.costs, *uses)
        )
        self.directions = self._directions(use, hours or (np.zeros((size, 1, 2)),) * 2)

    def _least(self, use: Floats) -> float:
        """The least use on each arc of a cycle, roughly: two arcs in a row count together."""
        inner = np.where(self.exists, use, math.inf)[1:, 1:]
        return float((inner.min(axis=0) + inner.min(axis=1)).min()) / 2

    def _typical(self, use: Floats) -> float:
        """The mean over the stops of what their arcs use, at the lower quartile."""
        rows = np.sort(np.where(self.exists, use, math.inf)[1:], axis=1)
        lower = rows[np.arange(len(rows)), self.exists[1:].sum(axis=1) // 4]
        return float(lower[np.isfinite(lower)].sum()) / len(rows)

    def _directions(self, use: Array, hours: tuple[Array, Array]) -> tuple[Direction, Direction]:
        """Also drops the arcs on which a limit is passed even by the best way there and back."""
        uses = use, np.ascontiguousarray(use.transpose(1, 0, 2))
        forward = self._least_on_arrival(uses[0], self.exists, hours[0])
        backward = self._least_on_arrival(uses[1], self.exists.T, hours[1])
        self.exists &= (forward[:, None] + use + backward <= self.limit).all(axis=2)
        first, second = (
            Direction(uses[side], self.limit - other, hours[side], float(own[0, MAIN]))
            for side, (own, other) in enumerate([(forward, backward), (backward, forward)])
        )
        return first, second

    def _least_on_arrival(self, use: Array, exists: Array, hours: Array) -> Array:
        """[node, resource]: no label at the node has less. It is finite, if huge."""
        least = np.zeros(use.shape[1:])
        passing = np.append(math.inf, np.zeros(len(use) - 1))
        for resource in range(MAIN, use.shape[2]):
            matrix = np.where(exists, use[:, :, resource], math.inf)
            least[1:, resource] = shortest_paths(matrix, matrix[0], passing)[1:] * (1 - 1e-11)
        if self.clock:
            opens = hours[:, 0, 0]
            least[:, self.clock] = np.maximum(least[:, self.clock] + opens[0], opens)
        if self.duration:
            least[:, self.duration + 1] = -1e300
        return np.minimum(least, 1e300)


def _finite_hours(clock: Clock, exists: Array) -> tuple[Array, Array]:
    """`Graph.windows` for both directions. No window closes later than any route needs."""
    edges = [edge for windows in (*clock.windows, clock.ends) for w in windows for edge in w]
    longest = np.where(exists, clock.times, 0.0).max(axis=1).sum()
    horizon = max(edge for edge in edges if edge < math.inf) + longest + 1

    def table(rows: list[tuple[Window, ...]], sign: int) -> Array:
        windows = np.full((len(rows), max(map(len, rows)), 2), -math.inf)
        for own, row in zip(windows, rows, strict=True):
            own[: len(row)] = sign * np.minimum(row, horizon)[::sign, ::sign]
        return windows

    return table(list(clock.windows), 1), table([clock.ends, *clock.windows[1:]], -1)
