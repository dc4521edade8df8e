"""The dual of an LP, written out."""

import numpy as np
import scipy.sparse as sp

from core_solvers.problem import Problem


def dual_problem(problem: Problem) -> Problem:
    """An LP of the opposite sense and the same optimum, with one row for each variable. Integrality is ignored.

    Its first variables are the rows' multipliers. One more follows for the upper side of each ranged row, and for
    each variable with two bounds.
    """
    has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    bounded_below, bounded_above = np.isfinite(problem.lower), np.isfinite(problem.upper)
    ranged, boxed = has_lower & has_upper & (problem.row_lower != problem.row_upper), bounded_below & bounded_above
    origin = np.where(bounded_below, problem.lower, np.where(bounded_above, problem.upper, 0.0))
    first_sides = np.where(has_lower, problem.row_lower, np.where(has_upper, problem.row_upper, 0.0))
    sides = np.concatenate([first_sides, problem.row_upper[ranged], problem.upper[boxed]])
    rows = sp.vstack([problem.matrix, problem.matrix[ranged], sp.eye_array(problem.num_columns, format="csr")[boxed]])
    extra = len(sides) - problem.num_rows
    lower = np.concatenate([np.where(has_upper & ~ranged, -np.inf, 0.0), np.full(extra, -np.inf)])
    upper = np.concatenate([np.where(has_lower, np.inf, 0.0), np.zeros(extra)])
    sign = -1.0 if problem.maximize else 1.0  # so that the multipliers are derivatives of the user's objective
    return Problem(
        sign * (rows @ origin - sides),
        sign * rows.T,
        np.where(bounded_below, -np.inf, problem.cost),
        np.where(bounded_above & ~boxed, np.inf, problem.cost),
        *((-upper, -lower) if problem.maximize else (lower, upper)),
        np.zeros(len(sides), dtype=bool),
        -problem.objective(origin),
        not problem.maximize,
    )
