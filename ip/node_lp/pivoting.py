"""The dual simplex method on a dense tableau, and the check of its answers against the sparse data.

The variables are the columns followed by the row activities. `table[k, i]` is the rate at which the i-th basic
variable moves with the k-th nonbasic one. See Koberstein, "The dual simplex method, techniques for a fast and stable
implementation", for the ratio test.
"""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, brief_kernel

OPTIMAL, INFEASIBLE, CUTOFF, LIMIT = range(4)
LOWER, UPPER, VALUE, PRICE = range(4)  # the rows of `state`, which has a column for each variable
FEASIBLE = 1e-7
_FAR = 1e6  # stands in for a missing bound; `certify` does not believe in it
_ZERO = 1e-13
_LEAST_PIVOT = 1e-8
_DUAL_SLACK = 1e-10


@bare_kernel
def dual_simplex(
    table: Floats, order: Ints, state: Floats, work: Floats, ray: Floats, cutoff: float, limit: int
) -> tuple[int, int, float]:
    """Pivot from any basis, and return the status, the iterations and the objective.

    `order` lists the nonbasic variables, then the basic ones. `ray` gets the multipliers that prove infeasibility.
    """
    n, m = table.shape
    values, norms, column = work[0], work[1], work[2]
    listed, rooms, slopes, ratios = work[3], work[4], work[5], work[6]
    for i in range(m):
        values[i], norms[i] = 0.0, 1.0
    objective = 0.0
    for k in range(n):  # put each nonbasic variable on the bound that its price calls for
        j = order[k]
        price, lower, upper = state[PRICE, j], state[LOWER, j], state[UPPER, j]
        if price < -1e-9 and upper > _FAR + (lower if lower > 0 else 0.0):
            upper = state[UPPER, j] = _FAR + (lower if lower > 0 else 0.0)
        if price > 1e-9 and lower < (upper if upper < 0 else 0.0) - _FAR:
            lower = state[LOWER, j] = (upper if upper < 0 else 0.0) - _FAR
        high = price < -_DUAL_SLACK or (price <= _DUAL_SLACK and state[VALUE, j] >= upper)
        if abs(price) <= 1e-9 and abs(upper if high else lower) > _FAR:
            high, state[PRICE, j] = abs(upper) < abs(lower), 0.0
        value = upper if high else lower
        value = state[VALUE, j] = 0.0 if lower < -_FAR and upper > _FAR and state[PRICE, j] == 0 else value
        objective += state[PRICE, j] * value
        if value != 0 or lower < upper:
            movable = 1.0 if lower < upper else 0.0
            for i in range(m):
                values[i] += table[k, i] * value
                norms[i] += table[k, i] * table[k, i] * movable

    status, iterations = LIMIT, 0
    while iterations < limit:
        if objective >= cutoff:
            status = CUTOFF
            break
        row, steepest, gap = -1, 0.0, 0.0
        for i in range(m):
            below, above = state[LOWER, order[n + i]] - values[i], values[i] - state[UPPER, order[n + i]]
            excess = below if below > above else above
            if excess > FEASIBLE:
                merit = excess * excess / (norms[i] if norms[i] > 1 else 1.0)
                if merit > steepest:
                    row, steepest, gap = i, merit, below if below > above else -above
        if row < 0:
            status = OPTIMAL
            break
        leaving, sign, gap = order[n + row], 1.0 if gap > 0 else -1.0, abs(gap)

        count = 0
        for k in range(n):  # list the nonbasic variables that can close the gap
            j, slope = order[k], sign * table[k, row]
            room = slope * (state[UPPER if slope > 0 else LOWER, j] - state[VALUE, j])
            listed[count], rooms[count], slopes[count], ratios[count] = k, room, abs(slope), state[PRICE, j] / slope
            count += room > 0 and abs(slope) > _LEAST_PIVOT
        entering = -1
        while True:  # Harris's test finds the next group of ties, which is flipped whole if a gap remains even then
            reach = math.inf
            for at in range(count):
                if ratios[at] < reach:
                    loosened = ratios[at] + _DUAL_SLACK / slopes[at]
                    reach = loosened if loosened < reach else reach
            entering, largest, closes = -1, 0.0, 0.0
            for at in range(count):
                if ratios[at] <= reach:
                    closes += rooms[at]
                    if slopes[at] > largest:
                        entering, largest = int(listed[at]), slopes[at]
            if entering < 0 or not closes < gap - FEASIBLE:
                break
            gap -= closes
            for at in range(count - 1, -1, -1):
                if ratios[at] <= reach:
                    k, count = int(listed[at]), count - 1
                    j = order[k]
                    target = state[UPPER if sign * table[k, row] > 0 else LOWER, j]
                    move, state[VALUE, j] = target - state[VALUE, j], target
                    objective += state[PRICE, j] * move
                    for i in range(m):
                        values[i] += table[k, i] * move
                    listed[at], rooms[at], slopes[at], ratios[at] = (
                        listed[count],
                        rooms[count],
                        slopes[count],
                        ratios[count],
                    )
        if entering < 0:
            for k in range(n + m):
                ray[order[k]] = -sign * table[k, row] if k < n else 0.0
            ray[leaving], status = sign, INFEASIBLE
            break

        j, inverse = order[entering], 1 / table[entering, row]
        price = state[PRICE, j] if state[PRICE, j] * sign * inverse > 0 else 0.0
        move, movable = sign * gap * inverse, 1.0 if state[LOWER, leaving] < state[UPPER, leaving] else 0.0
        objective += price * move
        row_norm = 1.0 + movable * inverse * inverse
        for i in range(m):
            entry = table[entering, i]
            column[i] = entry if abs(entry) > _ZERO else 0.0
            values[i] += column[i] * move
            table[entering, i] = column[i] * inverse
            norms[i] += column[i] * column[i] * (movable * inverse * inverse - 1.0)
        for k in range(n):
            if k == entering or abs(table[k, row]) <= _ZERO:
                continue
            factor = table[k, row] * inverse
            state[PRICE, order[k]] -= factor * price
            if state[LOWER, order[k]] < state[UPPER, order[k]]:
                row_norm += factor * factor
                for i in range(m):
                    old = table[k, i]
                    new = table[k, i] = old - factor * column[i]
                    norms[i] += (new - old) * (new + old)
            else:
                for i in range(m):
                    table[k, i] -= factor * column[i]
            table[k, row] = -factor
        table[entering, row], norms[row], values[row] = inverse, row_norm, state[VALUE, j] + move
        state[VALUE, leaving] = state[LOWER if sign > 0 else UPPER, leaving]
        state[PRICE, leaving], state[PRICE, j] = price * inverse, 0.0
        order[entering], order[n + row] = leaving, j
        iterations += 1
    for i in range(m):
        state[VALUE, order[n + i]] = values[i]
    return status, iterations, objective


