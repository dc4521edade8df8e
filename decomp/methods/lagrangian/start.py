"""Where the multipliers start."""

import math
from contextlib import closing

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.tolerances import FEASIBILITY
from decomp.hints import Hints
from decomp.methods.lagrangian.dual import DualFunction
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.ridge import ItemLp
from decomp.options import Options
from decomp.structure.split import SplitProblem
from ip.search.relaxation import Context

_MOST_PIVOTS = 20_000
ROOT_NOTE = "root multipliers"  # the bound, and then the multipliers
ROOT_STEPS = {"subgradient": 400, "volume": 400, "r-algorithm": 400, "bundle": 100}


def lp_multipliers(split: SplitProblem, deadline: Deadline) -> Floats | None:
    """The master rows' duals in the LP relaxation, whose bound they match or beat; None if that is infeasible.

    They are zero if that LP is too hard, is the model itself, or lacks some blocks' rows.
    """
    problem, rows = split.problem, split.master_rows
    if split.given or not problem.integer.any():
        return np.zeros(len(rows))
    lp = HighsLp(problem, primal_feasibility_tolerance=FEASIBILITY)
    status = lp.solve(deadline, iterations=_MOST_PIVOTS)
    if status is not LpStatus.OPTIMAL:
        return None if status is LpStatus.INFEASIBLE else np.zeros(len(rows))
    return signed_for_rows(lp.duals(), problem.row_lower, problem.row_upper)[rows]


def _facility_multipliers(packing: Packing, deadline: Deadline) -> Floats | None:
    """From the LP without the rows x <= y. They make it many times slower, and the ascent soon makes up for them."""
    u = np.zeros(len(packing.items.row_lower))
    value, _ = ItemLp(packing, np.arange(len(packing.items.cost))).solve(packing.all_free(), u, deadline)
    return None if value == math.inf else packing.unscaled(u)


def first_multipliers(packing: Packing, options: Options, context: Context) -> Floats | None:
    """An earlier solve's or else the LP's, improved by the solver that the user named, if any."""
    split, bound, method = packing.split, -math.inf, options.dual_method
    u = Hints.of(options.start).multipliers_on(split.problem, split.master_rows)
    if u is None and packing.is_shared and packing.items.covering:
        u = _facility_multipliers(packing, context.deadline)
    elif u is None and packing.is_linear:  # the primal-dual steps solve that LP far faster
        u = np.zeros(len(split.master_rows))
    elif u is None:
        u = lp_multipliers(split, context.deadline)
    if u is None or method == "auto":
        return u
    dual = DualFunction(split)
    with closing(dual.oracle):
        for found in dual.ascend(method, u, (split.problem.lower, split.problem.upper), context, ROOT_STEPS[method]):
            if found.bound > bound:
                u, bound = found.multipliers, found.bound
                context.progress(bound)
    return u
