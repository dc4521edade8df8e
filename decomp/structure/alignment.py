"""Putting blocks that differ only in some numbers, as scenarios do, into one order of rows and columns.

Any order is valid. A matching one lets a method store and solve the blocks as one family.
"""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.graph import bag, mix, numbered, owners
from decomp.structure.identical import identical_blocks

_ROUNDS = 2  # of refining by the pattern alone


def aligned(problem: Problem, blocks: Decomposition) -> tuple[list[Ints], list[Ints]]:
    """Each block's rows, and its columns."""
    common = _without_own_numbers(problem, blocks)
    columns, position = list(blocks.block_columns), problem.num_columns + np.arange(problem.num_columns)
    for group in identical_blocks(common, blocks):
        for k, order in group:
            columns[k], position[order] = order, np.arange(len(order))
    matrix = common.matrix
    contents = bag(owners(matrix), mix(position[matrix.indices], matrix.data), problem.num_rows)
    key = mix(contents, common.row_lower, common.row_upper)
    return [rows[np.argsort(key[rows], kind="stable")] for rows in blocks.block_rows], columns


def _without_own_numbers(problem: Problem, blocks: Decomposition) -> Problem:
    """The problem with codes for numbers. All that not every block of a pattern has alike get the same code."""
    matrix, row, column = problem.matrix, owners(problem.matrix), problem.matrix.indices
    column_kind = mix(problem.integer, np.where(blocks.column_block < 0, np.arange(problem.num_columns), -1))
    row_kind = mix(np.isfinite(problem.row_lower), np.isfinite(problem.row_upper))
    inner = blocks.column_block[column] >= 0
    for _ in range(_ROUNDS):
        row_kind = mix(row_kind, bag(row, column_kind[column], len(row_kind)))
        column_kind = mix(column_kind, bag(column[inner], row_kind[row[inner]], len(column_kind)))
    pattern = numbered(bag(blocks.row_block + 1, row_kind, blocks.num_blocks + 1))
    siblings = np.bincount(pattern)[pattern]

    def codes(block: Ints, kind: Ints, numbers: Floats) -> Floats:
        block = np.maximum(block, -1) + 1
        key = numbered(mix(pattern[block], kind, numbers))
        pair = numbered(key * len(pattern) + block)
        times = np.bincount(pair)[pair]  # that its block has this number in this kind of place
        alike = numbered(key * (len(key) + 1) + times)
        shared = np.bincount(alike)[alike] == times * siblings[block]
        return np.where(shared, 2.0 + numbered(numbers), 1.0)

    rows, columns = (blocks.row_block, row_kind), (blocks.column_block, column_kind)
    entries = codes(blocks.row_block[row], mix(row_kind[row], column_kind[column]), matrix.data)
    return Problem(
        codes(*columns, problem.cost),
        sp.csr_array((entries, column, matrix.indptr), matrix.shape),
        -codes(*rows, problem.row_lower),
        codes(*rows, problem.row_upper),
        -codes(*columns, problem.lower),
        codes(*columns, problem.upper),
        problem.integer,
    )
