"""One stage's LPs, each at its own state and with its own cuts on the future, solved together as a family.

The *state* after a stage is the values of all variables so far on which a later stage depends.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from decomp.methods.benders.linear import LinearSolver
from decomp.methods.benders.subproblems import Ask
from decomp.models.stochastic.family import Family
from decomp.models.stochastic.stages import Stage

_MOST_COMPILED_ROWS = 1500


class Cuts(NamedTuple):
    """`weight * future >= constant + slope @ state`, by LP and then by cut. One LP's may stand for all.

    The weight is 0 in a feasibility cut, and the constant `-inf` where there is no cut.
    """

    weights: Floats
    constants: Floats
    slopes: Floats


class Solved(NamedTuple):
    """A row for each LP. `values` are as in `Answers`, but `-inf` too if the LP has no estimate of the future yet.

    The cuts are over the state before the stage. An LP has a point unless its value is `inf` or NaN.
    """

    values: Floats
    constants: Floats
    slopes: Floats
    points: Floats
    futures: Floats  # the estimates
    bases: Ints


@dataclass(frozen=True, eq=False)
class StageLp:
    family: Family
    links: Ints  # the family's, as positions in the state before
    width: int  # of the state before
    state: Ints  # the state after, as positions in the stage's variables followed by the state before
    is_last: bool

    @classmethod
    def of(cls, stages: list[Stage]) -> list["StageLp"]:
        lps, before = [], np.zeros(0, dtype=int)
        for t, stage in enumerate(stages):
            known = np.concatenate([stage.columns, before])
            needed = np.concatenate([before[:0], *(later.family.links for later in stages[t + 1 :])])
            state = np.flatnonzero(np.isin(known, needed))
            order = np.argsort(before)
            links = order[np.searchsorted(before, stage.family.links, sorter=order)]
            lps.append(cls(stage.family, links, len(before), state, t == len(stages) - 1))
            before = known[state]
        return lps

    def after(self, points: Floats, states: Floats) -> Floats:
        return np.hstack([points, states])[:, self.state]

    def costs(self, members: Ints, points: Floats) -> Floats:
        return self.family.replace(values=self.family.values[members]).costs(points)

    def solve(self, members: Ints, states: Floats, cuts: Cuts, bases: Ints, reach: float, deadline: Deadline) -> Solved:
        """An unbounded LP is solved again with its variables within `reach`, for a point at which to look ahead."""
        estimated = np.broadcast_to((cuts.weights * np.isfinite(cuts.constants)).any(axis=1), len(members))
        family, origin = self._with_cuts(members, states, cuts, estimated), np.zeros(self.width)
        solver = LinearSolver(family, family.num_rows <= _MOST_COMPILED_ROWS)
        if solver.small is not None:
            solver.small.bases[:, : bases.shape[1]] = bases
            bases = solver.small.bases
        answers = solver.solve(range(len(members)), origin, Ask.POINTS, deadline)
        values, points = answers.values.copy(), answers.points
        if (endless := np.flatnonzero(values == -math.inf)).size:
            own = Cuts(*(part[endless] if len(part) > 1 else part for part in cuts))
            boxed = self._with_cuts(members[endless], states[endless], own, estimated[endless], reach)
            near = LinearSolver(boxed, solver.small is not None).solve(range(len(boxed)), origin, Ask.POINTS, deadline)
            points[endless], values[endless] = near.points, np.where(np.isfinite(near.values), -math.inf, math.nan)
        values[np.isfinite(values) & ~(estimated | self.is_last)] = -math.inf
        constants = answers.constants - np.einsum("ij,ij->i", answers.slopes, states)
        return Solved(values, constants, answers.slopes, points[:, :-1], points[:, -1], bases)

    def _with_cuts(
        self, members: Ints, states: Floats, cuts: Cuts, estimated: Bools, reach: float = math.inf
    ) -> Family:
        """With a last variable for the future, and a row for each cut. The links measure the way from `states`."""
        base, count, (sets, rows) = self.family, len(members), cuts.constants.shape
        n, own = base.num_columns, self.state < base.num_columns
        shift = base.activities(np.hstack([np.zeros((count, n)), states[:, self.links]]), members)
        carried = (cuts.slopes[:, :, ~own] @ states[:, self.state[~own] - n, None])[:, :, 0]
        lower, upper, free = (
            base.table(base.lower, members),
            base.table(base.upper, members),
            np.where(estimated, np.inf, 0.0)[:, None],
        )
        floor = np.where(lower[:, :n] > -np.inf, lower[:, :n], np.minimum(upper[:, :n], 0.0) - reach)
        ceiling = np.where(upper[:, :n] < np.inf, upper[:, :n], np.maximum(lower[:, :n], 0.0) + reach)
        in_cuts = np.concatenate([-cuts.slopes[:, :, own], cuts.weights[:, :, None], -cuts.slopes[:, :, ~own]], axis=2)
        parts = [
            *(base.table(base.cost, members), np.ones((1, 1))),
            *(floor, -free, lower[:, n:] - shift, cuts.constants + carried),
            *(ceiling, free, upper[:, n:] - shift, np.full((1, rows), np.inf)),
            base.table(base.entries, members if len(base.varied(base.entries)[0]) else members[:1]),
            in_cuts.reshape(sets, -1),
        ]
        differs = [(part != part[0]).any(axis=0) for part in parts]
        values = np.hstack([np.broadcast_to(part[:, at], (count, at.sum())) for part, at in zip(parts, differs)])
        pattern = np.concatenate([self.state[own], [n], self.state[~own] + 1])
        renumbered = np.concatenate([np.arange(n), n + 1 + self.links])
        return Family(
            np.concatenate([base.indptr, base.indptr[-1] + len(pattern) * np.arange(1, rows + 1)]),
            np.concatenate([renumbered[base.indices], np.tile(pattern, rows)]),
            np.zeros(n + 1, dtype=bool),
            np.arange(self.width),
            np.concatenate([part[0] for part in parts]),
            np.flatnonzero(np.concatenate(differs)),
            values,
            np.ones(count),
        )
