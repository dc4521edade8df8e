"""An LP's answer, taken only with its proof."""

import math

from core_solvers.lp.duality import dual_bound
from core_solvers.lp.engine import LpEngine, LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import OPTIMALITY
from ip.run import Run


def solve_lp(problem: Problem, engine: LpEngine, run: Run) -> None:
    """An optimum needs a feasible point and duals that prove it. Without them, HiGHS tries its other ways."""

    def proved() -> bool:
        run.details["duals"] = duals = engine.duals()
        run.incumbent.offer(engine.x(), "LP")
        run.raise_bound(problem.offset + dual_bound(problem, duals, tolerance=OPTIMALITY))
        return run.proven

    status = engine.solve(run.deadline)
    if status is LpStatus.OPTIMAL and not proved() and isinstance(engine, HighsLp):
        status = engine.solve_afresh(run.deadline, good=proved)
    if status is LpStatus.INFEASIBLE and run.incumbent.x is None:
        run.raise_bound(math.inf)
    if status is LpStatus.UNBOUNDED:
        run.relaxation_unbounded = True
        run.incumbent.offer(engine.x(), "LP")
    run.nodes += status is not LpStatus.LIMIT
