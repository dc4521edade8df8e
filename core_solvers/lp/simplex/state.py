"""A scaled LP in the form `[A, -I] @ z = 0, lower <= z <= upper`, and a basic solution of it."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.duality import box_minimum
from core_solvers.lp.simplex.factor import MOST_UPDATES, Factor, Singular, repaired
from core_solvers.lp.simplex.scaling import scale_factors
from core_solvers.lp.simplex.settings import SimplexSettings
from core_solvers.problem import Problem

AT_LOWER, AT_UPPER, BASIC = range(3)  # a variable whose bound is missing takes the other, or else 0
ZERO = 1e-9  # smaller entries of a tableau row or column count as rounding errors
SMALL_PIVOT = 1e-6  # trusted only when it comes from fresh factors
_TOLERANCE = 1e-8
_NOISE = 2e-15


class State:
    """The methods may perturb `cost`, `lower` and `upper`; `restore` brings back the true ones.

    `z` holds the variables and then the rows' activities; `head[i]` is the basic variable of position i; `y` and
    `reduced` are the duals and reduced costs.
    """

    def __init__(self, problem: Problem, settings: SimplexSettings, status: Ints) -> None:
        self.settings, self.random = settings, np.random.default_rng(settings.seed)
        rows, columns = problem.matrix.shape
        by_row, by_column = scale_factors(problem.matrix) if settings.scale else (np.ones(rows), np.ones(columns))
        self.unit = np.concatenate([by_column, 1 / by_row])  # the user's value of a variable is `unit * z`
        scaled = problem.by_column.copy()
        scaled.data *= by_row[scaled.indices] * np.repeat(by_column, np.diff(scaled.indptr))
        self.columns = sp.hstack([scaled, -sp.eye_array(rows, format="csc")], format="csc")
        self.transposed = self.columns.T
        self._magnitudes = abs(self.transposed)

        self.iterations, self.most_iterations = 0, math.inf
        self.deadline: Deadline = NEVER
        self.watch: Callable[[], None] | None = None  # called after each iteration
        self.may_perturb = True
        self.ray = np.zeros(0)  # of the variables after UNBOUNDED, of the rows after INFEASIBLE
        self.load(problem)
        self.start_from(status)

    def load(self, problem: Problem) -> None:
        """Take the costs and bounds of a problem with the same matrix."""
        cost = np.concatenate([problem.cost, np.zeros(problem.num_rows)]) * self.unit
        typical = self.settings.scale and cost.any()
        self.cost_unit = 2.0 ** round(np.median(np.log2(np.abs(cost[cost != 0])))) if typical else 1.0
        self.true_cost = cost / self.cost_unit
        self.true_lower = np.concatenate([problem.lower, problem.row_lower]) / self.unit
        self.true_upper = np.maximum(np.concatenate([problem.upper, problem.row_upper]) / self.unit, self.true_lower)
        # Tolerances hold in the user's units as well as in the scaled ones, as far as rounding allows.
        self._primal_tolerance = np.clip(_TOLERANCE / self.unit, 1e-11, _TOLERANCE)
        self._dual_tolerance = np.clip(_TOLERANCE * self.unit / self.cost_unit, 1e-11, _TOLERANCE)
        self.loosened = False

    def loosen(self) -> None:
        """Widen the tolerances, still within what the check of a solution allows."""
        if not self.loosened:
            self._primal_tolerance, self._dual_tolerance = 30 * self._primal_tolerance, 10 * self._dual_tolerance
        self.loosened = True

    def widen_conflict(self, amount: float) -> None:
        """Give way in the bounds that `ray` presses on. A poor basis magnifies the rounding of the data into a
        violation that no pivot can mend, but so small a change can."""
        room = np.minimum(amount, 0.1 * self._primal_tolerance) * (np.abs(self.transposed @ self.ray) > ZERO)
        self.true_lower, self.true_upper = self.true_lower - room, self.true_upper + room

    def start_from(self, status: Ints) -> None:
        """Any status will do: one that is not a basis is repaired."""
        self.high: Bools = status == AT_UPPER
        self._set_head(np.flatnonzero(status == BASIC))
        self._factorise()

    def status(self) -> Ints:
        return np.where(self.nonbasic, self.high, BASIC).astype(np.int8)

    def _set_head(self, head: Ints) -> None:
        self.head, self.nonbasic = head, np.ones(len(self.unit), dtype=bool)
        self.nonbasic[head] = False
        self.row_weights = np.ones(len(head))  # of the dual method's steepest edges

    def _factorise(self) -> None:
        rows, size = self.columns.shape
        for attempt in range(3):
            try:
                if len(self.head) == rows:
                    self.factor = Factor(self.columns[:, self.head])
                    return
            except Singular:
                pass
            self._set_head(np.arange(size - rows, size) if attempt else repaired(self.columns, self.head))

    def restore(self) -> None:
        self.cost, self.lower, self.upper = self.true_cost.copy(), self.true_lower.copy(), self.true_upper.copy()
        self.refresh()

    def refresh(self) -> None:
        """Compute everything afresh, which removes the errors that updates have gathered."""
        if self.factor.updates:
            self._factorise()
        self.place()
        self.price(self.cost)
        self.fresh = True

    def place(self) -> None:
        """Put the nonbasic variables on their bounds, and solve for the basic ones."""
        self.high = (self.upper < np.inf) & (self.high | (self.lower == -np.inf))
        self.z = np.where(self.high, self.upper, self.lower)
        self.z[~(self.nonbasic & np.isfinite(self.z))] = 0.0
        for _ in range(2):  # the second pass is iterative refinement
            self.z[self.head] -= self.factor.solve(self.columns @ self.z)
        self.primal_tolerance = self._primal_tolerance + _NOISE * np.abs(self.z)
        self.can_rise, self.can_fall = self.nonbasic & (self.z < self.upper), self.nonbasic & (self.z > self.lower)

    def price(self, cost: Floats) -> None:
        self.y = self.factor.solve_transposed(cost[self.head])
        self.y += self.factor.solve_transposed((cost - self.transposed @ self.y)[self.head])
        self.reduced = (cost - self.transposed @ self.y) * self.nonbasic
        self.dual_tolerance = self._dual_tolerance + _NOISE * (self._magnitudes @ np.abs(self.y))

    @property
    def out_of_budget(self) -> bool:
        return self.iterations >= self.most_iterations or self.deadline.expired

    @property
    def worn(self) -> bool:
        return self.factor.updates >= MOST_UPDATES

    def violations(self) -> Floats:
        """For each position, how far its variable is above (+) or below (-) its bounds, if beyond the tolerance."""
        values = self.z[self.head]
        excess = values - np.minimum(np.maximum(values, self.lower[self.head]), self.upper[self.head])
        return np.asarray(excess * (np.abs(excess) > self.primal_tolerance[self.head]))

    def improving(self, reduced: Floats | None = None, tolerance: Floats | float | None = None) -> Bools:
        """The variables whose reduced costs have the wrong sign."""
        reduced = self.reduced if reduced is None else reduced
        tolerance = self.dual_tolerance if tolerance is None else tolerance
        return np.asarray((self.can_rise & (reduced < -tolerance)) | (self.can_fall & (reduced > tolerance)))

    def lagrangian(self, y: Floats, cost: Floats | float) -> float:
        """The bound that row multipliers prove under the true bounds."""
        return box_minimum(cost - self.transposed @ y, self.true_lower, self.true_upper, 2 * ZERO)

    def column(self, variable: int) -> Floats:
        """The variable's column of the tableau."""
        columns, dense = self.columns, np.zeros(len(self.head))
        entries = slice(columns.indptr[variable], columns.indptr[variable + 1])
        dense[columns.indices[entries]] = columns.data[entries]
        return self.factor.solve(dense)

    def row(self, position: int) -> tuple[Floats, Floats]:
        """A row of the inverse, and the same row of the tableau."""
        unit = np.zeros(len(self.head))
        unit[position] = 1.0
        inverse = self.factor.solve_transposed(unit)
        return inverse, self.transposed @ inverse

    def doubtful(self, by_column: float, by_row: float) -> bool:
        """Whether a pivot, computed both ways, calls for fresh factors."""
        return not self.fresh and (abs(by_column) < SMALL_PIVOT or abs(by_column - by_row) > 1e-7 * abs(by_column))

    def rest(self, variables: Ints | int, high: Bools | bool) -> None:
        """Put nonbasic variables on a bound. The caller moves the basic ones."""
        self.high[variables] = high
        self.z[variables] = value = np.where(high, self.upper[variables], self.lower[variables])
        self.can_rise[variables], self.can_fall[variables] = (
            value < self.upper[variables],
            value > self.lower[variables],
        )

    def pivot(self, position: int, entering: int, column: Floats, high: bool) -> None:
        """Move `entering` until the variable at `position` reaches its upper (`high`) or lower bound; swap them."""
        leaving = self.head[position]
        step = (self.z[leaving] - (self.upper if high else self.lower)[leaving]) / column[position]
        self.z[self.head] -= step * column
        self.z[entering] += step
        self.rest(leaving, high)
        self.head[position], self.nonbasic[leaving] = entering, True
        self.nonbasic[entering] = self.can_rise[entering] = self.can_fall[entering] = False
        self.factor.update(position, column)
        self.count_iteration()

    def count_iteration(self) -> None:
        self.iterations += 1
        self.fresh = False
        if self.watch is not None:
            self.watch()
