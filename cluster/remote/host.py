"""What the coordinator actor does: run a program, answer its clients, and start it again after a crash."""

import importlib
import math
import pickle
import shutil
import threading
import time
from contextlib import suppress
from operator import methodcaller
from pathlib import Path

import ray

from cluster import wire
from cluster.errors import GaveUp, Unavailable
from cluster.local import LocalCoordinator
from cluster.pool import Pool, Shelter
from cluster.program import Program
from cluster.remote import session
from cluster.remote.fleet import ActorLink, RayPool
from cluster.remote.shell import Parcel, cannot_start, install, write_whole
from cluster.remote.terms import MOST_RESTARTS, SOLVE, Terms


class Host:
    """Ray runs only the constructor after a restart, and then repeats the calls that were under way."""

    def __init__(self, parcel: Parcel, folder: Path) -> None:
        self._parcel, self._folder, self._state = parcel | {"coordinator": folder.name}, folder, folder / "state"
        self._spare: list[ActorLink] = []
        self._pool: RayPool | None = None
        self._running: _Running | None = None
        self._lock = threading.RLock()
        self._heard, self._lease = time.monotonic(), math.inf
        session.Herald(folder.name)
        threading.Thread(target=self._keep_house, daemon=True, name="decomp-house").start()
        if (self._state / "program").exists():
            terms, program, began = pickle.loads((self._state / "program").read_bytes())
            restarts = len(list(self._state.glob("restart-*"))) + 1
            with suppress(OSError):
                (self._state / f"restart-{restarts}").touch()
            self._start(terms, program, Shelter(self._state, time.time() - began, restarts))

    def serve(self, request: bytes) -> bytes:
        method, arguments = pickle.loads(request)
        self._heard = time.monotonic()
        return wire.attempt(lambda: methodcaller(method, *arguments)(self))

    def prepare(self, terms: Terms, path: list[str]) -> None:
        """Ask for workers, and load the solver while they start."""
        with self._lock:
            self._parcel, self._lease = self._parcel | {"path": path}, terms.lease
            install(self._parcel | {"packages": {}})
            self._pool = self._pool or RayPool(terms, self._parcel, self._spare)
        try:
            importlib.import_module(self._parcel["preload"])  # the solver, with NumPy and HiGHS
        except ImportError as error:
            raise Unavailable(cannot_start(error)) from None

    def begin(self, terms: Terms, program: bytes) -> None:
        with self._lock:
            if self._running is None:
                with suppress(OSError):  # a full disk only rules out a restart
                    self._state.mkdir(exist_ok=True)
                    write_whole(self._state / "program", pickle.dumps((terms, program, time.time())))
                self._start(terms, program, Shelter(self._state))

    def _start(self, terms: Terms, packed: bytes, shelter: Shelter) -> None:
        self.prepare(terms, self._parcel["path"])
        assert self._pool is not None
        try:
            program = pickle.loads(packed)
        except ImportError as error:
            raise Unavailable(f"the model or a hook needs a module that the cluster lacks: {error}") from None
        self._running = _Running(program, self._pool, terms, shelter)

    def wait(self, timeout: float) -> bool:
        return self._current().coordinator.wait(timeout)

    def call(self, method: str, arguments: tuple[object, ...]) -> object:
        return methodcaller(method, *arguments)(self._current().program)

    def cancel(self) -> None:
        running = self._current()
        with suppress(OSError):
            (self._state / "cancelled").touch()
        running.cancel()

    def hear(self, message: str) -> None:
        if (pool := self._pool) is not None:
            pool.say(message)

    def preserve(self) -> None:
        if (running := self._running) is not None:
            running.preserve()

    def end(self, keep: bool) -> bool:
        """Stop the program and free its workers. Returns whether this actor was kept fit to run another."""
        with self._lock:
            running, pool, self._running, self._pool = self._running, self._pool, None, None
        if running is not None:
            running.cancel()
            keep = running.ended.wait(2.0 if keep else 0.5) and keep
        if pool is not None:
            pool.close()
        shutil.rmtree(self._state if keep else self._folder, ignore_errors=True)
        return keep

    def _current(self) -> "_Running":
        with self._lock:
            if self._running is None:
                raise Unavailable("the coordinator has no work: it was removed, or its client left while submitting")
            return self._running

    def _keep_house(self) -> None:
        """Remove the files of solves whose processes were all killed, and end this one if its client stays away."""
        if others := [folder for folder in self._folder.parent.glob(f"{SOLVE}*") if folder != self._folder]:
            alive = session.names()
            for folder in others:
                if folder.name not in alive:
                    shutil.rmtree(folder, ignore_errors=True)
        while time.monotonic() - self._heard < self._lease:
            time.sleep(1.0)
        self.end(keep=False)
        ray.kill(ray.get_actor(self._folder.name, session.NAMESPACE))


class _Running:
    """A program that first waits for its workers, and frees them when it ends.

    One that has been restarted too often is cancelled, so that it only takes up what it had saved.
    """

    def __init__(self, program: Program, pool: RayPool, terms: Terms, shelter: Shelter) -> None:
        self.program, self._pool, self._terms, self._restarts = program, pool, terms, shelter.restarts
        self._end = time.monotonic() + terms.seconds - (shelter.restarted_after or 0.0)
        self._cancelled = False
        self.ended = threading.Event()
        pool.shelter = shelter
        if (shelter.folder / "cancelled").exists() or self._restarts > MOST_RESTARTS:
            self.cancel()
        self.coordinator = LocalCoordinator(self, pool)

    def run(self, pool: Pool) -> None:
        try:
            self._pool.muster(lambda: self._cancelled or time.monotonic() > self._end)
            if self._restarts <= MOST_RESTARTS + 1:  # or even that has killed it
                self.program.run(pool)
            if self._restarts > MOST_RESTARTS:
                raise GaveUp(
                    f"the coordinator died {self._restarts} times; it may run out of memory (see --memory-limit) or "
                    "crash in native code"
                )
        finally:
            self.ended.set()
            if self._terms.detached:
                pool.close()

    def cancel(self) -> None:
        self._cancelled = True
        self.program.cancel()

    def preserve(self) -> None:
        self.program.preserve()
