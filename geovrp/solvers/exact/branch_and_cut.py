"""Branch-and-cut on edges. It is exact for a plain CVRP, and gives a bound for any other model."""

import math
import threading
from collections.abc import Callable, Generator, Sequence

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.agreeing import INTEGER_TOL
from geovrp.solvers.exact.branching import impose, strong_branching
from geovrp.solvers.exact.formulation import Formulation
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.packing import fewest_vehicles
from geovrp.solvers.exact.relaxation import NodeLp, Relaxation, root_lp
from geovrp.solvers.exact.root import Root
from geovrp.solvers.exact.rows import Columns, Cutset, Row
from geovrp.solvers.exact.separation import Separator
from geovrp.solvers.exact.tree import Node, Solving, Tree

TAILING_ROUNDS, TAILING_SHARE = 2, 0.03
"""Tailing off: branch once so many rounds have together closed less than this share of its gap."""
SET_PACKING_S = 0.02
LARGE_SHARE = 0.2
"""Where stops fill this share of a vehicle on average, packing them may well take one more."""


class BranchAndCut:
    """Costs here are those of the formulation, without its `excess`; only `bound` has that.

    Attributes:
        paths: The formulation's best plan so far, which the model itself may not allow.
        separator: Gives the calling thread's.
        on_plan: Is told each better plan.
    """

    def __init__(
        self,
        formulation: Formulation,
        separator: Callable[[], Separator],
        is_over: Callable[[], bool],
        on_plan: Callable[[list[Path]], None],
    ) -> None:
        self.formulation, self.separator = formulation, separator
        self.is_over, self.on_plan = is_over, on_plan
        self.paths: list[Path] = []
        self.cost = self.cutoff = math.inf
        self.root: Root | None = None
        self.tree = Tree[NodeLp | None](Node(0.0, 0, None), self._solve, lambda: self.cutoff)
        self._columns: Columns | None = None
        self._lock, self._local = threading.Lock(), threading.local()

    def offer(self, paths: Sequence[Path]) -> None:
        """The paths must be a plan of the formulation."""
        cost = self.formulation.cost_of(paths)
        with self._lock:
            if is_better := cost < self.cost:
                self.paths, self.cost = list(paths), cost
                self.cutoff = self.formulation.precision.cutoff(cost)
        if is_better:
            self.on_plan(list(paths))

    @property
    def bound(self) -> float:
        """A lower bound on the cost of any plan."""
        formulation, bound = self.formulation, self.tree.bound
        bound = self.cost if bound > self.cutoff else bound
        return bound + formulation.excess * formulation.fewest_routes

    def _is_pruned(self, bound: float) -> bool:
        return bound > self.cutoff or bound == math.inf

    def _solve(self, node: Node[NodeLp | None]) -> Solving[NodeLp | None]:
        if node.state is None:
            return (yield from self._solve_root())
        bound, children = self._solve_node(node.state, node.bound, node.depth)
        if children is None:
            yield bound
            return None
        return [Node(own, node.depth + 1, node_lp) for own, node_lp in children]

    def _solve_root(self) -> Solving[NodeLp | None]:
        root = self.root = Root(self.formulation, self.paths)
        yield from self._cut_root(root)
        if not self._is_pruned(root.bound) and (packed := self._packing_cuts(root)):
            self.separator().pool.add(packed)
            root.rows += packed
            yield from self._cut_root(root)
        columns = self._columns = root.columns(root.bound + root.reduced <= self.cutoff)
        if self._is_pruned(root.bound) or not len(columns):
            return []
        return [Node(root.bound, 0, root_lp(columns, root.rows))]

    def _cut_root(self, root: Root) -> Generator[float, None, None]:
        for _ in root.rounds(self.separator, self.is_over):
            yield root.bound
            if self._is_pruned(root.bound):
                break
        yield root.bound

    def _packing_cuts(self, root: Root) -> list[Cutset]:
        """Strengthen the root's cuts where bin packing needs more vehicles than the total load."""
        cuts = []
        for row in root.rows[1:]:
            shares = self.formulation.shares[row.mask]
            if shares.mean(axis=0).max() >= LARGE_SHARE and not self.is_over():
                with self.separator().counting("packing") as found:
                    if (least := fewest_vehicles(shares, SET_PACKING_S)) > row.least:
                        found.append(row._replace(least=least))
                cuts += found
        return cuts

    def _solve_node(
        self, node_lp: NodeLp, bound: float, depth: int
    ) -> tuple[float, list[tuple[float, NodeLp]] | None]:
        """Its bound, and its children with theirs; None if the LP failed or ran out of time."""
        if not hasattr(self._local, "lp") and self._columns:
            self._local.lp = Relaxation(self._columns, self.is_over)
        lp, history = self._local.lp, list[float]()
        lp.load(node_lp)
        while True:
            point, dual = lp.solve()
            bound = max(bound, dual.bound)
            if self._is_pruned(bound):
                return bound, []
            if point is None or self.is_over():
                return bound, None
            lp.fix_by_reduced_costs(dual, self.cutoff)
            history.append(dual.bound)
            cuts = self._cuts(lp.columns, point, history)
            if self._is_pruned(bound):
                return bound, []
            if not cuts:
                return bound, self._children(lp, point, bound, depth)
            lp.add(cuts)

    def _cuts(self, columns: Columns, point: Floats, history: list[float]) -> Sequence[Row]:
        separator = self.separator()
        if np.abs(point - np.rint(point)).max() <= INTEGER_TOL:
            paths = columns.paths(point)
            if not (cuts := separator.integer_point_cuts(paths)):
                self.offer(paths)
            return cuts
        if len(history) > TAILING_ROUNDS:
            gap = min(self.cost, 1.05 * history[-1]) - history[-1]
            if history[-1] - history[-1 - TAILING_ROUNDS] <= TAILING_SHARE * gap:
                return []
        return separator.capacity_cuts(columns, point) or separator.decomposition_cuts(
            columns, point, self.offer, self.cutoff
        )

    def _children(
        self, lp: Relaxation, point: Floats, bound: float, depth: int
    ) -> list[tuple[float, NodeLp]]:
        if (lp.lower == lp.upper).all():  # Every variable is fixed.
            return []
        lp.drop_slack_rows(_is_branch)
        node_lp, children = lp.node_lp(), []
        for side in strong_branching(lp, self.separator(), point, depth, self.cutoff):
            lp.load(node_lp)
            impose(lp, side)
            child_bound = max(bound, lp.solve()[1].bound)
            if not self._is_pruned(child_bound):
                children.append((child_bound, lp.node_lp()))
        return children


def _is_branch(row: Row) -> bool:
    """Whether a row has an upper bound: a branching row, or the limit on the number of routes."""
    return isinstance(row, Cutset) and row.most < math.inf
