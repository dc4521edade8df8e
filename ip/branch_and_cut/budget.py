"""Shares of the work for efforts that may or may not pay. Work is counted in the ticks of `NodeLp`."""


class Budget:
    """The share moves between `least` and `most` with the rate of success, recent attempts counting more."""

    def __init__(self, least: float, most: float) -> None:
        self._least, self._most, self._success = least, most, 0.5
        self.due = 0.0  # the LP's work at which the next attempt is earned

    def charge(self, work: float, success: bool, now: float) -> None:
        self._success += 0.25 * (success - self._success)
        self.due = now + work / (self._least + (self._most - self._least) * self._success**2)
