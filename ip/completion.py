"""A solution from a point that lacks some values, or that the problem no longer allows. NaN marks a missing value."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY, INTEGRALITY

_COMPLETING_NODES, _REPAIRING_NODES = 200, 1  # the search that follows is better placed to do the rest
_GAP = 1e-3


def completed(problem: Problem, x: Floats, deadline: Deadline) -> Floats | None:
    """A good solution that keeps every given value."""
    return _best(with_fixed(problem, x, ~np.isnan(x)), deadline, _COMPLETING_NODES)


def repaired(problem: Problem, x: Floats, deadline: Deadline) -> Floats | None:
    """A good solution that keeps most of the given integer values."""
    x = np.where(problem.integer, np.rint(x), np.nan)
    for kept in _kept_in_turn(problem, x, deadline):
        if (found := _best(with_fixed(problem, x, kept), deadline, _REPAIRING_NODES)) is not None:
            return found
    return None


def _kept_in_turn(problem: Problem, x: Floats, deadline: Deadline) -> Iterator[Bools]:
    """All the values; those that the relaxation agrees with; and those that its reduced costs also support well.

    After Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions".
    """
    given = ~np.isnan(x)
    if not given.all():
        yield given
    lp = HighsLp(problem)
    if lp.glance(deadline) is LpStatus.OPTIMAL:
        yield (agreed := np.abs(lp.x() - x) <= INTEGRALITY)
        doubtful = np.argsort(np.where(agreed, np.abs(lp.reduced_costs()), np.inf))[: (given & ~agreed).sum()]
        yield agreed & ~np.isin(np.arange(len(x)), doubtful)


def nearest(problem: Problem, x: Floats, deadline: Deadline) -> Floats | None:
    """A solution with a small sum of distances to the given values, whatever it costs."""
    problem = problem.with_whole_bounds()
    x = np.clip(np.where(problem.integer, np.rint(x), x), problem.lower, problem.upper)
    if problem.violation(x) is None:
        return x
    inner = np.flatnonzero((x > problem.lower) & (x < problem.upper))  # from a bound, the distance is linear
    count, each = len(inner), sp.eye_array(len(inner))
    pick = sp.eye_array(problem.num_columns, format="csr")[inner]
    distance = Problem(
        np.r_[1.0 * (x <= problem.lower) - (x >= problem.upper), np.ones(2 * count)],
        sp.block_array([[problem.matrix, None, None], [pick, each, -each]], format="csr"),
        np.r_[problem.row_lower, x[inner]],
        np.r_[problem.row_upper, x[inner]],
        np.r_[problem.lower, np.zeros(2 * count)],
        np.r_[problem.upper, np.full(2 * count, np.inf)],
        np.r_[problem.integer, np.zeros(2 * count, dtype=bool)],
    )
    found = _best(distance, deadline, _COMPLETING_NODES)
    return None if found is None else found[: problem.num_columns]


def with_fixed(problem: Problem, x: Floats, fixed: Bools) -> Problem:
    """The bounds of a variable cross if its value is outside them."""
    inside = np.clip(x, problem.lower, problem.upper)
    x = np.where(np.abs(inside - x) <= FEASIBILITY, inside, x)
    lower = np.where(fixed, np.maximum(problem.lower, x), problem.lower)
    return problem.replace(lower=lower, upper=np.where(fixed, np.minimum(problem.upper, x), problem.upper))


def _best(problem: Problem, deadline: Deadline, nodes: int) -> Floats | None:
    problem = problem.with_whole_bounds()
    if deadline.expired or (problem.lower > problem.upper).any():
        return None
    if (problem.integer & (problem.lower < problem.upper)).any():
        points = HighsMip(problem, mip_max_nodes=nodes, mip_rel_gap=_GAP).solve(deadline).points
        return points[0] if points else None
    lp = HighsLp(problem, presolve="on")
    return lp.x() if lp.glance(deadline) is LpStatus.OPTIMAL else None
