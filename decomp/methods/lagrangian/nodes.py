"""Bounding and splitting one node of a packing problem, for the search and its heuristic alike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.lagrangian.core import Ascent, Core
from decomp.methods.lagrangian.items import FREE
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.ridge import ItemLp, blocks_are_alike, ridge_lp
from decomp.methods.lagrangian.saddle import Warm
from ip.branching.pseudocosts import PseudoCosts
from ip.incumbent import Incumbent
from ip.search.relaxation import Context

_STEPS = 24
_SHARED_STEPS, _SHARED_PATIENCE = 40, 5  # more steps where no item is fixed in between
_ROUNDS = 3  # of ascent and fixing
_CLOSING, _MOST_ROUNDS = 0.3, 8  # more rounds, while each gains this share of what is left to the cutoff
_FEW_LEVELS = 3  # so many are halved until they are fixed, before any other branching
_WORTH_ANOTHER = 0.3  # the share of the free items that a round must fix


class Start(NamedTuple):
    """What a node inherits. Siblings share the arrays."""

    state: Ints
    multipliers: Floats
    bound: float
    item: int = -1  # branched on
    share: float = 0.0  # of that item in the parent's average
    warm: Warm | None = None


class Nodes:
    def __init__(self, packing: Packing) -> None:
        self.packing, self.core = packing, Core(packing)
        self.root_bound = -math.inf
        self.count = 0  # of nodes bounded
        self.is_leaf = False  # the last one had a solution that branching would hardly improve
        self.alike = blocks_are_alike(packing)
        self.lp: ItemLp | None = None  # if set, it stands in for the subgradient steps
        self._leaf_lp: ItemLp | None = None
        items = packing.items
        number = np.arange(len(items.cost))
        is_switch = np.isin(number, items.switch)
        is_shared = (items.block == len(items.switch) - 1) & (np.diff(items.entry_start) > 1)  # outside the blocks
        self._weighty = is_switch | is_shared | (number >= len(packing.layout.column))
        # An item is seldom branched on twice, so those of one master row share their record.
        rows, in_a_row = len(items.row_lower), np.diff(items.entry_start) > 0
        self._record = rows + items.block
        plain = in_a_row & ~is_switch
        self._record[plain] = items.entry_row[items.entry_start[:-1][plain]]
        self.pseudocosts = PseudoCosts(rows + len(items.switch), "item gains")

    def converge(self, u: Floats, cutoff: float) -> Iterator[Ascent]:
        """The rounds of the root's ascent."""
        return self.core.converge(u, cutoff)

    def begin(self, root_bound: float) -> None:
        self.root_bound = root_bound
        self.lp = ridge_lp(self.packing, root_bound) if self.alike else None

    def bound(self, state: Ints, u: Floats, start: Start, ceiling: float, incumbent: Incumbent) -> Ascent | None:
        """Ascend and fix, changing `state` and `u`. None if no point below the ceiling and the incumbent is left."""
        self.count += 1
        cutoff = min(ceiling, incumbent.cutoff)
        ascent = self._tighten(u, start.bound, cutoff, incumbent) if self.core.load(state) else None
        if start.item >= 0:
            self.learn(start, int(state[start.item]), (cutoff if ascent is None else ascent.bound) - start.bound)
        return ascent

    def learn(self, start: Start, side: int, gain: float) -> None:
        self.pseudocosts.record(self._record[start.item], side, max(abs(side - start.share), 0.05), gain)

    def _tighten(self, u: Floats, bound: float, cutoff: float, incumbent: Incumbent) -> Ascent | None:
        core, rounds = self.core, 0
        while True:
            ascent = self._ascend(u, bound, cutoff)
            if ascent.solved:
                incumbent.offer(self.packing.split.restore(core.point(ascent)), "Lagrangian")
                cutoff = min(cutoff, incumbent.cutoff)
            gain, bound, rounds = ascent.bound - bound, ascent.bound, rounds + 1
            if bound >= cutoff or not len(ascent.items):
                return None
            if self._all_fine(ascent.items):
                return self._divide(u, bound, cutoff, incumbent)
            if not core.fix(u, cutoff, bound):
                return None
            left = core.free_items
            done = rounds >= _ROUNDS or len(left) > (1 - _WORTH_ANOTHER) * len(ascent.items)
            done &= gain < _CLOSING * (cutoff - bound) or rounds >= _MOST_ROUNDS or self.packing.is_shared
            if done and len(left) and not self._all_fine(left):
                return ascent

    def _all_fine(self, items: Ints) -> bool:
        return self.core.divides and bool(self.packing.is_fine[items].all())

    def _divide(self, u: Floats, bound: float, cutoff: float, incumbent: Incumbent) -> Ascent | None:
        """Only fine items are left, so an LP settles the node, or shows which whole one to branch on."""
        value, z = self._settle(u, incumbent)
        if value >= min(cutoff, incumbent.cutoff):
            return None
        items = self.core.free_items
        items = items[~self.packing.items.divisible[items]]
        return Ascent(max(bound, value), items, np.zeros(len(items)) if z is None else z[items], False)

    def _settle(self, u: Floats, incumbent: Incumbent) -> tuple[float, Floats | None]:
        """The bound and the solution of the loaded node's LP. That is offered, unless it splits a whole item."""
        packing, state = self.packing, self.core.state
        if self._leaf_lp is None or not self._leaf_lp.suits(state):
            self._leaf_lp = ItemLp(packing, np.flatnonzero(state))
        value, z = self._leaf_lp.solve(state, u, self.core.deadline)
        if z is not None and (np.abs(z - np.rint(z)) < INTEGRALITY)[~packing.items.divisible].all():
            incumbent.offer(packing.split.restore(packing.point(z)), "Lagrangian")
            switch = packing.items.switch
            idle = (switch >= 0) & (np.bincount(packing.items.block, z > 0, len(switch)) == 1)
            z[switch[idle]] = 0.0
            incumbent.offer(packing.split.restore(packing.point(z)), "Lagrangian")
        return value, z

    def _ascend(self, u: Floats, bound: float, cutoff: float) -> Ascent:
        core, root = self.core, self.root_bound
        if self.lp is not None and len(items := core.free_items.copy()):
            value, z = self.lp.solve(core.state, u, core.deadline)
            if value == math.inf:
                return Ascent(value, items, np.zeros(len(items)), False)
            if z is not None:
                z = z[items]
                whole = bool((np.abs(z - np.rint(z)) < 1e-9).all())
                return Ascent(value, items, z, whole)
        target = cutoff + 0.1 * abs(cutoff - root) + 0.15 * abs(cutoff - bound)
        # Long steps towards a far cutoff would find nothing.
        target = min(target, bound + 4 * abs(bound - root) + self.packing.cost_scale)
        if self.packing.is_shared:
            return core.ascend_on_few(u, cutoff, target, _SHARED_STEPS, _SHARED_PATIENCE)
        return core.ascend(u, cutoff, target, _STEPS)

    def split(
        self, state: Ints, u: Floats, ascent: Ascent, cutoff: float | None = None
    ) -> tuple[Start, tuple[int, ...]]:
        """The item to branch on, and its two values with the more promising first.

        A level is halved first, since steps only swing it from end to end, and blocks feel it in full once fixed.
        Whether a block is on, or an optional row is served, comes before where its item goes. Heavy items come before
        light ones, which rarely keep anything out.
        """
        still = state[ascent.items] == FREE
        if self.core.divides:
            coarse = still & ~self.packing.is_fine[ascent.items]
            still = coarse if coarse.any() else still & ~self.packing.items.divisible[ascent.items]
        items, share = ascent.items[still], ascent.average[still]
        if not len(items):
            return Start(state, u, ascent.bound), ()
        if 0 < len(levels := self.packing.levels_among(items)) <= _FEW_LEVELS:
            at = sum(max(levels, key=lambda span: span[1] - span[0])) // 2
            return Start(state, u, ascent.bound, int(items[at]), 0.5), (1, 0) if share[at] > 0.5 else (0, 1)
        doubt = share * (1 - share)
        if (first := self._weighty[items] & (doubt > (1e-6 if self.lp else 0.04))).any():
            items, share, doubt = items[first], share[first], doubt[first]
        gains = self.pseudocosts.rates(self._record[items]).prod(axis=0)
        at = ((doubt + 1e-9) * gains * (self.packing.items.weight[items] + 1)).argmax()
        return Start(state, u, ascent.bound, int(items[at]), float(share[at])), (1, 0) if share[at] > 0.3 else (0, 1)

    def search(self, start: Start, context: Context, most: int, ceiling: float = math.inf) -> bool:
        """Look for solutions depth first, and say whether that ended within `most` nodes."""
        stack, ceiling = [(start, FREE)], min(ceiling, self.packing.worst)
        for _ in range(most):
            if not stack or context.deadline.expired:
                break
            start, value = stack.pop()
            state, u = start.state.copy(), start.multipliers.copy()
            if start.item >= 0:
                self.packing.put(state, start.item, value)
            ascent = self.bound(state, u, start._replace(item=-1), ceiling, context.incumbent)
            if ascent and not self.is_leaf:
                start, values = self.split(state, u, ascent)
                stack += [(start, value) for value in reversed(values)]
        return not stack
