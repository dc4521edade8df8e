"""Turning a point that is feasible only within an LP solver's tolerances into an honest one."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem

_NEAR = 1e-4  # of a row's terms; a point that is further off was never meant to be feasible
_DUST = 1e-10
_SECONDS = 5.0


def mended(problem: Problem, x: Floats) -> Iterator[Floats]:
    """Points to try in place of `x`, with its integers rounded: within the bounds, then with the rest solved again."""
    excess = np.maximum(problem.row_lower - (load := problem.matrix @ x), load - problem.row_upper)
    if not (excess <= _NEAR * (1 + abs(problem.matrix) @ np.abs(x))).all():
        return
    x = np.where(problem.integer, np.rint(x), np.where(np.abs(x) < _DUST, 0.0, x)).clip(problem.lower, problem.upper)
    yield x + 0.0
    if not (free := np.flatnonzero(~problem.integer)).size:
        return
    # The whole terms go into the sides, so that a big-M cannot widen the solver's tolerance.
    whole, rest = problem.matrix @ (x * problem.integer), problem.restrict(np.arange(problem.num_rows), free)
    rest = rest.replace(row_lower=rest.row_lower - whole, row_upper=rest.row_upper - whole)
    for tolerance in 1e-10, 1e-8:
        lp = HighsLp(rest, presolve="on", primal_feasibility_tolerance=tolerance)
        if lp.glance(Deadline(_SECONDS)) is LpStatus.OPTIMAL:
            x[free] = lp.x().clip(rest.lower, rest.upper)
            yield x + 0.0
            return
