"""The blocks of a model with convex terms."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from core_solvers.arrays import Sparse
from core_solvers.blocks.base import BlockSolver
from core_solvers.blocks.convex import ConvexBlock
from core_solvers.epigraph import Term, terms_within
from core_solvers.problem import Problem
from decomp.models.convex import ConvexProblem
from decomp.models.decomposition import MASTER, Decomposition
from decomp.structure.detect import find_blocks
from decomp.structure.split import SplitProblem


def with_term_rows(problem: Problem, terms: list[Term]) -> Problem:
    """The problem with a row over each term's variables, only so that structure detection sees the terms."""
    members = [[*term.columns, term.height] for term in terms]
    starts, columns = np.cumsum([0, *map(len, members)]), np.array([j for member in members for j in member], dtype=int)
    rows = sp.csr_array((1.0 + np.arange(len(columns)) % 2, columns, starts), (len(terms), problem.num_columns))
    return problem.with_rows(rows, np.full(len(terms), -np.inf), np.zeros(len(terms)))


def components(matrix: Sparse) -> Decomposition:
    """The connected parts of a matrix. Every column is in a block; empty rows are the master's."""
    pattern, rows = abs(matrix), matrix.shape[0]
    labels = connected_components(sp.block_array([[None, pattern], [pattern.T, None]]), directed=False)[1]
    kept, column_block = np.unique(labels[rows:], return_inverse=True)
    return Decomposition(
        np.where(np.diff(matrix.indptr) > 0, np.searchsorted(kept, labels[:rows]), MASTER), column_block
    )


def split_convex(model: ConvexProblem, given: Decomposition | None) -> SplitProblem:
    """Keep the master rows that were given or found. A term is never split: blocks that share one become one."""
    lifted = model.lifted.with_whole_bounds()
    pattern = with_term_rows(lifted, model.terms)
    inner = np.ones(pattern.num_rows, dtype=bool)
    if found := given or find_blocks(pattern):
        inner[: lifted.num_rows] = found.row_block[: lifted.num_rows] != MASTER
    row_block = np.full(pattern.num_rows, MASTER)
    row_block[inner] = components(pattern.matrix[inner]).row_block
    whole = Decomposition.from_rows(pattern, row_block)
    blocks = Decomposition(whole.row_block[: lifted.num_rows], whole.column_block)
    solvers: dict[int, BlockSolver] = {}
    for k, (rows, columns) in enumerate(zip(blocks.block_rows, blocks.block_columns)):
        if terms := terms_within(model.terms, columns):
            solvers[k] = ConvexBlock(lifted.restrict(rows, columns), terms)
    alone = [[(k, columns)] for k, columns in enumerate(blocks.block_columns)]
    return SplitProblem(model.linear, lifted, blocks, np.arange(lifted.num_columns), solvers, alone)
