"""Searches for models that ask for as few identical blocks as possible, where only conflicts keep items apart.

The master's bound can be far too low on these, and its nodes are slow. A tabu search works down from the best
colouring, and an exhaustive one up from the bound.
"""

from __future__ import annotations

import math

import numpy as np

from core_solvers.arrays import Bools, Ints
from core_solvers.blocks.packing import PackingBlock
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.search.relaxation import Context

_SPELL = 10_000_000  # steps of one call of a kernel: a hundredth of a second or two
_RESTARTS = 1, 2, 4, 16, 64  # of the exhaustive search, in spells
_TABU_TURN = 4  # it gets one spell in so many


class Colouring:
    """Other master rows are left out, so the bound holds with them, and the incumbent may refuse a colouring."""

    def __init__(self, model: Reformulation, switch: int, places: Ints, clash: Bools, seed: int) -> None:
        self._model, self._switch, self._places, self._clash = model, switch, places, clash
        self._random = np.random.default_rng(seed)
        self._least, self._best = (
            1,
            np.zeros(0, dtype=np.int64),
        )  # colours that are needed; the colouring with the fewest
        self._below: Attempt | None = None
        self._above: Attempt | None = None

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing, seed: int) -> Colouring | None:
        if len(model.groups) != 1 or not pricing.is_cheap:
            return None
        solver = pricing.local.solver(0)
        if not isinstance(solver, PackingBlock) or (graph := solver.conflicts) is None:
            return None
        switch, clash = graph
        if model.cost[switch] <= 0 or np.count_nonzero(model.cost) > 1:
            return None
        entries = model.coupling.tocoo()
        alone = np.bincount(entries.row)[entries.row] == 1
        wanted = alone & (entries.data > 0) & (model.row_lower[entries.row] > 1e-3 * entries.data)
        places = np.setdiff1d(entries.col[wanted & (entries.col < len(clash))], switch)
        return cls(model, switch, places, clash[np.ix_(places, places)], seed) if len(places) else None

    def improve(self, bound: float, spells: int, context: Context) -> float:
        """Search until so many spells in a row have failed, and return a bound on the whole model."""
        from decomp.methods.dantzig_wolfe.colouring_kernels import EXHAUSTED, FOUND

        if not len(self._best):
            self._take(first_fit(self._clash, np.full(len(self._clash), -1), np.argsort(-self._clash.sum(0))), context)
        price, copies, left = self._model.cost[self._switch], self._model.groups[0].copies, spells
        hoped = np.ceil((bound - self._model.offset) / price - 1e-6)  # `bound` may hold in one node only
        while left > 0 and max(bound, self._bound) < context.cutoff and not context.deadline.expired:
            low, high = int(max(self._least, hoped)), int(self._best.max())
            if low > min(high, copies):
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
        if self._least > self._model.groups[0].copies:
            return math.inf
        return float(self._model.offset + self._model.cost[self._switch] * self._least)

    def _take(self, colour: Ints, context: Context) -> None:
        model, colour = self._model, np.unique(colour, return_inverse=True)[1]
        self._best, columns = colour, model.groups[0].columns
        if colour.max() < len(columns):
            x = np.zeros(model.split.problem.num_columns)
            x[columns[colour, self._places]] = x[columns[colour, self._switch]] = 1.0
            context.incumbent.offer(model.split.restore(x), "colouring")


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
    while True:
        inner = clash[np.ix_(core, core)].astype(np.float32)
        degree = inner.sum(axis=1)
        if not (leaves := degree < colours).any():
            rank = np.argsort(np.argsort(degree))
            leaves = ((inner @ inner == degree[:, None]) & (rank[:, None] < rank)).any(axis=1)
        if not leaves.any():
            return core, easy
        core, easy = core[~leaves], np.r_[easy, core[leaves]]
