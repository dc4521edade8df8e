"""Step rules for the subgradient method. A rule gives the distance to move, and serves one run."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.checks import require
from core_solvers.nonsmooth.stepper import Cut, Stepper


class StepRule(Protocol):
    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        """The distance to go from `cut.x` against a direction of this norm."""


@dataclass
class Divergent:
    """`first / k**power`: converges on every convex function, slowly."""

    power: float = 0.5

    def __post_init__(self) -> None:
        require(0 < self.power <= 1, "power must lie in (0, 1]")
        self._first = 0.0

    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        self._first = self._first or solver.first_step(cut)
        return float(self._first / solver.evaluations**self.power)


@dataclass
class Geometric:
    """`first * ratio**k`. The whole path is no longer than `first / (1 - ratio)`, so it can stop short."""

    ratio: float = 0.99

    def __post_init__(self) -> None:
        require(0 < self.ratio < 1, "ratio must lie in (0, 1)")
        self._length = 0.0

    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        self._length = self._length * self.ratio or solver.first_step(cut)
        return self._length


@dataclass
class Halving:
    """A constant step, halved once the points stop travelling.

    `cosine` bounds from below the cosine between a negative subgradient and the way to the minimum.
    """

    cosine: float = 0.2

    def __post_init__(self) -> None:
        require(0 < self.cosine <= 1, "cosine must lie in (0, 1]")
        self._length, self._count = 0.0, 0

    @property
    def period(self) -> float:
        """The steps that halve the distance to the minimum; twice as many reveal a stall."""
        return 1 / (1 - math.sqrt(1 - self.cosine**2))

    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        self._length = self._length or solver.first_step(cut)
        if self._count >= self.period:
            sure_progress = self._count * self._length / (self.cosine * self.period)
            if np.linalg.norm(cut.x - self._anchor) <= sure_progress:
                self._length /= 2
            self._count = 0
        if not self._count:
            self._anchor: Floats = cut.x
        self._count += 1
        return self._length


@dataclass
class Polyak:
    """`relaxation * (value - target) / norm`, the factor halved after `patience` steps with no better value.

    With no target it aims a margin below the best value, and widens the margin whenever that level is met.
    """

    relaxation: float = 1.0
    patience: int = 40

    def __post_init__(self) -> None:
        require(0 < self.relaxation <= 2 and self.patience > 0, "relaxation must lie in (0, 2], patience above 0")
        self._factor, self._record, self._idle, self._margin = 1.0, math.inf, 0, 0.0
        self._mark = math.inf  # the best value when the margin last changed

    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        if not self._margin:
            self._margin, self._mark = solver.first_step(cut) * norm, cut.value
        elif self._mark - cut.value >= 0.5 * self._factor * self._margin:
            self._margin, self._mark = 1.5 * self._margin, cut.value
        crumb = 1e-3 * self._factor * self._margin if solver.target is None else 0.0  # too slight to be progress
        self._idle = 0 if cut.value < self._record - crumb else self._idle + 1
        self._record = solver.value
        # A guessed margin starts far too wide more often than a target does, so it narrows sooner.
        if self._idle >= self.patience / (2 if solver.target is None else 1):
            self._factor, self._idle, self._mark = self._factor / 2, 0, solver.value
        if solver.target is not None and solver.target < solver.value:
            return self._factor * self.relaxation * (cut.value - solver.target) / norm
        return self.relaxation * (cut.value - solver.value + self._factor * self._margin) / norm


@dataclass
class RisingTarget:
    """Polyak steps towards a level that starts at the target and is raised after each round.

    The new level assumes that a round cuts the error to `rate` times its size, so it is an estimate, not a bound.
    """

    rate: float = 0.2
    steps: int = 10

    def __post_init__(self) -> None:
        require(0 < self.rate < 1 and self.steps > 0, "rate must lie in (0, 1), steps above 0")
        self._level, self._opening, self._count = math.nan, math.nan, 0

    def __call__(self, solver: Stepper, cut: Cut, norm: float) -> float:
        best = solver.value
        if not self._count:
            self._level = best - solver.first_step(cut) * norm if solver.target is None else solver.target
            self._opening = best
        elif self._count % self.steps == 0 or best - self._level <= 0.01 * (self._opening - self._level):
            raised = (best + (1 - self.rate) * self._level - self.rate * self._opening) / (2 - 2 * self.rate)
            # Having come half way to the level, the points show that it was raised too far.
            overtaken = self._opening - best >= 0.5 * (self._opening - self._level)
            self._level = best - 2 * (self._opening - self._level) if overtaken else raised
            self._opening = best
        self._count += 1
        return max(cut.value - self._level, 0.0) / norm


RULES = {
    "polyak": Polyak,
    "rising-target": RisingTarget,
    "halving": Halving,
    "geometric": Geometric,
    "divergent": Divergent,
}
