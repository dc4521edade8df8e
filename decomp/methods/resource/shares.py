"""The model with a variable for each block's share of each master row."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.split import SplitProblem


@dataclass(frozen=True, eq=False)
class Shares:
    """The shares come after the split problem's columns, and the rows that hold a block to them after its rows.

    A master row adds up shares only. The master's own variables count as one more block, so that an allocation is
    feasible for the master exactly if each row's shares have the right sum.
    """

    problem: Problem
    blocks: Decomposition  # the shares are in no block
    row: Ints  # the master row of each share

    @classmethod
    def of(cls, split: SplitProblem) -> "Shares":
        problem, blocks, entries = split.problem, split.blocks, split.coupling.tocoo()
        owner = np.where(blocks.column_block < 0, blocks.num_blocks, blocks.column_block)
        pairs, share = np.unique(
            owner[entries.col] * problem.num_rows + split.master_rows[entries.row], return_inverse=True
        )
        home, row = np.divmod(pairs, max(problem.num_rows, 1))
        count, size = len(pairs), problem.num_columns
        use = sp.csr_array((entries.data, (share, entries.col)), shape=(count, size))
        total = sp.csr_array((np.ones(count), (row, np.arange(count))), shape=(problem.num_rows, count))
        inner = sp.diags_array((blocks.row_block >= 0).astype(float)) @ problem.matrix
        positive, negative = use.maximum(0), use.minimum(0)
        for part in positive, negative:
            part.eliminate_zeros()
        shared = Problem(
            np.r_[problem.cost, np.zeros(count)],
            sp.block_array([[inner, total], [use, -sp.eye_array(count)]]),
            np.r_[problem.row_lower, np.where(np.isfinite(problem.row_lower[row]), 0.0, -np.inf)],
            np.r_[problem.row_upper, np.where(np.isfinite(problem.row_upper[row]), 0.0, np.inf)],
            np.r_[problem.lower, positive @ problem.lower + negative @ problem.upper],
            np.r_[problem.upper, positive @ problem.upper + negative @ problem.lower],
            np.zeros(size + count),
            problem.offset,
        )
        return cls(shared, Decomposition(np.r_[blocks.row_block, home], np.r_[owner, np.full(count, -1)]), row)

    @property
    def is_share(self) -> Bools:
        return self.blocks.column_block < 0

    def penalised(self, price: float) -> Problem:
        """The problem in which a block may miss its shares, at a price. Its value is a lower bound on the true one."""
        problem, count = self.problem, len(self.row)
        slack = sp.vstack([sp.csr_array((problem.num_rows - count, count)), sp.eye_array(count)])
        zeros = np.zeros(2 * count)
        columns = np.r_[problem.lower, zeros], np.r_[problem.upper, zeros + np.inf], np.r_[problem.integer, zeros]
        matrix = sp.hstack([problem.matrix, slack, -slack])
        return Problem(
            np.r_[problem.cost, zeros + price], matrix, problem.row_lower, problem.row_upper, *columns, problem.offset
        )

    def project(self, shares: Floats) -> Floats:
        """The nearest allocation: the shares of each row give up equal parts of their excess."""
        rows = self.problem.num_rows
        total = np.bincount(self.row, shares, rows)
        excess = total - total.clip(self.problem.row_lower, self.problem.row_upper)
        nearest: Floats = shares - excess[self.row] / np.bincount(self.row)[self.row]
        return nearest
