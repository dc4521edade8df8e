"""Why a problem is infeasible, by the deletion filter of Chinneck and Dravnieks (Locating minimal infeasible
constraint sets in linear programs). For an LP the supports of infeasibility rays speed it up; with integers, rows are
dropped in groups, as in Guieu and Chinneck (Analyzing infeasible mixed-integer and integer linear programs)."""

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY

_TEST_SHARE = 0.25  # of the time left, for one MIP; a subset can be far harder to decide than the whole


def conflicting_rows(problem: Problem, seconds: float = 3.0) -> list[int] | None:
    """Rows that cannot hold together within the variables' bounds and types; irreducible unless the time runs out.

    The list is empty if the bounds alone conflict. None means that the problem is feasible, or that no conflict was
    isolated in time.
    """
    deadline, problem = Deadline(seconds), problem.without_objective().with_whole_bounds()
    if (problem.lower > problem.upper + FEASIBILITY).any():
        return []
    if (crossed := problem.row_lower > problem.row_upper + FEASIBILITY).any():
        return [int(crossed.argmax())]
    rows = _of_relaxation(problem, deadline)
    if problem.integer.any():
        rows = _with_integers(problem, rows, deadline)
    return None if rows is None else rows.tolist()


def _of_relaxation(problem: Problem, deadline: Deadline) -> Ints | None:
    rows, lp = np.arange(problem.num_rows), HighsLp(problem)
    if lp.solve(deadline) is not LpStatus.INFEASIBLE:
        return None
    if (support := _support(lp, deadline)) is not None:
        part = HighsLp(part_of(problem, support))
        if part.solve(deadline) is LpStatus.INFEASIBLE:  # rounding may have dropped a row that matters
            rows, lp = support, part
    if deadline.expired and len(rows) == problem.num_rows:
        return None
    return _filtered(lp, rows, problem, deadline)


def _with_integers(problem: Problem, known: Ints | None, deadline: Deadline) -> Ints | None:
    """Drop a group of rows for good if the others still conflict, and otherwise try its halves."""
    kept = np.arange(problem.num_rows) if known is None else known
    proven, groups = known is not None, np.array_split(kept, 2)
    while groups and not deadline.expired:
        group = groups.pop(0)
        rest = np.setdiff1d(kept, group)
        if len(group) and len(rest) and is_infeasible(problem, rest, deadline.within(_TEST_SHARE * deadline.remaining)):
            kept, proven = rest, True
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return kept if proven or is_infeasible(problem, kept, deadline) else None


def is_infeasible(problem: Problem, rows: Ints, deadline: Deadline) -> bool:
    """Whether these rows of a problem without an objective are proven to conflict."""
    if deadline.expired:
        return False
    part = part_of(problem, rows)
    status = HighsMip(part).solve(deadline).status if part.integer.any() else HighsLp(part).solve(deadline)
    return status is LpStatus.INFEASIBLE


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


def part_of(problem: Problem, rows: Ints) -> Problem:
    """These rows, over the variables that they hold."""
    return problem.restrict(rows, np.unique(problem.matrix[rows].indices))
