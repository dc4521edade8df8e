"""A pure integer problem whose blocks are all knapsacks, rewritten over 0-1 items, and the way back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.blocks.knapsack_form import MOST_CELLS, KnapsackForm, knapsack_form
from decomp.blocks.split import SplitProblem
from ip.search.node import Decision, Kind

FREE = -1  # the state of an item that is not fixed at 0 or 1
_MOST_COPIES = 64  # a variable becomes one item for each unit of its range
_MOST_ITEMS = 5_000_000


class Items(NamedTuple):
    """What the kernels know. Items are sorted by block, and a block's on/off item comes first."""

    cost: Floats
    weight: Ints
    block: Ints
    entry_start: Ints  # the master rows, by item, each scaled to a largest entry of one
    entry_row: Ints
    entry_value: Floats
    row_lower: Floats
    row_upper: Floats
    choice: Bools  # rows that allow at most one of their items, which all lie in different blocks
    switch: Ints  # of each block, or -1
    least: Ints
    most: Ints
    counted: Bools  # blocks whose switch is in the counting row
    counting_row: int  # a row that only limits how many blocks are on, or -1


class _Block(NamedTuple):
    """A block's variables as `origin`, plus `opening` if it is on, plus `step` for each of their `copies` taken."""

    columns: Ints
    origin: Floats
    opening: Floats
    step: Ints
    copies: Ints
    weight: Ints
    switch: int
    least: int
    most: int


@dataclass(frozen=True, eq=False)
class Packing:
    """`x = origin + expansion @ z` for 0-1 items `z`. The copies of a variable are taken in order."""

    split: SplitProblem
    items: Items
    origin: Floats
    expansion: Sparse
    column: Ints  # the variable that each item moves
    before: Floats  # its value just before the item is taken
    step: Floats  # 1 or -1
    row_scale: Floats  # multipliers of the scaled rows, times this, are those of the model's
    cells: int

    @classmethod
    def of(cls, split: SplitProblem) -> Packing | None:
        """None if the problem has another shape. This loads no compiled code."""
        problem = split.problem
        if (
            split.given
            or not (problem.integer | (problem.lower == problem.upper)).all()
            or (problem.lower > problem.upper).any()
        ):
            return None
        blocks = []
        for k, columns in enumerate(split.blocks.block_columns):
            if (form := knapsack_form(split.block(k))) is None or (block := _oriented(form, columns)) is None:
                return None
            blocks.append(block)
        loose = split.blocks.master_columns
        lower, spans, zeros = problem.lower[loose], (problem.upper - problem.lower)[loose], np.zeros(len(loose), int)
        if not (spans <= _MOST_COPIES).all():
            return None
        blocks.append(_Block(loose, lower, 0 * lower, zeros + 1, spans.astype(int), zeros, -1, 0, 0))
        cells = max((int(block.copies.sum()) + 3) * (block.most + 1) for block in blocks)
        if cells > MOST_CELLS or sum(block.copies.sum() for block in blocks) > _MOST_ITEMS:
            return None
        return _assemble(split, blocks, cells)

    @cached_property
    def offset(self) -> float:
        return self.split.problem.objective(self.origin)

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

    def all_free(self) -> Ints:
        return np.full(len(self.column), FREE, dtype=np.int8)

    @cached_property
    def _items_of(self) -> Sparse:
        count = len(self.column)
        return sp.csr_array((np.ones(count), (self.column, np.arange(count))), (len(self.origin), count))

    def point(self, z: Floats) -> Floats:
        return self.origin + self.expansion @ z

    def state(self, lower: Floats, upper: Floats) -> Ints:
        """The items that a box fixes. It may allow more than the box does, but never less."""
        low, high, after = lower[self.column], upper[self.column], self.before + self.step
        rising = self.step > 0
        taken = np.where(rising, low >= after, high <= after)
        return np.where(taken, 1, np.where(np.where(rising, high < after, low > after), 0, FREE)).astype(np.int8)

    def box(self, state: Ints) -> tuple[Floats, Floats]:
        """The bounds that follow from fixed items."""
        lower, upper = self.split.problem.lower.copy(), self.split.problem.upper.copy()
        value = self.before + self.step * state
        from_below = (state == 1) == (self.step > 0)
        for bounds, tighter, side in (lower, np.maximum, from_below), (upper, np.minimum, ~from_below):
            tighter.at(bounds, self.column[side & (state != FREE)], value[side & (state != FREE)])
        return lower, upper

    def decision(self, item: int, taken: int) -> Decision:
        value = float(self.before[item] + self.step[item] * taken)
        sides = (value, math.inf) if (taken == 1) == (self.step[item] > 0) else (-math.inf, value)
        return Decision(Kind.VARIABLE, int(self.column[item]), *sides)

    def impose(self, decision: Decision, state: Ints) -> bool:
        """Fix the items that a decision settles; False if they are fixed the other way."""
        if decision.kind != Kind.VARIABLE:
            return True
        starts = self._items_of.indptr
        for item in self._items_of.indices[starts[decision.column] : starts[decision.column + 1]].tolist():
            before, after = self.before[item], self.before[item] + self.step[item]
            if decision.lower >= max(before, after) or decision.upper <= min(before, after):
                taken = int((decision.lower >= max(before, after)) == (after > before))
                if state[item] == 1 - taken:
                    return False
                state[item] = taken
        return True


