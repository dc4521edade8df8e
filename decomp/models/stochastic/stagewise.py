"""Multistage models whose stages are independent, and so need no tree."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.models.stochastic import distribution
from decomp.models.stochastic.distribution import Factor
from decomp.models.stochastic.problem import StochasticProblem, column_stages
from decomp.models.stochastic.scenarios import NONE, Key, Names, Scenario, Table, tabulate

_MOST_OUTCOMES = 10_000  # of one stage
_SUM_TOLERANCE = 2e-3  # files have rounded probabilities


class StagewiseProblem:
    """Optimise the expected objective of `core`, where each stage after the first draws one of its own `outcomes`.

    `stages` lists the variables of each stage; the last may be left out. An outcome is a `Scenario` that changes only
    its stage's variables and rows. `fan` holds the numbers: each of its stages has a node for each outcome.
    """

    def __init__(
        self, core: Problem, outcomes: Iterable[Iterable[Scenario]], *, stages: Iterable[Iterable[Key]]
    ) -> None:
        if not isinstance(core, Problem):
            raise InputError(f"the core must be a Problem, not {type(core).__name__}")
        names = Names(core)
        column_stage, factors = column_stages(names, stages), []
        try:
            lists = [list(own) for own in outcomes]
        except TypeError:
            raise InputError("the outcomes are a list of Scenarios for each stage after the first") from None
        if len(lists) != column_stage.max() or not all(lists):
            raise InputError(f"each of the {column_stage.max()} stages after the first needs a list of outcomes")
        row_stage, cells = np.zeros(core.num_rows, dtype=int), core.matrix.tocoo()
        np.maximum.at(row_stage, cells.row, column_stage[cells.col])
        for t, own in enumerate(lists, 1):
            table = tabulate(core, names.branches(own, 2), 2)
            factors.append(Factor(table.entries, table.values, table.probabilities, t))
            np.maximum.at(row_stage, [entry.row for entry in table.entries if entry.row != NONE], t)
        self._build(core, row_stage, column_stage, factors)

    @classmethod
    def from_factors(
        cls, core: Problem, row_stage: Ints, column_stage: Ints, factors: list[Factor]
    ) -> StagewiseProblem:
        model = cls.__new__(cls)
        model._build(core, row_stage, column_stage, factors)
        return model

    def _build(self, core: Problem, row_stage: Ints, column_stage: Ints, factors: list[Factor]) -> None:
        for column in np.flatnonzero(core.integer)[:1].tolist():
            raise Unsupported(f"a policy needs continuous variables, and {core.column_name(column)} is integer")
        tables = []
        for t in range(int(max(column_stage.max(), row_stage.max(initial=0))) + 1):
            own = [factor for factor in factors if factor.stage == t]
            if (count := distribution.count(own)) > _MOST_OUTCOMES:
                raise Unsupported(f"stage {t + 1} has {count:.6g} outcomes, and the limit is {_MOST_OUTCOMES}")
            tables.append(table := distribution.product(own, 1))
            for entry in (entry for entry in table.entries if entry.stage(row_stage, column_stage) != t):
                raise Unsupported(f"{entry.describe(core)} is drawn at stage {t + 1}, but belongs to another")
            if abs((total := table.probabilities.sum()) - 1) > _SUM_TOLERANCE:
                raise InputError(f"the probabilities of stage {t + 1} sum to {total:.9g}, not 1")
        self.core, self.chances = core, [table.probabilities / table.probabilities.sum() for table in tables]
        width = max(map(len, self.chances))
        nodes = np.array([np.arange(width) % len(chances) for chances in self.chances])
        values = np.hstack([table.values[own] for table, own in zip(tables, nodes)])
        fan = Table([entry for table in tables for entry in table.entries], values, nodes, np.full(width, 1 / width))
        self.fan = StochasticProblem.from_table(core, row_stage, column_stage, fan)

    @property
    def num_scenarios(self) -> int:
        return math.prod(map(len, self.chances))

    def __repr__(self) -> str:
        sizes = f"{self.core.num_rows} rows and {self.core.num_columns} columns in each"
        paths = self.num_scenarios if self.num_scenarios < 10**9 else f"about 1e{math.log10(self.num_scenarios):.0f}"
        return f"<StagewiseProblem {len(self.chances)} stages, {paths} scenarios, {sizes}>"
