"""A linear program in which every visit has the same columns and the same rows.

A basis thus has one slice for each visit, and the bases of two sub-routes can be concatenated.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints

Numbers = Floats | float
Term = tuple[Numbers, str, Ints]
"""For each visit's row: a factor, the name of a column, and the visit whose column that is."""


@dataclass
class Column:
    lower: Numbers = 0.0
    upper: Numbers = math.inf
    cost: Numbers = 0.0


class Rows(NamedTuple):
    """One row for each visit. `where` says at which visits it applies."""

    terms: list[Term]
    lower: Numbers
    upper: Numbers
    where: Any
    penalty: Numbers


class ExtraRow(NamedTuple):
    """One more row: the sum of `factors`, keyed by (visit, column name), is at most `upper`."""

    factors: Mapping[tuple[int, str], float]
    upper: float


class RowArrays(NamedTuple):
    """Row `i` has the `columns` and `factors` from `starts[i]` on. Factors may be 0."""

    lower: Floats
    upper: Floats
    penalty: Floats
    starts: Ints
    columns: Ints
    factors: Floats


class LinearProgram:
    """The LP of a sub-route.

    A column with a negative cost has an upper bound, so the all-slack basis is dual feasible.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.here = np.arange(size)
        self.previous = self.here - 1
        self.has_previous = self.here > 0
        self.columns: dict[str, Column] = {}
        self.rows: list[Rows] = []
        self._numbers: dict[str, int] = {}
        self._multiples: dict[str, tuple[Floats, str]] = {}

    def add_column(self, name: str, **terms: Numbers) -> None:
        self._numbers[name] = len(self.columns)
        self.columns[name] = Column(**terms)

    def add_multiple(self, name: str, factors: Floats, column: str) -> None:
        """Name a quantity that needs no column, because it is `factors` times another."""
        self._multiples[name] = factors, column

    def add_cost(self, name: str, cost: Numbers) -> None:
        factors, name = self._multiples.get(name, (1.0, name))
        self.columns[name].cost = self.columns[name].cost + factors * cost

    def add_rows(
        self,
        *terms: Term,
        lower: Numbers = -math.inf,
        upper: Numbers = math.inf,
        where: Any = True,
        penalty: Numbers = math.inf,
    ) -> None:
        """Add a row for each visit. A finite `penalty` per unit makes its upper bound soft.

        At visits where `where` is false, the row has no terms and no bounds, so its slack is basic.
        Callers must set it false wherever the row would refer to a visit outside this sub-route.
        That row then takes effect only in the LP of a longer sub-route, which contains both visits.
        """
        self.rows.append(Rows([*map(self._in_columns, terms)], lower, upper, where, penalty))

    def _in_columns(self, term: Term) -> Term:
        factor, name, visits = term
        if name not in self._multiples:
            return term
        factors, column = self._multiples[name]
        return factor * factors[visits], column, visits

    def entries(self, row: ExtraRow) -> dict[int, float]:
        """A row's factors, by the numbers of their columns."""
        entries: dict[int, float] = {}
        for (visit, name), factor in row.factors.items():
            if name in self._multiples:
                factors, name = self._multiples[name]
                factor *= factors[visit]
            column = visit * len(self._numbers) + self._numbers[name]
            entries[column] = entries.get(column, 0.0) + factor
        return entries

    def by_name(self, solution: Floats) -> dict[str, Floats]:
        """Each quantity's values, by visit. `solution` begins with those of the columns."""
        table = solution[: self.size * len(self.columns)].reshape(self.size, -1).T.copy()
        values = dict(zip(self.columns, table, strict=True))
        return values | {name: f * values[own] for name, (f, own) in self._multiples.items()}

    def column_arrays(self) -> Floats:
        """Costs, lower bounds and upper bounds."""
        arrays = np.empty((3, self.size, len(self.columns)))
        for number, column in enumerate(self.columns.values()):
            arrays[0, :, number] = column.cost
            arrays[1, :, number] = column.lower
            arrays[2, :, number] = column.upper
        return arrays.reshape(3, -1)

    def row_arrays(self) -> RowArrays:
        width, slot = sum(len(rows.terms) for rows in self.rows), 0
        factors, columns = np.empty((width, self.size)), np.empty((width, self.size), np.int64)
        limits, firsts, numbers = np.empty((3, len(self.rows), self.size)), [], []
        for number, (terms, lower, upper, where, penalty) in enumerate(self.rows):
            firsts.append(slot)
            for factor, name, visits in terms:
                factors[slot], columns[slot], slot = factor, visits, slot + 1
                numbers.append(self._numbers[name])
            if where is not True:
                factors[firsts[-1] : slot] *= where
                lower, upper = np.where(where, lower, -math.inf), np.where(where, upper, math.inf)
            limits[0, number], limits[1, number], limits[2, number] = lower, upper, penalty
        lowers, uppers, penalties = limits.transpose(0, 2, 1).reshape(3, -1)
        return RowArrays(
            lowers,
            uppers,
            penalties,
            (width * self.here[:, None] + firsts).ravel(),
            (columns.T * len(self.columns) + numbers).ravel(),
            factors.T.ravel(),
        )
