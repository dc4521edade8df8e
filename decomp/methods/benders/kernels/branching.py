"""Depth-first branch and bound, with propagation, on top of the small simplex method."""

import math

from core_solvers.arrays import Bools, Floats
from core_solvers.jit import bare_kernel
from decomp.methods.benders.kernels.factor import Lines
from decomp.methods.benders.kernels.simplex import LOWER, REDUCED, UPPER, Lp, X, optimise

_PASSES = 5


@bare_kernel
def propagate(rows: Lines, integer: Bools, lower: Floats, upper: Floats) -> bool:
    """Tighten the bounds of integer variables by what each row leaves them. False if a row cannot hold."""
    n = len(integer)
    for _ in range(_PASSES):
        changed = False
        for i in range(len(rows.start) - 1):
            least, most, widest = lower[n + i], upper[n + i], 0.0  # of the row's sum with its slack, which must be 0
            for at in range(rows.start[i], rows.start[i + 1]):
                a, j = rows.value[at], rows.position[at]
                if a != 0.0:
                    one, other = a * lower[j], a * upper[j]
                    least, most, widest = least + min(one, other), most + max(one, other), max(widest, abs(one - other))
            if least > 1e-6 or most < -1e-6:
                return False
            if widest <= min(-least, most):
                continue
            for at in range(rows.start[i], rows.start[i + 1]):
                a, j = rows.value[at], rows.position[at]
                if integer[j] and lower[j] < upper[j] and a != 0.0:
                    rise = (1e-6 + (-least if a > 0 else most)) / abs(a)
                    fall = (1e-6 + (most if a > 0 else -least)) / abs(a)
                    low, high = lower[j], upper[j]
                    if low + rise < high:
                        upper[j], changed = low + float(int(rise)), True
                    if high - fall > low:
                        lower[j], changed = high - float(int(fall)), True
                    if lower[j] > upper[j]:
                        return False
        if not changed:
            break
    return True


@bare_kernel
def search(
    lp: Lp, integer: Bools, cutoff: float, step: float, nodes: int, best: Floats, stack: Floats, gains: Floats
) -> tuple[float, bool, int]:
    """Look for points below `cutoff`, each `step` better than the last, within the bounds in `stack[0]`.

    Returns the value of `best` (`inf` if none was found), whether the search is complete, and the nodes left.
    A row of `stack` is an open node: its lower bounds, its upper bounds, and its parent's bound.
    `gains` has three rows: the shares of the gap that a variable's branches closed, their number, and its priority.
    """
    numbers, size = lp.numbers, len(lp.side)
    lower, upper, x, reduced = numbers[LOWER], numbers[UPPER], numbers[X], numbers[REDUCED]
    found, depth, chosen, parent = math.inf, 1, -1, -math.inf
    while True:
        if chosen < 0:
            if depth == 0:
                break
            depth -= 1
            parent = stack[depth, 2 * size]
            if parent >= cutoff:
                continue
            chosen = int(stack[depth, 2 * size + 1])
            for j in range(size):
                lower[j], upper[j] = stack[depth, j], stack[depth, size + j]
        nodes -= 1
        value, bound = optimise(lp) if propagate(lp.rows, integer, lower, upper) else (math.inf, math.inf)
        if math.isnan(value) or nodes < 0 or depth == len(stack):
            return found, False, nodes
        if chosen >= 0:
            gains[0, chosen] += 1.0 if value >= cutoff else max(0.0, value - parent) / (cutoff - parent)
            gains[1, chosen] += 1.0
        chosen, score, parent = -1, -1.0, bound
        if value == math.inf or bound >= cutoff:
            continue
        for j in range(size):
            whole = j < len(integer) and integer[j]
            fraction = x[j] - float(math.floor(x[j])) if whole else 0.0
            if 1e-7 < fraction < 1 - 1e-7:
                merit = fraction * (1 - fraction) * gains[0, j] / gains[1, j] * gains[2, j]
                if merit > score:
                    chosen, score = j, merit
            elif lower[j] < upper[j] and abs(reduced[j]) > 1e-7:  # its reduced cost limits how far it can move
                reach = (cutoff - bound) / abs(reduced[j]) + 1e-7
                if reach < upper[j] - lower[j] and reach < 1e9:
                    reach = float(int(reach)) if whole else 1.01 * reach + 1e-3  # clear of the tolerances
                    if reduced[j] > 0 and lower[j] > -math.inf:
                        upper[j] = lower[j] + reach
                    elif reduced[j] < 0 and upper[j] < math.inf:
                        lower[j] = upper[j] - reach
        if chosen < 0:
            found, cutoff = value, value - step
            for j in range(len(best)):
                best[j] = x[j]
            continue
        for j in range(size):
            stack[depth, j], stack[depth, size + j] = lower[j], upper[j]
        down = float(math.floor(x[chosen]))
        stack[depth, size + chosen], stack[depth, 2 * size], stack[depth, 2 * size + 1] = down, bound, chosen
        lower[chosen] = down + 1.0
        depth += 1
    return found, True, nodes
