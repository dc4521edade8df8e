"""Telling when a pricing loop has stopped getting anywhere."""

import math

from core_solvers.tolerances import CANCELLATION


class Stall:
    """A degenerate master can stand still for long, so the patience grows with its rows. But it is finite."""

    def __init__(self, rows: int) -> None:
        self._patience, self._idle = 200 + 20 * rows, 0
        self._value, self._bound = math.inf, -math.inf

    def __call__(self, value: float, bound: float) -> bool:
        """Note a round, and say whether neither the master's value nor the bound has set a record for too long."""
        noise = CANCELLATION * (1 + abs(value))
        self._idle += 1
        if value < self._value - noise:
            self._value, self._idle = value, 0
        if bound > self._bound + noise:
            self._bound, self._idle = bound, 0
        return self._idle > self._patience
