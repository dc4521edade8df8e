"""What the nonsmooth solvers share: the ask and tell protocol, the best point and the optimality certificate."""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats, Sparse
from core_solvers.result import Status

Payload: TypeAlias = Floats | Sparse | None


class Settings(TypedDict, total=False):
    """The keywords that every `Stepper` takes."""

    target: float | None
    step: float | None
    tol: float


class Cut(NamedTuple):
    """The minorant `value + slope @ (y - x)`, with the caller's payload."""

    x: Floats
    value: float
    slope: Floats
    payload: Payload = None

    def at(self, y: Floats) -> float:
        """The height at y, rounded down: a cut from far away must not prove anything by cancellation."""
        rise = float(self.slope @ (y - self.x))
        return self.value + rise - 1e-15 * (abs(self.value) + abs(rise))

    def blend(self, other: "Cut", weight: float) -> "Cut":
        """The convex combination that gives `other` this weight."""
        keep = 1 - weight
        payload = (
            None if self.payload is None or other.payload is None else keep * self.payload + weight * other.payload
        )
        value = keep * self.at(other.x) + weight * other.value
        return Cut(other.x, value, keep * self.slope + weight * other.slope, payload)


Steps: TypeAlias = Generator[Floats, Cut, None]


class Stepper:
    """A solver that leaves the evaluations to its caller::

        while solver.status is None:
            x = solver.ask()
            solver.tell(value_at(x), subgradient_at(x), payload)

    `target` estimates the minimum from below, and may be changed between steps. `step` is a guess at a good first
    move's length. A payload is anything that can be scaled and added, such as a dense or sparse array; it is kept,
    not copied. `payload` then combines those told with the weights that form `aggregate`, which in a Lagrangian dual
    recovers a primal point.
    """

    def __init__(
        self,
        x0: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        target: float | None = None,
        step: float | None = None,
        tol: float = 1e-6,
    ) -> None:
        start = checks.point(x0)
        checks.require(step is None or 0 < step < math.inf, "step must be positive")
        checks.require(target is None or math.isfinite(target), "target must be finite")
        self.lower, self.upper = checks.sides(lower, upper, len(start))
        self.target, self.step, self.tol = target, step, tol
        self.best = Cut(self.project(start), math.inf, np.zeros(len(start)))
        self.aggregate = self.best  # a convex combination of the cuts told
        self.bound = -math.inf  # proven over the whole box
        self.residual = math.inf  # most that the value can fall within max(1, |x|) of the best point
        self.evaluations = 0
        self._next = self.best.x
        self._steepest = 1.0
        self._flat = self._stalled = False
        self._steps: Steps | None = None

    @property
    def x(self) -> Floats:
        return self.best.x

    @property
    def value(self) -> float:
        return self.best.value

    @property
    def payload(self) -> Payload:
        return self.aggregate.payload

    @property
    def status(self) -> Status | None:
        """Why to stop, or None. Asking on is harmless."""
        if not self.evaluations:
            return None
        slack = self.tol * max(1.0, abs(self.value))
        if self.value - self.bound <= slack or (self._flat and self.residual <= slack):
            return "optimal"
        if self.target is not None and self.value <= self.target + slack:
            return "target_reached"
        return "stalled" if self._stalled else None

    def ask(self) -> Floats:
        """The point to evaluate next. It lies in the box."""
        return self._next.copy()

    def tell(self, value: float, subgradient: ArrayLike, payload: Payload = None) -> None:
        slope = checks.finite(subgradient, self._next.shape, "the subgradient")
        cut = Cut(self._next, float(checks.finite(value, (), "the function's value")), slope, payload)
        self.evaluations += 1
        self._steepest = max(self._steepest, float(np.abs(slope).max()))
        if cut.value < self.value:
            self.best = cut
        if not self.tangent(cut.x, slope).any():
            self.certify(cut)
            self._stalled = True
        if self._stalled:
            return
        try:
            if self._steps is None:
                self.certify(cut)
                self._steps = self.run(cut)
                proposal = next(self._steps)
            else:
                proposal = self._steps.send(cut)
        except StopIteration:
            proposal = None
        if proposal is not None and np.abs(proposal).max() < 1e100:
            self._next = self.project(proposal)
        else:
            self._stalled, self._next = True, self.x

    def run(self, cut: Cut) -> Steps:
        """The method itself, from the first cut on: yield a point, receive its cut. Return if stuck."""
        raise NotImplementedError

    def project(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def tangent(self, x: Floats, slope: Floats) -> Floats:
        """The slope without the components along which the box stops a descent."""
        return np.where(np.where(slope > 0, x <= self.lower, x >= self.upper), 0.0, slope)

    def first_step(self, cut: Cut) -> float:
        if self.step is not None:
            return self.step
        if self.target is not None and cut.value > self.target:
            return (cut.value - self.target) / float(np.linalg.norm(self.tangent(cut.x, cut.slope)))
        return max(1.0, 0.1 * float(np.linalg.norm(cut.x)))

    def certify(self, aggregate: Cut) -> None:
        """Adopt a convex combination of cuts, and draw from it what can be proven."""
        self.aggregate = aggregate
        x, size = self.x, np.abs(aggregate.slope)
        room = np.where(aggregate.slope > 0, x - self.lower, self.upper - x)
        room[size == 0] = 0.0
        radius, height = max(1.0, float(np.abs(x).max())), aggregate.at(x)
        self.bound = max(self.bound, height - float(size @ room))
        self.residual = max(0.0, self.value - height + float(size @ np.minimum(room, radius)))
        # A large value would pass a relative test on the residual however steep the function still is.
        self._flat = bool((size * np.minimum(room, 1.0)).max() <= self.tol * self._steepest)
