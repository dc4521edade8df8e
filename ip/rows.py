"""Sets of inequalities, and the array operations on them that presolve and the separators share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.tolerances import CANCELLATION, FEASIBILITY

_ROUNDING = 4e-16  # of a short sum, relative to its terms
_LEAST_EXCESS = 100 * FEASIBILITY  # a smaller coefficient would vanish in the row's tolerance


@dataclass(frozen=True, slots=True)
class Inequalities:
    """`matrix @ x <= upper`, with the matrix compressed by row."""

    matrix: Sparse
    upper: Floats

    @classmethod
    def none(cls, columns: int) -> Inequalities:
        return cls(sp.csr_array((0, columns)), np.zeros(0))

    @classmethod
    def from_sides(cls, matrix: Sparse, lower: Floats, upper: Floats) -> Inequalities:
        """One inequality for each finite side."""
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        rows = matrix[np.concatenate([above, below])].astype(float)
        rows.data[rows.indptr[len(above)] :] *= -1
        return cls(rows, np.concatenate([upper[above], -lower[below]]))

    @classmethod
    def from_rows(cls, columns: Sequence[Ints], entries: Sequence[Floats], upper: Floats, width: int) -> Inequalities:
        if not len(upper):
            return cls.none(width)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        parts = np.concatenate(entries), np.concatenate(columns).astype(np.int32), starts
        return cls(sp.csr_array(parts, shape=(len(upper), width)), upper)

    @classmethod
    def stack(cls, parts: Sequence[Inequalities]) -> Inequalities:
        filled = [part for part in parts if len(part)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        matrix = sp.vstack([part.matrix for part in filled], format="csr")
        return cls(matrix, np.concatenate([part.upper for part in filled]))

    def __len__(self) -> int:
        return len(self.upper)

    def __getitem__(self, rows: Ints | Bools) -> Inequalities:
        if rows.dtype == bool and rows.all():
            return self
        return Inequalities(self.matrix[rows], self.upper[rows])

    @property
    def lower(self) -> Floats:
        return np.full(len(self), -np.inf)

    def efficacy(self, x: Floats) -> Floats:
        """How far `x` lies beyond each hyperplane."""
        excess: Floats = self.matrix @ x - self.upper
        return excess / row_norms(self.matrix)

    def greatest_activity(self, box: Floats) -> Floats:
        matrix = self.matrix
        return row_sums(matrix, matrix.data * box[(matrix.data > 0).astype(int), matrix.indices])

    def strengthened(self, box: Floats, integer: Bools) -> Inequalities:
        """The same integer points in the box, with smaller coefficients.

        If one step from its worst bound makes a row redundant, a variable's coefficient need only be the row's excess.
        See Savelsbergh, "Preprocessing and probing techniques for mixed integer programming problems".
        """
        matrix, entries = self.matrix, self.matrix.data
        worst = box[(entries > 0).astype(int), matrix.indices]
        excess, owners = row_sums(matrix, entries * worst) - self.upper, entry_rows(matrix)
        # Beside a big-M the excess has lost digits. The new side allows for them, and is not taken from the old one.
        noise = _ROUNDING * (row_sums(matrix, np.abs(entries * worst)) + np.abs(self.upper))
        noise[(noise < CANCELLATION) | (excess == np.rint(excess))] = 0.0
        large = integer[matrix.indices] & (excess > np.maximum(_LEAST_EXCESS, 1000 * noise))[owners]
        large &= np.abs(entries) > excess[owners] * (1 + FEASIBILITY)
        if not large.any():
            return self
        smaller = np.where(large, np.copysign(excess[owners], entries), entries)
        changed, upper = row_sums(matrix, large) > 0, self.upper.copy()
        upper[changed] = row_sums(matrix, smaller * worst)[changed] - excess[changed] + noise[changed]
        return Inequalities(with_entries(matrix, smaller), upper)


def row_lengths(matrix: Sparse) -> Ints:
    starts: Ints = matrix.indptr
    return starts[1:] - starts[:-1]


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), row_lengths(matrix))


def row_sums(matrix: Sparse, values: Floats) -> Floats:
    """Add up, row by row, one value for each stored entry."""
    return _by_row(np.add, matrix, values)


def row_maxima(matrix: Sparse, values: Floats) -> Floats:
    return _by_row(np.maximum, matrix, values)


def _by_row(operation: np.ufunc, matrix: Sparse, values: Floats) -> Floats:
    result, filled = np.zeros(matrix.shape[0]), row_lengths(matrix) > 0
    result[filled] = operation.reduceat(np.asarray(values, dtype=float), matrix.indptr[:-1][filled])
    return result


def row_norms(matrix: Sparse) -> Floats:
    return np.sqrt(row_sums(matrix, matrix.data**2)) + 1e-30


def integral_rows(matrix: Sparse, integer: Bools) -> Bools:
    """The rows whose activity is a whole number at every integer point."""
    return row_sums(matrix, ~integer[matrix.indices] | (matrix.data != np.rint(matrix.data))) < 1


def with_entries(matrix: Sparse, entries: Floats) -> Sparse:
    """A matrix of the same pattern, less the entries that are now zero."""
    changed = sp.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape, copy=True)
    changed.eliminate_zeros()
    return changed


def parts(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """The arrays of a compressed matrix, writable and of the one type for which the kernels are compiled."""
    return np.array(matrix.indptr, np.int32), np.array(matrix.indices, np.int32), np.array(matrix.data, float)


def first_of_each(groups: Ints, keys: Floats) -> Ints:
    """The position of the least key in each group."""
    order = np.lexsort((keys, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
