"""The LP of one node: the rows that its switches turn on, and tangents below the quadratic objective."""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp, falling_ray
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.extended.squares import Squares
from decomp.models.extended import ExtendedProblem

_FLAT = 1e-5  # a tangent this near a square's vertex adds nothing to the height's bound of zero
_TANGENTS_KEPT = 8  # for each square, beyond which the slack ones go
_STEEPEST = 1e10


class OuterLp:
    def __init__(self, model: ExtendedProblem, squares: Squares) -> None:
        self.model, self.squares, self.lp = model, squares, HighsLp(squares.lifted)
        self._columns, self._switched = np.arange(model.num_columns), model.linear.matrix[model.switched_rows]
        self._sides = np.array([model.linear.row_lower, model.linear.row_upper])[:, model.switched_rows]
        self._follows = _implications(model)
        self._tangents = 0
        self._add_pairs(1.0)

    def confine(self, lower: Floats, upper: Floats) -> None:
        """Take this box, after fixing in it the switches that follow from others."""
        model, switches = self.model, self.model.switches
        fixed = np.unique(switches[lower[switches] == upper[switches]]) if self._follows else ()
        waiting = [(int(switch), int(lower[switch])) for switch in fixed]
        while waiting:
            switch, value = waiting.pop()
            for other in self._follows.get((switch, value), ()):
                if lower[other] < upper[other]:
                    lower[other] = upper[other] = value
                    waiting.append((other, value))
        self.lp.set_bounds(self._columns, lower, upper)
        if len(switches):
            self.lp.set_row_bounds(model.switched_rows, *self._sides_within(lower, upper))

    def _sides_within(self, lower: Floats, upper: Floats) -> Floats:
        switches, values = self.model.switches, self.model.switch_values
        return np.where((lower[switches] == values) & (upper[switches] == values), self._sides, [[-np.inf], [np.inf]])

    def within(self, lower: Floats, upper: Floats) -> Problem:
        """The model's own rows in a box."""
        base = self.model.relaxation
        sides = np.array([base.row_lower, base.row_upper])
        sides[:, self.model.switched_rows] = self._sides_within(lower, upper)
        return base.replace(lower=lower, upper=upper, row_lower=sides[0], row_upper=sides[1])

    def broken(self, x: Floats) -> Bools:
        """The indicators whose rows do not hold at `x`, whatever their switches."""
        activity = self._switched @ x
        beyond: Bools = np.maximum(self._sides[0] - activity, activity - self._sides[1]) > FEASIBILITY / 2
        return beyond

    def solve(self, lower: Floats, upper: Floats, deadline: Deadline) -> LpStatus:
        """`UNBOUNDED` only if the quadratic objective is too. If it is not, steep enough tangents bound the LP."""
        status, slope = self.lp.solve(deadline), 1.0
        if status is not LpStatus.UNBOUNDED or not self.squares.count or self._falls(lower, upper, deadline):
            return status
        while status is LpStatus.UNBOUNDED and (slope := 10 * slope) < _STEEPEST:
            self._add_pairs(slope)
            status = self.lp.solve(deadline)
        return LpStatus.FAILED if status is LpStatus.UNBOUNDED else status

    def _falls(self, lower: Floats, upper: Floats, deadline: Deadline) -> bool:
        """A convex quadratic falls for ever only along a ray on which it is linear."""
        hessian = self.model.hessian[np.flatnonzero(self.model.hessian.diagonal())]
        flat, zeros = (
            sp.diags_array(1 / abs(hessian).max(axis=1).toarray().ravel()) @ hessian,
            np.zeros(hessian.shape[0]),
        )
        return falling_ray(self.within(lower, upper).with_rows(flat, zeros, zeros), deadline) is not None

    def touch(self, x: Floats, terms: Ints | None = None) -> None:
        """Add the tangents of some squares, or of all, at a point of the model."""
        terms = np.arange(self.squares.count) if terms is None else terms
        self._add(terms, self.squares.arguments(x)[terms])

    def _add_pairs(self, slope: float) -> None:
        count = self.squares.count
        self._add(np.tile(np.arange(count), 2), np.repeat([-slope, slope], count))

    def _add(self, terms: Ints, y: Floats) -> None:
        if (steep := (np.abs(y) > _FLAT) & (np.abs(y) < _STEEPEST)).any():
            self.lp.add_rows(*self.squares.tangents(terms[steep], y[steep]))
            self._tangents += int(steep.sum())

    def tidy(self, point: Floats) -> None:
        """If there are many tangents, drop those that are slack at the LP's optimum `point`. The first pairs stay."""
        if self._tangents > _TANGENTS_KEPT * self.squares.count + 100:
            problem, first = self.lp.problem(), self.squares.lifted.num_rows + 2 * self.squares.count
            slack = np.flatnonzero((problem.matrix @ point - problem.row_lower)[first:] > FEASIBILITY)
            self.lp.delete_rows(first + slack)
            self._tangents -= len(slack)


def _implications(model: ExtendedProblem) -> dict[tuple[int, int], list[int]]:
    """For a switch and its value, the switches that a row `a <= b` gives the same value, as in an ordered set."""
    base, follows = model.relaxation, defaultdict(list)
    is_switch = np.isin(np.arange(base.num_columns), model.switches)
    first = base.matrix.indptr[np.flatnonzero((np.diff(base.matrix.indptr) == 2) & (base.row_upper == 0))]
    for at in first[is_switch[base.matrix.indices[first]] & is_switch[base.matrix.indices[first + 1]]].tolist():
        if (entry := base.matrix.data[at]) == -base.matrix.data[at + 1]:
            small, large = base.matrix.indices[at : at + 2].tolist()[:: 1 if entry > 0 else -1]
            follows[small, 1].append(large)
            follows[large, 0].append(small)
    return dict(follows)
