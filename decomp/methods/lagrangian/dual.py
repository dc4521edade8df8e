"""The Lagrangian dual function of any blocks, and its maximisation by a nonsmooth solver."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.lp.duality import box_minimum
from core_solvers.nonsmooth.bundle import Bundle
from core_solvers.nonsmooth.dilation import RAlgorithm
from core_solvers.nonsmooth.stepper import Stepper
from core_solvers.nonsmooth.subgradient import Subgradient, Volume
from decomp.methods.lagrangian.oracle import Oracle
from decomp.structure.split import SplitProblem
from ip.search.relaxation import Context

_SOLVERS: dict[str, Callable[[Floats, Floats, Floats], Stepper]] = {
    "subgradient": partial(Subgradient, deflection=1.0),
    "volume": Volume,
    "bundle": Bundle,
    "r-algorithm": RAlgorithm,
}
_ROUNDING = 1e-9  # a reduced cost this small beside its own terms is zero
_WILDEST = 1e5  # prices this far above the costs mean an infeasible node or divergence, and drown bounds in rounding

Box = tuple[Floats, Floats]


class Evaluation(NamedTuple):
    multipliers: Floats
    bound: float  # proven: `inf` if a block has no point, `-inf` if one is unbounded or only guessed
    answers: list[BlockAnswer]
    reduced: Floats  # the costs that the blocks were given
    x: Floats | None  # the best points side by side; None if there is a ray, or a block gave no point


class DualFunction:
    """`min cost @ x + u @ (sides - coupling @ x)` over the blocks' points. Multipliers are signed like LP duals."""

    def __init__(self, split: SplitProblem) -> None:
        self.split, self.oracle = split, Oracle(split)
        problem, rows = split.problem, split.master_rows
        self.row_lower, self.row_upper = problem.row_lower[rows], problem.row_upper[rows]
        self._by_column, self._loose = split.coupling.T.tocsr(), split.blocks.master_columns
        self._sizes = abs(self._by_column)
        self.evaluations = 0

    def at(self, u: Floats, box: Box, context: Context, *, costless: bool = False) -> Evaluation:
        """With `costless`, a positive bound proves that no mixture of the blocks' points meets the master rows."""
        problem, (lower, upper), loose = self.split.problem, box, self._loose
        cost, offset = (0 * problem.cost, 0.0) if costless else (problem.cost, problem.offset)
        reduced = cost - self._by_column @ u
        # Along an endless direction, the noise in an LP's duals would make every bound infinite.
        noise = _ROUNDING * (np.abs(cost) + self._sizes @ np.abs(u) + 1)
        reduced[(np.abs(reduced) <= noise) & np.isinf(np.where(reduced > 0, lower, upper))] = 0.0
        answers = self.oracle.solve(reduced, lower, upper, context.deadline, context.pool)
        self.evaluations += 1
        if any(answer.bound == math.inf for answer in answers):
            return Evaluation(u, math.inf, answers, reduced, None)
        outside = box_minimum(reduced[loose], lower[loose], upper[loose])
        bound = offset + box_minimum(u, self.row_lower, self.row_upper) + outside + sum(a.bound for a in answers)
        if outside == -math.inf or any(answer.ray is not None or not answer.points for answer in answers):
            return Evaluation(u, bound, answers, reduced, None)
        x = np.where(reduced > 0, lower, np.where(reduced < 0, upper, np.clip(0.0, lower, upper)))
        for columns, answer in zip(self.split.blocks.block_columns, answers):
            x[columns] = answer.points[0]
        return Evaluation(u, bound, answers, reduced, x)

    def estimate(self, u: Floats, x: Floats) -> tuple[float, Floats]:
        """The function's value and a subgradient at `u`, if `x` holds the blocks' best points there."""
        activity = self.split.coupling @ x
        nearest = np.clip(activity, self.row_lower, self.row_upper)
        slope = np.where(u > 0, self.row_lower, np.where(u < 0, self.row_upper, nearest)) - activity
        return self.split.problem.objective(x) + float(u @ slope), slope

    def domain(self, box: Box) -> Box:
        """Bounds on the multipliers, from the rows' missing sides and from endless variables that meet one row."""
        least, most = np.where(np.isinf(self.row_upper), 0.0, -np.inf), np.where(np.isinf(self.row_lower), 0.0, np.inf)
        columns = self._loose[np.diff(self._by_column.indptr)[self._loose] == 1]
        entries = self._by_column.indptr[columns]
        rows, values = self._by_column.indices[entries], self._by_column.data[entries]
        limit = self.split.problem.cost[columns] / values
        for side, caps in (box[1], values > 0), (box[0], values < 0):
            endless = np.isinf(side[columns])
            np.minimum.at(most, rows[endless & caps], limit[endless & caps])
            np.maximum.at(least, rows[endless & ~caps], limit[endless & ~caps])
        return least, most

    def ascend(self, method: str, start: Floats, box: Box, context: Context, steps: int) -> Iterator[Evaluation]:
        """The evaluations that a solver asks for, until the function is not finite, or prices run away."""
        least, most = self.domain(box)
        if not len(start) or (least > most).any():
            yield self.at(start, box, context)
            return
        solver = _SOLVERS[method](np.clip(start, least, most), least, most)
        wildest = _WILDEST * (1 + np.abs(self.split.problem.cost).max())
        for _ in range(steps):
            u = solver.ask()
            if solver.evaluations and (self._sizes @ np.abs(u)).max() > wildest:
                return
            yield (found := self.at(u, box, context))
            if found.x is None or context.deadline.expired:
                return
            value, slope = self.estimate(found.multipliers, found.x)
            solver.tell(-value, -slope)
            if solver.status is not None:
                return
