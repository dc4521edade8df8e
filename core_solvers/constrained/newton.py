"""Newton-like methods on the optimality conditions."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.constrained.sqp import solve_inner
from core_solvers.quadratic import quadratic_program
from core_solvers.smooth.descent import shifted
from core_solvers.smooth.program import Constraint
from core_solvers.smooth.run import Run


def wilson(run: Run, x: Floats) -> None:
    """Full steps from quadratic programs with the Lagrangian's own Hessian. It needs a good start."""
    program, u = run.program, np.zeros_like(run.u)
    while True:
        run.visit(x, u)
        hessian, gradient, rows = program.hessian(x, u), program.objective.gradient(x), program.linearised(x)
        if np.linalg.eigvalsh(hessian)[0] <= 1e-8:  # squares of rows that stay active add curvature and change nothing
            held = rows.rows(rows.equal | (u > 0))
            weights = 100 * max(1.0, np.abs(hessian).max()) / (held.matrix**2).sum(axis=1).clip(1e-12)
            hessian = hessian + held.matrix.T * weights @ held.matrix
            gradient = gradient - (weights * held.right) @ held.matrix
        if (found := quadratic_program(shifted(hessian), gradient, rows)) is None:
            return
        x, u = program.clip(x + found[0]), found[1]


def newton_kkt(run: Run, x: Floats, u: Floats | None = None) -> None:
    """Newton's method on the equations of the rows that look active. It needs a good start."""
    program, u = run.program, np.zeros_like(run.u) if u is None else u
    active = program.equal | (u > -program.rows(x))
    while True:
        run.visit(x, u)
        rows = program.linearised(x)
        held = rows.rows(active)
        system = np.block([[program.hessian(x, u), held.matrix.T], [held.matrix, np.zeros(2 * held.right.shape)]])
        solution = np.linalg.lstsq(system, np.concatenate([-program.objective.gradient(x), held.right]))[0]
        move, u = solution[: len(x)], np.zeros_like(u)
        u[active] = solution[len(x) :]
        # One change at a time, as several at once can cycle.
        broken = np.where(active, 0.0, rows.matrix @ move - rows.right)
        if (wrong := np.where(rows.equal, 0.0, u)).min(initial=0.0) < 0:
            active[wrong.argmin()] = False
        elif broken.max(initial=0.0) > 0:
            active[broken.argmax()] = True
        x = program.clip(x + move)


def linearised_lagrangian(run: Run, x: Floats) -> None:
    """Robinson's method: minimise the Lagrangian over the linearised rows."""
    program, u = run.program, np.zeros_like(run.u)
    while True:
        run.visit(x, u)
        rows = program.linearised(x).rows(program.general)
        right = rows.right + rows.matrix @ x
        # Only the departure from the linearisation is priced, so slack in a row earns nothing.
        objective = program.lagrangian(u).tilted(-u @ program.jacobian(x), x)
        tangents = Constraint.affine(rows.matrix, np.where(rows.equal, right, -np.inf), right)
        inner = solve_inner(run, objective, x, [tangents])
        x, u = inner.x, np.zeros_like(u)
        u[program.general] = -inner.program.user_multipliers(inner.u)["multipliers"]
