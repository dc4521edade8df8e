"""Dynamic programs for knapsacks."""

import math
from typing import cast

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine

ZERO = cast(int, np.int64(0))  # passed as a literal, it would have the callee compiled a second time
_OPEN = 2  # an item that the dynamic program decides
_FEW = 16
_SMALL_TABLE = 3000  # cells; below this, reducing the problem costs more than it saves


@subroutine
def add_item(table: Floats, source: int, target: int, shift: int, count: int, cost: float) -> None:
    """One stretch of a stage. Unsigned indices spare the test for negative ones, so that the loop is vectorised."""
    without, within, out = np.uint64(source), np.uint64(source + shift), np.uint64(target)
    for t in range(np.uint64(max(count, 0))):
        keep, take = table[without + t], table[within + t] + cost
        table[out + t] = take if take < keep else keep


@subroutine
def critical_price(count: int, weight: Ints, cost: Floats, most: int, ratio: Floats) -> float:
    """The gain for each unit of weight of the item that the LP splits, if not all fit. `ratio` gets every item's."""
    for i in range(count):
        ratio[i] = -cost[i] / weight[i]
    too_low, price = 0.0, math.inf
    for i in range(count):
        if too_low < ratio[i] < price:
            load = 0
            for j in range(count):
                load += weight[j] if ratio[j] > ratio[i] else 0
            too_low, price = (ratio[i], price) if load > most else (too_low, ratio[i])
    return price


@subroutine
def pack(count: int, weight: Ints, cost: Floats, least: int, most: int, table: Floats, taken: Ints) -> float:
    """The least cost of a choice among the first `count` items with `least <= weight <= most`; `inf` if none.

    No weight is negative, and all costs are unless `least` is positive. An item whose LP reduced cost exceeds the gap
    keeps its LP value (Dembo and Hammer, "A reduction algorithm for knapsack problems"); a first pass over the few
    with the least reduced costs makes that gap small.
    """
    exact = least > 0  # otherwise a stage of the table holds the best cost of at most each load
    price, bound, margin, total = 0.0, 0.0, math.inf, 0
    for i in range(count):
        total, bound, taken[i] = total + weight[i], bound + cost[i], 1
    if not exact and total <= most:
        return bound
    if not exact and count > _FEW and count * min(most, total - most) > _SMALL_TABLE:
        price, bound, margin = critical_price(count, weight, cost, most, table), 0.0, 0.0
        for i in range(count):
            reduced = cost[i] + price * weight[i]
            bound += reduced if reduced < 0 else 0.0
            margin += abs(reduced)
        bound, margin = bound - price * most, margin * _FEW / (2 * count * count) + 1e-12 * price * total

    while True:
        value, room, total = 0.0, most, 0
        for i in range(count):
            reduced = cost[i] + price * weight[i]
            taken[i] = 1 if reduced < -margin else 0 if reduced > margin else _OPEN
            value += cost[i] if taken[i] == 1 else 0.0
            room -= weight[i] if taken[i] == 1 else 0
            total += weight[i] if taken[i] == _OPEN else 0
        room = min(room, total)
        if room < max(least, 0):
            return math.inf

        # Each stage covers only the loads that the earlier items reach and the later ones can complete.
        floor, width, left, row, top = least if exact else room, room + 1, total, 0, 0
        table[0] = 0.0
        for i in range(count):
            if taken[i] == _OPEN:
                w = weight[i]
                left -= w
                low, high = max(0, floor - left), min(room, top + w)
                beyond = math.inf if exact else table[row + top]
                for t in range(np.uint64(row + top + 1), np.uint64(row + high + 1)):
                    table[t] = beyond
                first = max(low, min(w, high + 1))
                add_item(table, row + low, row + width + low, ZERO, first - low, math.inf)
                add_item(table, row + first, row + width + first, -w, high + 1 - first, cost[i])
                row, top = row + width, high
        load = room
        for other in range(floor, room):
            if table[row + other] < table[row + load]:
                load = other
        value += table[row + load]
        if value - bound <= margin:
            break
        margin = value - bound + 1e-12 * abs(bound)

    for i in range(count - 1, -1, -1):
        if taken[i] == _OPEN and value < math.inf:
            load = min(load, total)
            taken[i] = 1 if table[row + load] < table[row - width + load] else 0
            row, load, total = row - width, load - taken[i] * weight[i], total - weight[i]
    return float(value)


@bare_kernel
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
        count = ZERO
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
