"""A subproblem with integer variables, solved by HiGHS where its word is good, and by our own search where not."""

import math
from dataclasses import replace

import numpy as np

from cluster.local import LocalPool
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.exports import later
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp, falling_ray
from core_solvers.lp.highs_mip import HighsMip, MipAnswer
from core_solvers.lp.highs_model import Setting
from core_solvers.problem import Problem
from core_solvers.tolerances import LEAST_ABSOLUTE_GAP, LEAST_RELATIVE_GAP
from decomp.options import Options
from decomp.prepare.big_m import tightened
from decomp.prepare.risks import spreads
from ip.incumbent import Gap
from ip.run import Run

_LEAN: dict[str, Setting] = {
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_improving_solution_save": False,
}

_branch_and_cut = later("decomp.methods.branch_and_cut", "solve")


def solve_mixed(
    problem: Problem, deadline: Deadline, cutoff: float = math.inf, start: Floats | None = None, gap: float = 0.0
) -> MipAnswer:
    """Minimise to within the relative `gap`, with or without integer variables. The point is whole, and checked."""
    if not problem.integer.any():
        return _solve_lp(problem, deadline)
    if spreads(problem) and spreads(problem := tightened(problem)):
        return _search(problem, deadline, gap)
    answer = HighsMip(problem, mip_rel_gap=gap, **_LEAN).solve(deadline, cutoff=cutoff, start=start)
    if answer.status is LpStatus.INFEASIBLE:  # presolve is the usual source of a false verdict
        answer = HighsMip(problem, mip_rel_gap=gap, presolve="off", **_LEAN).solve(deadline)
    points = [np.where(problem.integer, np.rint(x), x) for x in answer.points[:1]]
    if answer.status is LpStatus.FAILED or any(map(problem.violation, points)):
        return _search(problem, deadline, gap)
    return replace(answer, points=points)


def _solve_lp(problem: Problem, deadline: Deadline) -> MipAnswer:
    lp = HighsLp(problem)
    status = lp.solve(deadline)
    if status is LpStatus.OPTIMAL and lp.bound() == -math.inf:
        status = lp.solve_afresh(deadline, good=lambda: lp.bound() > -math.inf)
    if status is LpStatus.OPTIMAL:
        return MipAnswer(status, lp.bound(), [lp.x()])
    if status is LpStatus.UNBOUNDED:
        points = _solve_lp(problem.without_objective(), deadline).points
        return MipAnswer(status if points else LpStatus.FAILED, -math.inf, points, lp.primal_ray())
    return MipAnswer(status, math.inf if status is LpStatus.INFEASIBLE else -math.inf)


def _search(problem: Problem, deadline: Deadline, gap: float) -> MipAnswer:
    from core_solvers.lp.compiled.mip import SmallMip  # loads Numba

    problem = problem.with_whole_bounds()
    answer = SmallMip(problem).solve(problem.cost, problem.lower, problem.upper, deadline)
    if answer.status is not LpStatus.LIMIT:
        return replace(answer, bound=answer.bound + problem.offset)
    if (ray := falling_ray(problem, deadline)) is not None:
        feasible = _search(problem.without_objective(), deadline, gap)
        if not feasible.points:
            return MipAnswer(feasible.status, math.inf if feasible.bound == math.inf else -math.inf)
        return MipAnswer(LpStatus.UNBOUNDED, -math.inf, feasible.points, ray)
    run = Run(problem, LocalPool(1), deadline, gap=Gap(max(gap, LEAST_RELATIVE_GAP), LEAST_ABSOLUTE_GAP))
    _branch_and_cut(problem, Options(), run)
    points = [] if run.incumbent.x is None else [run.incumbent.x]
    if run.proven:
        return MipAnswer(LpStatus.OPTIMAL if points else LpStatus.INFEASIBLE, run.bound, points)
    return MipAnswer(LpStatus.LIMIT if deadline.expired else LpStatus.FAILED, run.bound, points)
