"""What one solve leaves for the next, and how a method picks it up.

The model may have changed in any way since. So nothing here is a fact: a hint may say where to look first, and a
method must prove all else as if it had none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import signed_for_rows
from core_solvers.problem import Problem
from ip.completion import nearest
from ip.run import Run

MULTIPLIERS, COLUMNS, BASIS = "multipliers", "columns", "basis"  # keys of a result's details

_PROJECTING_SECONDS = 1.0
# A bound or a cut that is worked out at a far point drowns in rounding errors, so such a hint is not taken.
_MOST_PRICE, _MOST_VALUE = 1e4, 1e8  # as a multiple of the largest cost, and in scaled units


@dataclass(frozen=True, eq=False)
class Hints:
    """A start, over the rows and variables of today's model. A method gets it in scaled units."""

    x: Floats | None = None  # NaN where a value is missing; it need not be feasible
    multipliers: Floats | None = None  # NaN for a row that had none
    columns: Sparse | None = None  # a row for each point that some block had
    basis: Floats | None = None  # HiGHS's status of each variable, and then of each row; NaN for a new one
    earlier_seconds: float | None = None  # what the earlier solve took, if the start is from one

    @classmethod
    def of(cls, start: object) -> Hints:
        """The hints in `options.start`, which may be none."""
        return start if isinstance(start, cls) else cls()

    def multipliers_on(self, problem: Problem, rows: Ints) -> Floats | None:
        """Multipliers with the right signs for these rows of `problem`, whose first rows are the model's."""
        if self.multipliers is None or np.isnan(known := padded(self.multipliers, rows)).all():
            return None
        known = signed_for_rows(np.nan_to_num(known), problem.row_lower[rows], problem.row_upper[rows])
        prices = np.abs(known) @ abs(problem.matrix[rows])
        return known if prices.max(initial=0.0) <= _MOST_PRICE * np.abs(problem.cost).max(initial=0.0) else None

    def point_in(self, problem: Problem, columns: Ints, deadline: Deadline) -> Floats | None:
        """A solution of `problem`, whose variables are these `columns` of the model, near the start."""
        if self.x is None or not (fair := np.abs(known := padded(self.x, columns)) <= _MOST_VALUE).any():
            return None
        return nearest(problem, np.where(fair, known, np.nan), deadline.within(_PROJECTING_SECONDS))


def padded(values: Floats, places: Ints) -> Floats:
    """NaN for the rows or variables that were added after the model's."""
    return np.append(values, np.nan)[np.minimum(places, len(values))]


def leave_multipliers(run: Run, rows: Ints, multipliers: Floats | None) -> None:
    """Put the root's multipliers of these rows in the result."""
    if multipliers is not None:
        whole = np.full(max(run.model.num_rows, rows.max(initial=0) + 1), np.nan)
        whole[rows] = multipliers[: len(rows)]
        run.details[MULTIPLIERS] = run.scaling.user_duals(whole[: run.model.num_rows])


def leave_columns(run: Run, points: Sparse) -> None:
    """Put points of single blocks in the result: each a row over the model's variables, and zero outside its block."""
    points = points[:, : run.model.num_columns].tocsr()
    values = points.data * run.scaling.user_point(np.ones(run.model.num_columns))[points.indices]
    run.details[COLUMNS] = [values, points.indices, points.indptr]
