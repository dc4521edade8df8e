"""A box around the best point, which grows and shrinks with the success of the steps within it.

After Linderoth and Wright, "Decomposition algorithms for stochastic programming on a computational grid". A step that
proves no better is given up after a batch of subproblems, as in Blanchot, Clautiaux, Detienne, Froger and Ruiz, "The
Benders by batch algorithm".
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.subproblems import Ask

_FIRST_RADIUS, _GUESS_RADIUS = 0.1, 0.1  # of the first point's mean size, and then of that


class Step(NamedTuple):
    """A point that the master has chosen, and the region as it was then."""

    x: Floats
    predicted: float
    to_beat: float
    radius: float
    at_edge: bool


class TrustRegion:
    def __init__(self, loop: CutLoop, guess: Floats | None) -> None:
        self.loop = loop
        self.centre: Floats | None = None
        self.value = math.inf  # at the centre
        self.radius = math.inf
        self.setbacks = 0
        if guess is not None:
            answer = loop.rounds.relaxed(guess, Ask.CUTS, loop.context.deadline)
            loop.master.add_round(answer, all_cuts=True)
            if math.isfinite(answer.value):
                self._begin(guess, loop.problem.objective(guess) + answer.value)
                self.radius *= _GUESS_RADIUS

    def box(self, lower: Floats, upper: Floats, centre: Floats) -> tuple[Floats, Floats]:
        return np.maximum(lower, centre - self.radius), np.minimum(upper, centre + self.radius)

    def step(self, centre: Floats | None, to_beat: float) -> Step:
        """To the master's point."""
        x = self.loop.master.x
        at_edge = centre is not None and np.abs(x - centre).max(initial=0.0) > 0.99 * self.radius
        return Step(x, self.loop.master.value, to_beat, self.radius, bool(at_edge))

    def try_point(self) -> None:
        """Get cuts at the master's point, and move by what is learnt."""
        loop, master, step = self.loop, self.loop.master, self.step(self.centre, self.value)
        x, predicted = step.x, step.predicted
        answer = loop.separate(x, self.value - predicted)
        if len(answer.groups) == master.groups or answer.value == math.inf:
            self._update(step, loop.problem.objective(x) + answer.value)
        else:
            shortfall = answer.value - master.estimates[answer.groups].sum()
            self._update(step, max(self.value, predicted + shortfall * master.groups / len(answer.groups)))

    def _begin(self, x: Floats, value: float) -> None:
        used = np.abs(x[x != 0])
        self.centre, self.value, self.radius = x, value, _FIRST_RADIUS * max(1.0, used.mean() if used.size else 0.0)

    def _update(self, step: Step, value: float) -> None:
        """Take in a step's true value."""
        if value == math.inf:
            return
        if self.centre is None:
            self._begin(step.x, value)
            return
        if self.adapt(step, value):
            self.move(step.x, value)

    def move(self, x: Floats, value: float) -> None:
        if value < self.value:
            self.centre, self.value, self.setbacks = x, value, 0

    def adapt(self, step: Step, value: float) -> bool:
        """Set the radius, and say whether the step was a success. One from another radius says nothing about this."""
        success = (step.to_beat - value) / max(step.to_beat - step.predicted, 1e-300)
        if step.radius == self.radius:
            self.setbacks += success < 0
            if success > 0.5 and step.at_edge:
                self.radius *= 2
            elif success < -3 or (self.setbacks >= 3 and success < -1):
                self.radius, self.setbacks = self.radius / min(-success, 4), 0
        return success > 1e-4
