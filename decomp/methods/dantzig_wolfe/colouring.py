"""Searches for models that ask for as few blocks as possible, where conflicts keep items apart.

The master's bound can be far too low on these, and its nodes are slow. A tabu search works down from the best
colouring, and an exhaustive one up from the bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.packing import Conflicts, PackingBlock
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.search.relaxation import Context

_SPELL = 10_000_000  # steps of one call of a kernel: a hundredth of a second or two
_RESTARTS = 1, 2, 4, 16, 64  # of the exhaustive search, in spells
_PEELS = 30  # rounds of taking off vertices
_TABU_TURN = 4  # it gets one spell in so many


class _Copy(NamedTuple):
    may_rest: bool
    price: float
    columns: Ints
    items: Ints
    least: Floats


class Colouring:
    """It sees only the conflicts that all blocks share. So its bound holds, but its colourings may be refused."""

    def __init__(self, model: Reformulation, blocks: dict[int, Conflicts], places: Ints, seed: int) -> None:
        """`places` has a row for each of these groups, with the variable of each item."""
        self._model, self._random = model, np.random.default_rng(seed)
        self._clash, self._copies = np.ones((places.shape[1],) * 2, dtype=bool), list[_Copy]()
        for (g, block), own in zip(blocks.items(), places):
            group = model.groups[g]
            items, price = own - group.span.start, float(model.cost[group.span] @ block.least)
            self._clash &= block.clash[np.ix_(items, items)]
            self._copies += [_Copy(block.may_rest, price, columns, items, block.least) for columns in group.columns]
        np.fill_diagonal(self._clash, False)
        self._copies.sort(key=lambda copy: (copy.may_rest, copy.price))
        # The least that so many colours cost.
        self._costs = model.offset + np.cumsum([0.0, *(copy.price for copy in self._copies), math.inf])
        self._least, self._best = 1, np.zeros(0, dtype=np.int64)  # colours that are needed; the colouring with fewest
        self._below: Attempt | None = None
        self._above: Attempt | None = None

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing, seed: int) -> Colouring | None:
        """None unless only the use of blocks costs anything, and master rows ask for items in any one of them."""
        if not pricing.is_cheap or (model.cost < 0).any() or np.count_nonzero(model.cost) > len(model.groups):
            return None
        solvers = ((g, pricing.local.solver(g)) for g in range(len(model.groups)))
        blocks = {g: found for g, each in solvers if isinstance(each, PackingBlock) and (found := each.conflicts)}
        if not blocks or (model.lower[model.cost > 0] < 0).any():
            return None
        matrix = model.coupling[np.flatnonzero(np.diff(model.coupling.indptr) == len(blocks))].sorted_indices()
        sides = model.row_lower[np.diff(model.coupling.indptr) == len(blocks), None]
        places, entries = (part.reshape(-1, len(blocks)) for part in (matrix.indices, matrix.data))
        wanted = (model.group_of[places] == list(blocks)) & (entries > 0) & (sides > 1e-3 * entries)
        places = places[wanted.all(axis=1)].T
        return cls(model, blocks, places, seed) if places.size and model.cost.any() else None

    def improve(self, bound: float, spells: int, context: Context) -> float:
        """Search until so many spells in a row have failed, and return a bound on the whole model."""
        from decomp.methods.dantzig_wolfe.colouring_kernels import EXHAUSTED, FOUND

        if not len(self._best):
            self._take(first_fit(self._clash, np.full(len(self._clash), -1), np.argsort(-self._clash.sum(0))), context)
        left, hoped = spells, int(np.searchsorted(self._costs, bound - 1e-6))  # `bound` may hold in one node only
        while left > 0 and max(bound, self._bound) < context.cutoff and not context.deadline.expired:
            low, high = max(self._least, hoped), int(self._best.max())
            if low > min(high, len(self._copies)):
                break
            left -= 1
            if left % _TABU_TURN == _TABU_TURN - 1:
                if self._above is None or self._above.colours != high:
                    self._above = Attempt(self._clash, high, self._best)
                attempt, state = self._above, self._above.tabu(_SPELL, int(self._random.integers(2**31)))
            else:
                if self._below is None or not low <= self._below.colours <= high:
                    self._below = Attempt(self._clash, low)
                attempt, state = self._below, self._below.backtrack(_SPELL)
            if state == FOUND:
                self._take(attempt.colouring(), context)
                left = spells
            elif state == EXHAUSTED:
                self._least, left = attempt.colours + 1, spells
            context.progress(max(bound, self._bound))
        return self._bound

    @property
    def _bound(self) -> float:
        return float(self._costs[self._least])

    def _take(self, colour: Ints, context: Context) -> None:
        """A block that must hold some item gets that item's colour, and the cheapest blocks get the others."""
        self._best = colour = np.unique(colour, return_inverse=True)[1]
        x, left = np.zeros(self._model.split.problem.num_columns), list(range(colour.max() + 1))
        for copy in self._copies:
            if left or not copy.may_rest:
                x[copy.columns] = copy.least
            if left:
                own = next((c for c in colour[copy.least[copy.items] > 0] if c in left), left[0])
                x[copy.columns[copy.items[colour == own]]] = 1.0
                left.remove(own)
        context.incumbent.offer(self._model.split.restore(x), "colouring")


