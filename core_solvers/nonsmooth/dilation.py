"""Shor's space dilation methods. Each keeps an n by n matrix, so they suit up to a few hundred variables."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.checks import require
from core_solvers.nonsmooth.bundle import CutModel
from core_solvers.nonsmooth.stepper import Cut, Settings, Stepper, Steps


class _Dilating(Stepper):
    """Works in the variables y of `x = basis @ y`. Recent cuts are kept only to certify the answer."""

    def begin(self, cut: Cut) -> None:
        self.basis = np.diag((self.lower < self.upper).astype(float))
        self._recent = CutModel(cut, self.lower, self.upper, min(4 * len(cut.x) + 20, 200))

    def dilate(self, along: Floats, factor: float) -> None:
        if (norm := np.linalg.norm(along)) > 0:
            self.basis += (factor - 1) * np.outer(self.basis @ (along / norm), along / norm)

    def remember(self, cut: Cut) -> None:
        self._recent.add(cut)
        if self.evaluations % (self._recent.capacity // 2) == 0:
            self.review()

    def review(self) -> None:
        # This proximal weight balances the two parts of the residual once they near the tolerance.
        slack = max(min(self.residual, 1e3 * self.tol * max(1.0, abs(self.value))), 1e-12)
        self.certify(self._recent.prox(self.best, max(1.0, float(self.x @ self.x)) / slack)[1])

    def outside(self, x: Floats) -> tuple[float, Floats]:
        """The distance from the box, and its gradient."""
        excess = x - self.project(x)
        distance = float(np.linalg.norm(excess))
        return distance, excess / (distance or 1.0)


class RAlgorithm(_Dilating):
    """Dilates by `alpha` along the difference of successive subgradients.

    The search walks on until the slope turns, so a step is never zero. Points are reflected into the box.
    """

    def __init__(
        self, x0: ArrayLike, *box: ArrayLike | None, alpha: float = 1 / 3, **settings: Unpack[Settings]
    ) -> None:
        require(0 < alpha < 1, "alpha must lie in (0, 1)")
        self.alpha = alpha
        super().__init__(x0, *box, **settings)

    def run(self, cut: Cut) -> Steps:
        self.begin(cut)
        x, slope, length = cut.x, self.tangent(cut.x, cut.slope), self.first_step(cut)
        while (norm := np.linalg.norm(seen := slope @ self.basis)) > 1e-150:
            direction, old, walked = self.basis @ (seen / norm), slope, 0
            if length * np.abs(direction).max() <= 1e-15 * max(1e-3, np.abs(x).max()):
                break
            while slope @ direction > 0:
                x, walked = x - length * direction, walked + 1
                inside, signs = self._reflect(x)
                cut = yield inside
                self.remember(cut)
                slope = signs * cut.slope
                length *= 1.0 if walked < 3 else 1.2 if walked < 20 else 2.0
            if not walked:
                break
            length *= 0.95 if walked == 1 else 1.0
            self.dilate((slope - old) @ self.basis, self.alpha)
        self.review()

    def _reflect(self, x: Floats) -> tuple[Floats, Floats]:
        """The mirror image of x in the box, and its derivative."""
        width = self.upper - self.lower
        closed = np.isfinite(width) & (width > 0)
        x = x.copy()
        x[closed] = self.lower[closed] + (x - self.lower)[closed] % (2 * width[closed])
        nearest = self.project(x)
        return 2 * nearest - x, np.where(nearest == x, 1.0, -1.0)


class SpaceDilation(_Dilating):
    """Polyak steps to the target, which must be attainable, with dilation along the subgradient.

    `curvature` bounds `subgradient @ (x - minimiser) / (value - minimum)`: 1 for a cone, 2 for a quadratic.
    """

    def __init__(
        self, x0: ArrayLike, *box: ArrayLike | None, curvature: float = 3.0, **settings: Unpack[Settings]
    ) -> None:
        require(curvature > 1, "curvature must exceed 1")
        self.curvature = curvature
        super().__init__(x0, *box, **settings)
        require(self.target is not None, "space dilation needs a target: the minimum, or a value above it")

    def run(self, cut: Cut) -> Steps:
        self.begin(cut)
        x, m, outside = cut.x, self.curvature, 0
        excess, slope = cut.value - (self.target or 0.0), cut.slope
        while (norm := np.linalg.norm(seen := slope @ self.basis)) > 1e-150 and outside < 100 * len(x):
            x = x - 2 * m / (m + 1) * excess / norm * (self.basis @ (seen / norm))
            if not np.abs(x).max() < 1e30:
                break
            self.dilate(seen, (m - 1) / (m + 1))
            excess, slope = self.outside(x)
            if outside := (outside + 1 if excess > 0 else 0):
                continue
            cut = yield x
            self.remember(cut)
            excess, slope = cut.value - (self.target or 0.0), cut.slope
        self.review()


class Ellipsoid(_Dilating):
    """The Shor-Khachiyan method. A minimiser must lie within `radius` of the start; a finite box implies one."""

    def __init__(
        self, x0: ArrayLike, *box: ArrayLike | None, radius: float | None = None, **settings: Unpack[Settings]
    ) -> None:
        super().__init__(x0, *box, **settings)
        corner = float(np.linalg.norm(np.maximum(self.upper - self.x, self.x - self.lower)))
        self.radius = corner if radius is None else radius
        require(0 <= self.radius < math.inf, "the ellipsoid method needs a radius or finite bounds")

    def run(self, cut: Cut) -> Steps:
        self.begin(cut)
        self.basis *= self.radius
        x, slope, outside = cut.x, cut.slope, 0
        n = max(2, int((self.lower < self.upper).sum()))  # an interval is a section of a disc
        while (norm := np.linalg.norm(seen := slope @ self.basis)) > 1e-150 and outside < 100 * n * n:
            move = self.basis @ (seen / norm) / (n + 1)
            if np.abs(move).max() <= 1e-16 * np.abs(x).max():
                break
            x = x - move
            self.dilate(seen, math.sqrt((n - 1) / (n + 1)))
            self.basis *= n / math.sqrt(n * n - 1)
            distance, slope = self.outside(x)
            if outside := (outside + 1 if distance > 0 else 0):
                continue
            cut = yield x
            self.remember(cut)
            slope = cut.slope
        self.review()
