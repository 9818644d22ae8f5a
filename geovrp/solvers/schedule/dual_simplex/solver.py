"""Load an LP and a basis into the compiled dual simplex, and hand its failures to HiGHS."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

from geovrp.model.travel import Floats
from geovrp.runtime.jit import prepare
from geovrp.solvers.schedule.dual_simplex.pivoting import DUAL_TOLERANCE, dual_simplex
from geovrp.solvers.schedule.dual_simplex.state import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    COLUMNS,
    PIVOTS,
    ROWS,
    Statuses,
    empty_tableau,
)
from geovrp.solvers.schedule.program import ExtraRow, LinearProgram
from geovrp.solvers.schedule.simplex import Highs

INFEASIBLE_BY = 1e-7


class Basis(NamedTuple):
    columns: Statuses
    rows: Statuses


class DualSimplex:
    """A `Simplex`. It counts its `solves`, its `pivots`, and the `failures` that HiGHS took."""

    def __init__(self) -> None:
        self.solves = self.pivots = self.failures = 0
        self._tableau = empty_tableau(256, 1024)

    def compile(self) -> None:
        prepare("the local search", (dual_simplex, self._tableau, 0.0))

    def load(
        self, lp: LinearProgram, before: Basis | None = None, after: Basis | None = None
    ) -> None:
        """Load an LP, with the bases of its prefix and suffix. Other visits get basic slacks."""
        columns, rows = lp.column_arrays(), lp.row_arrays()
        self._lp, self._added = lp, list[tuple[Sequence[ExtraRow], float]]()
        self._columns, self._rows, entries = columns.shape[1], len(rows.lower), len(rows.factors)
        first, end = self._columns, self._columns + self._rows
        self._make_room(end, entries)
        own = self._tableau
        own.cost[:first], own.lower[:first], own.upper[:first] = columns
        own.penalty[:first] = math.inf
        own.lower[first:end], own.upper[first:end], own.penalty[first:end] = rows[:3]
        own.row_starts[: self._rows], own.row_starts[self._rows] = rows.starts, entries
        own.row_columns[:entries], own.row_factors[:entries] = rows.columns, rows.factors
        self._are_bounds_crossed = bool((columns[1] > columns[2] + INFEASIBLE_BY).any())
        self._reset_basis()
        if before:
            own.status[: len(before.columns)] = before.columns
            own.status[first : first + len(before.rows)] = before.rows
        if after:
            own.status[first - len(after.columns) : first] = after.columns
            own.status[end - len(after.rows) : end] = after.rows

    def _make_room(self, variables: int, entries: int) -> None:
        old = self._tableau
        if variables >= len(old.cost) or entries > len(old.row_factors):
            sizes = max(2 * variables, len(old.cost)), max(2 * entries, len(old.row_factors))
            self._tableau = empty_tableau(*sizes)
            for name in old._fields:
                kept = getattr(old, name)
                getattr(self._tableau, name)[: len(kept)] = kept

    def _reset_basis(self) -> None:
        status, first = self._tableau.status, self._columns
        status[:first], status[first : first + self._rows] = AT_LOWER, BASIC
        status[:first][self._tableau.cost[:first] < -DUAL_TOLERANCE] = AT_UPPER

    def add(self, limits: Sequence[ExtraRow], penalty: float = math.inf) -> None:
        self._added.append((limits, penalty))
        if not limits:
            return
        rows = [self._lp.entries(row) for row in limits]
        first, entry = self._columns + self._rows, int(self._tableau.row_starts[self._rows])
        columns, end = [column for row in rows for column in row], first + len(rows)
        self._make_room(end, entry + len(columns))
        own = self._tableau
        own.row_columns[entry : entry + len(columns)] = columns
        own.row_factors[entry : entry + len(columns)] = [f for row in rows for f in row.values()]
        own.lower[first:end], own.upper[first:end] = -math.inf, [row.upper for row in limits]
        own.penalty[first:end], own.status[first:end] = penalty, BASIC
        for row in rows:
            self._rows, entry = self._rows + 1, entry + len(row)
            own.row_starts[self._rows] = entry

    @contextmanager
    def with_rows(self, limits: Sequence[ExtraRow]) -> Iterator[None]:
        rows, status = self._rows, self._tableau.status[: self._columns + self._rows].copy()
        self.add(limits)
        yield
        self._added.pop()
        self._rows, self._tableau.status[: len(status)] = rows, status

    def solve(self, cutoff: float = math.inf) -> float:
        """If it fails from its basis and also from scratch, HiGHS solves the LP."""
        self.solves += 1
        self._has_failed, sizes = False, self._tableau.sizes
        if self._are_bounds_crossed:
            return math.inf
        sizes[COLUMNS], sizes[ROWS] = self._columns, self._rows
        for _ in range(2):
            cost = dual_simplex(self._tableau, float(cutoff))
            self.pivots += int(sizes[PIVOTS])
            if not math.isnan(cost):
                return cost
            self._reset_basis()
        self._has_failed, self.failures = True, self.failures + 1
        self._highs.load(self._lp)
        for limits, penalty in self._added:
            self._highs.add(limits, penalty)
        return self._highs.solve()

    @cached_property
    def _highs(self) -> Highs:
        return Highs()

    def basis(self) -> Basis:
        status = self._tableau.status[: self._columns + self._rows].copy()
        return Basis(status[: self._columns], status[self._columns :])

    def values(self) -> dict[str, Floats]:
        return self._highs.values() if self._has_failed else self._lp.by_name(self._tableau.value)
