"""The dual simplex method, with Devex pricing and Harris's ratio test.

Joining two sub-routes moves all of the second in time, so hundreds of its soft rows may pass their
bounds at once. For a general solver each is a pivot that runs along the whole route. Here a row's
variable only starts or stops paying its penalty, which leaves the basis as it is. So many rows can
be *flipped* in one step, which is taken if the duals stay feasible.
"""

import math

from geovrp.runtime.jit import entry, inlined, kernel
from geovrp.runtime.numba_internals import by_reference
from geovrp.solvers.schedule.dual_simplex.factors import (
    LEAST_PIVOT,
    ZERO,
    backward_solve,
    clear_vector,
    enter_basis,
    forward_solve,
    has_room,
    invert,
    solve_column,
    transpose,
)
from geovrp.solvers.schedule.dual_simplex.state import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    COLUMNS,
    ETAS,
    IN_EXCESS,
    PIVOTS,
    ROWS,
    Tableau,
)

PRIMAL_TOLERANCE = 1e-7
DUAL_TOLERANCE = 1e-10
LOST_DUAL_FEASIBILITY = 1e-7
MOST_UPDATES = 50
"""The basis is inverted afresh after so many pivots, or once they have doubled its inverse."""
LEAST_FLIPS = 4


@inlined
def _shortfall(lp: Tableau, variable: int) -> float:
    """By how much a basic variable must rise, or if negative fall, to agree with its status."""
    value, upper = lp.value[variable], lp.upper[variable]
    if lp.status[variable] == IN_EXCESS:
        return max(0.0, upper - value)
    return upper - value if value > upper else max(0.0, lp.lower[variable] - value)


@inlined
def _dual_slack(lp: Tableau, variable: int, direction: float) -> float:
    """How far a nonbasic variable's reduced cost may move in a direction."""
    reduced, is_at_upper = lp.reduced[variable], lp.status[variable] == AT_UPPER
    if is_at_upper or lp.lower[variable] == lp.upper[variable]:
        if direction < 0:
            return reduced + lp.penalty[variable]
        return math.inf if lp.lower[variable] == lp.upper[variable] else -reduced
    return reduced if direction < 0 else math.inf


@inlined
def _flip_step(lp: Tableau, variable: int, shortfall: float) -> float:
    """The change of a basic variable's reduced cost at which it starts or stops paying."""
    if shortfall < 0:
        return -lp.penalty[variable]
    can_flip = lp.status[variable] == IN_EXCESS and lp.lower[variable] < lp.upper[variable]
    return lp.penalty[variable] if can_flip else math.inf


@kernel
def _combine_rows(lp: Tableau) -> None:
    """Set `lp.pivot_row` to the sum of the tableau's rows, with `lp.vector` as their weights."""
    backward_solve(lp)
    columns, combined = lp.sizes[COLUMNS], lp.pivot_row
    for column in range(columns):
        combined[column] = 0.0
    for row in range(lp.sizes[ROWS]):
        weight = combined[columns + row] = lp.vector[row]
        if abs(weight) > ZERO:
            for slot in range(lp.row_starts[row], lp.row_starts[row + 1]):
                if lp.row_factors[slot]:
                    combined[lp.row_columns[slot]] -= weight * lp.row_factors[slot]


@inlined
def _move_duals(lp: Tableau, step: float) -> None:
    reduced, pivot_row = lp.reduced, lp.pivot_row
    for variable in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        reduced[variable] += step * pivot_row[variable]


@kernel
def _compute_values(lp: Tableau) -> float:
    """Return their cost. While the duals are feasible, it is a lower bound on the optimum."""
    columns, rows, cost = lp.sizes[COLUMNS], lp.sizes[ROWS], 0.0
    clear_vector(lp)
    for variable in range(columns + rows):
        if lp.status[variable] >= AT_LOWER:
            is_low = lp.status[variable] == AT_LOWER
            value = lp.value[variable] = lp.lower[variable] if is_low else lp.upper[variable]
            if variable >= columns:
                lp.vector[variable - columns] -= value
            elif value:
                for slot in range(lp.column_starts[variable], lp.column_starts[variable + 1]):
                    lp.vector[lp.column_rows[slot]] += lp.column_factors[slot] * value
    forward_solve(lp)
    for row in range(rows):
        variable = lp.head[row]
        lp.value[variable] = lp.vector[row]
        if lp.status[variable] == IN_EXCESS:
            cost += lp.penalty[variable] * (lp.value[variable] - lp.upper[variable])
    for column in range(columns):
        cost += lp.cost[column] * lp.value[column]
    return cost


