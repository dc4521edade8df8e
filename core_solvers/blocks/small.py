"""A small mixed-integer block of any shape, by the compiled branch-and-bound."""

from __future__ import annotations

import math
from collections import deque
from functools import cached_property

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.highs import HighsBlock
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem

_MOST_ROWS, _MOST_ENTRIES = 400, 20_000
_MOST_SURRENDERS = 3  # more than successes


class SmallBlock:
    """A `BlockSolver`. Its latest points give the search a cutoff. HiGHS takes over where the search gives up."""

    def __init__(self, block: Problem) -> None:
        from core_solvers.lp.compiled.mip import SmallMip

        self._block, self._mip = block, SmallMip(block)
        self._recent: deque[Floats] = deque(maxlen=8)
        self._surrenders = 0

    @classmethod
    def of(cls, block: Problem) -> SmallBlock | None:
        small = 0 < block.num_rows <= _MOST_ROWS and block.matrix.nnz <= _MOST_ENTRIES
        return cls(block) if small and block.integer.any() else None

    @cached_property
    def _general(self) -> HighsBlock:
        return HighsBlock(self._block)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        if (lower > upper).any():
            return BlockAnswer(math.inf)
        if self._surrenders < _MOST_SURRENDERS:
            known, cutoff = self._best_known(cost, lower, upper)
            answer = self._mip.solve(cost, lower, upper, deadline, cutoff=cutoff)
            if answer.status is not LpStatus.LIMIT or deadline.expired:
                self._surrenders = max(self._surrenders - 1, 0)
                self._recent.extend(answer.points[:1])
                return BlockAnswer(min(answer.bound, cutoff), answer.points + known)
            self._surrenders += 1
        return self._general.solve(cost, lower, upper, deadline)

    def _best_known(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[list[Floats], float]:
        if not self._recent:
            return [], math.inf
        points = np.array(self._recent)
        values = np.where(((points >= lower) & (points <= upper)).all(axis=1), points @ cost, math.inf)
        best = values.argmin()
        return [points[best]] if values[best] < math.inf else [], float(values[best])
