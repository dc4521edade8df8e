"""A local pool that trades its threads for Ray workers once it sees that the threads wait for each other."""

import io
import math
import pickle
import secrets
import threading
import time
import types
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from cluster.elastic import Seat
from cluster.errors import ClusterError
from cluster.link import Kit, Link, Outcome
from cluster.local import LocalPool, ThreadLink
from cluster.pool import Crew
from cluster.turns import Load, TurnPool

LOST_SECONDS = 2.0  # that each thread but one must have waited; Ray's start takes about twice as many
_LEAST_HELD_UP = 0.15  # the share of their tasks' time
_MOST_CREDIT = 10.0
_LEAST_SECONDS_LEFT = 10.0
_FEW = 4  # of so many threads one stays, which spares starting an actor; with more, the coordinator needs the GIL
_START_SECONDS = 120.0


class GrowingPool(TurnPool):
    """`preload` names a module for new workers to import, and `seconds` is the time limit."""

    def __init__(self, size: int, preload: str, seconds: float = math.inf) -> None:
        self._wanted, self._preload, self._time_up = size, preload, time.monotonic() + seconds
        self._runtime: Any = None
        self._threads: LocalPool | None = None  # after the trade, for crews that cannot leave this process
        self._changing = threading.Lock()
        self._lost, self._tried = 0.0, False
        self._credit = 0.0  # seconds more that may be lost, since threads that have scaled are likely to do so again
        self._bound_here: list[Kit] = []  # the open crews, when last one of them could not leave
        super().__init__(size)

    def hire(self, factory: Callable[..., Any], *arguments: Any, gil_free: bool = True) -> Crew[Any]:
        with self._changing:
            if self._threads is not None and not _may_travel((factory, arguments)):
                return self._threads.hire(factory, *arguments)
            return super().hire(factory, *arguments)

    def close(self) -> None:
        self._stop.set()
        with self._changing:
            super().close()
            if self._threads is not None:
                self._threads.close()
            if self._runtime is not None:
                self._runtime.release()

    def observe(self, load: Load) -> None:
        beyond = load.held_up - _LEAST_HELD_UP * load.busy
        change = load.seconds * (load.held_up if beyond > 0 else beyond) / (self._wanted - 1)
        self._lost = max(0.0, self._lost + change)
        if load.scaling and beyond <= 0:
            self._credit = min(self._credit + load.seconds / 2, _MOST_CREDIT)
        # Threads that take turns leave a core idle, and then the start costs next to nothing.
        patience = LOST_SECONDS / (3 if self.taking_turns else 1) + self._credit
        if self._tried or self._lost <= patience or self._time_up - time.monotonic() < _LEAST_SECONDS_LEFT:
            return
        if self.kits == self._bound_here or not self._kits_may_travel():
            self._bound_here = list(self.kits)
            return
        self._tried = True
        try:
            self._grow()  # on the measuring thread, so that threads keep to their turns while Ray starts
        except (ClusterError, OSError) as error:
            if not self.closed:
                self.say(f"staying on threads: {error}")

    def _kits_may_travel(self) -> bool:
        return all(_may_travel((kit.factory, kit.arguments)) for kit in list(self.kits))

    def _grow(self) -> None:
        """Returns when the pool is closed, unless the threads stay."""
        from cluster.remote.runtime import for_solve

        self.say("the threads wait for each other, so local Ray workers are starting")
        count = self._wanted - (self._wanted <= _FEW)
        with self._changing:
            if self.closed:
                return
            self._runtime = for_solve("local", count)
        links = self._recruit(count)
        with self._changing:
            if self.closed or not self._kits_may_travel():
                for link in links:
                    link.close()
                return
            threads, self._threads, self.backend = list(self.seats.values())[-count:], LocalPool(self._wanted), "ray"
            for link, seat in zip(links, threads):
                self.join(link)
                self.retire(seat)
            self.taking_turns = False
        self.say(f"Ray workers have taken over from {count} of the {self._wanted} threads")
        self._tend(threads)

    def _tend(self, leaving: list[Seat]) -> None:
        """Let the threads finish, and replace actors that die."""
        while not self._stop.wait(0.5):
            for seat in [seat for seat in leaving if not seat.calls]:
                seat.link.close()
                leaving.remove(seat)
            if missing := self._wanted - len(self.seats):
                links: list[Link] = [ThreadLink() for _ in range(missing)]  # if Ray itself has died
                with suppress(ClusterError):
                    links = self._recruit(missing)
                for link in links:
                    link.close() if self.closed else self.join(link)
        for seat in leaving:
            seat.link.close()

    def _recruit(self, count: int) -> list[Link]:
        from cluster.remote import parcel, worker

        session, names = self._runtime.session, [f"local-{secrets.token_hex(6)}" for _ in range(count)]
        for name in names:
            session.spawn_worker(name)
        for name in names:
            session.become(name, worker.ROLE, parcel.for_this_machine(self._preload), _START_SECONDS)
        return [_RelayedLink(session, name) for name in names]


class _RelayedLink(ThreadLink):
    """A worker actor behind a gateway. Its thread only passes messages on."""

    shares_memory = False

    def __init__(self, session: Any, name: str) -> None:
        super().__init__()
        self._session, self._name = session, name
        self._crews: set[int] = set()

    def run(self, kit: Kit, method: str, arguments: tuple[Any, ...]) -> Outcome:
        from cluster import wire

        if kit.closed:
            return lambda: None
        try:
            kit.shipped = kit.shipped or wire.pack((kit.factory, kit.arguments))
            message = (
                kit.number,
                method,
                wire.pack_quickly(arguments),
                None if kit.number in self._crews else kit.shipped,
            )
        except Exception as error:
            return self.raising(error)
        self._crews.add(kit.number)
        try:
            return partial(wire.outcome, self._session.call(self._name, None, "run", *message))
        except ClusterError:
            return None

    def forget(self, kit: Kit) -> None:
        self._inbox.put(partial(self._forget, kit.number))

    def _forget(self, crew: int) -> None:
        with suppress(ClusterError):
            self._session.call(self._name, None, "forget", crew)

    def close(self) -> None:
        super().close()
        with suppress(ClusterError):
            self._session.kill(self._name)


def _may_travel(value: Any) -> bool:
    """A user's code may count on running in the caller's process, unless the user asked for Ray."""
    from cluster.remote.parcel import is_users

    class Inspector(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, type | types.FunctionType) and is_users(part.__module__ or "__main__"):
                raise pickle.PicklingError
            return NotImplemented

    try:
        Inspector(io.BytesIO(), 5, buffer_callback=lambda _: None).dump(value)
    except Exception:
        return False
    return True
