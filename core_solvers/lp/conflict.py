"""Why an LP is infeasible, by the deletion filter of Chinneck and Dravnieks (Locating minimal infeasible
constraint sets in linear programs), started from and sped up by the supports of infeasibility rays."""

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import FEASIBILITY, Problem


def conflicting_rows(problem: Problem, seconds: float = 3.0) -> list[int] | None:
    """Rows that cannot hold together within the variables' bounds; irreducible unless the time runs out.

    The list is empty if the bounds alone conflict. None means that the LP relaxation is feasible, or that no
    conflict was isolated in time.
    """
    if (problem.lower > problem.upper + FEASIBILITY).any():
        return []
    if (crossed := problem.row_lower > problem.row_upper + FEASIBILITY).any():
        return [int(crossed.argmax())]
    deadline = Deadline(seconds)
    problem = problem.without_objective()
    rows = np.arange(problem.num_rows)
    lp = HighsLp(problem)
    if lp.solve(deadline) is not LpStatus.INFEASIBLE:
        return None
    if (support := _support(lp, deadline)) is not None:
        part = HighsLp(_part(problem, support))
        if part.solve(deadline) is LpStatus.INFEASIBLE:  # rounding may have dropped a row that matters
            rows, lp = support, part
    if deadline.expired and len(rows) == problem.num_rows:
        return None
    return _filtered(lp, rows, problem, deadline).tolist()


def _filtered(lp: HighsLp, rows: Ints, problem: Problem, deadline: Deadline) -> Ints:
    """Drop each row of `lp` for good if the others still conflict."""
    lower, upper = problem.row_lower[rows], problem.row_upper[rows]
    kept = np.ones(len(rows), dtype=bool)

    def drop(some: Ints) -> bool:
        lp.set_row_bounds(some, np.full(len(some), -np.inf), np.full(len(some), np.inf))
        if lp.solve(deadline) is LpStatus.INFEASIBLE:
            kept[some] = False
            return True
        lp.set_row_bounds(some, lower[some], upper[some])
        return False

    for row in range(len(rows)):
        if deadline.expired:
            break
        if kept[row] and drop(np.array([row])) and (support := _support(lp, deadline)) is not None:
            unused = np.setdiff1d(np.flatnonzero(kept), support)
            if len(unused):
                drop(unused)
    return rows[kept]


def _support(lp: HighsLp, deadline: Deadline) -> Ints | None:
    ray = None if deadline.expired else lp.dual_ray()
    return None if ray is None else np.flatnonzero(np.abs(ray) > 1e-12 * np.abs(ray).max())


def _part(problem: Problem, rows: Ints) -> Problem:
    return problem.restrict(rows, np.unique(problem.matrix[rows].indices))
