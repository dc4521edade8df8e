"""Linear and mixed-integer subproblems."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import MipAnswer
from decomp.methods.benders.mixed import solve_mixed
from decomp.methods.benders.subproblems import Answers, Ask
from decomp.methods.benders.warm import WarmLp
from decomp.models.stochastic.family import Family

if TYPE_CHECKING:
    from decomp.methods.benders.kernels import SmallSolver

_GUESS_GAP = 0.01
_STRIDE = 200  # members solved between looks at the clock


@dataclass(frozen=True, eq=False)
class LinearBatch:
    """A `Batch`. With `compiled`, HiGHS gets only what the kernels fail on."""

    family: Family
    compiled: bool

    @property
    def links(self) -> Ints:
        return self.family.links

    @property
    def weights(self) -> Floats:
        return self.family.weights

    @property
    def integer(self) -> Bools:
        return self.family.integer

    def solver(self) -> LinearSolver:
        return LinearSolver(self.family, self.compiled)


class LinearSolver:
    def __init__(self, family: Family, compiled: bool) -> None:
        self.family = family
        self.small: SmallSolver | None = None
        if compiled:
            from decomp.methods.benders import kernels

            self.small = kernels.SmallSolver(family)

    @cached_property
    def general(self) -> WarmLp:
        return WarmLp(self.family)

    def solve(self, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
        family = self.family
        cuts = np.zeros((len(members), 2 + len(x)))  # value, constant and slope
        points = np.zeros((len(members), family.num_columns if ask is Ask.POINTS else 0))
        cuts[:, 0] = math.nan
        if self.small is not None and ask is not Ask.RAY:
            for start in range(0, len(members), _STRIDE):
                if not deadline.expired:
                    run = slice(start, start + _STRIDE)
                    self.small.solve(members[run], x, cuts[run], points[run])
        for k in np.flatnonzero(np.isnan(cuts[:, 0])).tolist():
            if not deadline.expired:
                cuts[k] = self.general.solve(members[k], x, ask is Ask.RAY, deadline)
                if points.size and math.isfinite(cuts[k, 0]):
                    points[k] = self.general.lp.x()
        return Answers(cuts[:, 0], cuts[:, 1], cuts[:, 2:], points)

    def solve_integer(
        self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool = False
    ) -> MipAnswer:
        """Minimise with integrality, or prove that the minimum is at least `cutoff`. A `guess` is any point."""
        start = None
        if self.small is not None:
            answer = self.small.solve_integer(member, x, cutoff, deadline, guess)
            if answer.status is not LpStatus.LIMIT or (guess and answer.points):
                return answer
            start = answer.points[0] if answer.points else None
        family = self.family
        return solve_mixed(family.fixed(family.member(member), x), deadline, cutoff, start, _GUESS_GAP * guess)
