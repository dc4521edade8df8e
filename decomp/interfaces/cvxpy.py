"""A solver for CVXPY: `problem.solve(solver=DECOMP())`."""

from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.constraints.constraint import Constraint
from cvxpy.constraints.nonpos import NonNeg
from cvxpy.constraints.second_order import SOC
from cvxpy.constraints.zero import Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from core_solvers.arrays import Floats, Sparse
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.interfaces.common import Written, linear_part, reduced_costs, renamed, solve
from decomp.models.extended import ExtendedProblem
from decomp.result import Result

__all__ = ["DECOMP"]

_PROVEN = {"optimal": settings.OPTIMAL, "infeasible": settings.INFEASIBLE, "unbounded": settings.UNBOUNDED}


class DECOMP(ConicSolver):
    """Takes the keywords of `decomp.solve`. So does CVXPY's `solve`, except `method`, which is a word of its own.

    After a solve, decomp's own `Result` is `problem.solver_stats.extra_stats`. With `warm_start`, the next solve
    of the problem starts from it.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    # Older versions offer a quadratic objective only to a solver that claims second-order cones too.
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC]  # type: ignore[assignment]  # noqa: RUF012

    def __init__(self, **options: object) -> None:
        super().__init__()
        self.options = options

    def name(self) -> str:
        return "DECOMP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return ""

    def supports_quad_obj(self) -> bool:
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """CVXPY's own refusal would not say why."""
        if not super().can_solve(problem_form):
            _refuse(set(problem_form.cones()) - {Zero, NonNeg})
        return True

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if cones := {type(constraint) for constraint in problem.constraints} - {Zero, NonNeg}:
            _refuse(cones)
        data, inverse = super().apply(problem)  # type: ignore[no-untyped-call]
        # Older versions leave these out of the data.
        data.setdefault(settings.LOWER_BOUNDS, problem.lower_bounds)
        data.setdefault(settings.UPPER_BOUNDS, problem.upper_bounds)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        data[settings.OFFSET] = inverse[settings.OFFSET]
        data["constraints"] = inverse["constraints"] = inverse[self.EQ_CONSTR] + inverse[self.NEQ_CONSTR]
        return data, inverse

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, Floats | None]:
        folded = _Folded(_problem(data, data[self.DIMS].zero), data.get(settings.P))
        spans, first = {}, 0
        for constraint in data["constraints"]:
            rows = folded.new_row[first : (first := first + constraint.size)]
            spans[constraint.id] = rows[rows >= 0].tolist()

        def rows_of(item: object) -> list[int] | None:
            if isinstance(item, Constraint) and item.id not in spans:
                raise InputError(f"the blocks name {str(item)[:80]!r}, which is not a constraint of this model")
            return spans[item.id] if isinstance(item, Constraint) else None

        cache = {} if solver_cache is None else solver_cache
        usual = {"quiet": not verbose, "start": cache.get(self.name()) if warm_start else None}
        options = usual | renamed([*self.options.items(), *(solver_opts or {}).items()])
        options.pop("use_quad_obj", None)  # CVXPY's, for canonicalisation
        cache[self.name()] = result = solve(folded.model, options, rows_of)
        return result, folded.all_duals(result)

    def invert(self, solution: tuple[Result, Floats | None], inverse_data: Any) -> Solution:
        result, duals = solution
        facts = {settings.SOLVE_TIME: result.seconds, settings.NUM_ITERS: result.nodes, settings.EXTRA_STATS: result}
        if result.x is None:
            if result.status not in _PROVEN:  # CVXPY has no status for a limit without a solution
                raise SolverError(f"DECOMP stopped before it found a solution: {result.status}")
            return failure_solution(_PROVEN[result.status], facts)
        by_id = None if duals is None else get_dual_values(-duals, extract_dual_value, inverse_data["constraints"])
        values = {inverse_data[self.VAR_ID]: result.x.copy()}
        return Solution(_PROVEN.get(result.status, settings.USER_LIMIT), result.objective, values, by_id, facts)


def _refuse(cones: set[type]) -> NoReturn:
    names = ", ".join(sorted(cone.__name__ for cone in cones))
    raise SolverError(f"DECOMP needs linear constraints: quadratic and conic ones ({names}) are not supported")


def _problem(data: dict[str, Any], equations: int) -> Problem:
    """CVXPY's form is `A x <= b`, whose first rows hold with equality."""
    cost, sides = data[settings.C], np.ravel(data[settings.B])
    lower, upper = (
        np.full(len(cost), default) if data.get(key) is None else np.array(data[key], dtype=float)
        for key, default in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
    )
    binary, integer = data[settings.BOOL_IDX], np.zeros(len(cost), bool)
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    integer[binary + data[settings.INT_IDX]] = True
    row_lower = np.where(np.arange(len(sides)) < equations, sides, -np.inf)
    matrix = sp.csr_array(data[settings.A])
    return Problem(cost, matrix, row_lower, sides, lower, upper, integer, float(data[settings.OFFSET]))


class _Folded:
    """A problem whose inequalities in one variable have become bounds.

    CVXPY's users write bounds as constraints, and as rows they would hide knapsacks and other special blocks.
    """

    def __init__(self, whole: Problem, quadratic: Sparse | None) -> None:
        matrix = whole.matrix
        single = (np.diff(matrix.indptr) == 1) & (whole.row_lower == -np.inf)
        self._rows, self._kept = np.flatnonzero(single), np.flatnonzero(~single)
        self._columns, self._factors = (part[matrix.indptr[self._rows]] for part in (matrix.indices, matrix.data))
        self._limits = whole.row_upper[self._rows] / self._factors
        lower, upper, rising = whole.lower.copy(), whole.upper.copy(), self._factors > 0
        np.minimum.at(upper, self._columns[rising], self._limits[rising])
        np.maximum.at(lower, self._columns[~rising], self._limits[~rising])
        kept = whole.restrict(self._kept, np.arange(whole.num_columns))
        linear = kept.replace(lower=lower, upper=upper, offset=whole.offset)
        self.model: Written = ExtendedProblem(linear, quadratic=quadratic).simplest()
        self.new_row = np.where(single, -1, np.cumsum(~single) - 1)

    def all_duals(self, result: Result) -> Floats | None:
        """A variable's reduced cost is the dual of one row that gave it the bound at which it stands."""
        if (reduced := reduced_costs(self.model, result)) is None:
            return None
        reduced, linear = reduced[self._columns], linear_part(self.model)
        bound = np.where(self._factors > 0, linear.upper[self._columns], linear.lower[self._columns])
        active = np.flatnonzero((self._limits == bound) & (reduced * self._factors < 0))
        chosen = active[np.unique(self._columns[active], return_index=True)[1]]
        whole = np.zeros(len(self.new_row))
        whole[self._kept], whole[self._rows[chosen]] = result.duals, reduced[chosen] / self._factors[chosen]
        return whole
