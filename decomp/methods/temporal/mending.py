"""Turning a point whose pieces do not quite fit together into a solution, by an LP round the broken rows alone."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.temporal.form import Form

_REACH = 6, 24  # steps from a row through a column to the next row


def mended(form: Form, x: Floats, deadline: Deadline) -> Iterator[Floats]:
    """Points to try, from ever wider neighbourhoods. In the last, the capacities may move too."""
    problem = form.bounded
    x = x.clip(problem.lower, problem.upper)
    load = problem.matrix @ x
    broken = np.maximum(problem.row_lower - load, load - problem.row_upper) > FEASIBILITY / 1000
    capacity = np.zeros(problem.num_columns, dtype=bool)
    capacity[form.columns] = ~form.local[: len(form.columns)]
    thin = np.ones(problem.num_rows, dtype=bool)
    thin[form.rows] = False
    pattern, near = abs(problem.matrix), broken & thin
    for step in range(1, _REACH[-1] + 1):
        free = (near @ pattern > 0) & ~capacity
        near = (pattern @ free > 0) & (thin | (np.diff(pattern.indptr) <= _REACH[0]))
        if step in _REACH:
            yield from _solved_over(form, x, free, deadline)
    yield from _solved_over(form, x, free | capacity, deadline)


def _solved_over(form: Form, x: Floats, free: Floats, deadline: Deadline) -> Iterator[Floats]:
    problem = form.bounded
    free = free & ~problem.integer
    columns = np.flatnonzero(free)
    rows = np.unique(problem.by_column[:, columns].indices)
    part, fixed = problem.restrict(rows, columns), (problem.matrix @ (x * ~free))[rows]
    lp = HighsLp(part.replace(row_lower=part.row_lower - fixed, row_upper=part.row_upper - fixed), presolve="on")
    if len(columns) and lp.glance(deadline) is LpStatus.OPTIMAL:
        point = x.copy()
        point[columns] = lp.x().clip(part.lower, part.upper)
        yield point
