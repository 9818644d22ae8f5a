"""Strong branching: estimate both branches of a few edges and cutsets, and choose the best."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.agreeing import INTEGER_TOL
from geovrp.solvers.exact.relaxation import Relaxation
from geovrp.solvers.exact.rows import Cutset
from geovrp.solvers.exact.separation import Separator

PIVOTS = 40
SETS, EDGES = 6, 2
TOP_LEVELS = 6
"""In the first levels of the tree a poor choice costs most, so they try twice the candidates."""
MOST_OVERLAP = 0.7
"""A candidate set is skipped if its Jaccard similarity to an earlier one is higher."""


class VariableBounds(NamedTuple):
    """A branch on one variable."""

    column: int
    lower: float
    upper: float


Branch = Cutset | VariableBounds


def impose(lp: Relaxation, branch: Branch) -> None:
    if isinstance(branch, Cutset):
        lp.add([branch])
    else:
        lp.limit(np.array([branch.column]), np.array([branch.lower]), np.array([branch.upper]))


def _candidates(
    lp: Relaxation, separator: Separator, point: Floats, factor: int
) -> list[tuple[Branch, Branch]]:
    """Pairs of branches: on the number of routes that enter a set of stops, and on single edges."""
    columns, found = lp.columns, list[tuple[Branch, Branch]]()
    chosen: list[np.ndarray] = []
    all_stops = np.arange(columns.formulation.size) > 0
    for members in [all_stops, *separator.branching_sets(columns, point)]:
        entries = point @ (members[columns.tail] != members[columns.head]) / 2
        is_novel = all((members & c).sum() <= MOST_OVERLAP * (members | c).sum() for c in chosen)
        if 0.1 < entries % 1 < 0.9 and is_novel and len(found) < SETS * factor:
            chosen += [members] * (members is not all_stops)
            key, low = members.tobytes(), math.floor(entries)
            found.append((Cutset(key, 0, low), Cutset(key, low + 1, columns.formulation.size)))

    fractions = np.abs(point - np.rint(point))
    merits = np.where(fractions > INTEGER_TOL, fractions * np.sqrt(columns.costs + 1e-9), 0)
    edges = np.argsort(-merits)[: min(EDGES * factor, np.count_nonzero(merits))]
    if not len(edges):  # The point is integer, but rounding left its bound below the cutoff.
        edges = np.argsort((lp.lower < lp.upper) * (-1 - point))[:1]
    for edge in edges.tolist():
        low = min(math.floor(point[edge] + INTEGER_TOL), lp.upper[edge] - 1)
        down = VariableBounds(edge, lp.lower[edge], low)
        found.append((down, VariableBounds(edge, low + 1, lp.upper[edge])))
    return found


def strong_branching(
    lp: Relaxation, separator: Separator, point: Floats, depth: int, cutoff: float
) -> tuple[Branch, Branch]:
    """Two branches that together keep every plan of the node. Some variable must be unfixed."""
    value, basis = float(point @ lp.columns.costs), lp.highs.getBasis()
    least_gain = 1e-5 * (value or 1)

    def gain(branch: Branch) -> float:
        before = branch if isinstance(branch, Cutset) else _bounds_of(lp, branch.column)
        impose(lp, branch)
        estimate = min(lp.estimate(PIVOTS), cutoff, 2 * value + 1)
        if isinstance(before, Cutset):
            lp.remove([len(lp.rows) - 1])
        else:
            impose(lp, before)
        lp.highs.setBasis(basis)
        return max(estimate - value, least_gain)

    candidates = _candidates(lp, separator, point, 1 + (depth < TOP_LEVELS))
    best, highest = candidates[0], 0.0
    for branches in candidates if len(candidates) > 1 else ():
        if (score := gain(branches[0]) * gain(branches[1])) > highest:
            best, highest = branches, score
        if lp.is_over():
            break
    return best


def _bounds_of(lp: Relaxation, column: int) -> VariableBounds:
    return VariableBounds(column, lp.lower[column], lp.upper[column])
