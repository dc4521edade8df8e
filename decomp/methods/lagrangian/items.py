"""Writing knapsack blocks and their master rows over 0-1 items."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.blocks.knapsack_form import MOST_CELLS, KnapsackForm, knapsack_form
from core_solvers.problem import INTEGRALITY
from decomp.structure.split import SplitProblem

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


class Block(NamedTuple):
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

    @property
    def cells(self) -> int:
        """Of the table that the forcing costs need."""
        return (int(self.copies.sum()) + 3) * (self.most + 1)


class Layout(NamedTuple):
    """`x = origin + expansion @ z` for 0-1 items `z`. The copies of a variable are taken in order."""

    origin: Floats
    expansion: Sparse
    column: Ints  # the variable that each item moves
    before: Floats  # its value just before the item is taken
    step: Floats  # 1 or -1
    weight: Ints
    block: Ints
    switch: Ints  # of each block, or -1


class Rows(NamedTuple):
    """The master rows over the items, each scaled to a largest entry of one."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    scale: Floats
    choice: Bools
    counting: int


def blocks_of(split: SplitProblem) -> list[Block] | None:
    """The knapsacks, and last the variables outside them as weightless items; None if the problem has another shape."""
    problem, loose, blocks = split.problem, split.blocks.master_columns, []
    spans = problem.upper - problem.lower
    if (
        split.given
        or not (problem.integer | (spans == 0)).all()
        or (spans < 0).any()
        or (spans[loose] > _MOST_COPIES).any()
    ):
        return None
    for k, columns in enumerate(split.blocks.block_columns):
        if (form := knapsack_form(split.block(k))) is None or (block := _oriented(form, columns)) is None:
            return None
        blocks.append(block)
    zeros = np.zeros(len(loose), dtype=np.int64)
    blocks.append(Block(loose, problem.lower[loose], zeros, zeros + 1, spans[loose].astype(np.int64), zeros, -1, 0, 0))
    too_large = max(block.cells for block in blocks) > MOST_CELLS or sum(b.copies.sum() for b in blocks) > _MOST_ITEMS
    return None if too_large else blocks


def _oriented(form: KnapsackForm, columns: Ints) -> Block | None:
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
    return Block(columns, origin, start - origin, step, copies, weight, form.switch, least, most)


def layout_of(blocks: list[Block], columns: int) -> Layout:
    origin, opening, step = np.zeros((3, columns))
    weight, home = np.zeros((2, columns), dtype=np.int64)
    moved = []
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
    expansion = sp.csr_array((np.r_[step[column[plain]], opening[opened]], places), (columns, len(column)))
    before = origin[column] + copy * step[column]
    return Layout(origin, expansion, column, before, step[column], weight[column], home[column], switch)


def rows_of(split: SplitProblem, layout: Layout) -> Rows:
    matrix = sp.csr_array(split.coupling @ layout.expansion)
    matrix.eliminate_zeros()
    lengths, (count, items) = np.diff(matrix.indptr), matrix.shape
    row, scale, first = np.repeat(np.arange(count), lengths), np.ones(count), matrix.indptr[:-1][lengths > 0]
    scale[lengths > 0] = np.sign(matrix.data[first]) / np.maximum.reduceat(np.abs(matrix.data), first)
    matrix.data *= scale[row]
    sides = np.array([split.problem.row_lower, split.problem.row_upper])[:, split.master_rows]
    sides = (sides - split.coupling @ layout.origin) * scale
    lower, upper = np.where(scale > 0, sides, sides[::-1])

    def for_all(entries: Bools) -> Bools:
        return (np.bincount(row[~entries], minlength=count) == 0) & (lengths > 0)

    unit = for_all(np.abs(matrix.data - 1) < 1e-12)
    lower, upper = (
        np.where(unit, np.ceil(lower - INTEGRALITY), lower),
        np.where(unit, np.floor(upper + INTEGRALITY), upper),
    )
    # An item outside the knapsacks has no effect on any other, as if it were a block of its own.
    blocks = len(layout.switch)
    owner = np.where(layout.block == blocks - 1, blocks + np.arange(items), layout.block)[matrix.indices]
    _, pair, repeats = np.unique(row * (blocks + items) + owner, return_inverse=True, return_counts=True)
    counted = lengths * (unit & for_all(np.isin(matrix.indices, layout.switch)))
    counting = int(counted.argmax()) if counted.any() else -1
    return Rows(matrix, lower, upper, scale, unit & (upper == 1) & for_all(repeats[pair] == 1), counting)


def items_of(cost: Floats, blocks: list[Block], layout: Layout, rows: Rows, optional: Ints) -> Items:
    """The `optional` rows become equations, each with one more item that stands for taking none of the others."""
    count, zeros, lower = len(optional), np.zeros(len(optional), dtype=np.int64), rows.lower.copy()
    lower[optional] = 1.0
    nones = sp.csc_array((np.ones(count), optional, np.arange(count + 1)), (len(lower), count))
    entries = sp.hstack([rows.matrix.tocsc(), nones], format="csc")
    return Items(
        np.r_[cost @ layout.expansion, zeros],
        np.r_[layout.weight, zeros],
        np.r_[layout.block, zeros + len(blocks) - 1],
        entries.indptr.astype(np.int64),
        entries.indices.astype(np.int64),
        entries.data,
        lower,
        rows.upper,
        rows.choice,
        layout.switch,
        np.array([block.least for block in blocks], dtype=np.int64),
        np.array([block.most for block in blocks], dtype=np.int64),
        np.isin(layout.switch, rows.matrix[[rows.counting]].indices if rows.counting >= 0 else []),
        rows.counting,
    )
