"""`branch-and-cut`: the tree search over the whole model's LP relaxation."""

from functools import partial

import numpy as np

from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.methods.lp import solve_lp
from decomp.methods.plugins import plugins_for
from decomp.methods.proposal import Proposal
from decomp.models.kinds import Hooked, Linear, as_problem
from decomp.options import Options
from ip.branch_and_cut.settings import Plugins, Settings
from ip.presolve.reduction import Reduction
from ip.run import Run
from ip.search.driver import search

_SMALL, _FEW_ROWS = 50_000, 1200  # nonzeros and rows
_FEW, _DENSE = 0.01, 50  # the share of the variables that are capacities, and the entries of one


def propose(problem: Problem, options: Options) -> Proposal | None:
    """Where it often beats HiGHS. Its merit lies above that of blocks that are dear to solve, or of a single one."""
    entries = np.diff(problem.by_column.indptr)[problem.integer]
    if not len(entries):
        return None
    if problem.matrix.nnz <= _SMALL and problem.num_rows <= _FEW_ROWS:
        proposal = Proposal(0.55, "the model is small, and its nodes are then quicker than those of HiGHS")
    elif len(entries) <= _FEW * problem.num_columns and np.median(entries) >= _DENSE:
        proposal = Proposal(0.75, "the few integer variables are capacities, which its cuts round well")
    else:
        return None
    from ip.branch_and_cut.relaxation import BranchAndCut  # noqa: F401 (here, loading Numba holds nobody up)

    return proposal


def solve(model: Linear | Hooked, options: Options, run: Run) -> None:
    problem = model.linear if isinstance(model, Hooked) else as_problem(model, "branch-and-cut")
    plugins = plugins_for(model, options, run)
    run.begin("branch-and-cut")
    needs_nodes = plugins != Plugins() or (options.hooks is not None and options.hooks.on_node is not None)
    if not problem.integer.any() and not needs_nodes:
        solve_lp(problem, HighsLp(problem, presolve="on" if options.presolve else "off"), run)
        return

    from ip.branch_and_cut.relaxation import BranchAndCut  # these load Numba
    from ip.presolve.steps import presolve

    reduction = Reduction.of(problem)
    if options.presolve:
        if (
            reduced := presolve(
                reduction, all_rows_known=plugins.lazy is None and not run.inherited, deadline=run.deadline
            )
        ) is None:
            run.say("presolve has found the model infeasible")
            run.raise_bound(float("inf"))
            return
        reduction = reduced
        run.say(f"presolve leaves {reduced.problem.num_rows} rows and {reduced.problem.num_columns} columns")
    settings = Settings(
        options.presolve, options.cuts, options.heuristics, options.branching, options.seed, False, plugins
    )
    search(run, partial(BranchAndCut, reduction, settings))
