"""The blocks that the compiled search can take, each as items that load it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.knapsack_form import MOST_CELLS, KnapsackForm, as_knapsack, whole_scale
from core_solvers.blocks.packing import gauged
from core_solvers.blocks.shape import Shape, shape_of
from decomp.prepare.big_m import implied_box
from decomp.structure.slacks import MOST_LEVELS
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
    def pieces(self) -> Ints:
        """Each variable's items. A divisible one is never branched on, so its copies go 1, 2, 4, ... to an item."""
        return np.where(self.divisible, np.frexp(self.copies)[1], self.copies)

    @property
    def cells(self) -> int:
        """Of the table that its solver and its forcing costs need."""
        width = {TABLE: self.most + 1, SEARCHED: (_MOST_RESOURCES + 1) * (SEARCH_CELLS + 2), SHARED: 1}[self.style]
        return (int(self.pieces.sum()) + 3) * width


def blocks_of(split: SplitProblem) -> list[Block] | None:
    """The knapsacks, and last the variables outside them as weightless items; None if the problem has another shape."""
    problem, loose, blocks = split.problem, split.blocks.master_columns, []
    if split.given or not problem.integer.any() or (problem.lower > problem.upper).any():
        return None
    lower, upper, whole = problem.lower[loose], problem.upper[loose], problem.integer[loose]
    if (endless := np.isinf(upper - lower)).any():
        lower, upper = np.where(endless, np.array(implied_box(problem))[:, loose], [lower, upper])
    spans = upper - lower
    if (spans > np.where(whole, MOST_LEVELS, _WIDEST_RANGE)).any():
        return None
    for k, columns in enumerate(split.blocks.block_columns):
        if (shape := shape_in(split, k)) is None or (block := block_of(shape, columns)) is None:
            return None
        blocks.append(block)
    zeros, copies = np.zeros(len(loose)), np.where(whole, spans, spans > 0).astype(np.int64)
    variables = lower, zeros, np.where(whole, 1.0, spans), copies, ~whole, zeros
    blocks.append(Block(TABLE, loose, *variables, -1, 0, 0, np.zeros((len(loose), 0)), np.zeros(0)))
    return None if sum(block.pieces.sum() for block in blocks) > _MOST_ITEMS else blocks


def shape_in(split: SplitProblem, k: int) -> Shape | None:
    """A block's shape. It counts as switched if only overtime is left free while it is off, since none is then best."""
    block, columns = split.block(k), split.blocks.block_columns[k]
    if (shape := shape_of(block)) is None or shape.switch >= 0:
        return shape
    spare = ~split.original.integer[split.origin[columns]] & (block.cost >= 0) & shape.free
    if not spare.any() or not (spare := spare & (np.diff(split.problem.by_column.indptr)[columns] == 1)).any():
        return shape
    plain = shape_of(block.replace(upper=np.where(spare, block.lower, block.upper)))
    if plain is None or plain.rest is None:
        return shape
    is_switch, integer = np.arange(len(columns)) == plain.switch, block.integer & ~spare
    off, on = (
        shape_of(
            block.replace(
                lower=np.where(is_switch, x, block.lower), upper=np.where(is_switch, x, block.upper), integer=integer
            )
        )
        for x in (plain.rest, plain.lower)
    )
    if off is None or on is None or (off.free & ~spare).any() or on.switch >= 0:
        return shape
    return dataclasses.replace(on, switch=plain.switch, rest=plain.rest)


def block_of(shape: Shape, columns: Ints) -> Block | None:
    if (shape.upper - shape.lower > np.where(shape.integer, _MOST_COPIES, _WIDEST_RANGE)).any():
        return None
    if divisible := np.count_nonzero(shape.free & ~shape.integer):
        if len(shape.rows) > 1:
            return None
        return _loaded(shape, columns, SHARED) if 2 * divisible > shape.free.sum() else _mixed(shape, columns)
    table = None if (form := as_knapsack(shape)) is None else _tabled(form, columns, np.zeros(len(columns), bool))
    if table is not None and table.weight.sum() <= _FINEST_TABLE * len(columns):
        return table
    return (_loaded(shape, columns, SEARCHED) if 0 < len(shape.rows) <= _MOST_RESOURCES else None) or table


