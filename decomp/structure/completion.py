"""Placing the rows that a partial decomposition leaves open."""

from __future__ import annotations

import numpy as np

from core_solvers.arrays import Bools, Ints
from core_solvers.components import joined
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.structure.classes import Features
from decomp.structure.detect import candidates
from decomp.structure.graph import marked
from decomp.structure.score import rate_for_prices


def completed(problem: Problem, partial: Decomposition, listed_rows: Bools, listed_columns: Bools) -> Ints:
    """Each row's block. Listed rows and variables stay where they are, and no further variable becomes linking."""
    features = Features(problem)
    row, column = features.entry_row, features.entry_column
    column_block = np.where(listed_columns, partial.column_block, MASTER)
    for_rows = (partial.row_block[row] >= 0) & ~listed_columns[column]
    column_block[column[for_rows]] = partial.row_block[row[for_rows]]
    column_block[column[for_rows & (column_block[column] != partial.row_block[row])]] = LINKING

    in_master = (listed_columns & (column_block == MASTER))[column]
    still_open = ~listed_rows & (features.row_length > 0) & ~marked(row[in_master], problem.num_rows)
    options = [still_open, *(still_open & (c.blocks.row_block >= 0) for c in candidates(problem, "dantzig-wolfe"))]
    results = [_grown(features, Decomposition(partial.row_block, column_block), rows) for rows in options]
    return max(results, key=lambda rows: rate_for_prices(features, Decomposition.from_rows(problem, rows)).score)


def _grown(features: Features, partial: Decomposition, added: Bools) -> Ints:
    """Connected sets of the added rows join the one block they meet, or form a new one; others go to the master."""
    rows, columns, known = len(added), len(partial.column_block), partial.num_blocks
    at = added[features.entry_row]
    row, column = features.entry_row[at], features.entry_column[at]
    met = partial.column_block[column]
    part = joined(np.arange(rows + columns), row[met == MASTER], rows + column[met == MASTER])[:rows]
    lowest, highest = np.full(rows, known), np.full(rows, MASTER)
    np.minimum.at(lowest, part[row[met >= 0]], met[met >= 0])
    np.maximum.at(highest, part[row[met >= 0]], met[met >= 0])
    block = np.select([highest == MASTER, lowest == highest], [known + np.arange(rows), highest], MASTER)
    return np.where(added, block[part], partial.row_block)
