"""The projected subgradient method and the volume algorithm: a few vector operations a step."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.nonsmooth.stepper import Cut, Settings, Stepper, Steps
from core_solvers.nonsmooth.steps import RULES, StepRule


class Subgradient(Stepper):
    """`rule` is a name from `steps.RULES` or a rule object; `projection` maps onto a convex set inside the box.

    A `deflection` in (0, 2), usually 1.5, adds enough of the last direction to stop zigzags (Camerini, Fratta and
    Maffioli, "On improving relaxation methods by modified gradient techniques").
    """

    def __init__(
        self,
        x0: ArrayLike,
        *box: ArrayLike | None,
        rule: str | StepRule = "polyak",
        deflection: float = 0.0,
        projection: Callable[[Floats], Floats] | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        checks.require(0 <= deflection < 2, "deflection must lie in [0, 2)")
        self.rule: StepRule = rule if callable(rule) else checks.choose(rule, RULES, "step rule")()
        self.deflection, self.projection = deflection, projection
        super().__init__(x0, *box, **settings)

    def project(self, x: Floats) -> Floats:
        return super().project(
            x if self.projection is None else checks.finite(self.projection(x), x.shape, "projection")
        )

    def run(self, cut: Cut) -> Steps:
        direction, mass = np.zeros_like(cut.x), 0.0
        mixture, share = cut, 1.0  # the direction is `share` times this mixture's slope
        while True:
            slope, last = self.tangent(cut.x, cut.slope), self.tangent(cut.x, direction)
            kept = self._kept(slope, last)
            if kept and (direction := slope + kept * last) @ direction > 1e-6 * (slope @ slope):
                share = 1 + kept * share
                mixture = mixture.blend(cut, 1 / share)
            else:
                direction, mixture, share = slope, cut, 1.0
            norm = float(np.linalg.norm(direction))
            length = self.rule(self, cut, norm)
            if not length > 1e-15 * np.abs(cut.x).max():
                return
            # Weights that grow with the count let the average forget the first, long steps.
            weight = share * length / norm * self.evaluations**3
            mass += weight
            self.certify(self.aggregate.blend(mixture, weight / mass))
            cut = yield cut.x - length / norm * direction

    def _kept(self, slope: Floats, last: Floats) -> float:
        """How much of the last direction to add. Never so much that the new one leads uphill."""
        if not self.deflection or (clash := float(slope @ last)) >= 0:
            return 0.0
        across = -clash / float(last @ last)  # this much makes the new direction orthogonal to the last
        uphill = -self.deflection * across * clash >= slope @ slope
        return across if uphill else self.deflection * across


class Volume(Stepper):
    """Barahona and Anbil, "The volume algorithm: producing primal solutions with a subgradient method".

    It steps from the best point against a running average of subgradients, in which a new one has at most `weight`.
    """

    def __init__(
        self,
        x0: ArrayLike,
        *box: ArrayLike | None,
        weight: float = 0.1,
        patience: int = 20,
        **settings: Unpack[Settings],
    ) -> None:
        checks.require(0 < weight <= 1 and patience > 0, "weight must lie in (0, 1], patience above 0")
        self.weight, self.patience = weight, patience
        super().__init__(x0, *box, **settings)

    def run(self, cut: Cut) -> Steps:
        direction = self.tangent(cut.x, cut.slope)
        size = self.first_step(cut) / float(np.linalg.norm(direction)) * (0.1 if self.step is None else 1.0)
        most, failures, checkpoint = self.weight, 0, self.value
        while size * self._steepest > 1e-15 * np.abs(self.x).max():
            cut = yield self.x - size * direction
            if cut is self.best:
                failures = 0
                size *= 1.5 if cut.slope @ direction > 0 else 1.0
            elif self.value - cut.at(self.x) > size * direction @ direction:  # else the direction is at fault
                failures += 1
            if failures >= self.patience:
                size, failures = 0.66 * size, 0
            self.certify(self.aggregate.blend(cut, self._shortest(cut, most)))
            direction = self.tangent(self.x, self.aggregate.slope)
            if self.evaluations % 100 == 0:
                if checkpoint - self.value < 0.01 * self.residual:
                    most = max(most / 2, min(self.weight, 10 / self.evaluations))
                checkpoint = self.value

    def _shortest(self, cut: Cut, most: float) -> float:
        """The weight for the new subgradient that makes the average shortest, within limits."""
        old = self.tangent(self.x, self.aggregate.slope)
        change = self.tangent(self.x, cut.slope) - old
        ideal = -float(old @ change) / float(change @ change) if change.any() else most
        return min(most, max(most / 10, ideal))
