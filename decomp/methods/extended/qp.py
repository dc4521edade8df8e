"""HiGHS's solver for quadratic programs. Its point is only a guess: an LP of tangents has to confirm it."""

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp import highs_model
from core_solvers.problem import Problem

_MOST_CURVED = 1500  # variables; an active-set method's time grows with the cube of their number


def guess_minimum(problem: Problem, hessian: Sparse, deadline: Deadline) -> Floats | None:
    """Where `problem`'s objective plus `x @ hessian @ x / 2` is least, without integrality."""
    diagonal = hessian.diagonal()
    if np.count_nonzero(diagonal[problem.lower < problem.upper]) > _MOST_CURVED:
        return None
    scale = 1 / np.median(diagonal[diagonal > 0])  # HiGHS regularises by a fixed amount
    highs = highs_model.load(problem.replace(cost=problem.cost * min(scale, 1e6), offset=0.0), integer=False)
    triangle = sp.tril(hessian * min(scale, 1e6), format="csc")
    form = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(problem.num_columns, triangle.nnz, form, triangle.indptr, triangle.indices, triangle.data)
    highs.setOptionValue("qp_iteration_limit", 100 + 10 * (problem.num_columns + problem.num_rows))  # it can cycle
    for regularisation in 1e-12, 1e-7:
        highs.clearSolver()
        highs.setOptionValue("qp_regularization_value", regularisation)
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
        status = highs_model.run(highs)
        if status == highspy.HighsModelStatus.kOptimal and np.isfinite(x := highs.getSolution().col_value).all():
            return np.array(x).clip(problem.lower, problem.upper)
        if status == highspy.HighsModelStatus.kInfeasible:
            break
    return None
