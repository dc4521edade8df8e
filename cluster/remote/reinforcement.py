"""Worker actors on a private Ray, for a coordinator that stays in its client's process."""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from cluster.errors import ClusterError
from cluster.link import Done, Kit, Link
from cluster.remote import parcel, runtime, worker
from cluster.remote.actors import Actors

_START_SECONDS = 120.0


class Reinforcement:
    def __init__(self, processes: int, preload: str) -> None:
        self._runtime, self._preload = runtime.for_solve("local", processes), preload

    def recruit(self, count: int) -> Iterator[Link]:
        """Start so many workers together, and give each as it is ready."""
        session, names = self._runtime.session, [f"local-{secrets.token_hex(6)}" for _ in range(count)]
        for name in names:
            session.spawn_worker(name)
        for name in names:
            session.become(name, worker.ROLE, parcel.for_this_machine(self._preload), _START_SECONDS)
            yield _RelayedLink(session, name)

    def close(self) -> None:
        self._runtime.release()


class _RelayedLink(Link):
    """A worker actor behind a gateway."""

    def __init__(self, session: Actors, name: str) -> None:
        self._session, self._name = session, name
        self._crews: set[int] = set()

    def post(self, kit: Kit, method: str, arguments: tuple[object, ...], done: Done) -> None:
        first = None if kit.number in self._crews else kit.packed
        self._crews.add(kit.number)
        reply = self._session.post(self._name, worker.message(kit.number, method, arguments), first)
        reply.add_done_callback(partial(worker.deliver, done))

    def forget(self, kit: Kit) -> None:
        if kit.number in self._crews:
            self._crews.discard(kit.number)
            self._session.post(self._name, worker.message(kit.number, worker.FORGET, ()), None)

    def close(self) -> None:
        with suppress(ClusterError):
            self._session.kill(self._name)
