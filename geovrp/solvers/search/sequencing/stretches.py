"""Find the long stretches of routes whose order is free, and run iterated k-opt on them."""

import math
from collections.abc import Iterator

import numpy as np

from geovrp.runtime.jit import prepare
from geovrp.solvers.search.sequencing.kicks import kick, set_up
from geovrp.solvers.search.sequencing.path import Path, new_path
from geovrp.solvers.search.state import ABSENT, Array
from geovrp.solvers.search.thread import Row, SearchThread

LONG_STRETCH, SHORTEST_STRETCH = 400, 100
"""In stops. Below the first, ruin and recreate does as well, unless the stretch has most stops."""
KICK_RATE, FULL_RATE_STOPS = 0.6, 1000
"""Kicks for each iteration of ruin and recreate. Stretches of fewer stops get less."""
KICKS_PER_STOP = 0.5
"""A stretch gets so many at a time, so that setting it up takes little of the time."""
NEAR_KEPT = 50
WEIGHTS = 1 << 16
"""The prices of length and of driving time become whole numbers up to this."""


class Sequencer:
    """Kicks are owed in proportion to the other iterations, so a run can be repeated."""

    def __init__(self, thread: SearchThread) -> None:
        self.thread, self.owed = thread, 0.0
        self.trust = 1.0
        """Halved whenever the routes' other rules reject a new order, and doubled otherwise."""
        nodes, kinds, stops = thread.data.nodes, thread.data.kinds, len(thread.data.near)
        self.shortest = min(LONG_STRETCH, max(SHORTEST_STRETCH, stops // 2))
        self.is_free = (nodes["members"] == 1) & (np.arange(len(nodes)) < stops)
        self.is_free &= nodes["end_window"] - nodes["first_window"] == 1
        self.is_free &= nodes["open"] <= kinds["open"].max()
        self.is_free &= nodes["close"] >= kinds["close"].min()

    def has_work(self) -> bool:
        return any(any(self._stretches(row)) for row in self.thread.current())

    def compile(self) -> None:
        path, _ = self._path(0, np.zeros(2, np.int32))
        near = np.zeros((2, 1), np.int32)
        prepare("the ordering of long routes", (set_up, path, near), (kick, path, 0, 0.0))

    def after(self, iterations: int, temperature: float) -> None:
        """Make the kicks that are owed after so many iterations of ruin and recreate."""
        thread = self.thread
        sizes = thread.routes.infos["size"][: thread.stats["rows"]]
        self.owed += iterations * self.trust * self._rate(sizes)
        if self.owed < KICKS_PER_STOP * sizes.max(initial=self.shortest):
            return
        rows = thread.current()
        stretches = [(at, part) for at, row in enumerate(rows) for part in self._stretches(row)]
        lengths = np.array([part.stop - part.start - 2 for _, part in stretches])
        kicks, self.owed = self.owed * self._rate(lengths) / self._rate(sizes), 0.0
        while kicks > 0:
            chosen = thread.random.choice(len(lengths), p=lengths / lengths.sum())
            (at, part), count = stretches[chosen], math.ceil(KICKS_PER_STOP * lengths[chosen])
            count = max(count, round(kicks / len(lengths)))
            rows[at] = self._reordered(rows[at], part, count, temperature)
            kicks -= count
        thread.load(rows)

    def _rate(self, lengths: Array) -> float:
        lengths = lengths[lengths >= self.shortest]
        shares = lengths / len(self.thread.data.near)
        return KICK_RATE * float(shares @ np.minimum(lengths / FULL_RATE_STOPS, 1.0))

    def _stretches(self, row: Row) -> Iterator[slice]:
        """Slices of the route with its start and end. The first and last visit of each stay put."""
        if row.frozen or len(row.visits) < self.shortest:
            return
        is_free = self.is_free[row.visits] & ~self.thread.data.nodes["locked"][row.visits]
        fixed = np.flatnonzero(~np.r_[False, is_free, False])
        for index in np.flatnonzero(np.diff(fixed) > self.shortest):
            yield slice(fixed[index], fixed[index + 1] + 1)

    def _path(self, kind_index: int, nodes: Array) -> tuple[Path, float]:
        """The path through `nodes`, and the price of one unit of its costs."""
        data, times = self.thread.data, self.thread.times
        kind = data.kinds[kind_index]
        length = data.length[kind["profile"]]
        drive = length if times is None else times.drive[kind["profile"]]
        time_rate = 0.0 if times is None else kind["driving_rate"] + kind["duration_rate"]
        path = new_path(nodes, length, drive, self.thread.work.rng)
        unit = max(kind["length_rate"], time_rate) / WEIGHTS if time_rate else kind["length_rate"]
        unit = unit or 1.0
        path.status["length_weight"] = round(kind["length_rate"] / unit)
        path.status["drive_weight"] = round(time_rate / unit)
        path.status["symmetric"] = data.tuning.symmetric and not time_rate
        return path, unit

    def _near(self, path: Path) -> Array:
        """For each vertex, the nearest other ones."""
        data, nodes = self.thread.data, path.vertices["node"]
        vertex_of = np.full(len(data.nodes), ABSENT, np.int32)
        vertex_of[nodes] = np.arange(len(nodes))
        near = np.full(
            (len(nodes), min(NEAR_KEPT, data.near.shape[1])), ABSENT, np.int32
        )
        near[1:-1] = vertex_of[data.near[nodes[1:-1], : near.shape[1]]]
        kept = min(near.shape)
        near[0, :kept] = path.length[nodes[0], nodes].argsort(kind="stable")[:kept]
        near[-1, :kept] = path.length[nodes, nodes[-1]].argsort(kind="stable")[:kept]
        return near

    def _reordered(self, row: Row, part: slice, kicks: int, temperature: float) -> Row:
        thread, kind = self.thread, self.thread.data.kinds[row.kind]
        nodes = np.r_[kind["start"], row.visits, kind["end"]].astype(np.int32)
        path, unit = self._path(row.kind, nodes[part])
        set_up(path, self._near(path))
        before = int(path.accepted["leg"][:-1].sum())
        kick(path, kicks, temperature / unit)
        expected = unit * (int(path.accepted["leg"][:-1].sum()) - before)
        nodes[part] = path.vertices["node"][path.accepted["vertex"]]
        added = thread.cost_of(row.kind, nodes[1:-1]) - thread.cost_of(row.kind, row.visits)
        is_accepted = added <= max(expected, 0.0) + temperature
        self.trust = min(1.0, 2 * self.trust) if is_accepted else max(0.01, self.trust / 2)
        return row._replace(visits=nodes[1:-1]) if is_accepted else row
