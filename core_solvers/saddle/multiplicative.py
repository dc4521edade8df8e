"""Evtushenko and Zhadan's multiplicative methods (1973): `z += step * z * (gradient @ z / total - gradient)`.

The points stay strictly inside the simplex with no projection.
"""

import itertools
import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget
from core_solvers.functions import Function
from core_solvers.line_search.rules import Ray, exact
from core_solvers.result import LocalResult, converted
from core_solvers.saddle.matrix import matrix_strategies

_FLOOR = 1e-12  # from here a coordinate can still grow back


def rates(z: Floats, gradient: Floats) -> Floats:
    """Each coordinate's relative rate of growth on the simplex through z."""
    centred = gradient - gradient[z.argmax()]  # else rounding in the mean swamps the differences
    return _floored(z, centred @ z / z.sum() - centred)


def _floored(z: Floats, growth: Floats) -> Floats:
    """A coordinate that has as good as vanished must not limit the step."""
    return np.where((z <= 2 * _FLOOR * z.max()) & (growth < 0), 0.0, growth)


def safe_step(growth: Floats) -> float:
    """A step that keeps every coordinate positive. One that reached zero would stay there for good."""
    return 0.9 / -growth.min() if growth.min() < 0 else math.inf


def grow(z: Floats, growth: Floats, step: float) -> Floats:
    """Rescaled, because rounding errors in the sum grow geometrically."""
    new = np.maximum(z * (1 + step * growth), _FLOOR * z.max())
    return np.asarray(new * (z.sum() / new.sum()))


class _Walk:
    """The iteration on a plain simplex. A cut is held as its heights at the corners, the least of which is a bound."""

    def __init__(self, function: Function, budget: Budget, total: float) -> None:
        self.function, self.budget, self.total = function, budget, total
        self.bound, self.slope = -math.inf, np.zeros(1)

    def _cut(self, z: Floats) -> tuple[float, Floats, Floats]:
        value, gradient = float(checks.finite(self.function(z), (), "the objective")), self.function.gradient(z)
        return value, gradient, value + self.total * gradient - gradient @ z

    def by_gradients(self, z: Floats, step: float | None) -> None:
        while True:
            value, self.slope, heights = self._cut(z)
            growth, self.bound = rates(z, self.slope), max(self.bound, heights.min())
            self.budget.count(z, value, self.total * growth.max() / max(1.0, abs(value)))
            ray = Ray(self.function, z, z * growth, safe_step(growth))
            if not (length := min(step, ray.limit) if step else exact(ray, 1 / np.abs(growth).max())):
                return
            z = grow(z, growth, length)

    def by_subgradients(self, z: Floats, first: float | None) -> None:
        """Every 200 steps it tries their mean point, and mixes their cuts for a bound."""
        best, least, points, cuts = z, math.inf, [], []
        for k in itertools.count(1):
            value, gradient, heights = self._cut(z)
            points.append(z)
            cuts.append(np.append(heights, gradient))
            best, least = (z, value) if value < least else (best, least)
            mixed = cuts[-1]
            if k % 200 == 0:
                mixed = matrix_strategies(np.transpose(cuts)[: len(z)])[1] @ cuts
                if (value := self.function(mean := np.mean(points, axis=0))) < least:
                    best, least = mean, value
                points, cuts = [], []
            if mixed[: len(z)].min() > self.bound:
                self.bound, self.slope = mixed[: len(z)].min(), mixed[len(z) :]
            self.budget.count(best, least, abs(least - self.bound) / max(1.0, abs(least)))
            growth = rates(z, gradient)
            first = first or 1 / np.abs(growth).max()
            z = grow(z, growth, min(first / math.sqrt(k), safe_step(growth)))


