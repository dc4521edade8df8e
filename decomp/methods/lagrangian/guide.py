"""What the compiled Lagrangian can do for another method, such as branch-and-price."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.duality import signed_for_rows
from decomp.methods.lagrangian.core import Core
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.start import lp_multipliers


class WarmStart(NamedTuple):
    bound: float  # `inf` if the model is infeasible
    multipliers: Floats
    points: list[Floats]  # each holds one point of every block, and need not meet the master rows


class Guide:
    """Vectors are over the columns and master rows of `packing.split`. Each thread needs its own."""

    def __init__(self, packing: Packing) -> None:
        self._packing, self._core = packing, Core(packing)

    def warm_start(self, deadline: Deadline = NEVER, count: int = 30) -> WarmStart:
        """Nearly optimal multipliers, and the blocks' answers at `count` multipliers near them."""
        packing, core = self._packing, self._core
        if not core.load(packing.all_free()) or (first := lp_multipliers(packing.split, deadline)) is None:
            return WarmStart(math.inf, 0 * packing.row_scale, [])
        u, core.deadline = packing.scaled(first), deadline
        bound = max(ascent.bound for ascent in core.converge(u, packing.worst))
        if bound >= packing.worst:
            return WarmStart(math.inf, packing.unscaled(u), [])
        shakes = 1e-3 * np.random.default_rng(0).normal(size=(count, len(u)))
        points = [core.point(core.ascend(u * (1 + shake), math.inf, bound, 1)) for shake in shakes]
        return WarmStart(bound, packing.unscaled(u), points)

    def fix(self, multipliers: Floats, lower: Floats, upper: Floats, cutoff: float) -> tuple[Floats, Floats] | None:
        """A smaller box that holds all solutions in the given one below `cutoff`; None if there are none."""
        packing, core = self._packing, self._core
        u = signed_for_rows(packing.scaled(multipliers), packing.items.row_lower, packing.items.row_upper)
        if not core.load(packing.state(lower, upper)) or not core.fix(u, min(cutoff, packing.worst)):
            return None
        least, most = packing.box(core.state)
        least, most = np.maximum(lower, least), np.minimum(upper, most)
        return None if (least > most).any() else (least, most)
