"""What branching on each variable has gained so far."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel
from ip.search.relaxation import Note

DOWN, UP = 0, 1


class PseudoCosts:
    """The mean rise of the bound for each unit by which a variable was pushed down or up. Any relaxation can use it."""

    def __init__(self, columns: int, kind: str = "pseudo-costs") -> None:
        self.kind = kind
        # Sums down and up, then counts down and up. The last column is for all variables together.
        self._table = np.zeros((4, columns + 1))
        self._shared = self._table.copy()

    def record(self, column: int, direction: int, distance: float, gain: float) -> None:
        if distance > 1e-6 and gain < np.inf:
            rate, table = max(gain, 0.0) / distance, self._table
            table[direction, column] += rate
            table[direction, -1] += rate
            table[direction + 2, column] += 1
            table[direction + 2, -1] += 1

    def rate(self, candidates: Ints, x: Floats) -> Floats:
        """Four rows with an entry for each candidate: its score, its gains down and up, and the lesser count."""
        rated = np.empty((4, len(candidates)))
        _rate(self._table, candidates, x, rated)
        return rated

    def export(self) -> list[Note]:
        if (self._table[2:, -1] == self._shared[2:, -1]).all():
            return []
        news, self._shared = self._table - self._shared, self._table.copy()
        return [Note(self.kind, news.ravel(), True)]

    def absorb(self, notes: list[Note]) -> None:
        for note in notes:
            if note.kind == self.kind:
                total = note.data.reshape(self._table.shape)
                self._table, self._shared = total + (self._table - self._shared), total


def score(down: float, up: float) -> float:
    """The product rule of Achterberg, "Constraint integer programming"."""
    return max(down, 1e-6) * max(up, 1e-6)


@brief_kernel
def _rate(table: Floats, candidates: Ints, x: Floats, rated: Floats) -> None:
    for at in range(len(candidates)):
        j = candidates[at]
        fraction = x[j] - np.floor(x[j])
        rated[0, at], rated[3, at] = 1.0, table[2, j] if table[2, j] < table[3, j] else table[3, j]
        for side in range(2):
            known = j if table[side + 2, j] > 0 else table.shape[1] - 1
            mean = table[side, known] / table[side + 2, known] if table[side + 2, known] > 0 else 1.0
            rated[side + 1, at] = (mean if mean > 1e-6 else 1e-6) * (1 - fraction if side else fraction)
            rated[0, at] *= rated[side + 1, at]
