"""A controlled differential equation, cut into stages with a constant control on each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.functions import Box, Function, differences

OfStage: TypeAlias = Callable[[Floats, Floats, float], object]  # of the state, the control and the time


@dataclass
class System:
    """Derivatives are those of the discrete stages, so they match the computed cost exactly."""

    dynamics: OfStage
    cost: OfStage
    terminal: Function
    jac: OfStage | None
    x0: Floats
    times: Floats
    box: Box  # for one stage's (state, control)

    def __post_init__(self) -> None:
        self._path: tuple[bytes, tuple[Floats, float]] = b"", (self.x0, np.nan)
        self._slopes: tuple[bytes, list[Floats]] = b"", []

    def _rate(self, x: Floats, u: Floats, t: float) -> Floats:
        rate = np.empty(len(x) + 1)
        rate[:-1] = checks.shaped(self.dynamics(x, u, t), x.shape, "the dynamics")
        rate[-1] = checks.shaped(self.cost(x, u, t), (), "the running cost")
        return rate

    def stage(self, k: int, w: Floats, derive: bool = False) -> Floats:
        """One Runge-Kutta step from w = (state, control): the next state and the stage's cost, or their Jacobian."""
        if derive and self.jac is None:
            return differences(lambda v: self.stage(k, v), w, self.box)
        n, h = len(self.x0), self.times[k + 1] - self.times[k]
        total, rate = np.append(w[:n], 0.0), np.zeros(n + 1)
        jacobian, slope = np.eye(n + 1, len(w)) * (np.arange(n + 1) < n)[:, None], np.zeros((n + 1, len(w)))
        for offset, weight in (0.0, h / 6), (h / 2, h / 3), (h / 2, h / 3), (h, h / 6):
            at = w[:n] + offset * rate[:n], w[n:].copy(), self.times[k] + offset
            if derive and self.jac:
                local = checks.shaped(self.jac(*at), slope.shape, "jac")
                slope = local + offset * local[:, :n] @ slope[:n]
                jacobian += weight * slope
            rate = self._rate(*at)
            total += weight * rate
        return jacobian if derive else total

    def simulate(self, controls: Floats) -> tuple[Floats, float]:
        """The states at all times, and the total cost."""
        if (key := controls.tobytes()) != self._path[0]:
            states, total = np.full((len(self.times), len(self.x0)), np.nan), 0.0
            states[0] = self.x0
            for k, u in enumerate(controls):
                step = self.stage(k, np.append(states[k], u))
                if not np.isfinite(step).all():
                    return states, np.nan
                states[k + 1], total = step[:-1], total + step[-1]
            self._path = key, (states, total + self.terminal(states[-1]))
        return self._path[1]

    def _jacobians(self, controls: Floats) -> list[Floats]:
        if (key := controls.tobytes()) != self._slopes[0]:
            points = np.hstack([self.simulate(controls)[0][:-1], controls])
            self._slopes = key, [self.stage(k, w, derive=True) for k, w in enumerate(points)]
        return self._slopes[1]

    def adjoint(self, controls: Floats) -> tuple[Floats, Floats]:
        """The costates, by one sweep backwards, and the cost's gradient by the controls."""
        states, n = self.simulate(controls)[0], len(self.x0)
        costates, gradient = np.empty_like(states), np.empty_like(controls)
        costates[-1] = self.terminal.gradient(states[-1])
        for k, jacobian in reversed(list(enumerate(self._jacobians(controls)))):
            costates[k], gradient[k] = np.split(np.append(costates[k + 1], 1.0) @ jacobian, [n])
        return costates, gradient

    def sensitivities(self, controls: Floats) -> Floats:
        """Each state's Jacobian by all the controls."""
        n, m = len(self.x0), controls.shape[1]
        result = np.zeros((len(self.times), n, controls.size))
        for k, jacobian in enumerate(self._jacobians(controls)):
            result[k + 1] = jacobian[:n, :n] @ result[k]
            result[k + 1, :, k * m : (k + 1) * m] = jacobian[:n, n:]
        return result