@kernel
def _compute_duals(lp: Tableau) -> bool:
    """Return whether they are feasible."""
    columns, largest = lp.sizes[COLUMNS], 1.0
    for row in range(lp.sizes[ROWS]):
        variable = lp.head[row]
        paid = lp.penalty[variable] if lp.status[variable] == IN_EXCESS else 0.0
        lp.vector[row] = lp.cost[variable] if variable < columns else paid
    _combine_rows(lp)
    worst = 0.0
    for variable in range(columns + lp.sizes[ROWS]):
        own = lp.cost[variable] if variable < columns else 0.0
        lp.reduced[variable] = own - lp.pivot_row[variable]
        if lp.status[variable] >= AT_LOWER:
            largest = max(largest, abs(lp.reduced[variable]) * 1e-4)
            worst = min(worst, _dual_slack(lp, variable, -1.0), _dual_slack(lp, variable, 1.0))
    return worst >= -LOST_DUAL_FEASIBILITY * largest


@kernel
def _leaving_row(lp: Tableau) -> tuple[int, int]:
    """The row that is most infeasible for its weight, or -1; and how many rows could flip."""
    best, most, flips = -1, 0.0, 0
    for row in range(lp.sizes[ROWS]):
        shortfall = _shortfall(lp, lp.head[row])
        if abs(shortfall) > PRIMAL_TOLERANCE:
            flips += abs(_flip_step(lp, lp.head[row], shortfall)) < math.inf
            if shortfall * shortfall > most * lp.weight[lp.head[row]] or best < 0:
                best, most = row, shortfall * shortfall / lp.weight[lp.head[row]]
    return best, flips


@kernel
def _flip_rows(lp: Tableau, count: int) -> float:
    """Flip up to `count` soft rows. Return the rise in cost, or -1 if the duals forbid it."""
    rows, rise, listed = lp.sizes[ROWS], 0.0, 0
    clear_vector(lp)
    for row in range(rows):
        shortfall = _shortfall(lp, lp.head[row])
        step = _flip_step(lp, lp.head[row], shortfall)
        if abs(shortfall) > PRIMAL_TOLERANCE and abs(step) < math.inf and listed < count:
            lp.vector[row], lp.listed[listed] = step, lp.head[row]
            rise, listed = rise + step * shortfall, listed + 1
    _combine_rows(lp)
    for variable in range(lp.sizes[COLUMNS] + rows):
        change = lp.pivot_row[variable]
        is_moved = lp.status[variable] >= AT_LOWER and abs(change) > DUAL_TOLERANCE
        if is_moved and abs(change) > _dual_slack(lp, variable, change) + DUAL_TOLERANCE:
            return -1.0
    _move_duals(lp, 1.0)
    for variable in lp.listed[:listed]:
        lp.status[variable] = BASIC + IN_EXCESS - lp.status[variable]
    return rise


@kernel
def _ratio_test(lp: Tableau) -> tuple[int, float]:
    """The entering variable and the length of the dual step; or -1 and inf."""
    variables, longest = lp.sizes[COLUMNS] + lp.sizes[ROWS], math.inf
    listed, candidates = 0, lp.listed
    for variable in range(variables):
        rate = lp.pivot_row[variable]
        if abs(rate) > LEAST_PIVOT and lp.status[variable] >= AT_LOWER:
            slack = max(0.0, _dual_slack(lp, variable, rate))
            if slack < math.inf and slack <= longest * abs(rate):
                longest = min(longest, (slack + DUAL_TOLERANCE) / abs(rate))
                candidates[listed], listed = variable, listed + 1
    best, step, largest = -1, math.inf, 0.0
    for variable in candidates[:listed]:
        rate = lp.pivot_row[variable]
        own = max(0.0, _dual_slack(lp, variable, rate)) / abs(rate)
        if own <= longest and abs(rate) > largest:
            best, step, largest = variable, own, abs(rate)
    return best, step


