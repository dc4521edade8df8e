"""The blocks that the compiled search can take, each as items that load it."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.knapsack_form import MOST_CELLS, KnapsackForm, as_knapsack
from core_solvers.blocks.one_row import is_divisible
from core_solvers.blocks.packing import gauged
from core_solvers.blocks.shape import Shape, shape_of
from decomp.structure.split import SplitProblem

TABLE, SEARCHED, SHARED = range(3)  # a block is solved by dynamic programming, by a search, or greedily
SEARCH_CELLS = 256  # of a resource in a search's tables
_MOST_RESOURCES = 3
_MOST_COPIES = 64  # an integer variable becomes one item for each unit of its range
_MOST_ITEMS = 5_000_000
_WIDEST_RANGE = 1e6  # of a continuous variable, which becomes one divisible item
_FINEST_TABLE = 1000  # units in a typical weight; with more, as with decimals, a search is faster
_FINE = 2**40  # units in a capacity whose weights are not whole


class Block(NamedTuple):
    """A block's variables as `origin`, plus `opening` if it is on, plus `step` for each of their `copies` taken."""

    style: int
    columns: Ints
    origin: Floats
    opening: Floats
    step: Floats
    copies: Ints
    divisible: Bools
    weight: Floats  # rounding these down loses no point
    switch: int
    least: int
    most: int
    load: Floats  # if searched: of each variable on each resource
    room: Floats

    @property
    def cells(self) -> int:
        """Of the table that its solver and its forcing costs need."""
        width = {TABLE: self.most + 1, SEARCHED: (_MOST_RESOURCES + 1) * (SEARCH_CELLS + 2), SHARED: 1}[self.style]
        return (int(self.copies.sum()) + 3) * width


def blocks_of(split: SplitProblem) -> list[Block] | None:
    """The knapsacks, and last the variables outside them as weightless items; None if the problem has another shape."""
    problem, loose, blocks = split.problem, split.blocks.master_columns, []
    spans, whole = (problem.upper - problem.lower)[loose], problem.integer[loose]
    if split.given or not problem.integer.any() or (problem.lower > problem.upper).any():
        return None
    if (spans > np.where(whole, _MOST_COPIES, _WIDEST_RANGE)).any():
        return None
    for k, columns in enumerate(split.blocks.block_columns):
        if (shape := shape_of(split.block(k))) is None or (block := block_of(shape, columns)) is None:
            return None
        blocks.append(block)
    zeros, copies = np.zeros(len(loose)), np.where(whole, spans, spans > 0).astype(np.int64)
    variables = problem.lower[loose], zeros, np.where(whole, 1.0, spans), copies, ~whole, zeros
    blocks.append(Block(TABLE, loose, *variables, -1, 0, 0, np.zeros((len(loose), 0)), np.zeros(0)))
    return None if sum(block.copies.sum() for block in blocks) > _MOST_ITEMS else blocks


def block_of(shape: Shape, columns: Ints) -> Block | None:
    if (shape.free & ~shape.integer).any():
        return _loaded(shape, columns, SHARED) if is_divisible(shape) else None
    if (shape.upper - shape.lower > _MOST_COPIES).any():
        return None
    table = None if (form := as_knapsack(shape)) is None else _tabled(form, columns)
    if table is not None and table.weight.sum() <= _FINEST_TABLE * len(columns):
        return table
    return (_loaded(shape, columns, SEARCHED) if 0 < len(shape.rows) <= _MOST_RESOURCES else None) or table


def _tabled(form: KnapsackForm, columns: Ints) -> Block | None:
    """Count each variable from where it rests when the block is off, or else from its lighter end."""
    copies = (form.upper - form.lower).astype(np.int64)
    falling = (form.weight < 0) if form.rest is None else (form.rest == form.upper)
    start, step = np.where(falling, form.upper, form.lower), np.where(falling, -1.0, 1.0)
    origin = start if form.rest is None else form.rest
    weight, load = form.weight * step * (copies > 0), int(form.weight @ start)
    least, most = form.least - load, form.most - load
    if (weight < 0).any():
        weight, least, most = -weight, -most, -least
    if (weight < 0).any() or ((start != origin) & (copies > 0)).any():
        return None
    variables = origin, start - origin, step, copies, np.zeros(len(step), dtype=bool), weight
    block = Block(TABLE, columns, *variables, form.switch, least, most, np.zeros((len(step), 0)), np.zeros(0))
    return block if block.cells <= MOST_CELLS else None


def _loaded(shape: Shape, columns: Ints, style: int) -> Block | None:
    if (loads := shape.loads) is None:
        return None
    origin, spans = loads.start if shape.rest is None else shape.rest, shape.upper - shape.lower
    if (loads.start != origin)[shape.free].any():
        return None
    unit = spans if style == SHARED else np.ones(len(spans))
    weights, load, room = loads.matrix.toarray() * unit, np.zeros((len(unit), 0)), np.zeros(0)
    shares = weights / np.maximum(loads.room - shape.noise * (style == SHARED), 1e-300)[:, None]
    tightest = shares[shares.sum(axis=1).argmax()] if len(shares) else 0 * unit
    if style == SEARCHED:
        load, room = gauged(weights, loads.room, SEARCH_CELLS)
    copies = (shape.free if style == SHARED else spans).astype(np.int64)
    variables = origin, loads.start - origin, loads.step * unit, copies, shape.free & ~shape.integer
    return Block(style, columns, *variables, np.minimum(tightest, 2.0) * _FINE, shape.switch, 0, _FINE, load, room)
