"""The simplex method as a warm LP engine."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import InputError
from core_solvers.lp.duality import dual_bound, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.simplex.driver import optimise
from core_solvers.lp.simplex.ranging import Ranging, ranging
from core_solvers.lp.simplex.settings import SimplexSettings
from core_solvers.lp.simplex.state import AT_LOWER, BASIC, State
from core_solvers.problem import Problem

_CROSSED = 1e-7  # bounds that cross by less count as equal


class Tableau(NamedTuple):
    """The LP with slacks, `A @ x + s = side`, in canonical form. Slacks are numbered after the variables."""

    basic: Ints  # the variable of each row
    rows: Floats  # dense
    reduced_costs: Floats


class SimplexLp:
    """An `LpEngine`. `watch(engine)` is called after each iteration."""

    def __init__(
        self,
        problem: Problem,
        settings: SimplexSettings | None = None,
        watch: Callable[["SimplexLp"], None] | None = None,
    ) -> None:
        self.settings, self._watch = settings or SimplexSettings(), watch
        self._problem = problem.replace(column_names=None, row_names=None).relaxed()
        self._start = np.repeat([AT_LOWER, BASIC], problem.matrix.shape[::-1])
        self._built: State | None = None
        self._status, self._iterations = LpStatus.LIMIT, 0

    @property
    def _state(self) -> State:
        if self._built is None:
            self._built = State(self._problem, self.settings, self._start)
            self._built.restore()
        return self._built

    def problem(self) -> Problem:
        """The LP as it stands now."""
        return self._problem

    def solve(self, deadline: Deadline = NEVER, *, cutoff: float = math.inf, iterations: int | None = None) -> LpStatus:
        problem, state, watch = self._problem, self._state, self._watch
        state.load(problem)
        self._iterations, state.ray = 0, np.zeros(problem.num_rows)
        if (problem.lower > problem.upper + _CROSSED).any() or (problem.row_lower > problem.row_upper + _CROSSED).any():
            self._status = LpStatus.INFEASIBLE
            return self._status
        state.deadline, state.watch = deadline, None if watch is None else lambda: watch(self)
        most = math.inf if iterations is None else iterations
        self._status = optimise(state, (cutoff - problem.offset) / state.cost_unit, most)
        self._iterations = state.iterations
        return self._status

    def objective(self) -> float:
        if self._status is LpStatus.CUTOFF:
            return self._problem.offset + self._state.cost_unit * self._state.lagrangian(
                self._state.y, self._state.true_cost
            )
        return self._problem.objective(self.x())

    def iterations(self) -> int:
        return self._iterations

    def x(self) -> Floats:
        return np.asarray((self._state.z * self._state.unit)[: self._problem.num_columns])

    def duals(self) -> Floats:
        return self._reduced()[self._problem.num_columns :]

    def reduced_costs(self) -> Floats:
        return self._reduced()[: self._problem.num_columns]

    def _reduced(self) -> Floats:
        return np.asarray(self._state.reduced * self._state.cost_unit / self._state.unit + 0.0)

    def primal_ray(self) -> Floats | None:
        if self._status is not LpStatus.UNBOUNDED:
            return None
        ray = (self._state.ray * self._state.unit)[: self._problem.num_columns]
        return np.asarray(ray / np.abs(ray).max())

    def dual_ray(self) -> Floats | None:
        problem = self._problem
        if self._status is not LpStatus.INFEASIBLE or not self._state.ray.any():
            return None
        ray = self._state.ray / self._state.unit[problem.num_columns :]
        ray = signed_for_rows(ray / np.abs(ray).max(), problem.row_lower, problem.row_upper)
        return ray if dual_bound(problem, ray, np.zeros(problem.num_columns)) > 0 else None

    def ranging(self) -> Ranging:
        if self._status is not LpStatus.OPTIMAL:
            raise InputError("ranging needs an LP that has been solved to optimality")
        return ranging(self._state)

    def tableau(self) -> Tableau:
        state = self._state
        unit = state.unit * np.repeat([1, -1], self._problem.matrix.shape[::-1])  # a slack falls as its row rises
        rows = np.array([state.row(at)[1] for at in range(len(state.head))]).reshape(-1, len(unit))
        return Tableau(state.head.copy(), rows * unit[state.head, None] / unit, self._reduced() * np.sign(unit))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._change(self._problem.replace(cost=_with(self._problem.cost, columns, costs)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        old = self._problem
        self._change(old.replace(lower=_with(old.lower, columns, lower), upper=_with(old.upper, columns, upper)))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        old = self._problem
        lower, upper = _with(old.row_lower, rows, lower), _with(old.row_upper, rows, upper)
        self._change(old.replace(row_lower=lower, row_upper=upper))

    def _change(self, problem: Problem) -> None:
        self._problem, self._status = problem, LpStatus.LIMIT

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        self._reshape(self._problem.with_rows(matrix, lower, upper), np.append(self.basis(), [BASIC] * len(lower)))

    def add_columns(self, matrix: Sparse, costs: Floats, lower: Floats, upper: Floats) -> None:
        old = self._problem
        longer = old.replace(
            matrix=sp.hstack([old.matrix, matrix]),
            cost=np.append(old.cost, costs),
            lower=np.append(old.lower, lower),
            upper=np.append(old.upper, upper),
            integer=np.zeros(old.num_columns + len(costs), dtype=bool),
        )
        self._reshape(longer, np.insert(self.basis(), old.num_columns, np.full(len(costs), AT_LOWER)))

    def delete_rows(self, rows: Ints) -> None:
        self._delete(self._problem.num_columns + np.asarray(rows, dtype=int))

    def delete_columns(self, columns: Ints) -> None:
        self._delete(np.asarray(columns, dtype=int))

    def _delete(self, variables: Ints) -> None:
        old, status = self._problem, self.basis()
        kept = np.delete(np.arange(len(status)), variables)
        part = old.restrict(kept[kept >= old.num_columns] - old.num_columns, kept[kept < old.num_columns])
        self._reshape(part.replace(offset=old.offset, maximize=old.maximize), status[kept])

    def _reshape(self, problem: Problem, status: Ints) -> None:
        self._problem, self._start, self._built, self._status = problem, status, None, LpStatus.LIMIT

    def basis(self) -> Ints:
        """For each variable and then each row: 0 at its lower bound, 1 at its upper bound, 2 if basic."""
        return self._start.copy() if self._built is None else self._built.status()

    def set_basis(self, basis: object) -> None:
        status = np.array(basis)
        if status.shape != (sum(self._problem.matrix.shape),) or not np.isin(status, range(3)).all():
            raise InputError("a basis needs an entry 0, 1 or 2 for each variable and each row")
        self._reshape(self._problem, status)


def _with(array: Floats, at: Ints, values: Floats) -> Floats:
    array = array.copy()
    array[at] = values
    return array
