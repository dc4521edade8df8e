"""Sums of a few rows in which the continuous variables that are far from their bounds cancel."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.jit import bare_kernel
from core_solvers.tolerances import CANCELLATION, FEASIBILITY
from ip.rows import parts

_MOST_ROWS = 6
_MOST_WEIGHT = 1e4  # of one row against another


class Aggregator:
    def __init__(self, matrix: Sparse) -> None:
        self._shape = matrix.shape
        self._arrays = (*parts(matrix), *parts(matrix.tocsc()))

    def paths(self, seeds: Ints, distance: Floats, cost: Floats, height: int) -> Sparse:
        """Multipliers, over `height` rows, of each seed row and of each sum that grows from it.

        `distance` is positive for the variables to cancel. The rows that are added have the least finite `cost`.
        """
        rows, weights = np.zeros((len(seeds), _MOST_ROWS), dtype=np.int32), np.zeros((len(seeds), _MOST_ROWS))
        rows[:, 0], weights[:, 0] = seeds, 1.0
        if distance.any():
            _grow(*self._arrays, distance, cost, np.zeros(self._shape[1]), rows, weights)
        path, last = np.nonzero(weights)
        member = np.arange(_MOST_ROWS) <= last[:, None]
        starts = np.concatenate([[0], np.cumsum(last + 1)])
        return sp.csr_array((weights[path][member], rows[path][member], starts), shape=(len(path), height))


@bare_kernel
def _grow(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    column_starts: Ints,
    column_rows: Ints,
    column_entries: Floats,
    distance: Floats,
    cost: Floats,
    total: Floats,
    rows: Ints,
    weights: Floats,
) -> None:
    for path in range(rows.shape[0]):
        for step in range(1, rows.shape[1]):
            for k in range(starts[rows[path, step - 1]], starts[rows[path, step - 1] + 1]):
                total[columns[k]] += weights[path, step - 1] * entries[k]
            farthest = FEASIBILITY
            for member in range(step):
                for k in range(starts[rows[path, member]], starts[rows[path, member] + 1]):
                    j, cheapest = columns[k], 1e30
                    if distance[j] <= farthest or abs(total[j]) < CANCELLATION:
                        continue
                    for at in range(column_starts[j], column_starts[j + 1]):
                        row, weight = column_rows[at], -total[j] / column_entries[at]
                        fresh = cost[row] < cheapest and 1 / _MOST_WEIGHT < abs(weight) < _MOST_WEIGHT
                        for earlier in range(step):
                            fresh = fresh and rows[path, earlier] != row
                        if fresh:
                            farthest, cheapest = distance[j], cost[row]
                            rows[path, step], weights[path, step] = row, weight
            if weights[path, step] == 0:
                break
        for member in range(rows.shape[1]):
            for k in range(starts[rows[path, member]], starts[rows[path, member] + 1]):
                total[columns[k]] = 0.0
