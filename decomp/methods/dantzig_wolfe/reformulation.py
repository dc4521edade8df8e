"""The model in terms of totals over identical blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem
from decomp.structure.split import SplitProblem


@dataclass(frozen=True, eq=False)
class Group:
    """Identical blocks, priced once for all. A block with no twin is a group of one."""

    block: int  # the one that stands for the others
    columns: Ints  # of the split problem: a row for each copy; the first row ascends
    span: slice  # where its variables lie among the totals

    @property
    def copies(self) -> int:
        return len(self.columns)


class Reformulation:
    """One variable for each variable of each group, then those of the master alone.

    As a total, such a variable is the sum over the group's copies. A point of a block uses the same places, so
    `lower` and `upper` bound one copy.
    """

    def __init__(self, split: SplitProblem) -> None:
        self.split, problem = split, split.problem
        self.groups: list[Group] = []
        start = 0
        for members in split.groups:
            columns = np.array([columns for _, columns in members], dtype=int)
            columns = columns[:, np.argsort(columns[0])]
            self.groups.append(Group(members[0][0], columns, slice(start, start := start + columns.shape[1])))
        own = split.blocks.master_columns
        self.source = np.concatenate([*(group.columns[0] for group in self.groups), own]).astype(int)
        self.master_only = np.arange(start, len(self.source))
        self.copies = np.array([group.copies for group in self.groups], dtype=float)
        widths = [group.columns.shape[1] for group in self.groups]
        self.group_of = np.repeat([*range(len(widths)), -1], [*widths, len(own)])
        self.multiplicity = np.append(self.copies, 1.0)[self.group_of]
        self.place = np.empty(problem.num_columns, dtype=int)  # of each column of the split problem
        self.place[own] = self.master_only
        for group in self.groups:
            self.place[group.columns] = np.arange(group.span.start, group.span.stop)

        self.cost, self.integer = problem.cost[self.source], problem.integer[self.source]
        self.lower, self.upper = problem.lower[self.source], problem.upper[self.source]
        self.coupling = split.coupling[:, self.source]
        self.row_lower, self.row_upper = problem.row_lower[split.master_rows], problem.row_upper[split.master_rows]
        self.offset = problem.offset

    @property
    def size(self) -> int:
        return len(self.source)

    @cached_property
    def compact(self) -> Problem:
        """A relaxation over the totals: the master rows first, then each group's rows, summed over its copies."""
        split, problem = self.split, self.split.problem
        parts = [split.blocks.block_rows[group.block] for group in self.groups]
        rows = np.concatenate([split.master_rows, *parts])
        scale = np.repeat([1.0, *self.copies], [len(split.master_rows), *map(len, parts)])
        sides = problem.row_lower[rows] * scale, problem.row_upper[rows] * scale
        box = self.lower * self.multiplicity, self.upper * self.multiplicity
        return Problem(self.cost, problem.matrix[rows][:, self.source], *sides, *box, self.integer, self.offset)

    def row_over_totals(self, columns: Ints, coefficients: Floats) -> sp.csr_array:
        """A row over the model's variables that treats all copies of a block alike."""
        places, first = np.unique(self.place[columns], return_index=True)
        return sp.csr_array((coefficients[first], places, [0, len(places)]), shape=(1, self.size))
