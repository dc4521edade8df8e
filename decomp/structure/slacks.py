"""Continuous variables that only take up the slack of one row over integer variables."""

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.problem import Problem
from decomp.structure.graph import owners

_MOST_VALUES = 64  # a slack with more is better left continuous


def with_plain_slacks(problem: Problem) -> Problem:
    """Each such slack gets the bounds that its row can need, and is integer if the row leaves it whole values only.

    Whatever values the integer variables take, a best value of each slack remains. So the optimum stays, and
    overtime or an unserved job no longer hides a knapsack or an assignment row.
    """
    matrix, integer = problem.matrix, problem.integer
    row, column, count = owners(matrix), matrix.indices, problem.num_rows
    loose = ~integer[column] & (problem.lower < problem.upper)[column]
    alone = (np.bincount(column)[column] == 1) & (np.bincount(row, loose, count)[row] == 1)
    if not (own := loose & alone & (np.diff(matrix.indptr)[row] > 1)).any():
        return problem
    rows, slacks, unit = row[own], column[own], np.ones(count)
    unit[rows] = matrix.data[own]
    entries = matrix.data / unit[row]
    ends = entries * problem.lower[column], entries * problem.upper[column]
    least, most = (np.bincount(row[~own], end[~own], count)[rows] for end in (np.minimum(*ends), np.maximum(*ends)))
    low, high = np.sort([problem.row_lower / unit, problem.row_upper / unit], axis=0)[:, rows]
    cost, lower, upper = problem.cost[slacks], problem.lower[slacks], problem.upper[slacks]
    # A slack that costs something goes no further than its row can force it.
    with np.errstate(invalid="ignore"):
        forced_up, forced_down = np.where(low > -np.inf, low - least, low), np.where(high < np.inf, high - most, high)
    new_upper = np.where((cost >= 0) & (lower > -np.inf), np.clip(forced_up, lower, upper), upper)
    new_lower = np.where((cost < 0) & (upper < np.inf), np.clip(forced_down, lower, upper), lower)
    terms = np.where(integer[column] | own, entries, ends[0])
    whole = (np.bincount(row, ~_is_whole(terms), count)[rows] == 0) & (new_upper - new_lower <= _MOST_VALUES)
    whole &= _is_whole(np.array([low, high, new_lower, new_upper])).all(axis=0)
    lower, upper, integer = problem.lower.copy(), problem.upper.copy(), integer.copy()
    lower[slacks], upper[slacks] = np.where(whole, np.rint([new_lower, new_upper]), [new_lower, new_upper])
    integer[slacks] = whole
    return problem.replace(lower=lower, upper=upper, integer=integer)


def _is_whole(values: Floats) -> Bools:
    finite = np.where(np.isinf(values), 0.0, values)
    whole: Bools = np.abs(finite - np.rint(finite)) <= np.minimum(1e-14 * np.abs(finite), 1e-9)
    return whole
