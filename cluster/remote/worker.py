"""What a worker actor does."""

import gc
import importlib
import pickle
from pathlib import Path
from typing import Any

from cluster import wire

ROLE = "cluster.remote.worker:Worker"


class Worker:
    """Holds one object for each crew. All of it is a cache."""

    def __init__(self, parcel: dict[str, Any], folder: Path | None) -> None:
        gc.set_threshold(50_000)  # the process is ours, and its imports make many objects and no garbage
        importlib.import_module(parcel["preload"])
        self._kits: dict[int, bytes] = {}
        self._copies: dict[int, Any] = {}

    def run(self, crew: int, method: str, arguments: bytes, kit: bytes | None = None) -> bytes:
        """The kit comes with a crew's first call only."""
        if kit is not None:
            self._kits[crew] = kit
        return wire.attempt(lambda: self._run(crew, method, pickle.loads(arguments)) if method else None)

    def forget(self, crew: int) -> None:
        self._kits.pop(crew, None)
        self._copies.pop(crew, None)

    def _run(self, crew: int, method: str, arguments: tuple[Any, ...]) -> Any:
        if crew not in self._copies:
            factory, given = pickle.loads(self._kits[crew])
            self._copies[crew] = factory(*given)
            del self._kits[crew]
        return getattr(self._copies[crew], method)(*arguments)
