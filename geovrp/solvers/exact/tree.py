"""A branch-and-bound tree that threads work on in steps, the open node of least bound first."""

import heapq
import itertools
import math
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Generic, NamedTuple, TypeVar

S = TypeVar("S")

MOST_OPEN = 100_000
"""Beyond so many open nodes the deepest comes first, so that memory grows no further."""


class Node(NamedTuple, Generic[S]):
    bound: float
    depth: int
    state: S


Solving = Generator[float, None, list[Node[S]] | None]
"""The work on one node. It yields its bound between steps, and returns the nodes that replace it.
It returns None if it gives up, and the node's bound then stays."""


class Tree(Generic[S]):
    """`cutoff` gives the bound above which a node is of no use; infinite without an incumbent.

    Attributes:
        solved: The number of nodes that are finished.
    """

    def __init__(
        self,
        root: Node[S],
        solve: Callable[[Node[S]], Solving[S]],
        cutoff: Callable[[], float],
        most_open: int = MOST_OPEN,
    ) -> None:
        self._solve, self._cutoff, self._most_open, self.solved = solve, cutoff, most_open, 0
        self._open: list[tuple[float, int, Node[S]]] = []
        self._paused: list[tuple[int, Solving[S]]] = []
        self._begun: dict[int, float] = {}
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._undecided, self._has_dived = math.inf, False
        self._put([root])

    @property
    def bound(self) -> float:
        """A lower bound on the cost of any plan that is better than the incumbent."""
        with self._lock:
            is_sorted = not self._has_dived
            bounds = [node.bound for *_, node in (self._open[:1] if is_sorted else self._open)]
            return min(*bounds, *self._begun.values(), self._undecided, math.inf)

    @property
    def has_work(self) -> bool:
        """Whether a thread could take a step now."""
        return bool(self._paused or self._open)

    @property
    def is_exhausted(self) -> bool:
        with self._lock:
            return not self._open and not self._begun

    def _put(self, nodes: Sequence[Node[S]]) -> None:
        dives = self._cutoff() == math.inf or len(self._open) > self._most_open
        self._has_dived = dives or (self._has_dived and bool(self._open))
        for node in nodes:
            rank = -node.depth if dives else node.bound
            heapq.heappush(self._open, (rank, next(self._numbers), node))

    def _take(self) -> tuple[int, Solving[S]] | None:
        with self._lock:
            if self._paused:
                return self._paused.pop()
            while self._open:
                _, number, node = heapq.heappop(self._open)
                if node.bound <= self._cutoff():
                    self._begun[number] = node.bound
                    return number, self._solve(node)
        return None

    def step(self) -> None:
        """Go on with a node that no other thread has, if there is one."""
        if (taken := self._take()) is None:
            return
        number, solving = taken
        try:
            bound = next(solving)
        except StopIteration as end:
            with self._lock:
                bound = self._begun.pop(number)
                if end.value is None:
                    self._undecided = min(self._undecided, bound)
                self._put(end.value or ())
                self.solved += 1
        else:
            with self._lock:
                self._begun[number] = max(self._begun[number], bound)
                self._paused.append(taken)
