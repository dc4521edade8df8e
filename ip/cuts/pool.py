"""The cuts that a worker knows, whether or not they are in its LP at the moment."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from ip.rows import Inequalities, row_norms

_MOST_ENTRIES = 200_000  # beyond these, the cuts that have been idle longest are forgotten


class CutPool:
    """A cut is held, and sent to others, as one flat array: its side, its columns, then its coefficients."""

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._flat: dict[bytes, Floats] = {}  # by their bytes, the least recently used first
        self._listed: list[Floats] = []
        self._rows, self._norms = Inequalities.none(columns), np.zeros(0)
        self._entries = 0

    def __len__(self) -> int:
        return len(self._listed)

    def add(self, flat: Floats) -> bool:
        """Keep a cut, or note that it was useful again. Says whether it is new."""
        key = flat.tobytes()
        new = self._flat.pop(key, None) is None
        self._flat[key] = flat
        if new:
            self._listed.append(flat)
            self._entries += len(flat) // 2
        return new

    def violated(self, x: Floats, efficacy: float) -> Inequalities | None:
        if self._entries > _MOST_ENTRIES:
            self._forget()
        if len(self._rows) < len(self._listed):
            self._rows = Inequalities.stack([self._rows, self.unpack(self._listed[len(self._rows) :])])
            self._norms = row_norms(self._rows.matrix)
        found: Ints = np.flatnonzero(self._rows.matrix @ x - self._rows.upper > efficacy * self._norms)
        return self.unpack([self._listed[at] for at in found.tolist()]) if len(found) else None

    def _forget(self) -> None:
        for key in list(self._flat):
            if self._entries > _MOST_ENTRIES // 2:
                self._entries -= len(self._flat.pop(key)) // 2
        self._listed, self._rows = list(self._flat.values()), Inequalities.none(self._columns)
        self._norms = np.zeros(0)

    @staticmethod
    def pack(cuts: Inequalities) -> list[Floats]:
        matrix = cuts.matrix
        matrix.sort_indices()
        spans = zip(matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist(), cuts.upper.tolist())
        return [np.concatenate([[upper + 0.0], matrix.indices[a:b], matrix.data[a:b]]) for a, b, upper in spans]

    def unpack(self, flats: list[Floats]) -> Inequalities:
        columns, entries = [f[1 : len(f) // 2 + 1] for f in flats], [f[len(f) // 2 + 1 :] for f in flats]
        return Inequalities.from_rows(columns, entries, np.array([flat[0] for flat in flats]), self._columns)
