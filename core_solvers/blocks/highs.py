"""Any linear or mixed-integer block, solved by warm HiGHS objects."""

import math
from typing import Any

import numpy as np

from core_solvers.arrays import Floats, Sparse
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import INFINITE, Problem

# Blocks are small and solved thousands of times, so the solver's set-up work outweighs its search.
_LEAN = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": 1e-7,
}


class HighsBlock:
    """A `BlockSolver`. The LP comes first: it is many times cheaper than the MIP, and often integral."""

    def __init__(self, problem: Problem, **lp_options: Any) -> None:
        self._problem = problem
        self._lp = HighsLp(problem.replace(offset=0.0), **lp_options)
        self._mip: HighsMip | None = None
        self._columns = np.arange(problem.num_columns, dtype=np.int32)

    def relaxation(self) -> Problem:
        """The block's LP with the rows that were added."""
        return self._lp.problem().replace(cost=self._problem.cost, lower=self._problem.lower, upper=self._problem.upper)

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None:
        self._lp.add_rows(matrix, lower, upper)
        self._mip = None

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        if (lower > upper).any():
            return BlockAnswer(math.inf)
        if not np.abs(cost).max(initial=0.0) < INFINITE:  # HiGHS would take it for infinite, and corrupt its memory
            return BlockAnswer(-math.inf)
        lp, integer = self._lp, self._problem.integer
        lp.set_costs(self._columns, cost)
        lp.set_bounds(self._columns, lower, upper)
        status = lp.solve(deadline)
        if status is LpStatus.INFEASIBLE:
            return BlockAnswer(math.inf)
        if status is LpStatus.OPTIMAL:
            x = lp.x()
            if np.abs(x - np.rint(x))[integer].max(initial=0.0) <= 1e-9:
                return BlockAnswer(lp.objective(), [self._whole(x)])
        if integer.any():
            return self._solve_mip(cost, lower, upper, deadline)
        return self._unbounded(deadline) if status is LpStatus.UNBOUNDED else BlockAnswer(-math.inf)

    def _unbounded(self, deadline: Deadline) -> BlockAnswer:
        lp = self._lp
        if (ray := lp.primal_ray()) is None:
            raise SolverError("a block is unbounded, but no ray could be found")
        lp.set_costs(self._columns, np.zeros(len(self._columns)))
        status = lp.solve(deadline)
        if status is LpStatus.OPTIMAL:
            return BlockAnswer(-math.inf, [lp.x()], ray)
        return BlockAnswer(math.inf if status is LpStatus.INFEASIBLE else -math.inf)

    def _solve_mip(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> BlockAnswer:
        if self._mip is None:
            self._mip = HighsMip(self.relaxation().replace(integer=self._problem.integer), **_LEAN)
        self._mip.set_costs(cost)
        self._mip.set_bounds(lower, upper)
        answer = self._mip.solve(deadline)
        return BlockAnswer(answer.bound, [self._whole(x) for x in answer.points], answer.ray)

    def _whole(self, x: Floats) -> Floats:
        return np.where(self._problem.integer, np.rint(x), x) + 0.0
