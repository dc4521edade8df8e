"""Bounding and splitting one node of a packing problem, for the search and its heuristic alike."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.lagrangian.core import Ascent, Core
from decomp.lagrangian.packing import FREE, Packing
from ip.branching.pseudocosts import PseudoCosts
from ip.incumbent import Incumbent

_STEPS = 24
_ROUNDS = 3  # of ascent and fixing
_WORTH_ANOTHER = 0.3  # the share of the free items that a round must fix


class Start(NamedTuple):
    """What a node inherits. Siblings share the arrays."""

    state: Ints
    multipliers: Floats
    bound: float
    item: int = -1  # branched on
    share: float = 0.0  # of that item in the parent's average


class Nodes:
    def __init__(self, packing: Packing) -> None:
        self.packing, self.core = packing, Core(packing)
        self.root_bound = -math.inf
        self.count = 0
        items = packing.items
        self.is_switch = np.isin(np.arange(len(packing.column)), items.switch)
        # An item is seldom branched on twice, so those of one master row share their record.
        rows, in_a_row = len(items.row_lower), np.diff(items.entry_start) > 0
        self._record = rows + items.block
        plain = in_a_row & ~self.is_switch
        self._record[plain] = items.entry_row[items.entry_start[:-1][plain]]
        self._records = np.arange(rows + len(items.switch))
        self._halves = np.full(len(self._records), 0.5)
        self.pseudocosts = PseudoCosts(len(self._records), "item gains")

    def bound(self, state: Ints, u: Floats, start: Start, ceiling: float, incumbent: Incumbent) -> Ascent | None:
        """Ascend and fix, changing `state` and `u`. None if no point below the ceiling and the incumbent is left."""
        self.count += 1
        cutoff = min(ceiling, incumbent.cutoff)
        ascent = self._tighten(u, start.bound, cutoff, incumbent) if self.core.load(state) else None
        if start.item >= 0:
            side = int(state[start.item])
            gain = (cutoff if ascent is None else ascent.bound) - start.bound
            self.pseudocosts.record(self._record[start.item], side, max(abs(side - start.share), 0.05), gain)
        return ascent

    def _tighten(self, u: Floats, bound: float, cutoff: float, incumbent: Incumbent) -> Ascent | None:
        core, rounds = self.core, 0
        while True:
            target = cutoff + 0.1 * abs(cutoff - self.root_bound) + 0.15 * abs(cutoff - bound)
            ascent = core.ascend(u, cutoff, target, _STEPS)
            if ascent.solved:
                incumbent.offer(self.packing.split.restore(core.point(ascent)), "Lagrangian")
                cutoff = min(cutoff, incumbent.cutoff)
            bound, rounds = ascent.bound, rounds + 1
            if bound >= cutoff or not len(ascent.items) or not core.fix(u, cutoff):
                return None
            left = len(core.free_items)
            if left and (rounds >= _ROUNDS or left > (1 - _WORTH_ANOTHER) * len(ascent.items)):
                return ascent

    def split(self, state: Ints, u: Floats, ascent: Ascent) -> tuple[Start, tuple[int, int]]:
        """The item to branch on, and its two values with the more promising first.

        On/off items come before others, and heavy items before light ones, which rarely keep anything out.
        """
        still = state[ascent.items] == FREE
        items, share = ascent.items[still], ascent.average[still]
        doubt = share * (1 - share)
        if (open_switches := self.is_switch[items] & (doubt > 0.04)).any():
            items, share, doubt = items[open_switches], share[open_switches], doubt[open_switches]
        gains = self.pseudocosts.rate(self._records, self._halves)[0]
        at = ((doubt + 1e-9) * gains[self._record[items]] * (self.packing.items.weight[items] + 1)).argmax()
        return Start(state, u, ascent.bound, int(items[at]), float(share[at])), (1, 0) if share[at] > 0.3 else (0, 1)
