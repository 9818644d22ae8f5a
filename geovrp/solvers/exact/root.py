"""The root node: cutting planes on a core of arcs, and pricing of the other arcs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.formulation import Formulation
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.relaxation import DualBound, Relaxation, root_lp
from geovrp.solvers.exact.rows import Columns, Cutset, Row, legs_of, sparse_forms
from geovrp.solvers.exact.separation import Separator

NEIGHBOURS = 8
ALL_COLUMNS_UP_TO = 20
IDLE_ROUNDS = 3
STALL_ROUNDS, LEAST_GAIN = 8, 2e-5
"""Cutting ends when so many rounds have together raised the bound by less than this share."""


class Root:
    """`bound` and the `reduced` costs are valid for all arcs, those outside the core included."""

    def __init__(self, formulation: Formulation, plan: Sequence[Path]) -> None:
        self.formulation, costs = formulation, formulation.costs
        self.exists = np.isfinite(costs)
        if formulation.is_symmetric:
            self.exists = np.triu(self.exists)
        all_stops = np.arange(formulation.size) > 0
        routes = formulation.fewest_routes, formulation.most_routes
        self.rows: list[Any] = [Cutset(all_stops.tobytes(), *routes)]
        self.bound, self.reduced = 0.0, np.where(self.exists, costs, math.inf)

        self._core = legs_of(formulation, plan) > 0
        self._core[0] = self._core[:, 0] = True
        for mask, matrix in ((self._core, costs), (self._core.T, costs.T)):
            nearest = np.argsort(matrix, axis=1, kind="stable")[:, :NEIGHBOURS]
            np.put_along_axis(mask, nearest, True, axis=1)
        if formulation.size <= ALL_COLUMNS_UP_TO:
            self._core[:] = True

    def columns(self, wanted: np.ndarray) -> Columns:
        tail, head = np.nonzero(wanted & self.exists)
        return Columns(self.formulation, tail.copy(), head.copy())

    def rounds(
        self, separator: Callable[[], Separator], is_over: Callable[[], bool]
    ) -> Iterator[None]:
        """Add cuts and columns until the bound stalls, or the time is over. Yield after each LP."""
        lp, history, idle = self._relaxation(is_over), [], dict[Row, int]()
        while not is_over():
            point, dual = lp.solve() if len(lp.columns) else (None, None)
            if point is None or dual is None:
                if (self.exists & ~self._core).any() and not is_over():
                    self._core[:] = True
                    lp = self._relaxation(is_over)
                    continue
                if dual is None or dual.bound == math.inf:
                    self.bound = math.inf
                return
            entering = self._price(lp, dual)
            duals = dual.duals[-len(lp.rows) :]
            idle = {r: 0 if y else idle.get(r, 0) + 1 for r, y in zip(lp.rows, duals, strict=True)}
            lp.drop_slack_rows(lambda row: row is self.rows[0] or idle[row] < IDLE_ROUNDS)  # noqa: B023
            self.rows = list(lp.rows)
            yield
            history.append(dual.bound)
            is_slow = len(history) > STALL_ROUNDS and (
                history[-1] - history[-STALL_ROUNDS] <= LEAST_GAIN * history[-1]
            )
            cuts = [] if is_slow else separator().capacity_cuts(lp.columns, point)
            if entering.any() and (not cuts or len(history) % 5 == 1):
                self._core |= entering
                lp.add_columns(self._with(lp.columns, entering))
            elif not cuts:
                return
            if cuts:
                lp.add(cuts)

    def _relaxation(self, is_over: Callable[[], bool]) -> Relaxation:
        lp = Relaxation(self.columns(self._core), is_over)
        lp.load(root_lp(lp.columns, self.rows))
        return lp

    def _with(self, columns: Columns, entering: np.ndarray) -> Columns:
        tail, head = np.nonzero(entering)
        return Columns(
            self.formulation, np.append(columns.tail, tail), np.append(columns.head, head)
        )

    def _price(self, lp: Relaxation, dual: DualBound) -> np.ndarray:
        """Extend the core's bound to all arcs. Return a mask of the arcs that should enter."""
        size, count = self.formulation.size, lp.columns.degree_row_count
        degree_duals, duals = dual.duals[:count], dual.duals[count:]
        leaving = np.append(0, degree_duals[: size - 1])
        entering = np.append(0, degree_duals[1 - size :])
        reduced: Floats = self.formulation.costs - leaving[:, None] - entering
        if len(priced := np.flatnonzero(duals)):
            inner, at_depot = sparse_forms([lp.rows[index] for index in priced])  # type: ignore[misc]
            reduced -= (inner.T * duals[priced]) @ inner.astype(float)
            reduced[0] -= duals[priced] @ at_depot
            reduced[:, 0] -= duals[priced] @ at_depot
        reduced[~self.exists] = math.inf
        absent = np.where(self._core, 0.0, np.minimum(reduced, 0))
        bound = dual.bound + float(absent.sum())  # The depot's columns are never absent.
        if bound > self.bound:
            self.bound, self.reduced = bound, reduced
        useful = absent < -1e-6 * lp.scale
        if useful.sum() > size:
            useful &= absent <= np.partition(absent[useful], size)[size]
        return useful
