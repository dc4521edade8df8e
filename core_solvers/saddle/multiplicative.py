"""Evtushenko and Zhadan's multiplicative methods (1973): `z += step * z * (gradient @ z / total - gradient)`.

The points stay strictly inside the simplex with no projection.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget
from core_solvers.functions import Function
from core_solvers.line_search.rules import Ray, exact
from core_solvers.result import LocalResult


def rates(z: Floats, gradient: Floats) -> Floats:
    """Each coordinate's relative rate of growth on the simplex through z."""
    centred = gradient - gradient[z.argmax()]  # else rounding in the mean swamps the differences
    return centred @ z / z.sum() - centred


def safe_step(growth: Floats) -> float:
    """A step that keeps every coordinate positive. One that reached zero would stay there for good."""
    return 0.9 / -growth.min() if growth.min() < 0 else math.inf


def grow(z: Floats, growth: Floats, step: float) -> Floats:
    """Rescaled, because rounding errors in the sum grow geometrically."""
    new = np.maximum(z * (1 + step * growth), 1e-12 * z.max())
    return new * (z.sum() / new.sum())


def _searched_step(function: Function, z: Floats, growth: Floats) -> float:
    ray = Ray(function, z, z * growth, safe_step(growth))
    return exact(ray, 1 / max(np.abs(growth).max(), 1e-100)) if ray.descent < 0 else 0.0


def minimize_on_simplex(
    fun: Callable[..., Any],
    x0: Any,
    *,
    method: str = "line-search",
    jac: Any = None,
    total: float = 1.0,
    weights: Any = None,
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
    bound, prices = -math.inf, np.zeros(len(start))

    def loop() -> None:
        nonlocal bound, prices
        z, first, best, least = start * total / start.sum(), step, start, math.inf
        height, slopes, mass = 0.0, np.zeros(len(start)), 0.0
        while True:
            value, gradient = float(checks.finite(function(z), (), "the objective")), function.gradient(z)
            growth, k = rates(z, gradient), budget.iterations + 2
            bound, prices = max(bound, value - total * growth.max()), gradient
            if method == "subgradient":  # an average of the cuts bounds a convex function where one alone cannot
                height, slopes, mass = height + k * (value - gradient @ z), slopes + k * gradient, mass + k
                bound, prices = max(bound, (height + total * slopes.min()) / mass), slopes / mass
                best, least = (z, value) if value < least else (best, least)
                budget.count(best[:size] / scale, least, abs(least - bound) / max(1.0, abs(least)))
                first = first or 1 / np.abs(growth).max()
                length = min(first / math.sqrt(k), safe_step(growth))
            else:
                budget.count(z[:size] / scale, value, total * growth.max() / max(1.0, abs(value)))
                length = min(step, safe_step(growth)) if step else _searched_step(function, z, growth)
            if not length:
                return
            z = grow(z, growth, length)

    budget.spend(loop)
    duals = {"multipliers": prices.min(keepdims=True), "bound_multipliers": (prices - prices.min())[:size] * scale}
    return budget.result(method, bound=min(bound, budget.last.value), **duals, **user.counts)


def nearest_point(
    points: Any,
    cone: Any = None,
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
                growth = np.append(rates(weights[:count], gradient[:count]), -gradient[count:])
                move = (weights * growth) @ vectors
                weights[:] = (
                    weights * (1 + min(-(difference @ move) / (move @ move), safe_step(growth)) * growth)
                ).clip(1e-12)
            elif budget.iterations:
                return
            else:
                weights[:] = _by_least_squares(vectors, count)
            weights[:count] /= weights[:count].sum()

    budget.spend(loop)
    return budget.result(method, y=weights[count:] * radius / lengths, details={"point": weights[:count] @ hull})


def _by_least_squares(vectors: Floats, count: int) -> Floats:
    """Penalising the weights' sum only scales the solution, since the distance is homogeneous."""
    from scipy.optimize import nnls

    matrix = np.vstack([vectors.T, np.arange(len(vectors)) < count])
    weights = nnls(matrix, np.append(np.zeros(vectors.shape[1]), 1.0), maxiter=30 * len(vectors))[0]
    return weights / weights[:count].sum()
