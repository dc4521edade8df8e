"""Multipliers from each node's LP, for models on which subgradient steps get nowhere.

Where the blocks are nearly alike, as in a multiple knapsack problem, they all give the same answer, and the dual
function is a narrow ridge. The Lagrangian bound is then hardly above the LP's, whose duals lie on that ridge.
"""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.duality import signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from decomp.methods.lagrangian.packing import Packing

_LITTLE = 0.05  # of a typical cost


class ItemLp:
    """`packing.relaxation` over some items; the others are left out."""

    def __init__(self, packing: Packing, items: Ints) -> None:
        whole, self._items = packing.relaxation, items
        relaxed = whole.replace(
            cost=whole.cost[items],
            matrix=whole.by_column[:, items],
            lower=whole.lower[items],
            upper=whole.upper[items],
            integer=whole.integer[items],
        )
        self._sides = packing.items.row_lower, packing.items.row_upper
        self._lp, self._state = HighsLp(relaxed, dual_feasibility_tolerance=1e-9), packing.all_free()[items]

    def suits(self, state: Ints) -> bool:
        """Whether it has all the items that are left, and not many more."""
        left = np.count_nonzero(state)
        return bool(np.count_nonzero(state[self._items]) == left and len(self._items) <= 2 * left)

    def solve(self, state: Ints, u: Floats, deadline: Deadline = NEVER) -> tuple[float, Floats | None]:
        """A proven bound, and the LP's solution over all items. Its duals, or its ray, are put in `u`."""
        z, state = np.zeros(len(state)), state[self._items]
        changed = np.flatnonzero(state != self._state)
        self._state[:] = state
        self._lp.set_bounds(changed, (state[changed] == 1).astype(float), (state[changed] != 0).astype(float))
        if (status := self._lp.solve(deadline)) is not LpStatus.OPTIMAL:
            if (ray := self._lp.dual_ray()) is not None:
                u[:] = signed_for_rows(ray[: len(u)], *self._sides)
            return math.inf if status is LpStatus.INFEASIBLE else -math.inf, None
        u[:], z[self._items] = signed_for_rows(self._lp.duals()[: len(u)], *self._sides), self._lp.x()
        return self._lp.bound(), z


def blocks_are_alike(packing: Packing) -> bool:
    """Whether a typical choice row pays about the same for any of its items."""
    items = packing.items
    rows = packing.matrix[items.choice][:, items.weight > 0]
    if not rows.nnz:
        return False
    costs, first = items.cost[items.weight > 0][rows.indices], rows.indptr[:-1][np.diff(rows.indptr) > 0]
    spread = np.maximum.reduceat(costs, first) - np.minimum.reduceat(costs, first)
    return bool(np.median(spread) <= _LITTLE * packing.cost_scale)


def ridge_lp(packing: Packing, root_bound: float) -> ItemLp | None:
    """The LP, if the root's ascent has gained next to nothing over it."""
    lp = ItemLp(packing, np.arange(len(packing.items.cost)))
    value, _ = lp.solve(packing.all_free(), np.zeros(len(packing.items.row_lower)))
    return lp if root_bound - value <= _LITTLE * packing.cost_scale else None
