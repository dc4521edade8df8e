"""The root's LP, by steps near the best point, so that cuts are made where they matter.

After Linderoth and Wright, "Decomposition algorithms for stochastic programming on a computational grid". A step that
proves no better is given up after a batch of subproblems, as in Blanchot, Clautiaux, Detienne, Froger and Ruiz, "The
Benders by batch algorithm".
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.overlap import OpenRound
from decomp.methods.benders.subproblems import Ask

_BOUND_EVERY = 5  # rounds
_FIRST_SOLUTION = 15  # rounds; putting a whole solution together and checking it costs several
_SECONDS_PER_VARIABLE = 1.5e-6  # some twenty times that work, which more workers do not shorten
_WIDEST = 1e15
_FIRST_RADIUS, _GUESS_RADIUS = 0.1, 0.1  # of the first point's mean size, and then of that


class Step(NamedTuple):
    """A point that the master has chosen, and the region as it was then."""

    x: Floats
    predicted: float
    to_beat: float
    radius: float
    at_edge: bool


def approach_optimum(loop: CutLoop, gap: float, is_lp: bool, guess: Floats | None = None) -> Floats | None:
    """The best point, once the bound is within the relative `gap` of it. If the model `is_lp`, it is a solution."""
    master, context, region = loop.master, loop.context, TrustRegion(loop, guess)
    least, stalled, offers = context.incumbent.gap.absolute / 2, False, _Offers(loop, region)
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
        before = region.value
        region.try_point(master.x, master.value)
        if not (loop.added or region.value < before or loop.rounds.open):  # only rounding errors are left
            break
        if is_lp:
            offers.attend()
    loop.rounds.abandon()
    if is_lp:
        offers.make()
    return region.centre


class TrustRegion:
    def __init__(self, loop: CutLoop, guess: Floats | None) -> None:
        self.loop = loop
        self.centre: Floats | None = None
        self.value = math.inf  # at the centre
        self.radius = math.inf
        self.setbacks = 0
        self._open: dict[OpenRound, Step] = {}
        if guess is not None:
            answer = loop.rounds.relaxed(guess, Ask.CUTS, loop.context.deadline)
            loop.master.add_round(answer, all_cuts=True)
            if math.isfinite(answer.value):
                self._begin(guess, loop.problem.objective(guess) + answer.value)
                self.radius *= _GUESS_RADIUS

    def box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return lower, upper
        return np.maximum(lower, self.centre - self.radius), np.minimum(upper, self.centre + self.radius)

    def try_point(self, x: Floats, predicted: float) -> None:
        """Get cuts at the master's point, and move by what is learnt: with many workers, about earlier points."""
        loop, master = self.loop, self.loop.master
        at_edge = self.centre is not None and np.abs(x - self.centre).max(initial=0.0) > 0.99 * self.radius
        step = Step(x, predicted, self.value, self.radius, bool(at_edge))
        if self.centre is not None and loop.rounds.overlap:
            self._open.setdefault(loop.rounds.begin(x), step)
            loop.take_news()
            for each in list(self._open):
                if each.whole is not None:
                    self._update(self._open.pop(each), loop.problem.objective(each.x) + each.whole.value)
            return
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
        """Take in a step's true value. A step from another radius says nothing about this one."""
        if value == math.inf:
            return
        if self.centre is None:
            self._begin(step.x, value)
            return
        success, current = (
            (step.to_beat - value) / max(step.to_beat - step.predicted, 1e-300),
            step.radius == self.radius,
        )
        if success > 1e-4:
            if success > 0.5 and step.at_edge and current:
                self.radius *= 2
            if value < self.value:
                self.centre, self.value, self.setbacks = step.x, value, 0
        elif current:
            self.setbacks += success < 0
            if success < -3 or (self.setbacks >= 3 and success < -1):
                self.radius, self.setbacks = self.radius / min(-success, 4), 0


class _Offers:
    """Makes the region's centre a whole solution, at ever longer intervals."""

    def __init__(self, loop: CutLoop, region: TrustRegion) -> None:
        self.loop, self.region, self.offered = loop, region, math.inf
        self.seconds = _SECONDS_PER_VARIABLE * loop.context.incumbent.model.num_columns
        self.rounds, self.began = _FIRST_SOLUTION, loop.rounds.clock()
        self.last_round, self.last_time = -math.inf, -math.inf
        self.pending: OpenRound | None = None

    def attend(self) -> None:
        """Among overlapping rounds, the one that gathers a solution holds nobody up either."""
        loop, centre = self.loop, self.region.centre
        if self.pending is not None:
            if (whole := self.pending.whole) is not None:
                loop.offer(self.pending.x, whole.value, whole.points)
                self.pending = None
        elif self.due and not loop.rounds.overlap:
            self.make()
        elif self.due and centre is not None and self.region.value < self.offered:
            self.pending = loop.rounds.begin(centre, Ask.POINTS)
            self._note()

    @property
    def due(self) -> bool:
        count, now = self.loop.rounds.count, self.loop.rounds.clock()
        if self.loop.late:
            return count >= self.last_round + 3 and now >= self.last_time + self.seconds / 4
        return count >= self.rounds and now >= self.began + self.seconds * self.rounds / _FIRST_SOLUTION

    def make(self) -> None:
        if self.region.centre is not None and (self.region.value < self.offered or self.pending is not None):
            self.loop.offer_point(self.region.centre)
            self._note()

    def _note(self) -> None:
        self.offered, self.rounds = self.region.value, 3 * self.rounds
        self.last_round, self.last_time = self.loop.rounds.count, self.loop.rounds.clock()
