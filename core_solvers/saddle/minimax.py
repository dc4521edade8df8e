"""Minimising the largest of many smooth functions."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats, Ints
from core_solvers.budget import Budget, check_options
from core_solvers.constrained.feasibility import refuse
from core_solvers.constrained.sqp import feasible_point, solve_with_restarts, sqp
from core_solvers.functions import Function
from core_solvers.hull import simplex_quadratic
from core_solvers.result import LocalResult, converted
from core_solvers.smooth.program import Constraint, Constraints, Program, read_constraints
from core_solvers.smooth.run import Run


def _epigraph(pieces: Function, region: Program) -> Program:
    """Minimise z over (x, z), with every piece at most z. The pieces are the first rows."""
    count, last = pieces.shape[0], np.append(np.zeros(len(region.box[0])), 1.0)

    def lifted(c: Constraint, slope: float = 0.0) -> Constraint:
        f = c.function
        return c._replace(
            function=Function(
                lambda w: f.values(w[:-1]) + slope * w[-1],
                lambda w: np.column_stack([f.gradient(w[:-1]), np.full(f.shape, slope)]),
                shape=f.shape,
            )
        )

    below = lifted(Constraint(pieces, np.full(count, -np.inf), np.zeros(count)), -1.0)
    box = np.append(region.box[0], -np.inf), np.append(region.box[1], np.inf)
    return Program(Function(lambda w: w[-1], lambda w: last), box, [below, *map(lifted, region.constraints)])


def _by_sqp(run: Run, pieces: Function, x: Floats) -> None:
    sqp(run, np.append(x, pieces.values(x).max()))


def working_sets(run: Run, pieces: Function, x: Floats, *, patience: int | None = None) -> None:
    """Vasiliev and Tarasov's method: descend against the least-norm point in the hull of the gradients of the m largest
    functions and the m' largest constraints. Both counts grow as new ones turn active, and fall back to the active
    sets when that point is zero or after `patience` steps with nothing new.
    """
    program, count = run.program, pieces.shape[0]
    refuse(program.equal, "equations")
    patience = 5 * len(x) if patience is None else patience
    checks.require(patience >= 1, "patience must be at least 1")
    x = feasible_point(run, np.append(x, pieces.values(x).max()))[:-1]
    groups = np.arange(count), np.arange(count, len(run.u))
    sizes, quiet, working = [0, 0], 0, np.zeros(0, dtype=int)
    while True:
        w = np.append(x, pieces.values(x).max())
        rows, gradients = program.linearised(w).right * -1, program.jacobian(w)[:, :-1]
        active = rows >= -1e-10 * np.append(np.full(count, max(1.0, abs(w[-1]))), program.scale[count:])
        fresh = active.copy()
        fresh[working] = False
        quiet = 0 if fresh.any() else quiet + 1
        exact_sizes = [int(active[group].sum()) for group in groups]
        sizes = [max(least, size + int(fresh[g].sum())) for least, size, g in zip(exact_sizes, sizes, groups)]
        u = np.zeros_like(run.u)
        for reset in quiet >= patience, True:
            if reset:
                sizes, quiet = exact_sizes, 0
            working = np.concatenate([_largest(rows, group, size) for group, size in zip(groups, sizes)])
            chosen = gradients[working]
            weights = simplex_quadratic(chosen @ chosen.T, np.zeros(len(working)))
            if not u.any():
                u[working] = weights / max(1e-12, weights[: sizes[0]].sum())
            if np.abs(direction := -weights @ chosen).max() > 0.1 * run.budget.tol * weights[: sizes[0]].sum():
                break
        run.visit(w, u, estimate=reset)
        x = program.clip(w + np.append(direction, 0.0) * _step(program, pieces, w, direction, working[: sizes[0]]))[:-1]


def _largest(values: Floats, among: Ints, count: int) -> Ints:
    return among if count >= len(among) else among[np.argpartition(-values[among], count)[:count]]


def _step(program: Program, pieces: Function, w: Floats, direction: Floats, working: Ints) -> float:
    """The best step before a constraint breaks, or a function outside the working set becomes the largest."""
    count, move = pieces.shape[0], np.append(direction, 0.0)
    allowed = program.rows(w)[count:].clip(0.0)

    def height(t: float) -> float:
        if ((y := w + t * move) != program.clip(y)).any():
            return math.inf
        rows = program.rows(y)
        top = rows[working].max()
        return top if top >= rows[:count].max() and (rows[count:] <= allowed).all() else math.inf

    if not direction.any():
        return 0.0
    best, high = 0.0, max(1.0, np.abs(w[:-1]).max()) / np.abs(direction).max()
    low, lowest, reach = 0.0, 0.0, 1e20 * high
    while high < reach and (value := height(high)) < lowest:
        low, best, lowest, high = best, high, value, 4 * high
    for _ in range(90):  # golden section, which needs no continuity
        t = best + 0.382 * (high - best if high - best > best - low else low - best)
        if (value := height(t)) < lowest:
            low, high = (best, high) if t > best else (low, best)
            best, lowest = t, value
        else:
            low, high = (low, t) if t > best else (t, high)
        if high - low <= 1e-12 * best:
            break
    return best


METHODS: dict[str, Callable[..., None]] = {"sqp": _by_sqp, "working-sets": working_sets}


def minimax(
    fun: checks.Evaluator,
    x0: ArrayLike,
    *,
    method: str = "sqp",
    jac: checks.Derivative = None,
    bounds: checks.Bounds = None,
    constraints: Constraints = (),
    tol: float = 1e-6,
    max_iterations: int = 5000,
    time_limit: float | None = None,
    history: bool = False,
    options: checks.MethodOptions = None,
) -> LocalResult:
    """Minimise `max(fun(x))`. The result's `y` holds the functions' weights, which sum to one."""
    loop, x = checks.choose(method, METHODS), checks.point(x0)
    check_options(loop, method, options or {})
    box = checks.box(bounds, len(x))
    x = x.clip(*box)
    pieces = Function.vector(fun, jac, box, x, "the functions")
    checks.require(count := pieces.shape[0], "fun returned no values")
    region = Program(pieces, box, read_constraints(constraints, x, box))
    run = Run(_epigraph(pieces, region), Budget(tol, max_iterations, time_limit, history))

    def start(w: Floats) -> None:
        checks.finite(pieces.values(w[:-1]), pieces.shape, "one of the functions")
        loop(run, pieces, w[:-1], **options or {})

    solve_with_restarts(run, start, np.append(x, 0.0))
    best, duals = run.x[:-1] if run.started else x, run.program.user_multipliers(run.u)
    return dataclasses.replace(
        run.result(method),
        x=best,
        value=float(pieces.values(best).max()),
        violation=region.violation(best),
        y=-duals["multipliers"][:count],
        multipliers=duals["multipliers"][count:],
        bound_multipliers=duals["bound_multipliers"][:-1],
        history=converted(run.budget.history or [], lambda w: w[:-1]),
        evaluations=pieces.evaluations,
        gradient_evaluations=pieces.gradient_evaluations,
    )
