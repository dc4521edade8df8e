"""The blocks of a model with convex terms."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from core_solvers.arrays import Bools
from core_solvers.blocks.base import BlockSolver
from core_solvers.blocks.convex import ConvexBlock
from core_solvers.problem import Problem
from decomp.blocks.split import SplitProblem
from decomp.convex.problem import ConvexProblem
from decomp.structure.decomposition import MASTER, Decomposition
from decomp.structure.detect import find_blocks


def with_term_rows(model: ConvexProblem) -> Problem:
    """The lifted problem with a free row over each term's variables, so that structure detection sees the terms."""
    members = [[*term.columns, term.height] for term in model.terms]
    starts = np.cumsum([0, *map(len, members)])
    rows = sp.csr_array(
        (np.ones(starts[-1]), np.concatenate(members), starts), (len(members), model.lifted.num_columns)
    )
    return model.lifted.with_rows(rows, np.full(len(members), -np.inf), np.full(len(members), np.inf))


def split_convex(model: ConvexProblem, given: Decomposition | None) -> SplitProblem:
    """Keep the master rows that were given or found. A term is never split: blocks that share one become one."""
    pattern, lifted = with_term_rows(model), model.lifted.with_whole_bounds()
    is_master = np.zeros(pattern.num_rows, dtype=bool)
    if found := given or find_blocks(pattern):
        is_master[: lifted.num_rows] = found.row_block[: lifted.num_rows] == MASTER
    whole = _components(pattern, is_master)
    blocks = Decomposition(whole.row_block[: lifted.num_rows], whole.column_block)
    solvers: dict[int, BlockSolver] = {}
    for k, (rows, columns) in enumerate(zip(blocks.block_rows, blocks.block_columns)):
        if terms := model.terms_within(columns):
            solvers[k] = ConvexBlock(lifted.restrict(rows, columns), terms)
    alone = [[(k, columns)] for k, columns in enumerate(blocks.block_columns)]
    return SplitProblem(model.linear, lifted, blocks, np.arange(lifted.num_columns), solvers, alone)


def _components(pattern: Problem, is_master: Bools) -> Decomposition:
    inner = ~is_master & (np.diff(pattern.matrix.indptr) > 0)
    matrix = pattern.matrix[inner]
    labels = connected_components(sp.block_array([[None, matrix], [matrix.T, None]]), directed=False)[1]
    row_block = np.full(pattern.num_rows, MASTER)
    row_block[inner] = labels[: matrix.shape[0]]
    return Decomposition.from_rows(pattern, row_block)
