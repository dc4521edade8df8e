"""Which Ray a program runs on, and how long the connection is kept."""

import atexit
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from cluster.backends import caller_runs_ray, in_ray_job
from cluster.remote.gateway import Gateway


@dataclass(eq=False)
class Runtime:
    session: Any  # a `Session` or a `Gateway`
    private: bool = False
    kept: bool = False  # it outlives the solve
    idle: list[str] = field(default_factory=list)  # coordinators that wait, with their workers, for the next solve

    def release(self) -> None:
        if not self.kept:
            self.session.close()


_lock = threading.Lock()
_kept: dict[str | None, Runtime] = {}  # by address
_keeping = 0


def for_solve(address: str | None, processes: int) -> Runtime:
    """The cluster at an address, the caller's own Ray, or else a private one."""
    if address in (None, "auto") and caller_runs_ray():
        from cluster.remote.session import Session

        return Runtime(Session())
    if address != "local" and (address is not None or in_ray_job()):
        return Runtime(Gateway.to(address or "auto"))
    if not _keeping:
        return Runtime(Gateway.private(processes), private=True)
    return _keep(None, processes)


def for_jobs(address: str | None) -> Runtime:
    """Jobs need a Ray that stays. The connection to it is kept until this process ends."""
    if address in (None, "auto") and caller_runs_ray():
        return for_solve(address, 0)
    return _keep(None, 2) if address is None and _keeping else _keep(address or "auto", 0)


def _keep(address: str | None, processes: int) -> Runtime:
    with _lock:
        if address in _kept and not _kept[address].session.alive:
            _kept.pop(address).session.close()
        if address not in _kept:
            gateway = Gateway.private(processes) if address is None else Gateway.to(address)
            _kept[address] = Runtime(gateway, private=address is None, kept=True)
            atexit.register(gateway.close)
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
            _kept.pop(None).session.close()
