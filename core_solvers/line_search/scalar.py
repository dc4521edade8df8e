"""Minimising a function of one variable."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from core_solvers import checks
from core_solvers.budget import Budget, Stop
from core_solvers.functions import Function, hessian_of
from core_solvers.result import LocalResult

GOLDEN = (math.sqrt(5) - 1) / 2


class Search:
    """The samples taken so far. The best one's neighbours enclose a local minimum."""

    def __init__(
        self, function: Function, budget: Budget, bounds: tuple[float, float], hess: Callable[[float], float] | None
    ) -> None:
        self.function, self.budget, self.bounds, self.hess = function, budget, bounds, hess
        self.samples: dict[float, float] = {}

    def value(self, t: float) -> float:
        if t not in self.samples:
            self.samples[t] = float(checks.finite(self.function(np.array([t])), (), f"the value at {t:g}"))
        return self.samples[t]

    def slope(self, t: float) -> float:
        return float(self.function.gradient(np.array([t]))[0])

    def curvature(self, t: float) -> float:
        if self.hess is None:
            return float(hessian_of(self.function.gradient, np.array([t]), self.function.box).item())
        return float(checks.finite(self.hess(t), (), "the second derivative"))

    def enclosure(self) -> tuple[float, float, float]:
        points = sorted(self.samples)
        at = min(range(len(points)), key=lambda i: self.samples[points[i]])
        return points[max(0, at - 1)], points[at], points[min(at + 1, len(points) - 1)]

    def report(self) -> tuple[float, float, float]:
        a, best, b = self.enclosure()
        self.budget.count(best, self.samples[best], b - a)
        return a, best, b

    def bracket(self, start: float, step: float) -> tuple[float, float]:
        """The bounds if they are finite; else walk downhill in doubling steps until the value rises."""
        low, high = self.bounds
        if math.isfinite(high - low):
            self.value(low), self.value(high)
            return low, high
        for t in start, max(low, start - step), min(high, start + step):
            self.value(t)
        while True:
            a, best, b = self.enclosure()
            if (a < best or best == low) and (best < b or best == high):
                return a, b
            if abs(best) > 1e20:
                falling = self.samples[a] != self.samples[b]
                self.budget.count(best, self.samples[best], math.inf, "unbounded" if falling else "stalled")
            step *= 2
            self.value(max(low, best - step) if a == best and best > low else min(high, best + step))


def golden(search: Search, start: float, step: float) -> None:
    a, b = search.bracket(start, step)

    def inner(t: float) -> float:
        if not a < t < b:
            return math.inf  # SciPy wants ends above the middle, and the minimum may lie at an end
        value = search.value(t)
        search.report()
        return value

    search.report()
    scipy.optimize.golden(inner, brack=(a, b - GOLDEN * (b - a), b), tol=0.0, maxiter=200)


def fibonacci(search: Search, start: float, step: float) -> None:
    a, b = search.bracket(start, step)
    numbers = [1, 1, 2]
    while numbers[-1] * search.budget.tol < 1.002 * (b - a):
        numbers.append(numbers[-1] + numbers[-2])
    unit, low, kept = (b - a) / numbers[-1], 0, numbers[-2]
    search.value(a + kept * unit)
    for width in reversed(numbers[3:]):
        left, right = sorted((kept, 2 * low + width - kept))
        low, kept = (low, left) if search.value(a + left * unit) <= search.value(a + right * unit) else (left, right)
        search.report()
    search.value(a + (kept + 0.001) * unit)  # the last pair would coincide
    search.report()


def dichotomy(search: Search, start: float, step: float) -> None:
    """Five equally spaced points; two new values halve the interval."""
    a, b = search.bracket(start, step)
    middle = (a + b) / 2
    while a < middle < b:
        points = [a, (a + middle) / 2, middle, (middle + b) / 2, b]
        values = [search.value(t) for t in points]
        at = min(3, max(1, values.index(min(values))))
        a, middle, b = points[at - 1 : at + 2]
        search.report()
    search.report()


