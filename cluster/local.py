"""The `local` back end: threads in the calling process. HiGHS and the compiled loops release the GIL."""

from __future__ import annotations

import atexit
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import methodcaller
from typing import cast

from cluster.elastic import ElasticPool, Seat
from cluster.link import Done, Kit, Link, Outcome
from cluster.pool import Arguments, Pool, Value
from cluster.program import Coordinator, Running

_STACK_BYTES = 64 * 2**20  # HiGHS recurses deeply, and some systems give threads only 512 kB
_EXIT_SECONDS = 5.0
_working: set[threading.Thread] = set()


def start_thread(target: Callable[[], None]) -> threading.Thread:
    """A daemon, so that a solver that overruns its limit cannot keep the process alive for long."""

    def work() -> None:
        try:
            target()
        finally:
            _working.discard(thread)

    usual = threading.stack_size(_STACK_BYTES)
    try:
        _working.add(thread := threading.Thread(target=work, daemon=True, name="decomp"))
        thread.start()
    finally:
        threading.stack_size(usual)
    return thread


@atexit.register
def _await_threads() -> None:
    """They have been cancelled, but one that is still inside HiGHS would abort the interpreter's shutdown."""
    patience = time.monotonic() + _EXIT_SECONDS
    while any(thread.is_alive() for thread in list(_working)) and time.monotonic() < patience:
        time.sleep(0.01)


class ThreadLink(Link):
    """A worker on a thread, which starts with its first call. With `inline`, calls run on the caller's own."""

    shares_memory = True

    def __init__(self, inline: bool = False) -> None:
        self.thread: threading.Thread | None = None
        self._inline = inline
        self._inbox: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._copies: dict[Kit, object] = {}
        self._lock = threading.Lock()

    def post(self, kit: Kit, method: str, arguments: tuple[object, ...], done: Done) -> None:
        if self._inline:
            done(self.run(kit, method, arguments))
            return
        with self._lock:
            self.thread = self.thread or start_thread(self._serve)
        self._inbox.put(lambda: done(self.run(kit, method, arguments)))

    def run(self, kit: Kit, method: str, arguments: tuple[object, ...]) -> Outcome:
        if kit.closed or not method:
            return lambda: None
        try:
            if (copy := self._copies.get(kit)) is None:
                copy = self._copies[kit] = kit.build()
            value = methodcaller(method, *arguments)(copy)
        except BaseException as error:
            return self.raising(error)
        finally:
            if kit.closed:  # meanwhile
                self._copies.pop(kit, None)
        return lambda: value

    def forget(self, kit: Kit) -> None:
        self._copies.pop(kit, None)

    def close(self) -> None:
        self._inbox.put(None)

    def _serve(self) -> None:
        _working.discard(thread := threading.current_thread())
        while (job := self._inbox.get()) is not None:
            _working.add(thread)
            job()
            _working.discard(thread)

    @staticmethod
    def raising(error: BaseException) -> Outcome:
        def outcome() -> None:
            raise error

        return outcome


class LocalPool(ElasticPool):
    backend = "local"

    def __init__(self, size: int) -> None:
        super().__init__()
        self.lent = 0
        for _ in range(size):
            self.join(ThreadLink(size == 1))  # with one worker nothing could overlap, so spare the hand-over

    def serves(self, seat: Seat, kit: Kit) -> bool:
        return kit.gil_free or seat.number == 1

    def serving(self, kit: Kit) -> list[Seat]:
        return super().serving(kit)[: max(1, self.size - self.lent)]

    @contextmanager
    def lend(self, cores: int) -> Iterator[None]:
        self._add_lent(cores)
        try:
            yield
        finally:
            self._add_lent(-cores)

    def _add_lent(self, cores: int) -> None:
        with self._lock:
            self.lent += cores
            self._ready.clear()


class LocalCoordinator(Coordinator[Running]):
    """Runs a program on a thread, so that the caller's own stays free for progress and Ctrl-C."""

    def __init__(self, program: Running, pool: Pool) -> None:
        self._program, self._pool = program, pool
        self._error: BaseException | None = None
        self._finished = threading.Event()
        start_thread(self._run)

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

    def call(self, method: Callable[[Running, *Arguments], Value], *arguments: *Arguments) -> Value:
        return cast(Value, methodcaller(method.__name__, *arguments)(self._program))

    def cancel(self) -> None:
        self._program.cancel()

    def close(self) -> None:
        self._program.cancel()
        self._pool.close()
