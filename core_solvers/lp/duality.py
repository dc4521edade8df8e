"""What row multipliers and rays prove, whoever computed them."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, ROUNDING

_DUST = 1e-12  # beside a ray's largest entry, which is one


def box_minimum(weights: Floats, lower: Floats, upper: Floats, tolerance: float | Floats = 0.0) -> float:
    """The least `weights @ x` over a box. Weights within `tolerance` of zero do not count on an infinite side."""
    side = np.where(weights > 0, lower, upper)
    counts = (weights != 0) & (np.isfinite(side) | (np.abs(weights) > tolerance))
    return float(weights[counts] @ side[counts])


def signed_for_rows(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """The nearest multipliers that press only on sides that exist."""
    return np.where(np.isfinite(np.where(duals > 0, lower, upper)), duals, 0.0)


def dual_bound(problem: Problem, duals: Floats, cost: Floats | None = None, tolerance: float = 1e-9) -> float:
    """The Lagrangian bound on `cost @ x` (by default the problem's own cost, without its constant).

    A reduced cost within `tolerance`, or within the rounding error of its terms, is zero on an infinite side.
    """
    duals = signed_for_rows(duals, problem.row_lower, problem.row_upper)
    reduced = (problem.cost if cost is None else cost) - duals @ problem.matrix
    if (least := box_minimum(reduced, problem.lower, problem.upper, tolerance)) == -np.inf:
        noise = tolerance + CANCELLATION * (np.abs(duals) @ abs(problem.matrix))
        least = box_minimum(reduced, problem.lower, problem.upper, noise)
    return box_minimum(duals, problem.row_lower, problem.row_upper) + least


def proof_of_infeasibility(problem: Problem, ray: Floats) -> Floats | None:
    """The multipliers, cleaned and with a largest entry of one, if they add the rows up to a contradiction."""
    ray = signed_for_rows(ray, problem.row_lower, problem.row_upper)
    if not 0 < (largest := np.abs(ray).max(initial=0.0)) < np.inf:
        return None
    ray = np.where(np.abs(ray) > _DUST * largest, ray / largest, 0.0)
    sides = (
        np.abs(ray[ray > 0] * problem.row_lower[ray > 0]).sum()
        + np.abs(ray[ray < 0] * problem.row_upper[ray < 0]).sum()
    )
    excess = dual_bound(problem, ray, np.zeros(problem.num_columns), _DUST)
    return ray if excess > CANCELLATION + 100 * ROUNDING * sides else None


def is_falling_ray(problem: Problem, ray: Floats) -> bool:
    """Whether the cost falls along `ray` for ever, with no row or bound in the way."""
    if not 0 < (largest := np.abs(ray).max(initial=0.0)) < np.inf:
        return False
    ray = ray / largest
    if not problem.cost @ ray < -_DUST - CANCELLATION * (np.abs(problem.cost) @ np.abs(ray)):
        return False
    noise = _DUST + CANCELLATION * (abs(problem.matrix) @ np.abs(ray))
    return not any(
        ((move < -slack) & np.isfinite(lower)).any() or ((move > slack) & np.isfinite(upper)).any()
        for move, slack, lower, upper in (
            (ray, _DUST, problem.lower, problem.upper),
            (problem.matrix @ ray, noise, problem.row_lower, problem.row_upper),
        )
    )
