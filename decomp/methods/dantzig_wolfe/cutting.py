"""Cuts for the master, from the separators of branch-and-cut."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from core_solvers.deadline import Deadline
from decomp.methods.dantzig_wolfe.recovery import Mixture
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Terms

if TYPE_CHECKING:
    from ip.cuts.separator import Separator


class Cutting:
    """Separates over the totals, where a cut holds for merged blocks too."""

    def __init__(self, model: Reformulation, seed: int) -> None:
        self._model, self._seed = model, seed
        self._separator: Separator | None = None
        coupling = model.coupling
        # The master solution satisfies every cut of a single block, and disjoint assignment rows give none.
        self._hopeless = (coupling.data == 1).all() and np.bincount(coupling.indices).max(initial=0) <= 1

    def violated(self, mixture: Mixture, deadline: Deadline) -> dict[Terms, tuple[float, float]]:
        if self._hopeless or not len(mixture.fractional):
            return {}
        if self._separator is None:
            from ip.cuts.separator import Separator

            self._separator = Separator(self._model.compact, self._seed, deadline)
        cuts = self._separator.separate(mixture.totals, most=30)
        matrix = cuts.matrix
        return {
            (tuple(matrix.indices[start:stop].tolist()), tuple(matrix.data[start:stop].tolist())): (-np.inf, upper)
            for (start, stop), upper in zip(pairwise(matrix.indptr), cuts.upper.tolist())
        }
