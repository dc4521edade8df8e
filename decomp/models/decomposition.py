"""An assignment of a model's rows and columns to blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem

MASTER = -1  # a row that couples blocks, or a variable that meets no block's rows
LINKING = -2  # a variable that meets the rows of several blocks


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The block of each row (from 0, or `MASTER`) and of each column (from 0, `MASTER` or `LINKING`).

    A block's rows hold only its own variables and linking ones. No block is without rows and columns alike.
    """

    row_block: Ints
    column_block: Ints

    @classmethod
    def from_rows(cls, problem: Problem, row_block: Ints, column_block: Ints | None = None) -> Decomposition:
        """Place each variable by the rows that it meets. Block numbers are labels: they are renumbered from 0.

        `column_block` may ask for more: `LINKING` for any variable, or a block for one that meets no other block.
        """
        rows = np.asarray(row_block)
        if rows.shape != (problem.num_rows,) or (rows.size and (rows.dtype.kind not in "iu" or rows.min() < MASTER)):
            raise InputError(f"blocks need a whole number for each of the {problem.num_rows} rows, -1 for a master row")
        rows = rows.astype(np.int64)
        entry_block = np.repeat(rows, np.diff(problem.matrix.indptr))
        inside = entry_block >= 0
        first, last = np.full(problem.num_columns, np.iinfo(np.int64).max), np.full(problem.num_columns, MASTER)
        np.minimum.at(first, problem.matrix.indices[inside], entry_block[inside])
        np.maximum.at(last, problem.matrix.indices[inside], entry_block[inside])
        columns = np.where(first < last, LINKING, last)
        if column_block is not None:
            wish = np.asarray(column_block)
            if (clash := (wish >= 0) & (columns != MASTER) & (columns != wish)).any():
                name = problem.column_name(int(clash.argmax()))
                raise InputError(f"variable {name} is placed in one block but appears in the rows of another")
            columns = np.where(wish == MASTER, columns, wish)
        labels = np.unique(np.concatenate([rows[rows >= 0], columns[columns >= 0]]))
        return cls(*(np.where(part >= 0, np.searchsorted(labels, part), part) for part in (rows, columns)))

    @cached_property
    def num_blocks(self) -> int:
        return int(max(self.row_block.max(initial=-1), self.column_block.max(initial=-1))) + 1

    @cached_property
    def block_rows(self) -> list[Ints]:
        return self._members(self.row_block)

    @cached_property
    def block_columns(self) -> list[Ints]:
        """Each block's own variables, without the linking ones."""
        return self._members(self.column_block)

    @property
    def master_rows(self) -> Ints:
        return np.flatnonzero(self.row_block == MASTER)

    @property
    def master_columns(self) -> Ints:
        return np.flatnonzero(self.column_block == MASTER)

    @property
    def linking_columns(self) -> Ints:
        return np.flatnonzero(self.column_block == LINKING)

    def _members(self, block_of: Ints) -> list[Ints]:
        order = np.argsort(block_of, kind="stable")
        edges = np.searchsorted(block_of[order], np.arange(self.num_blocks + 1))
        return [order[edges[k] : edges[k + 1]] for k in range(self.num_blocks)]
