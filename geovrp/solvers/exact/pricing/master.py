"""The restricted master LP, in HiGHS. Its duals guide the pricing; no bound relies on them."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import highspy
import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing.labels import Array
from geovrp.solvers.exact.pricing.routes import Routes, no_routes, together
from geovrp.solvers.exact.pricing.rows import Row, RowTable

Status = highspy.HighsModelStatus
DUAL, PRIMAL = 1, 4
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_feasibility_tolerance": 1e-8,
}
PIVOTS_AT_ONCE = 2000
MOST_PENALTY = 1e5
"""In the LP's units. Beyond it the other costs shrink instead."""
USED = 1e-7


class MasterState(NamedTuple):
    """What a master LP is built from.

    `penalty` is the cost of leaving a required order out. The `basis` is without the `branch`.
    """

    rows: tuple[Row, ...]
    routes: Routes
    penalty: float
    basis: Any = None
    branch: Row | None = None


class LpSolution(NamedTuple):
    """`values` are those of the routes. It `is_artificial` if it pays a penalty."""

    value: float
    values: Floats
    duals: Floats
    is_artificial: bool
    pivots: int


class Master:
    """The first columns leave out one order each. The next alone satisfies all rows, at a penalty,
    so the LP is never infeasible. The routes follow."""

    def __init__(self, model: Model, state: MasterState, is_over: Callable[[], bool]) -> None:
        self.model, self.is_over, self.penalty = model, is_over, state.penalty
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.table, self.routes = RowTable(model, state.rows), no_routes()
        self.is_barred = np.zeros(0, bool)
        self._orders = len(model.prizes)
        self._first_route = self._orders + 1
        lower, upper = self.table.lower, self.table.upper
        self.highs.addRows(len(lower), lower, upper, 0, [], [], [])
        columns = np.vstack([np.eye(self._orders, len(lower)), np.maximum(lower, 0)])
        self._add_columns(self._penalties(), columns)
        self.add_routes(state.routes)
        self._strategy = DUAL
        if state.basis is not None:
            self.highs.setBasis(state.basis)
        if state.branch:
            self.add_rows([state.branch])

    @property
    def rows(self) -> tuple[Row, ...]:
        return self.table.rows

    @property
    def scale(self) -> float:
        """The cost that is 1 in the LP."""
        return max(self.model.precision.leg / 10, self.penalty / MOST_PENALTY)

    def state(self) -> MasterState:
        return MasterState(self.rows, self.routes, self.penalty, self.highs.getBasis())

    def _penalties(self) -> Floats:
        return np.append(np.minimum(self.model.prizes, self.penalty), self.penalty * self._orders)

    def _add_columns(self, costs: Floats, matrix: Array) -> None:
        zeros = np.zeros(len(costs))
        self.highs.addCols(len(costs), costs / self.scale, zeros, zeros + np.inf, *_sparse(matrix))

    def add_routes(self, routes: Routes) -> None:
        self._add_columns(routes.costs, self.table.coefficients(routes))
        self.routes, self._strategy = together([self.routes, routes]), PRIMAL
        self.is_barred = np.append(self.is_barred, np.zeros(len(routes), bool))

    def add_rows(self, rows: Sequence[Row]) -> None:
        self._append(rows)
        self.table = RowTable(self.model, (*self.rows, *rows))

    def _append(self, rows: Sequence[Row]) -> None:
        table, orders = RowTable(self.model, rows), self._orders
        lower, upper = table.lower[orders:], table.upper[orders:]
        matrix = np.zeros((len(rows), self._first_route + len(self.routes)), np.int16)
        matrix[:, orders] = np.maximum(lower, 0)
        matrix[:, self._first_route :] = table.coefficients(self.routes)[:, orders:].T
        self.highs.addRows(len(rows), lower, upper, *_sparse(matrix))
        self._strategy = DUAL

    def raise_penalty(self) -> None:
        self.penalty *= 10
        self._set_costs(np.append(self._penalties(), self.routes.costs))

    def cap_duals(self, caps: Floats | float) -> None:
        """Let each order be left out for so much, which its dual then cannot exceed."""
        self._set_costs(np.minimum(self._penalties()[:-1], caps))

    def _set_costs(self, costs: Floats) -> None:
        """Those of the first columns."""
        columns = np.arange(len(costs), dtype=np.int32)
        self.highs.changeColsCost(len(costs), columns, costs / self.scale)
        self._strategy = PRIMAL

    def bar(self, is_barred: Array) -> None:
        """Fix routes at 0. They are dropped once they have left the basis."""
        columns = self._first_route + np.flatnonzero(is_barred & ~self.is_barred).astype(np.int32)
        if len(columns):
            self.highs.changeColsBounds(len(columns), columns, *np.zeros((2, len(columns))))
            self.is_barred, self._strategy = self.is_barred | is_barred, DUAL

    def _basic(self) -> tuple[Array, Array]:
        """Masks of the basic routes, and of the `rows` whose slack is basic."""
        basic = np.asarray(self.highs.getBasicVariables()[1])
        is_basic = np.zeros(self._first_route + len(self.routes), bool)
        is_slack = np.zeros(len(self.table.lower), bool)
        is_basic[basic[basic >= 0]] = is_slack[-1 - basic[basic < 0]] = True
        return is_basic[self._first_route :], is_slack[self._orders :]

    def drop_routes(self, duals: Floats, kept: int) -> None:
        """Keep the basic routes, and so many others of least reduced cost."""
        is_basic, reduced = self._basic()[0], self.table.prices(duals).reduced_costs(self.routes)
        reduced[self.is_barred | is_basic] = np.inf
        is_kept = np.zeros(len(reduced), bool)
        is_kept[np.argsort(reduced)[:kept]] = True
        is_kept = is_kept & ~self.is_barred | is_basic
        columns = self._first_route + np.flatnonzero(~is_kept).astype(np.int32)
        self.highs.deleteCols(len(columns), columns)
        self.routes, self.is_barred = self.routes[is_kept], self.is_barred[is_kept]

    def drop_slack_cuts(self) -> Array:
        """Return a mask of the entries that remain of a vector over rows."""
        is_dropped = self._basic()[1] & [row.is_cut for row in self.rows]
        is_kept = np.append(np.ones(self._orders, bool), ~is_dropped)
        gone = np.flatnonzero(~is_kept).astype(np.int32)
        self.highs.deleteRows(len(gone), gone)
        self.table = RowTable(self.model, list(compress(self.rows, ~is_dropped)))
        return is_kept

    def _run(self, pivots: int) -> int:
        self.highs.setOptionValue("simplex_strategy", self._strategy)
        self.highs.setOptionValue("simplex_iteration_limit", pivots)
        self.highs.run()
        return self.highs.getInfoValue("simplex_iteration_count")[1]

    def solve(self) -> LpSolution | None:
        """None if the time is over, or if HiGHS fails even from scratch."""
        pivots, may_restart = self._run(PIVOTS_AT_ONCE), True
        while (status := self.highs.getModelStatus()) != Status.kOptimal:
            if self.is_over() or not (status == Status.kIterationLimit or may_restart):
                return None
            if status != Status.kIterationLimit:
                self.highs.clearSolver()
                may_restart = False
            self._strategy = DUAL
            pivots += self._run(5 * PIVOTS_AT_ONCE)
        solution = self.highs.getSolution()
        values = np.array(solution.col_value)
        is_penalty = np.append(self.model.prizes > self.penalty, True)
        return LpSolution(
            self.highs.getObjectiveValue() * self.scale,
            values[self._first_route :],
            self.table.with_right_signs(np.array(solution.row_dual) * self.scale),
            bool((values[: self._first_route][is_penalty] > USED).any()),
            pivots,
        )

    def estimates(self, pairs: Sequence[tuple[Row, Row]], pivots: int) -> Floats:
        """[pair, side]: the objective with that row added, after at most so many pivots."""
        first, rows = len(self.table.lower), [row for pair in pairs for row in pair]
        self._append(rows)
        for number in range(len(rows)):
            self.highs.changeRowBounds(first + number, -np.inf, np.inf)
        basis, values = self.highs.getBasis(), np.zeros(len(rows))
        for number, row in enumerate(rows):
            if not self.is_over():
                self.highs.changeRowBounds(first + number, row.least, row.most)
                self._run(pivots)
                values[number] = self.highs.getObjectiveValue() * self.scale
                self.highs.changeRowBounds(first + number, -np.inf, np.inf)
                self.highs.setBasis(basis)
        self.highs.deleteRows(len(rows), np.arange(first, first + len(rows), dtype=np.int32))
        return values.reshape(-1, 2)


def _sparse(matrix: Array) -> tuple[int, Array, Array, Floats]:
    """A dense matrix as HiGHS takes it, row by row."""
    own, other = np.nonzero(matrix)
    starts = np.searchsorted(own, np.arange(len(matrix))).astype(np.int32)
    return len(own), starts, other.astype(np.int32), matrix[own, other].astype(float)
