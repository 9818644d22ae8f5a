"""The LP's columns, its two kinds of cut, and their coefficients as sparse rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.runtime.jit import entry
from geovrp.solvers.exact.formulation import Formulation
from geovrp.solvers.exact.model import Path
from geovrp.solvers.search.state import Array


@dataclass(frozen=True, eq=False)
class Columns:
    """The LP's variables: arcs, or with symmetric costs edges whose `tail` is the lower node."""

    formulation: Formulation
    tail: Ints
    head: Ints

    def __len__(self) -> int:
        return len(self.tail)

    @cached_property
    def costs(self) -> Floats:
        return self.formulation.costs[self.tail, self.head]

    @cached_property
    def upper(self) -> Floats:
        """A route to one stop uses its edge twice."""
        return 1.0 + ((self.tail == 0) & self.formulation.is_symmetric)

    @cached_property
    def degree_rows(self) -> Ints:
        """[column, end]: the degree constraint that this end counts in; -1 at the depot."""
        entering = 0 if self.formulation.is_symmetric else self.formulation.size - 1
        heads = np.where(self.head > 0, self.head - 1 + entering, -1)
        return np.column_stack([self.tail - 1, heads])

    @property
    def degree(self) -> int:
        return 1 + self.formulation.is_symmetric

    @property
    def degree_row_count(self) -> int:
        return (self.formulation.size - 1) * (2 // self.degree)

    def paths(self, values: Floats) -> list[Path]:
        """The routes of an integer point. Subtours that miss the depot are left out."""
        onward: list[list[int]] = [[] for _ in range(self.formulation.size)]
        used = np.repeat(np.arange(len(self)), np.rint(values).astype(int))
        for tail, head in zip(self.tail[used].tolist(), self.head[used].tolist(), strict=True):
            onward[tail].append(head)
            if self.formulation.is_symmetric:
                onward[head].append(tail)
        paths = []
        while onward[0]:
            path = [0]
            while path[-1] or len(path) == 1:
                path.append(onward[path[-1]].pop())
                if self.formulation.is_symmetric:
                    onward[path[-1]].remove(path[-2])
            paths.append(tuple(path[1:-1]))
        return paths


def legs_of(formulation: Formulation, paths: Iterable[Path]) -> Array:
    """[tail, head]: how often some routes use each column."""
    used = np.zeros(formulation.costs.shape)
    for leg in (leg for path in paths for leg in pairwise((0, *path, 0))):
        used[tuple(sorted(leg)) if formulation.is_symmetric else leg] += 1
    return used


class Cutset(NamedTuple):
    """Between `least` and `most` routes enter a set of stops. `members` has a byte per node."""

    members: bytes
    least: float
    most: float = np.inf

    @property
    def mask(self) -> Array:
        return np.frombuffer(self.members, np.bool_)


@dataclass(frozen=True, eq=False)
class Inequality:
    """`factors @ x >= least`, over one set of columns."""

    factors: Floats
    least: float


Row = Cutset | Inequality


class CsrRows(NamedTuple):
    """Rows in compressed sparse form. `sizes` has the number of nonzeros in each."""

    lower: Floats
    upper: Floats
    sizes: Array
    columns: Array
    factors: Floats


def joined(parts: Sequence[CsrRows]) -> CsrRows:
    return parts[0] if len(parts) == 1 else CsrRows(*map(np.concatenate, zip(*parts, strict=True)))


def degree_terms(columns: Columns) -> CsrRows:
    rows = columns.degree_rows.ravel()
    order = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
    sizes = np.bincount(rows[order], minlength=columns.degree_row_count)
    degrees = np.full(len(sizes), float(columns.degree))
    return CsrRows(degrees, degrees, sizes, order // 2, np.ones(len(order)))


def sparse_forms(rows: Sequence[Cutset]) -> tuple[Array, Floats]:
    """Rewrite each cutset row in the sparser of two equivalent forms.

    By the degree constraints, the number of routes that enter a set S is |S| less the legs within
    S. With T for the other stops, it is also |T|, less the legs within T, less half the legs
    between T and the depot, plus half of those between S and the depot. The smaller of S and T is
    used.

    Return for each row a mask of that set, and by node the coefficient of its depot legs.
    """
    members = np.frombuffer(b"".join(row.members for row in rows), np.bool_).reshape(len(rows), -1)
    is_large = 2 * members.sum(axis=1, keepdims=True) >= members.shape[1]
    inner = members ^ is_large
    inner[:, 0] = False
    return inner, (0.5 - members) * is_large


def terms_of(columns: Columns, rows: Sequence[Row], active: Ints) -> CsrRows:
    """The rows' coefficients in the `active` columns. All other columns must be fixed at 0."""
    parts = []
    for is_set, run in groupby(rows, lambda row: isinstance(row, Cutset)):
        alike: list = list(run)  # type: ignore[type-arg]
        if is_set:
            parts.append(_set_terms(columns, alike, active))
            continue
        factors = np.array([row.factors[active] for row in alike])
        own, column = np.nonzero(factors)
        lower, sizes = np.array([row.least for row in alike]), np.count_nonzero(factors, axis=1)
        parts.append(CsrRows(lower, lower + np.inf, sizes, active[column], factors[own, column]))
    return joined(parts)


def _set_terms(columns: Columns, rows: Sequence[Cutset], active: Ints) -> CsrRows:
    inner, at_depot = sparse_forms(rows)
    sizes, room = np.empty(len(rows), np.int64), len(rows) * len(active) + 1
    indices, factors = np.empty(room, np.int64), np.empty(room)
    count = fill_rows(inner, at_depot, columns.tail, columns.head, active, sizes, indices, factors)
    limits = inner.sum(axis=1)[:, None] - np.array([(row.most, row.least) for row in rows], float)
    return CsrRows(
        limits[:, 0], limits[:, 1], sizes, indices[:count].copy(), factors[:count].copy()
    )


@entry
def fill_rows(
    inner: Array,
    at_depot: Array,
    tails: Array,
    heads: Array,
    active: Array,
    sizes: Array,
    indices: Array,
    factors: Array,
) -> int:
    count = 0
    for row in range(len(inner)):
        before = count
        for column in active:
            tail, head = tails[column], heads[column]
            factor = 1.0 * (inner[row, tail] & inner[row, head])
            if tail == 0 or head == 0:
                factor = at_depot[row, tail + head]
            indices[count], factors[count] = column, factor
            count += factor != 0
        sizes[row] = count - before
    return count
