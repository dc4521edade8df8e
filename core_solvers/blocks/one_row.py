"""Blocks of one row over continuous variables: a choice among options, or a divisible knapsack."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem


class OneRowBlock:
    """A `BlockSolver`: from the box's best corner, move the variables that mend the row most cheaply."""

    def __init__(self, block: Problem, lower: Floats, upper: Floats) -> None:
        """`lower` and `upper` are finite bounds that the block implies."""
        self._weight, self._sides = block.matrix.toarray()[0], (block.row_lower[0], block.row_upper[0])
        self._box = lower, upper

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        lower, upper, weight = np.maximum(lower, self._box[0]), np.minimum(upper, self._box[1]), self._weight
        if (lower > upper + 1e-9).any():
            return BlockAnswer(math.inf)
        x = np.where(cost < 0, upper, lower)
        load = float(weight @ x)
        if lack := min(max(load, self._sides[0]), self._sides[1]) - load:
            way = np.where(weight * lack > 0, upper, lower) - x
            order = np.flatnonzero(way * weight)
            order = order[np.argsort(np.abs(cost[order] / weight[order]), kind="stable")]
            relief = np.abs(way * weight)[order]
            if relief.sum() < abs(lack) - 1e-9 * (1 + abs(load)):
                return BlockAnswer(math.inf)
            x[order] += way[order] * np.clip((abs(lack) - np.cumsum(relief)) / relief + 1, 0, 1)
        return BlockAnswer(float(cost @ x), [x])
