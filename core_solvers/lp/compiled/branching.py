"""Depth-first branch and bound, with propagation, on top of the compiled simplex method."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.jit import bare_kernel, subroutine
from core_solvers.lp.compiled.factor import Lines
from core_solvers.lp.compiled.simplex import DEVEX, NO_LIMIT, optimise
from core_solvers.lp.compiled.state import FAILED, OPTIMAL, Lp
from core_solvers.tolerances import FEASIBILITY, OPTIMALITY, ROUNDING

_PASSES = 5
_MOST_DEPTH = 200


class Tree(NamedTuple):
    """The room that searches of one problem share."""

    boxes: Floats  # of the open nodes: the lower bounds, then the upper ones. The first is the root's
    parents: Floats  # for each, its parent's bound and the variable that was split
    gains: Floats  # for each variable, the sum of the shares of the gap that its branches closed
    trials: Floats  # and their number
    priority: Floats
    best: Floats


def new_tree(lp: Lp) -> Tree:
    n = len(lp.side) - len(lp.head)
    priority = np.bincount(lp.rows.position, np.abs(lp.rows.value), n).astype(float)  # large items first
    boxes, parents = np.empty((_MOST_DEPTH, 2, len(lp.side))), np.empty((_MOST_DEPTH, 2))
    return Tree(boxes, parents, np.ones(n), np.ones(n), priority, np.zeros(n))


@bare_kernel
def propagate(rows: Lines, integer: Bools, lower: Floats, upper: Floats) -> bool:
    """Tighten the bounds of integer variables by what each row leaves them. False if a row cannot hold."""
    n = len(integer)
    for _ in range(_PASSES):
        changed = False
        for i in range(len(rows.start) - 1):
            least, most, widest = lower[n + i], upper[n + i], 0.0  # of the row's sum with its slack, which must be 0
            size = 0.0
            for at in range(rows.start[i], rows.start[i + 1]):
                a, j = rows.value[at], rows.position[at]
                if a != 0.0:
                    one, other = a * lower[j], a * upper[j]
                    least, most, widest = least + min(one, other), most + max(one, other), max(widest, abs(one - other))
                    size += (abs(one) if abs(one) < math.inf else 0.0) + (abs(other) if abs(other) < math.inf else 0.0)
            noise = FEASIBILITY + ROUNDING * size
            if least > noise or most < -noise:
                return False
            if widest <= min(-least, most):
                continue
            for at in range(rows.start[i], rows.start[i + 1]):
                a, j = rows.value[at], rows.position[at]
                if integer[j] and lower[j] < upper[j] and a != 0.0:
                    rise = (noise + (-least if a > 0 else most)) / abs(a)
                    fall = (noise + (most if a > 0 else -least)) / abs(a)
                    low, high = lower[j], upper[j]
                    if low + rise < high:
                        upper[j], changed = low + np.floor(rise), True
                    if high - fall > low:
                        lower[j], changed = high - np.floor(fall), True
                    if lower[j] > upper[j]:
                        return False
        if not changed:
            break
    return True


@bare_kernel
def search(lp: Lp, integer: Bools, cutoff: float, step: float, nodes: int, tree: Tree) -> tuple[float, bool, int]:
    """Look for points below `cutoff`, each `step` better than the last, within the first box of the tree.

    Returns the value of `tree.best` (`inf` if none was found), whether the search is complete, and the nodes left.
    """
    lower, upper, x, boxes, parents = lp.lower, lp.upper, lp.x, tree.boxes, tree.parents
    found, depth, chosen, parent = math.inf, 1, -1, -math.inf
    parents[0, 0], parents[0, 1] = parent, chosen
    while chosen >= 0 or depth:
        if chosen < 0:
            depth -= 1
            if parents[depth, 0] >= cutoff:
                continue
            parent, chosen = parents[depth, 0], int(parents[depth, 1])
            for j in range(len(x)):
                lower[j], upper[j] = boxes[depth, 0, j], boxes[depth, 1, j]
        nodes, value, bound = nodes - 1, math.inf, math.inf
        if propagate(lp.rows, integer, lower, upper):
            status, value, bound = optimise(lp, cutoff, NO_LIMIT, DEVEX)
            if status == FAILED or nodes < 0 or depth == len(boxes):
                return found, False, nodes
            bound = bound if status == OPTIMAL else math.inf
        if chosen >= 0:
            tree.gains[chosen] += 1.0 if bound >= cutoff else max(0.0, bound - parent) / (cutoff - parent)
            tree.trials[chosen] += 1.0
        chosen, parent = -1 if bound >= cutoff else _choose(lp, integer, tree), bound
        if chosen >= 0:
            _fix_by_reduced_costs(lp, integer, cutoff - bound)
            for j in range(len(x)):
                boxes[depth, 0, j], boxes[depth, 1, j] = lower[j], upper[j]
            boxes[depth, 1, chosen], lower[chosen] = np.floor(x[chosen]), np.floor(x[chosen]) + 1.0
            parents[depth, 0], parents[depth, 1] = bound, chosen
            depth += 1
        elif bound < cutoff:
            found, cutoff = value, value - step
            for j in range(len(tree.best)):
                tree.best[j] = x[j]
    return found, True, nodes


@subroutine
def _choose(lp: Lp, integer: Bools, tree: Tree) -> int:
    """The variable to split, or -1. A variable with a large coefficient must be all the nearer to a whole number."""
    chosen, score = -1, -1.0
    for j in range(len(integer)):
        if integer[j]:
            fraction = lp.x[j] - np.floor(lp.x[j])
            if min(fraction, 1 - fraction) > 10 * lp.tolerance[j] and lp.lower[j] < lp.x[j] < lp.upper[j]:
                merit = fraction * (1 - fraction) * tree.gains[j] / tree.trials[j] * tree.priority[j]
                if merit > score:
                    chosen, score = j, merit
    return chosen


@subroutine
def _fix_by_reduced_costs(lp: Lp, integer: Bools, room: float) -> None:
    lower, upper, reduced = lp.lower, lp.upper, lp.reduced
    for j in range(len(reduced)):
        if lower[j] < upper[j] and abs(reduced[j]) > OPTIMALITY:
            reach = room / abs(reduced[j]) + 1e-7
            if reach < upper[j] - lower[j] and reach < 1e9:
                whole = j < len(integer) and integer[j]
                reach = np.floor(reach) if whole else 1.01 * reach + 1e-3  # clear of the tolerances
                if reduced[j] > 0 and lp.x[j] == lower[j]:
                    upper[j] = lower[j] + reach
                elif reduced[j] < 0 and lp.x[j] == upper[j]:
                    lower[j] = upper[j] - reach
