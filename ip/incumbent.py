"""The best known solution, and what a bound must reach to match it."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.mending import mended
from core_solvers.model import Model
from core_solvers.scaling import Judge
from core_solvers.tolerances import ABSOLUTE_GAP, LEAST_RELATIVE_GAP


class Gap(NamedTuple):
    """A solution is optimal once a bound comes within either."""

    relative: float = 1e-4
    absolute: float = ABSOLUTE_GAP

    def for_highs(self) -> dict[str, float]:
        """Its options, a little tighter, so that what it calls optimal passes here too."""
        return {"mip_rel_gap": 0.99 * self.relative, "mip_abs_gap": 0.5 * self.absolute}


class Incumbent:
    """Takes a point only after checking it against the original model. Values are minimised, constant included."""

    def __init__(self, model: Model, gap: Gap | float) -> None:
        self.model, self.gap = model, gap if isinstance(gap, Gap) else Gap(gap)
        self.x: Floats | None = None
        self.value = math.inf
        self.cutoff = math.inf  # nothing with a bound from here on is worth a search
        self.source = ""
        self.on_improve: Callable[[], None] = lambda: None
        self.accepts: Callable[[Floats], bool] = lambda x: True  # by constraints that are not in the model
        self.step, self._offset = model.objective_step, model.offset
        self._lock = threading.Lock()

    def offer(self, x: Floats, source: str) -> bool:
        """Keep `x` if it is feasible and better, and say whether it was kept.

        Integers are rounded, and a point that then just fails is mended. Variables that a method has added after
        the model's own are dropped.
        """
        x = x[: self.model.num_columns]
        if not np.isfinite(x).all():  # a subproblem found no point, which a user's function must not be shown
            return False
        if not self.model.objective(x) < self.value + self.tolerance(self.value):
            return False
        for point in self._variants(x):
            if self.model.violation(point) is None:
                value = self.model.objective(point)
                return value < self.value and self.accepts(point) and self.adopt(point, value, source)
        return False

    def _variants(self, x: Floats) -> Iterator[Floats]:
        point = x.astype(float)  # the only copy, since a solution may be huge
        np.rint(point, out=point, where=self.model.integer)
        point += 0.0  # no negative zeros
        yield point
        if isinstance(self.model, Judge) and self.model.written_out is not None:
            yield from mended(self.model.written_out(), x)

    def adopt(self, x: Floats | None, value: float, source: str) -> bool:
        """Take over a solution that another `Incumbent` has checked."""
        with self._lock:
            if not value < self.value:
                return False
            self.x, self.value, self.source = x, value, source
            self.cutoff = self._enough(value)
        self.on_improve()
        return True

    def take_steps_of(self, equivalent: Model) -> bool:
        """Whether a model with the same optimum, such as one whose slacks are known to be whole, shows new steps."""
        if self.step or not equivalent.objective_step:
            return False
        with self._lock:
            self._offset, self.step = equivalent.offset, equivalent.objective_step
            self.cutoff = self._enough(self.value) if self.value < math.inf else self.cutoff
        return True

    def _enough(self, value: float) -> float:
        enough = value - self.tolerance(value)
        if not self._steps_show(value):
            return enough
        # A bound above the next lower multiple is as good.
        return self.just_above(self._offset + self.step * (math.ceil((enough - self._offset) / self.step) - 1))

    def tolerance(self, value: float) -> float:
        """How far below `value` a bound may be and still prove it optimal."""
        return 0.999 * max(self.gap.absolute, max(self.gap.relative, LEAST_RELATIVE_GAP) * abs(value))

    def refutes(self, bound: float) -> bool:
        """Whether this solution shows another solver's bound to be wrong."""
        return bound > self.value + 2 * self.tolerance(self.value)

    def round_up(self, bound: float) -> float:
        """Raise a bound to the next value that the objective can take."""
        if not self._steps_show(bound):
            return bound
        return self._offset + self.step * math.ceil((bound - self._noise(bound) - self._offset) / self.step)

    def just_above(self, value: float) -> float:
        """The least bound that proves, in spite of rounding errors, that the objective exceeds `value`."""
        return value + 2 * self._noise(value)

    def _steps_show(self, value: float) -> bool:
        """Whether the objective's steps stand out from rounding errors at this size."""
        return self.step > 8 * self._noise(value)

    def _noise(self, value: float) -> float:
        return 1e-5 * min(self.step or 0.1, 1.0) + 1e-9 * abs(value - self._offset)
