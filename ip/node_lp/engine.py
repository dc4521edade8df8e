"""What branch-and-cut asks of an LP solver, and the two that fill that role."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.compiled.engine import Simplex
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.propagation import box_of
from ip.rows import Inequalities

_SHORTFALL = 1e-5  # of a bound below HiGHS's objective, relative, from which the LP is solved afresh


class Engine(ABC):
    """Solves one LP over many boxes. After `OPTIMAL`, `x` and `reduced` are new arrays that the caller may keep."""

    bound = -math.inf  # proven, whatever the status
    estimate = -math.inf  # of the minimum, after `LIMIT` too
    ticks = 0.0  # the work of the last call; a tick is meant to be about a microsecond
    x: Floats
    reduced: Floats  # under the multipliers that prove `bound`

    @abstractmethod
    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus: ...

    def penalties(self, columns: Ints) -> Floats | None:
        """At an optimum, if they are cheap: estimates of the least gains of rounding each column down, and up."""
        return None

    def prove(self, column: int, whole: float, price: float) -> float:
        """A proven bound for pushing a column to `whole`, at a `price` for each unit: positive up, negative down."""
        return -math.inf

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
    def save(self) -> Callable[[], None]:
        """A function that brings the present basis back, before any row is added or deleted."""


class CompiledEngine(Engine):
    def __init__(self, problem: Problem) -> None:
        self.simplex = Simplex(problem)

    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus:
        simplex = self.simplex
        status = simplex.solve(box, deadline, cutoff, iterations)
        self.bound = self.estimate = simplex.bound
        self.ticks = 30 + simplex.iterations + simplex.work / 2500
        if status is LpStatus.OPTIMAL and iterations is None:
            self.x, self.reduced = simplex.x(), simplex.reduced_costs()
        return status

    def penalties(self, columns: Ints) -> Floats:
        return self.simplex.penalties(columns)

    def prove(self, column: int, whole: float, price: float) -> float:
        return self.simplex.prove(column, whole, price)

    def add_rows(self, rows: Inequalities) -> None:
        self.simplex.add_rows(rows.matrix, rows.lower, rows.upper)

    def keep_rows(self, kept: Bools) -> None:
        self.simplex.keep_rows(kept)

    def basic(self) -> Ints:
        return self.simplex.basic()

    def inverse_rows(self, positions: Ints) -> Floats:
        return self.simplex.inverse_rows(positions)

    def save(self) -> Callable[[], None]:
        return self.simplex.save()


class HighsEngine(Engine):
    """`HighsLp` proves its own verdicts of infeasible and unbounded. Bounds are worked out here, from its duals."""

    def __init__(self, problem: Problem, **options: float) -> None:
        self._lp, self._box = HighsLp(problem, **options), box_of(problem)
        self._columns, self._checker = problem.num_columns, Simplex(problem)

    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus:
        lp = self._lp
        if len(changed := np.flatnonzero((box != self._box).any(axis=0))):
            lp.set_bounds(changed, box[0, changed], box[1, changed])
            self._box = box.copy()
        status = lp.solve(deadline, cutoff=cutoff, iterations=iterations)
        self.ticks = 150 + (lp.iterations() + 10) * (10 + (lp.highs.getNumNz() + 3 * self._columns) / 300)
        if not self._take(status) and self.bound < cutoff and iterations is None and status is LpStatus.OPTIMAL:
            status = lp.solve_afresh(deadline, good=lambda: self._take(LpStatus.OPTIMAL))
            self._take(status := lp.solve(deadline) if status is LpStatus.FAILED else status)  # a weak bound will do
        if status is LpStatus.CUTOFF and self.bound < cutoff and iterations is None:
            return self.solve(box, deadline, math.inf, None)
        self.estimate = lp.objective() if status is LpStatus.LIMIT else self.bound
        return status

    def _take(self, status: LpStatus) -> bool:
        """Take over HiGHS's answer, and say whether the proven bound meets its objective."""
        if status not in (LpStatus.OPTIMAL, LpStatus.CUTOFF):
            self.bound = math.inf if status is LpStatus.INFEASIBLE else -math.inf
            return False
        solution, value = self._lp.highs.getSolution(), self._lp.objective()
        self.x = np.clip(np.fromiter(solution.col_value, float, self._columns), *self._box)
        duals = np.array(solution.row_dual) if self._columns else self._lp.duals()
        self.bound, self.reduced = self._checker.certify(self._box, self.x, duals), self._checker.reduced_costs()
        return self.bound >= value - _SHORTFALL * (1 + abs(value))

    def add_rows(self, rows: Inequalities) -> None:
        self._lp.add_rows(rows.matrix, rows.lower, rows.upper)
        self._checker.add_rows(rows.matrix, rows.lower, rows.upper)

    def keep_rows(self, kept: Bools) -> None:
        self._lp.delete_rows(np.flatnonzero(~kept))
        self._checker.keep_rows(kept)

    def basic(self) -> Ints:
        if not self._lp.highs.getNumNz():  # HiGHS solves such an LP without a factorisation
            return np.zeros(0, dtype=int)
        status, basic = self._lp.highs.getBasicVariables()
        numbered: Ints = np.where(basic < 0, self._columns - 1 - basic, basic)
        return numbered if int(status) == 0 else numbered[:0]

    def inverse_rows(self, positions: Ints) -> Floats:
        return np.array([self._lp.highs.getBasisInverseRow(at)[1] for at in positions.tolist()])

    def save(self) -> Callable[[], None]:
        basis = self._lp.highs.getBasis()
        return lambda: self._lp.set_basis(basis) if basis.valid else None
