"""Methods that follow the gradient within the constraints: projected and reduced gradients."""

import numpy as np
import scipy.linalg

from core_solvers.arrays import Floats, Ints
from core_solvers.checks import require
from core_solvers.constrained.feasibility import longest_step, onto_linear_rows, refuse
from core_solvers.constrained.sqp import feasible_point
from core_solvers.line_search.rules import Ray, exact
from core_solvers.quadratic import project
from core_solvers.smooth.program import Program
from core_solvers.smooth.run import Run


def projected_gradient(run: Run, x: Floats, *, step: float | None = None) -> None:
    """Project a gradient step on the feasible set. With no fixed `step`, search along the move."""
    require(step is None or step > 0, "step must be positive")
    program, size = run.program, step or 1.0
    refuse(~program.linear, "nonlinear constraints")
    x = onto_linear_rows(program, x)
    while True:
        run.visit(x)
        target = onto_linear_rows(program, x - size * program.objective.gradient(x))
        if step is None:
            ray = Ray(program.objective, x, target - x, 1.0)
            share = exact(ray, 1.0)
            target, size = ray.point(share), size * (3.0 if share == 1 else max(0.1, 1.5 * share))
        x = target


def rosen(run: Run, x: Floats) -> None:
    """Steepest descent in the cone of the active rows.

    Projecting on the cone is Rosen's projection on their null space with all wrongly signed rows released, and it
    copes with dependent rows.
    """
    program = run.program
    refuse(~program.linear, "nonlinear constraints")
    x = onto_linear_rows(program, x)
    while True:
        run.visit(x)
        if (
            found := project(-program.objective.gradient(x), program.linearised(x).cone(1e-10 * program.scale))
        ) is None:
            return
        ray = Ray(program.objective, x, found[0], longest_step(program, x, found[0]))
        x = ray.point(exact(ray, 1.0))


class _SlackForm:
    """The rows as equations in w = (x, slacks), where only bounds remain."""

    def __init__(self, program: Program) -> None:
        self.program, self.size = program, len(program.box[0])
        equal = program.equal[program.general]
        self.lower = np.append(program.box[0], np.zeros(len(equal)))
        self.upper = np.append(program.box[1], np.where(equal, 0.0, np.inf))

    def lift(self, x: Floats) -> Floats:
        return np.append(x, -self.program.rows(x)[self.program.general]).clip(self.lower, self.upper)

    def basis(self, w: Floats, jacobian: Floats) -> Ints:
        """Independent columns, preferring variables far from their bounds."""
        room = np.minimum(w - self.lower, self.upper - w).clip(0.0, 1.0) + 1e-9 * (self.lower < self.upper) + 1e-13
        return np.asarray(scipy.linalg.qr(jacobian * room, mode="r", pivoting=True)[1][: len(jacobian)])

    def restore(self, w: Floats, basic: Ints, inverse: Floats) -> Floats | None:
        """Newton's method in the basic variables, with the Jacobian frozen. None if it fails or meets a bound."""
        program = self.program
        for _ in range(30):
            w = w.clip(self.lower, self.upper)
            error = program.rows(w[: self.size])[program.general] + w[self.size :]
            if (np.abs(error) <= 1e-12 * (program.scale[program.general] + np.abs(w).max())).all():
                return w
            if not np.abs(error).max() < 1e30:
                break
            w[basic] -= inverse @ error
        return None


def reduced_gradient(run: Run, x: Floats) -> None:
    """Wolfe's method in its convergent form, which with curved rows is Abadie and Carpentier's generalised one."""
    program, form = run.program, _SlackForm(run.program)
    x = feasible_point(run, x)
    while True:
        run.visit(x)
        w, rows = form.lift(x), program.jacobian(x)[program.general]
        jacobian = np.hstack([rows, np.eye(len(rows))])
        gradient = np.append(program.objective.gradient(x), np.zeros(len(rows)))
        basic = form.basis(w, jacobian)
        inverse, u = np.linalg.pinv(jacobian[:, basic]), np.zeros_like(run.u)
        u[program.general] = -gradient[basic] @ inverse
        reduced = gradient + u[program.general] @ jacobian
        direction = -reduced * np.where(reduced > 0, w - form.lower, form.upper - w).clip(0.0, 1.0)
        direction[basic] = 0.0
        direction[basic] = -inverse @ (jacobian @ direction)
        moving = np.abs(direction) > 1e-12 * np.abs(direction).max()
        limit = (np.where(direction > 0, form.upper - w, form.lower - w)[moving] / direction[moving]).min(
            initial=np.inf
        )
        # Along the tangent, this function has the curvature that the objective has along the surface.
        merit = program.lagrangian(u)
        step = _tangent_step(Ray(merit, x, direction[: len(x)], limit), u[program.general] @ direction[len(x) :])
        ceiling = program.objective(x) + 1e-11 * max(1.0, abs(program.objective(x)))
        for _ in range(50):
            new = form.restore(w + step * direction, basic, inverse)
            if new is not None and program.objective(new[: len(x)]) <= ceiling:
                break
            step /= 2
        else:
            return
        x = new[: len(x)]


def _tangent_step(ray: Ray, slack_rate: float) -> float:
    """Minimise the ray's function plus `slack_rate * t`, the slacks' share of the Lagrangian."""
    if not (square := ray.direction @ ray.direction):
        return 0.0
    tilted = ray.function.tilted(slack_rate * ray.direction / square, ray.x)
    return exact(Ray(tilted, ray.x, ray.direction, ray.limit), 1.0)
