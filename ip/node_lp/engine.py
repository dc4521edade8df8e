"""What branch-and-cut asks of an LP solver, and HiGHS in that role."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.propagation import box_of
from ip.rows import Inequalities


class Engine(ABC):
    """Solves one LP over many boxes. After `OPTIMAL`, `x` and `reduced` are new arrays that the caller may keep."""

    bound = -math.inf  # proven, whatever the status
    estimate = -math.inf  # of the minimum, after `LIMIT` too
    iterations = 0
    x: Floats
    reduced: Floats

    @abstractmethod
    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus: ...

    def penalties(self, columns: Ints) -> Floats | None:
        """At an optimum, if they are cheap to find: the least gains of rounding each column down, and up.

        They are estimates. See Driebeek, "An algorithm for the solution of mixed integer programming problems".
        """
        return None

    def prove(self, child: Floats, column: int, price: float) -> float:
        """A proven bound on a child's box, from the multipliers under which `column` has the reduced cost `price`."""
        return -math.inf

    @abstractmethod
    def ticks(self) -> float:
        """The work of the last solve. A tick is meant to be about a microsecond."""

    @abstractmethod
    def add_rows(self, rows: Inequalities) -> None: ...

    @abstractmethod
    def keep_rows(self, kept: Bools) -> None:
        """Delete the other rows, whose activities must be basic."""

    @abstractmethod
    def basic(self) -> Ints:
        """The basic variables; row activities are numbered after the columns."""

    @abstractmethod
    def inverse_rows(self, positions: Ints) -> Floats:
        """Rows of the basis inverse: multipliers under which, of the basic variables, one alone remains."""

    @abstractmethod
    def save(self) -> Any:
        """The basis, for `restore` before any row is added or deleted."""

    @abstractmethod
    def saved_bytes(self) -> int: ...

    @abstractmethod
    def restore(self, saved: Any) -> None: ...


class HighsEngine(Engine):
    def __init__(self, problem: Problem, **options: Any) -> None:
        self._lp, self._box = HighsLp(problem, **options), box_of(problem)
        self._columns = problem.num_columns

    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus:
        lp = self._lp
        if len(changed := np.flatnonzero((box != self._box).any(axis=0))):
            lp.set_bounds(changed, box[0, changed], box[1, changed])
            self._box = box.copy()
        status = lp.solve(deadline, cutoff=cutoff, iterations=iterations)
        self.iterations, self.bound = lp.iterations(), -math.inf
        if status is LpStatus.OPTIMAL:
            self.bound = lp.objective()
            if iterations is None:
                solution = lp.highs.getSolution()
                self.x = np.clip(np.fromiter(solution.col_value, float, self._columns), *box)
                self.reduced = np.fromiter(solution.col_dual, float, self._columns)
        elif status in (LpStatus.CUTOFF, LpStatus.INFEASIBLE):
            self.bound = cutoff if status is LpStatus.CUTOFF else math.inf
        self.estimate = lp.objective() if status is LpStatus.LIMIT else self.bound
        return status

    def ticks(self) -> float:
        size = (self._lp.highs.getNumNz() + 3 * self._columns) / 300
        return 150 + (self.iterations + 10) * (10 + size)

    def add_rows(self, rows: Inequalities) -> None:
        self._lp.add_rows(rows.matrix, rows.lower, rows.upper)

    def keep_rows(self, kept: Bools) -> None:
        self._lp.delete_rows(np.flatnonzero(~kept))

    def basic(self) -> Ints:
        if not self._lp.highs.getNumNz():  # HiGHS solves such an LP without a factorisation
            return np.zeros(0, dtype=int)
        status, basic = self._lp.highs.getBasicVariables()
        return np.where(basic < 0, self._columns - 1 - basic, basic)[: len(basic) if int(status) == 0 else 0]

    def inverse_rows(self, positions: Ints) -> Floats:
        return np.array([self._lp.highs.getBasisInverseRow(at)[1] for at in positions.tolist()])

    def save(self) -> Any:
        return self._lp.basis()

    def saved_bytes(self) -> int:
        return self._columns + self._lp.highs.getNumRow() + 500

    def restore(self, saved: Any) -> None:
        if saved.valid:
            self._lp.set_basis(saved)
