"""The points that the blocks have given, and the LP that mixes them into a primal solution."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.lp.duality import signed_for_rows
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.methods.lagrangian.dual import Box, Evaluation
from decomp.structure.split import SplitProblem

_NOISE = 1e-9


class Point(NamedTuple):
    block: int
    x: Floats
    is_ray: bool

    @property
    def key(self) -> tuple[int, bytes, bool]:
        return self.block, (self.x.round(10) + 0.0).tobytes(), self.is_ray


class Memory:
    """The points that were given or used last."""

    def __init__(self, split: SplitProblem) -> None:
        self._columns = split.blocks.block_columns
        self._size = 200 + 5 * (len(split.master_rows) + split.blocks.num_blocks)
        self._points: dict[tuple[int, bytes, bool], Point] = {}

    def keep(self, points: list[Point]) -> None:
        for point in points:
            self._points.pop(key := point.key, None)
            self._points[key] = point
            if len(self._points) > self._size:
                del self._points[next(iter(self._points))]

    def inside(self, box: Box) -> list[Point]:
        """The points in a box, and the rays that stay in it."""
        cone = np.where(np.isinf(box[0]), box[0], 0.0), np.where(np.isinf(box[1]), box[1], 0.0)
        sides = [[(low[at] - 1e-7, high[at] + 1e-7) for low, high in (box, cone)] for at in self._columns]
        return [
            point
            for point in self._points.values()
            for low, high in [sides[point.block][point.is_ray]]
            if ((low <= point.x) & (point.x <= high)).all()
        ]


def points_of(found: Evaluation) -> list[Point]:
    points = [Point(k, x, False) for k, answer in enumerate(found.answers) for x in answer.points[:3]]
    return points + [Point(k, answer.ray, True) for k, answer in enumerate(found.answers) if answer.ray is not None]


class Master:
    """One node's LP. Its columns are two slacks for each master row, the variables outside the blocks, and points.

    The slacks' costs hold the duals in a box (Marsten, Hogan and Blankenship, "The boxstep method for large-scale
    optimization").
    """

    def __init__(self, split: SplitProblem, box: Box) -> None:
        self._split, self._coupling = split, split.coupling.tocsc()
        problem, rows, loose = split.problem, split.master_rows, split.blocks.master_columns
        identity, zeros, ones = sp.eye_array(len(rows)), np.zeros(2 * len(rows)), np.ones(split.blocks.num_blocks)
        self._sides, self._slacks = (problem.row_lower[rows], problem.row_upper[rows]), np.arange(len(zeros))
        self._costs = problem.cost[loose].tolist()  # of all columns but the slacks
        top = sp.hstack([identity, -identity, self._coupling[:, loose]], format="csr")
        matrix = sp.vstack([top, sp.csr_array((len(ones), top.shape[1]))], format="csr")
        sides = np.r_[self._sides[0], ones], np.r_[self._sides[1], ones]
        bounds = np.r_[zeros, box[0][loose]], np.r_[zeros, box[1][loose]]
        whole = Problem(np.r_[zeros, self._costs], matrix, *sides, *bounds, np.zeros(top.shape[1]), problem.offset)
        self.lp = HighsLp(whole, dual_feasibility_tolerance=_NOISE, primal_feasibility_tolerance=1e-8)
        self.lp.prefer_primal(True)
        self.points: list[Point] = []
        self._known: set[tuple[int, bytes, bool]] = set()
        self.costless = False

    def add(self, points: list[Point]) -> int:
        """Add the points that are new, and count them."""
        new = {key: point for point in points if (key := point.key) not in self._known}
        if not new:
            return 0
        self._known.update(new)
        self.points += (points := list(new.values()))
        split, count = self._split, len(points)
        columns = np.concatenate([split.blocks.block_columns[point.block] for point in points])
        starts = np.cumsum([0, *(len(point.x) for point in points)])
        spread = sp.csc_array(
            (np.concatenate([point.x for point in points]), columns, starts), (split.problem.num_columns, count)
        )
        ones = [float(not point.is_ray) for point in points], [point.block for point in points], np.arange(count + 1)
        matrix = sp.vstack(
            [self._coupling @ spread, sp.csc_array(ones, (split.blocks.num_blocks, count))], format="csc"
        )
        matrix.eliminate_zeros()
        costs = spread.T @ split.problem.cost
        self._costs += costs.tolist()
        self.lp.add_columns(matrix, costs * (not self.costless), np.zeros(count), np.full(count, np.inf))
        return count

    def hold_duals(self, centre: Floats, radius: float, *, costless: bool = False) -> None:
        """An infinite radius removes the slacks. With `costless`, only the slacks cost anything."""
        slacks, endless = self._slacks, radius == math.inf
        self.lp.set_bounds(slacks, np.zeros(len(slacks)), np.full(len(slacks), 0.0 if endless else np.inf))
        self.lp.set_costs(slacks, np.zeros(len(slacks)) if endless else np.r_[radius + centre, radius - centre])
        if costless != self.costless:
            self.costless = costless
            self.lp.set_costs(len(slacks) + np.arange(len(self._costs)), np.array(self._costs) * (not costless))

    def multipliers(self) -> Floats:
        return signed_for_rows(self.lp.duals()[: len(self._sides[0])], *self._sides)

    def improving(self, found: Evaluation) -> list[Point]:
        """Those of the points just priced at this LP's duals that would lower it."""
        convexity, columns = self.lp.duals()[len(self._sides[0]) :], self._split.blocks.block_columns
        return [
            point
            for point in points_of(found)
            if point.is_ray or found.reduced[columns[point.block]] @ point.x < convexity[point.block] - _NOISE
        ]

    def mixture(self) -> tuple[Floats, list[Point]] | None:
        """The LP's solution in the model's variables, and the points in it; None if it needs a slack."""
        split, loose = self._split, self._split.blocks.master_columns
        slacks, values, weights = np.split(self.lp.x(), np.cumsum([len(self._slacks), len(loose)]))
        if slacks.max(initial=0.0) > 1e-8:
            return None
        x, used = np.zeros(split.problem.num_columns), np.flatnonzero(weights > 1e-12).tolist()
        x[loose] = values
        for at in used:
            x[split.blocks.block_columns[self.points[at].block]] += weights[at] * self.points[at].x
        return x, [self.points[at] for at in used]
