"""Dual ascent for optimal control. Pricing the state equation leaves one small problem for each stage."""

from collections.abc import Callable

import numpy as np
import scipy

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.control.system import System
from core_solvers.errors import Unsupported
from core_solvers.functions import Function, hessian_of
from core_solvers.quadratic import quadratic_program
from core_solvers.smooth.program import Program


class _Stage:
    """Minimises `cost + after @ next_state - before @ state` by Newton steps, keeping the Hessian while it serves."""

    def __init__(self, system: System, k: int, w: Floats) -> None:
        self.system, self.k, self.w = system, k, w
        self.last = k == len(system.times) - 2
        lower, upper = (side.copy() for side in system.box)
        if k == 0:
            lower[: len(system.x0)] = upper[: len(system.x0)] = system.x0
        self.region = Program(Function(np.sum), (lower, upper), [])
        self.hessian: Floats | None = None

    def solve(self, before: Floats, after: Floats) -> tuple[float, Floats]:
        """The minimum and the next state. In the last stage the terminal cost stands in for `after`."""
        system, n = self.system, len(before)

        def gradient(w: Floats) -> Floats:
            price = system.terminal.gradient(system.stage(self.k, w)[:n]) if self.last else after
            slope = np.append(price, 1.0) @ system.stage(self.k, w, derive=True) - np.pad(before, (0, len(w) - n))
            return checks.finite(slope, w.shape, "a stage's gradient")

        for attempt in range(30):
            if self.hessian is None or attempt > 2:
                fixed = self.region.box[0] == self.region.box[1]
                self.hessian = hessian_of(gradient, self.w, system.box) * np.outer(~fixed, ~fixed) + np.diag(fixed)
                if (values := np.linalg.eigvalsh(self.hessian))[0] <= 1e-7 * values[-1]:
                    raise Unsupported("dual ascent needs a running cost strictly convex in both state and control")
            found = quadratic_program(self.hessian, gradient(self.w), self.region.linearised(self.w))
            move = np.zeros_like(self.w) if found is None else found[0]
            self.w = self.region.clip(self.w + move)
            if np.abs(move).max() <= 1e-5 * max(1.0, np.abs(self.w).max()):
                break
        step = system.stage(self.k, self.w)
        ahead = system.terminal(step[:n]) if self.last else after @ step[:n]
        return step[n] + ahead - before @ self.w[:n], step[:n]


def dual_ascent(system: System, controls: Floats, visit: Callable[[Floats, float], None]) -> None:
    """The dual's gradient is the defect in the state equation. `visit` receives controls and the dual's value."""
    n, states = len(system.x0), system.simulate(controls)[0]
    stages = [_Stage(system, k, w) for k, w in enumerate(np.hstack([states[:-1], controls]))]

    def negated_dual(inner: Floats) -> tuple[float, Floats]:
        prices = np.pad(inner.reshape(-1, n), ((1, 1), (0, 0)))
        values, ends = zip(*(stage.solve(prices[k], prices[k + 1]) for k, stage in enumerate(stages)))
        points = np.array([stage.w for stage in stages])
        visit(points[:, n:], sum(values))
        return -sum(values), (points[1:, :n] - np.array(ends)[:-1]).ravel()

    start = system.adjoint(controls)[0][1:-1].ravel()
    scipy.optimize.minimize(
        negated_dual, start, jac=True, method="L-BFGS-B", options={"ftol": 0.0, "gtol": 0.0, "maxcor": 50}
    )
