"""The choice of an integer variable of the master to branch on."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from decomp.methods.benders.master import Master
from ip.branching.pseudocosts import LEAST_GAIN, PseudoCosts

_RELIABLE = 2  # observations, after which a pseudo-cost stands in for a trial
_MOST_TRIALS = 12


def choose(master: Master, pseudo_costs: PseudoCosts, candidates: Ints, deadline: Deadline) -> tuple[int, Floats]:
    """A variable, and proven bounds for its down and up branches.

    This is reliability branching (Achterberg, Koch and Martin, "Branching rules revisited") on the cuts at hand.
    """
    x, bound, (lower, upper) = master.x, master.bound, master.box
    gains = pseudo_costs.gains(candidates, x[candidates])
    bounds = np.full(gains.shape, bound)
    order = np.argsort(-gains.prod(axis=0), kind="stable")
    doubtful = order[pseudo_costs.observations(candidates[order]) < _RELIABLE]
    for k in doubtful[: _MOST_TRIALS * math.isfinite(bound)].tolist():
        j, column = candidates[k], candidates[k : k + 1]
        for up, box in enumerate([(lower[column], np.floor(x[column])), (np.ceil(x[column]), upper[column])]):
            bounds[up, k] = max(bound, master.trial(column, *box, deadline))
            gains[up, k] = max(bounds[up, k] - bound, LEAST_GAIN)
            pseudo_costs.record(j, up, abs(up - x[j] % 1), gains[up, k])
    best = int(gains.prod(axis=0).argmax())
    return int(candidates[best]), bounds[:, best]