def _mixed(shape: Shape, columns: Ints) -> Block | None:
    """A knapsack with some continuous variables. Where its weights, their ranges and its sides are multiples of one
    unit, so are the loads at every vertex: counting these variables in that unit keeps the convex hull.
    """
    divisible, entries, spans = shape.free & ~shape.integer, shape.matrix.sum(axis=0), shape.upper - shape.lower
    sides = np.array([shape.row_lower, shape.row_upper]) - entries @ (shape.lower * divisible)
    amounts = np.r_[entries * np.where(divisible, spans, 1.0), sides[np.abs(sides) > shape.noise]]
    amounts = np.abs(amounts[np.isfinite(amounts) & (amounts != 0)])
    if not len(amounts) or (scale := whole_scale(amounts)) is None:
        return None
    counts = np.where(divisible, np.maximum(np.rint(np.abs(entries) * spans * scale), 1), 1)
    unit, base = np.where(divisible, spans / counts, 1.0), shape.lower * divisible
    counted = dataclasses.replace(
        shape,
        lower=shape.lower - base,
        upper=np.where(divisible, counts, shape.upper),
        integer=shape.integer | divisible,
        matrix=(shape.matrix * unit).tocsr(),
        row_lower=sides[0],
        row_upper=sides[1],
        rest=None if shape.rest is None else (shape.rest - base) / unit,
    )
    if (form := as_knapsack(counted)) is None or (block := _tabled(form, columns, divisible)) is None:
        return None
    if block.weight.sum() > _FINEST_TABLE * len(columns):
        return None
    return block._replace(origin=base + unit * block.origin, opening=unit * block.opening, step=unit * block.step)


def _tabled(form: KnapsackForm, columns: Ints, divisible: Bools) -> Block | None:
    """Count each variable from where it rests when the block is off, or else from its lighter end."""
    copies = (form.upper - form.lower).astype(np.int64)
    falling = (form.weight < 0) if form.rest is None else np.where(divisible, form.weight < 0, form.rest == form.upper)
    start, step = np.where(falling, form.upper, form.lower), np.where(falling, -1.0, 1.0)
    origin = start if form.rest is None else form.rest
    weight, load = form.weight * step * (copies > 0), int(form.weight @ start)
    least, most = form.least - load, form.most - load
    if (weight < 0).any():
        weight, least, most = -weight, -most, -least
    if (weight < 0).any() or ((start != origin) & (copies > 0) & ~divisible).any():
        return None
    variables = origin, start - origin, step, copies, divisible, weight
    block = Block(TABLE, columns, *variables, form.switch, least, most, np.zeros((len(step), 0)), np.zeros(0))
    return block if block.cells <= MOST_CELLS else None


def _loaded(shape: Shape, columns: Ints, style: int) -> Block | None:
    if (loads := shape.loads) is None:
        return None
    origin, spans = loads.start if shape.rest is None else shape.rest, shape.upper - shape.lower
    if (loads.start != origin)[shape.free & shape.integer].any():
        return None
    unit, is_fluid = np.where(shape.integer, 1.0, spans), not (shape.free & shape.integer).any()
    weights, load, room = loads.matrix.toarray() * unit, np.zeros((len(unit), 0)), np.zeros(0)
    shares = weights / np.maximum(loads.room - shape.noise * is_fluid, 1e-300)[:, None]
    tightest = shares[shares.sum(axis=1).argmax()] if len(shares) else 0 * unit
    if style == SEARCHED:
        load, room = gauged(weights, loads.room, SEARCH_CELLS)
    copies = np.where(shape.integer, spans, shape.free).astype(np.int64)
    variables = origin, loads.start - origin, loads.step * unit, copies, shape.free & ~shape.integer
    return Block(style, columns, *variables, np.minimum(tightest, 2.0) * _FINE, shape.switch, 0, _FINE, load, room)
