"""Multipliers from each node's LP, for models on which subgradient steps get nowhere.

Where the blocks are nearly alike, as in a multiple knapsack problem, they all give the same answer, and the dual
function is a narrow ridge. The Lagrangian bound is then hardly above the LP's, whose duals lie on that ridge.
"""

import math

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.duality import signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import FEASIBILITY, Problem
from decomp.methods.lagrangian.packing import Packing

_LITTLE = 0.05  # of a typical cost


class ItemLp:
    """The master rows and the capacities, over fractional items."""

    def __init__(self, packing: Packing) -> None:
        items = packing.items
        self._sides = items.row_lower, items.row_upper
        count, blocks, switched = len(items.cost), len(items.switch), np.flatnonzero(items.switch >= 0)
        places = np.r_[items.block, switched], np.r_[np.arange(count), items.switch[switched]]
        loads = sp.csr_array((np.r_[items.weight, -items.most[switched]], places), (blocks, count))
        sides = (
            np.r_[items.row_lower, np.full(blocks, -np.inf)],
            np.r_[items.row_upper, items.most * (items.switch < 0)],
        )
        zeros = np.zeros(count)
        matrix = sp.vstack([packing.matrix, loads])
        relaxed = Problem(items.cost, matrix, *sides, zeros, zeros + 1, zeros, packing.offset)
        self._lp = HighsLp(relaxed, primal_feasibility_tolerance=FEASIBILITY)
        self._state = packing.all_free()

    def solve(self, state: Ints, u: Floats) -> tuple[float, Floats | None]:
        """The LP's value and its solution. Its duals are put in `u`."""
        changed = np.flatnonzero(state != self._state)
        self._state[:] = state
        self._lp.set_bounds(changed, (state[changed] == 1).astype(float), (state[changed] != 0).astype(float))
        if (status := self._lp.solve()) is not LpStatus.OPTIMAL:
            return math.inf if status is LpStatus.INFEASIBLE else -math.inf, None
        u[:] = signed_for_rows(self._lp.duals()[: len(u)], *self._sides)
        return self._lp.objective(), self._lp.x()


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
    lp = ItemLp(packing)
    value, _ = lp.solve(packing.all_free(), np.zeros(len(packing.row_scale)))
    return lp if root_bound - value <= _LITTLE * packing.cost_scale else None
