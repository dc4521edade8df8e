"""Unconstrained methods. Most are one loop with a rule for the direction and a rule for the step."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.line_search.rules import RULES, Ray, exact
from core_solvers.smooth.run import Run


class Steepest:
    """The simplest direction rule. The loop makes a new one whenever it restarts."""

    search = "exact"
    cyclic = False  # restart every n steps
    scaled = False  # a step of one is natural

    def __init__(self, run: Run, size: int) -> None:
        self.run = run

    def direction(self, x: Floats, gradient: Floats) -> Floats:
        return -gradient

    def learn(self, move: Floats, change: Floats) -> None:
        """Take in the step just made, and the gradient's change over it."""


class FletcherReeves(Steepest):
    cyclic = True

    def __init__(self, run: Run, size: int) -> None:
        self.last, self.square = np.zeros(size), math.inf

    def direction(self, x: Floats, gradient: Floats) -> Floats:
        square = float(gradient @ gradient)
        self.last, self.square = square / (self.square or math.inf) * self.last - gradient, square
        return self.last


class Newton(Steepest):
    search, scaled = "wolfe", True

    def direction(self, x: Floats, gradient: Floats) -> Floats:
        return -np.linalg.solve(shifted(self.run.program.hessian(x)), gradient)


def shifted(hessian: Floats) -> Floats:
    """The matrix plus the least multiple of the identity that makes it safely positive definite."""
    values = np.linalg.eigvalsh(hessian)
    floor = max(1e-12 * np.abs(values).max(), -0.1 * values[0]) or 1e-12
    return hessian + max(0.0, floor - values[0]) * np.eye(len(values))


class RankOne(Steepest):
    search, scaled = "wolfe", True

    def __init__(self, run: Run, size: int) -> None:
        self.inverse = np.eye(size)

    def direction(self, x: Floats, gradient: Floats) -> Floats:
        return -self.inverse @ gradient

    def learn(self, move: Floats, change: Floats) -> None:
        miss = move - self.inverse @ change
        if abs(miss @ change) > 1e-8 * np.linalg.norm(miss) * np.linalg.norm(change):
            self.inverse += np.outer(miss, miss) / (miss @ change)


class Dfp(RankOne):
    search, cyclic = "exact", True

    def learn(self, move: Floats, change: Floats) -> None:
        if move @ change > 0:
            image = self.inverse @ change
            self.inverse += np.outer(move, move) / (move @ change) - np.outer(image, image) / (change @ image)


class Projection(RankOne):
    """Shor's space dilation with coefficient zero: project out each change of the gradient."""

    search, cyclic, scaled = "exact", True, False

    def learn(self, move: Floats, change: Floats) -> None:
        if (image := self.inverse @ change).any():
            self.inverse -= np.outer(image, image) / (image @ image)


def descend(kind: type[Steepest], run: Run, x: Floats, *, line_search: str | None = None) -> None:
    f, search = run.program.objective, checks.choose(line_search or kind.search, RULES, "line search")
    rule, age, step = kind(run, len(x)), 0, 1.0
    while True:
        run.visit(x)
        gradient = f.gradient(x)
        for fresh in False, True:
            if fresh or (kind.cyclic and age == len(x)):
                rule, age = kind(run, len(x)), 0
            ray = Ray(f, x, rule.direction(x, gradient))
            step = search(ray, 1.0 if kind.scaled else step or 1.0) if ray.descent < 0 else 0.0
            if not np.array_equal(new := ray.point(step), x):
                break
        else:
            return
        rule.learn(new - x, f.gradient(new) - gradient)
        x, age = new, age + 1


def preset_steps(run: Run, x: Floats, *, steps: Callable[[int], float] = lambda k: 1 / k) -> None:
    """Move `steps(k)` against the unit gradient, for k = 1, 2, ..."""
    while True:
        run.visit(x)
        gradient = run.program.objective.gradient(x)
        x = x - steps(run.budget.iterations + 1) * gradient / np.linalg.norm(gradient)


def accelerated(run: Run, x: Floats, *, steps: int = 2) -> None:
    """Some steepest-descent steps, then a search along their sum."""
    checks.require(steps >= 1, "steps must be at least 1")
    f = run.program.objective
    while True:
        run.visit(x)
        y = x
        for _ in range(steps):
            ray = Ray(f, y, -f.gradient(y))
            y = ray.point(exact(ray, 1.0))
        ray = Ray(f, x, y - x)
        x = min(y, ray.point(exact(ray, 1.0) if ray.descent < 0 else 0.0), key=f)


def coordinates(run: Run, x: Floats) -> None:
    """One search along each axis in turn. The searches use values only."""
    f, steps = run.program.objective, np.ones(len(x))
    while True:
        run.visit(x)
        for j in range(len(x)):
            axis = np.zeros(len(x))
            axis[j] = steps[j]
            found = scipy.optimize.minimize_scalar(lambda t, x=x, axis=axis: run.probe(x + t * axis))
            if found.fun < f(x):
                x, steps[j] = x + found.x * axis, max(1e-6, abs(found.x) * steps[j])


def through_scipy(name: str, run: Run, x: Floats) -> None:
    f = run.program.objective
    settings = {"xtol": 1e-10, "ftol": 0.0, "maxfev": 2**31} if name == "Powell" else {"gtol": 0.0}

    def gradient(y: Floats) -> Floats:
        return f.gradient(y) if math.isfinite(f(y)) else np.zeros_like(y)

    run.visit(x)
    while True:
        before, jac = f(x), None if name == "Powell" else gradient
        scipy.optimize.minimize(
            run.probe, x, method=name, jac=jac, callback=lambda y: run.visit(y), options={"maxiter": 2**31, **settings}
        )
        # SciPy's searches give up at NaN, on unbounded rays and near rounding level, where this one goes on.
        ray = Ray(f, run.x, -f.gradient(run.x))
        run.visit(x := ray.point(exact(ray, 1.0)))
        if not f(x) < before:
            return None if name == "Powell" else descend(Dfp if name == "BFGS" else FletcherReeves, run, x)


METHODS: dict[str, Callable[..., None]] = {
    "bfgs": partial(through_scipy, "BFGS"),
    "newton": partial(descend, Newton),
    "dfp": partial(descend, Dfp),
    "rank-one": partial(descend, RankOne),
    "polak-ribiere": partial(through_scipy, "CG"),
    "fletcher-reeves": partial(descend, FletcherReeves),
    "projection-dilation": partial(descend, Projection),
    "accelerated-descent": accelerated,
    "steepest-descent": partial(descend, Steepest),
    "preset-steps": preset_steps,
    "powell": partial(through_scipy, "Powell"),
    "coordinate": coordinates,
}
