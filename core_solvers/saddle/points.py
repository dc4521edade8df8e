"""Saddle points of a smooth function, convex in x and concave in y."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget, check_options
from core_solvers.constrained.feasibility import longest_step, onto_linear_rows, refuse
from core_solvers.functions import Function
from core_solvers.quadratic import Polyhedron, project
from core_solvers.result import LocalResult
from core_solvers.saddle.multiplicative import grow, rates, safe_step
from core_solvers.smooth.program import Constraint, Constraints, Program, read_constraints


class Saddle:
    """Both players' variables in one vector w, over the product of their polytopes."""

    def __init__(self, program: Program, size: int, budget: Budget) -> None:
        self.program, self.size, self.budget = program, size, budget
        self.u = np.zeros(len(program.equal))

    def field(self, w: Floats) -> Floats:
        """The direction that each player moves against."""
        return self.program.objective.gradient(w) * np.where(np.arange(len(w)) < self.size, 1, -1)

    def visit(self, w: Floats) -> float:
        """The residual is the length of a projected gradient step."""
        value = float(checks.finite(self.program.objective(w), (), "the function"))
        move, self.u = _descent(self.field(w), self.program.linearised(w))
        residual = max(np.abs(move).max(), self.program.violation(w))
        self.budget.count(w, value, residual, "stalled" if np.abs(w).max() > 1e15 else None)
        return residual


def _descent(field: Floats, rows: Polyhedron) -> tuple[Floats, Floats]:
    return project(-field, rows) or (-field, np.zeros(len(rows.right)))


def demyanov(saddle: Saddle, w: Floats, *, epsilon: float = 0.1, regularisation: float = 0.0) -> None:
    """Demyanov's method (1969): both gradients are projected on the cone of the rows within epsilon, and one common
    step minimises the length of that projection. Epsilon is halved as the length falls.

    A function that is not strictly convex-concave needs `regularisation`. The quadratic it adds is moved to the
    current point from time to time, so the answer is a saddle point of the function itself.
    """
    checks.require(epsilon > 0 and regularisation >= 0, "epsilon must be positive, regularisation not negative")
    program, centre, step = saddle.program, w, 1.0
    norms = np.linalg.norm(program.jacobian(w), axis=1)

    def descent(v: Floats, cone: Polyhedron) -> Floats:
        return _descent(saddle.field(v) + 2 * regularisation * (v - centre), cone)[0]

    while True:
        residual, rows = saddle.visit(w), program.linearised(w)
        if np.abs(descent(w, rows)).max() <= 0.3 * residual:
            centre = w
        while True:
            direction = descent(w, cone := rows.cone(epsilon * norms))
            if direction @ direction / 2 > epsilon or epsilon < 1e-12:
                break
            epsilon /= 2

        def length(t: float, w: Floats = w, direction: Floats = direction, cone: Polyhedron = cone) -> float:
            return float(np.square(descent(program.clip(w + t * direction), cone)).sum())

        limit = longest_step(program, w, direction, 10 * step)
        found = scipy.optimize.minimize_scalar(length, bounds=(0.0, limit), options={"xatol": 1e-4 * limit})
        taken = min(limit, found.x, key=length)
        if not length(taken) < length(0.0) * (1 - 1e-14) and limit == 10 * step:
            if (step := step / 1000) < 1e-14:
                return
            continue
        w, step = program.clip(w + taken * direction), max(taken, step / 2)


def multiplicative(saddle: Saddle, w: Floats, *, step: float = 1.0) -> None:
    """Evtushenko and Zhadan's flow on two simplices.

    Plain Euler steps can spiral outwards, so each step uses the rates found one step ahead, and is shortened until
    those differ little from the present ones.
    """
    checks.require(step > 0, "step must be positive")
    parts = slice(None, saddle.size), slice(saddle.size, None)

    def growth(field: Floats) -> Floats:
        return np.concatenate([rates(w[part], field[part]) for part in parts])

    def moved(speed: Floats) -> Floats:
        return np.concatenate([grow(w[part], speed[part], min(step, safe_step(speed))) for part in parts])

    while step > 1e-14:
        saddle.visit(w)
        here = growth(saddle.field(w))
        step = min(step, safe_step(here))
        ahead = growth(saddle.field(moved(here)))
        if w @ (ahead - here) ** 2 > 0.5 * w @ here**2:
            step /= 2
        else:
            w, step = moved(ahead), 1.1 * step


METHODS: dict[str, Callable[..., None]] = {"demyanov": demyanov, "multiplicative": multiplicative}


def saddle_point(
    fun: Callable[[Floats, Floats], float],
    x0: ArrayLike,
    y0: ArrayLike,
    *,
    method: str = "demyanov",
    jac: Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike]] | None = None,
    x_bounds: checks.Bounds = None,
    y_bounds: checks.Bounds = None,
    x_constraints: Constraints = (),
    y_constraints: Constraints = (),
    tol: float = 1e-6,
    max_iterations: int = 5000,
    time_limit: float | None = None,
    history: bool = False,
    options: checks.MethodOptions = None,
) -> LocalResult:
    """x minimises `fun(x, y)` and y maximises it, each over a polytope. `jac` returns both gradients.

    "multiplicative" takes no bounds or constraints: each player stays on the simplex through its positive start.
    """
    loop, x, y = checks.choose(method, METHODS), checks.point(x0), checks.point(y0, "y0")
    check_options(loop, method, options or {})
    size, start, rows = len(x), np.append(x, y), []
    boxes = checks.box(x_bounds, len(x)), checks.box(y_bounds, len(y))
    for v, given, box, pad in zip((x, y), (x_constraints, y_constraints), boxes, ((0, len(y)), (size, 0))):
        own = read_constraints(given, v, box)
        refuse(np.array([not c.linear for c in own], dtype=bool), "nonlinear constraints")
        if loop is multiplicative:
            checks.require(not own and np.isinf(box).all(), "the multiplicative method takes no bounds or constraints")
            checks.require((v > 0).all(), "x0 and y0 must be positive: a coordinate at zero never moves")
            own, box[0][:] = [Constraint.affine(np.ones((1, len(v))), v.sum(keepdims=True), v.sum(keepdims=True))], 0.0
        rows += [Constraint.affine(np.pad(c.function.gradient(v), ((0, 0), pad)), c.lower, c.upper) for c in own]

    def gradient(w: Floats) -> Floats:
        both = jac(w[:size], w[size:]) if jac else ()
        checks.require(isinstance(both, tuple | list) and len(both) == 2, "jac must return two gradients")
        return np.concatenate([checks.shaped(g, v.shape, "a gradient") for g, v in zip(both, (x, y))])

    whole = np.append(boxes[0][0], boxes[1][0]), np.append(boxes[0][1], boxes[1][1])
    function = Function(lambda w: fun(w[:size], w[size:]), gradient if jac else None, whole)
    saddle = Saddle(Program(function, whole, rows), size, Budget(tol, max_iterations, time_limit, history))
    saddle.budget.spend(lambda: loop(saddle, onto_linear_rows(saddle.program, start), **options or {}))
    w = start if saddle.budget.last.x is None else saddle.budget.last.x
    duals = saddle.program.user_multipliers(
        saddle.u * np.where(saddle.program.jacobian(w)[:, :size].any(axis=1), 1, -1)
    )
    violation = saddle.program.violation(w)
    return saddle.budget.result(method, x=w[:size], y=w[size:], violation=violation, **duals, **function.counts)
