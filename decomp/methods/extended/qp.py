"""The minimum of a continuous quadratic program. It is only a guess, which an LP of tangents has to confirm."""

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp import highs_model
from core_solvers.problem import Problem
from decomp.methods.extended.interior import interior_minimum

_MOST_CURVED = 500  # variables; the time of HiGHS's active-set method grows with the cube of their number
_FAR = 1e9  # so far out, the minimum may be one that only the regularisation has made


def guess_minimum(problem: Problem, hessian: Sparse, deadline: Deadline) -> Floats | None:
    """Where `problem`'s objective plus `x @ hessian @ x / 2` is least, without integrality."""
    if not (free := problem.lower < problem.upper).any() or (problem.lower > problem.upper).any():
        return problem.lower.copy()
    diagonal = hessian.diagonal()
    scale = min(1 / np.median(diagonal[diagonal > 0]), 1e6)  # both solvers regularise by a fixed amount
    problem, hessian = problem.replace(cost=problem.cost * scale, offset=0.0), hessian * scale
    if np.count_nonzero(diagonal[free]) > _MOST_CURVED:
        return interior_minimum(problem, hessian, deadline)
    highs, triangle = highs_model.load(problem, integer=False), sp.tril(hessian, format="csc")
    form = int(highspy.HessianFormat.kTriangular)
    highs.passHessian(problem.num_columns, triangle.nnz, form, triangle.indptr, triangle.indices, triangle.data)
    highs.setOptionValue("qp_iteration_limit", 100 + 10 * (problem.num_columns + problem.num_rows))  # it can cycle
    highs.setOptionValue("qp_regularization_value", 1e-12)
    highs.setOptionValue("time_limit", deadline.remaining)
    status = highs_model.run(highs)
    if status == highspy.HighsModelStatus.kOptimal and np.abs(x := highs.getSolution().col_value).max() < _FAR:
        return np.array(x).clip(problem.lower, problem.upper)
    return None if status == highspy.HighsModelStatus.kInfeasible else interior_minimum(problem, hessian, deadline)
