"""A model as units and the rows that couple them, and the units' best schedules under given costs."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY, OPTIMALITY
from decomp.methods.commitment.capacity import with_inequalities
from decomp.methods.temporal.folding import Folding
from decomp.models.decomposition import MASTER, Decomposition
from ip.rows import Inequalities
from ip.run import Run


def is_over(run: Run) -> bool:
    run.tick()
    return run.over


class Fleet:
    def __init__(self, problem: Problem, blocks: Decomposition) -> None:
        is_bound = np.diff(problem.matrix.indptr) == 1
        folding, kept = Folding(problem, np.flatnonzero(is_bound)), np.flatnonzero(~is_bound)
        rest = problem.restrict(kept, np.arange(problem.num_columns))
        problem = rest.replace(lower=folding.lower, upper=folding.upper, offset=problem.offset).with_whole_bounds()
        blocks = Decomposition(blocks.row_block[kept], blocks.column_block)
        self.problem, self.blocks, self.columns = problem, blocks, blocks.block_columns
        self.coupling = problem.restrict(blocks.master_rows, np.arange(problem.num_columns))
        # With the columns in order of their units, each unit's own are a slice.
        matrix = problem.matrix[:, np.concatenate(self.columns)]
        ends = np.cumsum([len(columns) for columns in self.columns])
        self.units = [
            Problem(
                problem.cost[columns],
                matrix[rows][:, end - len(columns) : end],
                problem.row_lower[rows],
                problem.row_upper[rows],
                problem.lower[columns],
                problem.upper[columns],
                problem.integer[columns],
            )
            for rows, columns, end in zip(blocks.block_rows, self.columns, ends)
        ]

    def couple(self, rows: Inequalities) -> None:
        """Take in further rows across the units."""
        self.problem, self.coupling = with_inequalities(self.problem, rows), with_inequalities(self.coupling, rows)
        self.blocks = Decomposition(np.append(self.blocks.row_block, [MASTER] * len(rows)), self.blocks.column_block)

    def costs(self, prices: Floats) -> Floats:
        costs: Floats = self.problem.cost - prices @ self.coupling.matrix
        return costs

    def bound(self, prices: Floats, units: float) -> float:
        """The Lagrangian bound, given the sum of the units' bounds at these prices."""
        problem, rest = self.problem, self.blocks.master_columns
        sides = box_minimum(prices, self.coupling.row_lower, self.coupling.row_upper)
        others = box_minimum(self.costs(prices)[rest], problem.lower[rest], problem.upper[rest], OPTIMALITY)
        return problem.offset + sides + others + units


class Plan(NamedTuple):
    """A unit's proven least cost, and a point that costs no more, which is fractional if the search was cut short."""

    bound: float
    x: Floats


class Planner:
    """A worker. It keeps the LPs of the units that it has been asked about warm."""

    def __init__(self, units: list[Problem]) -> None:
        self._units, self._lps = units, dict[int, _UnitLp]()

    def plan(self, costs: dict[int, Floats], nodes: int, deadline: Deadline) -> list[Plan] | None:
        """None if time runs out."""
        plans = []
        for unit, cost in costs.items():
            if unit not in self._lps:
                self._lps[unit] = _UnitLp(self._units[unit])
            try:
                plans.append(self._lps[unit].best(cost, nodes, deadline))
            except SolverError:
                if not deadline.expired:
                    raise
            if deadline.expired:
                return None
        return plans


class _UnitLp:
    """A unit's LP is nearly whole, so a few warm nodes do what would cost a MIP solver its whole set-up."""

    def __init__(self, unit: Problem) -> None:
        self._unit, self._transposed = unit, unit.matrix.T.tocsr()
        self._lp = HighsLp(unit, simplex_dual_edge_weight_strategy=1)
        self._all, self._box = np.arange(unit.num_columns, dtype=np.int32), (unit.lower, unit.upper)

    def best(self, cost: Floats, nodes: int, deadline: Deadline) -> Plan:
        """Best first, so the open node with the least bound is the answer at any time."""
        unit = self._unit
        self._lp.set_costs(self._all, cost)
        queue, boxes, count = list[tuple[float, int, Floats, Floats, Floats]](), [(unit.lower, unit.upper)], 0
        while True:
            for lower, upper in boxes:
                if (plan := self._relaxed(cost, lower, upper, deadline)) is not None:
                    heapq.heappush(queue, (plan.bound, -(count := count + 1), plan.x, lower, upper))
            if not queue:
                raise SolverError("a unit has no schedule")
            bound, _, x, lower, upper = heapq.heappop(queue)
            distance = np.abs(x - np.rint(x)) * unit.integer
            if count >= nodes or distance.max() <= INTEGRALITY:
                return Plan(bound, x)
            at = (
                np.where(distance > INTEGRALITY, distance, 0.0) * (np.abs(cost) + np.abs(cost).mean() + 1e-9)
            ).argmax()
            down, up = upper.copy(), lower.copy()
            down[at], up[at] = math.floor(x[at]), math.ceil(x[at])
            boxes = [(lower, down), (up, upper)]

    def _relaxed(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> Plan | None:
        lp, unit = self._lp, self._unit
        if len(changed := np.flatnonzero((lower != self._box[0]) | (upper != self._box[1]))):
            lp.set_bounds(changed, lower[changed], upper[changed])
        self._box = lower, upper
        if (status := lp.solve(deadline)) is LpStatus.INFEASIBLE:
            return None
        if status is not LpStatus.OPTIMAL:
            raise SolverError(f"the LP of a unit ended as {status.value}")
        duals = signed_for_rows(lp.duals(), unit.row_lower, unit.row_upper)
        sides = box_minimum(duals, unit.row_lower, unit.row_upper)
        return Plan(sides + box_minimum(cost - self._transposed @ duals, lower, upper, OPTIMALITY), lp.x())
