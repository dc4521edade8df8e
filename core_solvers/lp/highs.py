"""HiGHS as a warm LP engine."""

import math
from collections.abc import Callable
from functools import partial

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp import highs_model
from core_solvers.lp.duality import dual_bound, is_falling_ray, proof_of_infeasibility
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_model import Setting, check
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY, OPTIMALITY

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
# Where a verdict has no proof: solve cold, with the other algorithm, with other scaling, and by interior point.
_STRICT: dict[str, Setting] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_RETRIES: tuple[dict[str, Setting], ...] = (
    {"simplex_strategy": _DUAL},
    {"simplex_strategy": _PRIMAL},
    {"simplex_strategy": _DUAL, "simplex_scale_strategy": 0, **_STRICT},
    {"simplex_strategy": _DUAL, "presolve": "on"},
    {"solver": "ipx"},
)


class HighsLp:
    """An `LpEngine`. Use one object on one thread at a time. Keyword arguments are HiGHS options."""

    def __init__(self, problem: Problem, **options: Setting) -> None:
        self.highs = highs_model.load(problem, integer=False)
        self._options: dict[str, Setting] = {}
        self._problem: Problem | None = problem  # None after a change of shape
        self._changed: dict[str, Floats] = {}  # its vectors as they are now
        self._ray: Floats | None = None
        self._stop: Callable[[], bool] | None = None
        # Presolve leaves no rays, and gains nothing once there is a basis.
        for name, value in {"presolve": "off", "simplex_strategy": _DUAL, **options}.items():
            self.set_option(name, value)

    def set_option(self, name: str, value: Setting) -> None:
        if self._options.get(name) != value:
            check(self.highs.setOptionValue(name, value), f"set {name} to {value}")
            self._options[name] = value

    def watch(self, stop: Callable[[], bool]) -> None:
        """Call `stop` now and then during a solve, and end it when that returns True. It suits long solves only."""
        self._stop = stop

    def prefer_primal(self, primal: bool) -> None:
        """The primal simplex suits a change of costs or new columns; the dual suits new bounds or rows."""
        self.set_option("simplex_strategy", _PRIMAL if primal else _DUAL)

    def solve(self, deadline: Deadline = NEVER, *, cutoff: float = math.inf, iterations: int | None = None) -> LpStatus:
        self.set_option("objective_bound", cutoff)
        self.set_option("simplex_iteration_limit", _NO_LIMIT if iterations is None else iterations)
        status = self.glance(deadline)
        return status if self._holds(status, cutoff, deadline) else self.solve_afresh(deadline, cutoff=cutoff)

    def glance(self, deadline: Deadline = NEVER) -> LpStatus:
        """HiGHS's own verdict, unchecked: for heuristics."""
        self._ray = None
        # The limit is compared with the object's total time over all solves.
        self.set_option("time_limit", self.highs.getRunTime() + deadline.remaining)
        if (stop := self._stop) is None:
            status = highs_model.run(self.highs)
        else:
            pulsed = partial(highs_model.now_and_then, self.highs, listener=lambda event: event.interrupt(stop()))
            with pulsed(self.highs.cbSimplexInterrupt), pulsed(self.highs.cbIpmInterrupt):
                status = highs_model.run(self.highs)
        if status == _Model.kModelEmpty:
            lp = self.highs.getLp()
            fits = max(lp.row_lower_, default=0) <= FEASIBILITY and min(lp.row_upper_, default=0) >= -FEASIBILITY
            return LpStatus.OPTIMAL if fits else LpStatus.INFEASIBLE
        return _STATUS.get(status, LpStatus.FAILED)

    def solve_afresh(
        self, deadline: Deadline = NEVER, *, cutoff: float = math.inf, good: Callable[[], bool] = lambda: True
    ) -> LpStatus:
        """Try one way after another, until a verdict holds, or an optimum is `good`."""
        for retry in _RETRIES:
            changes = {"presolve": "off", "solver": "simplex"} | retry
            usual = {name: self.highs.getOptionValue(name)[1] for name in changes}
            self.highs.clearSolver()
            for name, value in changes.items():
                self.set_option(name, value)
            status = self.glance(deadline)
            holds = self._holds(status, cutoff, deadline)
            for name, value in usual.items():
                self.set_option(name, value)
            if holds and (status is not LpStatus.OPTIMAL or good()):
                return status
        return LpStatus.FAILED

    def _holds(self, status: LpStatus, cutoff: float, deadline: Deadline) -> bool:
        if status is LpStatus.INFEASIBLE:
            problem = self.problem()
            if (problem.lower > problem.upper).any() or (problem.row_lower > problem.row_upper).any():
                return True
            self._ray = self._find_dual_ray(problem, deadline)
            return self._ray is not None
        if status is LpStatus.UNBOUNDED:
            problem, x = self.problem(), self.x()
            self._ray = self._find_primal_ray(problem, deadline)
            return self._ray is not None and (
                problem.relaxed().violation(x) is None
                or HighsLp(problem.without_objective()).glance(deadline) is LpStatus.OPTIMAL
            )
        if status is LpStatus.CUTOFF:
            return self.bound() >= cutoff - OPTIMALITY * max(1.0, abs(cutoff))
        return status is not LpStatus.FAILED

    def bound(self) -> float:
        problem = self.problem()
        return problem.offset + dual_bound(problem, self.duals(), tolerance=OPTIMALITY)

    def objective(self) -> float:
        return float(self.highs.getObjectiveValue() if self.highs.getNumCol() else self.highs.getObjectiveOffset()[1])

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
        if self._problem is None:
            self._problem = highs_model.extract(self.highs)
        elif self._changed:
            self._problem = self._problem.replace(**self._changed)
        self._changed = {}
        return self._problem

    def primal_ray(self) -> Floats | None:
        return self._ray

    def dual_ray(self) -> Floats | None:
        return self._ray

    def _find_primal_ray(self, problem: Problem, deadline: Deadline) -> Floats | None:
        if problem.matrix.nnz and self.highs.getPrimalRayExist()[1]:
            ray: Floats = self.highs.getPrimalRay()[2]
            if is_falling_ray(problem, ray):
                return ray / float(np.abs(ray).max())
        return falling_ray(problem, deadline)

    def _find_dual_ray(self, problem: Problem, deadline: Deadline) -> Floats | None:
        offered = problem.matrix.nnz and self.highs.getDualRayExist()[1]
        ray = proof_of_infeasibility(problem, self.highs.getDualRay()[2]) if offered else None
        return infeasibility_ray(problem, deadline) if ray is None else ray

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        check(self.highs.changeColsCost(len(columns), columns, costs), "change costs")
        self._note(columns, cost=costs)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        check(self.highs.changeColsBounds(len(columns), columns, lower, upper), "change bounds")
        self._note(columns, lower=lower, upper=upper)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        check(self.highs.changeRowsBounds(len(rows), rows, lower, upper), "change row sides")
        self._note(rows, row_lower=lower, row_upper=upper)

    def _note(self, at: Ints, **vectors: Floats) -> None:
        """Keep our copy in step, since fetching the model from HiGHS costs more than a warm solve."""
        if self._problem is not None:
            for name, values in vectors.items():
                if name not in self._changed:
                    self._changed[name] = vars(self._problem)[name].copy()
                self._changed[name][at] = values

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        rows, self._problem = matrix.tocsr(), None
        check(self.highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data), "add rows")

    def add_columns(self, matrix: Sparse, costs: Floats, lower: Floats, upper: Floats) -> None:
        new, self._problem = matrix.tocsc(), None
        status = self.highs.addCols(len(costs), costs, lower, upper, new.nnz, new.indptr, new.indices, new.data)
        check(status, "add columns")

    def delete_rows(self, rows: Ints) -> None:
        self._problem = None
        check(self.highs.deleteRows(len(rows), np.sort(rows)), "delete rows")

    def delete_columns(self, columns: Ints) -> None:
        self._problem = None
        check(self.highs.deleteCols(len(columns), np.sort(columns)), "delete columns")

    def basis(self) -> object:
        return self.highs.getBasis()

    def set_basis(self, basis: object) -> None:
        check(self.highs.setBasis(basis), "set the basis")


def falling_ray(problem: Problem, deadline: Deadline = NEVER) -> Floats | None:
    """A direction of falling cost in the recession cone, found by an LP over the cone's part in the unit box."""
    cone = problem.replace(
        row_lower=np.where(np.isfinite(problem.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        offset=0.0,
    )
    lp = HighsLp(cone, **_STRICT)
    if lp.glance(deadline) is not LpStatus.OPTIMAL:
        return None
    return ray if is_falling_ray(problem, ray := lp.x().clip(cone.lower, cone.upper)) else None


def infeasibility_ray(problem: Problem, deadline: Deadline = NEVER) -> Floats | None:
    """The duals of the LP that minimises the rows' total violation; None if the rows are not what conflicts."""
    rows = problem.num_rows
    lp = HighsLp(problem.without_objective(), **_STRICT)
    slacks = sp.hstack([sp.eye_array(rows), -sp.eye_array(rows)], format="csc")
    lp.add_columns(slacks, np.ones(2 * rows), np.zeros(2 * rows), np.full(2 * rows, np.inf))
    return proof_of_infeasibility(problem, lp.duals()) if lp.glance(deadline) is LpStatus.OPTIMAL else None


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
