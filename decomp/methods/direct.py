"""`direct`: the whole model goes to HiGHS."""

import math
from typing import Any

from core_solvers.errors import SolverError, Unsupported
from core_solvers.lp.duality import dual_bound
from core_solvers.lp.engine import LpEngine, LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from decomp.options import Options
from ip.run import Run

_WATCHED = 20_000  # nonzeros; a smaller LP is solved before anyone could want to stop it


def solve(model: Any, options: Options, run: Run) -> None:
    problem = as_problem(model, "direct")
    run.begin("direct")
    if problem.integer.any():
        _solve_mip(problem, options, run)
    else:
        engine = HighsLp(problem, presolve="on" if options.presolve else "off", random_seed=options.seed % 2**31)
        if problem.matrix.nnz > _WATCHED:
            engine.watch(lambda: _ticked(run))
        solve_lp(problem, engine, run)


def _ticked(run: Run) -> bool:
    run.tick()
    return run.proven or run.deadline.expired


def as_problem(model: Any, method: str) -> Problem:
    """The model as one matrix, for the methods that need that. A stochastic one gives its extensive form."""
    if isinstance(model, Problem):
        return model
    if hasattr(model, "extensive_form"):
        return model.extensive_form()
    raise Unsupported(f"the method {method} needs a linear model with all its rows and columns written out")


def solve_lp(problem: Problem, engine: LpEngine, run: Run) -> None:
    """Solve an LP, and take its optimum only with a feasible point and duals that prove it."""
    status = engine.solve(run.deadline)
    if status is LpStatus.FAILED:
        raise SolverError("the LP could not be solved: its numbers may be badly scaled")
    if status is LpStatus.INFEASIBLE:
        run.raise_bound(math.inf)
    run.relaxation_unbounded = status is LpStatus.UNBOUNDED
    if status is LpStatus.OPTIMAL:
        run.details["duals"] = duals = engine.duals()
        run.incumbent.offer(engine.x(), "LP")
        noise = 1e-6 * max(1.0, abs(problem.cost).max(initial=0.0))
        run.raise_bound(problem.offset + dual_bound(problem, duals, tolerance=noise))
    run.nodes += status is not LpStatus.LIMIT


def _solve_mip(problem: Problem, options: Options, run: Run) -> None:
    settings: dict[str, Any] = {
        "mip_rel_gap": 0.99 * options.gap,
        "mip_abs_gap": 5e-7,
        "mip_improving_solution_save": False,
        "random_seed": options.seed % 2**31,
        "presolve": "choose" if options.presolve else "off",
    }
    if run.node_limit is not None:
        settings["mip_max_nodes"] = min(max(run.node_limit - run.nodes, 0), 2**31 - 1)
    before = run.nodes

    def watch(bound: float, nodes: int) -> bool:
        run.nodes = before + max(nodes, 0)
        if math.isfinite(bound):
            run.raise_bound(min(bound, run.incumbent.value))
        return _ticked(run)

    # HiGHS's own check is looser than ours, so a point may need a second, stricter solve.
    for tolerance in 1e-6, 1e-9:
        mip = HighsMip(problem, mip_feasibility_tolerance=tolerance, **settings)
        mip.listen(lambda: None if run.incumbent.source == "HiGHS" else run.incumbent.x)
        answer = mip.solve(
            run.deadline, start=run.incumbent.x, watch=watch, found=lambda x: run.incumbent.offer(x, "HiGHS")
        )
        for x in answer.points:
            run.incumbent.offer(x, "HiGHS")
        run.raise_bound(answer.bound)
        run.nodes = before = before + max(answer.nodes, run.proven or answer.status is not LpStatus.LIMIT)
        run.relaxation_unbounded = answer.status is LpStatus.UNBOUNDED
        if run.over:
            break
