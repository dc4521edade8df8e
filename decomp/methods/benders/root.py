"""The root's LP, by steps near the best point, so that cuts are made where they matter."""

import itertools
import math

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.lookahead import Lookahead
from decomp.methods.benders.trust_region import TrustRegion

_BOUND_EVERY = 5  # rounds
_FIRST_SOLUTION = 15  # rounds; putting a whole solution together and checking it costs several
_SECONDS_PER_VARIABLE = 2.5e-6  # some twenty times that work with the transfer, which more workers do not shorten
_WIDEST = 1e15


def approach_optimum(loop: CutLoop, gap: float, is_lp: bool, guess: Floats | None = None) -> Floats | None:
    """The best point, once the bound is within the relative `gap` of it. If the model `is_lp`, it is a solution."""
    master, context, region = loop.master, loop.context, TrustRegion(loop, guess)
    least, stalled, offers = context.incumbent.gap.absolute / 2, False, _Offers(loop, region)
    ahead = Lookahead(loop, region)
    for count in itertools.count():
        tolerance = 0.0 if region.centre is None else max(0.9 * gap * abs(region.value), least)
        if region.centre is None or stalled or ahead.is_near or count % _BOUND_EVERY == 0:
            loop.solve_master()
            context.progress(loop.bound)
            if loop.bound >= min(region.value - tolerance, math.inf if is_lp else context.cutoff):
                break
        if is_lp and offers.due:
            offers.make()
        if region.centre is not None and loop.rounds.overlap and ahead.step(tolerance):
            stalled = False
            continue
        if region.centre is not None:
            region.radius *= 4 if stalled else 1
            loop.solve_master(region.box(*loop.box, region.centre))
            if stalled := master.value > region.value - 0.3 * tolerance:
                if region.radius > _WIDEST:
                    break
                continue
        before = region.value
        region.try_point()
        if not (loop.added or region.value < before):  # only rounding errors are left
            break
    loop.rounds.abandon()
    if is_lp:
        offers.make()
    return region.centre


class _Offers:
    """Makes the region's centre a whole solution, at ever longer intervals."""

    def __init__(self, loop: CutLoop, region: TrustRegion) -> None:
        self.loop, self.region, self.offered = loop, region, math.inf
        self.seconds = _SECONDS_PER_VARIABLE * loop.context.incumbent.model.num_columns
        self.rounds, self.began = _FIRST_SOLUTION, loop.rounds.clock()
        self.last_round, self.last_time = -math.inf, -math.inf

    @property
    def due(self) -> bool:
        count, now = self.loop.rounds.count, self.loop.rounds.clock()
        if self.loop.late:
            return count >= self.last_round + 3 and now >= self.last_time + self.seconds / 4
        return count >= self.rounds and now >= self.began + self.seconds * self.rounds / _FIRST_SOLUTION

    def make(self) -> None:
        if self.region.centre is not None and self.region.value < self.offered:
            self.loop.offer_point(self.region.centre)
            self.offered, self.rounds = self.region.value, 3 * self.rounds
            self.last_round, self.last_time = self.loop.rounds.count, self.loop.rounds.clock()
