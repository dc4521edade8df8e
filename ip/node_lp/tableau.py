"""A dense tableau for small LPs, where a call to HiGHS costs more than all the pivots of a node."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.node_lp import pivoting
from ip.node_lp.engine import Engine
from ip.node_lp.pivoting import PRICE, VALUE, certify, dual_simplex, first_pivots
from ip.rows import Inequalities, entry_rows, parts, row_lengths, row_sums, with_entries

_PERTURBATION = 2e-7  # of the costs, relative; without it degenerate models stall


class Tableau(Engine):
    """Rounding errors pile up in a tableau, so none of it is trusted: bounds and points are checked on the rows
    themselves, and an answer that does not pass is `FAILED`."""

    def __init__(self, problem: Problem, seed: int = 0) -> None:
        self._n, self._offset = problem.num_columns, problem.offset
        self._unit = 2.0 ** np.rint(np.log2(np.abs(problem.cost).max(initial=0.0) or 1.0))
        used = np.abs(problem.cost[problem.cost != 0])
        self._unit = min(self._unit, 2.0 ** np.rint(np.log2(used.min(initial=self._unit)) + 10))
        self._cost, self._no_cost = problem.cost / self._unit, np.zeros(self._n)
        sizes = np.abs(self._cost) + (np.median(used) / self._unit if len(used) else 1.0)
        widths = np.maximum(problem.upper - problem.lower, 1.0)
        shares = _PERTURBATION * sizes * np.random.default_rng(seed).uniform(0.5, 1, self._n) * (widths < np.inf)
        self._perturbed = self._cost + np.where(self._cost < 0, -shares, shares) / widths
        self._allowance = float(2 * shares.sum())  # how far the perturbation can move the minimum
        self._shift = float((self._perturbed - self._cost) @ np.where(widths < np.inf, problem.lower, 0.0))
        self._scale, self._matrix = _scaled(problem.matrix)
        self._sides = np.array([problem.row_lower, problem.row_upper]) * self._scale
        self.reset()

    def reset(self) -> None:
        """Go back to the basis of row activities, which has no rounding errors."""
        self._table = self._matrix.T.toarray(order="C")
        self._order = np.arange(sum(self._table.shape))
        self._state = np.zeros((4, len(self._order)))
        self._state[PRICE, : self._n] = self._perturbed
        self._state[VALUE, : self._n] = -np.inf
        self._resized()

    def refresh(self) -> None:
        """Work the tableau of the present basis out again from the rows."""
        n, dense = self._n, self._matrix.toarray()
        nonbasic, basic = self._order[:n], self._order[n:]
        inner, tight = basic[basic < n], nonbasic[nonbasic >= n] - n
        sides = np.zeros((len(tight), n))
        sides[:, nonbasic < n] = -dense[np.ix_(tight, nonbasic[nonbasic < n])]
        sides[:, nonbasic >= n] = np.eye(len(tight))
        try:
            solved = np.linalg.solve(dense[np.ix_(tight, inner)], sides)
        except np.linalg.LinAlgError:
            self.reset()
            return
        rates, loose = np.where(np.abs(solved) > 1e-13, solved, 0.0), basic[basic >= n] - n
        activities = self._matrix[loose][:, inner] @ rates
        activities[:, nonbasic < n] += dense[np.ix_(loose, nonbasic[nonbasic < n])]
        self._table[:, basic < n], self._table[:, basic >= n] = rates.T, activities.T
        costs = np.concatenate([self._perturbed, np.zeros(len(basic))])
        self._prices[nonbasic] = costs[nonbasic] + costs[inner] @ rates

    def saved_bytes(self) -> int:
        return self._table.nbytes + 40 * len(self._order) + 500

    def ticks(self) -> float:
        return 30 + (self.iterations + 1) * (1 + self._n / 150 + self._table.size / 6000)

    def _resized(self) -> None:
        n, m = self._table.shape
        self._work, self._ray, self._rows = np.zeros((7, max(n, m))), np.zeros(n + m), parts(self._matrix)
        self._box, self._activities = self._state[:2, :n], self._state[:2, n:]
        self._prices, self._point = self._state[PRICE], self._state[VALUE, :n]
        self._patience = 1000 + 10 * (n + m)

    def solve(self, box: Floats, deadline: Deadline, cutoff: float, iterations: int | None) -> LpStatus:
        self.iterations, self.bound = 0, -math.inf
        status = self._attempt(box, cutoff, iterations)
        if status is LpStatus.CUTOFF and self.bound < cutoff:  # only the perturbed objective got there
            status = self._attempt(box, math.inf, iterations)
        return status

    def _attempt(self, box: Floats, cutoff: float, iterations: int | None) -> LpStatus:
        self._box[:], self._activities[:] = box, self._sides
        state, unit, reduced = self._state, self._unit, np.empty(self._n)
        stop = (cutoff - self._offset) / unit + self._shift + self._allowance
        code, pivots, objective = dual_simplex(
            self._table, self._order, state, self._work, self._ray, stop, iterations or self._patience
        )
        self.iterations += pivots
        if code == pivoting.INFEASIBLE:
            proof, _ = certify(*self._rows, self._no_cost, box, state, self._sides, self._ray, reduced, False)
            self.bound = self.estimate = math.inf if proof > 5e-8 else -math.inf
            return LpStatus.INFEASIBLE if proof > 5e-8 else LpStatus.FAILED
        whole = code == pivoting.OPTIMAL and iterations is None
        bound, error = certify(*self._rows, self._cost, box, state, self._sides, self._prices, reduced, whole)
        if not (error < 5e-7 and abs(objective - self._shift - bound) <= self._allowance + 1e-7 * (1 + abs(objective))):
            self.estimate = -math.inf
            return LpStatus.FAILED
        self.bound = self.estimate = bound * unit + self._offset
        if whole:
            self.x = self._point.copy()
            self.reduced = reduced if unit == 1 else reduced * unit
        if code == pivoting.LIMIT:
            return LpStatus.FAILED if iterations is None else LpStatus.LIMIT
        return LpStatus.OPTIMAL if code == pivoting.OPTIMAL else LpStatus.CUTOFF

    def penalties(self, columns: Ints) -> Floats:
        found = np.zeros((2, len(columns)))
        first_pivots(self._table, self._order, self._state, columns, self._unit, found)
        return found

    def prove(self, child: Floats, column: int, price: float) -> float:
        n, multipliers = self._n, self._prices.copy()
        multipliers[self._order[:n]] -= self._table[:, (self._order[n:] == column).argmax()] * (price / self._unit)
        bound, _ = certify(*self._rows, self._cost, child, self._state, self._sides, multipliers, np.empty(n), False)
        return bound * self._unit + self._offset

    def add_rows(self, rows: Inequalities) -> None:
        n, count, size = self._n, len(rows), len(self._order)
        scale, matrix = _scaled(rows.matrix)
        entries = np.zeros((count, size))
        entries[entry_rows(matrix), matrix.indices] = matrix.data
        entries = entries[:, self._order]
        used = np.flatnonzero(entries[:, n:].any(axis=0))
        added = entries[:, :n].T + np.einsum("ki,ri->kr", self._table[:, used], entries[:, n + used])
        self._table = np.ascontiguousarray(np.hstack([self._table, added]))
        self._order = np.concatenate([self._order, size + np.arange(count)])
        self._state = np.hstack([self._state, np.zeros((4, count))])
        self._matrix, self._scale = sp.vstack([self._matrix, matrix], format="csr"), np.append(self._scale, scale)
        self._sides = np.hstack([self._sides, np.array([rows.lower, rows.upper * scale])])
        self._resized()

    def keep_rows(self, kept: Bools) -> None:
        stays = np.concatenate([np.ones(self._n, dtype=bool), kept])
        self._table = self._table.compress(stays[self.basic()], axis=1)
        self._order = (np.cumsum(stays) - 1)[self._order[stays[self._order]]]
        self._state, self._sides = self._state.compress(stays, axis=1), self._sides.compress(kept, axis=1)
        self._matrix, self._scale = self._matrix[kept], self._scale[kept]
        self._resized()

    def basic(self) -> Ints:
        return self._order[self._n :]

    def inverse_rows(self, positions: Ints) -> Floats:
        rates = np.zeros((len(positions), len(self._order)))
        rates[:, self._order[: self._n]] = self._table[:, positions].T
        return rates[:, self._n :] * self._scale

    def save(self) -> Any:
        return self._table.copy(), self._order.copy(), self._state.copy()

    def restore(self, saved: Any) -> None:
        self._table[:], self._order[:], self._state[:] = saved


def _scaled(matrix: Sparse) -> tuple[Floats, Sparse]:
    """Each row times the power of two that brings the geometric mean of its entries near 1."""
    mean = row_sums(matrix, np.log2(np.abs(matrix.data))) / np.maximum(row_lengths(matrix), 1)
    scale = 2.0 ** -np.rint(mean)
    return scale, with_entries(matrix, matrix.data * scale[entry_rows(matrix)])
