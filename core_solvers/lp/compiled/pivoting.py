"""The steps of the dual simplex method.

See Koberstein, "The dual simplex method, techniques for a fast and stable implementation".
"""

import math

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import subroutine
from core_solvers.lp.compiled.factor import ZERO, Lines, add_column, append, backward, forward
from core_solvers.lp.compiled.state import (
    ALPHA,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    CEILING,
    CLOCK,
    COLUMN,
    CUTOFF,
    ETAS,
    FAILED,
    FLIPS,
    FLOOR,
    FREE,
    INFEASIBLE,
    LIMIT,
    MOST_UPDATES,
    OPTIMAL,
    PIVOTS,
    UPDATES,
    VALUE,
    WEIGHT,
    Lp,
)

LEAST_PIVOT = 1e-9


@subroutine
def pivot(lp: Lp, slack: float, room: float, last: int, steepest: bool) -> int:
    """Pivot from a dual feasible basis until the objective has risen by `room`, or the pivots number `last`.

    A reduced cost may have the wrong sign by `slack`. `FAILED` asks for a new factorisation. After `INFEASIBLE`,
    `duals` holds the row of the inverse that shows it.
    """
    m, counts, etas, head, side, x, reduced = len(lp.head), lp.counts, lp.etas, lp.head, lp.side, lp.x, lp.reduced
    alpha, column, flips, row = lp.work[ALPHA], lp.work[COLUMN][:m], lp.work[FLIPS][:m], lp.duals
    value, floor, ceiling, weight = lp.work[VALUE][:m], lp.work[FLOOR], lp.work[CEILING], lp.work[WEIGHT]
    touched, listed = lp.lists[0], lp.lists[1]
    while True:
        r, count = _leaving_row(value, floor, ceiling, weight), counts[ETAS]
        if r < 0:
            return OPTIMAL
        if room <= 0 or counts[PIVOTS] >= last:
            return CUTOFF if room <= 0 else LIMIT
        leaving, rises = ZERO + head[r], value[r] < floor[r]
        target = lp.lower[leaving] if rises else lp.upper[leaving]
        for i in range(m):
            row[i] = 0.0
        row[r] = 1.0 if rises else -1.0
        backward(etas, count, row)
        size = _tableau_row(lp.rows, row, len(x) - m, alpha, touched)

        gap = abs(value[r] - target)
        q, first, end = _ratio_test(lp, size, gap - lp.tolerance[leaving], slack)
        expected = abs(alpha[q]) if q >= 0 else 0.0
        step = max(0.0, -reduced[q] / alpha[q]) if q >= 0 else 0.0
        for k in range(size):
            reduced[touched[k]] += step * alpha[touched[k]]
            alpha[touched[k]] = 0.0
        if q < 0:
            return INFEASIBLE
        room -= step * gap
        if first < end:
            for k in range(first, end):
                j = ZERO + listed[k]
                other = lp.upper[j] if side[j] == AT_LOWER else lp.lower[j]
                add_column(lp.columns, j, x[j] - other, flips)
                room -= reduced[j] * (other - x[j])
                x[j], side[j] = other, -side[j]
            forward(etas, ZERO, count, flips)
            for i in range(m):
                value[i], flips[i] = value[i] + flips[i], 0.0

        add_column(lp.columns, q, 1.0, column)
        forward(etas, ZERO, count, column)
        move, inverse = (value[r] - target) / column[r], 1 / column[r]
        if steepest:  # Forrest and Goldfarb, "Steepest-edge simplex algorithms for linear programming"
            norm, twice = 0.0, 2.0 if rises else -2.0
            for i in range(m):
                norm += row[i] * row[i]
            forward(etas, ZERO, count, row)
            for i in range(m):
                ratio = column[i] * inverse
                weight[i] = max(weight[i] + ratio * (ratio * norm - twice * row[i]), 1e-4)
        else:  # Devex
            norm = weight[r]
            for i in range(m):
                weight[i] = max(weight[i], norm * (column[i] * inverse) * (column[i] * inverse))
        for i in range(m):
            value[i] -= move * column[i]
        x[leaving], side[leaving] = target, AT_LOWER if rises else AT_UPPER
        head[r], side[q], reduced[q], value[r] = q, BASIC, 0.0, x[q] + move
        floor[r], ceiling[r] = lp.lower[q] - lp.tolerance[q], lp.upper[q] + lp.tolerance[q]
        weight[r] = max(norm * inverse * inverse, 1e-4 if steepest else 1.0)

        for kind in range(len(counts)):
            counts[kind] += 1
        lp.stamps[count + 1] = counts[CLOCK]
        accurate = abs(abs(column[r]) - expected) <= 1e-7 * expected
        if not append(etas, count, column, r) or not accurate or counts[UPDATES] >= MOST_UPDATES:
            return FAILED


@subroutine
def _leaving_row(value: Floats, floor: Floats, ceiling: Floats, weight: Floats) -> int:
    r, worst = ZERO - 1, 0.0
    for i in range(len(value)):
        excess = max(floor[i] - value[i], value[i] - ceiling[i])
        if excess > 0 and excess * excess > worst * weight[i]:
            r, worst = i, excess * excess / weight[i]
    return r


@subroutine
def _tableau_row(rows: Lines, row: Floats, n: int, alpha: Floats, touched: Ints) -> int:
    """Put `row @ [W, I]` in `alpha`, which holds zeros, list its entries in `touched`, and return their number."""
    size = ZERO
    for i in range(len(row)):
        factor = row[i]
        if abs(factor) > 1e-13:
            alpha[n + i], touched[size] = factor, n + i
            size += 1
            for at in range(rows.start[i], rows.start[i + 1]):
                j = rows.position[at]
                touched[size] = j
                size += alpha[j] == 0.0
                total = alpha[j] + factor * rows.value[at]
                alpha[j] = total if total != 0.0 else 1e-100  # still listed
    return size


@subroutine
def _ratio_test(lp: Lp, size: int, gap: float, slack: float) -> tuple[int, int, int]:
    """The entering variable or -1, and the span of the second list that holds the variables to flip.

    Harris's test finds the next group of near ties. If a gap remains even with all of them at their other bounds, they
    are flipped. Otherwise the one with the largest pivot enters.
    """
    side, lower, upper, reduced, alpha = lp.side, lp.lower, lp.upper, lp.reduced, lp.work[ALPHA]
    touched, listed, count = lp.lists[0], lp.lists[1], ZERO
    for k in range(size):
        j = touched[k]
        slope = abs(alpha[j]) if side[j] == FREE else -side[j] * alpha[j]
        listed[count] = j
        count += (slope > LEAST_PIVOT) & (lower[j] < upper[j])
    end = count
    while count:
        longest = math.inf
        for k in range(count):
            j = listed[k]
            if abs(reduced[j]) + slack < longest * abs(alpha[j]):
                longest = (abs(reduced[j]) + slack) / abs(alpha[j])
        q, largest, left = ZERO - 1, 0.0, count
        for k in range(count - 1, -1, -1):
            j = listed[k]
            if abs(reduced[j]) <= longest * abs(alpha[j]) * (1 + 1e-15):
                gap -= abs(alpha[j]) * ((upper[j] - lp.x[j]) if alpha[j] < 0 else (lp.x[j] - lower[j]))
                left -= 1
                listed[k], listed[left] = listed[left], j
                if abs(alpha[j]) > largest:
                    q, largest = ZERO + j, abs(alpha[j])
        if q < 0 or not gap > 0:
            return q, count, end
        count = left
    return ZERO - 1, end, end
