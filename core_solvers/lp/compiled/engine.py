"""The compiled simplex method as an object: one LP, solved again and again as its bounds and rows change."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.deadline import NEVER, Deadline
from core_solvers.jit import bare_kernel
from core_solvers.lp.compiled import state, tableau
from core_solvers.lp.compiled.factor import ZERO
from core_solvers.lp.compiled.simplex import optimise
from core_solvers.lp.compiled.state import AT_LOWER, BASIC, ETAS, MOST_UPDATES, PIVOTS, PRIMAL, UPDATES, Lp, new_lp
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from core_solvers.tolerances import OPTIMALITY

_STRIDE_WORK = 10**8  # between looks at the clock
_PATIENCE = 10  # pivots for each variable
_STATUS = {
    state.OPTIMAL: LpStatus.OPTIMAL,
    state.INFEASIBLE: LpStatus.INFEASIBLE,
    state.CUTOFF: LpStatus.CUTOFF,
    state.LIMIT: LpStatus.LIMIT,
    state.FAILED: LpStatus.FAILED,
}


class Simplex:
    """Ignores integrality. An answer that cannot be proven is `FAILED`, and so is an unbounded LP.

    A box is the lower bounds above the upper ones.
    """

    def __init__(self, problem: Problem) -> None:
        self._n, self._offset = problem.num_columns, problem.offset
        self._load(problem.matrix, np.array([problem.row_lower, problem.row_upper]), problem.cost)
        self.bound = -math.inf  # proven by the last solve, whatever its status; with the objective's constant
        self.iterations = self.work = 0  # of the last solve; the work is an estimate of the numbers it visited

    def _load(self, matrix: Sparse, sides: Floats, cost: Floats) -> None:
        """Scale each row by the power of two that brings the geometric mean of its entries near 1."""
        self._matrix, self._sides, n, m = matrix, sides, self._n, matrix.shape[0]
        lengths = np.diff(matrix.indptr)
        rows = np.repeat(np.arange(m), lengths)
        sizes = np.log2(np.abs(matrix.data), out=np.zeros(len(rows)), where=matrix.data != 0)
        self._scale = scale = 2.0 ** -np.rint(np.bincount(rows, sizes, m) / np.maximum(lengths, 1))
        self.lp = lp = new_lp(rows, matrix.indices, matrix.data * scale[rows], n, m)
        lp.upper[n:], lp.lower[n:] = -sides * scale
        lp.tolerance[n:] = np.clip(10 * PRIMAL * scale, PRIMAL / 1000, PRIMAL)
        lp.cost[:n] = cost
        self._stride = 2 * MOST_UPDATES + _STRIDE_WORK // (len(rows) + 50 * (n + m) + 1)

    def solve(
        self, box: Floats, deadline: Deadline = NEVER, cutoff: float = math.inf, iterations: int | None = None
    ) -> LpStatus:
        """Minimise over a box, from the last basis. Stop once the bound reaches `cutoff`, or after `iterations`."""
        stride, cutoff = iterations or self._stride, cutoff - self._offset
        code, bound, self.iterations, self.work = _solve(self.lp, box, cutoff, stride)
        while code == state.LIMIT and iterations is None and not deadline.expired:
            code, bound, pivots, work = _solve(self.lp, box, cutoff, stride)
            self.iterations, self.work = self.iterations + pivots, self.work + work
            if code == state.LIMIT and self.iterations > _PATIENCE * len(self.lp.side):
                code = state.FAILED
        self.bound = math.inf if code == state.INFEASIBLE else bound + self._offset
        return _STATUS[code]

    def certify(self, box: Floats, x: Floats, duals: Floats) -> float:
        """The bound that another solver's duals prove for a box. `reduced_costs` are then theirs."""
        lp, n = self.lp, self._n
        lp.lower[:n], lp.upper[:n], lp.x[:n] = box[0], box[1], x
        lp.duals[:] = duals / self._scale
        return tableau.bound_of_duals(lp, OPTIMALITY) + self._offset

    def x(self) -> Floats:
        return self.lp.x[: self._n].copy()

    def reduced_costs(self) -> Floats:
        """Those of the duals that prove `bound`."""
        return self.lp.reduced[: self._n].copy()

    def penalties(self, columns: Ints) -> Floats:
        """At an optimum, estimates of the least gains of rounding each column down, and up.

        See Driebeek, "An algorithm for the solution of mixed integer programming problems".
        """
        return self._first_pivots(columns)[1]

    def _first_pivots(self, columns: Ints) -> tuple[Floats, Floats]:
        inverse, gains = np.zeros((len(self._scale) + 1, len(columns))), np.empty((2, len(columns)))
        tableau.first_pivots(self.lp, columns, inverse, gains)
        return inverse, gains

    def prove(self, column: int, whole: float, price: float) -> float:
        """A proven bound for pushing a column to `whole`, at a `price` for each unit: positive up, negative down."""
        return tableau.bound_of_branch(self.lp, column, whole, price) + self._offset

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        old = self.lp
        sides = np.hstack([self._sides, [lower, upper]])
        self._load(sp.vstack([self._matrix, matrix], format="csr"), sides, old.cost[: self._n])
        self.lp.side[: len(old.side)], self.lp.weights[: len(old.side)] = old.side, old.weights

    def keep_rows(self, kept: Bools) -> None:
        """Delete the other rows, whose slacks must be basic."""
        old, stays = self.lp, np.concatenate([np.ones(self._n, dtype=bool), kept])
        self._load(self._matrix[kept], self._sides[:, kept], old.cost[: self._n])
        self.lp.side[:], self.lp.weights[:] = old.side[stays], old.weights[stays]

    def basic(self) -> Ints:
        """The basic variables, after a solve in the order of the inverse's rows. Rows are numbered after columns."""
        return self.lp.head.astype(int) if self.lp.counts[ETAS] >= 0 else np.flatnonzero(self.lp.side == BASIC)

    def inverse_rows(self, positions: Ints) -> Floats:
        """At an optimum, for basic columns: multipliers under which, of the basic variables, that one alone remains."""
        rows: Floats = self._first_pivots(self.basic()[positions])[0][:-1].T * self._scale
        return rows

    def save(self) -> Callable[[], None]:
        """A function that brings the present basis back. Once rows are added or deleted it does nothing."""
        lp, counts = self.lp, self.lp.counts
        side, head, weights = lp.side.copy(), lp.head.copy(), lp.weights.copy()
        etas, updates = counts.item(ETAS), counts.item(UPDATES)
        stamp = lp.stamps.item(etas)

        def restore() -> None:
            lp.side[:], lp.head[:], lp.weights[:] = side, head, weights
            # Pivots only append etas, so unless these were overwritten, they are still the inverse.
            intact = counts.item(ETAS) >= etas and lp.stamps.item(etas) == stamp
            counts[ETAS], counts[UPDATES] = etas if intact else -1, updates

        return restore

    def reset(self) -> None:
        """Go back to the basis of slacks, which has no rounding errors."""
        lp = self.lp
        lp.side[: self._n], lp.side[self._n :], lp.weights[:], lp.counts[ETAS] = AT_LOWER, BASIC, 1.0, -1


@bare_kernel
def _solve(lp: Lp, box: Floats, cutoff: float, most_pivots: int) -> tuple[int, float, int, int]:
    for j in range(box.shape[1]):
        lp.lower[j], lp.upper[j] = box[0, j], box[1, j]
    for j in range(len(lp.lower)):
        if lp.lower[j] > lp.upper[j] + lp.tolerance[j]:
            return state.INFEASIBLE, math.inf, 0, 0
    lp.counts[PIVOTS] = 0
    status, _, bound = optimise(lp, cutoff, most_pivots, most_pivots > 0)
    size = ZERO + len(lp.rows.value) + 4 * len(lp.side) + 10 * len(lp.head) + 4 * lp.etas.start[max(lp.counts[ETAS], 0)]
    return status, bound, lp.counts[PIVOTS], (lp.counts[PIVOTS] + 2) * size
