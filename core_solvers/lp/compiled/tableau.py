"""What cuts and branching read from the tableau of an optimal basis."""

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel, subroutine
from core_solvers.lp.compiled.factor import backward
from core_solvers.lp.compiled.pivoting import LEAST_PIVOT
from core_solvers.lp.compiled.proof import lagrangian_bound
from core_solvers.lp.compiled.state import BASIC, ETAS, FREE, SHIFTED, VALUE, Lp

_LEAST_RATE = 1e-12  # at which a variable moves for its cost, where no variable can enter


@brief_kernel
def first_pivots(lp: Lp, columns: Ints, inverse: Floats, gains: Floats) -> None:
    """What the first dual pivot adds to the objective if each basic one of `columns` is rounded down, or up.

    `inverse` holds zeros, with a row for each of the LP and one more. It gets their rows of the inverse, as columns.
    """
    start, position, value = lp.columns
    count, m, n, used = len(columns), len(lp.head), len(start) - 1, lp.lists[0]
    _inverse_rows(lp, columns, inverse, used)
    for k in range(count):
        gains[0, k] = gains[1, k] = _LEAST_RATE
    for j in range(n + m):
        if lp.side[j] == BASIC or lp.lower[j] == lp.upper[j] or (j >= n and not used[j - n]):
            continue
        alpha = inverse[m if j < n else j - n]
        if j < n:
            for k in range(count):
                alpha[k] = 0.0
            for at in range(start[j], start[j + 1]):
                if used[position[at]]:
                    _add(alpha, value[at], inverse[position[at]])
        cheapness, sign, free = 1 / max(abs(lp.reduced[j]), 1e-30), float(lp.side[j]), lp.side[j] == FREE
        for k in range(count):
            rate, slope = abs(alpha[k]) * cheapness if abs(alpha[k]) > LEAST_PIVOT else 0.0, sign * alpha[k]
            gains[0, k] = max(gains[0, k], rate if free | (slope > 0) else 0.0)
            gains[1, k] = max(gains[1, k], rate if free | (slope < 0) else 0.0)
    for k in range(count):
        fraction, basic = lp.x[columns[k]] % 1.0, lp.side[columns[k]] == BASIC
        gains[0, k], gains[1, k] = basic * fraction / gains[0, k], basic * (1 - fraction) / gains[1, k]


@subroutine
def _inverse_rows(lp: Lp, columns: Ints, inverse: Floats, used: Ints) -> None:
    """`backward` on all at once, which lets the processor work on several in a step. `used` marks the nonzero rows."""
    start, position, value, row, reciprocal = lp.etas
    for i in range(len(lp.head)):
        used[i] = 0
        for k in range(len(columns) if lp.head[i] < len(lp.side) - len(lp.head) else 0):
            if lp.head[i] == columns[k]:
                inverse[i, k], used[i] = 1.0, 1
    for eta in range(lp.counts[ETAS] - 1, -1, -1):
        total = inverse[row[eta]]
        for at in range(start[eta], start[eta + 1]):
            if used[position[at]]:
                _add(total, -value[at], inverse[position[at]])
                used[row[eta]] = 1
        for k in range(len(total)):
            total[k] *= reciprocal[eta]


@subroutine
def _add(total: Floats, times: float, terms: Floats) -> None:
    for k in range(len(total)):
        total[k] += times * terms[k]


@brief_kernel
def bound_of_duals(lp: Lp, negligible: float) -> float:
    return lagrangian_bound(lp, lp.duals, 1.0, negligible, lp.reduced)[0]


@brief_kernel
def bound_of_branch(lp: Lp, column: int, whole: float, price: float) -> float:
    """The bound from multipliers under which a basic variable has the reduced cost `price`.

    If that is positive, the variable is taken to be at least `whole`, and otherwise at most.
    """
    lower, upper, duals = lp.lower[column], lp.upper[column], lp.work[VALUE][: len(lp.head)]
    for i in range(len(duals)):
        duals[i] = lp.head[i] == column
    backward(lp.etas, lp.counts[ETAS], duals)
    for i in range(len(duals)):
        duals[i] = lp.duals[i] - price * duals[i]
    lp.lower[column], lp.upper[column] = (whole, upper) if price > 0 else (lower, whole)
    bound = lagrangian_bound(lp, duals, 1.0, 0.0, lp.work[SHIFTED])[0]
    lp.lower[column], lp.upper[column] = lower, upper
    return bound
