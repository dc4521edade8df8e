"""What the coordinator actor does: run a program, answer its clients, and start it again after a crash."""

import importlib
import pickle
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cluster import wire
from cluster.errors import Unavailable
from cluster.local import LocalCoordinator
from cluster.pool import Pool, Shelter
from cluster.program import Program
from cluster.remote.fleet import ActorLink, RayPool
from cluster.remote.shell import cannot_start, install, write_whole
from cluster.remote.terms import Terms


class Host:
    """Ray runs only the constructor after a restart, and then repeats the calls that were under way."""

    def __init__(self, parcel: dict[str, Any], folder: Path) -> None:
        self._parcel, self._folder, self._state = parcel, folder, folder / "state"
        self._spare: list[ActorLink] = []
        self._pool: RayPool | None = None
        self._running: _Running | None = None
        self._lock = threading.RLock()
        if (self._state / "program").exists():
            terms, program, began = pickle.loads((self._state / "program").read_bytes())
            self._start(terms, program, time.time() - began)

    def serve(self, request: bytes) -> bytes:
        method, arguments = pickle.loads(request)
        return wire.attempt(lambda: getattr(self, method)(*arguments))

    def prepare(self, terms: Terms, path: list[str]) -> None:
        """Ask for workers, and load the solver while they start."""
        with self._lock:
            self._parcel = self._parcel | {"path": path}
            install(self._parcel | {"packages": {}})
            self._pool = self._pool or RayPool(terms, self._parcel, self._spare)
        try:
            importlib.import_module(self._parcel["preload"])
        except ImportError as error:
            raise Unavailable(cannot_start(error)) from None

    def begin(self, terms: Terms, program: bytes) -> None:
        with self._lock:
            if self._running is None:
                with suppress(OSError):  # a full disk only rules out a restart
                    self._state.mkdir(exist_ok=True)
                    write_whole(self._state / "program", pickle.dumps((terms, program, time.time())))
                self._start(terms, program, None)

    def _start(self, terms: Terms, packed: bytes, restarted_after: float | None) -> None:
        self.prepare(terms, self._parcel["path"])
        assert self._pool is not None
        self._pool.shelter = Shelter(self._state, restarted_after)
        try:
            program = pickle.loads(packed)
        except ImportError as error:
            raise Unavailable(f"the model or a hook needs a module that the cluster lacks: {error}") from None
        end = time.monotonic() + terms.seconds - (restarted_after or 0.0)
        self._running = _Running(program, self._pool, terms, end, (self._state / "cancelled").exists())

    def wait(self, timeout: float) -> bool:
        return self._current().coordinator.wait(timeout)

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        running = self._current()
        if method != "cancel":
            return getattr(running.program, method)(*arguments)
        with suppress(OSError):
            (self._state / "cancelled").touch()
        return running.cancel()

    def end(self, keep: bool) -> bool:
        """Stop the program and free its workers. Returns whether this actor was kept fit to run another."""
        with self._lock:
            running, pool, self._running, self._pool = self._running, self._pool, None, None
        if running is not None:
            running.cancel()
            keep = keep and running.ended.wait(2.0)
        if pool is not None:
            pool.close()
        shutil.rmtree(self._state if keep else self._folder, ignore_errors=True)
        return keep

    def _current(self) -> "_Running":
        with self._lock:
            if self._running is None:
                raise Unavailable("the coordinator has no work: it was removed, or its client left while submitting")
            return self._running


class _Running:
    """A program that first waits for its workers, and frees them when it ends."""

    def __init__(self, program: Program, pool: RayPool, terms: Terms, end: float, cancelled: bool) -> None:
        self.program, self._pool, self._terms, self._end = program, pool, terms, end
        self._cancelled = False
        self.ended = threading.Event()
        if cancelled:
            self.cancel()
        self.coordinator = LocalCoordinator(self, pool)

    def run(self, pool: Pool) -> None:
        try:
            self._pool.muster(lambda: self._cancelled or time.monotonic() > self._end)
            self.program.run(pool)
        finally:
            self.ended.set()
            if self._terms.detached:
                pool.close()

    def cancel(self) -> None:
        self._cancelled = True
        self.program.cancel()
