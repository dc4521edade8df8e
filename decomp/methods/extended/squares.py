"""A convex quadratic objective as a sum of squares, each of which an LP can bound by tangents."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.errors import Unsupported
from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem

_SHIFTS = 1e-14, 1e-12, 1e-10  # of a unit diagonal: rounding may leave a singular matrix that far from convex
_DUST = 1e-13  # an entry of the unit triangular factor


def square_root(model: ExtendedProblem) -> Sparse:
    """A sparse `R` for which `R.T @ R` is the Hessian. Raises `Unsupported` if the objective is not convex."""
    used = np.flatnonzero(np.diff(model.hessian.indptr))
    hessian = model.hessian[used][:, used]
    if not len(used):
        return sp.csr_array((0, model.num_columns))
    if (diagonal := hessian.diagonal()).min() <= 0:
        raise _not_convex(model, used[diagonal.argmin()])
    unit, culprit = sp.diags_array(diagonal**-0.5), 0
    for shift in _SHIFTS:
        shifted = sp.csc_array(unit @ hessian @ unit + shift * sp.eye_array(len(used)))
        try:  # without pivoting, this is Cholesky's factorisation
            factors = sp.linalg.splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is exactly zero
            continue
        pivots, order = factors.U.diagonal(), np.argsort(factors.perm_c)
        bad = (pivots <= 0) | (np.argsort(factors.perm_r) != order)
        if not bad.any():
            triangle = sp.csr_array(factors.L.T)
            triangle.data[np.abs(triangle.data) < _DUST] = 0.0
            kept = np.flatnonzero(pivots > 1e3 * shift)  # to leave out a square only lowers the bounds
            back = (np.sqrt(diagonal[order]), (np.arange(len(used)), used[order]))
            root = sp.diags_array(np.sqrt(pivots[kept])) @ triangle[kept]
            return sp.csr_array(root @ sp.csr_array(back, shape=(len(used), model.num_columns)))
        culprit = order[bad.argmax()]
    raise _not_convex(model, used[culprit])


def _not_convex(model: ExtendedProblem, column: int) -> Unsupported:
    fault = "maximised but not concave" if model.maximize else "not convex"
    return Unsupported(
        f"nonconvex quadratic objectives are not supported: this one is {fault}, "
        f"in a direction that involves {model.column_name(column)}"
    )


class Squares:
    """The objective about a `centre`: its tangent there, plus `weight * y**2 / 2` for each entry of `y`.

    `y` is a multiple of `root @ (x - centre)`. In `lifted`, the columns `y` follow the model's, and then come the
    heights that stand for `y**2 / 2`. With the continuous optimum as the centre, no large terms cancel, and the LP's
    tolerance on all heights together is a small share of the objective.
    """

    def __init__(self, model: ExtendedProblem, root: Sparse, centre: Floats) -> None:
        base, count, value = model.relaxation, root.shape[0], model.objective(centre)
        self.weight = max(0.01 * min(abs(value), abs(value - model.offset)), 1.0) / max(count, 1)
        self.count, self._first = count, base.num_columns
        self._root, self._centre = root / np.sqrt(self.weight), centre
        slope, at_centre = base.cost + model.hessian @ centre, self._root @ centre
        defined = sp.hstack([self._root, -sp.eye_array(count), sp.csr_array((count, count))])
        self.lifted = Problem(
            cost=np.r_[slope, np.zeros(count), np.full(count, self.weight)],
            matrix=sp.vstack([sp.hstack([base.matrix, sp.csr_array((base.num_rows, 2 * count))]), defined]),
            row_lower=np.r_[base.row_lower, at_centre],
            row_upper=np.r_[base.row_upper, at_centre],
            lower=np.r_[base.lower, np.full(count, -np.inf), np.zeros(count)],
            upper=np.r_[base.upper, np.full(2 * count, np.inf)],
            integer=np.r_[base.integer, np.zeros(2 * count, bool)],
            offset=value - slope @ centre,
        )

    def arguments(self, x: Floats) -> Floats:
        """`y` at a point of the model."""
        y: Floats = self._root @ (x - self._centre)
        return y

    def shortfalls(self, point: Floats) -> Floats:
        """By how much a point of `lifted` underrates each term of the objective."""
        y, heights = point[self._first :].reshape(2, self.count)
        missing: Floats = self.weight * (y**2 / 2 - heights)
        return missing

    def tangents(self, terms: Ints, y: Floats) -> tuple[Sparse, Floats, Floats]:
        """Rows of `lifted`, with their sides, that touch these terms at these arguments."""
        size = np.sqrt(np.maximum(np.abs(y), 1.0))  # keeps both entries moderate
        columns = np.c_[terms, terms + self.count] + self._first
        parts = np.c_[-y / size, 1 / size].ravel(), columns.ravel(), 2 * np.arange(len(terms) + 1)
        rows = sp.csr_array(parts, shape=(len(terms), self.lifted.num_columns))
        return rows, -(y**2) / 2 / size, np.full(len(terms), np.inf)
