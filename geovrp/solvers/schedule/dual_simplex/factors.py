"""The inverse of the basis, in product form.

A timetable's rows link each visit to the one before it, so its basis is triangular but for a few
columns. Each column of the triangle is its own eta vector, and the rows' variables need none.
"""

from geovrp.runtime.jit import inlined, kernel
from geovrp.solvers.schedule.dual_simplex.state import AT_LOWER, COLUMNS, ETAS, ROWS, Tableau

ZERO = 1e-13
LEAST_PIVOT = 1e-9
WAITING, PLACED, SPIKE = range(3)
"""The values of `Tableau.placement`, for a column while the basis is inverted."""


@kernel
def transpose(lp: Tableau) -> None:
    """Fill the factors by columns."""
    columns, rows, starts = lp.sizes[COLUMNS], lp.sizes[ROWS], lp.column_starts
    for column in range(columns + 1):
        starts[column] = 0
    for entry in range(lp.row_starts[rows]):
        if lp.row_factors[entry]:
            starts[lp.row_columns[entry]] += 1
    for column in range(columns):
        starts[column + 1] += starts[column]
    for row in range(rows):
        for entry in range(lp.row_starts[row], lp.row_starts[row + 1]):
            if lp.row_factors[entry]:
                starts[lp.row_columns[entry]] -= 1
                slot = starts[lp.row_columns[entry]]
                lp.column_rows[slot], lp.column_factors[slot] = row, lp.row_factors[entry]


@kernel
def forward_solve(lp: Tableau) -> None:
    """Multiply `lp.vector` by the inverse of the basis (FTRAN)."""
    vector, starts, rows, factors = lp.vector, lp.eta_starts, lp.eta_rows, lp.eta_factors
    for eta in range(lp.sizes[ETAS]):
        amount = vector[lp.eta_pivot_rows[eta]] * lp.eta_pivots[eta]
        if amount:
            vector[lp.eta_pivot_rows[eta]] = amount
            for entry in range(starts[eta], starts[eta + 1]):
                vector[rows[entry]] -= factors[entry] * amount


@kernel
def backward_solve(lp: Tableau) -> None:
    """Multiply `lp.vector` by the transposed inverse of the basis (BTRAN)."""
    vector, starts, rows, factors = lp.vector, lp.eta_starts, lp.eta_rows, lp.eta_factors
    for eta in range(lp.sizes[ETAS] - 1, -1, -1):
        total = vector[lp.eta_pivot_rows[eta]]
        for entry in range(starts[eta], starts[eta + 1]):
            total -= factors[entry] * vector[rows[entry]]
        vector[lp.eta_pivot_rows[eta]] = total * lp.eta_pivots[eta]


@inlined
def clear_vector(lp: Tableau) -> None:
    vector = lp.vector
    for row in range(lp.sizes[ROWS]):
        vector[row] = 0.0


@kernel
def solve_column(lp: Tableau, variable: int) -> None:
    """Set `lp.vector` to a variable's column of the tableau."""
    clear_vector(lp)
    if variable >= lp.sizes[COLUMNS]:
        lp.vector[variable - lp.sizes[COLUMNS]] = 1.0
    else:
        for entry in range(lp.column_starts[variable], lp.column_starts[variable + 1]):
            lp.vector[lp.column_rows[entry]] = -lp.column_factors[entry]
    forward_solve(lp)


@inlined
def has_room(lp: Tableau) -> bool:
    """For one more eta vector."""
    etas = lp.sizes[ETAS]
    return etas + 1 < len(lp.eta_starts) and (
        lp.eta_starts[etas] + lp.sizes[ROWS] <= len(lp.eta_rows)
    )


@inlined
def _end_eta(lp: Tableau, variable: int, pivot_row: int, pivot: float, end: int) -> None:
    eta = lp.sizes[ETAS]
    lp.eta_pivot_rows[eta], lp.eta_pivots[eta], lp.eta_starts[eta + 1] = pivot_row, 1 / pivot, end
    lp.sizes[ETAS], lp.head[pivot_row] = eta + 1, variable