@brief_kernel
def certify(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    cost: Floats,
    box: Floats,
    state: Floats,
    sides: Floats,
    multipliers: Floats,
    reduced: Floats,
    check_rows: bool,
) -> tuple[float, float]:
    """The Lagrangian bound of the row multipliers, which holds however they were found, and the point's worst error.

    Leaves the reduced costs in `reduced`. As in any LP solver, a negligible one does not count on an open side.
    """
    n, bound, error, size = len(cost), 0.0, 0.0, 0.0
    for j in range(n):
        reduced[j] = cost[j]
    for i in range(len(starts) - 1):
        weight = multipliers[n + i]
        side = sides[0, i] if weight > 0 else sides[1, i]
        if weight != 0 and abs(side) < math.inf:
            bound, size = bound + weight * side, size + abs(weight * side)
            for k in range(starts[i], starts[i + 1]):
                reduced[np.uint32(columns[k])] -= weight * entries[k]
        if check_rows:
            activity = 0.0
            for k in range(starts[i], starts[i + 1]):
                activity += entries[k] * state[VALUE, np.uint32(columns[k])]
            excess = abs(activity - state[VALUE, n + i]) / (1.0 + abs(activity))
            error = error if excess <= error else excess
    for j in range(n):
        side = box[0, j] if reduced[j] > 0 else box[1, j]
        if abs(reduced[j]) <= 2e-9 * (1 + abs(cost[j])) and abs(side) > _FAR:
            bound, side, reduced[j] = bound + reduced[j] * state[VALUE, j], 0.0, 0.0
        bound, size = bound + reduced[j] * side, size + abs(reduced[j] * side)
    return bound - 1e-15 * size, error


@brief_kernel
def first_pivots(table: Floats, order: Ints, state: Floats, columns: Ints, unit: float, found: Floats) -> None:
    """What the first dual pivot adds to the objective if each basic one of `columns` is rounded down, or up."""
    n, m = table.shape
    for i in range(m):
        for at in range(len(columns)):
            if order[n + i] == columns[at]:
                down = up = 1e12
                for k in range(n):
                    j, rate = order[k], table[k, i]
                    if abs(rate) > _LEAST_PIVOT and state[LOWER, j] < state[UPPER, j]:
                        ratio = abs(state[PRICE, j] / rate)
                        raises = (rate > 0) == (state[VALUE, j] < state[UPPER, j])
                        up = ratio if raises and ratio < up else up
                        down = ratio if not raises and ratio < down else down
                fraction = state[VALUE, columns[at]] - np.floor(state[VALUE, columns[at]])
                found[0, at], found[1, at] = unit * down * fraction, unit * up * (1 - fraction)
