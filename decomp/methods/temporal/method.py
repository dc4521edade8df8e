"""`temporal`: regularised Benders decomposition along a model's time axis."""

import math

import numpy as np

from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.proposal import SURE, Proposal
from decomp.methods.temporal.commitment import commit
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.pieces import Pieces, Shelf, Worker
from decomp.methods.temporal.search import Search
from decomp.options import Options
from decomp.structure.time_axis import find_time_axis
from ip.run import Run

_LEAST_COLUMNS = 5_000  # HiGHS solves a smaller LP before the pieces are built
_DENSE = 100  # entries of a capacity
_FAIR_SIZE, _SURE_SIZE = 500, 2000  # variables for each capacity, since the rounds grow with the capacities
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
    if axis.is_connected:
        merit = SURE if problem.num_columns >= _SURE_SIZE * capacities else 0.6
    else:  # these may as well be scenarios, which plain Benders handles better
        merit = 0.0 if problem.integer[axis.pieces.column_block >= 0].any() else 0.5
    return Proposal(merit, f"the model runs over time, as {axis}", axis.pieces) if merit else None


def solve(problem: Problem, options: Options, run: Run) -> None:
    """With integer variables inside the pieces, the bound leaves them fractional, so a gap may remain."""
    if (blocks := options.blocks) is None:
        if (axis := find_time_axis(problem)) is None:
            raise Unsupported("the method temporal found no time axis; give each variable's period, or the blocks")
        blocks = axis.pieces
    if not (form := Form(problem, blocks)).pieces:
        raise Unsupported("these blocks leave the method temporal no piece: every variable is linking")
    run.begin("temporal", len(form.pieces))
    run.details.update(row_block=blocks.row_block, column_block=blocks.column_block)
    links = HighsLp(form.master.without_objective())
    crossed = (form.bounded.lower > form.bounded.upper + FEASIBILITY).any()
    if (status := LpStatus.INFEASIBLE if crossed else links.solve(run.deadline)) is LpStatus.INFEASIBLE:
        run.raise_bound(math.inf)
    if status is not LpStatus.OPTIMAL:
        return
    with run.pool.hire(Worker, Shelf(), gil_free=True) as crew:
        method = Search(form, Pieces(form.pieces, crew, run), run).solve(links.x())
    if form.has_integer_pieces and method.best is not None and not run.over:
        commit(form, method.best.links, method.prices, run)
    run.nodes += run.proven
