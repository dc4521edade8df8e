"""The best known solution, and what a bound must reach to match it."""

import math
import threading
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.model import Model

ABSOLUTE_GAP = 1e-6
_LEAST_RELATIVE_GAP = 1e-9  # below this, rounding in the LPs decides


class Incumbent:
    """Takes a point only after checking it against the original model. Values are minimised, constant included."""

    def __init__(self, model: Model, gap: float) -> None:
        self.model, self.gap = model, gap
        self.x: Floats | None = None
        self.value = math.inf
        self.cutoff = math.inf  # nothing with a bound from here on is worth a search
        self.source = ""
        self.on_improve: Callable[[], None] = lambda: None
        self._step, self._offset = model.objective_step, model.offset
        self._lock = threading.Lock()

    def offer(self, x: Floats, source: str) -> bool:
        """Keep `x` if it is feasible and better, and say whether it was kept.

        Variables that a method has added after the model's own are dropped.
        """
        x = x[: self.model.num_columns]
        if not self.model.objective(x) < self.value + self.tolerance(self.value):
            return False
        rounded = np.where(self.model.integer, np.rint(x), x) + 0.0
        for point in (rounded,) if np.array_equal(rounded, x) else (rounded, np.array(x, dtype=float)):
            value = self.model.objective(point)
            if not value < self.value:
                return False
            if self.model.violation(point) is None:
                return self.adopt(point, value, source)
        return False

    def adopt(self, x: Floats | None, value: float, source: str) -> bool:
        """Take over a solution that another `Incumbent` has checked."""
        with self._lock:
            if not value < self.value:
                return False
            self.x, self.value, self.source = x, value, source
            enough = value - self.tolerance(value)
            if self._steps_show(value):  # a bound above the next lower multiple is as good
                below = self._offset + self._step * (math.ceil((enough - self._offset) / self._step) - 1)
                enough = self.just_above(below)
            self.cutoff = enough
        self.on_improve()
        return True

    def tolerance(self, value: float) -> float:
        """How far below `value` a bound may be and still prove it optimal."""
        return 0.999 * max(ABSOLUTE_GAP, max(self.gap, _LEAST_RELATIVE_GAP) * abs(value))

    def round_up(self, bound: float) -> float:
        """Raise a bound to the next value that the objective can take."""
        if not self._steps_show(bound):
            return bound
        return self._offset + self._step * math.ceil((bound - self._noise(bound) - self._offset) / self._step)

    def just_above(self, value: float) -> float:
        """The least bound that proves, in spite of rounding errors, that the objective exceeds `value`."""
        return value + 2 * self._noise(value)

    def _steps_show(self, value: float) -> bool:
        """Whether the objective's steps stand out from rounding errors at this size."""
        return self._step > 8 * self._noise(value)

    def _noise(self, value: float) -> float:
        return 1e-5 * min(self._step or 0.1, 1.0) + 1e-9 * abs(value - self._offset)
