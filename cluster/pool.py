"""The one pool interface. Methods use it without knowing whether workers are threads or Ray actors."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

POLL_SECONDS = 0.05


class Cancelled(Exception):
    """A `map` was told to stop before all its replies were in."""


@dataclass(frozen=True)
class Reply:
    ticket: int
    worker: int
    value: Any


class Crew(ABC):
    """One copy of an object on every worker, whose methods can be called there.

    The copies are caches. A task may run twice, or on another worker than the one asked for, so its arguments and
    the factory's must say all that it needs. Each ticket is answered once. Arrays that arrive may be read-only.
    """

    @property
    @abstractmethod
    def workers(self) -> list[int]:
        """The workers to give tasks to; never none. They are numbered from 1, and a lost one's number is not reused."""

    @abstractmethod
    def submit(self, worker: int, method: str, *arguments: Any) -> int:
        """Queue a call on a worker, and return its ticket."""

    @abstractmethod
    def collect(self, timeout: float) -> list[Reply]:
        """The replies that are in, after waiting up to `timeout` for the first. A task's exception is raised here."""

    @abstractmethod
    def close(self) -> None:
        """Drop the copies and forget unanswered tasks."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def map(self, method: str, tasks: Sequence[tuple[Any, ...]], stop: Callable[[], bool] = lambda: False) -> list[Any]:
        """Call `method` with each tuple of arguments, and return the values in order.

        Task i prefers the i-th worker, round robin, where its caches are warm; an idle worker takes over tasks that
        still wait for another. Raises `Cancelled` once `stop()` holds.
        """
        homes = self._homes()
        waiting = {home: deque(range(i, len(tasks), len(homes))) for i, home in enumerate(homes[: len(tasks)])}
        running: dict[int, tuple[int, int]] = {}
        busy: set[int] = set()
        values: dict[int, Any] = {}

        def feed(worker: int) -> None:
            home = worker if worker in waiting else max(waiting, key=lambda other: len(waiting[other]))
            task = waiting[home].popleft() if home == worker else waiting[home].pop()
            if not waiting[home]:
                del waiting[home]
            running[self.submit(worker, method, *tasks[task])] = task, worker
            busy.add(worker)

        while waiting or running:
            idle = [worker for worker in self.workers if worker not in busy] if waiting else []
            for worker in sorted(idle, key=lambda worker: worker not in waiting):
                if waiting:
                    feed(worker)
            for reply in self.collect(POLL_SECONDS):
                if reply.ticket in running:
                    task, worker = running.pop(reply.ticket)
                    values[task] = reply.value
                    busy.discard(worker)
            if (waiting or running) and stop():
                raise Cancelled
        return [values[task] for task in range(len(tasks))]

    def _homes(self) -> list[int]:
        """The workers among which `map` deals out its tasks."""
        return self.workers


@dataclass(frozen=True)
class Shelter:
    """A folder that outlives the coordinator's process, for what a program needs to go on after a restart."""

    folder: Path
    restarted_after: float | None = None  # seconds since the program was first started, if this is a restart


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
    def hire(self, factory: Callable[..., Any], *arguments: Any) -> Crew:
        """Ship the arguments once. Each worker builds `factory(*arguments)` before its first task."""

    @abstractmethod
    def close(self) -> None: ...

    def activity(self) -> list[tuple[int, float, float, float]]:
        """Stretches of work: the worker, their start and end on `clock`, and the seconds of them spent on tasks."""
        return []

    def clock(self) -> float:
        """Seconds, for budgets and statistics. A simulated pool has its own time."""
        return time.monotonic()
