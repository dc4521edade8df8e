"""One side of the race: its time, its bound, and where that is heading."""

import bisect
import math
from dataclasses import dataclass, field

from decomp.methods.auto.thresholds import MOST_DEBT, SLICE
from ip.run import Run


@dataclass(eq=False)
class Lane:
    """It earns `share` seconds of credit a second, spends it while it runs, and waits when there is none left."""

    name: str
    run: Run
    credit: float = 0.0
    share: float = 0.0
    used: float = 0.0  # seconds in which it ran
    running: bool = False
    ended: bool = False
    _history: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, -math.inf)])  # time used, and bound

    def advance(self, seconds: float, bound: float) -> None:
        self.used += seconds * self.running
        earned = max(self.credit + seconds * (self.share - self.running), -MOST_DEBT)
        self.credit = min(earned, max(SLICE, self.credit))
        if bound > self._history[-1][1]:
            self._history.append((self.used, bound))

    @property
    def may_run(self) -> bool:
        return self.share >= 1 or self.credit > (0.0 if self.running else SLICE * (1 - self.share) / 2)

    @property
    def first_bound(self) -> float:
        """Its time until then, or so far."""
        return self._history[1][0] if len(self._history) > 1 else self.used

    def gap(self, value: float, part: float = 1.0) -> float:
        """To `value`, after this part of its time."""
        at = bisect.bisect_right(self._history, (part * self.used, math.inf)) - 1
        return max(value - self._history[at][1], 0.0)

    def heading(self, value: float) -> float:
        """The gap after twice its time, if it goes on closing by the same factor."""
        now, before = self.gap(value), self.gap(value, 0.5)
        return now * max(now / before, 0.1) if 0 < before < math.inf else now
