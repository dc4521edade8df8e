"""Set packing whose rows are runs of consecutive columns, in linear time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import NEVER, Deadline
from core_solvers.dp.inputs import counts, numbers
from core_solvers.errors import InputError


class IntervalPackingBlock:
    """A `BlockSolver` over `size` binary variables, with at most one chosen from each `(first, last)`, inclusive."""

    def __init__(self, size: int, intervals: Sequence[Sequence[int]] | Ints) -> None:
        first, last = counts(intervals if len(intervals) else np.zeros((0, 2)), "the intervals", (None, 2), size).T
        if (first > last).any():
            raise InputError(f"interval {int((first > last).argmax())} ends before it starts")
        # A column conflicts with a run of its neighbours. Rows inside other rows leave no trace in these runs.
        self._from, self._to = np.arange(size), np.arange(size)
        np.minimum.at(self._from, last, first)
        np.maximum.at(self._to, first, last)
        self._from = np.minimum.accumulate(self._from[::-1])[::-1].copy()
        self._to = np.maximum.accumulate(self._to)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        from core_solvers.dp.kernels import sweep_intervals

        forced = np.flatnonzero(lower > 0)
        if (lower > upper).any() or (self._to[forced[:-1]] >= forced[1:]).any():
            return BlockAnswer(math.inf)
        values, x = np.where(upper > 0, -cost, 0.0), np.zeros(len(cost))
        for column in forced:
            values[self._from[column] : self._to[column] + 1] = 0.0
        sweep_intervals(values, self._from, np.empty(len(cost) + 1), x)
        x[forced] = 1.0
        return BlockAnswer(float(cost @ x), [x])


def pack_intervals(values: ArrayLike, intervals: Sequence[Sequence[int]] | Ints) -> tuple[float, list[int]]:
    """The greatest total value and its columns, with at most one column from each `(first, last)`, inclusive."""
    values = numbers(values, "the values", (None,))
    size = len(values)
    answer = IntervalPackingBlock(size, intervals).solve(-values, np.zeros(size), np.ones(size))
    return 0.0 - answer.bound, np.flatnonzero(answer.points[0]).tolist()
