"""`temporal`: regularised Benders decomposition along a model's time axis."""

from typing import TYPE_CHECKING

import numpy as np

from core_solvers.exports import later
from core_solvers.problem import Problem
from decomp.methods.proposal import SURE, Proposal
from decomp.options import Options

if TYPE_CHECKING:
    from decomp.methods.temporal.solving import solve as solve
    from decomp.structure.time_axis import find_time_axis
else:
    solve = later("decomp.methods.temporal.solving", "solve")
    find_time_axis = later("decomp.structure.time_axis", "find_time_axis")

_LEAST_COLUMNS = 5_000  # HiGHS solves a smaller LP before the pieces are built
_DENSE = 100  # entries of a capacity
_FAIR_SIZE, _SURE_SIZE = 500, 2000  # variables for each capacity, since the rounds grow with the capacities
_HUGE = 100_000  # variables of a MIP with capacities, whose root alone takes HiGHS minutes
_MOST_LINKS = 0.02  # for each variable


def propose(problem: Problem, options: Options) -> Proposal | None:
    """The simplex method is slow on a long axis because of its dense columns, so there must be some."""
    capacities = int((np.diff(problem.by_column.indptr) >= _DENSE).sum())
    if (
        options.blocks is not None
        or not capacities
        or problem.num_columns < max(_LEAST_COLUMNS, _FAIR_SIZE * capacities)
    ):
        return None
    if (axis := find_time_axis(problem)) is None or axis.links > _MOST_LINKS * problem.num_columns:
        return None
    if problem.integer[axis.pieces.column_block >= 0].any():  # it will prove no optimum, and its pieces are slow
        is_beyond_highs = problem.num_columns >= max(_HUGE, _SURE_SIZE * capacities)
        merit = (SURE if is_beyond_highs else 0.3) * axis.is_connected
    elif axis.is_connected:  # whole plants cost it little, whereas a tree over the whole LP pays for them at each node
        merit = SURE if problem.num_columns >= _SURE_SIZE * capacities else 0.8 if problem.integer.any() else 0.6
    else:  # the periods may as well be scenarios, which plain Benders handles better
        merit = 0.5
    return Proposal(merit, f"the model runs over time, as {axis}", axis.pieces) if merit else None