def _oriented(form: KnapsackForm, columns: Ints) -> _Block | None:
    """Count each variable from where it rests when the block is off, or else from its lighter end."""
    copies = (form.upper - form.lower).astype(np.int64)
    falling = (form.weight < 0) if form.rest is None else (form.rest == form.upper)
    start, step = np.where(falling, form.upper, form.lower), np.where(falling, -1, 1)
    origin = start if form.rest is None else form.rest
    weight, load = form.weight * step * (copies > 0), int(form.weight @ start)
    least, most = form.least - load, form.most - load
    if (weight < 0).any():
        weight, least, most = -weight, -most, -least
    if (weight < 0).any() or ((start != origin) & (copies > 0)).any() or copies.max(initial=0) > _MOST_COPIES:
        return None
    return _Block(columns, origin, start - origin, step, copies, weight, form.switch, least, most)


def _assemble(split: SplitProblem, blocks: list[_Block], cells: int) -> Packing:
    problem = split.problem
    origin, opening, step, weight = (np.zeros(problem.num_columns) for _ in range(4))
    moved, home = [], np.zeros(problem.num_columns, dtype=np.int64)
    for k, block in enumerate(blocks):
        at, head = block.columns, block.columns[[block.switch] if block.switch >= 0 else []]
        origin[at], opening[at], step[at], weight[at], home[at] = (
            block.origin,
            block.opening,
            block.step,
            block.weight,
            k,
        )
        step[head] = opening[head]
        moved.append(np.concatenate([head, np.repeat(at, block.copies)]))
    column = np.concatenate(moved)
    number, first = np.arange(len(column)), np.cumsum([0, *map(len, moved)])[:-1]
    switch = np.where([block.switch >= 0 for block in blocks], first, -1)
    copy = number - np.maximum.accumulate(np.where(np.diff(column, prepend=-1) != 0, number, 0))
    plain, opened = np.setdiff1d(number, switch), np.flatnonzero(opening)
    places = np.r_[column[plain], opened], np.r_[plain, switch[home[opened]]]
    expansion = sp.csr_array((np.r_[step[column[plain]], opening[opened]], places), (len(origin), len(column)))

    matrix = sp.csr_array(split.coupling @ expansion)
    matrix.eliminate_zeros()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    scale = np.ones(matrix.shape[0])
    used = np.flatnonzero(np.diff(matrix.indptr))
    scale[used] = np.sign(matrix.data[matrix.indptr[used]]) / np.maximum.reduceat(abs(matrix.data), matrix.indptr[used])
    matrix.data *= scale[rows]
    sides = np.array([problem.row_lower[split.master_rows], problem.row_upper[split.master_rows]])
    sides = (sides - split.coupling @ origin) * scale
    lower, upper = np.where(scale > 0, sides, sides[::-1])

    def holds(entries: Bools) -> Bools:
        return np.bincount(rows[~entries], minlength=len(scale)) == 0

    unit = holds(np.abs(matrix.data - 1) < 1e-12)
    lower, upper = np.where(unit, np.ceil(lower - 1e-7), lower), np.where(unit, np.floor(upper + 1e-7), upper)
    # An item outside the knapsacks has no effect on any other, as if it were a block of its own.
    owner = np.where(home[column] == len(blocks) - 1, len(blocks) + number, home[column])[matrix.indices]
    _, pair, repeats = np.unique(rows * (len(blocks) + len(number)) + owner, return_inverse=True, return_counts=True)
    sizes = np.diff(matrix.indptr) * (unit & holds(np.isin(matrix.indices, switch)))
    counting = int(sizes.argmax()) if sizes.any() else -1
    by_item = matrix.tocsc()
    items = Items(
        problem.cost @ expansion,
        weight[column].astype(np.int64),
        home[column],
        by_item.indptr.astype(np.int64),
        by_item.indices.astype(np.int64),
        by_item.data,
        lower,
        upper,
        unit & (upper == 1) & holds(repeats[pair] == 1),
        switch,
        np.array([block.least for block in blocks], dtype=np.int64),
        np.array([block.most for block in blocks], dtype=np.int64),
        np.isin(switch, matrix.indices[rows == counting]),
        counting,
    )
    return Packing(
        split, items, origin, expansion, column, origin[column] + copy * step[column], step[column], scale, cells
    )
