"""The `local` back end: threads in the calling process. HiGHS and the compiled loops release the GIL."""

from __future__ import annotations

import itertools
import queue
import threading
from collections.abc import Callable
from typing import Any

from cluster.pool import Crew, Pool, Reply
from cluster.program import Coordinator, Program

_STACK_BYTES = 64 * 2**20  # HiGHS recurses deeply, and some systems give threads only 512 kB


def _start_thread(target: Callable[..., None], *arguments: Any) -> threading.Thread:
    """A daemon, so that a solver that overruns its limit cannot keep the process alive."""
    usual = threading.stack_size(_STACK_BYTES)
    try:
        thread = threading.Thread(target=target, args=arguments, daemon=True, name="decomp")
        thread.start()
    finally:
        threading.stack_size(usual)
    return thread


class LocalPool(Pool):
    backend = "local"

    def __init__(self, size: int) -> None:
        self._size = size
        self._inboxes: dict[int, queue.SimpleQueue[Callable[[], None] | None]] = {}
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return self._size

    def hire(self, factory: Callable[..., Any], *arguments: Any) -> Crew:
        return _LocalCrew(self, lambda: factory(*arguments))

    def close(self) -> None:
        for inbox in self._inboxes.values():
            inbox.put(None)

    def post(self, worker: int, job: Callable[[], None]) -> None:
        if self._size == 1:  # nothing could overlap, so spare the hand-over
            job()
            return
        with self._lock:
            if worker not in self._inboxes:
                self._inboxes[worker] = queue.SimpleQueue()
                _start_thread(self._serve, self._inboxes[worker])
        self._inboxes[worker].put(job)

    @staticmethod
    def _serve(inbox: queue.SimpleQueue[Callable[[], None] | None]) -> None:
        while (job := inbox.get()) is not None:
            job()


class _LocalCrew(Crew):
    def __init__(self, pool: LocalPool, build: Callable[[], Any]) -> None:
        self._pool, self._build = pool, build
        self._copies: dict[int, Any] = {}
        self._replies: queue.SimpleQueue[Reply | BaseException] = queue.SimpleQueue()
        self._tickets = itertools.count()
        self._closed = False

    @property
    def workers(self) -> list[int]:
        return list(range(1, self._pool.size + 1))

    def submit(self, worker: int, method: str, *arguments: Any) -> int:
        ticket = next(self._tickets)

        def job() -> None:
            if self._closed:
                return
            try:
                if (copy := self._copies.get(worker)) is None:
                    copy = self._copies[worker] = self._build()
                self._replies.put(Reply(ticket, worker, getattr(copy, method)(*arguments)))
            except BaseException as error:
                self._replies.put(error)

        self._pool.post(worker, job)
        return ticket

    def collect(self, timeout: float) -> list[Reply]:
        replies: list[Reply] = []
        try:
            while True:
                item = self._replies.get_nowait() if replies else self._replies.get(timeout=timeout)
                if isinstance(item, BaseException):
                    raise item
                replies.append(item)
        except queue.Empty:
            return replies

    def close(self) -> None:
        self._closed = True
        self._copies = {}


class LocalCoordinator(Coordinator):
    """Runs a program on a thread, so that the caller's own stays free for progress and Ctrl-C."""

    def __init__(self, program: Program, pool: Pool) -> None:
        self._program, self._pool = program, pool
        self._error: BaseException | None = None
        self._finished = threading.Event()
        _start_thread(self._run)

    def _run(self) -> None:
        try:
            self._program.run(self._pool)
        except BaseException as error:
            self._error = error
        finally:
            self._finished.set()

    def wait(self, timeout: float) -> bool:
        finished = self._finished.wait(timeout)
        if self._error is not None:
            raise self._error
        return finished

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._program, method)(*arguments)

    def close(self) -> None:
        self._program.cancel()
        self._pool.close()
