"""Rows with a single variable, as bounds; and the way back from reduced costs to their duals."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem


class Folding:
    """`lower` and `upper` are all the variables' bounds, under the sides that `fold` last got."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self._floors = _Ceilings(problem, rows, -1.0)
        self._ceilings = _Ceilings(problem, rows, 1.0)
        self.fold(np.zeros(problem.num_rows))

    def fold(self, shift: Floats) -> None:
        """Both sides of each of the problem's rows are less by its `shift`."""
        self.lower, self.upper = 0.0 - self._floors.under(shift), self._ceilings.under(shift)

    def add_duals(self, reduced: Floats, duals: Floats) -> None:
        """A reduced cost goes to one row that sets the bound it presses on, unless the variable's own bound does."""
        self._floors.add_duals(reduced, duals)
        self._ceilings.add_duals(reduced, duals)


class _Ceilings:
    """The upper bounds on `sign * x`."""

    def __init__(self, problem: Problem, rows: Ints, sign: float) -> None:
        entries = problem.matrix.indptr[rows]
        weights = sign * problem.matrix.data[entries]
        sides = np.where(weights > 0, problem.row_upper[rows], problem.row_lower[rows])
        real = np.isfinite(sides)
        self._rows, self._sides, self._weights = rows[real], sides[real], weights[real]
        self._columns = problem.matrix.indices[entries[real]].astype(np.intp)
        self._sign, self._own = sign, problem.upper if sign > 0 else -problem.lower

    def under(self, shift: Floats) -> Floats:
        implied, bounds = (self._sides - shift[self._rows]) / self._weights, self._own.copy()
        np.minimum.at(bounds, self._columns, implied)
        setting = np.flatnonzero((implied == bounds[self._columns]) & (implied < self._own[self._columns]))
        self._setter = np.full(len(bounds), -1)
        self._setter[self._columns[setting]] = setting
        return bounds

    def add_duals(self, reduced: Floats, duals: Floats) -> None:
        pressing = np.flatnonzero((self._sign * reduced < 0) & (self._setter >= 0))
        setters = self._setter[pressing]
        duals[self._rows[setters]] = self._sign * reduced[pressing] / self._weights[setters]
