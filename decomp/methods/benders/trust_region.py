"""Keeps the master's proposals near the best point, so that cuts are made where they matter.

After Linderoth and Wright, "Decomposition algorithms for stochastic programming on a computational grid".
"""

import math

import numpy as np

from core_solvers.arrays import Floats


class TrustRegion:
    def __init__(self) -> None:
        self.centre: Floats | None = None
        self.value = math.inf  # at the centre
        self.radius = math.inf
        self.setbacks = 0

    def box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        if self.centre is None:
            return lower, upper
        return np.maximum(lower, self.centre - self.radius), np.minimum(upper, self.centre + self.radius)

    def update(self, x: Floats, value: float, predicted: float) -> None:
        """Take in the true value at a point for which the master predicted another."""
        if self.centre is None:
            if value < math.inf:
                used = np.abs(x[x != 0])
                self.centre, self.value, self.radius = x, value, 0.1 * max(1.0, used.mean() if used.size else 0.0)
            return
        success = (self.value - value) / max(self.value - predicted, 1e-300)
        if success > 1e-4:
            if success > 0.5 and np.abs(x - self.centre).max(initial=0.0) > 0.99 * self.radius:
                self.radius *= 2
            self.centre, self.value, self.setbacks = x, value, 0
        elif value < math.inf:
            self.setbacks += success < 0
            if success < -3 or (self.setbacks >= 3 and success < -1):
                self.radius, self.setbacks = self.radius / min(-success, 4), 0
