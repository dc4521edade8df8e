"""Help from the compiled Lagrangian, where all blocks are different knapsacks: a warm start, and fixing."""

from __future__ import annotations

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from decomp.methods.dantzig_wolfe.pool import ColumnPool
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region
from decomp.methods.lagrangian.packing import Packing


class Fixing:
    def __init__(self, model: Reformulation, packing: Packing) -> None:
        from decomp.methods.lagrangian.guide import Guide

        self._model, self._guide = model, Guide(packing)

    @classmethod
    def of(cls, model: Reformulation) -> Fixing | None:
        packing = Packing.of(model.split) if (model.copies == 1).all() and model.integer.any() else None
        return None if packing is None or packing.is_shared else cls(model, packing)

    def warm_start(self, pool: ColumnPool, deadline: Deadline) -> tuple[Floats, Ints]:
        """Nearly optimal duals, and the columns that are best near them."""
        start, groups = self._guide.warm_start(deadline), list(enumerate(self._model.groups))
        columns = [pool.add(g, point[group.columns[0]]) for point in start.points for g, group in groups]
        return start.multipliers, np.array(columns, dtype=int)

    def tighten(self, region: Region, duals: Floats, cutoff: float) -> bool:
        """Fix each variable whose other values would lift the bound to the cutoff. False if nothing is left."""
        model = self._model
        box = self._guide.fix(
            duals[: len(model.row_lower)], region.lower[model.place], region.upper[model.place], cutoff
        )
        if box is not None:
            region.lower, region.upper = (side[model.source] for side in box)
        return box is not None

    def remember(self, region: Region) -> Ints:
        """The variables that sit at a bound of the model's, as bits."""
        return np.packbits([region.upper == self._model.lower, region.lower == self._model.upper], axis=1)

    def recall(self, region: Region, bits: Ints) -> None:
        at_lower, at_upper = np.unpackbits(bits, axis=1, count=self._model.size).astype(bool)
        region.upper[at_lower], region.lower[at_upper] = self._model.lower[at_lower], self._model.upper[at_upper]
