"""HiGHS on the whole model with other seeds, for some of many workers."""

from cluster.pool import Crew, Ticket
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.problem import Problem
from decomp.methods.neighbourhood.worker import Searcher
from decomp.prepare.risks import is_doubtful
from ip.run import Run

_EVERY = 4  # one worker in so many
_FIRST_SECONDS = 10.0  # each further run of a worker starts from the latest solution, with twice the time


class Seeds:
    def __init__(self, problem: Problem, crew: Crew[Searcher], run: Run, seed: int) -> None:
        self._crew, self._run, self._seed, self._trusted = crew, run, seed, not is_doubtful(problem)
        self._running: dict[int, Ticket[MipAnswer]] = {}
        self._seconds: dict[int, float] = {}

    def occupy(self) -> set[int]:
        """Give its workers something to do, and return them."""
        run, crew, x = self._run, self._crew, self._run.incumbent.x
        assert x is not None
        for worker in set(crew.workers[_EVERY - 1 :: _EVERY]) - set(self._running):
            self._seconds[worker] = seconds = 2 * self._seconds.get(worker, _FIRST_SECONDS / 2)
            self._seed = (self._seed + 1) % 2**31
            task = x, self._seed, seconds, run.incumbent.gap, run.deadline
            self._running[worker] = crew.submit(worker, Searcher.solve_whole, *task)
        return set(self._running)

    def take(self, answered: list[Ticket[object]]) -> None:
        incumbent = self._run.incumbent
        for worker in [worker for worker, ticket in self._running.items() if ticket in answered]:
            answer = self._running.pop(worker).value
            for x in answer.points:
                incumbent.offer(x, "HiGHS with another seed")
            has_bound = answer.status in (LpStatus.OPTIMAL, LpStatus.LIMIT)
            if self._trusted and has_bound and not incumbent.refutes(answer.bound):
                self._run.raise_bound(answer.bound)
