"""The trust region's steps for many workers, who must not wait for the end of a round.

The next point is chosen as if the open rounds had ended as forecast. Forecasts only steer: the bound and the region's
centre rest on complete groups and rounds.
"""

import math

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.master import TOTAL_CUT
from decomp.methods.benders.overlap import OpenRound
from decomp.methods.benders.trust_region import Step, TrustRegion

_NEAR = 3.0  # tolerances; a step that promises less may be the last


class Lookahead:
    def __init__(self, loop: CutLoop, region: TrustRegion) -> None:
        self.loop, self.region, self.rounds = loop, region, loop.rounds
        self.is_near = False
        self._steps: dict[OpenRound, Step] = {}  # that the radius has yet to learn from
        self._tried: set[bytes] = set()

    def step(self, tolerance: float) -> bool:
        """Begin a round if a point promises something, and take in what comes. False if there is nothing to do."""
        loop, rounds, region = self.loop, self.rounds, self.region
        centre, value, cuts = self._foresee()
        with loop.master.assuming(cuts):
            loop.solve_master(region.box(*loop.box, centre))
        step = region.step(centre, value)
        self.is_near = value - step.predicted < _NEAR * tolerance
        if promising := value - step.predicted >= 0.3 * tolerance and step.x.tobytes() not in self._tried:
            self._tried.add(step.x.tobytes())
            self._steps[rounds.begin(step.x)] = step
        if not (waiting := list(rounds.open)):
            return False
        loop.take_news(patient=not promising)
        for each in waiting:
            if each.value is not None:
                region.move(each.x, self._total(each, each.value))
        return True

    def _total(self, each: OpenRound, recourse: float) -> float:
        """The objective at a round's point. The radius learns from the first that is known."""
        value = self.loop.problem.objective(each.x) + recourse
        if (step := self._steps.pop(each, None)) is not None and math.isfinite(value):
            self.region.adapt(step, value)
        return value

    def _foresee(self) -> tuple[Floats, float, Floats]:
        """The best point and its value, and a cut for each open round, if the forecasts are right."""
        centre, best, cuts = self.region.centre, self.region.value, []
        assert centre is not None
        for each in self.rounds.open:
            if (cut := self.rounds.forecast(each)) is not None:
                cuts.append(np.append(TOTAL_CUT, cut))
                if (value := self._total(each, float(cut[0] + cut[1:] @ each.x))) < best:
                    centre, best = each.x, value
        return centre, best, np.reshape(cuts, (-1, 2 + len(centre)))
