"""Rounds without a barrier: the master chooses the next point while the last ones are still being solved.

After the asynchronous method of Linderoth and Wright, "Decomposition algorithms for stochastic programming on a
computational grid". A point chosen early is a worse one, so that happens only once waiting has cost the workers enough.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cluster.pool import POLL_SECONDS, Arguments, Cancelled, Pool, Ticket, Value
from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import Deadline
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.rounds import Round, Rounds, Worker
from decomp.methods.benders.subproblems import Ask

_FEW_WORKERS = 8  # so many gain more from rounds that stop after a batch
_PATIENCE = 0.05  # the share of their time for which the workers may wait for a better point
_MOST_OPEN = 3


@dataclass(eq=False)
class OpenRound:
    x: Floats
    ask: Ask
    missing: set[range]
    told: Bools  # the groups whose cuts the master has got
    parts: list[Round] = field(default_factory=list)
    whole: Round | None = None  # once it is complete


class _Piece(NamedTuple):
    round: OpenRound
    subproblems: range


class _Task(NamedTuple):
    piece: _Piece
    worker: int
    ticket: Ticket[Round]


class OverlappingRounds(Rounds):
    """A worker takes its own share of each round. A share that it is too late for goes to one that is idle."""

    def __init__(self, form: TwoStage, groups: int, pool: Pool | None) -> None:
        super().__init__(form, groups, pool)
        self.open: list[OpenRound] = []
        self._own: dict[int, _Piece] = {}  # by worker, of the latest round
        self._overdue: deque[_Piece] = deque()
        self._running: dict[Ticket[object], _Task] = {}
        self._busy: set[int] = set()

    @property
    def overlap(self) -> bool:
        return self.size > _FEW_WORKERS or bool(self.open)

    def begin(self, x: Floats, ask: Ask = Ask.CUTS) -> OpenRound:
        """The round at `x`, which may be open already."""
        assert self.crew is not None
        for known in (known for known in self.open if known.ask is ask and np.array_equal(known.x, x)):
            return known
        shares = self.shares(range(self.form.count))
        self.open.append(new := OpenRound(x, ask, set(shares), np.zeros(self.groups, dtype=bool)))
        self._overdue += self._own.values()
        self._own = {worker: _Piece(new, share) for worker, share in zip(self.crew.workers, shares)}
        self._overdue += (_Piece(new, share) for share in shares[len(self._own) :])  # a worker has just been lost
        return new

    def news(self, deadline: Deadline) -> list[Round]:
        """Work until a new point is wanted. Returns the cuts of the groups that have since become complete."""
        self._work(deadline, patient=False)
        answers = [self._harvest(each) for each in self.open if each.parts]
        self.open = [each for each in self.open if each.missing]
        return answers

    def abandon(self) -> None:
        self.open, self._own, self._overdue, self._running, self._busy = [], {}, deque(), {}, set()

    def map(
        self, method: Callable[[Worker, *Arguments], Value], tasks: Sequence[tuple[*Arguments]], deadline: Deadline
    ) -> list[Value]:
        if self.open:  # or their replies would be lost among these
            self._work(deadline, patient=True)
        return super().map(method, tasks, deadline)

    def _work(self, deadline: Deadline, patient: bool) -> None:
        """Until all rounds are complete or, unless `patient`, the workers have waited enough and a reply has come."""
        assert self.crew is not None
        began, waited, heard = self.clock(), 0.0, False
        while any(each.missing for each in self.open):
            idle, before = self._feed(deadline), self.clock()
            replies = [self._running.pop(each) for each in self.crew.collect(POLL_SECONDS) if each in self._running]
            for (each, subproblems), worker, ticket in replies:
                each.parts.append(self.checked(ticket.value, deadline))
                each.missing.remove(subproblems)
                self._busy.remove(worker)
            if deadline.expired:
                raise Cancelled
            heard |= bool(replies)
            waited += idle * ((now := self.clock()) - before)
            if waited > _PATIENCE * (now - began):
                self._overdue += self._own.values()
                self._own = {}
                has_room = sum(bool(each.missing) for each in self.open) < _MOST_OPEN
                if not patient and heard and has_room and len(self._overdue) < idle * self.size:
                    return

    def _feed(self, deadline: Deadline) -> float:
        """Give out what can be, and return the share of the workers that stay idle for want of a round."""
        assert self.crew is not None
        workers = self.crew.workers
        for worker in [worker for worker in workers if worker not in self._busy]:
            if piece := self._overdue.popleft() if self._overdue else self._own.pop(worker, None):
                each, subproblems = piece
                ticket = self.crew.submit(worker, Worker.relaxed, subproblems, each.x, each.ask, deadline)
                self._running[ticket] = _Task(piece, worker, ticket)
                self._busy.add(worker)
        return max(0.0, 1 - len(self._busy) / min(len(workers), self.form.count))

    def _harvest(self, each: OpenRound) -> Round:
        answer, count = self.merged(each.parts, len(each.x)), self.form.count
        complete = np.ones(self.groups, dtype=bool)
        for subproblems in each.missing:
            complete[subproblems[0] * self.groups // count : subproblems[-1] * self.groups // count + 1] = False
        new, each.told = (complete & ~each.told)[answer.groups], complete
        if not each.missing:
            each.whole, self.count = answer, self.count + 1
        return replace(answer, groups=answer.groups[new], values=answer.values[new], cuts=answer.cuts[new])
