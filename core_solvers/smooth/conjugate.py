"""Conjugate directions for a convex quadratic."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats, Sparse
from core_solvers.budget import Budget, Stop
from core_solvers.result import LocalResult


@runtime_checkable
class _Operator(Protocol):
    shape: tuple[int, ...]

    def __matmul__(self, vector: Floats) -> object: ...


def minimize_quadratic(
    A: Sparse | ArrayLike,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    directions: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
    history: bool = False,
) -> LocalResult:
    """Minimise `x @ A @ x / 2 + b @ x` by conjugate gradients. A is symmetric: dense, sparse or a `LinearOperator`.

    Given `directions`, one a row, it makes those conjugate and follows them first.
    """
    linear = checks.point(b, "b")
    size, matrix = len(linear), A if isinstance(A, _Operator) else checks.numbers(A, "A")
    checks.require(matrix.shape == (size, size), f"A has shape {matrix.shape} instead of {(size, size)}")
    start = np.zeros(size) if x0 is None else checks.shaped(checks.point(x0), (size,), "x0")
    given = np.zeros((0, size)) if directions is None else np.atleast_2d(checks.numbers(directions, "directions"))
    checks.require(given.shape[1:] == (size,), f"each direction needs {size} entries")
    budget = Budget(tol, max_iterations, time_limit, history)

    def times(v: Floats) -> Floats:
        return checks.finite(matrix @ v, (size,), "a product with A")

    def advance(x: Floats, gradient: Floats, direction: Floats) -> tuple[Floats, Floats, Floats]:
        image = times(direction)
        if not (curvature := direction @ image) > 0:
            raise Stop("unbounded" if curvature < 0 or gradient @ direction else "stalled")
        x = x - (gradient @ direction) / curvature * direction
        return x, report(x), image / curvature

    def report(x: Floats) -> Floats:
        gradient = times(x) + linear
        budget.count(x, x @ (gradient + linear) / 2, np.abs(gradient).max() / (np.abs(linear).max() or 1.0))
        return gradient

    def loop() -> None:
        left, right = np.random.default_rng(0).normal(size=(2, size))
        skew = left @ times(right) - right @ times(left)
        checks.require(abs(skew) <= 1e-8 * (np.abs(left) @ np.abs(times(right))), "A must be symmetric")
        x, gradient = start, report(start)
        done: list[tuple[Floats, Floats]] = []
        for row in given:
            direction = row - sum((row @ image) * old for old, image in done)
            checks.require(np.abs(direction).max() > 1e-12 * np.abs(row).max(), "directions must be independent")
            x, gradient, image = advance(x, gradient, direction)
            done.append((direction, image))
        direction = -gradient
        while True:
            x, gradient, image = advance(x, gradient, direction)
            direction = (gradient @ image) * direction - gradient

    budget.spend(loop)
    return budget.result("conjugate-gradient" if directions is None else "conjugate-directions")
