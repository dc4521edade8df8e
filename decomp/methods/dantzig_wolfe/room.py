"""How much of each variable the master rows still have room for, once some columns are taken."""

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.dantzig_wolfe.reformulation import Reformulation


class Room:
    """For heuristics only: it also rules out overshooting a covering row, which a solution may have to do."""

    def __init__(self, model: Reformulation) -> None:
        entries = model.coupling.tocoo()
        signed = np.zeros(len(model.row_lower), dtype=bool)
        signed[entries.row[(entries.data < 0) | (model.lower[entries.col] < 0)]] = True
        packs = np.isfinite(model.row_upper)[entries.row]
        alone = np.bincount(entries.col, minlength=model.size)[entries.col] == 1
        covers = ~packs & alone & (model.cost[entries.col] >= 0)
        kept = ~signed[entries.row] & model.integer[entries.col] & (model.group_of[entries.col] >= 0) & (packs | covers)
        self._rows, self._places, self._weights = entries.row[kept], entries.col[kept], entries.data[kept]
        self._sides = np.where(packs, model.row_upper[entries.row], model.row_lower[entries.row])[kept]
        self._rounding = np.where(packs, 1e-9, 1 - 1e-9)[kept]
        self._size = model.size

    def __bool__(self) -> bool:
        return len(self._rows) > 0

    def left(self, activity: Floats) -> Floats:
        """The most that each total can still grow, given the activity of the master rows."""
        most = np.full(self._size, np.inf)
        np.minimum.at(
            most, self._places, np.floor((self._sides - activity[self._rows]) / self._weights + self._rounding)
        )
        left: Floats = np.maximum(most, 0.0)
        return left