def quadratic(search: Search, start: float, step: float) -> None:
    """The vertex of the parabola through the best three points, with a halving step whenever that is slow."""
    search.bracket(start, step)
    widths = [math.inf, math.inf]
    while True:
        a, m, b = search.report()
        far = a if m - a > b - m else b
        left, right = (m - a) * (search.value(b) - search.value(m)), (b - m) * (search.value(a) - search.value(m))
        t = (m + far) / 2
        if left + right > 0 and b - a <= widths[-2] / 2:
            t = m + ((b - m) * right - (m - a) * left) / (2 * (left + right))
            if abs(t - m) < search.budget.tol / 3:
                t = m + math.copysign(search.budget.tol / 3, far - m)
        if t in search.samples:
            return
        search.value(t)
        widths.append(b - a)


def bisection(search: Search, start: float, step: float) -> None:
    """On the sign of the derivative, for which a subgradient will do."""
    a, b = search.bracket(start, step)
    while True:
        middle = (a + b) / 2
        search.budget.count(middle, search.value(middle), b - a)
        if not a < middle < b:
            return
        a, b = (middle, b) if search.slope(middle) < 0 else (a, middle)


def newton(search: Search, start: float, step: float, secant: bool = False) -> None:
    """No safeguards: it may cycle or diverge. Only a short step at positive curvature counts as convergence."""
    low, high = search.bounds
    t, before = start, start + step if start + step <= high else max(low, start - step)
    slope_before = search.slope(before) if secant else math.nan
    while abs(t) < 1e20:
        value, slope = search.value(t), search.slope(t)
        curvature = (slope - slope_before) / (t - before) if secant and t != before else search.curvature(t)
        if curvature and secant and abs(slope / curvature) <= search.budget.tol:
            curvature = search.curvature(t)  # a long secant says nothing about this point
        blocked = (t == low and slope > 0) or (t == high and slope < 0)
        search.budget.count(t, value, 0.0 if blocked else abs(slope) / curvature if curvature > 0 else math.inf)
        before, slope_before = t, slope
        if not curvature or (t := min(high, max(low, t - slope / curvature))) == before:
            return


METHODS: dict[str, Callable[[Search, float, float], None]] = {
    "quadratic": quadratic,
    "golden": golden,
    "fibonacci": fibonacci,
    "dichotomy": dichotomy,
    "bisection": bisection,
    "newton": newton,
    "secant": partial(newton, secant=True),
}


def minimize_scalar(
    fun: Callable[[float], float],
    x0: float = 0.0,
    *,
    method: str = "quadratic",
    jac: Callable[[float], float] | None = None,
    hess: Callable[[float], float] | None = None,
    bounds: checks.Bounds = None,
    step: float = 1.0,
    tol: float = 1e-6,
    max_iterations: int = 500,
    time_limit: float | None = None,
    history: bool = False,
) -> LocalResult:
    """A local minimum of `fun(t)`, located to within `tol`. `step` is the first move from `x0`."""
    loop, box = checks.choose(method, METHODS), checks.box(bounds, 1)
    start = float(checks.shaped(checks.point(x0), (1,), "x0").clip(*box)[0])
    checks.require(0 < step < math.inf, "step must be positive")
    budget = Budget(tol, max_iterations, time_limit, history)
    function = Function(lambda x: fun(x.item()), None if jac is None else lambda x: jac(float(x[0])), box)
    search = Search(function, budget, (box[0].item(), box[1].item()), hess)
    budget.spend(lambda: loop(search, start, max(step, 1e-8 * abs(start))))
    if budget.outcome.status == "optimal" and method == "bisection" and _beaten(search):
        budget.outcome = Stop("stalled", "a nearby value is lower: the derivative does not match the function")
    return budget.result(method, x=start if budget.last.x is None else float(budget.last.x), **function.counts)


def _beaten(search: Search) -> bool:
    point, value, _ = search.budget.last
    assert point is not None
    t = float(point)
    reach = 1e3 * search.budget.tol
    nearby = np.clip([t - reach, t + reach], *search.bounds)
    drops = [value - search.function(np.array([s])) for s in nearby if abs(s - t) > reach / 2]
    return max(drops, default=0.0) > 1e-12 * max(1.0, abs(value))
