"""Knapsack rows over the switches, learnt from choices of blocks that cannot meet the master rows.

They are Benders' feasibility cuts. In network design they say what capacity must cross a cut of the network.
"""

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.lagrangian.core import Core
from decomp.methods.lagrangian.items import FREE
from decomp.methods.lagrangian.kernels.space import NOISE
from decomp.methods.lagrangian.packing import Packing

_FAR = 1e7  # times the range of the objective; so far along a ray, costs no longer count
_MOST_NUMBERS = 60_000  # in all rows; the oldest go


class Needs:
    """Each row says `loss @ off <= 1`, where `off` marks the `switches` that are off."""

    def __init__(self, packing: Packing) -> None:
        self._core, self.switches = Core(packing), packing.items.switch[packing.items.switch >= 0]
        self.loss = np.zeros((0, len(self.switches)))
        self._is_open = self._core.load(packing.all_free())

    def learn(self, ray: Floats) -> None:
        """Any multipliers give a valid row: no solution's Lagrangian exceeds the worst value."""
        core, packing = self._core, self._core.packing
        if not self._is_open or not ray.any():
            return
        reach = _FAR * (packing.worst - packing.offset)
        ceiling = packing.worst + NOISE * reach
        value, rise = core.forcing(ray * (reach / np.abs(ray).max()), ceiling)
        if value < ceiling:
            loss = np.zeros(len(core.state))
            loss[core.free_items] = rise[0] / (ceiling - value)
            loss = np.where(loss > NOISE, loss, 0.0)[self.switches]
            if loss.sum() > 1:
                self.loss = np.vstack([loss, self.loss[: _MOST_NUMBERS // len(loss)]])

    def propagate(self, state: Ints) -> bool:
        """Switch on the blocks that cannot be spared. False if too many are off already."""
        if len(self.loss):
            own = state[self.switches]
            if (room := 1 - self.loss @ (own == 0)).min() < 0:
                return False
            state[self.switches[(own == FREE) & (self.loss > room[:, None]).any(axis=0)]] = 1
        return True
