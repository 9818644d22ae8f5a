"""The memory in which one thread labels and enumerates, and the calls of those kernels."""

import math

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.pricing import enumeration, labelling
from geovrp.solvers.exact.pricing.labelling import Limits, Queue
from geovrp.solvers.exact.pricing.labels import BUCKETS, STATES, WORD, Array, Graph, Labels
from geovrp.solvers.exact.pricing.routes import packed, traced

MOST_LABELS, MOST_EXTENSIONS = 1_500_000, 12_000_000
"""With 300 cuts, these take about 700 MB if they are all used."""


class Workspace:
    """It has two stores of labels. A labelling is valid until the next one in the same store.

    Attributes:
        work: That of all labellings so far.
    """

    def __init__(self, size: int, halt: Array) -> None:
        self.size, self.halt, self.work = size, halt, 0
        self._labels = min(MOST_LABELS, 2000 + 30 * size**3)
        self._extensions = self._labels * (MOST_EXTENSIONS // MOST_LABELS)
        self._buffers: dict[str, Array] = {}

    def _array(self, name: str, dtype: type, *shape: int) -> Array:
        """An array with arbitrary content. Its memory is kept for the next one of that name."""
        count = math.prod(shape)
        if len(self._buffers.get(name, ())) <= count:
            self._buffers[name] = np.empty(count + 1, dtype)
        return self._buffers[name][:count].reshape(shape)

    def empty_labels(self, store: int, graph: Graph, origin: float, last: float) -> Labels:
        size, rows = self.size, self._labels // self.size | 1
        return Labels(
            self._array(f"reals {store}", np.float64, size, rows, len(graph.limit)),
            self._array(f"bits {store}", np.int64, size, rows, STATES + graph.counted.shape[1]),
            np.zeros(size, np.int64),
            self._array(f"cheapest {store}", np.int32, size, BUCKETS),
            np.array([origin, BUCKETS / max(last - origin, 1e-9)]),
            self._array(f"nodes {store}", np.int64, self._labels),
            self._array(f"parents {store}", np.int32, self._labels),
        )

    def empty_queue(self, labels: Labels) -> Queue:
        return Queue(
            np.full((BUCKETS, self.size), -1, np.int32),
            np.full((self.size, BUCKETS, labels.reals.shape[2]), np.inf),
            np.full(self.size, np.inf),
            self._array("costs", np.float64, self._extensions),
            self._array("links", np.int32, self._extensions, 3),
            self._array("order", np.int32, self._extensions),
            self._array("reals", np.float64, self._labels, labels.reals.shape[2]),
            self._array("bits", np.int64, self._labels, labels.bits.shape[2]),
            np.zeros(4, np.int64),
            self.halt,
        )

    def label(
        self,
        store: int,
        graph: Graph,
        origin: float,
        limits: Limits,
        opposite: Labels | None = None,
    ) -> Labels | None:
        """None if it gave up, for lack of memory, of time, or at the limit on its work."""
        labels = self.empty_labels(store, graph, origin, limits.last)
        queue = self.empty_queue(labels)
        status = labelling.label_paths(graph, labels, opposite or labels, queue, limits)
        self.work += int(queue.tallies[labelling.WORK])
        return labels if status == labelling.DONE else None

    def empty_paths(self, labels: Labels, arc_costs: Floats, most: int) -> enumeration.Paths:
        count = min(most, 2000 + 2 * 4 ** min(self.size, 20))
        return enumeration.Paths(
            self._array("reals", np.float64, count, labels.reals.shape[2]),
            self._array("bits", np.int64, count, labels.bits.shape[2]),
            np.zeros((count, self.size // WORD + 1), np.int64),
            np.empty(count, np.int64),
            np.empty(count, np.int32),
            np.empty(count),
            np.empty(count),
            np.full(count | 1, -1, np.int32),
            np.empty(count, np.int32),
            arc_costs,
            self.halt,
        )

    def enumerate(
        self, graph: Graph, backward: Labels, arc_costs: Floats, gap: float, most_paths: int
    ) -> tuple[Array, Floats] | None:
        """The stops and true cost of the cheapest route through each set; None for too many."""
        paths = self.empty_paths(backward, arc_costs, most_paths)
        found = enumeration.enumerate_paths(graph, backward, paths, gap)
        if found == enumeration.TOO_MANY:
            return None
        ends = np.flatnonzero(paths.closed[:found] < np.inf)
        ends = ends[np.lexsort((paths.closed[ends], *paths.visited[ends].T))]
        ends = ends[np.diff(paths.visited[ends], axis=0, prepend=-1).any(axis=1)]
        return packed(traced(paths.nodes, paths.parents, ends)[:, ::-1]), paths.closed[ends]
