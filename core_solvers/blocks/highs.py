"""Any linear or mixed-integer block, solved by warm HiGHS objects."""

import heapq
import math

import numpy as np

from core_solvers.arrays import Floats, Sparse
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.lp.highs_model import Setting
from core_solvers.lp.mending import mended
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY, INFINITE

# Blocks are small and solved thousands of times, so the solver's set-up work outweighs its search.
_LEAN: dict[str, Setting] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": 1e-7,
}
_BIG_M = 1e5  # times the least entry of its row; from here on HiGHS's search is not taken at its word
_FEW_CHOICES = 4  # free binaries; all their warm LPs together cost less than starting HiGHS's search
_MOST_NODES = 2000  # of the search that stands in for it


class HighsBlock:
    """A `BlockSolver`. The LP comes first: it is many times cheaper than the MIP, and often integral."""

    def __init__(self, problem: Problem, **lp_options: Setting) -> None:
        self._problem = problem
        self._lp = HighsLp(problem.replace(offset=0.0), **{"dual_feasibility_tolerance": 1e-9} | lp_options)
        self._mip: HighsMip | None = None
        self._columns = np.arange(problem.num_columns, dtype=np.int32)
        self._has_big_m = _has_big_m(problem)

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
        status = self._relax(lower, upper, deadline)
        if status is LpStatus.INFEASIBLE:
            return BlockAnswer(math.inf)
        if status is LpStatus.UNBOUNDED:
            ray = lp.primal_ray()
            any_point = self.solve(0 * cost, lower, upper, deadline)
            if not any_point.points:
                return BlockAnswer(math.inf if any_point.bound == math.inf else -math.inf)
            return BlockAnswer(-math.inf, any_point.points, ray)
        if not integer.any():
            solved = status is LpStatus.OPTIMAL
            return BlockAnswer(lp.bound(), [lp.x().clip(lower, upper)]) if solved else BlockAnswer(-math.inf)
        if status is LpStatus.OPTIMAL and not self._distance(x := lp.x()).max() > CANCELLATION:
            answer = BlockAnswer(lp.bound(), self._honest([x], lower, upper))
            if _is_exact(answer, cost):
                return answer
        if (upper - lower)[integer].sum() <= _FEW_CHOICES:
            answer = self._by_branching(cost, lower, upper, [], deadline)
            if _is_exact(answer, cost):
                return answer
        answer = self._by_highs(cost, lower, upper, deadline)
        if not self._has_big_m and (_is_exact(answer, cost) or deadline.expired):
            return answer
        return self._by_branching(cost, lower, upper, answer.points, deadline)

    def _relax(self, lower: Floats, upper: Floats, deadline: Deadline) -> LpStatus:
        self._lp.set_bounds(self._columns, lower, upper)
        return self._lp.solve(deadline)

    def _by_highs(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> BlockAnswer:
        if self._mip is None:
            self._mip = HighsMip(self.relaxation().replace(integer=self._problem.integer), **_LEAN)
        self._mip.set_costs(cost)
        self._mip.set_bounds(lower, upper)
        answer = self._mip.solve(deadline)
        return BlockAnswer(answer.bound, sorted(self._honest(answer.points, lower, upper), key=lambda x: cost @ x))

    def _by_branching(
        self, cost: Floats, lower: Floats, upper: Floats, points: list[Floats], deadline: Deadline
    ) -> BlockAnswer:
        """Best first, on checked bounds, and with a branch on any value that is not exactly whole."""
        queue, floor = [(-math.inf, 0, lower, upper)], math.inf
        best = float(cost @ points[0]) if points else math.inf
        for node in range(1, _MOST_NODES):
            if not queue or _meets(queue[0][0], best) or deadline.expired:
                break
            bound, _, least, most = heapq.heappop(queue)
            if (status := self._relax(least, most, deadline)) is not LpStatus.OPTIMAL:
                floor = floor if status is LpStatus.INFEASIBLE else min(floor, bound)
                continue
            bound, x = max(bound, self._lp.bound()), self._lp.x()
            distance = np.where(self._problem.integer & (least < most), self._distance(x), -1.0)
            for point in self._honest([x], lower, upper) if distance.max() <= FEASIBILITY else ():
                if cost @ point < best:
                    points, best = [point, *points], float(cost @ point)
            if _meets(bound, best) or distance[at := distance.argmax()] < 0:
                floor = min(floor, bound)
                continue
            down, up = most.copy(), least.copy()
            down[at] = np.clip(np.floor(x[at]), least[at], most[at] - 1)
            up[at] = down[at] + 1
            heapq.heappush(queue, (bound, -2 * node, least, down))
            heapq.heappush(queue, (bound, -2 * node - 1, up, most))
        return BlockAnswer(float(min(floor, best, *(entry[0] for entry in queue[:1]))), points)

    def _distance(self, x: Floats) -> Floats:
        return np.where(self._problem.integer, np.abs(x - np.rint(x)), 0.0)

    def _honest(self, points: list[Floats], lower: Floats, upper: Floats) -> list[Floats]:
        """Those that hold the rows once their integers are exactly whole, if need be with the rest solved again."""
        block, kept = self._problem, []
        for x in points:
            if block.violation(whole := np.where(block.integer, np.rint(x), x).clip(lower, upper) + 0.0) is None:
                kept.append(whole)
            else:
                again = mended(self._lp.problem().replace(lower=lower, upper=upper, integer=block.integer), x)
                kept += [point for point in again if block.violation(point) is None][:1]
        return kept


def _is_exact(answer: BlockAnswer, cost: Floats) -> bool:
    if not answer.points:
        return answer.bound == math.inf
    return abs((value := float(cost @ answer.points[0])) - answer.bound) <= FEASIBILITY + 1e-8 * abs(value)


def _meets(bound: float, best: float) -> bool:
    return best < math.inf and bound >= best - CANCELLATION * (1 + abs(best))


def _has_big_m(block: Problem) -> bool:
    size, lengths = np.abs(block.matrix.data), np.diff(block.matrix.indptr)
    least = np.repeat(np.minimum.reduceat(size, block.matrix.indptr[:-1][lengths > 0]), lengths[lengths > 0])
    return bool(((size >= _BIG_M * least) & block.integer[block.matrix.indices]).any())
