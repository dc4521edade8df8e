"""Scenarios as users and files state them, and the table that they become."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem

Key: TypeAlias = int | str  # a row or variable of the core, by index or by name
NONE = -1


class Entry(NamedTuple):
    """One number of the core, as it is stored there: a cost is that of the minimisation."""

    part: str  # offset, cost, lower, upper, row_lower, row_upper or matrix
    row: int = NONE
    column: int = NONE

    def value(self, core: Problem) -> float:
        if self.part == "offset":
            return core.offset
        if self.part == "matrix":
            run = slice(*core.matrix.indptr[self.row : self.row + 2])
            return float(core.matrix.data[run][core.matrix.indices[run] == self.column].sum())
        return float(vars(core)[self.part][max(self.row, self.column)])

    def stage(self, row_stage: Ints, column_stage: Ints) -> int:
        return int(row_stage[self.row] if self.row != NONE else column_stage[self.column] if self.column != NONE else 0)

    def describe(self, core: Problem) -> str:
        if self.part == "offset":
            return "the objective constant"
        if self.part == "matrix":
            return f"the coefficient of {core.column_name(self.column)} in row {core.row_name(self.row)}"
        if self.row != NONE:
            return f"the {self.part[4:]} side of row {core.row_name(self.row)}"
        return f"the {self.part}{'' if self.part == 'cost' else ' bound'} of {core.column_name(self.column)}"


@dataclass(frozen=True)
class Scenario:
    """One outcome: its probability, and the numbers in which it differs from the core.

    Rows and variables are given by name or index. `rhs` sets the side that a row has, or both sides of an equation;
    a pair `(lower, upper)` sets the two apart. `coefficients` is keyed by `(row, variable)`.

    With more than two stages, a scenario may name an earlier one as its `parent`. It then takes the parent's numbers
    in place of the core's, and shares the parent's decisions in the stages before `stage`, which counts from 1.
    """

    probability: float
    _: KW_ONLY
    rhs: Mapping[Key, float | tuple[float, float]] = field(default_factory=dict)
    costs: Mapping[Key, float] = field(default_factory=dict)
    coefficients: Mapping[tuple[Key, Key], float] = field(default_factory=dict)
    lower: Mapping[Key, float] = field(default_factory=dict)
    upper: Mapping[Key, float] = field(default_factory=dict)
    name: str | None = None
    parent: str | None = None
    stage: int = 2


class Branch(NamedTuple):
    """A scenario with everything looked up. `stage`, from 0, is the first that it does not share with its parent."""

    name: str
    probability: float
    parent: int  # or NONE for the core
    stage: int
    changes: dict[Entry, float]


@dataclass(frozen=True)
class Table:
    """The value of each random entry in each scenario, and the tree that the scenarios form."""

    entries: list[Entry]
    values: Floats  # scenarios by entries
    nodes: Ints  # stages by scenarios; scenarios with equal numbers share that stage's decisions
    probabilities: Floats
    names: Sequence[str] | None = None
    scales: Sequence[float] | None = None  # by stage: a node's probability over the sum of its scenarios'


def tabulate(core: Problem, branches: list[Branch], stages: int) -> Table:
    entries = list(dict.fromkeys(entry for branch in branches for entry in branch.changes))
    position = {entry: k for k, entry in enumerate(entries)}
    values = np.empty((len(branches) + 1, len(entries)))  # the last row is the core, at index NONE
    values[NONE] = [entry.value(core) for entry in entries]
    nodes = np.full((stages, len(branches) + 1), NONE)
    for s, branch in enumerate(branches):
        values[s], nodes[:, s] = values[branch.parent], nodes[:, branch.parent]
        values[s, [position[entry] for entry in branch.changes]] = list(branch.changes.values())
        nodes[max(1, branch.stage) :, s] = s
    probabilities = np.array([branch.probability for branch in branches])
    return Table(entries, values[:-1], nodes[:, :-1], probabilities, [branch.name for branch in branches])


class Names:
    """Turns the names and indices that a user gives into indices of the core."""

    def __init__(self, core: Problem) -> None:
        self.core = core
        self.rows = {core.row_name(i): i for i in range(core.num_rows)}
        self.columns = {core.column_name(j): j for j in range(core.num_columns)}

    def row(self, key: Key) -> int:
        return _index(key, self.rows, self.core.num_rows, "row")

    def column(self, key: Key) -> int:
        return _index(key, self.columns, self.core.num_columns, "variable")

    def branches(self, scenarios: Sequence[Scenario], stages: int) -> list[Branch]:
        branches: list[Branch] = []
        known: dict[str | None, int] = {None: NONE}
        for s, scenario in enumerate(scenarios):
            if not isinstance(scenario, Scenario):
                raise InputError(f"expected a Scenario, not {type(scenario).__name__}")
            name = f"s{s + 1}" if scenario.name is None else str(scenario.name)
            try:
                if name in known:
                    raise InputError("the name is used twice")
                if scenario.parent not in known:
                    raise InputError(f"its parent {scenario.parent!r} is not among the scenarios before it")
                if scenario.stage not in range(2, stages + 1):
                    raise InputError(f"its stage must be from 2 to {stages}, not {scenario.stage!r}")
                if not 0 <= float(scenario.probability) <= 1:
                    raise InputError(f"its probability must be from 0 to 1, not {scenario.probability!r}")
                place = known[scenario.parent], int(scenario.stage) - 1
                branches.append(Branch(name, float(scenario.probability), *place, dict(self._changes(scenario))))
            except (TypeError, ValueError, AttributeError) as error:
                raise InputError(f"scenario {name}: {error}") from None
            known[name] = s
        return branches

    def _changes(self, scenario: Scenario) -> Iterator[tuple[Entry, float]]:
        core = self.core
        for key, value in scenario.costs.items():
            yield Entry("cost", column=self.column(key)), core.user_value(float(value))
        for part, bounds in ("lower", scenario.lower), ("upper", scenario.upper):
            for key, value in bounds.items():
                yield Entry(part, column=self.column(key)), float(value)
        for pair, value in scenario.coefficients.items():
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(f"a coefficient is keyed by (row, variable), not {pair!r}")
            yield Entry("matrix", self.row(pair[0]), self.column(pair[1])), float(value)
        for key, given in scenario.rhs.items():
            row = self.row(key)
            lower, upper = core.row_lower[row], core.row_upper[row]
            if np.ndim(given):
                lower, upper = np.asarray(given).tolist()
            elif lower == upper or math.isfinite(lower) != math.isfinite(upper):
                lower, upper = (given if math.isfinite(side) else side for side in (lower, upper))
            else:
                raise InputError(f"row {core.row_name(row)} has no single right-hand side: give (lower, upper)")
            yield Entry("row_lower", row), float(lower)
            yield Entry("row_upper", row), float(upper)


def _index(key: Key, names: dict[str, int], size: int, kind: str) -> int:
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < size:
        return int(key)
    if isinstance(key, str) and key in names:
        return names[key]
    raise InputError(f"the core has no {kind} {key!r}")
