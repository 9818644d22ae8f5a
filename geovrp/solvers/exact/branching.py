"""Strong branching: try both sides of a few edges and sets, and split on the best of them."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.decomposition import WHOLE
from geovrp.solvers.exact.relaxation import Relaxation
from geovrp.solvers.exact.rows import Entries
from geovrp.solvers.exact.separation import Separator

PIVOTS = 40
SETS, EDGES = 6, 2
TOP_LEVELS = 6
"""There, a poor choice costs most, and twice as many candidates are tried."""
MOST_OVERLAP = 0.7


class Limits(NamedTuple):
    column: int
    lower: float
    upper: float


Side = Entries | Limits


def impose(lp: Relaxation, side: Side) -> None:
    if isinstance(side, Entries):
        lp.add([side])
    else:
        lp.limit(np.array([side.column]), np.array([side.lower]), np.array([side.upper]))


def _candidates(
    lp: Relaxation, separator: Separator, point: Floats, factor: int
) -> list[tuple[Side, Side]]:
    columns, found = lp.columns, list[tuple[Side, Side]]()
    chosen: list[np.ndarray] = []
    everyone = np.arange(columns.formulation.size) > 0
    for members in [everyone, *separator.branching_sets(columns, point)]:
        entries = point @ (members[columns.tail] != members[columns.head]) / 2
        is_novel = all((members & c).sum() <= MOST_OVERLAP * (members | c).sum() for c in chosen)
        if 0.1 < entries % 1 < 0.9 and is_novel and len(found) < SETS * factor:
            chosen += [members] * (members is not everyone)
            key, low = members.tobytes(), math.floor(entries)
            found.append((Entries(key, 0, low), Entries(key, low + 1, columns.formulation.size)))

    fractions = np.abs(point - np.rint(point))
    merits = np.where(fractions > WHOLE, fractions * np.sqrt(columns.costs + 1e-9), 0)
    edges = np.argsort(-merits)[: min(EDGES * factor, np.count_nonzero(merits))]
    if not len(edges):  # A plan that its own bound falls just short of proving.
        edges = np.argsort((lp.lower < lp.upper) * (-1 - point))[:1]
    for edge in edges.tolist():
        low = min(math.floor(point[edge] + WHOLE), lp.upper[edge] - 1)
        found.append((Limits(edge, lp.lower[edge], low), Limits(edge, low + 1, lp.upper[edge])))
    return found


def best_split(
    lp: Relaxation, separator: Separator, point: Floats, depth: int, cutoff: float
) -> tuple[Side, Side]:
    """Two sides that between them keep every plan of the LP's face. Some column must be free."""
    value, basis = float(point @ lp.columns.costs), lp.highs.getBasis()
    least_gain = 1e-5 * (value or 1)

    def gain(side: Side) -> float:
        before = side if isinstance(side, Entries) else _limits_of(lp, side.column)
        impose(lp, side)
        estimate = min(lp.estimate(PIVOTS), cutoff, 2 * value + 1)
        if isinstance(before, Entries):
            lp.remove([len(lp.rows) - 1])
        else:
            impose(lp, before)
        lp.highs.setBasis(basis)
        return max(estimate - value, least_gain)

    candidates = _candidates(lp, separator, point, 1 + (depth < TOP_LEVELS))
    best, highest = candidates[0], 0.0
    for sides in candidates if len(candidates) > 1 else ():
        if (score := gain(sides[0]) * gain(sides[1])) > highest:
            best, highest = sides, score
        if lp.is_over():
            break
    return best


def _limits_of(lp: Relaxation, column: int) -> Limits:
    return Limits(column, lp.lower[column], lp.upper[column])
