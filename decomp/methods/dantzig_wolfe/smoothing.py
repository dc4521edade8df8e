"""Dual smoothing with a self-adjusting weight.

Pessoa, Sadykov, Uchoa and Vanderbeck, "Automation and combination of linear-programming based stabilization
techniques in column generation".
"""

import math
from collections.abc import Iterator

from core_solvers.arrays import Floats


class Smoothing:
    """Prices between the master's duals and the centre, which is where the best bound was found."""

    def __init__(self, weight: float = 0.5) -> None:
        self.centre: Floats | None = None
        self.bound = -math.inf
        self.weight = weight

    def trials(self, duals: Floats) -> Iterator[Floats]:
        """Duals to price until one gives a useful column. The last is the master's own."""
        if self.centre is not None:
            step = max(1 - self.weight, 0.02)
            while step < 1:
                yield self.centre + step * (duals - self.centre)
                step *= 2.5
        yield duals

    def record(self, duals: Floats, bound: float) -> None:
        if bound > self.bound:
            self.centre, self.bound = duals, bound

    def adapt(self, duals: Floats, subgradient: Floats) -> None:
        """Trust the master's duals more if the bound rises towards them, and less if it falls."""
        if self.centre is not None:
            if subgradient @ (duals - self.centre) > 0:
                self.weight = max(0.0, self.weight - 0.1)
            else:
                self.weight = min(0.98, self.weight + 0.1 * (1 - self.weight))
