"""Turning a point whose pieces do not quite fit together into a solution, by solving round the broken rows alone."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.temporal.form import Form
from ip.run import Run

_REACH = 6, 24  # steps from a row through a column to the next row
_SHORT = 6  # entries of a master row that belongs to one edge rather than to the whole axis
_MIP_SECONDS, _MIP_GAP = 10.0, 0.01


def offer(x: Floats, run: Run) -> bool:
    """Returns whether `x` is feasible. The incumbent gets no near miss, which it would mend by an LP of all rows."""
    if fits := run.model.violation(x) is None:
        run.incumbent.offer(x, "pieces of time")
    return fits


def offer_mended(form: Form, x: Floats, run: Run) -> None:
    x = x.clip(form.bounded.lower, form.bounded.upper)
    if not offer(x, run):
        for free in _neighbourhoods(form, x):
            if run.over or ((point := _solved_over(form, x, free, run.deadline)) is not None and offer(point, run)):
                return


def _neighbourhoods(form: Form, x: Floats) -> Iterator[Bools]:
    """Ever more variables round the broken rows. In the last set, the continuous capacities may move too."""
    problem, pattern = form.bounded, abs(form.bounded.matrix)
    load = problem.matrix @ x
    capacity = np.zeros(problem.num_columns, dtype=bool)
    capacity[form.columns] = ~form.local[: len(form.columns)]
    thin = np.ones(problem.num_rows, dtype=bool)
    thin[form.rows] = np.diff(pattern.indptr)[form.rows] <= _SHORT
    near = thin & (np.maximum(problem.row_lower - load, load - problem.row_upper) > FEASIBILITY / 1000)
    if not near.any():  # only shares are overdrawn, which any stretch of time may make up for
        near[[place.rows[0] for place in form.places if len(place.rows)]] = True
    for step in range(1, _REACH[-1] + 1):
        free = (near @ pattern > 0) & ~capacity
        near = (pattern @ free > 0) & thin
        if step in _REACH:
            yield free
    yield free | (capacity & ~problem.integer)


def _solved_over(form: Form, x: Floats, free: Bools, deadline: Deadline) -> Floats | None:
    if not len(columns := np.flatnonzero(free)):
        return None
    problem, point = form.bounded, x.copy()
    rows = np.unique(problem.by_column[:, columns].indices)
    part, fixed = problem.restrict(rows, columns), (problem.matrix @ (x * ~free))[rows]
    part = part.replace(row_lower=part.row_lower - fixed, row_upper=part.row_upper - fixed)
    if part.integer.any():
        if not (points := HighsMip(part, mip_rel_gap=_MIP_GAP).solve(deadline.within(_MIP_SECONDS)).points):
            return None
        point[columns] = np.where(part.integer, np.rint(points[0]), points[0])
        return _solved_over(form, point, free & ~problem.integer, deadline) if not part.integer.all() else point
    if (lp := HighsLp(part, presolve="on")).glance(deadline) is not LpStatus.OPTIMAL:
        return None
    point[columns] = lp.x().clip(part.lower, part.upper)
    return point