def minimize_on_simplex(
    fun: checks.Evaluator,
    x0: ArrayLike,
    *,
    method: str = "line-search",
    jac: checks.Derivative = None,
    total: float = 1.0,
    weights: ArrayLike | None = None,
    at_most: bool = False,
    step: float | None = None,
    tol: float = 1e-6,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
    history: bool = False,
) -> LocalResult:
    """Minimise over `x >= 0` with `weights @ x == total`, or `<= total` if `at_most`. `x0` must be positive.

    "fixed-step" takes `step` each time. "subgradient" takes `step / sqrt(k)`, and suits nonsmooth convex functions.
    """
    checks.choose(method, dict.fromkeys(["line-search", "fixed-step", "subgradient"]))
    x, budget = checks.point(x0), Budget(tol, max_iterations, time_limit, history)
    size = len(x)
    scale = np.ones(size) if weights is None else checks.finite(weights, x.shape, "weights")
    checks.require((x > 0).all(), "x0 must be positive: a coordinate at zero never moves")
    checks.require(0 < total < math.inf and (scale > 0).all(), "total and weights must be positive")
    checks.require(0 < step < math.inf if step is not None else method != "fixed-step", "give a positive step")
    user = Function(fun, jac, checks.sides(0.0, None, size))
    # Weights and an inequality both reduce to a plain simplex, in z = weights * x and a slack.
    start = np.append(scale * x, [max(total - scale @ x, 0.01 * total)] if at_most else [])
    function = Function(
        lambda z: user(z[:size] / scale), lambda z: np.append(user.gradient(z[:size] / scale) / scale, [0.0] * at_most)
    )
    walk = _Walk(function, budget, total)
    z = start * total / start.sum()
    budget.spend(lambda: walk.by_subgradients(z, step) if method == "subgradient" else walk.by_gradients(z, step))
    if budget.history:
        budget.history = converted(budget.history, lambda z: z[:size] / scale)
    return budget.result(
        method,
        x=x if budget.last.x is None else budget.last.x[:size] / scale,
        bound=min(walk.bound, budget.last.value),
        multipliers=walk.slope.min(keepdims=True),
        bound_multipliers=(walk.slope - walk.slope.min())[:size] * scale,
        **user.counts,
    )


def nearest_point(
    points: ArrayLike,
    cone: ArrayLike | None = None,
    *,
    method: str = "active-set",
    tol: float = 1e-6,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
    history: bool = False,
) -> LocalResult:
    """The distance from the convex hull of `points` to the origin, or to the cone spanned by the rows of `cone`.

    The result's `x` holds the points' weights and `y` the cone's; `details["point"]` is the nearest point of the hull.
    """
    checks.choose(method, dict.fromkeys(["active-set", "multiplicative"]))
    hull = checks.numbers(points, "points")
    checks.require(
        hull.ndim == 2 and hull.size and np.isfinite(hull).all(), "points must be a matrix of finite numbers"
    )
    rays = np.zeros((0, hull.shape[1])) if cone is None else np.atleast_2d(checks.numbers(cone, "cone"))
    checks.require(rays.shape[1:] == hull.shape[1:] and np.isfinite(rays).all(), "cone must match the points")
    count, budget = len(hull), Budget(tol, max_iterations, time_limit, history)
    radius, lengths = np.linalg.norm(hull, axis=1).max() or 1.0, np.linalg.norm(rays, axis=1).clip(1e-100)
    vectors = np.vstack([hull / radius, -rays / lengths[:, None]])
    weights = np.append(np.full(count, 1 / count), np.full(len(rays), 1 / count))

    def loop() -> None:
        while True:
            difference = weights @ vectors
            distance = np.linalg.norm(difference)
            gradient = vectors @ difference / (distance or 1.0)
            # At the optimum the plane normal to the difference separates the hull from the cone by the distance.
            error = min(distance, max(distance - gradient[:count].min(), -gradient[count:].min(initial=0.0)))
            budget.count(weights[:count], radius * distance, error * radius / max(min(1.0, radius), radius * distance))
            if method == "multiplicative":
                growth = np.append(
                    rates(weights[:count], gradient[:count]),
                    _floored(weights, -vectors @ difference)[count:] / distance,
                )
                move = (weights * growth) @ vectors
                step = min(-(difference @ move) / (move @ move), safe_step(growth))
                weights[:] = np.maximum(weights * (1 + step * growth), _FLOOR * weights.max())
            elif budget.iterations:
                return
            else:
                weights[:] = _by_least_squares(vectors, count)
            weights[:count] /= weights[:count].sum()

    budget.spend(loop)
    return budget.result(method, y=weights[count:] * radius / lengths, details={"point": weights[:count] @ hull})


def _by_least_squares(vectors: Floats, count: int) -> Floats:
    """Penalising the weights' sum only scales the solution, since the distance is homogeneous."""
    matrix = np.vstack([vectors.T, np.arange(len(vectors)) < count])
    weights = scipy.optimize.nnls(matrix, np.append(np.zeros(vectors.shape[1]), 1.0), maxiter=30 * len(vectors))[0]
    return np.asarray(weights / weights[:count].sum())
