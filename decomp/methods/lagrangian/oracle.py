"""The blocks' answers under given prices, worked out here or on the workers."""

import math
import time
from functools import cache

from cluster.pool import Crew, Pool
from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import Deadline
from decomp.structure.split import SplitProblem

_WORTH_SENDING = {"local": 0.003, "ray": 0.02}  # seconds for all blocks together
_BATCHES_PER_WORKER = {"local": 4, "ray": 1}  # more of them balance the load; fewer save messages

Question = tuple[int, Floats, Floats, Floats]  # a block, with its costs and bounds


class Solvers:
    """The block solvers of one thread. Each is built when first needed, and stays warm."""

    def __init__(self, split: SplitProblem) -> None:
        self._solver = cache(split.solver)

    def solve(self, questions: list[Question], deadline: Deadline) -> list[BlockAnswer]:
        return [
            BlockAnswer(-math.inf)
            if deadline.expired
            else self._solver(k).solve(c.copy(), lo.copy(), up.copy(), deadline)
            for k, c, lo, up in questions
        ]


class Oracle:
    """It needs only `split.solver` and the blocks' columns, so a block may have no matrix at all."""

    def __init__(self, split: SplitProblem) -> None:
        self._split, self._here = split, Solvers(split)
        self._crew: Crew[Solvers] | None = None
        self._batches = 1
        self._slow_calls = 0

    def solve(
        self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline, pool: Pool | None = None
    ) -> list[BlockAnswer]:
        """One answer for each block. Once the blocks have proven costly, the workers of `pool` share them."""
        questions = [(k, cost[at], lower[at], upper[at]) for k, at in enumerate(self._split.blocks.block_columns)]
        if self._crew is not None:
            count = min(len(questions), self._batches * len(self._crew.workers))
            tasks = [(questions[i::count], deadline) for i in range(count)]
            replies = self._crew.map(Solvers.solve, tasks, lambda: deadline.expired)
            return [replies[k % count][k // count] for k in range(len(questions))]
        started = time.monotonic()
        answers = self._here.solve(questions, deadline)
        if pool is not None and pool.size > 1 and len(questions) > 1:
            self._slow_calls += time.monotonic() - started > _WORTH_SENDING.get(pool.backend, 0.0)
            if self._slow_calls > 1:  # the first call also builds the solvers
                self._crew = pool.hire(Solvers, self._split, gil_free=True)
                self._batches = _BATCHES_PER_WORKER.get(pool.backend, 1)
        return answers

    def close(self) -> None:
        if self._crew is not None:
            self._crew.close()
