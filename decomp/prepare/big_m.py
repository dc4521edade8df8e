"""Lowering big-M coefficients to what the rest of their row can reach. No whole solution is lost or gained."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, INTEGRALITY

_BIG = 1e3  # times the least entry; smaller coefficients harm nothing, and may be part of a structure
_ROUNDS = 4


def tightened(problem: Problem) -> Problem:
    matrix = problem.matrix
    row, column = np.repeat(np.arange(problem.num_rows), np.diff(matrix.indptr)), matrix.indices
    sign = np.where(np.isfinite(problem.row_upper), 1.0, -1.0)  # each row as "at most"
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    one_sided = np.isfinite(problem.row_upper) != np.isfinite(problem.row_lower)
    size = np.abs(matrix.data)
    if not (big := binary[column] & one_sided[row] & (size >= _BIG * size.min(initial=1.0))).any():
        return problem
    lower, upper = implied_box(problem)
    entry, side = matrix.data * sign[row], np.where(sign > 0, problem.row_upper, -problem.row_lower)
    most = np.maximum(entry * lower[column], entry * upper[column])
    with np.errstate(invalid="ignore"):
        excess = np.bincount(row, most, len(side)) - side  # by how much the row can be broken at all
        excess = excess + CANCELLATION * np.bincount(row, np.abs(most), len(side))
        new = np.exp2(np.ceil(np.log2(np.where(excess > 0, excess, np.inf))))[row]  # exact in sums
    big &= (lower < upper)[column] & (8 * new < np.abs(entry))
    if not big.any():
        return problem
    side -= np.bincount(row[big], np.maximum(entry - new, 0.0)[big], len(side))
    matrix = matrix.copy()
    matrix.data[big] = np.copysign(new[big], matrix.data[big])
    changed = np.bincount(row[big], minlength=len(side)) > 0
    relied_on = np.bincount(column[changed[row]], minlength=len(lower)) > 0
    return problem.replace(
        matrix=matrix,
        row_lower=np.where(changed & (sign < 0), -side, problem.row_lower),
        row_upper=np.where(changed & (sign > 0), side, problem.row_upper),
        lower=np.where(relied_on, lower, problem.lower),
        upper=np.where(relied_on, upper, problem.upper),
    )


def implied_box(problem: Problem) -> tuple[Floats, Floats]:
    """The bounds after a few rounds of propagation, each loosened by more than its rounding error."""
    lower, upper, column, count = problem.lower.copy(), problem.upper.copy(), problem.matrix.indices, problem.num_rows
    row = np.repeat(np.arange(count), np.diff(problem.matrix.indptr))
    for _ in range(_ROUNDS):
        for entry, side in (problem.matrix.data, problem.row_upper), (-problem.matrix.data, -problem.row_lower):
            least = np.where(entry > 0, lower[column], upper[column]) * entry
            endless = np.isinf(least)
            least[endless] = 0.0
            room = side - np.bincount(row, least, count)
            room = room + CANCELLATION * (np.abs(side) + np.bincount(row, np.abs(least), count))
            limit, alone = (room[row] + least) / entry, np.bincount(row, endless, count)[row] == endless
            whole = problem.integer[column]
            down, up = alone & (entry > 0), alone & (entry < 0)
            np.minimum.at(upper, column[down], np.where(whole, np.floor(limit + INTEGRALITY), limit)[down])
            np.maximum.at(lower, column[up], np.where(whole, np.ceil(limit - INTEGRALITY), limit)[up])
        if (lower > upper).any():  # infeasible, which is for a method to prove
            return problem.lower, problem.upper
    # A bound that has moved only a little is not worth imposing, and its noise could pass for a real number.
    with np.errstate(invalid="ignore"):
        moved = ~(8 * (upper - lower) >= problem.upper - problem.lower) & (upper - lower > 1e-6 * np.abs(upper))
    return np.where(moved, lower, problem.lower), np.where(moved, upper, problem.upper)
