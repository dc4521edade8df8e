"""The exact Lagrangian dual of a few rows over a set that a recursion can minimise on."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import OPTIMALITY

Oracle = Callable[[Floats, float], tuple[float, Floats] | None]


class HullDual:
    """Column generation for `lower <= activity <= upper`. The master LP first minimises the rows' violation.

    Its columns are two artificials for each row, then the rays and points in the order of their arrival.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._sides, self.artificials = (lower, upper), 2 * len(lower)
        unit = sp.eye_array(len(lower) + 1, len(lower))
        rows = sp.hstack([unit, -unit]), np.append(lower, 1.0), np.append(upper, 1.0)
        ones = np.ones(self.artificials)
        self.master = HighsLp(Problem(ones, *rows, 0 * ones, np.inf * ones, 0 * ones))
        self.bound = -math.inf  # proven; inf if no mix of points satisfies the rows
        self.multipliers = np.zeros(len(lower))  # those that gave the bound, signed like LP duals
        self._costs: list[float] = []
        self._feasible = False

    def add(self, cost: float, activity: Floats, *, ray: bool = False) -> None:
        self._costs.append(cost)
        column = sp.csc_array(np.append(activity, 0.0 if ray else 1.0)[:, None])
        self.master.add_columns(column, np.full(1, cost * self._feasible), np.zeros(1), np.full(1, np.inf))

    def maximise(self, oracle: Oracle, duals: Floats, rounds: int, deadline: Deadline = NEVER) -> None:
        """`oracle(duals, weight)` gives the cost and activity that minimise `weight * cost - duals @ activity`."""
        weight = 1.0
        for _ in range(rounds):
            if (found := oracle(duals, weight)) is None:
                self.bound = math.inf
                return
            cost, activity = found
            value = weight * cost - duals @ activity + box_minimum(duals, *self._sides)
            if not weight and value > 10 * OPTIMALITY:
                self.bound = math.inf
                return
            if weight and value > self.bound:
                self.bound, self.multipliers = float(value), duals
            self.add(cost, activity)
            self._solve_master()
            gap = self.master.objective() - self.bound if self._feasible else math.inf
            if gap <= OPTIMALITY * max(1.0, abs(self.bound)) or deadline.expired:
                return
            weight, duals = float(self._feasible), signed_for_rows(self.master.duals()[:-1], *self._sides)

    def _solve_master(self) -> None:
        master, count = self.master, self.artificials
        status = master.solve()
        if not self._feasible and status is LpStatus.OPTIMAL and master.objective() <= OPTIMALITY:
            self._feasible = True
            master.set_bounds(np.arange(count), np.zeros(count), np.zeros(count))
            master.set_costs(count + np.arange(len(self._costs)), np.array(self._costs, dtype=float))
            status = master.solve()
        if status is not LpStatus.OPTIMAL:
            raise SolverError("the LP for the multipliers could not be solved")
