"""Gomory's corner problem: drop the bounds of the basic variables, and nothing else."""

import numpy as np

from core_solvers.arrays import Floats
from ip.groups.equations import Equations, basis_of
from ip.groups.group import Group
from ip.groups.paths import GroupProblem


class Corner:
    """The corner of the basis at which `equations.lp` has just been solved."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.basic, self.basis = basis_of(equations.lp, equations.matrix)

    def problem(self, most_order: int) -> GroupProblem:
        return GroupProblem(self.equations, Group.of_basis(self.basis, most_order), self.equations.lp.duals())

    def coordinates(self, x: Floats) -> Floats:
        """The residual as a combination of the basis's columns, which is whole if `x` solves the corner problem."""
        return np.rint(np.linalg.solve(self.basis, self.equations.residual(x).astype(float)))

    def completed(self, x: Floats) -> Floats:
        """`x` with the basic variables nearest to satisfying the equations. They may be outside their bounds."""
        x = x.copy()
        x[self.basic] += self.coordinates(x)[: len(self.basic)]
        return x
