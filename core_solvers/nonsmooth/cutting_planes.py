"""Kelley, "The cutting-plane method for solving convex programs"."""

import numpy as np
import scipy.sparse as sp

from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.nonsmooth.bundle import combine
from core_solvers.nonsmooth.stepper import Cut, Stepper, Steps
from core_solvers.problem import Problem


class CuttingPlanes(Stepper):
    """Finite on polyhedral functions. A missing bound is replaced by one near the best point, which recedes."""

    def run(self, cut: Cut) -> Steps:
        size, radius = len(cut.x), self.first_step(cut)
        free, none = np.full(size + 1, np.inf), np.zeros(0)
        cost = np.append(np.zeros(size), 1.0)
        lp = HighsLp(
            Problem(cost, sp.csr_array((0, size + 1)), none, none, -free, free, np.zeros(size + 1)),
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
        )
        cuts = []
        while radius < 1e18:
            cuts.append(cut)
            side = np.array([cut.value - cut.slope @ cut.x])
            if max(abs(side[0]), np.abs(cut.slope).max()) >= 1e19:
                return
            lp.add_rows(sp.csr_array(np.append(-cut.slope, 1.0)[None]), side, free[:1])
            lower = np.where(np.isfinite(self.lower), self.lower, self.x - radius)
            upper = np.where(np.isfinite(self.upper), self.upper, self.x + radius)
            lp.set_bounds(np.arange(size), lower, upper)
            if lp.solve() is not LpStatus.OPTIMAL:
                return
            weights = lp.duals().clip(0.0)
            self.certify(combine(cuts, weights / weights.sum(), self.x))
            record, promised = self.value, self.value - lp.objective()
            cut = yield lp.x()[:size]
            if record - cut.value >= 0.5 * promised - 1e-12 * abs(record):
                radius *= 2
