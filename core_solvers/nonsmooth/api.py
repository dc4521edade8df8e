"""`minimize_nonsmooth`: runs a step-at-a-time solver on a function."""

import inspect
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget, Stop
from core_solvers.functions import Box, Function
from core_solvers.nonsmooth.bundle import Bundle
from core_solvers.nonsmooth.cutting_planes import CuttingPlanes
from core_solvers.nonsmooth.dilation import Ellipsoid, RAlgorithm, SpaceDilation
from core_solvers.nonsmooth.stepper import Cut, Stepper
from core_solvers.nonsmooth.subgradient import Subgradient, Volume
from core_solvers.result import LocalResult

METHODS: dict[str, Callable[..., Stepper]] = {
    "bundle": Bundle,
    "r-algorithm": RAlgorithm,
    "subgradient": Subgradient,
    "volume": Volume,
    "cutting-planes": CuttingPlanes,
    "space-dilation": SpaceDilation,
    "ellipsoid": Ellipsoid,
}


def nonsmooth_solver(
    x0: ArrayLike,
    *,
    method: str = "bundle",
    bounds: checks.Bounds = None,
    target: float | None = None,
    tol: float = 1e-6,
    options: checks.MethodOptions = None,
) -> Stepper:
    """A solver to drive with `ask` and `tell`, for a caller that evaluates the function itself."""
    kind, x = checks.choose(method, METHODS), checks.point(x0)
    known = {"step"} | {p.name for p in inspect.signature(kind).parameters.values() if p.kind is p.KEYWORD_ONLY}
    for name in options or ():
        checks.choose(name, dict.fromkeys(sorted(known - {"target", "tol"})), f"option of {method}")
    defaults = {"deflection": 1.5} if kind is Subgradient else {}  # plain steps can all but stop in a narrow valley
    return kind(x, *checks.box(bounds, len(x)), target=target, tol=tol, **{**defaults, **(options or {})})


def minimize_nonsmooth(
    fun: checks.Evaluator,
    x0: ArrayLike,
    *,
    method: str = "bundle",
    jac: checks.Derivative = None,
    bounds: checks.Bounds = None,
    target: float | None = None,
    tol: float = 1e-6,
    max_iterations: int = 5000,
    time_limit: float | None = None,
    history: bool = False,
    options: checks.MethodOptions = None,
) -> LocalResult:
    """Minimise a convex function. `jac` gives a subgradient, or is True if `fun` returns `(value, subgradient)`."""
    budget = Budget(tol, max_iterations, time_limit, history)
    solver = nonsmooth_solver(x0, method=method, bounds=bounds, target=target, tol=tol, options=options)
    box, random = (solver.lower, solver.upper), np.random.default_rng(0)
    function, reach = Function(fun, jac, box), 1e15 * max(1.0, np.abs(solver.x).max())

    def loop() -> None:
        while True:
            x, best = solver.ask(), solver.best
            value = float(checks.finite(function(x), (), "the objective"))
            slope = function.gradient(x) if function.exact else _slope_nearby(function, x, box, random)
            solver.tell(value, slope)
            if solver.evaluations > 1 and not _convex(best, Cut(x, value, slope), 1e-8 if function.exact else 1e-4):
                raise Stop("stalled", "a cut lies above the function: it is not convex, or a subgradient is wrong")
            residual = min(solver.residual, solver.value - solver.bound) / max(1.0, abs(solver.value))
            verdict = "unbounded" if np.abs(solver.x).max() > reach else solver.status
            budget.count(solver.x, solver.value, residual if verdict == "optimal" else max(residual, 2 * tol), verdict)

    trusted = budget.spend(loop) in ("optimal", "target_reached", "iteration_limit", "time_limit") and function.exact
    bound = min(solver.bound, solver.value) if trusted else -math.inf
    return budget.result(method, x=solver.x, value=solver.value, bound=bound, **function.counts)


def _convex(a: Cut, b: Cut, accuracy: float) -> bool:
    size = 1 + abs(a.value) + abs(b.value) + (np.abs(a.slope) + np.abs(b.slope)) @ (np.abs(a.x) + np.abs(b.x))
    return bool(max(a.at(b.x) - b.value, b.at(a.x) - a.value) <= accuracy * size)


def _slope_nearby(function: Function, x: Floats, box: Box, random: np.random.Generator) -> Floats:
    """Differences across a kink give no subgradient, so take them at a nearby point where both sides agree."""
    scale = np.maximum(1.0, np.abs(x))
    best, least = np.zeros_like(x), math.inf
    for spread in 1e-7, 3e-7, 1e-6, 1e-5:
        h = np.minimum(0.02 * spread * scale, (box[1] - box[0]) / 4)
        y = (x + spread * scale * random.uniform(-1, 1, len(x))).clip(box[0] + h, box[1] - h)
        centre, steps = function(y), np.diag(h)
        up, down = (np.array([function((y + s * step).clip(*box)) for step in steps]) - centre for s in (1, -1))
        slope = np.divide(up - down, 2 * h, out=np.zeros_like(x), where=h > 0)
        checks.finite(slope, x.shape, "the objective near an iterate")
        if (kink := np.abs(up + down).max() / spread) < least:
            best, least = slope, kink
        if np.abs(up + down).max() <= 1e-6 * np.abs(up).max() + 1e-15 * abs(centre):
            return np.asarray(slope)
    return best
