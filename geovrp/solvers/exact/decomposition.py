"""Ralphs et al.'s decomposition: write the LP's point as a convex combination of agreeing tours.

If a combination exists, the overloaded routes of its tours suggest capacity cuts. If none does,
that gives a Farkas cut. The tours are enumerated if they are few, and else generated as columns.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import highspy
import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.agreeing import INTEGER_TOL, AgreeingTours
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.rows import Columns, Inequality
from geovrp.solvers.exact.sets import LEAST_VIOLATION

FIRST_TOURS = 100
"""So many enumerated tours are the first columns."""
MOST_ITERATIONS = 100


class Combination(NamedTuple):
    """The `tours` of the convex combination that is closest to the point.

    `plane` separates the point from them best. On no agreeing tour is it less than `least`, which
    is minus infinity if that is not known, and infinite if no tour agrees.
    """

    tours: Floats
    plane: Floats
    least: float


class _SeparationLp:
    """The dual of the decomposition: coefficients from -1 to 1, and a row for each tour."""

    def __init__(self, point: Floats) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        limits, count = np.append(np.ones(len(point)), np.inf), len(point) + 1
        self.highs.addVars(count, -limits, limits)
        self.highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.append(point, -1))
        self.tours = np.zeros((0, len(point)))

    def solve_with(self, tours: Floats) -> tuple[Floats, Floats] | None:
        """The plane, and the weight of each tour so far in the combination."""
        self.tours = np.vstack([self.tours, tours])
        matrix = np.column_stack([tours, -np.ones(len(tours))])
        row, column = np.nonzero(matrix)
        starts, zeros = np.searchsorted(row, np.arange(len(tours))), np.zeros(len(tours))
        self.highs.addRows(
            len(tours), zeros, zeros + np.inf, len(row), starts, column, matrix[row, column]
        )
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self.highs.getSolution()
        return np.round(solution.col_value[:-1], 6), np.array(solution.row_dual)


class Decomposition:
    def __init__(self, columns: Columns, point: Floats) -> None:
        self.columns, self.point, self.agreeing = columns, point, AgreeingTours(columns, point)
        self.free = self.agreeing.free

    @cached_property
    def combination(self) -> Combination:
        """Column generation. Its pricing seeks the agreeing tour on which the plane is least."""
        point, flat = self.point[self.free], np.zeros(len(self.free))
        listed = self.agreeing.lighter_than(flat, math.inf)
        found = Combination(listed.values[:0], flat, math.inf if listed.is_complete else -math.inf)
        lp, tours = _SeparationLp(point), listed.values[:FIRST_TOURS]
        for _ in range(MOST_ITERATIONS):
            if not len(tours):
                break
            if (solved := lp.solve_with(tours)) is None:
                return found._replace(least=-math.inf)
            plane, level = solved[0], float((lp.tours @ solved[0]).min())
            found = Combination(lp.tours[solved[1] > INTEGER_TOL], plane, -math.inf)
            if level - plane @ point < LEAST_VIOLATION:
                break
            tours, is_complete = listed
            if not is_complete:
                tours, is_complete = self.agreeing.lighter_than(plane, level, descends=True)
            values = tours @ plane
            if is_complete:
                found = found._replace(least=float(values.min(initial=level)))
            lightest = np.argsort(values)[:FIRST_TOURS]
            tours = tours[lightest[values[lightest] < level - 1e-4]]
        return found

    def overloaded_routes(self) -> list[np.ndarray]:
        """Masks of the combination's routes whose capacity inequality the point violates."""
        columns, formulation = self.columns, self.columns.formulation
        routes = {frozenset(path) for tour in self.combination.tours for path in self._paths(tour)}
        found = []
        for route in sorted(map(sorted, routes)):
            members = np.zeros(formulation.size, bool)
            members[route] = True
            crossing = self.point @ (members[columns.tail] != members[columns.head])
            if crossing < 2 * formulation.vehicles_for(members) - LEAST_VIOLATION:
                found.append(members)
        return found

    def _paths(self, tour: Floats) -> list[Path]:
        return self.columns.paths(self.agreeing.in_all_columns(tour))

    def _no_good_cut(self) -> Inequality:
        """A no-good cut: it holds for exactly those integer points that do not agree."""
        factors = np.where(self.agreeing.is_full, -1.0, 1.0)
        factors[self.free] = 0
        return Inequality(factors, 1.0 - float(self.agreeing.fixed.sum()))

    def farkas_cuts(self) -> list[Inequality]:
        """The separating hyperplane, lifted by the no-good cut to hold for all other tours too."""
        _, plane, least = self.combination
        if least == math.inf:
            return [self._no_good_cut()]
        if least - plane @ self.point[self.free] < LEAST_VIOLATION:
            return []
        lift = least - float(np.minimum(plane, 0) @ self.columns.upper[self.free])
        no_good = self._no_good_cut()
        factors = lift * no_good.factors
        factors[self.free] = plane
        return [Inequality(factors, least + lift * (no_good.least - 1) - 1e-9)]

    def no_columns_cuts(
        self, offer: Callable[[list[Path]], None], cutoff: float
    ) -> list[Inequality]:
        """Offer the best agreeing plan up to `cutoff`. Any better plan keeps the no-good cut."""
        formulation, costs = self.columns.formulation, self.columns.costs
        limit = (
            cutoff + formulation.precision.slack(cutoff) / 2 - float(self.agreeing.fixed @ costs)
        )
        tours, is_complete = self.agreeing.lighter_than(costs[self.free], limit)
        for tour in tours[np.argsort(tours @ costs[self.free], kind="stable")]:
            paths = self._paths(tour)
            if all(formulation.vehicles_for(np.array(path)) == 1 for path in paths):
                offer(paths)
                break
        return [self._no_good_cut()] if is_complete else []
