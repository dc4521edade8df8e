"""What a worker actor does, and the messages that it takes."""

import gc
import importlib
import pickle
from concurrent.futures import Future
from functools import partial
from operator import methodcaller
from pathlib import Path

from cluster import wire
from cluster.link import Done
from cluster.remote.shell import Parcel

ROLE = "cluster.remote.worker:Worker"
FORGET = "<forget>"  # in the place of a method: drop the crew's object


def message(crew: int, method: str, arguments: tuple[object, ...]) -> bytes:
    """Ray sends one string of bytes much faster than several values."""
    return pickle.dumps((crew, method, wire.pack_quickly(arguments)))


def deliver(done: Done, reply: Future[bytes]) -> None:
    """A task's own exception comes as a value, so any other means that the worker cannot be relied on."""
    done(None if reply.exception() is not None else partial(wire.outcome, reply.result()))


class Worker:
    """Holds one object for each crew. All of it is a cache."""

    def __init__(self, parcel: Parcel, folder: Path | None) -> None:
        gc.set_threshold(50_000)  # the process is ours, and its imports make many objects and no garbage
        importlib.import_module(parcel["preload"])  # the solver, with NumPy and HiGHS
        self._kits: dict[int, bytes] = {}
        self._copies: dict[int, object] = {}

    def serve(self, request: bytes, kit: bytes | None = None) -> bytes:
        """The kit comes with a crew's first call only."""
        crew, method, arguments = pickle.loads(request)
        return self.run(crew, method, arguments, kit)

    def run(self, crew: int, method: str, arguments: bytes, kit: bytes | None = None) -> bytes:
        if kit is not None:
            self._kits[crew] = kit
        if method == FORGET:
            return wire.attempt(lambda: self.forget(crew))
        return wire.attempt(lambda: self._run(crew, method, pickle.loads(arguments)) if method else None)

    def forget(self, crew: int) -> None:
        self._kits.pop(crew, None)
        self._copies.pop(crew, None)

    def _run(self, crew: int, method: str, arguments: tuple[object, ...]) -> object:
        if crew not in self._copies:
            self._copies[crew] = pickle.loads(self._kits[crew])()
            del self._kits[crew]
        return methodcaller(method, *arguments)(self._copies[crew])
