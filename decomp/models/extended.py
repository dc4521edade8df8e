"""A linear model with ordered sets, semi-continuous variables, indicators or a quadratic objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError
from core_solvers.model import ProblemView
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY, INFINITE


@dataclass(frozen=True)
class OrderedSet:
    """At most `kind` (1 or 2) of the `columns` are not zero, and two must be neighbours.

    The order is that of the `weights`, or without them that of the `columns`.
    """

    kind: int
    columns: Sequence[int]
    weights: Sequence[float] | None = None
    name: str = ""

    def in_order(self, k: int, num_columns: int) -> OrderedSet:
        """This set, checked and sorted, as set `k` of a model."""
        name = self.name or f"s{k}"
        columns = _indices(self.columns, num_columns, f"the columns of the ordered set {name}")
        weights = np.arange(1.0, len(columns) + 1) if self.weights is None else np.array(self.weights, float)
        if self.kind not in (1, 2):
            raise InputError(f"the ordered set {name} must be of kind 1 or 2, not {self.kind}")
        if weights.shape != columns.shape or not np.isfinite(weights).all():
            raise InputError(f"the ordered set {name} needs one finite weight for each variable")
        if len(set(columns.tolist())) < len(columns):
            raise InputError(f"the ordered set {name} lists a variable twice")
        if self.kind == 2 and len(columns) > 2 and len(set(weights.tolist())) < len(weights):
            raise InputError(f"the ordered set {name} has two equal weights, so its order is not defined")
        order = np.argsort(weights, kind="stable")
        return replace(self, columns=columns[order].tolist(), weights=weights[order].tolist(), name=name)

    def excesses(self, x: Floats) -> Floats:
        """For each window of `kind` neighbours, the largest value outside it. The set must be in order."""
        size = np.abs(x[list(self.columns)])
        if len(size) <= self.kind:
            return np.zeros(1)
        before = np.r_[0.0, np.maximum.accumulate(size)[: -self.kind]]
        after = np.r_[np.maximum.accumulate(size[::-1])[::-1][self.kind :], 0.0]
        outside: Floats = np.maximum(before, after)
        return outside


@dataclass(frozen=True)
class Indicator:
    """The `row` has to hold only where the binary variable `column` equals `value`."""

    row: int
    column: int
    value: int = 1


class ExtendedProblem(ProblemView):
    """`linear`, as a file would state it, with the additions that change its meaning.

    A column in `semi` is zero or within its bounds; an integer one is then semi-integer. `quadratic` is a matrix `Q`
    that adds `x @ Q @ x / 2` to the objective as the user wrote it, so a maximised objective needs it concave.
    """

    def __init__(
        self,
        linear: Problem,
        *,
        sets: Sequence[OrderedSet] = (),
        semi: ArrayLike = (),
        indicators: Sequence[Indicator] = (),
        quadratic: Sparse | None = None,
    ) -> None:
        if not isinstance(linear, Problem):
            raise InputError(f"expected a Problem as the linear part, not {type(linear).__name__}")
        self.linear, self.name = linear, linear.name
        self.sets = [members.in_order(k, linear.num_columns) for k, members in enumerate(sets)]
        self.semi: Ints = np.unique(_indices(semi, linear.num_columns, "the semi-continuous variables"))
        self.indicators = list(indicators)
        self.switched_rows = _indices([i.row for i in indicators], linear.num_rows, "the rows of indicators")
        self.switches = _indices([i.column for i in indicators], linear.num_columns, "the columns of indicators")
        self.switch_values: Floats = np.array([i.value for i in indicators], dtype=float)
        self._check_indicators()
        self.quadratic: Sparse = self._symmetric(quadratic)

    def _check_indicators(self) -> None:
        linear, switches = self.linear, self.switches
        binary = linear.integer & (linear.lower > -1) & (linear.upper < 2)
        for column in switches[~binary[switches]]:
            raise InputError(f"variable {linear.column_name(column)} switches an indicator, so it must be binary")
        for row in self.switched_rows[~np.isin(self.switch_values, (0, 1))]:
            raise InputError(f"the indicator of row {linear.row_name(row)} must have the value 0 or 1")
        for row in np.flatnonzero(np.bincount(self.switched_rows) > 1).tolist():
            raise InputError(f"row {linear.row_name(row)} has two indicators")

    def _symmetric(self, quadratic: Sparse | None) -> Sparse:
        shape = self.num_columns, self.num_columns
        try:
            matrix = sp.csr_array(shape if quadratic is None else quadratic, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the quadratic objective is not a matrix: {error}") from None
        if matrix.shape != shape:
            raise InputError(f"the quadratic objective has shape {matrix.shape}, but there are {shape[0]} variables")
        if not (np.abs(matrix.data) < INFINITE).all():
            raise InputError("a coefficient of the quadratic objective is NaN or infinite")
        matrix = sp.csr_array((matrix + matrix.T) / 2)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    @property
    def additions(self) -> list[str]:
        """What the model has beyond its linear part, in words."""
        present = {
            "special ordered sets": len(self.sets),
            "semi-continuous variables": len(self.semi),
            "indicator constraints": len(self.indicators),
            "a quadratic objective": self.quadratic.nnz,
        }
        return [what for what, count in present.items() if count]

    def simplest(self) -> Problem | ExtendedProblem:
        """The linear part if nothing is added to it."""
        return self if self.additions else self.linear

    def with_linear(self, linear: Problem) -> ExtendedProblem:
        """The same additions to another linear part, with the same variables and perhaps further rows."""
        return ExtendedProblem(
            linear, sets=self.sets, semi=self.semi, indicators=self.indicators, quadratic=self.quadratic
        )

    @cached_property
    def hessian(self) -> Sparse:
        """The second derivative of the minimised objective."""
        return -self.quadratic if self.maximize else self.quadratic

    @cached_property
    def relaxation(self) -> Problem:
        """What holds at every solution: `linear` with its switched rows free, and zero within the `semi` bounds."""
        lower, upper = self.linear.lower.copy(), self.linear.upper.copy()
        lower[self.semi], upper[self.semi] = np.minimum(lower[self.semi], 0), np.maximum(upper[self.semi], 0)
        return self._without(np.ones(len(self.indicators), bool), lower, upper)

    def _without(self, idle: Bools, lower: Floats, upper: Floats) -> Problem:
        row_lower, row_upper = self.linear.row_lower.copy(), self.linear.row_upper.copy()
        row_lower[self.switched_rows[idle]], row_upper[self.switched_rows[idle]] = -np.inf, np.inf
        return self.linear.replace(row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)

    @property
    def most_columns(self) -> int:
        """With the binary variables that a solve may add, on which its tree then branches."""
        return self.num_columns + len(self.semi) + sum(len(members.columns) for members in self.sets)

    def column_name(self, column: int) -> str:
        return self.linear.column_name(column) if column < self.num_columns else f"switch#{column - self.num_columns}"

    @property
    def objective_step(self) -> float:
        return 0.0 if self.quadratic.nnz else self.linear.objective_step

    def objective(self, x: Floats) -> float:
        return self.linear.objective(x) + float(x @ (self.hessian @ x)) / 2

    def violation(self, x: Floats) -> str | None:
        lower, upper = self.linear.lower.copy(), self.linear.upper.copy()
        off = self.semi[np.abs(x[self.semi]) <= FEASIBILITY]
        lower[off] = upper[off] = 0.0
        if fault := self._without(np.rint(x[self.switches]) != self.switch_values, lower, upper).violation(x):
            return fault
        for members in self.sets:
            if members.excesses(x).min() > FEASIBILITY:
                used = [self.column_name(j) for j in members.columns if abs(x[j]) > FEASIBILITY]
                allowed = "one variable" if members.kind == 1 else "two neighbours"
                shown = ", ".join(used[:4]) + ", ..." * (len(used) > 4)
                return f"ordered set {members.name} lets only {allowed} differ from zero, but {shown} do"
        return None

    def without_objective(self) -> ExtendedProblem:
        linear = self.linear.without_objective()
        return ExtendedProblem(linear, sets=self.sets, semi=self.semi, indicators=self.indicators)

    def __repr__(self) -> str:
        return f"{self.linear!r}"[:-1].replace("<", "<Extended", 1) + "".join(f", {a}" for a in self.additions) + ">"


def _indices(values: ArrayLike, size: int, what: str) -> Ints:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= size)):
        raise InputError(f"{what} must be a list of numbers from 0 to {size - 1}")
    return array.astype(np.int64)
