"""The trust region's steps for many workers, who must not wait for the end of a round.

The next point is chosen as if the open rounds had ended as forecast. Forecasts only steer: the bound and the region's
centre rest on complete groups and rounds. Where the calls take longer than the tasks, a task gets several points.
"""

import math

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.master import TOTAL_CUT
from decomp.methods.benders.overlap import OpenRound
from decomp.methods.benders.trust_region import Step, TrustRegion

_MOST_POINTS = 4  # in a round
_UNDERFED, _FED = 0.35, 0.2  # the share of idle workers at which a round gets one more point, and one fewer
_GROWTH = 4.0  # of the radius after a step that went as predicted, while rounds cost only their calls
_NEAR = 3.0  # tolerances; a step that promises less may be the last


class Lookahead:
    def __init__(self, loop: CutLoop, region: TrustRegion) -> None:
        self.loop, self.region, self.rounds = loop, region, loop.rounds
        self.is_near, self.width = False, 1  # the latter counts the points of a round
        self._steps: dict[OpenRound, Step] = {}  # that the radius has yet to learn from
        self._tried: set[bytes] = set()
        self._sending, self._resumed = 0.0, 0.0  # the last wait's seconds on calls, and its end

    def step(self, tolerance: float) -> bool:
        """Begin a round if a point promises something, and take in what comes. False if there is nothing to do."""
        loop, rounds, region = self.loop, self.rounds, self.region
        centre, value, cuts = self._foresee()
        with loop.master.assuming(cuts):
            loop.solve_master(region.box(*loop.box, centre))
        x, gain = loop.master.x, value - loop.master.value
        self.is_near = gain < _NEAR * tolerance
        if promising := 0.3 * tolerance <= gain and x.tobytes() not in self._tried:
            self._tried.add(x.tobytes())
            self._steps[rounds.begin(self._points(centre, x))] = region.step(centre, value)
        if not (waiting := list(rounds.open)):
            return False
        sending = rounds.sending
        loop.take_news(patient=not promising)
        self._sending, self._resumed = rounds.sending - sending, rounds.clock()
        for each in waiting:
            if each.values is not None:
                values = self._totals(each, each.values)
                region.move(each.points[values.argmin()], float(values.min()))
        return True

    def _totals(self, each: OpenRound, recourse: Floats) -> Floats:
        """The objective at a round's points. The radius learns from the first that are known."""
        values: Floats = each.points @ self.loop.problem.cost + self.loop.problem.offset + recourse
        if (step := self._steps.pop(each, None)) is not None and math.isfinite(values[0]):
            self.region.adapt(step, float(values[0]), _GROWTH if self.width > 1 else 2.0)
        return values

    def _foresee(self) -> tuple[Floats, float, Floats]:
        """The best point and its value, and a cut for each point of the open rounds, if the forecasts are right."""
        centre, value = self.region.centre, self.region.value
        assert centre is not None
        cuts = [np.zeros((0, 2 + len(centre)))]
        for each in self.rounds.open:
            if (forecast := self.rounds.forecast(each)) is not None:
                recourse, slopes = forecast[:, 0], forecast[:, 1:]
                constants = recourse - (slopes * each.points).sum(axis=1)
                cuts.append(np.column_stack([np.full(len(slopes), TOTAL_CUT), constants, slopes]))
                if (values := self._totals(each, recourse)).min() < value:
                    centre, value = each.points[values.argmin()], float(values.min())
        return centre, value, np.concatenate(cuts)

    def _points(self, centre: Floats, x: Floats) -> Floats:
        """The master's point, and as many on the way there as fill the workers' time."""
        self.width = self._next_width()
        shares = np.arange(self.width - 1, 0, -1)[:, None] / self.width
        return np.vstack([x, centre + shares**1.5 * (x - centre)])

    def _next_width(self) -> int:
        calls_hold_up = self._sending > self.rounds.clock() - self._resumed  # and not the master
        if calls_hold_up and self.rounds.idle > _UNDERFED:
            return min(self.width + 1, _MOST_POINTS)
        return self.width if calls_hold_up and self.rounds.idle >= _FED else max(self.width - 1, 1)
