"""The coordinator's side of the pieces: who holds which, and who is asked next."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from cluster.pool import POLL_SECONDS, Cancelled, Crew, Ticket
from core_solvers.arrays import Floats
from decomp.methods.temporal.form import Piece
from decomp.methods.temporal.interior import LevelSet
from decomp.methods.temporal.pieces import Answer, Question, Worker
from ip.run import Run

_BATCH = 2 / 3  # of what is left for a worker, so that there are few tasks, and the last ones are short
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples mix the seasons, whose pieces differ in cost


class Pieces:
    """A piece stays with the process that solved it last, unless that has more than its share. Threads share all."""

    def __init__(self, pieces: list[Piece], crew: Crew[Worker], run: Run) -> None:
        self._pieces, self._crew, self._run = pieces, crew, run
        self._holder: dict[int, int] = {}
        self._moved: defaultdict[int, list[int]] = defaultdict(list)  # from each worker, which has yet to drop them
        self.pivots = 0

    def ask(self, questions: list[Question]) -> list[Answer]:
        """At most one question for each piece, which has one warm LP. Raises `Cancelled` if the run ends first."""
        answers: dict[int, Answer] = {}
        running: dict[int, tuple[Ticket[list[Answer | None]], list[int]]] = {}
        own, loose = self._dealt(questions)
        while len(answers) < len(questions):
            self._tick()
            workers = self._crew.workers
            for gone in own.keys() - workers:
                loose += own.pop(gone)
            for worker in sorted(set(workers) - running.keys()):
                queue, share = (own[worker], _BATCH) if own.get(worker) else (loose, _BATCH / len(workers))
                if batch := [queue.pop() for _ in range(math.ceil(share * len(queue)))]:
                    running[worker] = self._submit(worker, [questions[at] for at in batch]), batch
            done = self._crew.collect(POLL_SECONDS)
            for ticket, batch in [running.pop(worker) for worker in list(running) if running[worker][0] in done]:
                for at, answer in zip(batch, ticket.value):
                    self._note_holder(questions[at].number, None if answer is None else ticket.worker)
                    if answer is None:
                        loose.append(at)
                    else:
                        answers[at] = answer
        self.pivots += sum(answer.pivots for answer in answers.values())
        return [answers[at] for at in range(len(questions))]

    def inside(self, level_set: LevelSet, ahead: bool) -> Callable[[], Floats | None]:
        """Call the result to get the point. With `ahead`, a spare worker seeks it meanwhile, if there is one."""
        if len(workers := self._crew.workers) == 1 or not ahead:
            return partial(level_set.inside, self._run.deadline)
        ticket = self._crew.submit(workers[0], Worker.inside, level_set, self._run.deadline)

        def awaited() -> Floats | None:
            while ticket not in self._crew.collect(POLL_SECONDS):
                self._tick()
            return ticket.value

        return awaited

    def _dealt(self, questions: list[Question]) -> tuple[dict[int, list[int]], list[int]]:
        """The places of the questions that each worker should take, and of those that any may."""
        own, loose = {worker: list[int]() for worker in self._crew.workers}, list[int]()
        most = 0 if self._run.pool.backend == "local" else math.ceil(len(questions) / len(own))
        for at in sorted(range(len(questions)), key=lambda at: at * _GOLDEN % 1):
            queue = own.get(self._holder.get(questions[at].number, 0))
            (loose if queue is None or len(queue) >= most else queue).append(at)
        return own, loose

    def _submit(self, worker: int, questions: list[Question]) -> Ticket[list[Answer | None]]:
        questions = [
            each if self._holder.get(each.number) == worker else each._replace(piece=self._pieces[each.number])
            for each in questions
        ]
        moved = [number for number in self._moved.pop(worker, []) if self._holder.get(number) != worker]
        return self._crew.submit(worker, Worker.answer, questions, moved, self._run.deadline)

    def _note_holder(self, number: int, worker: int | None) -> None:
        if (before := self._holder.pop(number, None)) is not None and before != worker:
            self._moved[before].append(number)
        if worker is not None:
            self._holder[number] = worker

    def _tick(self) -> None:
        self._run.tick()
        if self._run.limit is not None or self._run.proven:
            raise Cancelled
