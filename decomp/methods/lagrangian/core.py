"""A node of a packing problem: its fixed items, and the compiled dual ascent over the others."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.packing_kernels import Bench
from core_solvers.deadline import NEVER, Deadline
from decomp.methods.lagrangian.items import FREE
from decomp.methods.lagrangian.kernels.ascent import ascend
from decomp.methods.lagrangian.kernels.forcing import force
from decomp.methods.lagrangian.kernels.propagation import carry, propagate
from decomp.methods.lagrangian.kernels.space import Free, Scratch
from decomp.methods.lagrangian.packing import Packing

_ROUND = 40  # steps towards one target at the root
_MOST_ROUNDS = 80
_NEARLY_WANTED = 2  # times as many items as have a negative reduced cost


class Ascent(NamedTuple):
    bound: float
    items: Ints  # those that were free
    average: Floats  # of the blocks' answers on them: close to a solution of the convexified problem
    solved: bool  # if so, `average` is a best point of the node

    def shares(self, state: Ints) -> Floats:
        """Of all items."""
        share: Floats = (state == 1).astype(float)
        share[self.items] = self.average
        return share


class Core:
    """Holds scratch space, so each thread needs its own. Values include the objective's constant.

    Multipliers are those of the scaled rows in `packing.items`.
    """

    def __init__(self, packing: Packing) -> None:
        self.packing, self._ties = packing, packing.ties
        self._items = packing.items._replace(least=packing.items.least.copy(), most=packing.items.most.copy())
        count, blocks, rows = len(packing.items.cost), len(self._items.switch), len(self._items.row_lower)

        def ints(size: int) -> Ints:
            return np.zeros(size, dtype=np.int64)

        items, most = packing.items, max(count, blocks)
        sides, room = (np.zeros(rows), np.zeros(rows), np.zeros((3, rows))), items.room.copy()
        self.free = Free(ints(count), ints(blocks + 1), ints(blocks), ints(blocks), ints(blocks), room, *sides)
        by_row = np.zeros(rows), np.zeros(rows), np.zeros(rows)
        by_block = np.zeros(blocks), ints(blocks), np.ones(blocks), ints(blocks)
        by_position = np.zeros(count), np.zeros(count + 1), ints(count + 1)
        one_block = ints(most), ints(most), np.zeros(most), ints(most), np.empty(packing.cells)
        self._work, self._bench = Scratch(*by_row, *by_block, *by_position, *one_block), None
        if resources := items.load.shape[1]:
            no_clash, room, found = np.zeros((0, 0), dtype=bool), np.zeros(resources), ints(count + 1)[None]
            self._bench = Bench(
                ints(count), np.zeros(count), items.load, no_clash, room, self._work.table, ints(count), found
            )
        self._rise, self._loads = np.zeros((2, count)), np.zeros((2, blocks), dtype=np.int64)
        self.state, self._live, self._count = packing.all_free(), np.arange(count), 0
        self.divides = bool(items.divisible.any())
        self.constant = 0.0  # the cost of the fixed items
        self.deadline: Deadline = NEVER  # compiled steps cannot be stopped, so no more are begun than will fit
        self._pace = 0.0  # the seconds that a step took last
        self._compiled = False  # the first call's time may be the compiler's

    @property
    def free_items(self) -> Ints:
        return self.free.item[: self.free.start[-1]]

    def load(self, state: Ints) -> bool:
        """Take over `state`, and fix in it whatever follows. False if no point is left."""
        self.state, self._live = state, np.flatnonzero(state != 0).astype(np.int64, copy=False)
        self._count = len(self._live)
        if self._ties is not None:
            self._items.least[:], self._items.most[:] = self.packing.items.least, self.packing.items.most
        return self._propagate()

    def _propagate(self) -> bool:
        items, free, state = self._items, self.free, self.state
        while True:
            self._count, cost = propagate(items, free, state, self._live, self._count)
            self.constant = self.packing.offset + cost
            if self._count < 0 or self._ties is None:
                return self._count >= 0
            if (changed := carry(items, self._ties, free, state, self._loads)) <= 0:
                return changed == 0

    def ascend(self, u: Floats, cutoff: float, target: float, steps: int, patience: int = 5) -> Ascent:
        """Improve the multipliers `u` in place, until the bound reaches `cutoff` or the steps are spent.

        Steps aim at the value `target`, and shorten whenever `patience` of them in a row have brought nothing.
        """
        return self._ascend(self.free, u, cutoff, target, steps, patience)

    def ascend_on_few(self, u: Floats, cutoff: float, target: float, steps: int, patience: int = 5) -> Ascent:
        """As `ascend`, but the steps leave out the divisible items that are far from being wanted.

        They are most of the work, since fixing never removes them. One last step over all items proves the bound.
        """
        first = self.ascend(u, cutoff, target, 1)
        reduced = self._work.reduced[: len(first.items)]
        few = _NEARLY_WANTED * int(np.count_nonzero(reduced < 0)) + len(u)
        if first.bound >= cutoff or first.solved:
            return first
        if 2 * few < len(reduced):
            kept = np.flatnonzero((reduced <= np.partition(reduced, few)[few]) | ~self._items.divisible[first.items])
            free, trial = (
                self.free._replace(item=first.items[kept], start=kept.searchsorted(self.free.start)),
                u.copy(),
            )
            rough = self._ascend(free, trial, cutoff, target, steps, patience)
            last = self.ascend(trial, cutoff, target, 1)
            if last.bound >= min(cutoff, first.bound + 0.8 * (rough.bound - first.bound)):
                u[:], average = trial, np.zeros(len(first.items))
                average[kept] = rough.average
                return last if last.solved else last._replace(average=average)
        return self.ascend(u, cutoff, target, steps, patience)

    def _ascend(self, free: Free, u: Floats, cutoff: float, target: float, steps: int, patience: int) -> Ascent:
        items, sums = free.item[: free.start[-1]].copy(), self._work.average
        sums[: len(items)] = 0.0
        if steps * self._pace > (left := self.deadline.remaining):
            steps = 1 + int(left / self._pace)
        started = time.monotonic()
        limits = cutoff - self.constant, target - self.constant, steps, patience
        best, made = ascend(self._items, free, self._work, self._bench, u, *limits)
        self._pace = (time.monotonic() - started) / abs(made) if self._compiled else 0.0
        self._compiled = True
        if made < -1:
            return self._ascend(free, u, cutoff, target, 1, patience)
        bound = max(best + self.constant, cutoff) if best >= limits[0] else best + self.constant
        return Ascent(bound, items, sums[: len(items)] / sums[-1], made < 0)

    def converge(self, u: Floats, cutoff: float) -> Iterator[Ascent]:
        """Rounds of ascent with no idea of the optimum: the target's lead grows while it is met, and shrinks if not."""
        scale, climb = self.packing.cost_scale, self.ascend_on_few if self.packing.is_shared else self.ascend
        ascent, lead = self.ascend(u, cutoff, math.inf, 1), scale
        yield ascent
        for _ in range(_MOST_ROUNDS):
            bound = ascent.bound
            if bound >= cutoff or ascent.solved or lead < 1e-4 * scale or self.deadline.expired:
                return
            ascent = climb(u, cutoff, bound + lead, _ROUND, _ROUND)
            gain = (ascent.bound - bound) / lead
            lead *= 3.0 if gain > 0.5 else 1.0 if gain > 0.05 else 0.6 if gain > 0 else 0.4
            yield ascent

    def forcing(self, u: Floats, cutoff: float, bound: float = -math.inf) -> tuple[float, Floats]:
        """The bound at `u`, and at least what it gains if each free item is left, or taken."""
        limits = cutoff - self.constant, cutoff - bound
        value = force(self._items, self.free, self._work, self._bench, u, *limits, self._rise)
        return self.constant + value, self._rise[:, : self.free.start[-1]]

    def fix(self, u: Floats, cutoff: float, bound: float = -math.inf) -> bool:
        """Fix the items whose other value takes the bound at `u` to a finite cutoff. False if no point is left.

        Knowing that `bound` saves work.
        """
        value, rise = self.forcing(u, cutoff, bound)
        if value >= cutoff:
            return False
        items = self.free_items
        for first, end in self.packing.levels_among(items):  # a copy takes those before it along, or those after
            rise[:, first:end] *= np.arange(end - first, 0, -1), np.arange(1, end - first + 1)
        needed, barred = rise >= cutoff - value
        if self.divides:
            needed, barred = needed & (whole := ~self._items.divisible[items]), barred & whole
        if (needed & barred).any():
            return False
        self.state[items] = np.where(needed | barred, needed, FREE)
        return self._propagate()

    def point(self, ascent: Ascent) -> Floats:
        """The split problem's point with the fixed items and the ascent's average."""
        return self.packing.point(ascent.shares(self.state))
