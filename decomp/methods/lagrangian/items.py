"""Writing blocks and their master rows over items, which are taken or left, or if divisible taken in part."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.lagrangian.cover import cover_of
from decomp.methods.lagrangian.forms import SHARED, Block
from decomp.structure.split import SplitProblem

FREE = -1  # the state of an item that is not fixed at 0 or 1


class Items(NamedTuple):
    """What the kernels know. Items are sorted by block, and a block's on/off item comes first."""

    cost: Floats
    weight: Ints
    load: Floats  # on the resources of a block that is searched
    divisible: Bools
    block: Ints
    entry_start: Ints  # the master rows, by item, each scaled to a largest entry of one
    entry_row: Ints
    entry_value: Floats
    row_lower: Floats
    row_upper: Floats
    choice: Bools  # rows that allow at most one of their items, which all lie in different blocks
    style: Ints  # of each block
    switch: Ints  # or -1
    least: Ints
    most: Ints
    room: Floats
    size: Ints  # the entry of its switch in the counting row
    counting_row: int  # a row over switches alone, which holds exactly and is not priced; or -1
    covering: bool  # that row is a `Cover`; if not, it limits how many blocks are on


class Layout(NamedTuple):
    """`x = origin + expansion @ z` for 0-1 items `z`. The copies of a variable are taken in order."""

    origin: Floats
    expansion: Sparse
    column: Ints  # the variable that each item moves
    before: Floats  # its value just before the item is taken
    step: Floats  # 1 or -1, unless the item is divisible
    divisible: Bools
    weight: Floats
    load: Floats
    block: Ints
    switch: Ints  # of each block, or -1


class Rows(NamedTuple):
    """The master rows over the items, each scaled to a largest entry of one. A cover may follow them."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    scale: Floats
    choice: Bools
    counting: int


def layout_of(blocks: list[Block], columns: int) -> Layout:
    origin, opening, step, weight, copies = np.zeros((5, columns))
    home, divisible, moved = np.zeros(columns, dtype=np.int64), np.zeros(columns, dtype=bool), []
    load = np.zeros((columns, max(len(block.room) for block in blocks)))
    for k, block in enumerate(blocks):
        at, head = block.columns, block.columns[[block.switch] if block.switch >= 0 else []]
        origin[at], opening[at], step[at], home[at] = block.origin, block.opening, block.step, k
        weight[at], divisible[at], copies[at] = block.weight, block.divisible, block.copies
        load[at, load.shape[1] - len(block.room) :] = block.load
        step[head] = opening[head]
        moved.append(np.concatenate([head, np.repeat(at, block.pieces)]))
    column = np.concatenate(moved)
    number, first = np.arange(len(column)), np.cumsum([0, *map(len, moved)])[:-1]
    switch = np.where([block.switch >= 0 for block in blocks], first, -1)
    copy = number - np.maximum.accumulate(np.where(np.diff(column, prepend=-1) != 0, number, 0))
    doubled = np.exp2(copy * divisible[column])
    size = np.where(divisible[column], np.minimum(doubled, copies[column] + 1 - doubled), 1.0)
    plain, opened = np.setdiff1d(number, switch), np.flatnonzero(opening)
    places = np.r_[column[plain], opened], np.r_[plain, switch[home[opened]]]
    expansion = sp.csr_array((np.r_[(size * step[column])[plain], opening[opened]], places), (columns, len(column)))
    before = origin[column] + copy * step[column]
    by_item = size * step[column], divisible[column], size * weight[column], load[column], home[column]
    return Layout(origin, expansion, column, before, *by_item, switch)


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
        holds: Bools = (np.bincount(row[~entries], minlength=count) == 0) & (lengths > 0)
        return holds

    unit = for_all((np.abs(matrix.data - 1) < 1e-12) & ~layout.divisible[matrix.indices])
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


def with_cover(rows: Rows, blocks: list[Block], layout: Layout) -> Rows:
    """Only one row over the switches holds exactly. For divisible loads a cover is worth more than a loose count."""
    most, count = np.array([block.most for block in blocks], dtype=float), rows.counting
    if count >= 0 and (rows.lower[count] == rows.upper[count] or all(block.style != SHARED for block in blocks)):
        return rows
    if (cover := cover_of(rows.matrix, rows.lower, layout.weight, layout.block, most, layout.switch)) is None:
        return rows
    sized = np.flatnonzero(cover.size)
    row = sp.csr_array((cover.size[sized], layout.switch[sized], [0, len(sized)]), (1, len(layout.column)))
    sides = np.append(rows.lower, cover.need), np.append(rows.upper, np.inf)
    matrix = sp.vstack([rows.matrix, row], format="csr")
    return Rows(matrix, *sides, rows.scale, np.append(rows.choice, False), len(rows.lower))


def items_of(cost: Floats, blocks: list[Block], layout: Layout, rows: Rows, optional: Ints) -> Items:
    """The `optional` rows become equations, each with one more item that stands for taking none of the others."""
    count, zeros, lower = len(optional), np.zeros(len(optional), dtype=np.int64), rows.lower.copy()
    lower[optional] = 1.0
    nones = sp.csc_array((np.ones(count), optional, np.arange(count + 1)), (len(lower), count))
    entries = sp.hstack([rows.matrix.tocsc(), nones], format="csc")
    resources = layout.load.shape[1]
    counted = rows.matrix[[rows.counting]].toarray()[0] if rows.counting >= 0 else np.zeros(len(layout.column))
    return Items(
        cost=np.r_[cost @ layout.expansion, zeros],
        weight=np.r_[layout.weight.astype(np.int64), zeros],
        load=np.vstack([layout.load, np.zeros((count, resources))]),
        divisible=np.r_[layout.divisible, zeros > 0],
        block=np.r_[layout.block, zeros + len(blocks) - 1],
        entry_start=entries.indptr.astype(np.int64),
        entry_row=entries.indices.astype(np.int64),
        entry_value=entries.data,
        row_lower=lower,
        row_upper=rows.upper,
        choice=rows.choice,
        style=np.array([block.style for block in blocks], dtype=np.int64),
        switch=layout.switch,
        least=np.array([block.least for block in blocks], dtype=np.int64),
        most=np.array([block.most for block in blocks], dtype=np.int64),
        room=np.array([np.r_[np.zeros(resources - len(block.room)), block.room] for block in blocks]),
        size=np.rint(np.append(counted, 0.0)[layout.switch]).astype(np.int64),
        counting_row=rows.counting,
        covering=len(lower) > len(rows.scale),
    )
