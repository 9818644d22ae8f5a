"""The arrays of the dual simplex.

The variables are the LP's columns, and then the value of each row. So the constraints are
`row - factors . columns = 0`, and every limit is a bound on a variable. A variable with a finite
`penalty` may exceed its upper bound at that price. It needs no column for the excess.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.travel import Floats, Ints

BASIC, IN_EXCESS, AT_LOWER, AT_UPPER = range(4)
"""A variable's status. One `IN_EXCESS` is basic, and pays its penalty."""
COLUMNS, ROWS, ETAS, PIVOTS = range(4)
"""Indices into `Tableau.sizes`."""
Statuses = NDArray[np.int8]
ETA_ROOM = 24
"""The inverse of the basis may have so many entries for each entry or variable of the LP."""


class Tableau(NamedTuple):
    sizes: Ints

    # By variable. A reduced cost leaves out the variable's own penalty.
    cost: Floats
    lower: Floats
    upper: Floats
    penalty: Floats
    status: Statuses
    value: Floats
    reduced: Floats
    weight: Floats  # for Devex pricing
    pivot_row: Floats

    # The factors by rows, and without their zeros by columns.
    row_starts: Ints
    row_columns: Ints
    row_factors: Floats
    column_starts: Ints
    column_rows: Ints
    column_factors: Floats

    head: Ints  # the basic variable of each row

    # Scratch space.
    vector: Floats
    listed: Ints
    unplaced: Ints
    placement: Statuses

    # The inverse of the basis in product form.
    eta_starts: Ints
    eta_pivot_rows: Ints
    eta_pivots: Floats
    eta_rows: Ints
    eta_factors: Floats


def empty_tableau(variables: int, entries: int) -> Tableau:
    """With room for an LP of at most so many variables and factors."""
    room = ETA_ROOM * (variables + entries)
    lengths = dict.fromkeys(Tableau._fields, variables + 1) | {
        "sizes": 4,
        **dict.fromkeys(("row_columns", "row_factors", "column_rows", "column_factors"), entries),
        **dict.fromkeys(("eta_starts", "eta_pivot_rows", "eta_pivots"), 2 * variables + 2),
        **dict.fromkeys(("eta_rows", "eta_factors"), room),
    }
    types = {Floats: np.float64, Ints: np.int64, Statuses: np.int8}
    return Tableau(
        *(np.zeros(lengths[name], types[kind]) for name, kind in Tableau.__annotations__.items())
    )
