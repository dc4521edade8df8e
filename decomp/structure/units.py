"""Finding the units of a commitment model in its matrix.

Rows of integer variables alone (on, start and stop; least times up and down) tie each unit's switches together. Its
output, reserve and cost are the continuous variables that those switches bound. What remains couples the units.
"""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Ints, Sparse
from core_solvers.problem import Problem
from decomp.models.decomposition import MASTER, Decomposition

_LEAST_SWITCHES = 12  # of a unit
_LEAST_UNITS = 8
_MOST_LOOSE = 0.1  # the share of the integer variables that belong to no unit
_MOST_COUPLING = 0.25  # and that of the rows


def find_units(problem: Problem) -> Decomposition | None:
    """None unless there are many units with continuous variables of their own, and few rows that couple them."""
    matrix, integer = problem.matrix, problem.integer
    pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    switches, others = pattern @ integer, pattern @ ~integer
    unit = _joined(pattern, (switches > 1) & (others == 0))
    unit = np.where(integer & (np.bincount(unit)[unit] >= _LEAST_SWITCHES), unit, MASTER)
    if (unit >= 0).sum() <= (1 - _MOST_LOOSE) * integer.sum():
        return None
    unit = _grown(pattern, unit, _only(pattern, unit))
    # A variable of one row, such as a cost, goes where the rest of that row is.
    is_single = np.diff(problem.by_column.indptr) == 1
    row_unit = np.where(pattern @ ((unit < 0) & ~is_single) == 0, _only(pattern, unit), MASTER)
    blocks = Decomposition.from_rows(problem, row_unit)
    with_output = len(np.unique(blocks.column_block[(blocks.column_block >= 0) & ~integer]))
    is_many = with_output >= max(_LEAST_UNITS, blocks.num_blocks / 2)
    coupling = (np.diff(matrix.indptr)[blocks.master_rows] > 1).sum()
    return blocks if is_many and 0 < coupling <= _MOST_COUPLING * problem.num_rows else None


def _joined(pattern: Sparse, rows: Bools) -> Ints:
    """A label for each column, the same for those that these rows connect."""
    part = pattern[np.flatnonzero(rows)]
    graph = sp.block_array([[sp.csr_array((part.shape[1],) * 2), part.T], [part, None]], format="csr")
    labels: Ints = sp.csgraph.connected_components(graph, connection="strong")[1][: part.shape[1]]
    return labels


def _only(pattern: Sparse, labels: Ints) -> Ints:
    """For each row, the label of its labelled columns; `MASTER` if they differ or there are none."""
    met, rows = labels[pattern.indices], np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    least, most = np.full(pattern.shape[0], np.iinfo(np.int64).max), np.full(pattern.shape[0], MASTER)
    np.minimum.at(least, rows[met >= 0], met[met >= 0].astype(np.int64))
    np.maximum.at(most, rows[met >= 0], met[met >= 0].astype(np.int64))
    return np.where(least == most, most, MASTER)


def _grown(pattern: Sparse, unit: Ints, row_unit: Ints) -> Ints:
    """Each further column joins a unit if the rows that hold it beside switches are all that unit's."""
    return np.where(unit >= 0, unit, _only(pattern.T.tocsr(), row_unit))
