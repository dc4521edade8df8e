"""When work has to stop."""

import math
import time


class Deadline:
    """A time limit that can also be cancelled from another thread.

    Sent to another process, it keeps the seconds that were left, so the machines' clocks need not agree.
    """

    def __init__(self, seconds: float = math.inf, parent: "Deadline | None" = None) -> None:
        self._end, self._parent = time.monotonic() + seconds, parent

    @property
    def remaining(self) -> float:
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def cancel(self) -> None:
        """Expire this deadline and all that were made from it with `within`."""
        self._end = -math.inf

    def within(self, seconds: float = math.inf) -> "Deadline":
        """A deadline at most `seconds` from now, and no later than this one."""
        return Deadline(seconds, self)

    def __reduce__(self) -> tuple[object, ...]:
        return Deadline, (self.remaining,)


NEVER = Deadline()
