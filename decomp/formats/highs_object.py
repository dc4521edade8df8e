"""The model that a `highspy.Highs` object holds."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Sparse
from core_solvers.lp.highs_model import from_highs_lp
from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem

_Type = highspy.HighsVarType
_PLAIN = {_Type.kSemiContinuous: _Type.kContinuous, _Type.kSemiInteger: _Type.kInteger}


def from_highs(highs: highspy.Highs) -> Problem | ExtendedProblem:
    lp = highs.getLp()  # a copy
    kinds = list(lp.integrality_)
    lp.integrality_ = [_PLAIN.get(kind, kind) for kind in kinds]
    semi = np.flatnonzero([kind in _PLAIN for kind in kinds])
    quadratic = _quadratic(highs.getModel().hessian_, lp.num_col_) if highs.getHessianNumNz() else None
    return ExtendedProblem(from_highs_lp(lp), semi=semi, quadratic=quadratic).simplest()


def _quadratic(hessian: Any, size: int) -> Sparse:
    """HiGHS keeps the lower triangle, by column."""
    triangle = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(hessian.dim_, hessian.dim_))
    triangle.resize((size, size))
    return triangle + sp.tril(triangle, -1).T
