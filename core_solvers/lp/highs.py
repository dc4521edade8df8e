"""HiGHS as a warm LP engine."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp import highs_model
from core_solvers.lp.duality import dual_bound, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_model import check
from core_solvers.problem import FEASIBILITY, Problem

_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: LpStatus.OPTIMAL,
    _Model.kInfeasible: LpStatus.INFEASIBLE,
    _Model.kUnbounded: LpStatus.UNBOUNDED,
    _Model.kObjectiveBound: LpStatus.CUTOFF,
    _Model.kTimeLimit: LpStatus.LIMIT,
    _Model.kIterationLimit: LpStatus.LIMIT,
    _Model.kInterrupt: LpStatus.LIMIT,
}
_DUAL, _PRIMAL = 1, 4  # values of the option simplex_strategy
_NO_LIMIT = 2**31 - 1


class HighsLp:
    """An `LpEngine`. Use one object on one thread at a time. Keyword arguments are HiGHS options."""

    def __init__(self, problem: Problem, **options: Any) -> None:
        self.highs = highs_model.load(problem, integer=False)
        self._options: dict[str, Any] = {}
        # Presolve leaves no rays, and gains nothing once there is a basis.
        for name, value in {"presolve": "off", "simplex_strategy": _DUAL, **options}.items():
            self.set_option(name, value)

    def set_option(self, name: str, value: Any) -> None:
        if self._options.get(name) != value:
            check(self.highs.setOptionValue(name, value), f"set {name} to {value}")
            self._options[name] = value

    def watch(self, stop: Callable[[], bool]) -> None:
        """Call `stop` at every iteration, which suits large LPs only, and end the solve when it returns True."""
        self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(stop()))

    def prefer_primal(self, primal: bool) -> None:
        """The primal simplex suits a change of costs or new columns; the dual suits new bounds or rows."""
        self.set_option("simplex_strategy", _PRIMAL if primal else _DUAL)

    def solve(self, deadline: Deadline = NEVER, *, cutoff: float = math.inf, iterations: int | None = None) -> LpStatus:
        self.set_option("objective_bound", cutoff)
        self.set_option("simplex_iteration_limit", _NO_LIMIT if iterations is None else iterations)
        status = self._run(deadline)
        return self._solve_afresh(deadline) if status is LpStatus.FAILED else status

    def _run(self, deadline: Deadline) -> LpStatus:
        # The limit is compared with the object's total time over all solves.
        self.set_option("time_limit", self.highs.getRunTime() + deadline.remaining)
        status = highs_model.run(self.highs)
        if status == _Model.kModelEmpty:
            lp = self.highs.getLp()
            fits = max(lp.row_lower_, default=0) <= FEASIBILITY and min(lp.row_upper_, default=0) >= -FEASIBILITY
            return LpStatus.OPTIMAL if fits else LpStatus.INFEASIBLE
        return _STATUS.get(status, LpStatus.FAILED)

    def _solve_afresh(self, deadline: Deadline) -> LpStatus:
        """A stale basis is the usual cause of failure; after that, try the other algorithms."""
        usual = {name: self._options[name] for name in ("simplex_strategy", "presolve")}
        for strategy, presolve in (_DUAL, "off"), (_PRIMAL, "off"), (_DUAL, "on"):
            self.highs.clearSolver()
            self.set_option("simplex_strategy", strategy)
            self.set_option("presolve", presolve)
            if (status := self._run(deadline)) is not LpStatus.FAILED:
                break
        for name, value in usual.items():
            self.set_option(name, value)
        return status

    def objective(self) -> float:
        return self.highs.getObjectiveValue() if self.highs.getNumCol() else self.highs.getObjectiveOffset()[1]

    def iterations(self) -> int:
        return max(0, self.highs.getInfoValue("simplex_iteration_count")[1])

    def x(self) -> Floats:
        return _floats(self.highs.getSolution().col_value)

    def duals(self) -> Floats:
        return (
            _floats(self.highs.getSolution().row_dual) if self.highs.getNumCol() else np.zeros(self.highs.getNumRow())
        )

    def reduced_costs(self) -> Floats:
        return _floats(self.highs.getSolution().col_dual)

    def problem(self) -> Problem:
        """The LP as it stands now."""
        return highs_model.extract(self.highs)

    def primal_ray(self) -> Floats | None:
        problem = self.problem()
        if problem.matrix.nnz:
            _, found, ray = self.highs.getPrimalRay()
            if found and _is_falling_ray(problem, ray):
                return ray / np.abs(ray).max()
        return falling_ray(problem)

    def dual_ray(self) -> Floats | None:
        problem = self.problem()
        if problem.matrix.nnz:
            _, found, ray = self.highs.getDualRay()
            if found and np.any(ray):
                ray = signed_for_rows(ray / np.abs(ray).max(), problem.row_lower, problem.row_upper)
                if dual_bound(problem, ray, np.zeros(problem.num_columns)) > 1e-9:
                    return ray
        return infeasibility_ray(problem)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        check(self.highs.changeColsCost(len(columns), columns, costs), "change costs")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        check(self.highs.changeColsBounds(len(columns), columns, lower, upper), "change bounds")

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        check(self.highs.changeRowsBounds(len(rows), rows, lower, upper), "change row sides")

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        rows = matrix.tocsr()
        check(self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data), "add rows")

    def add_columns(self, matrix: Sparse, costs: Floats, lower: Floats, upper: Floats) -> None:
        new = matrix.tocsc()
        status = self.highs.addCols(len(costs), costs, lower, upper, new.nnz, new.indptr, new.indices, new.data)
        check(status, "add columns")

    def delete_rows(self, rows: Ints) -> None:
        check(self.highs.deleteRows(len(rows), np.sort(rows)), "delete rows")

    def delete_columns(self, columns: Ints) -> None:
        check(self.highs.deleteCols(len(columns), np.sort(columns)), "delete columns")

    def basis(self) -> Any:
        return self.highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        check(self.highs.setBasis(basis), "set the basis")


def falling_ray(problem: Problem) -> Floats | None:
    """A direction of falling cost in the recession cone, found by an LP over the cone's part in the unit box."""
    cone = problem.replace(
        row_lower=np.where(np.isfinite(problem.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        offset=0.0,
    )
    lp = HighsLp(cone)
    return lp.x() if lp.solve() is LpStatus.OPTIMAL and lp.objective() < -1e-9 else None


def infeasibility_ray(problem: Problem) -> Floats | None:
    """The duals of the LP that minimises the rows' total violation; None if the rows are not what conflicts."""
    rows = problem.num_rows
    lp = HighsLp(problem.without_objective())
    slacks = sp.hstack([sp.eye_array(rows), -sp.eye_array(rows)], format="csc")
    lp.add_columns(slacks, np.ones(2 * rows), np.zeros(2 * rows), np.full(2 * rows, np.inf))
    if lp.solve() is not LpStatus.OPTIMAL or lp.objective() <= 1e-9:
        return None
    return signed_for_rows(lp.duals(), problem.row_lower, problem.row_upper)


def _is_falling_ray(problem: Problem, ray: Floats) -> bool:
    tolerance = 1e-9 * np.abs(ray).max()
    return problem.cost @ ray < -tolerance and not any(
        ((move < -tolerance) & np.isfinite(lower)).any() or ((move > tolerance) & np.isfinite(upper)).any()
        for move, lower, upper in (
            (ray, problem.lower, problem.upper),
            (problem.matrix @ ray, problem.row_lower, problem.row_upper),
        )
    )


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
