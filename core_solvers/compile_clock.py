"""The time that this process has spent compiling kernels. It can be read without loading Numba."""

import time


class CompileClock:
    def __init__(self) -> None:
        self._depth = 0  # a kernel's callees are compiled while it is
        self._state: tuple[float, float | None] = 0.0, None  # seconds so far, and since when it is running

    def start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._state = self.seconds, time.monotonic()

    def stop(self) -> None:
        self._depth -= 1
        if not self._depth:
            self._state = self.seconds, None

    @property
    def is_running(self) -> bool:
        return self._depth > 0

    @property
    def seconds(self) -> float:
        total, since = self._state
        return total if since is None else total + time.monotonic() - since


COMPILING = CompileClock()
