"""The root's LP, by steps near the best point, so that cuts are made where they matter.

After Linderoth and Wright, "Decomposition algorithms for stochastic programming on a computational grid". A step that
proves no better is given up after a batch of subproblems, as in Blanchot, Clautiaux, Detienne, Froger and Ruiz, "The
Benders by batch algorithm".
"""

import itertools
import math

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.subproblems import Ask

_BOUND_EVERY = 5  # rounds
_FIRST_SOLUTION = 15  # rounds; putting a whole solution together and checking it costs several
_WIDEST = 1e15


def approach_optimum(loop: CutLoop, gap: float, is_lp: bool, guess: Floats | None = None) -> Floats | None:
    """The best point, once the bound is within the relative `gap` of it. If the model `is_lp`, it is a solution."""
    master, context, region = loop.master, loop.context, TrustRegion()
    least = context.incumbent.gap.absolute / 2
    offered, due, stalled = math.inf, _FIRST_SOLUTION, False
    if guess is not None:
        answer = loop.rounds.relaxed(guess, Ask.CUTS, context.deadline)
        master.add_round(answer, all_cuts=True)
        if math.isfinite(answer.value):
            region.update(guess, loop.problem.objective(guess) + answer.value, -math.inf)
            region.radius /= 10
    for count in itertools.count():
        tolerance = 0.0 if region.centre is None else max(0.9 * gap * abs(region.value), least)
        if region.centre is None or stalled or count % _BOUND_EVERY == 0:
            loop.solve_master()
            context.progress(loop.bound)
            if loop.bound >= min(region.value - tolerance, math.inf if is_lp else context.cutoff):
                break
        if region.centre is not None:
            region.radius *= 4 if stalled else 1
            loop.solve_master(region.box(*loop.box))
            if stalled := master.value > region.value - 0.3 * tolerance:
                if region.radius > _WIDEST:
                    break
                continue
        x, predicted = master.x, master.value
        answer = loop.separate(x, region.value - predicted)
        if len(answer.groups) == master.groups or answer.value == math.inf:
            value = loop.problem.objective(x) + answer.value
        else:
            shortfall = answer.value - master.estimates[answer.groups].sum()
            value = max(region.value, predicted + shortfall * master.groups / len(answer.groups))
        if not loop.added and value >= region.value:  # only rounding errors are left
            break
        region.update(x, value, predicted)
        if is_lp and region.value < offered and (loop.rounds.count >= due or (loop.late and count % 3 == 0)):
            assert region.centre is not None
            loop.offer_point(region.centre)
            offered, due = region.value, 2 * due
    if is_lp and region.centre is not None and region.value < offered:
        loop.offer_point(region.centre)
    return region.centre


class TrustRegion:
    def __init__(self) -> None:
        self.centre: Floats | None = None
        self.value = math.inf  # at the centre
        self.radius = math.inf
        self.setbacks = 0

    def box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return lower, upper
        return np.maximum(lower, self.centre - self.radius), np.minimum(upper, self.centre + self.radius)

    def update(self, x: Floats, value: float, predicted: float) -> None:
        """Take in the true value at a point for which the master predicted another."""
        if self.centre is None:
            if value < math.inf:
                used = np.abs(x[x != 0])
                self.centre, self.value, self.radius = x, value, 0.1 * max(1.0, used.mean() if used.size else 0.0)
            return
        success = (self.value - value) / max(self.value - predicted, 1e-300)
        if success > 1e-4:
            if success > 0.5 and np.abs(x - self.centre).max(initial=0.0) > 0.99 * self.radius:
                self.radius *= 2
            self.centre, self.value, self.setbacks = x, value, 0
        elif value < math.inf:
            self.setbacks += success < 0
            if success < -3 or (self.setbacks >= 3 and success < -1):
                self.radius, self.setbacks = self.radius / min(-success, 4), 0
