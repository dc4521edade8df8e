"""A sparse interior-point method for convex quadratic programs that are too large for an active set.

Mehrotra, "On the implementation of a primal-dual interior point method", with the quasi-definite systems of
Vanderbei, "Symmetric quasidefinite matrices".
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import Deadline
from core_solvers.problem import Problem

_ITERATIONS = 80
_GOOD, _USABLE = 1e-12, 1e-6  # relative errors
_REGULARISATION = 1e-9
_TO_BOUNDARY = 0.995


class _Point(NamedTuple):
    v: Floats  # the variables that are not fixed, then the activities of the inequalities
    y: Floats  # the multipliers of the equations
    room: Floats  # between `v` and each finite bound
    z: Floats  # the multipliers of those bounds

    def moved(self, step: "_Point", share: float) -> "_Point":
        """Along the step, at most this share of the way to the boundary."""
        closing = float(np.max(-np.r_[step.room, step.z] / np.r_[self.room, self.z], initial=share))
        return _Point(*(here + share / closing * change for here, change in zip(self, step)))

    @property
    def complementarity(self) -> float:
        return float(self.room @ self.z) / max(len(self.z), 1)


def interior_minimum(problem: Problem, hessian: Sparse, deadline: Deadline) -> Floats | None:
    """None if the method does not converge, which proves nothing."""
    form, best, least = _Form(problem, hessian), None, _USABLE
    with np.errstate(all="ignore"):
        try:
            point = form.start()
            for _ in range(_ITERATIONS):
                if (error := form.error(point)) < least:
                    best, least = point, error
                diverges = not np.isfinite(error) or (best is not None and error > 1e3 * least)
                if error < _GOOD or diverges or deadline.expired:
                    break
                form.factorise(point)
                affine = form.step(point, np.zeros(len(point.z)))
                gap = point.complementarity
                target = gap * (point.moved(affine, 1.0).complementarity / gap) ** 3 if gap else 0.0
                point = point.moved(form.step(point, target - affine.room * affine.z), _TO_BOUNDARY)
        except RuntimeError:  # a pivot is zero
            pass
    return None if best is None else form.model_point(best.v)


class _Form:
    """Minimise `cost @ v + v @ hessian @ v / 2` with `matrix @ v = right` and `signs @ v >= limits`."""

    def __init__(self, problem: Problem, hessian: Sparse) -> None:
        self._problem, self._free = problem, np.flatnonzero(problem.lower < problem.upper)
        self._fixed = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        matrix, taken = problem.matrix[:, self._free], problem.matrix @ self._fixed
        rows = np.flatnonzero(
            np.diff(matrix.indptr) * (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
        )
        low, high = (problem.row_lower - taken)[rows], (problem.row_upper - taken)[rows]
        loose = np.flatnonzero(low < high)
        self.matrix = sp.hstack([matrix[rows], -sp.eye_array(len(rows), format="csc")[:, loose]], format="csr")
        self.right = np.where(low < high, 0.0, low)
        self.cost = np.r_[(problem.cost + hessian @ self._fixed)[self._free], np.zeros(len(loose))]
        self.hessian = hessian[self._free][:, self._free]
        self.hessian.resize(size := len(self.cost), size)
        limits = np.r_[problem.lower[self._free], low[loose], -problem.upper[self._free], -high[loose]]
        finite = np.flatnonzero(np.isfinite(limits))
        self.signs = sp.vstack([sp.eye_array(size), -sp.eye_array(size)], format="csr")[finite]
        self.limits = limits[finite]

    def model_point(self, v: Floats) -> Floats:
        x = self._fixed.copy()
        x[self._free] = v[: len(self._free)]
        return x.clip(self._problem.lower, self._problem.upper)

    def start(self) -> _Point:
        """A Newton step from the origin, and then well inside the bounds."""
        ones = np.ones(len(self.limits))
        origin = _Point(np.zeros(len(self.cost)), np.zeros(len(self.right)), np.maximum(-self.limits, 1.0), ones)
        self.factorise(origin)
        v, y, room, z = (here + change for here, change in zip(origin, self.step(origin, 0 * ones)))
        return _Point(v, y, *(part + 1 - 1.5 * part.min(initial=0.0) for part in (room, z)))

    def _residuals(self, point: _Point) -> tuple[Floats, Floats, Floats]:
        dual = self.cost + self.hessian @ point.v - point.y @ self.matrix - point.z @ self.signs
        return dual, self.matrix @ point.v - self.right, self.signs @ point.v - self.limits - point.room

    def error(self, point: _Point) -> float:
        dual, rows, bounds = map(np.abs, self._residuals(point))
        size, value = 1 + np.abs(point.v).max(), abs(self.cost @ point.v) + point.v @ (self.hessian @ point.v)
        primal = np.r_[rows / size, bounds / (size + np.abs(self.limits))]
        return float(np.r_[primal, dual / (1 + np.abs(self.cost).max()), point.room @ point.z / (1 + value)].max())

    def factorise(self, point: _Point) -> None:
        curvature = self.hessian + sp.diags_array((point.z / point.room) @ abs(self.signs))
        self._system = sp.block_array([[curvature, self.matrix.T], [self.matrix, None]], format="csc")
        shift = sp.diags_array(_REGULARISATION * np.repeat([1.0, -1.0], [len(point.v), len(point.y)]))
        self._factors = sp.linalg.splu(
            sp.csc_array(self._system + shift), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )

    def step(self, point: _Point, target: Floats) -> _Point:
        """Newton's step towards `room * z = target`."""
        dual, rows, bounds = self._residuals(point)
        pull = (target - point.z * bounds) / point.room - point.z
        right = np.r_[pull @ self.signs - dual, -rows]
        solution = self._factors.solve(right)
        for _ in range(2):  # undoes the regularisation
            solution += self._factors.solve(right - self._system @ solution)
        v, y = np.split(solution, [len(point.v)])
        return _Point(v, -y, self.signs @ v + bounds, pull - point.z / point.room * (self.signs @ v))
