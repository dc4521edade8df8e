"""Galerkin's method for variational problems in one dimension."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.control.optimal import interval
from core_solvers.functions import differences
from core_solvers.result import LocalResult, converted
from core_solvers.smooth.api import minimize
from core_solvers.smooth.program import Constraints

_WithSlope = tuple[Callable[[Floats], ArrayLike], Callable[[Floats], ArrayLike]]


class Settings(TypedDict, total=False):
    method: str | None
    bounds: checks.Bounds
    constraints: Constraints
    tol: float
    max_iterations: int
    time_limit: float | None
    history: bool
    options: checks.MethodOptions


def galerkin(
    lagrangian: Callable[[Floats, Floats, Floats], object],
    span: tuple[float, float],
    ends: tuple[float | None, float | None] = (0.0, 0.0),
    *,
    basis: int | Sequence[_WithSlope] = 8,
    nodes: int = 100,
    **settings: Unpack[Settings],
) -> LocalResult:
    """Minimise the integral of `lagrangian(t, v, dv)`, which takes arrays, with v given at the `ends` (None: free).

    `basis` is a number of polynomials, or (function, derivative) pairs that vanish at the fixed ends. The result's
    `x` holds their coefficients and `details["function"]` is v. Other keywords go to `minimize`.
    """
    a, b = interval(span)
    checks.require(len(ends) == 2, "ends must be a pair")
    fixed = {t: float(checks.finite(v, (), "ends")) for t, v in zip((a, b), ends) if v is not None}
    line = np.polynomial.Polynomial
    lift = line.fit(list(fixed), list(fixed.values()), len(fixed) - 1, [a, b]) if fixed else line([0.0])
    pairs = _polynomials(basis, (a, b), list(fixed)) if isinstance(basis, int) else basis
    checks.require(0 < len(pairs) < nodes, "the basis needs at least one function, and fewer than nodes")
    roots, weights = np.polynomial.legendre.leggauss(nodes)
    t, weights = a + (b - a) * (roots + 1) / 2, (b - a) * weights / 2

    def sampled(side: int, at: Floats) -> Floats:
        return np.stack(
            [checks.finite(pair[side](at) + 0 * at, at.shape, "a basis function") for pair in pairs], axis=-1
        )

    values, slopes = sampled(0, t), sampled(1, t)
    at_ends = np.abs(sampled(0, np.array(list(fixed))))
    checks.require((at_ends <= 1e-9 * np.abs(values).max(axis=0)).all(), "the basis must vanish at the fixed ends")
    # Gram-Schmidt in the H1 inner product, done by QR, keeps the problem well conditioned as the basis grows.
    stacked = np.vstack([values / (b - a), slopes]) * np.sqrt(np.tile(weights, 2))[:, None]
    triangle = np.linalg.qr(stacked).R
    checks.require(
        (np.abs(triangle.diagonal()) > 1e-12 * np.linalg.norm(stacked, axis=0)).all(), "the basis is dependent"
    )
    change = np.linalg.inv(triangle)

    def integrand(c: Floats, shift: Floats | tuple[float, float] = (0.0, 0.0)) -> Floats:
        v, dv = lift(t) + values @ (change @ c) + shift[0], lift.deriv()(t) + slopes @ (change @ c) + shift[1]
        return weights * checks.shaped(lagrangian(t, v, dv), t.shape, "the Lagrangian")

    def gradient(c: Floats) -> Floats:
        by_value, by_slope = differences(lambda shift: integrand(c, shift), np.zeros(2)).T
        return np.asarray((by_value @ values + by_slope @ slopes) @ change)

    result = minimize(lambda c: integrand(c).sum(), np.zeros(len(pairs)), jac=gradient, **settings)
    coefficients = change @ np.asarray(result.x)
    return dataclasses.replace(
        result,
        x=coefficients,
        history=converted(result.history, lambda c: change @ c),
        details={"function": lambda at: lift(at) + sampled(0, np.asarray(at, dtype=float)) @ coefficients},
    )


def _polynomials(count: int, span: tuple[float, float], zeros: list[float]) -> list[_WithSlope]:
    legendre = np.polynomial.Legendre
    factor = legendre.fromroots(zeros, domain=span) if zeros else 1.0
    return [(p, p.deriv()) for p in (legendre.basis(k, domain=span) * factor for k in range(count))]
