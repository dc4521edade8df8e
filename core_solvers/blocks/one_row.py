"""One row over continuous variables, perhaps with an on/off variable: a facility, an arc, a choice among options."""

from __future__ import annotations

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.shape import Shape, shape_of
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION

_WIDEST_RANGE = 1e6  # beyond this, a small load is lost in rounding beside the box's corner


def is_divisible(shape: Shape) -> bool:
    narrow = (shape.upper - shape.lower <= _WIDEST_RANGE).all()
    return bool(len(shape.rows) <= 1 and narrow and not (shape.integer & shape.free).any())


class OneRowBlock:
    """A `BlockSolver`: from the box's best corner, move the variables that mend the row most cheaply."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self._weight = shape, shape.matrix.sum(axis=0)
        self._sides = shape.row_lower.max(initial=-math.inf), shape.row_upper.min(initial=math.inf)

    @classmethod
    def of(cls, block: Problem) -> OneRowBlock | None:
        shape = shape_of(block) if block.num_rows == 1 or block.integer.any() else None
        return cls(shape) if shape is not None and is_divisible(shape) else None

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        shape = self._shape
        on = self._best(cost, np.maximum(lower, shape.lower), np.minimum(upper, shape.upper))
        return shape.answer(cost, lower, upper, [] if on is None else [on])

    def _best(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        if (lower > upper + CANCELLATION).any():
            return None
        x, weight = np.where(cost < 0, upper, lower), self._weight
        load = float(weight @ x)
        if lack := min(max(load, self._sides[0]), self._sides[1]) - load:
            way = np.where(weight * lack > 0, upper, lower) - x
            order = np.flatnonzero(way * weight)
            order = order[np.argsort(np.abs(cost[order] / weight[order]), kind="stable")]
            relief = np.abs(way * weight)[order]
            if relief.sum() < abs(lack) - CANCELLATION * (1 + abs(load)):
                return None
            x[order] += way[order] * np.clip((abs(lack) - np.cumsum(relief)) / relief + 1, 0, 1)
        return x
