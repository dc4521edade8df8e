"""A matrix game as an LP."""

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Stop
from core_solvers.constrained.linearisation import linear_program
from core_solvers.lp.engine import LpStatus
from core_solvers.quadratic import Polyhedron


def matrix_strategies(matrix: Floats) -> tuple[Floats, Floats]:
    """Optimal mixtures for the row player, who minimises, and for the column player."""
    rows, columns = matrix.shape
    scaled = (matrix - matrix.min()) / (np.ptp(matrix) or 1.0) + 1
    packing = Polyhedron(scaled.T, np.ones(columns), np.zeros(columns, dtype=bool))
    lp = linear_program(-np.ones(rows), packing, checks.sides(0.0, None, rows))
    if lp.solve() is not LpStatus.OPTIMAL:
        raise Stop("stalled", "the matrix game's LP failed")
    p, q = lp.x().clip(0.0), (-lp.duals()).clip(0.0)
    return p / p.sum(), q / q.sum()
