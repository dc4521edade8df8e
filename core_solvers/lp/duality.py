"""Bounds that follow from row multipliers, whoever computed them."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.problem import Problem


def box_minimum(weights: Floats, lower: Floats, upper: Floats, tolerance: float = 0.0) -> float:
    """The least `weights @ x` over a box. Weights within `tolerance` of zero do not count on an infinite side."""
    side = np.where(weights > 0, lower, upper)
    counts = (weights != 0) & (np.isfinite(side) | (np.abs(weights) > tolerance))
    return float(weights[counts] @ side[counts])


def signed_for_rows(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """The nearest multipliers that press only on sides that exist."""
    return np.where(np.isfinite(np.where(duals > 0, lower, upper)), duals, 0.0)


def dual_bound(problem: Problem, duals: Floats, cost: Floats | None = None, tolerance: float = 1e-9) -> float:
    """The Lagrangian bound on `cost @ x` (by default the problem's own cost, without its constant)."""
    duals = signed_for_rows(duals, problem.row_lower, problem.row_upper)
    reduced = (problem.cost if cost is None else cost) - duals @ problem.matrix
    rows = box_minimum(duals, problem.row_lower, problem.row_upper)
    return rows + box_minimum(reduced, problem.lower, problem.upper, tolerance)
