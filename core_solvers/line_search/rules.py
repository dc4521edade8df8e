"""Step rules. Each takes a `Ray` and a first guess, and returns a step: zero if it finds no descent."""

import math
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.functions import Function

_TRIALS = 120


class Ray:
    """A function along `x + t * direction`, for t from 0 to `limit`."""

    def __init__(self, function: Function, x: Floats, direction: Floats, limit: float = math.inf) -> None:
        self.function, self.x, self.direction = function, x, direction
        self.limit = min(limit, 1e20 * max(1.0, np.abs(x).max()) / max(1e-280, np.abs(direction).max()))
        self.start, self.descent = self.value(0.0), self.slope(0.0)

    def point(self, t: float) -> Floats:
        x = self.x + t * self.direction if t else self.x
        return x if self.function.box is None else x.clip(*self.function.box)

    def value(self, t: float) -> float:
        return self.function(self.point(t))

    def slope(self, t: float) -> float:
        return float(self.function.gradient(self.point(t)) @ self.direction)

    def falls(self, t: float, share: float) -> bool:
        """Whether the value falls by this share of what the first slope promises."""
        change = self.value(t) - self.start
        if abs(change) <= 1e-13 * abs(self.start):  # rounding hides the change: use the trapezoid rule
            change = t * (self.descent + self.slope(t)) / 2
        return change <= share * t * self.descent


Rule = Callable[[Ray, float], float]


def armijo(ray: Ray, guess: float, m1: float = 0.1, factor: float = 5.0) -> float:
    """A step that gives enough decrease, where `factor` times the step does not."""
    t = min(guess, ray.limit)
    if ray.falls(t, m1):
        while t < ray.limit and ray.falls(longer := min(factor * t, ray.limit), m1):
            t = longer
        return t
    for _ in range(_TRIALS):
        if ray.falls(t := t / factor, m1):
            return t
    return 0.0


def goldstein(ray: Ray, guess: float, m1: float = 0.1, m2: float = 0.7) -> float:
    return _bisect(ray, guess, m1, lambda t: ray.falls(t, m2))


def wolfe(ray: Ray, guess: float, m1: float = 0.1, m3: float = 0.7) -> float:
    return _bisect(ray, guess, m1, lambda t: ray.slope(t) < m3 * ray.descent)


def _bisect(ray: Ray, guess: float, m1: float, too_short: Callable[[float], bool]) -> float:
    low, high, t = 0.0, math.inf, min(guess, ray.limit)
    for _ in range(_TRIALS):
        if not ray.falls(t, m1):
            high = t
        elif t < ray.limit and too_short(t):
            low = t
        else:
            return t
        t = min(4 * t, ray.limit) if high == math.inf else (low + high) / 2
    return low


def exact(ray: Ray, guess: float) -> float:
    """A local minimum: the secant method on the slope, kept inside a bracket."""
    low, high, t = 0.0, math.inf, min(guess, ray.limit)
    before, slope_before = 0.0, ray.descent
    for trial in range(_TRIALS):
        secant = math.nan
        if ray.value(t) > ray.start + 1e-13 * abs(ray.start):
            high = t
        else:
            slope = ray.slope(t)
            if abs(slope) <= 1e-6 * abs(ray.descent) or (slope < 0 and t == ray.limit):
                return t
            low, high = (t, high) if slope < 0 else (low, t)
            if slope != slope_before:
                secant = t - slope * (t - before) / (slope - slope_before)
            before, slope_before = t, slope
        if high == math.inf:
            t = min(secant if t < secant < 10 * t else 4 * t, ray.limit)
        elif high - low <= 1e-7 * high:
            break
        else:
            t = secant if low < secant < high and trial % 4 != 3 else (low + high) / 2 if low else high / 4
    return low


RULES: dict[str, Rule] = {"exact": exact, "wolfe": wolfe, "goldstein": goldstein, "armijo": armijo}
