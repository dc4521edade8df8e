"""A change of units by powers of two, which is exact, and a model as seen in the new units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.model import Model
from core_solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Scaling:
    """The objective and the rows are multiplied by their factors, and the user's `x` is `columns * x`.

    Values are minimised on both sides. None stands for factors that are all one.
    """

    objective: float = 1.0
    rows: Floats | None = None
    columns: Floats | None = None

    @property
    def is_identity(self) -> bool:
        return self.objective == 1 and self.rows is None and self.columns is None

    def scaled_point(self, x: Floats) -> Floats:
        return x if self.columns is None else x / self.columns

    def user_point(self, x: Floats) -> Floats:
        return x if self.columns is None else x * self.columns

    def scaled_duals(self, duals: Floats) -> Floats:
        return duals * self.objective / (1.0 if self.rows is None else self.rows)

    def user_duals(self, duals: Floats) -> Floats:
        return duals / self.objective * (1.0 if self.rows is None else self.rows)

    def inverse(self) -> Scaling:
        return Scaling(1 / self.objective, *(None if part is None else 1 / part for part in (self.rows, self.columns)))

    def apply(self, problem: Problem) -> Problem:
        if self.is_identity:
            return problem
        rows = np.ones(problem.num_rows) if self.rows is None else self.rows
        columns = np.ones(problem.num_columns) if self.columns is None else self.columns
        matrix = problem.matrix.copy()
        matrix.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
        return problem.replace(
            cost=problem.cost * columns * self.objective,
            offset=problem.offset * self.objective,
            matrix=matrix,
            row_lower=problem.row_lower * rows,
            row_upper=problem.row_upper * rows,
            lower=problem.lower / columns,
            upper=problem.upper / columns,
        )


@dataclass(frozen=True, eq=False)
class Judge:
    """The `Model` that a solve's points are held against. They come in scaled variables, and must pass in both units.

    `written_out` gives `scaled` as one matrix, if it is linear; then a point that just fails can be mended.
    """

    original: Model
    scaled: Model
    scaling: Scaling
    written_out: Callable[[], Problem] | None = None

    @property
    def name(self) -> str:
        return self.original.name

    @property
    def num_rows(self) -> int:
        return self.original.num_rows

    @property
    def num_columns(self) -> int:
        return self.original.num_columns

    @property
    def integer(self) -> Bools:
        return self.original.integer

    @property
    def offset(self) -> float:
        return self.original.offset * self.scaling.objective

    @property
    def maximize(self) -> bool:
        return self.original.maximize

    @cached_property
    def objective_step(self) -> float:
        return self.original.objective_step * self.scaling.objective

    def objective(self, x: Floats) -> float:
        return self.scaled.objective(x)

    def violation(self, x: Floats) -> str | None:
        fault = self.original.violation(self.scaling.user_point(x))
        if fault or (self.scaling.rows is None and self.scaling.columns is None):
            return fault
        return (fault := self.scaled.violation(x)) and f"once it is scaled, {fault}"

    def user_value(self, value: float) -> float:
        return self.original.user_value(value / self.scaling.objective)

    def column_name(self, column: int) -> str:
        return self.original.column_name(column)

    def without_objective(self) -> Judge:
        return Judge(self.original.without_objective(), self.scaled.without_objective(), self.scaling, self.written_out)
