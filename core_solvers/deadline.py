"""When work has to stop."""

import math
import threading
import time
from typing import Any


class Deadline:
    """A time limit that can also be cancelled from another thread.

    Sent to another process, it keeps the seconds that were left, so the machines' clocks need not agree.
    """

    def __init__(self, seconds: float = math.inf, cancelled: threading.Event | None = None) -> None:
        self._end = time.monotonic() + seconds
        self._cancelled = cancelled or threading.Event()

    @property
    def remaining(self) -> float:
        return 0.0 if self._cancelled.is_set() else max(0.0, self._end - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def cancel(self) -> None:
        """Expire this deadline and all that were made from it with `within`."""
        self._cancelled.set()

    def within(self, seconds: float) -> "Deadline":
        """A deadline at most `seconds` from now, and no later than this one."""
        return Deadline(min(seconds, self.remaining), self._cancelled)

    def __reduce__(self) -> tuple[Any, ...]:
        return Deadline, (self.remaining,)


NEVER = Deadline()
