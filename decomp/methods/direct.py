"""`direct`: the whole model goes to HiGHS, whose verdict gets a second opinion wherever it may be wrong."""

import math
import time

from cluster.local import LocalPool
from core_solvers.arrays import Floats
from core_solvers.exports import later
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.lp.highs_model import Setting
from core_solvers.lp.mending import mended
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.hints import Hints
from decomp.methods.basis import recall_basis, retain_basis
from decomp.methods.lp import solve_lp
from decomp.models.kinds import Linear, as_problem
from decomp.options import Options
from decomp.prepare.risks import is_doubtful
from ip.run import Run

_own_search = later("decomp.methods.branch_and_cut", "solve")
_WATCHED = 20_000  # nonzeros; a smaller LP is solved before anyone could want to stop it
_TIDY = FEASIBILITY / 10
_OWN_SECONDS = 3.0  # at least, for our own search to confirm a verdict
_STRICT: dict[str, Setting] = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}


def solve(model: Linear, options: Options, run: Run) -> None:
    problem = as_problem(model, "direct")
    run.begin("direct")
    if problem.integer.any():
        _solve_mip(problem, options, run)
    else:
        _solve_lp(problem, options, run, "simplex")


def by_interior_point(model: Linear, options: Options, run: Run) -> None:
    run.begin("direct")
    _solve_lp(as_problem(model, "direct"), options, run, "ipm")


def _solve_lp(problem: Problem, options: Options, run: Run, solver: str) -> None:
    presolve = "on" if options.presolve else "off"
    engine = HighsLp(problem, presolve=presolve, solver=solver, random_seed=options.seed % 2**31)
    if problem.matrix.nnz > _WATCHED:
        engine.watch(lambda: _ticked(run))
    recall_basis(engine, Hints.of(options.start))
    solve_lp(problem, engine, run)
    retain_basis(engine, run)


def _ticked(run: Run) -> bool:
    run.tick()
    return run.proven or run.deadline.expired


def _solve_mip(problem: Problem, options: Options, run: Run) -> None:
    """HiGHS shows no proof for a MIP. Its bound is believed on a well scaled model, and "infeasible" never at once."""
    began = time.monotonic()
    ask_highs(problem, options, run, {} if options.presolve else {"presolve": "off"}, trusted=not is_doubtful(problem))
    if not run.over:
        run.say("direct: the verdict of HiGHS is in doubt, so branch-and-cut checks it")
        _check(problem, options, run, max(_OWN_SECONDS, time.monotonic() - began))
    if not run.over:
        ask_highs(problem, options, run, _STRICT, trusted=True, believe_infeasible=True)


def _check(problem: Problem, options: Options, run: Run, seconds: float) -> None:
    own = run.beside(LocalPool(1), seconds)
    _own_search(problem, options.replace(hooks=None), own)
    run.raise_bound(own.bound)
    run.nodes += own.nodes
    run.relaxation_unbounded = own.relaxation_unbounded


def ask_highs(
    problem: Problem,
    options: Options,
    run: Run,
    settings: dict[str, Setting],
    trusted: bool,
    believe_infeasible: bool = False,
) -> None:
    incumbent, before = run.incumbent, run.nodes
    settings = {"mip_improving_solution_save": False, "random_seed": options.seed % 2**31, **settings}
    settings.update(incumbent.gap.for_highs())
    if run.node_limit is not None:
        settings["mip_max_nodes"] = min(max(run.node_limit - run.nodes, 0), 2**31 - 1)

    def offer(x: Floats) -> None:
        """HiGHS may spend all its tolerance on the objective, and report 1.999999 where the optimum is 2."""
        if problem.matrix.nnz <= _WATCHED and problem.violation(x, _TIDY) is not None:
            x = next((point for point in mended(problem, x) if problem.violation(point, _TIDY) is None), x)
        incumbent.offer(x, "HiGHS")

    def take(bound: float) -> None:
        if incumbent.refutes(bound):
            return
        if trusted:
            run.raise_bound(bound)
        else:
            run.report_bound(bound)

    def watch(bound: float, nodes: int) -> bool:
        run.nodes = before + max(nodes, 0)
        if math.isfinite(bound):
            take(min(bound, incumbent.value))
        return _ticked(run)

    mip = HighsMip(problem, **settings)
    mip.listen(lambda: None if incumbent.source == "HiGHS" else incumbent.x)
    answer = mip.solve(run.deadline, start=incumbent.x, watch=watch, found=offer)
    for x in answer.points:
        offer(x)
    if answer.status is not LpStatus.INFEASIBLE or believe_infeasible:
        take(answer.bound)
    run.nodes = before + max(answer.nodes, run.proven or answer.status is not LpStatus.LIMIT)
    run.relaxation_unbounded = answer.status is LpStatus.UNBOUNDED
