"""What a client can ask of Ray, whether that is in its own process or behind a gateway."""

from concurrent.futures import Future
from typing import Protocol

from cluster.remote.shell import Parcel
from cluster.remote.terms import Terms


class Actors(Protocol):
    """Actors by name. Only plain data goes in and out, and every failure is a `ClusterError`."""

    @property
    def alive(self) -> bool: ...

    def spawn_coordinator(self, name: str, terms: Terms) -> None: ...

    def spawn_worker(self, name: str) -> None: ...

    def become(self, name: str, role: str, parcel: Parcel, timeout: float) -> None:
        """Have a new actor install its code and take on a role."""

    def ask(self, name: str, request: bytes, timeout: float) -> bytes: ...

    def post(self, name: str, request: bytes, kit: bytes | None) -> Future[bytes]:
        """Queue a request for a worker, which takes them in order."""

    def kill(self, name: str) -> None: ...

    def names(self) -> list[str]: ...

    def close(self) -> None: ...
