"""What cuts and branching read from the tableau of an optimal basis."""

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel, subroutine
from core_solvers.lp.compiled.factor import Etas, backward
from core_solvers.lp.compiled.pivoting import LEAST_PIVOT, tableau_row
from core_solvers.lp.compiled.proof import lagrangian_bound
from core_solvers.lp.compiled.state import ALPHA, ETAS, FREE, SHIFTED, VALUE, Lp

_NO_PIVOT = 1e12  # the gain for a unit, where no variable can enter


@brief_kernel
def inverse_rows(etas: Etas, count: int, rows: Floats) -> None:
    """Multiply each row by the inverse of the basis."""
    for k in range(len(rows)):
        backward(etas, count, rows[k])


@subroutine
def _inverse_row(lp: Lp, column: int, row: Floats) -> None:
    """The row of the inverse that belongs to a variable; zeros if it is not basic."""
    for i in range(len(row)):
        row[i] = lp.head[i] == column
    backward(lp.etas, lp.counts[ETAS], row)


@brief_kernel
def first_pivots(lp: Lp, columns: Ints, gains: Floats) -> None:
    """What the first dual pivot adds to the objective if each of `columns` is rounded down, or up."""
    row, alpha, touched, side = lp.work[VALUE][: len(lp.head)], lp.work[ALPHA], lp.lists[0], lp.side
    for at in range(len(columns)):
        down = up = _NO_PIVOT
        _inverse_row(lp, columns[at], row)
        size = tableau_row(lp.rows, row, len(side) - len(row), alpha, touched)
        for k in range(size):
            j = touched[k]
            slope, alpha[j] = side[j] * alpha[j], 0.0
            if abs(slope) > LEAST_PIVOT and lp.lower[j] < lp.upper[j]:
                ratio = abs(lp.reduced[j] / slope)
                down = ratio if ratio < down and (slope > 0 or side[j] == FREE) else down
                up = ratio if ratio < up and (slope < 0 or side[j] == FREE) else up
        fraction = lp.x[columns[at]] % 1.0 if size else 0.0
        gains[0, at], gains[1, at] = down * fraction, up * (1 - fraction) if size else 0.0


@brief_kernel
def bound_of_duals(lp: Lp, negligible: float) -> float:
    return lagrangian_bound(lp, lp.duals, 1.0, negligible, lp.reduced)[0]


@brief_kernel
def bound_of_branch(lp: Lp, column: int, whole: float, price: float) -> float:
    """The bound from multipliers under which a basic variable has the reduced cost `price`.

    If that is positive, the variable is taken to be at least `whole`, and otherwise at most.
    """
    lower, upper, duals = lp.lower[column], lp.upper[column], lp.work[VALUE][: len(lp.head)]
    _inverse_row(lp, column, duals)
    for i in range(len(duals)):
        duals[i] = lp.duals[i] - price * duals[i]
    lp.lower[column], lp.upper[column] = (whole, upper) if price > 0 else (lower, whole)
    bound = lagrangian_bound(lp, duals, 1.0, 0.0, lp.work[SHIFTED])[0]
    lp.lower[column], lp.upper[column] = lower, upper
    return bound
