"""A problem in block-angular form, and the way back to the original."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.blocks.base import BlockSolver
from core_solvers.exports import later
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.structure.graph import bag, mix
from decomp.structure.identical import identical_blocks
from decomp.structure.sums import Sums

if TYPE_CHECKING:
    from core_solvers.blocks.recognise import solver_for
else:
    solver_for = later("core_solvers.blocks.recognise", "solver_for")


class Order(NamedTuple):
    """Identical blocks, with a row of columns for each, along which `key @ x` must not rise."""

    columns: Ints
    key: Floats


@dataclass(frozen=True, eq=False)
class SplitProblem:
    """A problem whose blocks share no variable, so that only master rows couple them.

    A linking variable stays in the master, and each block that meets it gets a copy, tied to it by a master row.
    Copies and ties come after the original columns and rows, so `x[:original.num_columns]` is the way back.
    Integer variables have whole bounds.
    """

    original: Problem
    problem: Problem
    blocks: Decomposition  # of `problem`; nothing in it is linking
    origin: Ints  # the original column of each column
    given: dict[int, BlockSolver] = field(default_factory=dict)  # blocks that their rows do not describe in full
    known_groups: list[list[tuple[int, Ints]]] | None = None  # see `groups`
    orders: list[Order] = field(default_factory=list)  # that `original` asks for, and `problem` does not
    sums: Sums | None = None  # that `original` names, and `problem` has written out

    @classmethod
    def of(cls, original: Problem, blocks: Decomposition) -> SplitProblem:
        problem, rows, columns = original.with_whole_bounds(), original.num_rows, original.num_columns
        entries = problem.matrix.tocoo()
        moved = (blocks.column_block[entries.col] == LINKING) & (blocks.row_block[entries.row] >= 0)
        pairs, pair = np.unique(
            blocks.row_block[entries.row[moved]] * columns + entries.col[moved], return_inverse=True
        )
        home, source = np.divmod(pairs, max(columns, 1))
        origin, zeros = np.concatenate([np.arange(columns), source]), np.zeros(len(pairs))
        if len(pairs):
            entry_columns, ties = entries.col.copy(), np.arange(len(pairs))
            entry_columns[moved] = columns + pair
            places = np.r_[entries.row, rows + ties, rows + ties], np.r_[entry_columns, columns + ties, source]
            matrix = sp.csr_array((np.r_[entries.data, zeros + 1, zeros - 1], places), (rows + len(pairs), len(origin)))
            sides = np.r_[problem.row_lower, zeros], np.r_[problem.row_upper, zeros]
            box = problem.lower[origin], problem.upper[origin]
            problem = Problem(np.r_[problem.cost, zeros], matrix, *sides, *box, problem.integer[origin], problem.offset)
        row_block = np.concatenate([blocks.row_block, np.full(len(pairs), MASTER)])
        column_block = np.concatenate([np.maximum(blocks.column_block, MASTER), home])
        return cls(original, problem, Decomposition(row_block, column_block), origin)

    @cached_property
    def master_rows(self) -> Ints:
        return self.blocks.master_rows

    @cached_property
    def coupling(self) -> Sparse:
        """The master rows, over all columns."""
        return self.problem.matrix[self.master_rows]

    def block(self, k: int) -> Problem:
        """Block `k` alone, over the columns `blocks.block_columns[k]`."""
        problem, rows, columns = self.problem, self.blocks.block_rows[k], self.blocks.block_columns[k]
        own = problem.matrix[rows]  # indexing its columns would take a pass over all of the problem's, for each block
        matrix = sp.csr_array(
            (own.data, columns.searchsorted(own.indices).astype(np.int32), own.indptr), (len(rows), len(columns))
        )
        sides = problem.row_lower[rows], problem.row_upper[rows], problem.lower[columns], problem.upper[columns]
        return Problem(problem.cost[columns], matrix, *sides, problem.integer[columns])

    def solver(self, k: int) -> BlockSolver:
        """A solver for block `k`, to be used by one thread."""
        return copy.copy(self.given[k]) if k in self.given else solver_for(self.block(k))

    @cached_property
    def groups(self) -> list[list[tuple[int, Ints]]]:
        """Sets of identical blocks: each block with its columns, in an order that matches across the set."""
        if self.known_groups is not None:
            return self.known_groups
        problem, blocks, own = self.problem, self.blocks, self.blocks.column_block >= 0
        signs = bag(blocks.column_block[own], mix(problem.cost, problem.lower, problem.upper)[own], blocks.num_blocks)
        if len(np.unique(signs)) == blocks.num_blocks:  # which spares a large model many passes
            return [[(k, columns)] for k, columns in enumerate(blocks.block_columns)]
        return identical_blocks(problem, blocks)

    def details(self) -> dict[str, Ints]:
        """The block of each original row and column, for the result."""
        (rows, columns), column_block = self.original.matrix.shape, self.blocks.column_block.copy()
        column_block[self.origin[self.origin != np.arange(len(self.origin))]] = LINKING
        if self.sums is not None:
            column_block = Decomposition.from_rows(self.original, self.blocks.row_block[:rows]).column_block
        return {"row_block": self.blocks.row_block[:rows], "column_block": column_block[:columns]}

    def restore(self, x: Floats) -> Floats:
        for columns, key in self.orders:
            x = x.copy()
            x[columns] = x[columns[np.argsort(-x[columns] @ key, kind="stable")]]
        x = x[: self.original.num_columns]
        return x if self.sums is None else self.sums.spread @ x + self.sums.shift

    def restore_box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        original = self.original
        lower, upper = lower[: original.num_columns].copy(), upper[: original.num_columns].copy()
        if self.sums is not None:
            named = self.sums.columns
            lower[named], upper[named] = original.lower[named], original.upper[named]
        return lower, upper
