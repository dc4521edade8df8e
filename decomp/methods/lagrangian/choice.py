"""Choosing blocks by what they cost to solve: a row that the compiled search cannot keep in its block gets a price."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.blocks.shape import Shape, shape_of
from core_solvers.problem import Problem
from decomp.methods.lagrangian.forms import block_of
from decomp.methods.lagrangian.packing import Packing
from decomp.models.decomposition import MASTER, Decomposition
from decomp.structure.detect import Candidate
from decomp.structure.graph import along
from decomp.structure.splitting import split_for_prices

_WORTH_A_LOOK = 0.9  # of the best candidate's score
_MOST_KEPT = 3  # rows of a block
_MOST_MOVED = 5  # entries for each that stays; beyond, the blocks that remain say little about the model


class Choice(NamedTuple):
    found: Candidate
    blocks: Decomposition  # those found, less the rows that were moved to the master
    packing: Packing

    @property
    def moved(self) -> int:
        return len(self.blocks.master_rows) - len(self.found.blocks.master_rows)


def compilable(problem: Problem, candidates: list[Candidate]) -> Choice | None:
    """The best of the candidates that the compiled search takes, with as few changes as it needs."""
    for found in candidates if problem.integer.any() else ():
        if found.score >= _WORTH_A_LOOK * candidates[0].score and not len(found.blocks.linking_columns):
            blocks = _peeled(problem, found)
            if blocks is not None and (packing := Packing.of(split_for_prices(problem, blocks))) is not None:
                return Choice(found, blocks, packing)
    return None


def _peeled(problem: Problem, found: Candidate) -> Decomposition | None:
    row_block = found.blocks.row_block.copy()
    if found.kind not in ("knapsack", "switched"):
        split = split_for_prices(problem, found.blocks)
        for k, rows in enumerate(found.blocks.block_rows):
            if (shape := shape_of(split.block(k))) is None or (moved := _rows_to_price(shape)) is None:
                return None
            row_block[rows[shape.rows[moved]]] = MASTER
    return Decomposition.from_rows(problem, row_block)


def _rows_to_price(shape: Shape) -> Ints | None:
    """A row with equal coefficients, such as a count or a conflict, loses little by being priced: its own LP has whole
    vertices. Of the weighted rows, as many stay as a block solver can take, the tightest first.
    """
    matrix, everything, columns = shape.matrix, np.arange(len(shape.rows)), np.arange(len(shape.lower))
    size, lengths = np.abs(matrix.data), np.diff(matrix.indptr)
    weighted = np.flatnonzero((along(np.minimum, size, matrix) < along(np.maximum, size, matrix)) & (lengths > 3))
    if len(everything) <= max(len(weighted), 1) and block_of(shape, columns) is not None:
        return everything[:0]
    slack = np.minimum(np.abs(shape.row_lower), np.abs(shape.row_upper)) / np.maximum(along(np.add, size, matrix), 1)
    weighted = weighted[np.lexsort((slack[weighted], np.isinf(shape.row_upper - shape.row_lower)[weighted]))]
    for count in range(min(len(weighted), _MOST_KEPT), 0, -1):
        kept = weighted[:count]
        if (1 + _MOST_MOVED) * lengths[kept].sum() >= matrix.nnz and block_of(shape.only(kept), columns) is not None:
            return np.setdiff1d(everything, kept)
    return None
