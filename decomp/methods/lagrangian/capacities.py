"""Blocks that are chosen for their solver alone: one capacity row each, under rows that assign the items.

Detection scores a structure low once its side rows are many, but the compiled search can price them all.
"""

import numpy as np

from core_solvers.problem import Problem
from decomp.models.decomposition import MASTER, Decomposition
from decomp.structure.classes import Features
from decomp.structure.graph import along, marked

_LEAST_LENGTH = 8  # of a capacity row
_MOST_SIDE_ENTRIES = 2  # for each entry of a capacity row


def by_capacities(problem: Problem) -> Decomposition | None:
    """None unless most variables lie in one such row of each kind. Rows within one block join it."""
    features, matrix = Features(problem), problem.matrix
    assigning = features.counting & (problem.row_lower == problem.row_upper) & (features.row_length > 1)
    at = np.flatnonzero(assigning[features.entry_row])
    job = np.full(problem.num_columns, -1)
    job[features.entry_column[at]] = features.entry_row[at]
    if 2 * np.count_nonzero(job >= 0) < len(job):
        return None
    home, rows = np.full(len(job), MASTER), np.flatnonzero(~features.unit & (features.row_length >= _LEAST_LENGTH))
    assigned = features.count(job[features.entry_column] >= 0)
    for row in rows[np.lexsort((features.row_length[rows], -assigned[rows]))].tolist():
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if (home[columns] == MASTER).all() and len(np.unique(jobs := job[columns][job[columns] >= 0])) == len(jobs) > 1:
            home[columns] = row
    first, last = (along(operation, home[matrix.indices], matrix) for operation in (np.minimum, np.maximum))
    row_block = np.where((first == last) & (features.row_length > 0), first, MASTER)
    side_entries = features.row_length[(row_block == MASTER) & ~assigning].sum()
    is_covered = (home[job >= 0] != MASTER).mean() > 0.9 and marked(home[home >= 0], problem.num_rows).sum() > 2
    is_light = side_entries <= _MOST_SIDE_ENTRIES * np.count_nonzero(home >= 0)
    return Decomposition.from_rows(problem, row_block) if is_covered and is_light else None
