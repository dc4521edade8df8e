"""The one pool interface. Methods use it without knowing whether workers are threads or Ray actors."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Self, TypeVar, TypeVarTuple

POLL_SECONDS = 0.05

Worker = TypeVar("Worker", covariant=True)
Value = TypeVar("Value", covariant=True)
Arguments = TypeVarTuple("Arguments")


class Cancelled(Exception):
    """A `map` was told to stop before all its replies were in."""


class Ticket(Generic[Value]):
    """Stands for a task. It has its fields once `Crew.collect` has returned it."""

    __slots__ = ("value", "worker")
    value: Value
    worker: int  # that answered


class Crew(ABC, Generic[Worker]):
    """One copy of an object on every worker, whose methods can be called there.

    The copies are caches. A task may run twice, or on another worker than the one asked for, so its arguments and
    the factory's must say all that it needs. Each ticket is answered once. Arrays that arrive may be read-only.
    """

    @property
    @abstractmethod
    def workers(self) -> list[int]:
        """The workers to give tasks to; never none. They are numbered from 1, and a lost one's number is not reused."""

    @property
    @abstractmethod
    def solitary(self) -> bool:
        """Whether its only worker is a thread of this process, so that the caller may as well do the work."""

    @abstractmethod
    def stood_in(self, seconds: float) -> None:
        """The caller has done so much of a solitary crew's work, which counts as a call for more workers."""

    @abstractmethod
    def submit(
        self, worker: int, method: Callable[[Worker, *Arguments], Value], *arguments: *Arguments
    ) -> Ticket[Value]:
        """Queue a call on a worker. The method travels by its name, so a subclass may override it."""

    @abstractmethod
    def collect(self, timeout: float) -> list[Ticket[object]]:
        """The newly answered tickets, after waiting up to `timeout` for one. A task's exception is raised here."""

    @abstractmethod
    def close(self) -> None:
        """Drop the copies and forget unanswered tasks."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def map(
        self,
        method: Callable[[Worker, *Arguments], Value],
        tasks: Sequence[tuple[*Arguments]],
        stop: Callable[[], bool] = lambda: False,
    ) -> list[Value]:
        """Call `method` with each tuple of arguments, and return the values in order.

        Task i prefers the i-th worker, round robin, where its caches are warm; an idle worker takes over tasks that
        still wait for another. Raises `Cancelled` once `stop()` holds.
        """
        homes = self._homes()
        waiting = {home: deque(range(i, len(tasks), len(homes))) for i, home in enumerate(homes[: len(tasks)])}
        running: dict[Ticket[object], int] = {}  # with the workers that were asked
        busy: set[int] = set()
        tickets: dict[int, Ticket[Value]] = {}

        def feed(worker: int) -> None:
            home = worker if worker in waiting else max(waiting, key=lambda other: len(waiting[other]))
            task = waiting[home].popleft() if home == worker else waiting[home].pop()
            if not waiting[home]:
                del waiting[home]
            tickets[task] = self.submit(worker, method, *tasks[task])
            running[tickets[task]] = worker
            busy.add(worker)

        while waiting or running:
            idle = [worker for worker in self.workers if worker not in busy] if waiting else []
            for worker in sorted(idle, key=lambda worker: worker not in waiting):
                if waiting:
                    feed(worker)
            busy.difference_update(running.pop(ticket) for ticket in self.collect(POLL_SECONDS) if ticket in running)
            if (waiting or running) and stop():
                raise Cancelled
        return [tickets[task].value for task in range(len(tasks))]

    def _homes(self) -> list[int]:
        """The workers among which `map` deals out its tasks."""
        return self.workers


@dataclass(frozen=True)
class Shelter:
    """A folder that outlives the coordinator's process, for what a program needs to go on after a restart."""

    folder: Path
    restarted_after: float | None = None  # seconds since the program was first started, if this is a restart
    restarts: int = 0


class Pool(ABC):
    """A set of workers."""

    backend: str
    shelter: Shelter | None = None
    say: Callable[[str], None] = staticmethod(lambda message: None)  # is told when workers come and go
    excused: Callable[[], float] = staticmethod(lambda: 0.0)  # seconds so far of one-off work, which all wait for

    @property
    @abstractmethod
    def size(self) -> int:
        """How many workers there are now; 1 while there is none, for another is awaited."""

    @property
    def live(self) -> int:
        return self.size

    @abstractmethod
    def hire(self, factory: Callable[[*Arguments], Worker], *arguments: *Arguments, gil_free: bool) -> Crew[Worker]:
        """Ship the arguments once. Each worker builds `factory(*arguments)` before its first task.

        `gil_free` says that the tasks spend nearly all their time in long calls that release the GIL, as HiGHS and
        the kernels do. Only then can threads share them: between short calls, two threads are slower than one.
        """

    @abstractmethod
    def close(self) -> None: ...

    @contextmanager
    def lend(self, cores: int) -> Iterator[None]:
        """Inside, the caller uses so many of this machine's cores itself. Crews that work here shrink to match."""
        yield

    def release(self, keep: int) -> None:  # noqa: B027
        """Until the next `hire`, only so many cores are in use. A shared cluster gets the others back."""

    def activity(self) -> list[tuple[int, float, float, float]]:
        """Stretches of work: the worker, their start and end on `clock`, and the seconds of them spent on tasks."""
        return []

    def clock(self) -> float:
        """Seconds, for budgets and statistics. A simulated pool has its own time."""
        return time.monotonic()