@kernel
def enter_basis(lp: Tableau, variable: int, pivot_row: int) -> None:
    """`lp.vector` must be the variable's column of the tableau."""
    end, vector = lp.eta_starts[lp.sizes[ETAS]], lp.vector
    for row in range(lp.sizes[ROWS]):
        if abs(vector[row]) > ZERO and row != pivot_row:
            lp.eta_rows[end], lp.eta_factors[end] = row, vector[row]
            end += 1
    _end_eta(lp, variable, pivot_row, vector[pivot_row], end)


@kernel
def _take_out(lp: Tableau, column: int, pivot_row: int, stacked: int) -> int:
    """Place a column in the triangle, or with no `pivot_row` put it off as a spike.

    Rows that are left with one column go on the stack of singletons. Return its new height.
    """
    end, pivot = lp.eta_starts[lp.sizes[ETAS]], 0.0
    for entry in range(lp.column_starts[column], lp.column_starts[column + 1]):
        row = lp.column_rows[entry]
        lp.unplaced[row] -= 1
        if row == pivot_row:
            pivot = -lp.column_factors[entry]
            continue
        lp.eta_rows[end], lp.eta_factors[end] = row, -lp.column_factors[entry]
        end += 1
        if lp.unplaced[row] == 1:
            lp.listed[stacked] = row
            stacked += 1
    lp.placement[column] = SPIKE if pivot_row < 0 else PLACED
    if pivot_row >= 0:
        _end_eta(lp, column, pivot_row, pivot, end)
    return stacked


@inlined
def _waiting_column(lp: Tableau, row: int) -> int:
    for entry in range(lp.row_starts[row], lp.row_starts[row + 1]):
        if lp.row_factors[entry] and lp.placement[lp.row_columns[entry]] == WAITING:
            return lp.row_columns[entry]
    return -1


@kernel
def _count_unplaced(lp: Tableau) -> int:
    """Count the basic columns in each row that is at a bound. Return the number of singletons."""
    columns, stacked = lp.sizes[COLUMNS], 0
    for column in range(columns):
        lp.placement[column] = WAITING if lp.status[column] < AT_LOWER else PLACED
    for row in range(lp.sizes[ROWS]):
        lp.head[row], lp.unplaced[row] = columns + row, 0
        if lp.status[columns + row] >= AT_LOWER:
            lp.head[row] = -1
            for entry in range(lp.row_starts[row], lp.row_starts[row + 1]):
                if lp.row_factors[entry] and lp.placement[lp.row_columns[entry]] == WAITING:
                    lp.unplaced[row] += 1
            if lp.unplaced[row] == 1:
                lp.listed[stacked] = row
                stacked += 1
    return stacked


@kernel
def _place_spike(lp: Tableau, column: int) -> bool:
    solve_column(lp, column)
    best, largest = -1, LEAST_PIVOT
    for row in range(lp.sizes[ROWS]):
        if lp.head[row] < 0 and abs(lp.vector[row]) > largest:
            best, largest = row, abs(lp.vector[row])
    if best < 0 or not has_room(lp):
        return False
    enter_basis(lp, column, best)
    return True


@kernel
def invert(lp: Tableau) -> bool:
    """Invert the basis that `lp.status` gives. Return False if it is singular."""
    rows, first_open = lp.sizes[ROWS], 0
    lp.sizes[ETAS] = lp.eta_starts[0] = 0
    stacked = _count_unplaced(lp)
    while stacked or first_open < rows:
        if stacked:
            stacked -= 1
            row = lp.listed[stacked]
            if lp.unplaced[row] == 1:
                stacked = _take_out(lp, _waiting_column(lp, row), row, stacked)
        elif lp.unplaced[first_open] > 1:
            stacked = _take_out(lp, _waiting_column(lp, first_open), -1, stacked)
        else:
            first_open += 1
    for column in range(lp.sizes[COLUMNS]):
        if lp.placement[column] != PLACED and not _place_spike(lp, column):
            return False
    for row in range(rows):  # noqa: SIM110 (numba has no generators here)
        if lp.head[row] < 0:
            return False
    return True
