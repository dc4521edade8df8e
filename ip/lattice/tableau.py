"""An exact simplex tableau for the lexicographic dual method, without fractions."""

from __future__ import annotations

import copy
import math
from fractions import Fraction

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import Unsupported
from core_solvers.problem import Problem
from ip.lattice.answer import Progress, RelaxationUnbounded
from ip.lattice.forms import exact
from ip.lattice.whole import whole_multiple, with_whole_rows


class Tableau:
    """Row i says `v[i] = (rows[i, 0] + rows[i, 1:] @ t) / determinant`, where t >= 0 are the nonbasic variables.

    `v` is the objective, the variables measured from a bound, and the slacks: all whole at an integer point, and
    all but the first at least 0. Columns stay lexicographically positive, so the dual method cannot cycle.
    `meaning[j]` gives `t[j]` as a constant and coefficients of the problem's own variables.
    """

    def __init__(self, problem: Problem) -> None:
        problem = with_whole_rows(problem)
        size, from_lower = problem.num_columns, np.isfinite(problem.lower)
        if (free := ~from_lower & ~np.isfinite(problem.upper)).any():
            raise Unsupported(f"cutting planes need a bound on variable {problem.column_name(int(free.argmax()))}")
        self._origin = exact(np.where(from_lower, problem.lower, problem.upper), "the bounds", 1)
        self._sign = np.where(from_lower, 1, -1).astype(object)
        cost, self._cost_factor = whole_multiple(problem.cost)
        self._offset, self.determinant = problem.offset, 1

        unit = np.eye(size, dtype=int).astype(object)
        self.meaning = np.column_stack([-self._sign * self._origin, unit * self._sign])
        lines = np.vstack([unit, exact(problem.matrix, "the matrix", 2)])
        lower = np.concatenate([np.full(size, -np.inf), problem.row_lower])
        upper = np.concatenate([np.where(from_lower, problem.upper, np.inf), problem.row_upper])
        slacks = [[-int(side), *line] for line, side in zip(lines, lower) if side > -np.inf]
        slacks += [[int(side), *-line] for line, side in zip(lines, upper) if side < np.inf]
        functions = np.array([[0, *cost], *self.meaning, *slacks], dtype=object)
        self.rows = np.column_stack([functions[:, 0] + functions[:, 1:] @ self._origin, functions[:, 1:] * self._sign])
        self._ceiling: Ints | None = None
        if min(self.rows[0, 1:], default=0) < 0:
            self._make_dual_feasible()

    def _make_dual_feasible(self) -> None:
        """Pivot on a limit to the variables' sum. By Hadamard's inequality it spares an optimum, if there is one."""
        size = len(self._sign)
        lengths = sorted(math.isqrt(row @ row) + 1 for row in self.rows[1:])
        limit = (size + 1) ** 2 * math.prod(lengths[-size - 1 :])
        row = np.array([limit] + [-1] * size, dtype=object)
        self._ceiling = self.in_own_variables(row)
        self.rows = np.vstack([self.rows, row])
        self._exchange(row, min(range(1, size + 1), key=lambda j: tuple(self.rows[:, j])))

    def solve_relaxation(self, progress: Progress) -> bool:
        """The first `optimise`, which also notices an unbounded LP."""
        feasible = self.optimise(progress)
        if (
            feasible
            and self._ceiling is not None
            and self.rows[0, 1:][(self.meaning == self._ceiling).all(axis=1)].any()
        ):
            raise RelaxationUnbounded
        return feasible

    def optimise(self, progress: Progress) -> bool:
        """Dual pivots up to the lexicographic minimum. False if the LP is infeasible."""
        while self.rows[at := 1 + int(self.rows[1:, 0].argmin()), 0] < 0:
            progress.check_time()
            if not self.pivot(self.rows[at]):
                return False
        return True

    def pivot(self, row: Ints) -> bool:
        """One dual pivot on a violated `row >= 0`, which need not be in the tableau. False if it cannot be met."""
        candidates = 1 + np.flatnonzero(row[1:] > 0)
        if not len(candidates):
            return False
        for line in self.rows:
            if len(candidates) == 1:
                break
            if np.count_nonzero(line[candidates]):
                ratios = [Fraction(line[j], row[j]) for j in candidates]
                candidates = candidates[np.array(ratios) == min(ratios)]
        self._exchange(row, candidates[0])
        return True

    def _exchange(self, row: Ints, entering: int) -> None:
        """The division is exact, as every entry is a minor of the whole matrix (Edmonds's integer pivoting)."""
        self.meaning[entering - 1] = self.in_own_variables(row)
        pivot, column = row[entering], self.rows[:, entering]
        rows = (self.rows * pivot - np.outer(column, row)) // self.determinant
        rows[:, entering] = column
        self.rows, self.determinant = (rows, pivot) if pivot > 0 else (-rows, -pivot)

    def in_own_variables(self, row: Ints) -> Ints:
        """The constant and coefficients of a row. They are whole, so its value is whole at every integer point."""
        function = row[1:] @ self.meaning
        function[0] += row[0]
        return np.asarray(function // self.determinant)

    def fractional_row(self) -> Ints | None:
        """The first row, from the objective on, whose value is not whole."""
        return next((row for row in self.rows[: 1 + len(self._sign)] if row[0] % self.determinant), None)

    def restricted(self, kept: Ints | None = None, row: Ints | None = None) -> Tableau:
        """A copy with only the `kept` nonbasic variables, the others being 0, or with one more row."""
        other = copy.copy(self)
        kept = np.ones(len(self.meaning), dtype=bool) if kept is None else kept
        rows = self.rows if row is None else np.vstack([self.rows, row])
        other.rows, other.meaning = rows[:, np.append(True, kept)], self.meaning[kept]
        return other

    @property
    def x(self) -> Floats:
        return np.asarray(
            (self._origin + self._sign * self.rows[1 : 1 + len(self._sign), 0] / self.determinant).astype(float)
        )

    @property
    def bound(self) -> float:
        """The objective's value, rounded up to one that an integer point can have."""
        return float(-(-self.rows[0, 0] // self.determinant) / self._cost_factor + self._offset)
