"""Variables that only name a long sum, such as a load or a total cost. They hide the rows that the sum stands in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.problem import Problem
from core_solvers.tolerances import ROUNDING
from decomp.structure.graph import along, marked, owners

_LEAST_TERMS = 8
_MOST_ROUNDS = 3  # sums of sums
_MOST_GROWTH = 3  # of the matrix


class Sums(NamedTuple):
    """`x = spread @ y + shift` takes a point of the problem without the named sums to one with them."""

    columns: Ints
    spread: Sparse
    shift: Floats


def written_out(problem: Problem) -> tuple[Problem, Sums] | None:
    """The problem with each such variable replaced by its sum, and held at 0. Its equation then keeps its bounds.

    None unless the sums have a term for every other variable.
    """
    size, reduced, terms = problem.num_columns, problem, 0
    sums = Sums(np.zeros(0, dtype=np.int64), sp.eye_array(size, format="csr"), np.zeros(size))
    for _ in range(_MOST_ROUNDS):
        if not len(pivots := _definitions(reduced)):
            break
        rows, columns = owners(reduced.matrix)[pivots], reduced.matrix.indices[pivots]
        lengths = np.diff(reduced.matrix.indptr)[rows]
        if lengths @ np.bincount(reduced.matrix.indices)[columns] > _MOST_GROWTH * problem.matrix.nnz:
            break
        reduced, step = _replaced(reduced, rows, columns, reduced.matrix.data[pivots])
        spread, terms = sp.csr_array(sums.spread @ step.spread), terms + lengths.sum()
        sums = Sums(np.r_[sums.columns, columns], spread, sums.spread @ step.shift + sums.shift)
    return (reduced, sums) if 2 * terms >= size and terms else None


def _definitions(problem: Problem) -> Ints:
    """The entries of continuous variables that stand out in a long equation with weights: as the only continuous one,
    the only one of its sign, or the only one with a cost. No such equation holds another's variable.
    """
    matrix = problem.matrix
    row, column, size = owners(matrix), matrix.indices, np.abs(matrix.data)
    long = (problem.row_lower == problem.row_upper) & (np.diff(matrix.indptr) > _LEAST_TERMS)
    if not long.any():
        return np.zeros(0, dtype=np.int64)
    long &= along(np.minimum, size, matrix) < along(np.maximum, size, matrix)
    loose = (~problem.integer & (problem.lower < problem.upper))[column]
    odd = np.zeros(len(row), dtype=bool)
    for kind in loose, matrix.data > 0, matrix.data < 0, problem.cost[column] != 0:
        odd |= kind & (np.bincount(row, kind, len(long))[row] == 1)
    at = np.flatnonzero(odd & loose & long[row])
    at = at[np.unique(row[at], return_index=True)[1]]
    at = at[np.unique(column[at], return_index=True)[1]]
    named = np.bincount(row, marked(column[at], problem.num_columns)[column], len(long))
    pivots: Ints = at[named[row[at]] == 1]
    return pivots


def _replaced(problem: Problem, rows: Ints, columns: Ints, entries: Floats) -> tuple[Problem, Sums]:
    size, matrix = problem.num_columns, problem.matrix
    kept, shift = ~marked(columns, size), np.zeros(size)
    keep = sp.diags_array(1.0 * kept)
    solving = sp.csr_array((-1 / entries, (columns, rows)), shape=(size, problem.num_rows))
    spread, shift[columns] = sp.csr_array(keep + solving @ matrix @ keep), problem.row_upper[rows] / entries
    lower, upper = np.where(kept, [problem.lower, problem.upper], 0.0)
    sides = np.array([problem.row_lower, problem.row_upper]) - matrix @ shift

    # An equation goes on as the bounds of its variable, unless those of the terms imply them.
    own = sp.csr_array(matrix[rows] @ keep)
    ends = np.sort([own.data * lower[own.indices], own.data * upper[own.indices]], axis=0)
    least, most = (along(np.add, end, own) for end in ends)
    box = np.array([problem.lower, problem.upper])[:, columns]
    low, high = np.sort(problem.row_upper[rows] - entries * box, axis=0)
    binding = (least < low) | (most > high)
    sides[:, rows] = np.where(least < low, low, -np.inf), np.where(most > high, high, np.where(binding, np.inf, 0.0))
    others = sp.diags_array(1.0 * ~marked(rows, problem.num_rows)) @ matrix
    bounds = sp.diags_array(1.0 * marked(rows[binding], problem.num_rows)) @ matrix @ keep
    new = others @ spread
    new = sp.csr_array(new.multiply(abs(new) > ROUNDING * (abs(others) @ abs(spread))) + bounds)
    reduced = Problem(
        problem.cost @ spread, new, sides[0], sides[1], lower, upper, problem.integer, problem.objective(shift)
    )
    return reduced, Sums(columns, spread, shift)
