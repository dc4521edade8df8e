"""The one pool interface. Methods use it without knowing whether workers are threads or Ray actors."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
        """The live workers. They are numbered from 1, and a lost worker's number is not used again."""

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
        workers = self.workers
        waiting = {worker: deque(range(i, len(tasks), len(workers))) for i, worker in enumerate(workers)}
        running: dict[int, tuple[int, int]] = {}
        values: dict[int, Any] = {}

        def feed(worker: int) -> None:
            if queue := waiting[worker]:
                task = queue.popleft()
            elif queue := max(waiting.values(), key=len):
                task = queue.pop()
            else:
                return
            running[self.submit(worker, method, *tasks[task])] = task, worker

        for worker in workers[: len(tasks)]:
            feed(worker)
        while running:
            for reply in self.collect(POLL_SECONDS):
                if reply.ticket in running:
                    task, worker = running.pop(reply.ticket)
                    values[task] = reply.value
                    feed(worker)
            if running and stop():
                raise Cancelled
        return [values[task] for task in range(len(tasks))]


class Pool(ABC):
    """A set of workers."""

    backend: str

    @property
    @abstractmethod
    def size(self) -> int:
        """How many workers there are now."""

    @abstractmethod
    def hire(self, factory: Callable[..., Any], *arguments: Any) -> Crew:
        """Ship the arguments once. Each worker builds `factory(*arguments)` before its first task."""

    @abstractmethod
    def close(self) -> None: ...

    def clock(self) -> float:
        """Seconds, for budgets and statistics. A simulated pool has its own time."""
        return time.monotonic()
