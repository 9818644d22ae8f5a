"""A charging curve in an LP: rows that hold for any level, and the choice of a visit's pieces.

Let T(x) be the time to charge an empty battery to the level x. A charge from a to b takes
T(b) - T(a), which is linear only once it is known on which pieces of the curve a and b lie.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from geovrp.model.battery import Piece
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.program import ExtraRow


def time_bounds(curves: Sequence[Sequence[Piece]], lowest: float) -> Floats:
    """For each curve and piece, a pace, a slope and two limits. A pace of 0 stands for no row.

    The time of any charge, less pace x energy and slope x the level before it, is within the
    limits. With a falling curve, one of the rows is tight for each charge from the `lowest` level.
    """
    bounds = np.zeros((len(curves), max(map(len, curves)), 4))
    for rows, pieces in zip(bounds, curves, strict=True):
        for row, piece in zip(rows, pieces, strict=False):
            pace, full = 1 / piece.power, pieces[-1].high
            levels = (max(lowest, own.low) for own in pieces if own.high > lowest)
            savings = (_time_saved(pieces, pace, level) / (full - level) for level in levels)
            slope = max(savings, default=0.0)
            row[:] = pace, slope, -slope * full, 0.0 if len(pieces) == 1 else math.inf
    return bounds


def _time_saved(pieces: Sequence[Piece], pace: float, level: float) -> float:
    """The most by which a charge from `level` is quicker than one at a steady `pace`."""
    return sum(
        max(0.0, pace - 1 / power) * max(0.0, high - max(low, level)) for low, high, power in pieces
    )


def piece_choices(
    pieces: Sequence[Piece], visit: int, *, is_exact: bool
) -> Iterator[list[ExtraRow]]:
    """The rows of each alternative: the piece on arrival, and the pieces on leaving.

    They allow no charge to be quicker than the curve, and if `is_exact`, none to be slower.
    Otherwise pieces of falling power share an alternative, because T is convex along them.
    """
    times = [0.0, *accumulate((high - low) / power for low, high, power in pieces)]
    intercepts = [
        time - piece.low / piece.power for time, piece in zip(times, pieces, strict=False)
    ]
    level, energy, plugged = (visit, "battery"), (visit, "energy"), (visit, "plugged")
    for first, arrival in enumerate(pieces):
        for run in _runs(pieces, first, is_exact):
            rows = [
                ExtraRow({level: -1.0}, -arrival.low),
                ExtraRow({level: 1.0}, arrival.high),
                ExtraRow({level: -1.0, energy: -1.0}, -pieces[run[0]].low),
                ExtraRow({level: 1.0, energy: 1.0}, pieces[run[-1]].high),
            ]
            for last in run:
                pace = 1 / pieces[last].power
                factors = {level: pace - 1 / arrival.power, energy: pace, plugged: -1.0}
                rows.append(ExtraRow(factors, intercepts[first] - intercepts[last]))
            if is_exact:
                rows.append(ExtraRow({key: -f for key, f in factors.items()}, -rows[-1].upper))
            yield rows


def _runs(pieces: Sequence[Piece], first: int, is_exact: bool) -> list[list[int]]:
    runs = [[first]]
    for number in range(first + 1, len(pieces)):
        if is_exact or pieces[number].power > pieces[number - 1].power:
            runs.append([])
        runs[-1].append(number)
    return runs
