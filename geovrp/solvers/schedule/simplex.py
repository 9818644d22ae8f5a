"""What solves a timetable's LP, and HiGHS in that role.

HiGHS makes every final timetable. The search uses `dual_simplex`, and falls back on HiGHS.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import highspy
import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.schedule.program import ExtraRow, LinearProgram

Status = highspy.HighsModelStatus
DEVEX = 1
# Presolve would discard the basis, and steepest-edge weights cost more to set up than they save.
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": DEVEX,
    "simplex_scale_strategy": 0,
}


class SolverFault(RuntimeError):
    """The solver proved neither an optimum nor that there is none."""


class Simplex(Protocol):
    """It holds one LP, and starts each solve from the basis of the last."""

    def load(self, lp: LinearProgram) -> None: ...

    def add(self, limits: Sequence[ExtraRow], penalty: float = math.inf) -> None:
        """Add rows. A finite `penalty` per unit makes them soft."""

    def with_rows(self, limits: Sequence[ExtraRow]) -> AbstractContextManager[None]:
        """Add rows for the duration of a `with` block. Then remove them, and restore the basis."""

    def solve(self, cutoff: float = math.inf) -> float:
        """The optimum, or inf. A result of `cutoff` or more may be only a lower bound."""

    def values(self) -> dict[str, Floats]:
        """Each quantity's values at the optimum, by visit."""


class Highs:
    """A `Simplex`. Each soft row has a further column, for its excess."""

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.pivots = 0

    def load(self, lp: LinearProgram) -> None:
        self.lp = lp
        columns, rows = lp.column_arrays(), lp.row_arrays()
        kept = rows.factors != 0
        starts = (kept.cumsum() - kept)[rows.starts].astype(np.int32)
        matrix = starts, rows.columns[kept].astype(np.int32), rows.factors[kept]
        shape = columns.shape[1], len(starts), len(matrix[1])
        by_rows, least = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        continuous = np.zeros(shape[0], np.int32)
        status = self.highs.passModel(
            *shape, by_rows, least, 0.0, *columns, rows.lower, rows.upper, *matrix, continuous
        )
        if status == highspy.HighsStatus.kError:
            raise SolverFault("HiGHS refused a timetable's LP")
        soft = np.flatnonzero((rows.penalty < math.inf) & (rows.upper < math.inf))
        self._add_excesses(soft, rows.penalty[soft])

    def _add_excesses(self, rows: Any, penalties: Floats) -> None:
        if count := len(rows):
            bounds, starts = (np.zeros(count), np.full(count, math.inf)), np.arange(count)
            matrix = starts.astype(np.int32), rows.astype(np.int32), np.full(count, -1.0)
            self.highs.addCols(count, penalties, *bounds, count, *matrix)

    def add(self, limits: Sequence[ExtraRow], penalty: float = math.inf) -> None:
        first = self.highs.getNumRow()
        for row in limits:
            entries = self.lp.entries(row)
            columns, factors = list(entries), list(entries.values())
            status = self.highs.addRow(-math.inf, row.upper, len(columns), columns, factors)
            if status == highspy.HighsStatus.kError:
                raise SolverFault("HiGHS refused a row: a constraint's numbers are too large")
        if penalty < math.inf:
            self._add_excesses(first + np.arange(len(limits)), np.full(len(limits), penalty))

    @contextmanager
    def with_rows(self, limits: Sequence[ExtraRow]) -> Iterator[None]:
        basis, count = self.highs.getBasis(), self.highs.getNumRow()
        self.add(limits)
        yield
        self.highs.deleteRows(len(limits), np.arange(count, count + len(limits), dtype=np.int32))
        self.highs.setBasis(basis)

    def solve(self, cutoff: float = math.inf) -> float:
        """A status other than optimal or infeasible gets one cold restart."""
        for _ in range(2):
            self.highs.run()
            self.pivots += max(0, self.highs.getInfoValue("simplex_iteration_count")[1])
            status = self.highs.getModelStatus()
            if status == Status.kOptimal:
                return self.highs.getObjectiveValue()
            if status == Status.kInfeasible:
                return math.inf
            self.highs.clearSolver()
        raise SolverFault(f"HiGHS ended a timetable's LP with the status {status.name}")

    def values(self) -> dict[str, Floats]:
        return self.lp.by_name(np.array(self.highs.getSolution().col_value))