@kernel
def _exchange(lp: Tableau, pivot_row: int, entering: int, shortfall: float) -> None:
    """Bring a row's basic variable to its bound, and put `entering` in its place."""
    leaving = lp.head[pivot_row]
    solve_column(lp, entering)
    pivot = lp.vector[pivot_row]
    step, weight = -shortfall / pivot, lp.weight[leaving] / (pivot * pivot)
    for row in range(lp.sizes[ROWS]):
        factor = lp.vector[row]
        if factor:
            lp.value[lp.head[row]] -= step * factor
            lp.weight[lp.head[row]] = max(lp.weight[lp.head[row]], weight * factor * factor)
    lp.value[entering] += step
    lp.weight[entering] = max(weight, 1.0)
    is_at_top = lp.status[entering] == AT_UPPER or lp.lower[entering] == lp.upper[entering]
    lp.status[entering] = IN_EXCESS if step > 0 and is_at_top else BASIC
    is_low = shortfall > 0 and lp.status[leaving] == BASIC
    lp.status[leaving] = AT_LOWER if is_low else AT_UPPER
    enter_basis(lp, entering, pivot_row)


@kernel
def _pivot(lp: Tableau, row: int) -> float:
    """One step of the dual simplex. Return the rise in cost: inf if the LP is infeasible."""
    variable = lp.head[row]
    shortfall = _shortfall(lp, variable)
    clear_vector(lp)
    sign = lp.vector[row] = math.copysign(1.0, shortfall)
    _combine_rows(lp)
    entering, step = _ratio_test(lp)
    to_flip = sign * _flip_step(lp, variable, shortfall)
    if min(step, to_flip) == math.inf:
        return math.inf
    _move_duals(lp, min(step, to_flip))
    if to_flip <= step:
        lp.status[variable] = BASIC + IN_EXCESS - lp.status[variable]
    else:
        _exchange(lp, row, entering, shortfall)
    return min(step, to_flip) * abs(shortfall)


@kernel
def _iterate(lp: Tableau, room: float) -> tuple[int, float]:
    """Take steps until the basis is optimal or needs inverting, or the cost has risen by `room`.

    Return their number, and the rise in cost.
    """
    rows, etas, steps, rise = lp.sizes[ROWS], lp.sizes[ETAS], 0, 0.0
    most_entries, batch = 2 * (lp.eta_starts[etas] + rows), rows
    while rise < room and steps < MOST_UPDATES and has_room(lp):
        row, flips = _leaving_row(lp)
        if row < 0 or lp.eta_starts[lp.sizes[ETAS]] > most_entries:
            break
        steps += 1
        if min(flips, batch) >= LEAST_FLIPS:
            gain = _flip_rows(lp, batch)
            batch = 2 * min(flips, batch) if gain >= 0 else min(flips, batch) // 4
            if gain >= 0:
                rise += gain
                continue
        before = lp.sizes[ETAS]
        rise += _pivot(lp, row)
        batch += LEAST_FLIPS * (lp.sizes[ETAS] == before)
    return steps, rise


@entry
def dual_simplex(lp: Tableau, cutoff: float) -> float:
    """The optimum; inf if there is none; or a lower bound of `cutoff` or more.

    It is NaN if the basis is singular or not dual feasible, or the method stalls. Each other
    result is confirmed from a freshly inverted basis, so rounding errors do not add up.
    """
    lp = by_reference(lp)
    transpose(lp)
    for variable in range(lp.sizes[COLUMNS] + lp.sizes[ROWS]):
        lp.weight[variable] = 1.0
    lp.sizes[PIVOTS] = 0
    while lp.sizes[PIVOTS] < 5 * lp.sizes[ROWS] + 100 and invert(lp) and _compute_duals(lp):
        cost = _compute_values(lp)
        if not cost < cutoff or _leaving_row(lp)[0] < 0:
            return cost
        steps, rise = _iterate(lp, cutoff - cost)
        lp.sizes[PIVOTS] += max(1, steps)
        if rise == math.inf and steps == 1:
            return math.inf
    return math.nan
