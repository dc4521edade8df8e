"""Cuts for the master, from the separators of branch-and-cut."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from core_solvers.deadline import Deadline
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.recovery import Mixture
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Terms
from decomp.methods.dantzig_wolfe.triples import Triple, packing_rows, violated_triples
from decomp.methods.dantzig_wolfe.visits import Visits

if TYPE_CHECKING:
    from ip.cuts.separator import Separator

Cuts = dict[Terms | Triple, tuple[float, float]]

_MOST_A_ROUND = 30
_MOST_TRIPLES = 200  # in the master; each one with a price slows the blocks


class Cutting:
    """Separates over the totals, where a cut holds for merged blocks too."""

    def __init__(self, model: Reformulation, seed: int, pricing: Pricing) -> None:
        self._model, self._seed = model, seed
        self._separator: Separator | None = None
        self._packing = packing_rows(model) if pricing.pays_tolls else np.zeros(0, dtype=int)
        self._visits = Visits.of(model, pricing)
        coupling = model.coupling
        # The master solution satisfies every cut of a single block, and disjoint assignment rows give none.
        self._hopeless = (coupling.data == 1).all() and np.bincount(coupling.indices).max(initial=0) <= 1

    @property
    def goes_on_in_tree(self) -> bool:
        return len(self._packing) > 0

    def violated(self, mixture: Mixture, present: Cuts, deadline: Deadline, is_root: bool, strained: bool) -> Cuts:
        """Those that leave pricing as it is come first, and are the only ones once it is `strained`."""
        cuts: Cuts = {}
        if self._visits is not None:
            cuts.update(self._visits.violated(mixture.totals, _MOST_A_ROUND).items())
        if cuts or strained:
            return cuts
        cuts = self._on_totals(mixture, deadline) if is_root else {}
        room = _MOST_TRIPLES - sum(isinstance(row, Triple) for row in present)
        if len(self._packing) and room > 0:
            cuts.update(violated_triples(mixture, self._packing, min(room, _MOST_A_ROUND)).items())
        return cuts

    def _on_totals(self, mixture: Mixture, deadline: Deadline) -> Cuts:
        if self._hopeless or not len(mixture.fractional):
            return {}
        if self._separator is None:
            from ip.cuts.separator import Separator

            self._separator = Separator(self._model.compact, self._seed, deadline)
        cuts = self._separator.separate(mixture.totals, most=_MOST_A_ROUND)
        matrix = cuts.matrix
        return {
            (tuple(matrix.indices[start:stop].tolist()), tuple(matrix.data[start:stop].tolist())): (-np.inf, upper)
            for (start, stop), upper in zip(pairwise(matrix.indptr), cuts.upper.tolist())
        }