class Attempt:
    """One of the two searches for so many colours, on the vertices that are not sure to find one."""

    def __init__(self, clash: Bools, colours: int, start: Ints | None = None) -> None:
        from decomp.methods.dantzig_wolfe.colouring_kernels import State

        self._clash, self.colours = clash, colours
        self._core, self._easy = _peeled(clash, colours)
        inner, size = clash[np.ix_(self._core, self._core)], len(self._core)
        colour = np.full(size, -1) if start is None else np.where(start < colours, start, -1)[self._core]
        seen = inner @ (colour[:, None] == np.arange(colours)).astype(float)
        first, neighbour = np.r_[0, np.cumsum(inner.sum(axis=1))], inner.nonzero()[1].copy()
        self._state = State(first, neighbour, colour, seen.astype(np.int64), np.zeros(1, dtype=np.int64))
        self._barred, self._weight = np.zeros((size, colours), dtype=np.int64), np.diff(first).astype(float)
        self._path, self._used, self._taken = np.arange(size), np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
        self._spells = 0

    def tabu(self, work: int, seed: int) -> int:
        from decomp.methods.dantzig_wolfe.colouring_kernels import tabu

        return tabu(self._state, self._barred, work, seed)

    def backtrack(self, work: int) -> int:
        """It starts again at ever longer intervals, so that what it has learnt decides the first vertices too."""
        from decomp.methods.dantzig_wolfe.colouring_kernels import backtrack

        if self._spells in _RESTARTS:
            self._state.colour[:] = -1
            self._state.seen[:] = self._state.counters[:] = self._taken[:] = 0
        self._spells += 1
        return backtrack(self._state, self._path, self._used, self._taken, self._weight, work)

    def colouring(self) -> Ints:
        colour = np.full(len(self._clash), -1)
        colour[self._core] = self._state.colour
        return first_fit(self._clash, colour, self._easy[::-1])


def first_fit(clash: Bools, colour: Ints, order: Ints) -> Ints:
    """Give these vertices in turn the first colour that no neighbour has."""
    for vertex in order.tolist():
        colour[vertex] = np.bincount(colour[clash[vertex]] + 1, minlength=len(colour) + 2)[1:].argmin()
    return colour


def _peeled(clash: Bools, colours: int) -> tuple[Ints, Ints]:
    """The vertices that matter, and the others in the order taken off.

    Such a vertex has fewer neighbours than there are colours, or can copy one that has all its neighbours.
    """
    core, easy = np.arange(len(clash)), np.zeros(0, dtype=np.int64)
    degree = clash.sum(axis=1)
    for _ in range(_PEELS):
        if not (leaves := degree < colours).any():
            inner, rank = clash[np.ix_(core, core)].astype(np.float32), np.argsort(np.argsort(degree))
            leaves = ((inner @ inner == degree[:, None]) & (rank[:, None] < rank)).any(axis=1)
        if not leaves.any():
            break
        degree = (degree - clash[core[leaves]].sum(axis=0)[core])[~leaves]
        core, easy = core[~leaves], np.r_[easy, core[leaves]]
    return core, easy
