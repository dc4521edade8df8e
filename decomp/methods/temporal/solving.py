"""From a model and its blocks to the rounds."""

import math

from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.pieces import Shelf, Worker
from decomp.methods.temporal.search import Search
from decomp.options import Options
from decomp.structure.time_axis import find_time_axis
from ip.run import Run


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
        Search(form, Pieces(form.pieces, crew, run), run).solve(links.x())
    run.nodes += run.proven
