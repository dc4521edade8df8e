"""Lifted cover inequalities of knapsack rows."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.jit import bare_kernel
from core_solvers.tolerances import CANCELLATION, FEASIBILITY
from ip.cuts.selection import LEAST_EFFICACY
from ip.rows import Inequalities, entry_rows, parts, row_lengths, row_maxima, row_sums, with_entries


class Literals:
    """Of n columns, literal j is 1 if the binary variable j is at its upper bound, and literal n + j if it is not."""

    def __init__(self, box: Floats, integer: Bools) -> None:
        self._box, self._size = box, len(integer)
        self.binary = integer & (box[1] == box[0] + 1)
        unit = sp.diags_array(self.binary.astype(float), format="csr")
        self._forward = sp.vstack([unit, -unit], format="csr")
        self._origin = np.where(self.binary, [-box[0], box[1]], 0.0).ravel()

    def values(self, x: Floats) -> Floats:
        values: Floats = self._forward @ x + self._origin
        return values.clip(0.0, 1.0)

    def knapsacks(self, rows: Inequalities) -> Inequalities:
        """The rows as positive weights on literals, with all other variables where they take the least room."""
        matrix = rows.matrix
        capacity = rows.upper - rows.greatest_activity(self._box[::-1])
        literals = matrix.indices + self._size * (matrix.data < 0)
        weights = np.abs(matrix.data) * self.binary[matrix.indices]
        packed = sp.csr_array((weights, literals, matrix.indptr), shape=(len(rows), 2 * self._size), copy=True)
        packed.eliminate_zeros()
        # The margin covers both rounding errors and the tolerance with which rows are checked.
        capacity = capacity + FEASIBILITY + CANCELLATION * (np.abs(rows.upper) + np.abs(capacity))
        binding = (row_sums(packed, packed.data) > capacity) & (row_lengths(packed) > 1) & (capacity > 2 * FEASIBILITY)
        return Inequalities(packed, capacity)[binding]

    def in_variables(self, cuts: Inequalities) -> Inequalities:
        return Inequalities(cuts.matrix @ self._forward, cuts.upper - cuts.matrix @ self._origin)


class Covers:
    """See Letchford and Souli, "On lifted cover inequalities: a new lifting procedure with unusual properties"."""

    def __init__(self, knapsacks: Inequalities) -> None:
        weights = knapsacks.matrix.data
        uneven = row_maxima(knapsacks.matrix, weights) > -row_maxima(knapsacks.matrix, -weights)
        self._rows = knapsacks[np.flatnonzero(uneven & (row_lengths(knapsacks.matrix) > 2))]  # a copy
        matrix = self._rows.matrix
        heaviest_first = np.lexsort((-matrix.data, entry_rows(matrix)))
        matrix.data, matrix.indices = matrix.data[heaviest_first], matrix.indices[heaviest_first]
        matrix.has_sorted_indices = False
        self._owners = entry_rows(matrix)

    def separate(self, values: Floats) -> list[Inequalities]:
        """Cuts on the literals, from two greedy orders."""
        matrix, found = self._rows.matrix, []
        starts, literals, weights = parts(matrix)
        missing = 1.0 - values[literals]
        for key in (missing / weights, missing) if len(weights) else ():
            cut, upper = np.zeros(len(weights)), np.full(len(self._rows), np.inf)
            order = np.lexsort((key, self._owners))
            _lift(starts, weights, self._rows.upper, order, cut, upper, np.zeros(len(weights) + 1))
            violated = row_sums(matrix, cut * values[literals]) > upper + LEAST_EFFICACY
            found.append(Inequalities(with_entries(matrix, cut), upper)[violated])
        return found


@bare_kernel
def _lift(
    starts: Ints, weights: Floats, capacity: Floats, order: Ints, cut: Floats, upper: Floats, sums: Floats
) -> None:
    """Each row's entries come heaviest first; `order` lists them as they should join the cover."""
    for row in range(len(capacity)):
        first, end, excess, size = starts[row], starts[row + 1], -capacity[row], 0
        while excess <= 0 and first + size < end:
            excess += weights[order[first + size]]
            cut[order[first + size]] = 1.0
            size += 1
        if excess <= 0:
            continue
        for at in range(first + size - 1, first - 1, -1):  # make the cover minimal
            if weights[order[at]] < excess:
                excess -= weights[order[at]]
                cut[order[at]], size = 0.0, size - 1
        # Find the level at which the cover's weights, cut off there, just fill the knapsack.
        level, room, left = 0.0, capacity[row], size
        for k in range(end - 1, first - 1, -1):
            if cut[k] > 0:
                level = room / left
                if weights[k] >= level:
                    break
                room, left = room - weights[k], left - 1
        count = 0
        for k in range(first, end):
            if cut[k] > 0:
                sums[count + 1] = sums[count] + (weights[k] if weights[k] < level else level)
                count += 1
        for k in range(first, end):
            while count > 0 and weights[k] <= sums[count] * (1 + CANCELLATION):
                count -= 1
            cut[k] = count if count > cut[k] else cut[k]
        upper[row] = size - 1
