"""Keeping the coordinator within a limit on its memory."""

import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ip.run import Run

if sys.platform != "win32":
    import resource

MEGABYTE = 2**20
_LOOK_SECONDS, _RECENT_LOOKS = 0.05, 40
_DEEP_SHARE = 0.75  # of the limit, from which on the search goes depth-first, so that open nodes stop piling up
_COPIES = 2  # of the tree and the notes, that a checkpoint and a result need for a moment


def resident() -> int:
    """This process's bytes in memory; outside Linux, their peak so far."""
    with suppress(OSError), open("/proc/self/statm") as counts:
        return int(counts.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    if sys.platform == "win32":
        return 0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class Guard:
    def __init__(self, run: Run, megabytes: float) -> None:
        self._run, self._limit = run, megabytes * MEGABYTE
        self._recent: deque[int] = deque(maxlen=_RECENT_LOOKS)

    def look(self) -> None:
        run = self._run
        self._recent.append(now := resident())
        # The least of the recent sizes is that without a checkpoint's copies.
        needed = max(now, min(self._recent) + _COPIES * (run.tree.rows.nbytes + run.ledger.nbytes))
        if needed >= self._limit and not run.over:
            run.say(f"stopping at the memory limit: {now / MEGABYTE:.0f} MB are in use, and saving needs the rest")
            run.stop_for_memory()
        elif needed >= _DEEP_SHARE * self._limit and run.node_order != "depth-first" and len(run.tree) > 1:
            run.say(f"{now / MEGABYTE:.0f} MB are in use, so the search goes depth-first")
            run.node_order = "depth-first"


@contextmanager
def limited(run: Run, megabytes: float | None) -> Iterator[None]:
    """It looks from a thread of its own, since HiGHS's search fills memory too."""
    done = threading.Event()

    def keep_looking(guard: Guard) -> None:
        while not done.wait(_LOOK_SECONDS):
            guard.look()

    if megabytes is not None:
        threading.Thread(target=keep_looking, args=(Guard(run, megabytes),), daemon=True, name="decomp-memory").start()
    try:
        yield
    finally:
        done.set()
