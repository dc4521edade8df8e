"""Linear programs in SciPy's manner."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError, Unsupported
from core_solvers.lp.duality import dual_bound
from core_solvers.lp.engine import LpEngine, LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.simplex import SimplexLp, SimplexSettings
from core_solvers.problem import Problem
from core_solvers.result import Iterate, LocalResult, Status

_METHODS = "highs", "simplex", "primal", "dual", "primal-dual"


def linprog(
    c: ArrayLike,
    A_ub: ArrayLike | Sparse | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: ArrayLike | Sparse | None = None,
    b_eq: ArrayLike | None = None,
    bounds: object = (0, None),
    *,
    method: str | None = None,
    basis: ArrayLike | None = None,
    ranging: bool = False,
    history: bool = False,
    max_iterations: int | None = None,
    time_limit: float = math.inf,
    **settings: Any,
) -> LocalResult:
    """Minimise `c @ x` subject to `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and `bounds`, as `scipy.optimize.linprog`.

    The method is HiGHS, unless the call asks for what only the project's own simplex has: a starting `basis`,
    `ranging`, a `history`, or fields of `SimplexSettings` as further keywords. `multipliers` lists the inequalities
    first. `details` may hold "ray", "basis", "cost_ranges" and "side_ranges".
    """
    problem = _problem(c, {"ub": (A_ub, b_ub), "eq": (A_eq, b_eq)}, bounds)
    needs_own = basis is not None or ranging or history or bool(settings)
    method = method or ("simplex" if needs_own else "highs")
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
    if not time_limit >= 0 or not (max_iterations is None or max_iterations >= 0):
        raise InputError("time_limit and max_iterations must not be negative")
    if method == "highs" and needs_own:
        raise Unsupported("a basis, ranging, a history and simplex settings need a method other than highs")
    trail: list[Iterate] = []
    own = None if method == "highs" else _own(problem, method, settings, trail if history else None)
    engine: LpEngine = own or HighsLp(problem)
    if basis is not None:
        engine.set_basis(basis)
    deadline = Deadline(time_limit)
    status = engine.solve(deadline, iterations=max_iterations)
    result = replace(_result(problem, engine, status, deadline), method=method, iterations=engine.iterations())
    result.history.extend(trail)
    if own is not None:
        result.details["basis"] = own.basis()
        if ranging and status is LpStatus.OPTIMAL:
            result.details["cost_ranges"], result.details["side_ranges"] = own.ranging()
    return result


def _problem(c: ArrayLike, rows: dict[str, tuple[object, object]], bounds: object) -> Problem:
    constraints = []
    for kind, (matrix, sides) in rows.items():
        if (matrix is None) != (sides is None):
            raise InputError(f"A_{kind} and b_{kind} must be given together")
        if matrix is not None:
            constraints.append((matrix, sides if kind == "eq" else -np.inf, sides))
    if isinstance(bounds, Sequence | np.ndarray):  # and not SciPy's `Bounds`
        pairs = np.array(bounds, dtype=object)
        if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2:
            raise InputError("bounds must be a pair (lower, upper), or one pair for each variable")
        bounds = np.where(np.equal(pairs, np.array(None)), np.array([-np.inf, np.inf]), pairs).T
    return Problem.from_arrays(c, bounds=bounds, constraints=constraints)


def _own(problem: Problem, method: str, settings: dict[str, Any], trail: list[Iterate] | None) -> SimplexLp:
    if unknown := set(settings) - set(SimplexSettings.__dataclass_fields__):
        raise InputError(f"linprog has no option {min(unknown)}")

    def record(engine: SimplexLp) -> None:
        if trail is not None:
            trail.append(Iterate(x := engine.x(), problem.objective(x), _violation(problem, x)))

    return SimplexLp(problem, SimplexSettings("auto" if method == "simplex" else method, **settings), record)


def _result(problem: Problem, engine: LpEngine, status: LpStatus, deadline: Deadline) -> LocalResult:
    if status is LpStatus.INFEASIBLE:
        return LocalResult(status="infeasible", bound=math.inf, details={"ray": engine.dual_ray()})
    if status is LpStatus.UNBOUNDED:
        return LocalResult(status="unbounded", value=-math.inf, details={"ray": engine.primal_ray()})
    if status is not LpStatus.OPTIMAL:
        limit: Status = "time_limit" if deadline.expired else "iteration_limit"
        return LocalResult(status=limit if status is LpStatus.LIMIT else "stalled")
    x, duals = engine.x(), engine.duals()
    value = problem.objective(x)
    bound = min(dual_bound(problem, duals, tolerance=1e-6 * max(1.0, np.abs(problem.cost).max())), value)
    proven = problem.violation(x) is None and value - bound <= 1e-6 * max(1.0, abs(value))
    return LocalResult(
        status="optimal" if proven else "stalled",
        message="" if proven else "the answer failed its check: the numbers may be badly scaled",
        x=x,
        value=value,
        bound=bound,
        residual=value - bound,
        violation=_violation(problem, x),
        multipliers=duals,
        bound_multipliers=engine.reduced_costs(),
    )


def _violation(problem: Problem, x: Floats) -> float:
    activity = problem.matrix @ x
    excesses = problem.lower - x, x - problem.upper, problem.row_lower - activity, activity - problem.row_upper
    return float(np.concatenate(excesses).max(initial=0.0))
