"""Optimal control by adjoint gradients."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget
from core_solvers.control.dual import dual_ascent
from core_solvers.control.system import OfStage, System
from core_solvers.functions import Function
from core_solvers.result import LocalResult, converted
from core_solvers.smooth.api import METHODS, solve_program
from core_solvers.smooth.program import Constraint, Constraints, Program, read_constraints
from core_solvers.smooth.run import Run


def optimal_control(
    dynamics: OfStage,
    cost: Callable[[Floats, Floats, float], float],
    x0: ArrayLike,
    u0: ArrayLike,
    span: tuple[float, float],
    *,
    method: str = "sqp",
    jac: OfStage | None = None,
    terminal_cost: Callable[[Floats], float] | None = None,
    bounds: checks.Bounds = None,
    final_constraints: Constraints = (),
    path_constraints: Constraints = (),
    tol: float = 1e-6,
    max_iterations: int = 500,
    time_limit: float | None = None,
    history: bool = False,
    options: checks.MethodOptions = None,
) -> LocalResult:
    """Minimise the integral of `cost(x, u, t)` over `span`, where `x' = dynamics(x, u, t)` from `x0`.

    `u0` has a row for each of as many equal stages, and the result's `x` is the best control in that shape. `bounds`
    limit the control; the constraints limit the state, at the end and after each stage. `jac` gives the derivatives
    of (dynamics, cost) by (x, u) as one matrix. `method` is "dual" or any of `minimize`.
    """
    dual = checks.choose(method, {**METHODS, "dual": None}) is None
    state, guess = checks.point(x0), checks.numbers(u0, "u0")
    checks.require(guess.ndim in (1, 2) and len(guess) > 1, "u0 needs a row for each of two or more stages")
    controls = checks.point(guess.ravel(), "u0").reshape(len(guess), -1)
    times, anywhere = np.linspace(*interval(span), len(controls) + 1), checks.box(None, len(state))
    limits = checks.box(bounds, controls.shape[1])
    box = np.append(anywhere[0], limits[0]), np.append(anywhere[1], limits[1])
    system = System(dynamics, cost, Function(terminal_cost or (lambda x: 0.0)), jac, state, times, box)
    # In v = sqrt(h) u the Euclidean norm is that of L2, so steps and tolerances do not depend on the grid.
    root, count = math.sqrt(times[1] - times[0]), len(controls)

    def unpack(v: Floats) -> Floats:
        return (v.reshape(controls.shape) / root).clip(*limits)

    def on_states(c: Constraint, stages: range) -> Constraint:
        def values(v: Floats) -> Floats:
            states = system.simulate(unpack(v))[0]
            return np.concatenate([c.function.values(states[k]) for k in stages])

        def jacobian(v: Floats) -> Floats:
            states, slopes = system.simulate(unpack(v))[0], system.sensitivities(unpack(v))
            return np.asarray(np.vstack([c.function.gradient(states[k]) @ slopes[k] for k in stages]) / root)

        lower, upper = np.tile(c.lower, len(stages)), np.tile(c.upper, len(stages))
        return Constraint(Function(values, jacobian, shape=lower.shape), lower, upper)

    rows = [on_states(c, range(count, count + 1)) for c in read_constraints(final_constraints, state, anywhere)]
    rows += [on_states(c, range(1, count + 1)) for c in read_constraints(path_constraints, state, anywhere)]
    whole = root * np.tile(limits[0], count), root * np.tile(limits[1], count)
    objective = Function(
        lambda v: system.simulate(unpack(v))[1], lambda v: system.adjoint(unpack(v))[1].ravel() / root, whole
    )
    run = Run(Program(objective, whole, rows), Budget(tol, max_iterations, time_limit, history))
    start = root * controls.clip(*limits).ravel()
    if dual:
        checks.require(not rows and not options, "dual ascent takes no state constraints and no options")
        result = _by_dual_ascent(run, system, unpack(start), root)
    else:
        result = solve_program(run, start, method, options)
    best = unpack(run.x if run.started else start)
    details: dict[str, object] = {"times": times, "states": system.simulate(best)[0]}
    if not rows and result.status != "not_finite":
        details["costates"] = system.adjoint(best)[0]
    return dataclasses.replace(
        result,
        x=best.reshape(guess.shape),
        bound_multipliers=root * run.program.user_multipliers(run.u)["bound_multipliers"].reshape(guess.shape),
        history=converted(result.history, lambda v: unpack(v).reshape(guess.shape)),
        details=details,
    )


def _by_dual_ascent(run: Run, system: System, controls: Floats, root: float) -> LocalResult:
    def visit(trial: Floats, bound: float) -> None:
        run.bound = max(run.bound, bound)
        run.visit(root * trial.ravel())

    def loop() -> None:
        visit(controls, -math.inf)
        dual_ascent(system, controls, visit)

    run.solve(loop)
    return run.result("dual")


def interval(span: tuple[float, float]) -> tuple[float, float]:
    first, last = checks.finite(span, (2,), "span")
    checks.require(first < last, "span must run forwards")
    return first, last
