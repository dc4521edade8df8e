"""The Lagrangian dual of the equations over a group relaxation."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.dp.hull import HullDual
from core_solvers.errors import SolverError
from ip.groups.equations import Equations, basis_of
from ip.groups.group import Group
from ip.groups.paths import GroupProblem

_ROUNDS = 2000


class GroupDual:
    """The best multipliers for one group, found by column generation from those of the LP."""

    def __init__(self, equations: Equations, group: Group, deadline: Deadline) -> None:
        self._equations, self._group = equations, group
        rows = len(equations.sides)
        self._hull = hull = HullDual(np.zeros(rows), np.zeros(rows))  # a point's activity is minus its residual
        self.points: list[Floats] = []
        self._columns = [*np.eye(rows + 1)[:rows], *-np.eye(rows + 1)[:rows]]
        # The dual is finite only while variables without a bound have reduced costs of the right sign.
        for sign, bound in (1, equations.upper), (-1, equations.lower):
            for column in np.flatnonzero(np.isinf(bound)):
                hull.add(sign * equations.cost[column], sign * equations.matrix[:, column], ray=True)
                self._columns.append(np.append(sign * equations.matrix[:, column], 0))
        hull.maximise(self._oracle, equations.lp.duals(), _ROUNDS, deadline)
        self.bound, self.multipliers = hull.bound + equations.problem.offset, hull.multipliers

    def _oracle(self, duals: Floats, weight: float) -> tuple[float, Floats] | None:
        value, x = GroupProblem(self._equations, self._group, duals, weight).shortest()
        if value == -math.inf:
            raise SolverError("the multipliers of the group problem are too inexact")
        if x is None:
            return None
        activity = -self._equations.residual(x).astype(float)
        self.points.append(x)
        self._columns.append(np.append(activity, 1))
        return float(self._equations.cost @ x), activity

    def support(self) -> list[Floats]:
        """The points that the master mixes, heaviest first."""
        weights = self._hull.master.x()[-len(self.points) :]
        return [self.points[at] for at in np.argsort(-weights) if weights[at] > 1e-9]

    def master_duals(self) -> Floats:
        return self._hull.master.duals()[:-1]

    def master_basis(self) -> Ints:
        return basis_of(self._hull.master, np.array(self._columns, dtype=np.int64).T)[1]
