"""The tree: threads take the open node of the least bound, cut it, and split it."""

import heapq
import itertools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.branching import best_split, impose
from geovrp.solvers.exact.decomposition import WHOLE
from geovrp.solvers.exact.formulation import Formulation, Path
from geovrp.solvers.exact.relaxation import Face, Relaxation
from geovrp.solvers.exact.rows import Entries, Row
from geovrp.solvers.exact.separation import Separator

TAILING_ROUNDS, TAILING_SHARE = 2, 0.03
"""A node is split once so many rounds have together closed less than this share of its gap."""
MOST_OPEN = 100_000
"""Beyond so many open nodes the deepest comes first, so that memory grows no further."""


class Incumbent:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self._lock = formulation, threading.Lock()
        self.paths: list[Path] = []
        self.cost = self.cutoff = math.inf

    def offer(self, paths: Sequence[Path]) -> None:
        cost = self.formulation.cost_of(paths)
        with self._lock:
            if cost < self.cost:
                self.paths, self.cost = list(paths), cost
                self.cutoff = self.formulation.cutoff(cost)


class Node(NamedTuple):
    bound: float
    depth: int
    face: Face


class Tree:
    def __init__(self, root: Node, incumbent: Incumbent) -> None:
        self.incumbent, self.solved = incumbent, 0
        self._open: list[tuple[float, int, Node]] = []
        self._taken: dict[int, float] = {}
        self._numbers, self._changed = itertools.count(), threading.Condition()
        self._undecided = math.inf
        """The least bound of the nodes at which the LP solver failed."""
        self._put([root])

    @property
    def bound(self) -> float:
        """Of the plans that beat the incumbent."""
        with self._changed:
            bounds = [node.bound for *_, node in self._open]
            return min(*bounds, *self._taken.values(), self._undecided, math.inf)

    @property
    def is_exhausted(self) -> bool:
        return not self._open and not self._taken

    def _put(self, nodes: Sequence[Node]) -> None:
        dives = self.incumbent.cost == math.inf or len(self._open) > MOST_OPEN
        for node in nodes:
            rank = -node.depth if dives else node.bound
            heapq.heappush(self._open, (rank, next(self._numbers), node))

    def work(self, worker: "Worker") -> None:
        """Until the tree is exhausted, or the worker's time is over."""
        while not worker.lp.is_over():
            with self._changed:
                if self.is_exhausted:
                    return
                if not self._open:
                    self._changed.wait(0.05)
                    continue
                _, number, node = heapq.heappop(self._open)
                if node.bound > self.incumbent.cutoff:
                    continue
                self._taken[number] = node.bound
            children: list[Node] | None = None
            try:
                children = worker.process(node)
            finally:
                with self._changed:
                    if children is None:
                        self._undecided = min(self._undecided, node.bound)
                    self._put(children or ())
                    del self._taken[number]
                    self.solved += 1
                    self._changed.notify_all()


@dataclass
class Worker:
    lp: Relaxation
    separator: Separator
    incumbent: Incumbent

    def process(self, node: Node) -> list[Node] | None:
        """What remains of a node: nothing, two children, or itself if time ran out."""
        lp, bound, history = self.lp, node.bound, list[float]()
        lp.load(node.face)
        while True:
            point, certificate = lp.solve()
            bound = max(bound, certificate.bound)
            if self._is_hopeless(bound):
                return []
            if lp.is_over():
                return [node._replace(bound=bound)]
            if point is None:
                return None
            lp.fix_by_reduced_costs(certificate, self.incumbent.cutoff)
            history.append(certificate.bound)
            cuts = self._cuts(point, history)
            if self._is_hopeless(bound):
                return []
            if not cuts:
                return self._children(point, bound, node.depth)
            lp.add(cuts)

    def _is_hopeless(self, bound: float) -> bool:
        return bound > self.incumbent.cutoff or bound == math.inf

    def _cuts(self, point: Floats, history: list[float]) -> Sequence[Row]:
        columns, separator = self.lp.columns, self.separator
        if np.abs(point - np.rint(point)).max() <= WHOLE:
            paths = columns.paths(point)
            if not (cuts := separator.whole_point_cuts(paths)):
                self.incumbent.offer(paths)
            return cuts
        if len(history) > TAILING_ROUNDS:
            gap = min(self.incumbent.cost, 1.05 * history[-1]) - history[-1]
            if history[-1] - history[-1 - TAILING_ROUNDS] <= TAILING_SHARE * gap:
                return []
        return separator.capacity_cuts(columns, point) or separator.decomposition_cuts(
            columns, point
        )

    def _children(self, point: Floats, bound: float, depth: int) -> list[Node]:
        lp, children = self.lp, []
        if (lp.lower == lp.upper).all():  # The face is this one plan.
            return []
        lp.drop_slack_rows(_is_branch)
        face = lp.face()
        for side in best_split(lp, self.separator, point, depth, self.incumbent.cutoff):
            lp.load(face)
            impose(lp, side)
            own = max(bound, lp.solve()[1].bound)
            if not self._is_hopeless(own):
                children.append(Node(own, depth + 1, lp.face()))
        return children


def _is_branch(row: Row) -> bool:
    """Cuts have no upper limit. The row for the size of the fleet has one."""
    return isinstance(row, Entries) and row.most < math.inf
