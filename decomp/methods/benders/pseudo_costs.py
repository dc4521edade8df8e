"""The choice of an integer variable of the master to branch on."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from decomp.methods.benders.master import Master

_RELIABLE = 2  # observations, after which a pseudo-cost stands in for a trial
_MOST_TRIALS = 12


class PseudoCosts:
    """Reliability branching (Achterberg, Koch and Martin, "Branching rules revisited"), on the cuts at hand."""

    def __init__(self, size: int) -> None:
        self.sums, self.counts = np.zeros((2, size)), np.zeros((2, size))  # down and up

    def record(self, column: int, up: int, distance: float, gain: float) -> None:
        if math.isfinite(gain) and distance > 1e-4:
            self.sums[up, column] += max(gain, 0.0) / distance
            self.counts[up, column] += 1

    def choose(self, master: Master, candidates: Ints, deadline: Deadline) -> tuple[int, Floats]:
        """A variable, and proven bounds for its down and up branches."""
        x, bound, (lower, upper) = master.x, master.bound, master.box
        distances = np.array([x - np.floor(x), np.ceil(x) - x])[:, candidates]
        usual = (self.sums.sum() + 1e-9) / (self.counts.sum() + 1e-9)
        gains = distances * (self.sums[:, candidates] + 1e-3 * usual) / (self.counts[:, candidates] + 1e-3)
        bounds = np.full(gains.shape, bound)
        order = np.argsort(-_score(gains), kind="stable")
        doubtful = order[self.counts[:, candidates[order]].min(axis=0) < _RELIABLE]
        for k in doubtful[: _MOST_TRIALS * math.isfinite(bound)].tolist():
            j, column = candidates[k], candidates[k : k + 1]
            for up, box in enumerate([(lower[column], np.floor(x[column])), (np.ceil(x[column]), upper[column])]):
                master.lp.set_bounds(column, *box)
                status = master.lp.solve(deadline)
                if status is LpStatus.OPTIMAL or status is LpStatus.INFEASIBLE:
                    bounds[up, k] = master.lp.objective() if status is LpStatus.OPTIMAL else math.inf
                    gains[up, k] = bounds[up, k] - bound
                    self.record(j, up, distances[up, k], gains[up, k])
            master.lp.set_bounds(column, lower[column], upper[column])
        best = int(_score(gains).argmax())
        return int(candidates[best]), bounds[:, best]


def _score(gains: Floats) -> Floats:
    return np.maximum(gains, 1e-9).prod(axis=0)
