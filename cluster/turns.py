"""A local pool that measures how well its threads overlap, and makes them take turns where they only get in the way.

Threads scale where the work is in HiGHS or in long compiled loops. Between short calls they hand the GIL to and fro,
and each hand-over costs more than the call, so that two threads can be much slower than one.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cluster.link import Kit, Outcome
from cluster.local import LocalPool, ThreadLink

WINDOW_SECONDS = 0.2
_LEAST_OVERLAP = 1.5  # threads with a task, on average
_LEAST_CORES = 1.35  # the hand-overs use up about a third of a core
_MOST_SWITCHES = 2000  # a second; threads that wait for anything but hand-overs fall asleep far less often
_LONGEST_WAIT = 0.6  # seconds; a longer task may be one long call, or may wait for another task
_FIRST_SPELL = 10  # windows of taking turns before the threads are tried together again; it doubles


class Load(NamedTuple):
    """Means over one window."""

    seconds: float
    busy: float  # threads with a task
    cores: float  # threads on a core or, as on a crowded machine, in the queue for one
    switches: float  # times a second that a thread fell asleep
    stolen: float  # cores that the host of a virtual machine gave to others

    @property
    def scaling(self) -> bool:
        return self.cores >= _LEAST_CORES

    @property
    def handing_over(self) -> bool:
        """A busy host is slow to wake a sleeping core, so fewer hand-overs then fill the time."""
        return self.busy >= _LEAST_OVERLAP and self.switches > _MOST_SWITCHES / (1 + 2.5 * min(self.stolen, 1.0))

    @property
    def held_up(self) -> float:
        """Threads that waited for another."""
        return self.busy - self.cores - self.stolen if self.busy >= _LEAST_OVERLAP else 0.0


class TurnPool(LocalPool):
    def __init__(self, size: int) -> None:
        self.taking_turns = False
        self.turn, self._stop = threading.Lock(), threading.Event()
        self._metered: list[_MeteredLink] = []
        super().__init__(size, self._new_link)
        threading.Thread(target=self._govern, daemon=True, name="decomp-turns").start()

    def close(self) -> None:
        self._stop.set()
        super().close()

    def _new_link(self, inline: bool) -> ThreadLink:
        self._metered.append(link := _MeteredLink(inline, self))
        return link

    def _govern(self) -> None:
        spell, left = _FIRST_SPELL, 0
        for load in self._loads():
            if self.taking_turns:
                self.taking_turns = (left := left - 1) > 0
            elif load.scaling:
                spell = _FIRST_SPELL
            elif load.handing_over:
                self.taking_turns, left, spell = True, spell, 2 * spell
            self.observe(load)

    def observe(self, load: Load) -> None:
        """Is told of each window. Nothing is measured until it returns."""

    def _loads(self) -> Iterator[Load]:
        then, before = time.monotonic(), (0.0, 0.0, _switches(), stolen_seconds())
        excused = self.excused()
        while not self._stop.wait(WINDOW_SECONDS):
            busy, active = map(sum, zip(*(link.meter() for link in self._metered)))
            now, totals = time.monotonic(), (busy, active, _switches(), stolen_seconds())
            if excused == (excused := self.excused()):
                yield Load(now - then, *((total - old) / (now - then) for total, old in zip(totals, before)))
            then, before = now, totals


def stolen_seconds() -> float:
    """Of all cores since the machine started; 0 where the system does not tell."""
    try:
        with open("/proc/stat") as counters:
            return int(counters.readline().split()[8]) / 100
    except (OSError, IndexError):
        return 0.0


def _switches() -> float:
    if sys.platform == "win32":
        return 0.0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw


class _MeteredLink(ThreadLink):
    def __init__(self, inline: bool, pool: TurnPool) -> None:
        super().__init__(inline)
        self._pool = pool
        self._account: tuple[float, float | None] = 0.0, None  # seconds in finished tasks; when this one began
        self._cpu = 0.0

    def run(self, kit: Kit, method: str, arguments: tuple[Any, ...]) -> Outcome:
        busy, began = self._account = self._account[0], time.monotonic()
        has_turn = self._pool.taking_turns and self._pool.turn.acquire(timeout=_LONGEST_WAIT)
        try:
            return super().run(kit, method, arguments)
        finally:
            if has_turn:
                self._pool.turn.release()
            self._account, self._cpu = (busy + time.monotonic() - began, None), time.thread_time()

    def meter(self) -> tuple[float, float]:
        """Seconds with a task, and seconds on a core or in the queue for one."""
        (busy, began), active = self._account, self._cpu
        if self.thread is not None:
            with suppress(OSError):  # only Linux tells
                running, queued = Path(f"/proc/self/task/{self.thread.native_id}/schedstat").read_text().split()[:2]
                active = max(active, (int(running) + int(queued)) / 1e9)
        return busy + (0.0 if began is None else time.monotonic() - began), active
