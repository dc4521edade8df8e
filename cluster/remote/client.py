"""A client's handles on a coordinator actor."""

import dataclasses
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller
from typing import cast

from cluster import wire
from cluster.errors import ClusterError, Disconnected, Unavailable
from cluster.local import LocalCoordinator, LocalPool
from cluster.pool import Arguments, Value
from cluster.program import Coordinator, Running
from cluster.remote import parcel
from cluster.remote.actors import Actors
from cluster.remote.runtime import Runtime, for_solve
from cluster.remote.terms import LEASE_SECONDS, SOLVE, Terms

_ROLE = "cluster.remote.host:Host"
_PATIENCE = 120.0  # seconds; it covers a restart on a busy machine


def launch(
    program: Running, workers: int | None, here: int, address: str | None, seconds: float
) -> Coordinator[Running]:
    """`here` is the number of workers if Ray has to be started on this machine."""
    runtime = for_solve(address, here + 1)
    lease = LEASE_SECONDS if runtime.redials else math.inf
    terms = Terms(here if runtime.private else workers, seconds, runtime.private, runtime.kept, lease=lease)
    return RayCoordinator(program, runtime, terms)


class ActorCoordinator(Coordinator[Running]):
    def __init__(self, runtime: Runtime, name: str) -> None:
        self.runtime, self.name = runtime, name
        self._patience = _PATIENCE

    def create(self, preload: str, terms: Terms, fresh: bool = True) -> None:
        """Start the actor, unless it is kept from an earlier solve, and let it ask for workers."""
        if fresh:
            self._persist(lambda session: session.spawn_coordinator(self.name, terms))
            code = parcel.for_this_machine(preload) if self.runtime.private else parcel.for_a_cluster(preload)
            self._persist(lambda session: session.become(self.name, _ROLE, code, _PATIENCE))
        self._ask("prepare", terms, parcel.import_path() if self.runtime.private else [])

    def begin(self, packed_program: bytes, terms: Terms) -> None:
        self._ask("begin", terms, packed_program)

    def wait(self, timeout: float) -> bool:
        return bool(self._ask("wait", timeout))

    def call(self, method: Callable[[Running, *Arguments], Value], *arguments: *Arguments) -> Value:
        return cast(Value, self._ask("call", method.__name__, arguments))

    def cancel(self) -> None:
        self._ask("cancel")

    def hurry(self, seconds: float) -> None:
        self._patience = seconds

    def close(self, keep: bool = False) -> None:
        self._patience = 10.0 if keep or self.runtime.kept else 2.0
        with suppress(ClusterError):
            if self._ask("end", keep):
                self.runtime.idle.append(self.name)
                return
        with suppress(ClusterError):
            self.runtime.session.kill(self.name)
        self._patience = _PATIENCE

    def _ask(self, method: str, *arguments: object) -> object:
        request = wire.pack((method, arguments))
        return wire.outcome(self._persist(lambda session: session.ask(self.name, request, self._patience)))

    def _persist(self, action: Callable[[Actors], Value]) -> Value:
        """Dial again if the line drops. Every request may be made twice, as Ray also does after a restart."""
        end = None
        while True:
            session = self.runtime.session
            try:
                return action(session)
            except (Disconnected, Unavailable) as error:
                if isinstance(error, Unavailable) and (end is None or session.alive):
                    raise
                if not self.runtime.redials or self._patience < _PATIENCE or (end and time.monotonic() > end):
                    raise Disconnected(str(error)) from None
            if end is None:
                logging.getLogger("decomp").warning(f"the connection to {self.runtime.address} was lost; trying again")
                end = time.monotonic() + _PATIENCE
            time.sleep(0.5)
            self.runtime.redial(session)


class RayCoordinator(Coordinator[Running]):
    """Starts a program on Ray in the background, and owns all that it starts.

    Until the program has left, calls go to the copy here. If it is cancelled or out of time by then, that copy
    runs instead, which takes no time, and gives the proper answer.
    """

    def __init__(self, program: Running, runtime: Runtime, terms: Terms) -> None:
        self._program, self._runtime, self._terms = program, runtime, terms
        self._end = time.monotonic() + terms.seconds
        try:
            name, fresh = runtime.idle.pop(), False
        except IndexError:
            name, fresh = f"{SOLVE}{secrets.token_hex(6)}", True
        self._actor = ActorCoordinator[Running](runtime, name)
        self._chosen: Coordinator[Running] | None = None
        self._closed = False
        self._error: BaseException | None = None
        self._lock, self._settled = threading.Lock(), threading.Event()
        threading.Thread(target=self._launch, args=(fresh,), daemon=True, name="decomp-launch").start()

    def _launch(self, fresh: bool) -> None:
        try:
            self._actor.create(type(self._program).__module__, self._terms, fresh)
            with self._lock:
                if self._chosen is None and not self._closed:
                    packed, self._chosen = wire.pack(self._program), self._actor
            if self._chosen is self._actor:
                self._actor.begin(packed, dataclasses.replace(self._terms, seconds=self._end - time.monotonic()))
        except BaseException as error:
            self._error = error
        if self._chosen is not self._actor:
            self._actor.close(self._terms.keep and self._error is None)
        self._settled.set()

    def _stay_here(self) -> None:
        with self._lock:
            if self._chosen is None:
                pool = LocalPool(1)
                pool.backend = "ray"
                self._chosen = LocalCoordinator(self._program, pool)

    def _started(self, timeout: float | None) -> Coordinator[Running] | None:
        if not isinstance(self._chosen, LocalCoordinator):
            if not self._settled.wait(timeout):
                return None
            if self._error is not None:
                raise self._error
        return self._chosen

    def wait(self, timeout: float) -> bool:
        if time.monotonic() > self._end and self._error is None:
            self._stay_here()
        coordinator = self._started(timeout)
        return coordinator is not None and coordinator.wait(timeout)

    def call(self, method: Callable[[Running, *Arguments], Value], *arguments: *Arguments) -> Value:
        with self._lock:
            if self._chosen is None:
                return cast(Value, methodcaller(method.__name__, *arguments)(self._program))
        return self._running().call(method, *arguments)

    def cancel(self) -> None:
        self._program.cancel()
        self._stay_here()
        self._running().cancel()

    def hurry(self, seconds: float) -> None:
        self._actor.hurry(seconds)

    def _running(self) -> Coordinator[Running]:
        coordinator = self._started(None)
        assert coordinator is not None
        return coordinator

    def close(self) -> None:
        try:
            with self._lock:
                self._closed = True
            if isinstance(self._chosen, LocalCoordinator):
                self._chosen.close()
            elif self._chosen is not None and (self._runtime.kept or not self._runtime.private):
                self._actor.close(self._terms.keep and self._error is None)
        finally:
            self._runtime.release()
