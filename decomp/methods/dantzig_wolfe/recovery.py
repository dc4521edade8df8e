"""From a master solution back to the model's own variables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from decomp.methods.dantzig_wolfe.pool import ColumnPool
from decomp.methods.dantzig_wolfe.reformulation import Reformulation

WHOLE = 1e-6


@dataclass
class Mixture:
    """Weights on columns of the pool, with values for the master's own variables."""

    model: Reformulation
    pool: ColumnPool
    columns: Ints
    weights: Floats
    own: Floats

    @cached_property
    def totals(self) -> Floats:
        totals: Floats = self.weights @ self.pool.points[self.columns]
        totals[self.model.master_only] = self.own
        return totals

    @cached_property
    def fractional(self) -> Ints:
        """The integer variables whose total is not whole."""
        return np.flatnonzero(self.model.integer & (np.abs(self.totals - np.rint(self.totals)) > WHOLE))

    def groups_to_share(self) -> Iterator[int]:
        """The groups whose totals are not yet a solution.

        Whole totals need not split into whole points of several copies; and in a block without rows, a whole mixture
        of points need not be a point.
        """
        given = self.model.split.given
        return (g for g, group in enumerate(self.model.groups) if group.copies > 1 or group.block in given)

    def patterns(self, group: int) -> tuple[Floats, Floats]:
        """A group's points, with those that agree on the integer variables averaged into one; and their weights."""
        span, pool = self.model.groups[group].span, self.pool
        mine = (pool.group[self.columns] == group) & ~pool.is_ray[self.columns]
        points, weights = pool.points[self.columns[mine]][:, span].toarray(), self.weights[mine]
        integer = self.model.integer[span]
        if integer.all():
            return points, weights
        pattern = np.unique(points * integer + 0.0, axis=0, return_inverse=True)[1].ravel()
        sums, total = np.zeros((pattern.max(initial=-1) + 1, points.shape[1])), np.bincount(pattern, weights)
        np.add.at(sums, pattern, weights[:, None] * points)
        means = sums / total[:, None]
        return np.where(integer, np.rint(means), means), total

    def point(self) -> Floats | None:
        """The solution of the original model that this mixture stands for, if it is one."""
        if len(self.fractional):
            return None
        model = self.model
        x = self.totals[model.place]
        for group in self.groups_to_share():
            points, weights = self.patterns(group)
            counts, (columns, span) = (
                np.rint(weights).astype(int),
                (model.groups[group].columns, model.groups[group].span),
            )
            if (np.abs(weights - counts) > WHOLE).any() or counts.sum() != len(columns):
                return None
            x[columns] = np.repeat(points, counts, axis=0)
            if self.pool.is_ray[self.columns].any():  # any one copy can take the rays
                x[columns[0]] += self.totals[span] - x[columns].sum(axis=0)
        return model.split.restore(x)


def row_duals(model: Reformulation, master_duals: Floats) -> Floats | None:
    """The duals of all the original rows of an LP: each block's come from its own LP at the master's prices."""
    split = model.split
    duals = np.zeros(split.problem.num_rows)
    duals[split.master_rows] = master_duals
    prices = split.problem.cost - master_duals @ split.coupling
    for k, (rows, columns) in enumerate(zip(split.blocks.block_rows, split.blocks.block_columns)):
        if len(rows):
            lp = HighsLp(split.block(k).replace(cost=prices[columns]))
            if lp.solve() is not LpStatus.OPTIMAL:
                return None
            duals[rows] = lp.duals()
    return duals[: split.original.num_rows]
