"""Collecting a model from a library's own variables and rows."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet

Variable = TypeVar("Variable")


class Column(NamedTuple):
    name: str
    lower: float | None
    upper: float | None
    integer: bool


class Builder(Generic[Variable]):
    """Variables are told apart by their `key`, since libraries overload `==` to make constraints."""

    def __init__(self, describe: Callable[[Variable], Column], key: Callable[[Variable], Hashable] = id) -> None:
        self.variables: list[Variable] = []
        self._describe, self._key = describe, key
        self._column: dict[Hashable, int] = {}
        self._starts, self._names = [0], list[str]()
        self._columns: list[int] = []
        self._values: list[float] = []
        self._lower: list[float | None] = []
        self._upper: list[float | None] = []
        self._sets: list[OrderedSet] = []
        self._indicators: list[Indicator] = []

    def column(self, variable: Variable) -> int:
        if (key := self._key(variable)) not in self._column:
            self._column[key] = len(self.variables)
            self.variables.append(variable)
        return self._column[key]

    def add_row(
        self,
        name: str,
        terms: Iterable[tuple[Variable, float]],
        lower: float | None,
        upper: float | None,
        switch: Variable | None = None,
    ) -> None:
        """With a `switch`, the row has to hold only where that binary variable is one."""
        for variable, value in terms:
            self._columns.append(self.column(variable))
            self._values.append(value)
        if switch is not None:
            self._indicators.append(Indicator(len(self._names), self.column(switch)))
        self._starts.append(len(self._values))
        self._names.append(name)
        self._lower.append(lower)
        self._upper.append(upper)

    def add_set(self, name: str, kind: int, weighted: Iterable[tuple[Variable, float]]) -> None:
        if pairs := [(self.column(variable), weight) for variable, weight in weighted]:
            self._sets.append(OrderedSet(kind, [j for j, _ in pairs], [weight for _, weight in pairs], name))

    def model(
        self,
        objective: Iterable[tuple[Variable, float]],
        offset: float,
        maximize: bool,
        products: Iterable[tuple[Variable, Variable, float]] = (),
    ) -> Problem | ExtendedProblem:
        """`products` are the objective's terms in two variables, or in one twice."""
        costs = [(self.column(variable), value) for variable, value in objective]
        pairs = np.array([(self.column(u), self.column(v), value) for u, v, value in products]).reshape(-1, 3)
        # A model whose variables are all fixed still has rows to check, and a problem needs a column.
        columns = [self._describe(variable) for variable in self.variables] or [Column("unused", 0, 0, False)]
        cost, sign = np.zeros(len(columns)), -1.0 if maximize else 1.0
        for column, value in costs:
            cost[column] += sign * float(value)
        entries = np.array(self._values, dtype=float), np.array(self._columns, dtype=int), self._starts
        linear = Problem(
            cost,
            sp.csr_array(entries, shape=(len(self._names), len(columns))),
            row_lower=_sides(self._lower, -math.inf),
            row_upper=_sides(self._upper, math.inf),
            lower=_sides([column.lower for column in columns], -math.inf),
            upper=_sides([column.upper for column in columns], math.inf),
            integer=np.array([column.integer for column in columns]),
            offset=sign * float(offset),
            maximize=maximize,
            column_names=[column.name for column in columns],
            row_names=self._names,
        )
        quadratic = sp.csr_array((2 * pairs[:, 2], pairs[:, :2].T.astype(int)), shape=(len(columns), len(columns)))
        return ExtendedProblem(linear, sets=self._sets, indicators=self._indicators, quadratic=quadratic).simplest()


def _sides(values: Sequence[float | None], absent: float) -> Floats:
    return np.array([absent if value is None else value for value in values], dtype=float)
