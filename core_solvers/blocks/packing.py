"""0-1 items under a few resources and any conflicts: knapsacks with real weights or side rows, and stable sets."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack_form import whole_scale
from core_solvers.blocks.shape import Loads, Shape, shape_of
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem

_MOST_RESOURCES = 8
_MOST_ITEMS = 2000
_CELLS = 512  # of a resource in the tables of bounds
_GRAIN = 2.0**-40  # of a cell; multiples of it add up without rounding
_KEPT = 5  # points in an answer
_QUICK, _PATIENT = 100_000, 100_000_000  # steps of a search; the latter take some tenths of a second


def gauged(weights: Floats, room: Floats, cells: int) -> tuple[Floats, Floats]:
    """Resources in units of a table's cells, with an item to a row. The sum of several is added as one more."""
    room = np.maximum(room, 1e-12)
    if len(room) > 1:
        weights, room = np.vstack([weights, (1 / room) @ weights]), np.append(room, len(room))
    scale = cells / room
    for r, row in enumerate(weights):
        if row.any() and (whole := whole_scale(row[row > 0])) is not None and whole < scale[r]:
            scale[r] = whole * (1 + 1e-12)  # then the table is exact
    load = np.floor(weights.T * scale / _GRAIN) * _GRAIN
    return np.ascontiguousarray(load), np.ceil(room * scale / _GRAIN) * _GRAIN


class Conflicts(NamedTuple):
    clash: Bools  # the pairs that are never 1 together
    least: Floats  # the point without any item that it is free to leave out
    may_rest: bool  # at 0 instead


class PackingBlock:
    """A `BlockSolver` by depth-first search. HiGHS takes over where that would be long."""

    def __init__(self, block: Problem, shape: Shape, loads: Loads, cliques: Bools) -> None:
        self._block, self._shape, self._loads = block, shape, loads
        members = (loads.matrix[cliques] > 0).astype(float)
        self._clash: Bools = np.ascontiguousarray((members.T @ members).toarray() > 0)
        np.fill_diagonal(self._clash, False)
        self._load, self._room = gauged(loads.matrix[~cliques].toarray(), loads.room[~cliques], _CELLS)

    @classmethod
    def of(cls, block: Problem) -> PackingBlock | None:
        if not block.integer.all() or block.num_columns > _MOST_ITEMS or (shape := shape_of(block)) is None:
            return None
        if (shape.upper - shape.lower > 1).any() or not len(shape.rows) or (loads := shape.loads) is None:
            return None
        weights, starts = loads.matrix.data, loads.matrix.indptr[:-1]
        lightest, heaviest = np.minimum.reduceat(weights, starts), np.maximum.reduceat(weights, starts)
        pairs = np.diff(loads.matrix.indptr) == 2
        cliques = (heaviest <= loads.room) & (pairs | (2 * lightest > loads.room))
        return cls(block, shape, loads, cliques) if (~cliques).sum() <= _MOST_RESOURCES else None

    @property
    def conflicts(self) -> Conflicts | None:
        """None unless the rows only ever keep variables down, and the block is all 0 while it is off."""
        shape = self._shape
        if (shape.rest is not None and shape.rest.any()) or (self._loads.step[shape.free] < 0).any():
            return None
        if (shape.lower < 0).any() or (shape.upper > 1).any():
            return None
        barred = shape.upper == 0
        return Conflicts(self._clash | barred | barred[:, None], shape.lower, shape.rest is not None)

    @cached_property
    def _general(self) -> HighsBlock:
        return HighsBlock(self._block)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        answer = self._answer(cost, lower, upper, _PATIENT)
        if answer.points and answer.bound < cost @ answer.points[0] and not deadline.expired:
            return self._general.solve(cost, lower, upper, deadline)
        return answer

    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        return self._answer(cost, lower, upper, _QUICK)

    def _answer(self, cost: Floats, lower: Floats, upper: Floats, steps: int) -> BlockAnswer:
        shape, (start, step, _, _) = self._shape, self._loads
        least, most = np.maximum(lower, shape.lower), np.minimum(upper, shape.upper)
        base = np.where(step > 0, least, most)
        forced = np.flatnonzero(base != start)
        room, barred = self._room - self._load[forced].sum(axis=0), self._clash[forced].sum(axis=0) > 0
        if (least > most).any() or (room < 0).any() or barred[forced].any():
            return shape.answer(cost, lower, upper, [])
        worth = cost * step
        choices, bound = self._search(np.flatnonzero((least < most) & (worth < 0) & ~barred), worth, room, steps)
        points = [base + step * np.bincount(choice, minlength=len(base)) for choice in choices]
        return shape.answer(cost, lower, upper, points, float(cost @ base) + bound)

    def _search(self, items: Ints, cost: Floats, room: Floats, steps: int) -> tuple[list[Ints], float]:
        """The last few choices that were the best so far, and a bound on those that were not looked at."""
        from core_solvers.blocks import packing_kernels as kernels

        count, found = len(items), np.zeros((_KEPT, len(items) + 1), dtype=np.int64)
        if len(room):
            table, stack = np.empty(len(room) * (count + 1) * (_CELLS + 2)), np.empty(count + 1, dtype=np.int64)
            bench = kernels.Bench(items, cost, self._load, self._clash, room, table, stack, found)
            made, bound = kernels.fill_once(bench, count, 5 * steps // max(5, len(room)))  # a step looks at each
        else:
            items = items[np.argsort(cost[items], kind="stable")]
            order, limit = np.empty((count + 2, count + 1), dtype=np.int64), np.empty((count + 2, count + 1))
            order[0, :count] = items
            made, bound = kernels.stable_set(count, cost, self._clash, order, limit, np.empty(len(cost)), found, steps)
        return [row[1 : 1 + row[0]] for row in found[:made]], bound if bound < 0 else math.inf
