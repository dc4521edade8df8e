"""Row and column factors that bring a matrix's entries near 1. Powers of two add no rounding error."""

import numpy as np

from core_solvers.arrays import Floats, Ints, Sparse

_PASSES = 6
_MOST_BITS = 30


def scale_factors(matrix: Sparse) -> tuple[Floats, Floats]:
    """Geometric means of each line's extremes, in turns; then each column's largest entry becomes about 1."""
    entries = matrix.tocoo()
    bits = np.log2(np.abs(entries.data))
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for _ in range(_PASSES):
        rows = -_middle(bits + columns[entries.col], entries.row, len(rows))
        columns = -_middle(bits + rows[entries.row], entries.col, len(columns))
    rows = np.clip(np.rint(rows), -_MOST_BITS, _MOST_BITS)
    columns = -_largest(bits + rows[entries.row], entries.col, len(columns))
    return np.exp2(rows), np.exp2(np.clip(np.rint(columns), -_MOST_BITS, _MOST_BITS))


def _largest(values: Floats, line: Ints, size: int) -> Floats:
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, line, values)
    return np.where(np.isfinite(largest), largest, 0.0)


def _middle(values: Floats, line: Ints, size: int) -> Floats:
    return np.asarray((_largest(values, line, size) - _largest(-values, line, size)) / 2)
