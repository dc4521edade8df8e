"""`minimize`: the entry point for smooth problems."""

from collections.abc import Callable
from functools import partial

from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget, check_options
from core_solvers.constrained import duality, linearisation, newton, penalties, projection
from core_solvers.constrained.sqp import solve_with_restarts, sqp
from core_solvers.errors import Unsupported
from core_solvers.functions import Function
from core_solvers.result import LocalResult
from core_solvers.smooth import descent
from core_solvers.smooth.program import Constraints, Program, read_constraints
from core_solvers.smooth.run import Run

CONSTRAINED: dict[str, Callable[..., None]] = {
    "sqp": sqp,
    "wilson": newton.wilson,
    "newton-kkt": newton.newton_kkt,
    "linearised-lagrangian": newton.linearised_lagrangian,
    "augmented-lagrangian": penalties.augmented_lagrangian,
    "dual-newton": penalties.dual_newton,
    "penalty": penalties.exterior,
    "penalty-newton": penalties.penalty_newton,
    "barrier": penalties.barrier,
    "change-of-variables": penalties.change_of_variables,
    "projected-gradient": projection.projected_gradient,
    "rosen": projection.rosen,
    "reduced-gradient": projection.reduced_gradient,
    "grg": projection.reduced_gradient,
    "zoutendijk": linearisation.zoutendijk,
    "topkis-veinott": linearisation.topkis_veinott,
    "frank-wolfe": linearisation.frank_wolfe,
    "kelley": linearisation.kelley,
    "inner-linearisation": duality.inner_linearisation,
    "dual-cutting-planes": duality.inner_linearisation,
    "uzawa": duality.uzawa,
    "arrow-hurwicz": duality.arrow_hurwicz,
}
METHODS = descent.METHODS | CONSTRAINED


def minimize(
    fun: checks.Evaluator,
    x0: ArrayLike,
    *,
    method: str | None = None,
    jac: checks.Derivative = None,
    hess: checks.Evaluator | None = None,
    bounds: checks.Bounds = None,
    constraints: Constraints = (),
    tol: float = 1e-6,
    max_iterations: int = 2000,
    time_limit: float | None = None,
    history: bool = False,
    options: checks.MethodOptions = None,
) -> LocalResult:
    """A local minimum of a smooth function, by default with BFGS, or with SQP if there are bounds or constraints.

    `jac`, `bounds` and `constraints` take SciPy's forms. Functions are only called within the bounds. Whatever the
    method, the status is "optimal" only if the Karush-Kuhn-Tucker conditions hold to `tol` at the point returned.
    """
    x = checks.point(x0)
    box = checks.box(bounds, len(x))
    x = x.clip(*box)
    program = Program(Function(fun, jac, box), box, read_constraints(constraints, x, box), hess)
    return solve_program(Run(program, Budget(tol, max_iterations, time_limit, history)), x, method, options)


def solve_program(run: Run, x: Floats, method: str | None, options: checks.MethodOptions = None) -> LocalResult:
    constrained = bool(len(run.u))
    name = method or ("sqp" if constrained else "bfgs")
    loop = checks.choose(name, METHODS)
    check_options(loop, name, options or {})
    if constrained and name.lower() not in CONSTRAINED:
        raise Unsupported(f"{name} cannot handle bounds or constraints; sqp can")
    solve_with_restarts(run, partial(loop, run, **options or {}), x)
    if not run.started:
        run.budget.last, run.violation = run.budget.last._replace(x=x), run.program.violation(x)
    return run.result(name)
