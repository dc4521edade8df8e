"""The inverse of a basis: a sparse LU factorisation, then the product form for the pivots since."""

import numpy as np
from scipy.linalg import qr
from scipy.sparse.linalg import splu

from core_solvers.arrays import Floats, Ints, Sparse

MOST_UPDATES = 60
_LEAST_PIVOT = 1e-11
_LARGEST_REPAIR = 4_000_000  # entries of a dense matrix


class Singular(ArithmeticError):
    pass


class Factor:
    """With pivot rows S and eta vectors H, the product of the eta matrices is `I + H.T @ T @ S`.

    Keeping the small triangle T applies them all in two matrix products instead of a loop.
    """

    def __init__(self, basis: Sparse) -> None:
        size = basis.shape[0]
        if not (np.diff(basis.indptr).all() and np.bincount(basis.indices, minlength=size).all()):
            raise Singular
        try:
            self._lu = splu(basis, relax=1, panel_size=1, diag_pivot_thresh=0.5) if size else None
        except RuntimeError:
            raise Singular from None
        if self._lu is not None and not np.abs(self._lu.U.diagonal()).min() > _LEAST_PIVOT:
            raise Singular
        self.updates = 0
        self._rows = np.empty(MOST_UPDATES, dtype=np.intp)
        self._etas = np.empty((MOST_UPDATES, size))
        self._triangle = np.eye(MOST_UPDATES)

    def solve(self, vector: Floats) -> Floats:
        """`inv(B) @ vector`."""
        result, k = vector if self._lu is None else self._lu.solve(vector), self.updates
        if k:
            result += (self._triangle[:k, :k] @ result[self._rows[:k]]) @ self._etas[:k]
        return result

    def solve_transposed(self, vector: Floats) -> Floats:
        """`vector @ inv(B)`."""
        if k := self.updates:
            vector = vector + np.bincount(
                self._rows[:k], (self._etas[:k] @ vector) @ self._triangle[:k, :k], len(vector)
            )
        return vector if self._lu is None else self._lu.solve(vector, "T")

    def update(self, row: int, column: Floats) -> None:
        """Put at position `row` the column that `solve` maps to `column`."""
        k = self.updates
        self._triangle[k, :k] = self._etas[:k, row] @ self._triangle[:k, :k]
        self._rows[k], self._etas[k] = row, column / -column[row]
        self._etas[k, row] = 1 / column[row] - 1
        self.updates += 1


def repaired(columns: Sparse, wanted: Ints) -> Ints:
    """A basis of `[A, -I]` that keeps the `wanted` columns as far as they are independent, filled up with slacks."""
    rows = columns.shape[0]
    first_slack = columns.shape[1] - rows
    structural = wanted[wanted < first_slack]
    open_rows = np.setdiff1d(np.arange(rows), wanted[wanted >= first_slack] - first_slack)
    if not 0 < len(open_rows) * len(structural) <= _LARGEST_REPAIR:
        return np.asarray(first_slack + np.arange(rows))
    kernel = columns[:, structural][open_rows].toarray()
    triangle, order = qr(kernel, mode="r", pivoting=True)
    kept = order[: np.count_nonzero(np.abs(triangle.diagonal()) > 1e-7)]
    covered = open_rows[qr(kernel[:, kept].T, mode="r", pivoting=True)[1][: len(kept)]] if len(kept) else []
    return np.concatenate([structural[kept], first_slack + np.setdiff1d(np.arange(rows), covered)])
