"""Rows that ask for enough capacity to be switched on, and their roundings.

The units' hulls let 4.6 large plants meet a peak. The sum of an hour's demand and reserve, with each unit's output
replaced by its limit, is a knapsack over the switches, and rounding it asks for the fifth. Solvers seldom find that
sum, since it takes a row from every unit.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, INTEGRALITY
from decomp.models.decomposition import Decomposition
from ip.rows import Inequalities

_LEAST_LIMITS = 3  # that ask for the same sum of coupling rows
_LEAST_FRACTION = 0.01  # of a side over its divisor; nearer a whole number, rounding errors would decide
_LEAST_DEPTH = 1e-4  # the distance by which a rounding must cut off the point
_DIVISORS = 8
_HUGE = 1e12
_FAR = 0.5, 0.999, 2.0  # a variable counts from its upper bound once it is this far along its range


def with_inequalities(problem: Problem, rows: Inequalities) -> Problem:
    return problem.with_rows(rows.matrix, np.full(len(rows), -np.inf), rows.upper)


def capacity_rows(problem: Problem, blocks: Decomposition) -> Inequalities:
    """Each is a sum of the model's rows and bounds with weights of the right sign, so it holds whatever they mean."""
    needs, limits = (
        Inequalities.from_sides(problem.matrix[rows], problem.row_lower[rows], problem.row_upper[rows])
        for rows in (blocks.row_block < 0, blocks.row_block >= 0)
    )
    # A limit caps a sum of continuous variables, the outputs, by switches.
    outputs = sp.diags_array((~problem.integer).astype(float))
    limits = limits[((limits.matrix @ outputs < 0).sum(axis=1) == 0) & ((limits.matrix < 0).sum(axis=1) > 0)]
    capped = limits.matrix @ outputs
    room = limits.upper - limits.matrix.minimum(0) @ problem.upper.clip(max=_HUGE)

    # An output serves the longest row that it helps. It is held by the limit that caps most outputs, or is the lowest.
    served = _best_rows(-needs.matrix @ outputs, -np.diff(needs.matrix.indptr), np.zeros(len(needs)))
    held = _best_rows(capped, -(capped.sign() @ (served.sum(axis=0) > 0)), room)
    weights = _common_rows(capped[np.diff(held.indptr) > 0] @ served.T)
    sums = weights @ needs.matrix
    times = _greatest_products(-sums, held)
    matrix, upper = sums + times @ limits.matrix, weights @ needs.upper + times @ limits.upper

    # What only makes a row harder to meet is left at its bound.
    idle = matrix.maximum(0) @ sp.diags_array(np.isfinite(problem.lower).astype(float))
    upper -= idle @ np.nan_to_num(problem.lower, neginf=0.0)
    return Inequalities((matrix - idle).tocsr(), upper + CANCELLATION * np.abs(upper))


def _best_rows(matrix: Sparse, rank: Floats | Ints, size: Floats) -> Sparse:
    """The inverse of one positive entry in each column: that of least `rank`, and then of least `size` over it."""
    entries = matrix.tocoo()
    row, column, value = (part[entries.data > 0] for part in (entries.row, entries.col, entries.data))
    order = np.lexsort((size[row] / value, rank[row], column))
    best = order[np.diff(column[order], prepend=-1) > 0]
    return sp.csr_array((1 / value[best], (row[best], column[best])), matrix.shape)


def _common_rows(matrix: Sparse) -> Sparse:
    """One of each row that occurs often, up to a factor, with entries that add up to their number."""
    matrix = matrix[np.diff(matrix.indptr) > 0]
    matrix = (sp.diags_array(np.diff(matrix.indptr) / matrix.sum(axis=1)) @ matrix).tocsr()
    keys = (matrix @ np.random.default_rng(0).random(matrix.shape[1])).round(9)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return matrix[first[counts >= _LEAST_LIMITS]]


def _greatest_products(sums: Sparse, held: Sparse) -> Sparse:
    """For each sum and limit, the least multiple of the limit that cancels all the outputs that it holds."""
    entries, by_column = sums.tocoo(), held.tocsc()
    kept = (entries.data > 0) & (np.diff(by_column.indptr) > 0)[entries.col]
    at = by_column.indptr[entries.col[kept]]
    pairs, pair = np.unique(entries.row[kept] * np.int64(held.shape[0]) + by_column.indices[at], return_inverse=True)
    times = np.zeros(len(pairs))
    np.maximum.at(times, pair, entries.data[kept] * by_column.data[at] * (1 + CANCELLATION))
    return sp.csr_array((times, np.divmod(pairs, max(held.shape[0], 1))), (sums.shape[0], held.shape[0]))


class _Rounding(NamedTuple):
    depth: float
    weights: Floats
    side: float


def roundings(rows: Inequalities, problem: Problem, x: Floats) -> Inequalities:
    """From each row, the mixed-integer rounding that cuts off `x` by most, if any does."""
    matrix, lower = -rows.matrix.copy(), np.full(len(rows), np.nan)
    for row, side in enumerate(-rows.upper):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, weights = matrix.indices[entries], matrix.data[entries]
        is_loose = problem.integer[columns] & (np.abs(x[columns] - np.rint(x[columns])) > INTEGRALITY)
        divisors = np.unique(np.abs(weights[is_loose]))[-_DIVISORS:]
        tried = (_rounded(problem, x, columns, weights, side, each, far) for each in divisors for far in _FAR)
        if (best := max(filter(None, tried), key=lambda each: each.depth, default=None)) is not None:
            matrix.data[entries], lower[row] = best.weights, best.side
    matrix.eliminate_zeros()
    return Inequalities(-matrix, -lower)[~np.isnan(lower)]


def _rounded(
    problem: Problem, x: Floats, columns: Ints, weights: Floats, side: float, divisor: float, far: float
) -> _Rounding | None:
    """Of `weights @ x >= side`. It is in the units of that row, so that the cut's price is like the row's."""
    lower, upper, integer, x = problem.lower[columns], problem.upper[columns], problem.integer[columns], x[columns]
    with np.errstate(invalid="ignore"):
        from_above = np.isinf(lower) | (x - lower >= np.where(integer, far, 0.5) * (upper - lower))
    if not np.isfinite(base := np.where(from_above, upper, lower)).all():
        return None
    sign, need = np.where(from_above, -1.0, 1.0), (side - weights @ base) / divisor
    noise = CANCELLATION * (abs(side) + np.abs(weights) @ np.abs(base)) / divisor
    if not _LEAST_FRACTION + noise < (fraction := (need := need - noise) % 1) < 1 - _LEAST_FRACTION:
        return None
    steps = sign * weights / divisor
    whole = fraction * np.floor(steps) + np.minimum(steps - np.floor(steps), fraction)
    cut = sign * divisor * np.where(integer, whole, steps.clip(0))
    side = divisor * fraction * math.ceil(need) + cut @ base
    depth = (side - cut @ x) / (np.linalg.norm(cut) or math.inf)
    return _Rounding(depth, cut, side) if depth > _LEAST_DEPTH else None
