"""A pure integer problem as equations, and its LP."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError, Unsupported
from core_solvers.lp.duality import box_minimum
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.lattice.whole import with_whole_rows


class Equations:
    """`matrix @ x == sides` and `lower <= x <= upper`, over the problem's variables and then its slacks."""

    def __init__(self, problem: Problem) -> None:
        whole = with_whole_rows(problem)
        self.problem, rows = problem, whole.matrix.toarray()
        least = np.array([box_minimum(row, whole.lower, whole.upper) for row in rows])
        most = np.array([-box_minimum(-row, whole.lower, whole.upper) for row in rows])
        has_upper, loose = np.isfinite(whole.row_upper), whole.row_lower != whole.row_upper
        sides = np.where(has_upper, whole.row_upper, np.where(np.isfinite(whole.row_lower), whole.row_lower, 0.0))
        ends = sides - np.minimum(whole.row_upper, most), sides - np.maximum(whole.row_lower, least)
        self.lower, self.upper = np.append(whole.lower, ends[0][loose]), np.append(whole.upper, ends[1][loose])
        numbers = np.abs(np.concatenate([sides, self.lower, self.upper]))
        if numbers[np.isfinite(numbers)].max(initial=0) >= 2**50:
            raise Unsupported("the sides and bounds are too large for a group relaxation")
        self.matrix = np.hstack([rows, np.eye(len(rows))[:, loose]]).astype(np.int64)
        self.sides, self.cost = sides.astype(np.int64), np.append(problem.cost, np.zeros(loose.sum()))
        whole = Problem(self.cost, self.matrix, sides, sides, self.lower, self.upper, 0 * self.cost, problem.offset)
        self.lp = HighsLp(whole)
        self._exact = self.matrix.astype(object)

    def confine(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the problem's own variables."""
        self.lower[: len(lower)], self.upper[: len(upper)] = lower, upper
        self.lp.set_bounds(np.arange(len(lower)), lower, upper)

    def solve_lp(self, deadline: Deadline) -> LpStatus:
        status = LpStatus.INFEASIBLE if (self.lower > self.upper).any() else self.lp.solve(deadline)
        if status is LpStatus.FAILED:
            raise SolverError("the LP relaxation could not be solved")
        return status

    def residual(self, x: Floats) -> Ints:
        """`sides - matrix @ x` at an integer point, without rounding or overflow."""
        used = np.flatnonzero(x)
        return np.asarray(
            self.sides.astype(object) - self._exact[:, used] @ np.array([int(v) for v in x[used]], dtype=object)
        )

    def holds(self, x: Floats) -> bool:
        return bool((self.lower <= x).all() and (x <= self.upper).all()) and not np.count_nonzero(self.residual(x))

    def own(self, x: Floats) -> Floats:
        return x[: self.problem.num_columns] + 0.0


def with_implied_bounds(problem: Problem, deadline: Deadline) -> Problem:
    """Missing bounds filled in from the LP, where it has them. Refinements need finitely many points."""
    lp, bounds = HighsLp(problem.without_objective()), {1: problem.lower.copy(), -1: problem.upper.copy()}
    for sign, bound in bounds.items():
        for column in np.flatnonzero(np.isinf(bound))[:, None]:
            lp.set_costs(column, np.full(1, float(sign)))
            if lp.solve(deadline) is LpStatus.OPTIMAL:
                bound[column] = sign * np.ceil(lp.objective() - 1e-3 - 1e-6 * abs(lp.objective()))
            lp.set_costs(column, np.zeros(1))
    return problem.replace(lower=bounds[1], upper=bounds[-1])


def basis_of(lp: HighsLp, matrix: Ints) -> tuple[Ints, Ints]:
    """The basic columns of a solved LP, and its basis matrix: those columns, then unit ones for basic rows."""
    basis = lp.highs.getBasis()
    columns, rows = (
        np.flatnonzero([s.name == "kBasic" for s in part]) for part in (basis.col_status, basis.row_status)
    )
    return columns, np.hstack([matrix[:, columns], np.eye(len(matrix), dtype=np.int64)[:, rows]])
