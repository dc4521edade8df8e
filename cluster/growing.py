"""A local pool that trades its threads for Ray workers once it sees that the threads wait for each other.

Threads scale where the work is in HiGHS or in compiled loops. Where it is in Python, they queue for the GIL.
"""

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
from pathlib import Path
from typing import Any

from cluster.elastic import Seat
from cluster.errors import ClusterError
from cluster.link import Kit, Link, Outcome
from cluster.local import LocalPool, ThreadLink
from cluster.pool import Crew

WINDOW_SECONDS = 2.0
_WINDOWS = 2  # in a row in which the threads must have been held up; a shorter run would not repay starting Ray
_LEAST_SECONDS_LEFT = 20.0
_LEAST_OVERLAP = 1.3  # threads with a task, on average
_MOST_HELD_UP = 0.2  # the share of their tasks' time that they may spend neither running nor waiting for a core
_START_SECONDS = 120.0


class GrowingPool(LocalPool):
    """`preload` names a module for new workers to import, and `seconds` is the time limit."""

    def __init__(self, size: int, preload: str, seconds: float = math.inf) -> None:
        super().__init__(size, _MeteredLink)
        self._wanted, self._preload, self._time_up = size, preload, time.monotonic() + seconds
        self._runtime: Any = None
        self._threads: LocalPool | None = None  # after the trade, for crews that cannot leave this process
        self._changing, self._stop = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, daemon=True, name="decomp-growth").start()

    def hire(self, factory: Callable[..., Any], *arguments: Any) -> Crew:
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

    def _watch(self) -> None:
        links = [seat.link for seat in self.seats.values() if isinstance(seat.link, _MeteredLink)]
        busy = active = 0.0
        streak = 0
        while streak < _WINDOWS or not self._kits_may_travel():
            began, streak = time.monotonic(), streak % _WINDOWS
            if self._stop.wait(WINDOW_SECONDS) or self._time_up - time.monotonic() < _LEAST_SECONDS_LEFT:
                return
            before, (busy, active) = (busy, active), map(sum, zip(*(link.meter() for link in links)))
            overlapped = busy - before[0] >= _LEAST_OVERLAP * (time.monotonic() - began)
            held_up = active - before[1] < (1 - _MOST_HELD_UP) * (busy - before[0])
            streak = streak + 1 if overlapped and held_up else 0
        try:
            self._grow()
        except (ClusterError, OSError) as error:
            if not self.closed:
                self.say(f"staying on threads: {error}")

    def _kits_may_travel(self) -> bool:
        return all(_may_travel((kit.factory, kit.arguments)) for kit in list(self.kits))

    def _grow(self) -> None:
        from cluster.remote.runtime import for_solve

        self.say("the threads wait for each other, so local Ray workers are starting")
        with self._changing:
            if self.closed:
                return
            self._runtime = for_solve("local", self._wanted)
        links = self._recruit(self._wanted)
        with self._changing:
            if self.closed or not self._kits_may_travel():
                for link in links:
                    link.close()
                return
            threads, self._threads, self.backend = list(self.seats.values()), LocalPool(self._wanted), "ray"
            for link, seat in zip(links, threads):
                self.join(link)
                self.retire(seat)
        self.say("Ray workers have taken over from the threads")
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


class _MeteredLink(ThreadLink):
    def __init__(self, inline: bool) -> None:
        super().__init__(inline)
        self._account: tuple[float, float | None] = 0.0, None  # seconds in finished tasks; when this one began
        self._cpu = 0.0

    def run(self, kit: Kit, method: str, arguments: tuple[Any, ...]) -> Outcome:
        busy, began = self._account = self._account[0], time.monotonic()
        try:
            return super().run(kit, method, arguments)
        finally:
            self._account, self._cpu = (busy + time.monotonic() - began, None), time.thread_time()

    def meter(self) -> tuple[float, float]:
        """Seconds with a task, and seconds on a core or, as on a crowded machine, in the queue for one."""
        (busy, began), active = self._account, self._cpu
        if self.thread is not None:
            with suppress(OSError):  # only Linux tells
                running, queued = Path(f"/proc/self/task/{self.thread.native_id}/schedstat").read_text().split()[:2]
                active = max(active, (int(running) + int(queued)) / 1e9)
        return busy + (0.0 if began is None else time.monotonic() - began), active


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
