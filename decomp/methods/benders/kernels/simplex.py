"""A dual simplex method for runs of small LPs, each starting from a basis of its own.

It minimises `cost @ x` subject to `[W, I] @ x = 0` and bounds. It takes few precautions; instead every answer is
checked against the data, and the caller hands what fails to HiGHS.
"""

import math
from typing import NamedTuple

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine
from decomp.methods.benders.kernels.factor import ZERO, Etas, Lines, append, backward, factorise, forward

BASIC, AT_LOWER, AT_UPPER, FREE = 0, 1, -1, 2
_PRIMAL = 1e-8
_PIVOT = 1e-9
_FAR = 1e7  # stands in for a missing bound until the basis is dual feasible
_UPDATES = 60  # pivots between factorisations


class Lp(NamedTuple):
    columns: Lines  # of W
    rows: Lines
    etas: Etas
    side: Ints  # of each variable: the basis
    head: Ints  # the basic variable of each row
    numbers: Floats  # a row for each of the names below
    scratch: Ints
    counts: Ints  # of etas, and of all pivots so far


COST, LOWER, UPPER, X, REDUCED, DUALS, _ALPHA, _COLUMN, _WEIGHT, _VALUE, _FLOOR, _CEILING, _SHIFTED = range(13)
NUMBER_ROWS = 13


@subroutine
def _price(columns: Lines, duals: Floats, cost: Floats, scale: float, reduced: Floats) -> None:
    n = len(reduced) - len(duals)
    for j in range(n):
        total = scale * cost[j]
        for at in range(columns.start[j], columns.start[j + 1]):
            total -= columns.value[at] * duals[columns.position[at]]
        reduced[j] = total
    for i in range(len(duals)):
        reduced[n + i] = scale * cost[n + i] - duals[i]


@subroutine
def _pivot(lp: Lp, count: int, tolerance: float) -> int:
    """Pivot until the basis is feasible (-1), must be factorised again (-2), or has a row that cannot be mended."""
    columns, rows, etas, side, head, numbers, scratch, counts = lp
    m, n = len(head), len(side) - len(head)
    lower, upper, x, reduced, alpha = numbers[LOWER], numbers[UPPER], numbers[X], numbers[REDUCED], numbers[_ALPHA]
    row, column, weight = numbers[DUALS][:m], numbers[_COLUMN][:m], numbers[_WEIGHT]
    value, floor, ceiling, touched, eligible = (
        numbers[_VALUE],
        numbers[_FLOOR],
        numbers[_CEILING],
        scratch[0],
        scratch[1],
    )
    for _ in range(_UPDATES):
        r, worst = ZERO - 1, 0.0
        for i in range(m):
            excess = max(floor[i] - value[i], value[i] - ceiling[i])
            if excess > _PRIMAL and excess * excess > worst * weight[i]:
                r, worst = i, excess * excess / weight[i]
        if r < 0:
            return -1
        sign = 1.0 if value[r] < floor[r] else -1.0
        for i in range(m):
            row[i] = 0.0
        row[r] = sign
        backward(etas, count, row)
        size = 0
        for i in range(m):
            if abs(row[i]) > 1e-13:
                alpha[n + i], touched[size] = row[i], n + i
                size += 1
                for at in range(rows.start[i], rows.start[i + 1]):
                    j = rows.position[at]
                    touched[size] = j
                    size += alpha[j] == 0.0
                    total = alpha[j] + row[i] * rows.value[at]
                    alpha[j] = total if total != 0.0 else 1e-100  # still listed

        # Harris's ratio test: the largest pivot among those that a tolerance on the reduced costs allows.
        longest, candidates = math.inf, 0
        for k in range(size):
            j = touched[k]
            slope = abs(alpha[j]) if side[j] == FREE else -side[j] * alpha[j]
            if slope > _PIVOT and lower[j] < upper[j]:
                longest = min(longest, (abs(reduced[j]) + tolerance) / slope)
                eligible[candidates] = j
                candidates += 1
        q, largest, step = -1, 0.0, 0.0
        for k in range(candidates):
            j = eligible[k]
            if abs(alpha[j]) > largest and abs(reduced[j]) <= longest * abs(alpha[j]):
                q, largest, step = j, abs(alpha[j]), max(0.0, -reduced[j] / alpha[j])
        for k in range(size):
            j = touched[k]
            reduced[j] += step * alpha[j]
            alpha[j] = 0.0
        if q < 0:
            return r

        if q >= n:
            column[q - n] = 1.0
        else:
            for at in range(columns.start[q], columns.start[q + 1]):
                column[columns.position[at]] = columns.value[at]
        forward(etas, ZERO, count, column)
        leaving = head[r]
        x[leaving], side[leaving] = (floor[r], AT_LOWER) if sign > 0 else (ceiling[r], AT_UPPER)
        move, scale = (value[r] - x[leaving]) / column[r], weight[r] / (column[r] * column[r])
        for i in range(m):
            value[i] -= move * column[i]
            weight[i] = max(weight[i], scale * column[i] * column[i])  # Devex
        head[r], side[q], reduced[q], weight[r] = q, BASIC, 0.0, max(scale, 1.0)
        value[r], floor[r], ceiling[r] = x[q] + move, lower[q], upper[q]
        accurate = abs(abs(column[r]) - largest) <= 1e-7 * largest
        if not append(etas, count, column, r) or not accurate:
            break
        count += 1
        counts[0], counts[1] = count, counts[1] + 1
    return -2


