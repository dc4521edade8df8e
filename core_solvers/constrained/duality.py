"""Methods that price the constraints and minimise the Lagrangian within the bounds. They need convexity."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.checks import require
from core_solvers.constrained.sqp import solve_inner
from core_solvers.nonsmooth.cutting_planes import CuttingPlanes
from core_solvers.smooth.run import Run


def dual_value(run: Run, x: Floats, u: Floats) -> tuple[Floats, float]:
    """The Lagrangian's minimiser and minimum. The point is optimal once the sides are moved to its own rows."""
    inner = solve_inner(run, run.program.lagrangian(u), x)
    if inner.budget.last.residual <= run.budget.tol:
        run.bound = max(run.bound, inner.budget.last.value)
    return inner.x, inner.budget.last.value


def uzawa(run: Run, x: Floats, *, step: float | None = None) -> None:
    """Gradient ascent on the dual, for a strictly convex objective. With no `step`, it adapts one."""
    require(step is None or step > 0, "step must be positive")
    program, u, size = run.program, np.zeros_like(run.u), step or 1.0
    x, _ = dual_value(run, x, u)
    while True:
        run.visit(x, u)
        g = program.rows(x) * program.general
        for _ in range(60):
            trial = program.signed(u + size * g)
            y, _ = dual_value(run, x, trial)
            move = trial - u
            if step or size * (g - program.rows(y)) @ move <= move @ move:  # within the dual's curvature
                break
            size /= 2
        x, u, size = y, trial, step or 1.3 * size
        if np.abs(u).max(initial=0.0) > 1e14:
            return


def arrow_hurwicz(run: Run, x: Floats, *, step: float | None = None) -> None:
    """One gradient step in the point, then one in the multipliers. With no `step`, it shortens one that overshoots."""
    require(step is None or step > 0, "step must be positive")
    program, u, size = run.program, np.zeros_like(run.u), step or 0.2
    while True:
        run.visit(x, u)
        gradient, rows = program.lagrangian_gradient(x, u), program.rows(x)
        for _ in range(60):
            y = program.clip(x - size * gradient)
            if math.isfinite(program.objective(y) + program.violation(y)):
                bend = (program.lagrangian_gradient(y, u) - gradient) @ (y - x)
                change = (program.rows(y) - rows)[program.general & ((u != 0) | (rows > 0))]
                if size * (bend + size * change @ change) <= (y - x) @ (y - x):
                    break
            if step:
                break
            size /= 2
        x, u = y, program.signed(u + size * program.rows(y)) * program.general
        size = step or min(0.2, 1.02 * size)


def inner_linearisation(run: Run, x: Floats) -> None:
    """Dantzig's method: the best mix of the Lagrangian's minimisers so far.

    That LP is the dual of cutting planes on the dual function, whose box on the multipliers does the work of a
    feasible first column.
    """
    program, u = run.program, np.zeros_like(run.u)
    run.visit(x)
    if not program.general.any():
        return run.visit(dual_value(run, x, u)[0])
    lower = np.where(program.equal, -np.inf, 0.0)[program.general]
    master = CuttingPlanes(np.zeros(len(lower)), lower, None, tol=1e-14)
    while master.status is None:
        u[program.general] = master.ask()
        x, value = dual_value(run, x, u.copy())
        master.tell(-value, -program.rows(x)[program.general], x)
        u[program.general] = master.x
        run.visit(program.clip(np.asarray(master.payload)), u)
