"""A problem whose blocks are all knapsacks, as the compiled search sees it, and the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.problem import Problem
from decomp.methods.lagrangian.forms import SHARED, blocks_of
from decomp.methods.lagrangian.items import FREE, Items, Layout, items_of, layout_of, rows_of, with_cover
from decomp.methods.lagrangian.ties import Ties, ties_of
from decomp.structure.split import SplitProblem
from ip.search.node import Decision, Kind

_ROOM = 128.0  # of each block, in the LP


@dataclass(frozen=True, eq=False)
class Packing:
    """A state holds 0, 1 or `FREE` for each item: first those of `layout`, then one for each `optional` row."""

    split: SplitProblem
    items: Items
    layout: Layout
    optional: Ints  # the choice rows, among the master's, that need none of their items
    row_scale: Floats  # multipliers of the scaled rows, times this, are those of the model's
    cells: int

    @classmethod
    def of(cls, split: SplitProblem) -> Packing | None:
        """None if the problem has another shape. This loads no compiled code."""
        if (blocks := blocks_of(split)) is None:
            return None
        layout = layout_of(blocks, split.problem.num_columns)
        rows = with_cover(rows_of(split, layout), blocks, layout)
        optional = np.setdiff1d(np.flatnonzero(rows.choice & (rows.lower <= 0)), rows.counting)
        items = items_of(split.problem.cost, blocks, layout, rows, optional)
        cover_cells = (len(blocks) + 3) * (int(items.size.sum()) + 1) * items.covering
        return cls(split, items, layout, optional, rows.scale, max(cover_cells, *(block.cells for block in blocks)))

    def scaled(self, multipliers: Floats) -> Floats:
        """Those of the model's master rows as those of the rows over the items."""
        u: Floats = np.r_[multipliers / self.row_scale, np.zeros(int(self.items.covering))]
        return u

    def unscaled(self, u: Floats) -> Floats:
        return u[: len(self.row_scale)] * self.row_scale

    @cached_property
    def is_shared(self) -> bool:
        """Whether blocks hold divisible items. The search then decides which blocks are on, and little else."""
        return bool((self.items.style == SHARED).any())

    @cached_property
    def is_linear(self) -> bool:
        """Whether the Lagrangian bound is that of an LP: all loads are divisible, and no cover lifts it."""
        return self.is_shared and not self.items.covering and bool(self.items.divisible[self.items.weight > 0].all())

    @cached_property
    def is_fine(self) -> Bools:
        """The items that are left to an LP until all others are fixed: divisible ones, and any that a block splits."""
        items = self.items
        fine: Bools = items.divisible | ((items.style[items.block] == SHARED) & (items.weight > 0))
        return fine

    @cached_property
    def ties(self) -> Ties | None:
        return ties_of(self.items, self.layout)

    def levels_among(self, items: Ints) -> list[list[int]]:
        """Where the copies of each level begin and end among these ascending items, if any do."""
        if self.ties is None or not len(self.ties.level):
            return []
        spans = np.c_[items.searchsorted(self.ties.level), items.searchsorted(self.ties.level_end)]
        return [span for span in spans.tolist() if span[1] > span[0]]

    @cached_property
    def relaxation(self) -> Problem:
        """The master rows and the capacities, over fractional items."""
        items, count = self.items, len(self.items.cost)
        weights, rooms = np.c_[items.weight, items.load[:, :-1]], np.c_[items.most, items.room[:, :-1]]
        switched, parts = np.flatnonzero(items.switch >= 0), [self.matrix]
        places = np.r_[items.block, switched], np.r_[np.arange(count), items.switch[switched]]
        for weight, room in zip(weights.T, rooms.T):
            shares = np.r_[_ROOM * weight / np.where(room > 0, room, 0.5)[items.block], np.full(len(switched), -_ROOM)]
            parts.append(sp.csr_array((shares, places), (len(room), count)))
        caps, zeros = np.tile(_ROOM * (items.switch < 0), len(parts) - 1), np.zeros(count)
        if len(floored := np.flatnonzero(items.least > 0)):
            shares = np.r_[
                -_ROOM * items.weight / np.maximum(items.least, 1)[items.block], np.full(len(switched), _ROOM)
            ]
            parts.append(sp.csr_array((shares, places), (len(items.least), count))[floored])
            caps = np.r_[caps, -_ROOM * (items.switch[floored] < 0)]
        sides = np.r_[items.row_lower, np.full(len(caps), -np.inf)], np.r_[items.row_upper, caps]
        return Problem(items.cost, sp.vstack(parts), *sides, zeros, zeros + 1, zeros, self.offset)

    @cached_property
    def offset(self) -> float:
        return self.split.problem.objective(self.layout.origin)

    @cached_property
    def worst(self) -> float:
        """A value that no point reaches, so that a bound from here on proves infeasibility."""
        most = self.offset + float(np.maximum(self.items.cost, 0).sum())
        return most + 1 + 0.01 * float(np.abs(self.items.cost).sum())

    @cached_property
    def cost_scale(self) -> float:
        """The size of a typical cost."""
        costs = np.abs(self.items.cost[self.items.cost != 0])
        return float(np.median(costs)) if len(costs) else 1.0

    @cached_property
    def matrix(self) -> Sparse:
        """The scaled master rows over the items."""
        items = self.items
        shape = len(items.row_lower), len(items.cost)
        return sp.csc_array((items.entry_value, items.entry_row, items.entry_start), shape).tocsr()

    @cached_property
    def _items_of(self) -> Sparse:
        """A linking variable has those of its copies too."""
        column, shape = self.split.origin[self.layout.column], self.layout.expansion.shape
        return sp.csr_array((np.ones(len(column)), (column, np.arange(len(column)))), shape)

    def all_free(self) -> Ints:
        return np.full(len(self.items.cost), FREE, dtype=np.int8)

    def point(self, z: Floats) -> Floats:
        x: Floats = self.layout.origin + self.layout.expansion @ z[: len(self.layout.column)]
        return x

    def state(self, lower: Floats, upper: Floats) -> Ints:
        """The items that a box fixes. It may allow more than the box does, but never less."""
        layout, state = self.layout, self.all_free()
        low, high, after, rising = (
            lower[layout.column],
            upper[layout.column],
            layout.before + layout.step,
            layout.step > 0,
        )
        taken, left = np.where(rising, low >= after, high <= after), np.where(rising, high < after, low > after)
        state[: len(after)] = np.where(layout.divisible, FREE, np.where(taken, 1, np.where(left, 0, FREE)))
        return state

    def box(self, state: Ints) -> tuple[Floats, Floats]:
        """The bounds that follow from fixed items."""
        layout, state = self.layout, state[: len(self.layout.column)]
        lower, upper = self.split.problem.lower.copy(), self.split.problem.upper.copy()
        value, from_below = layout.before + layout.step * state, (state == 1) == (layout.step > 0)
        fixed = (state != FREE) & ~layout.divisible
        for bounds, tighter, side in (lower, np.maximum, from_below), (upper, np.minimum, ~from_below):
            tighter.at(bounds, layout.column[side & fixed], value[side & fixed])
        return lower, upper

    def put(self, state: Ints, item: int, taken: int) -> None:
        """Fix an item. A level's free copies are taken in order."""
        state[item] = taken
        if (ties := self.ties) is not None:
            for at in np.flatnonzero((ties.level <= item) & (item < ties.level_end)).tolist():
                others = state[ties.level[at] : item] if taken else state[item : ties.level_end[at]]
                others[others == FREE] = taken

    def decision(self, item: int, taken: int) -> Decision:
        layout = self.layout
        if item >= len(layout.column):
            row = int(self.optional[item - len(layout.column)])
            terms, value = self._terms(row)
            return Decision(Kind.ROW, row, value + 1 - taken, value + 1 - taken, terms)
        value = float(layout.before[item] + layout.step[item] * taken)
        sides = (value, math.inf) if (taken == 1) == (layout.step[item] > 0) else (-math.inf, value)
        return Decision(Kind.VARIABLE, int(self.split.origin[layout.column[item]]), *sides)

    def understands(self, decision: Decision) -> bool:
        if decision.kind != Kind.ROW:
            return decision.kind != Kind.COUNT
        terms = self._terms(decision.column)[0] if decision.column in self.optional else ()
        return 0 < len(terms) == len(decision.extra) and np.allclose(terms, decision.extra, rtol=1e-12, atol=0)

    def impose(self, decision: Decision, state: Ints) -> bool:
        """Fix the items that a decision settles; False if they are fixed the other way."""
        layout, settled = self.layout, []
        if decision.kind == Kind.ROW:
            item = len(layout.column) + int(np.searchsorted(self.optional, decision.column))
            settled.append((item, decision.lower < self._terms(decision.column)[1] + 0.5))
        elif decision.kind == Kind.VARIABLE:
            starts, column = self._items_of.indptr, self.split.origin[decision.column]
            for item in self._items_of.indices[starts[column] : starts[column + 1]].tolist():
                low, high = sorted((layout.before[item], layout.before[item] + layout.step[item]))
                if (decision.lower >= high or decision.upper <= low) and not layout.divisible[item]:
                    settled.append((item, (decision.lower >= high) == (layout.step[item] > 0)))
        for item, taken in settled:
            if state[item] == 1 - int(taken):
                return False
            state[item] = taken
        return True

    def _terms(self, row: int) -> tuple[tuple[float, ...], float]:
        """A scaled master row as column, coefficient, column, ..., and its value when no item is taken."""
        matrix = self.split.coupling
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, values = matrix.indices[span], matrix.data[span] * self.row_scale[row]
        return tuple(np.c_[columns, values].ravel().tolist()), float(values @ self.layout.origin[columns])