@subroutine
def optimise(lp: Lp) -> tuple[float, float]:
    """Solve from the basis in `side`. Returns the value, and the bound that the row `DUALS` proves.

    For an infeasible LP these are `inf` and the positive bound at zero cost; after a failure, NaN.
    """
    columns, rows, etas, side, head, numbers, scratch, counts = lp
    m, n = len(head), len(side) - len(head)
    cost, lower, upper, x = numbers[COST], numbers[LOWER], numbers[UPPER], numbers[X]
    reduced, duals, work, value = (
        numbers[REDUCED][: n + m],
        numbers[DUALS][:m],
        numbers[_COLUMN][:m],
        numbers[_VALUE][:m],
    )
    shifted, dearest = numbers[_SHIFTED], 0.0
    for j in range(n + m):
        shifted[j], dearest = cost[j], max(dearest, abs(cost[j]))
    tolerance, failures = 1e-10 * min(dearest, 1.0) + 1e-14 * dearest, 0
    nudge = 1000 * tolerance if dearest else 1e-7
    for _ in range(10 + (n + m) // 8):
        count = factorise(columns, rows, etas, side, head, work, scratch)
        if count < 0:
            for j in range(n + m):
                side[j] = AT_LOWER if j < n else BASIC
            failures += 1
            if failures > 2:
                break
            continue
        for i in range(m):
            duals[i], value[i] = shifted[head[i]], 0.0
            numbers[_FLOOR][i], numbers[_CEILING][i], numbers[_WEIGHT][i] = lower[head[i]], upper[head[i]], 1.0
        backward(etas, count, duals)
        _price(columns, duals, shifted, 1.0, reduced)
        for j in range(n + m):
            if side[j] == BASIC:
                continue
            if abs(reduced[j]) > max(nudge, 10 * tolerance):
                side[j] = AT_LOWER if reduced[j] > 0 else AT_UPPER
            elif side[j] != AT_UPPER or upper[j] == math.inf:
                side[j] = AT_LOWER if lower[j] > -math.inf else AT_UPPER if upper[j] < math.inf else FREE
            if abs(reduced[j]) < nudge and side[j] != FREE:  # ties in the ratio test would stall the method
                shift = side[j] * nudge * (1 + (j * 40503 & 1023) / 1024) - reduced[j]
                reduced[j], shifted[j] = reduced[j] + shift, shifted[j] + shift
            x[j] = 0.0 if side[j] == FREE else lower[j] if side[j] == AT_LOWER else upper[j]
            if x[j] != 0.0:
                if abs(x[j]) == math.inf:
                    x[j] = -side[j] * _FAR
                if j >= n:
                    value[j - n] -= x[j]
                else:
                    for at in range(columns.start[j], columns.start[j + 1]):
                        value[columns.position[at]] -= columns.value[at] * x[j]
        forward(etas, ZERO, count, value)

        counts[0] = count
        outcome = _pivot(lp, count, tolerance)
        if outcome == -2:
            continue
        feasible = outcome == -1
        for i in range(m):
            duals[i], x[head[i]] = cost[head[i]] if feasible else -duals[i], value[i]
        if feasible:
            backward(etas, counts[0], duals)

        # Nothing above is trusted: the duals must prove the bound, and the point must satisfy the rows.
        _price(columns, duals, cost, 1.0 if feasible else 0.0, reduced)
        bound = objective = size = 0.0
        for j in range(n + m):
            end = lower[j] if reduced[j] > 0 else upper[j]
            if abs(end) < math.inf or abs(reduced[j]) > (100 * tolerance if feasible else 1e-11):
                bound += reduced[j] * end
                size += abs(reduced[j] * end) if abs(end) < math.inf else 0.0
            if x[j] != 0.0:
                objective += cost[j] * x[j]
                if abs(x[j]) == _FAR and lower[j] < x[j] < upper[j] and feasible:
                    bound = -math.inf
                if j >= n:
                    work[j - n] += x[j]
                else:
                    for at in range(columns.start[j], columns.start[j + 1]):
                        work[columns.position[at]] += columns.value[at] * x[j]
        residual = 0.0
        for i in range(m):
            residual += abs(work[i]) / max(1.0, abs(x[n + i]))
            work[i] = 0.0
        if feasible and residual <= 10 * _PRIMAL and abs(objective - bound) <= 1e-10 * size + 100 * tolerance:
            return objective, bound
        if not feasible and bound > 100 * _PRIMAL + 1e-11 * size:
            return math.inf, bound
        failures, nudge = failures + 1, 0.0
        if failures > 2:
            break
        for j in range(n + m):
            shifted[j] = cost[j]
    return math.nan, math.nan


class Members(NamedTuple):
    """The arrays of a `Family`, with the places in a member's numbers of the entries of W and of the links."""

    data: Floats  # overwritten with each member's numbers
    slots: Ints
    values: Floats
    by_column: Ints  # empty if W is the same for all
    by_row: Ints
    link_slots: Ints
    link_rows: Ints
    link_columns: Ints


@bare_kernel
def solve_members(lp: Lp, members: Members, first: int, x: Floats, bases: Ints, cuts: Floats, points: Floats) -> None:
    """Solve a member for each row of `bases`. A row of `cuts` gets its value, bound and slope by the links.

    A member starts from its own last basis (a row of zeros if there is none) or from the previous member's. The first
    is better after a small move of `x`, the second after a large one, so both are tried now and then.
    """
    data, slots, values, by_column, by_row, link_slots, link_rows, link_columns = members
    side, numbers = lp.side, lp.numbers
    m, n = len(lp.head), len(side) - len(lp.head)
    cost, lower, upper, duals = numbers[COST], numbers[LOWER], numbers[UPPER], numbers[DUALS]
    own_pivots = other_pivots = 0.0
    for s in range(len(bases)):
        for k in range(len(slots)):
            data[slots[k]] = values[first + s, k]
        for k in range(len(by_column)):
            lp.columns.value[k], lp.rows.value[k] = data[by_column[k]], data[by_row[k]]
        for j in range(n):
            cost[j], lower[j], upper[j] = data[j], data[n + j], data[2 * n + m + j]
        for i in range(m):
            lower[n + i], upper[n + i] = -data[3 * n + m + i], -data[2 * n + i]
        for k in range(len(link_slots)):
            shift = data[link_slots[k]] * x[link_columns[k]]
            lower[n + link_rows[k]] += shift
            upper[n + link_rows[k]] += shift
        known = crossed = False
        for j in range(n + m):
            known |= bases[s, j] != BASIC
            crossed |= lower[j] > upper[j]
        own = known and (s % 2 == 0 if s < 4 else (own_pivots <= other_pivots) != (s % 32 == 0))
        for j in range(n + m if own else 0):
            side[j] = bases[s, j]
        cuts[s, 0], cuts[s, 1] = (math.nan, math.nan) if crossed else optimise(lp)
        if own:
            own_pivots = 0.75 * own_pivots + lp.counts[1]
        else:
            other_pivots = 0.75 * other_pivots + lp.counts[1]
        lp.counts[1] = 0
        for j in range(n + m):
            bases[s, j] = side[j]
        for k in range(len(link_slots)):
            cuts[s, 2 + link_columns[k]] -= duals[link_rows[k]] * data[link_slots[k]]
        for j in range(points.shape[1]):
            points[s, j] = numbers[X][j]
