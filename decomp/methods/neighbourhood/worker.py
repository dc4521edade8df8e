"""A worker's part: fix most integer variables, and give the rest to HiGHS."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip, MipAnswer
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.neighbourhood.choosing import Kind, Neighbourhoods
from ip.incumbent import Gap

_INTERIOR = 100_000  # nonzeros, from which on the interior point method is the quicker way to a first LP solution
_WINDOWS = 5  # of relax-and-fix


class Relaxed(NamedTuple):
    x: Floats
    reduced_costs: Floats
    bound: float


@dataclass(frozen=True)
class Trial:
    kind: Kind
    share: float  # of the integer variables
    seconds: float
    seed: int
    x: Floats
    gap: float  # absolute; a gain below it is not worth the search
    relaxed: Relaxed | None
    box: tuple[Floats, Floats] | None  # holds all better solutions


class Found(NamedTuple):
    x: Floats | None
    exhausted: bool  # the neighbourhood holds nothing better
    seconds: float


class Searcher:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._neighbourhoods = problem.with_whole_bounds(), Neighbourhoods(problem)

    def relax(self, deadline: Deadline) -> Relaxed | None:
        lp = HighsLp(self._problem, presolve="on", solver="ipx" if self._problem.matrix.nnz > _INTERIOR else "simplex")
        lp.watch(lambda: deadline.expired)
        return Relaxed(lp.x(), lp.reduced_costs(), lp.bound()) if lp.glance(deadline) is LpStatus.OPTIMAL else None

    def round(self, relaxed: Relaxed, seconds: float, deadline: Deadline) -> MipAnswer:
        """Berthold's RENS: the best rounding of the LP's solution."""
        problem = self._problem
        lower = np.where(problem.integer, np.floor(relaxed.x + INTEGRALITY), problem.lower)
        upper = np.where(problem.integer, np.ceil(relaxed.x - INTEGRALITY), problem.upper)
        return self._solve(lower, upper, problem.integer, deadline.within(seconds), gap=1e-3)

    def relax_and_fix(self, seed: int, seconds: float, deadline: Deadline) -> Floats | None:
        """Make one window after another whole, with those before it fixed and those after it relaxed.

        Where that leaves no solution, the window before is opened again.
        """
        problem = self._problem
        windows = np.array_split(self._neighbourhoods.end_to_end(np.random.default_rng(seed)), _WINDOWS)
        x = np.zeros(problem.num_columns)
        for last in range(_WINDOWS):
            for first in range(last, -1, -1):
                fixed, whole = self._marked(windows[:first]), self._marked(windows[: last + 1])
                box = np.where(fixed, np.rint(x), problem.lower), np.where(fixed, np.rint(x), problem.upper)
                answer = self._solve(*box, whole, deadline.within(seconds), gap=5e-3)
                if answer.status is not LpStatus.INFEASIBLE:
                    break
            if not answer.points:
                return None
            x = answer.points[0]
        return x

    def improve(self, trial: Trial, deadline: Deadline) -> Found:
        """Fix-and-optimise, as in Helber and Sahling."""
        began, problem, x = time.monotonic(), self._problem, trial.x
        lower, upper = (problem.lower, problem.upper) if trial.box is None else trial.box
        relaxed, costs = (None, problem.cost) if trial.relaxed is None else trial.relaxed[:2]
        order = self._neighbourhoods.order(trial.kind, x, relaxed, costs, np.random.default_rng(trial.seed))
        order = order[(lower < upper)[order]]
        fixed = self._marked([order[math.ceil(trial.share * len(order)) :]])
        lower, upper = np.where(fixed, x, np.minimum(lower, x)), np.where(fixed, x, np.maximum(upper, x))
        answer = self._solve(lower, upper, problem.integer, deadline.within(trial.seconds), x, absolute_gap=trial.gap)
        return Found(_best(answer), answer.status is not LpStatus.LIMIT, time.monotonic() - began)

    def solve_whole(self, x: Floats, seed: int, seconds: float, gap: Gap, deadline: Deadline) -> MipAnswer:
        """HiGHS's time varies severalfold with its seed, so the best of a few runs is well ahead of one."""
        mip = HighsMip(self._problem, random_seed=seed, mip_improving_solution_save=False, **gap.for_highs())
        return mip.solve(deadline.within(seconds), start=x, watch=lambda bound, nodes: False)

    def _marked(self, parts: list[Ints]) -> Bools:
        marks = np.zeros(self._problem.num_columns, dtype=bool)
        for part in parts:
            marks[part] = True
        return marks

    def _solve(
        self,
        lower: Floats,
        upper: Floats,
        integer: Bools,
        deadline: Deadline,
        start: Floats | None = None,
        gap: float = 0.0,
        absolute_gap: float = 0.0,
    ) -> MipAnswer:
        """Restarts and strong branching pay in a proof, not in a search that is cut short."""
        free, problem = lower < upper, self._problem
        fixed = np.where(free, 0.0, lower)
        columns, used = np.flatnonzero(free), problem.matrix @ fixed
        if not len(columns):
            return MipAnswer(LpStatus.OPTIMAL, -math.inf, [fixed])
        # HiGHS's presolve would take far longer to drop what is fixed.
        matrix = problem.by_column[:, columns].tocsr()
        rows = np.flatnonzero(np.diff(matrix.indptr))
        sides = (problem.row_lower - used)[rows], (problem.row_upper - used)[rows], lower[columns], upper[columns]
        part = Problem(problem.cost[columns], matrix[rows], *sides, integer[columns], problem.objective(fixed))
        settings = {"mip_allow_restart": False, "mip_pscost_minreliable": 1, "mip_detect_symmetry": False}
        if start is not None:  # HiGHS's own sub-MIPs would only repeat this search
            settings |= {
                f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
            }
        mip = HighsMip(part, mip_rel_gap=gap, mip_abs_gap=absolute_gap, mip_improving_solution_save=False, **settings)
        answer = mip.solve(deadline, start=None if start is None else start[columns], watch=lambda bound, nodes: False)
        if answer.points:
            fixed[columns] = answer.points[0]
        return replace(answer, points=[fixed][: len(answer.points)])


def _best(answer: MipAnswer) -> Floats | None:
    return answer.points[0] if answer.points else None
