"""Rounds without a barrier: the master chooses the next point while the last ones are still being solved.

After the asynchronous method of Linderoth and Wright, "Decomposition algorithms for stochastic programming on a
computational grid".
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cluster.pool import POLL_SECONDS, Arguments, Cancelled, Pool, Ticket, Value
from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import Deadline
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.rounds import CUT, GROUP, NO_GROUP, VALUE, Round, Rounds, Worker

_FEW_WORKERS = 8  # so many gain more from rounds that stop after a batch
_PATIENCE = 0.05  # the share of their time for which the workers may wait for a better point
_MOST_OPEN = 5
_LEAST_SAMPLE, _LEAST_SHARE = 100, 0.1  # of the subproblems; so many stand in for the rest of a round


@dataclass(eq=False)
class OpenRound:
    x: Floats
    missing: set[range]
    told: Bools  # the groups whose cuts the master has got
    tables: dict[range, Floats] = field(default_factory=dict)  # the workers' replies
    solved: int = 0  # subproblems
    value: float | None = None  # of the recourse, once the round is complete


class _Piece(NamedTuple):
    round: OpenRound
    subproblems: range


class _Task(NamedTuple):
    piece: _Piece
    worker: int
    ticket: Ticket[Floats]


class OverlappingRounds(Rounds):
    """A worker takes its own share of each round. A share that it is too late for goes to one that is idle."""

    def __init__(self, form: TwoStage, groups: int, pool: Pool | None) -> None:
        super().__init__(form, groups, pool)
        self.open: list[OpenRound] = []
        self._own: dict[int, _Piece] = {}  # by worker, of the latest round
        self._overdue: deque[_Piece] = deque()
        self._running: dict[Ticket[object], _Task] = {}
        self._busy: set[int] = set()
        self._reference: dict[range, Floats] = {}  # the tables of the last complete and feasible round

    @property
    def overlap(self) -> bool:
        return self.size > _FEW_WORKERS or bool(self.open)

    @property
    def _idle(self) -> float:
        """The share of the workers that could have a task, and have none."""
        return max(0.0, 1 - len(self._busy) / min(self.size, self.form.count))

    def begin(self, x: Floats) -> OpenRound:
        assert self.crew is not None
        shares = self.shares(range(self.form.count))
        self.open.append(new := OpenRound(x, set(shares), np.zeros(self.groups, dtype=bool)))
        self._overdue += self._own.values()
        self._own = {worker: _Piece(new, share) for worker, share in zip(self.crew.workers, shares)}
        self._overdue += (_Piece(new, share) for share in shares[len(self._own) :])  # a worker has just been lost
        return new

    def news(self, deadline: Deadline, patient: bool = False) -> list[Round]:
        """Work until a new point is wanted or, if `patient`, a round ends. Returns the newly complete groups' cuts."""
        self._work(deadline, 1 if patient else None)
        answers = [self._harvest(each) for each in self.open if each.tables]
        self.open = [each for each in self.open if each.missing]
        return answers

    def forecast(self, each: OpenRound) -> Floats | None:
        """The likely sum of all the round's cuts: a constant, and then a slope. It proves nothing.

        The subproblems that are not yet solved are taken to have changed, since the last round, as the others have.
        """
        if not self._is_telling(each) or not np.isfinite((rows := _stacked(each.tables))[:, VALUE]).all():
            return None
        scale = self.form.count / each.solved
        cut: Floats = scale * rows[:, CUT:].sum(axis=0)
        if each.tables.keys() <= self._reference.keys():
            whole, same = (_stacked({s: self._reference[s] for s in keys}) for keys in (self._reference, each.tables))
            cut += whole[:, CUT:].sum(axis=0) - scale * same[:, CUT:].sum(axis=0)
        return cut

    def _is_telling(self, each: OpenRound) -> bool:
        return self._share_links and each.solved >= max(_LEAST_SAMPLE, _LEAST_SHARE * self.form.count)

    def abandon(self) -> None:
        self.open, self._own, self._overdue, self._running, self._busy = [], {}, deque(), {}, set()

    def map(
        self, method: Callable[[Worker, *Arguments], Value], tasks: Sequence[tuple[*Arguments]], deadline: Deadline
    ) -> list[Value]:
        if self.open:  # or their replies would be lost among these
            self._work(deadline, len(self.open))
        return super().map(method, tasks, deadline)

    def _work(self, deadline: Deadline, rounds: int | None) -> None:
        """Until so many rounds are complete or, with None, until all are or the workers want another."""
        began, waited, heard = self.clock(), 0.0, False
        while (left := sum(bool(each.missing) for each in self.open)) > len(self.open) - (rounds or len(self.open)):
            self._feed(deadline)
            idle, before = self._idle, self.clock()
            heard |= self._receive(deadline)
            waited += idle * ((now := self.clock()) - before)
            # Without a forecast, a point chosen early is a worse one: waiting must first have cost the workers enough.
            if impatient := waited > _PATIENCE * (now - began):
                self._overdue += self._own.values()
                self._own = {}
            wanting = len(self._overdue) + len(self._own.keys() - self._busy) < self._idle * self.size
            ready = heard and left < _MOST_OPEN and (impatient or self._is_telling(self.open[-1]))
            if rounds is None and wanting and ready:
                return

    def _feed(self, deadline: Deadline) -> None:
        assert self.crew is not None
        for worker in [worker for worker in self.crew.workers if worker not in self._busy]:
            if piece := self._overdue.popleft() if self._overdue else self._own.pop(worker, None):
                ticket = self.crew.submit(worker, Worker.table, piece.subproblems, piece.round.x, deadline)
                self._running[ticket] = _Task(piece, worker, ticket)
                self._busy.add(worker)

    def _receive(self, deadline: Deadline) -> bool:
        assert self.crew is not None
        replies = [self._running.pop(each) for each in self.crew.collect(POLL_SECONDS) if each in self._running]
        for (each, subproblems), worker, ticket in replies:
            each.tables[subproblems], each.solved = ticket.value, each.solved + len(subproblems)
            each.missing.remove(subproblems)
            self._busy.remove(worker)
        if deadline.expired:
            raise Cancelled
        return bool(replies)

    def _harvest(self, each: OpenRound) -> Round:
        rows, count, complete = _stacked(each.tables), self.form.count, np.ones(self.groups, dtype=bool)
        for subproblems in each.missing:
            complete[subproblems[0] * self.groups // count : subproblems[-1] * self.groups // count + 1] = False
        new, each.told = np.flatnonzero(complete & ~each.told), complete
        blocking, summed = rows[rows[:, GROUP] == NO_GROUP], rows[rows[:, GROUP] != NO_GROUP]
        sums = np.zeros((self.groups, rows.shape[1]))
        with np.errstate(invalid="ignore"):
            np.add.at(sums, summed[:, GROUP].astype(int), summed)
        values = np.where(np.isnan(sums[:, VALUE]), -math.inf, sums[:, VALUE])  # unbounded outranks infeasible
        if not each.missing:
            each.value, self.count = -math.inf if -math.inf in values else float(values.sum()), self.count + 1
            self._reference = each.tables if math.isfinite(each.value) else self._reference
        return Round(new, values[new], sums[new, CUT:], blocking[:, CUT:], np.zeros(0), [])


def _stacked(tables: dict[range, Floats]) -> Floats:
    return np.concatenate(list(tables.values()))
