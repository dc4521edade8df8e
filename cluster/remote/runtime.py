"""Which Ray a program runs on, and how long the connection is kept."""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cluster.remote.actors import Actors
from cluster.remote.gateway import Gateway
from cluster.surroundings import caller_runs_ray, in_ray_job, spelled_out


@dataclass(eq=False)
class Runtime:
    session: Actors
    address: str = ""  # that its gateway was given
    private: bool = False
    kept: bool = False  # it outlives the solve
    idle: list[str] = field(default_factory=list)  # coordinators that wait, with their workers, for the next solve
    _released: bool = False

    @property
    def redials(self) -> bool:
        """A client outside the cluster can lose its line while the cluster goes on."""
        return self.address.startswith("ray://") and not self._released

    def redial(self, dead: Actors) -> None:
        with _lock:
            if self.session is dead and self.redials:
                dead.close()
                self.session = Gateway.to(self.address)

    def release(self) -> None:
        if not self.kept:
            self.close()

    def close(self) -> None:
        self._released = True
        self.session.close()


_lock = threading.Lock()
_kept: dict[str | None, Runtime] = {}  # by address
_keeping = 0


def for_solve(address: str | None, processes: int) -> Runtime:
    """The cluster at an address, the caller's own Ray, or else a private one."""
    if address in (None, "auto") and caller_runs_ray():
        from cluster.remote.session import Session  # loads Ray

        return Runtime(Session())
    if address != "local" and (address is not None or in_ray_job()):
        return _joining(address or "auto")
    if not _keeping:
        return Runtime(Gateway.private(processes), private=True)
    return _keep(None, processes)


def for_jobs(address: str | None) -> Runtime:
    """Jobs need a Ray that stays. The connection to it is kept until this process ends."""
    if address in (None, "auto") and caller_runs_ray():
        return for_solve(address, 0)
    return _keep(None, 2) if address is None and _keeping else _keep(address or "auto", 0)


def _joining(address: str) -> Runtime:
    return Runtime(Gateway.to(spelled_out(address)), spelled_out(address))


def _keep(address: str | None, processes: int) -> Runtime:
    with _lock:
        if address in _kept and not _kept[address].session.alive:
            _kept.pop(address).session.close()
        if address not in _kept:
            runtime = Runtime(Gateway.private(processes), private=True) if address is None else _joining(address)
            runtime.kept, _kept[address] = True, runtime
            atexit.register(runtime.close)
        return _kept[address]


@contextmanager
def keep_warm() -> Iterator[None]:
    """Inside, solves share one private Ray, started by the first that needs it, and reuse its actors."""
    global _keeping
    _keeping += 1
    try:
        yield
    finally:
        _keeping -= 1
        if not _keeping and None in _kept:
            _kept.pop(None).close()
