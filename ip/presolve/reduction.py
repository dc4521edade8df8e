"""A smaller problem, with the way back to the user's."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.problem import Problem
from core_solvers.tolerances import ROUNDING
from ip.rows import Inequalities


@dataclass(frozen=True)
class Reduction:
    """A point `y` of `problem` stands for the original point `spread @ y + shift`, which has the same objective.

    Variables are only ever removed, so each of `problem` is one of the original's: `columns` says which. Of the integer
    variables, only fixed ones are removed.
    """

    original: Problem  # without its names
    problem: Problem
    columns: Ints
    spread: Sparse
    shift: Floats

    @classmethod
    def of(cls, problem: Problem) -> Reduction:
        """The problem as it is, but for whole bounds on its integer variables."""
        size, sides = problem.num_columns, (problem.row_lower, problem.row_upper, problem.lower, problem.upper)
        bare = Problem(problem.cost, problem.matrix, *sides, problem.integer, problem.offset, problem.maximize)
        return cls(bare, bare.with_whole_bounds(), np.arange(size), sp.eye_array(size, format="csr"), np.zeros(size))

    def restore(self, y: Floats) -> Floats:
        x: Floats = self.spread @ y + self.shift
        return x

    def translate(self, rows: Inequalities) -> Inequalities:
        """Inequalities on the original variables, written in the remaining ones."""
        return Inequalities(rows.matrix @ self.spread, rows.upper - rows.matrix @ self.shift)

    def changed(self, **changes: Floats | Sparse) -> Reduction:
        """Other rows or bounds on the same variables."""
        return dataclasses.replace(self, problem=self.problem.replace(**changes))

    def substituted(self, kept: Ints, spread: Sparse, shift: Floats) -> Reduction:
        """Write the present variables as `spread @ y + shift`, where `y` are the `kept` ones."""
        old = self.problem
        sides = np.array([old.row_lower, old.row_upper]) - old.matrix @ shift
        sides[np.abs(sides) <= ROUNDING * (abs(old.matrix) @ np.abs(shift))] = 0.0  # or an emptied row might not hold
        matrix = _without_noise(old.matrix @ spread, abs(old.matrix) @ abs(spread))
        cost = old.cost @ spread
        cost[np.abs(cost) <= ROUNDING * (np.abs(old.cost) @ abs(spread))] = 0.0
        box = old.lower[kept], old.upper[kept]
        problem = Problem(cost, matrix, sides[0], sides[1], *box, old.integer[kept], old.objective(shift))
        spread = sp.csr_array(self.spread @ spread)
        return Reduction(self.original, problem, self.columns[kept], spread, self.restore(shift))


def _without_noise(matrix: Sparse, magnitudes: Sparse) -> Sparse:
    """Drop what is left of terms that cancel."""
    if not matrix.nnz or np.abs(matrix.data).min() > ROUNDING * magnitudes.data.max():
        return matrix
    return matrix.multiply(abs(matrix) > ROUNDING * magnitudes)
