"""Sharing out numbered subproblems among a pool's workers."""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np

from cluster.pool import Arguments, Crew, Pool, Value, Worker
from core_solvers.deadline import Deadline

_TAPER = 0.2, 0.06  # what is left of a share after each of its pieces but the last
_LEAST_TASK_SECONDS = {"local": 0.004, "ray": 0.03}


class Farm(Generic[Worker]):
    """Copies of `make()` on a pool's workers; without a pool, or with nothing to share, one here."""

    def __init__(self, pool: Pool | None, subproblems: int, make: Callable[[], Worker]) -> None:
        self.crew: Crew[Worker] | None = None
        self.pool = pool
        self.clock = time.monotonic if pool is None else pool.clock
        if pool is not None and subproblems > 1 and (pool.size > 1 or pool.backend != "local"):
            self.crew = pool.hire(make, gil_free=True)  # the time goes into HiGHS and the kernels
        else:
            self.here = make()

    @property
    def size(self) -> int:
        return 1 if self.crew is None else len(self.crew.workers)

    def close(self) -> None:
        if self.crew is not None:
            self.crew.close()

    def map(
        self, method: Callable[[Worker, *Arguments], Value], tasks: Sequence[tuple[*Arguments]], deadline: Deadline
    ) -> list[Value]:
        if self.crew is None:
            return [method(self.here, *task) for task in tasks]
        return self.crew.map(method, tasks, lambda: deadline.expired)

    def shares(self, subproblems: range, each: int = 1) -> list[range]:
        parts = 1 if self.crew is None else each * self.size
        edges = np.unique(np.arange(parts + 1) * len(subproblems) // parts).tolist()
        return [subproblems[start:stop] for start, stop in itertools.pairwise(edges)]

    def tapered(self, subproblems: range, seconds: float) -> list[range]:
        """Each worker's share, which takes about `seconds`, in shrinking pieces, in the order that `Crew.map` deals.

        Whoever is done first takes over the small last pieces, so nobody waits long at the end of a round.
        """
        shares = self.shares(subproblems)
        if self.pool is None or len(shares) <= 1:
            return shares
        least = _LEAST_TASK_SECONDS.get(self.pool.backend, 0.03) * max(1.0, len(shares) / 8) / max(seconds, 1e-9)
        left = [part for part in _TAPER if part >= least and part * len(shares[0]) >= 2]
        ends = [0.0, *(1 - part for part in left), 1.0]
        return [s[round(a * len(s)) : round(b * len(s))] for a, b in itertools.pairwise(ends) for s in shares]
