"""Dynamic programs for knapsacks."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import kernel


@kernel
def add_item(table: Floats, source: int, target: int, shift: int, count: int, cost: float) -> None:
    """One stretch of a stage. Unsigned indices spare the test for negative ones, so that the loop is vectorised."""
    without, within, out = np.uint64(source), np.uint64(source + shift), np.uint64(target)
    for t in range(np.uint64(max(count, 0))):
        keep, take = table[without + t], table[within + t] + cost
        table[out + t] = take if take < keep else keep


@kernel
def pack(count: int, weight: Ints, cost: Floats, least: int, most: int, table: Floats, taken: Ints) -> float:
    """The least cost of a choice among the first `count` items with `least <= weight <= most`; `inf` if none.

    Weights are positive. Each stage covers only the loads that the earlier items reach and the later ones can complete.
    """
    left = 0
    for i in range(count):
        left += weight[i]
    most = min(most, left)
    if most < max(least, 0):
        return math.inf
    exact = least > 0  # otherwise a stage holds the best cost of at most each load
    least = least if exact else most
    width, top = most + 1, 0
    table[0] = 0.0
    for i in range(count):
        w, row = weight[i], i * width
        left -= w
        low, high = max(0, least - left), min(most, top + w)
        beyond = math.inf if exact else table[row + top]
        for load in range(top + 1, high + 1):
            table[row + load] = beyond
        first = max(low, min(w, high + 1))
        add_item(table, row + low, row + width + low, np.int64(0), first - low, math.inf)
        add_item(table, row + first, row + width + first, -w, high + 1 - first, cost[i])
        top = high
    row, load = count * width, most
    for other in range(least, most):
        if table[row + other] < table[row + load]:
            load = other
    value = table[row + load]
    if value == math.inf:
        return value
    for i in range(count):
        left += weight[i]
    for i in range(count - 1, -1, -1):
        load = min(load, left)
        left -= weight[i]
        taken[i] = 1 if table[(i + 1) * width + load] < table[i * width + load] else 0
        load -= taken[i] * weight[i]
    return value


@kernel
def solve_all(
    start: Ints,
    column: Ints,
    weight: Ints,
    sides: Ints,
    box: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    x: Floats,
    values: Floats,
    pieces: Ints,
    piece_cost: Floats,
    table: Floats,
) -> None:
    """Solve knapsacks side by side. `box` has the rows lower, upper and rest, which is NaN without a switch."""
    piece_weight, piece_column, piece_step, taken = pieces[0], pieces[1], pieces[2], pieces[3]
    for k in range(len(start) - 1):
        least, most = sides[k, 0], sides[k, 1]
        on = off = 0.0
        for e in range(start[k], start[k + 1]):
            j, w = column[e], weight[e]
            low, high = max(lower[j], box[0, e]), min(upper[j], box[1, e])
            off += cost[j] * box[2, e] if lower[j] <= box[2, e] <= upper[j] else math.inf
            x[j] = low if w > 0 or (w == 0 and cost[j] >= 0) else high
            on += cost[j] * x[j] if low <= high else math.inf
            least -= w * int(x[j])
            most -= w * int(x[j])
        count = 0
        for e in range(start[k], start[k + 1]):
            j, w = column[e], abs(weight[e])
            sign = 1 if weight[e] > 0 else -1
            if w > 0 and (sign * cost[j] < 0 or least > 0):
                copies = min(int(min(upper[j], box[1, e]) - max(lower[j], box[0, e])), most // w)
                size = 1
                while copies > 0:  # sizes 1, 2, 4, ... and a remainder add up to any number of copies
                    size = min(size, copies)
                    piece_weight[count], piece_cost[count] = w * size, sign * size * cost[j]
                    piece_column[count], piece_step[count] = j, sign * size
                    count, copies, size = count + 1, copies - size, 2 * size
        if on < math.inf:
            on += pack(count, piece_weight, piece_cost, least, most, table, taken)
        values[k] = min(on, off)
        if on < off:
            for i in range(count):
                x[piece_column[i]] += taken[i] * piece_step[i]
        elif off < math.inf:
            for e in range(start[k], start[k + 1]):
                x[column[e]] = box[2, e]
