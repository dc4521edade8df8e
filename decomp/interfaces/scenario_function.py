"""A two-stage model from a function that returns each scenario's whole problem."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial

import numpy as np
import scipy.sparse as sp

from cluster.pool import Pool
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.methods.benders.farm import Farm
from decomp.models.stochastic.problem import PROBABILITY_TOLERANCE, StochasticProblem, column_stages, row_stages
from decomp.models.stochastic.scenarios import NONE, Branch, Entry, Key, Names, tabulate
from decomp.options import Options
from decomp.running.errand import carry_out

_TASKS_PER_WORKER = 4


def from_scenarios(
    build: Callable[[int], object],
    count: int,
    *,
    first_stage: Iterable[Key],
    probabilities: Sequence[float] | None = None,
    workers: int | None = None,
    backend: str = "auto",
    address: str | None = None,
) -> StochasticProblem:
    """`build(s)` returns scenario `s`, from 0, as a `Problem` or a Pyomo model with the same names for all.

    The workers call it, and keep only the numbers that differ from the first scenario's. A name in `first_stage`
    also stands for all variables `name[...]`.
    """
    settings = Options(workers=workers, backend=backend, address=address)
    if not (isinstance(count, numbers.Integral) and count >= 1):
        raise InputError(f"the number of scenarios must be a whole number, at least 1, not {count!r}")
    chances = np.full(count, 1 / count) if probabilities is None else np.array(probabilities, dtype=float)
    if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"the probabilities must be {count} numbers, none negative, with a sum of 1")
    names = Names(core := _problem(build(0)))
    first: list[Key] = []
    for key in [first_stage] if isinstance(first_stage, str) else first_stage:
        first += [name for name in names.columns if name.startswith(f"{key}[")] or [key]
    column_stage = column_stages(names, [first])
    changes = carry_out(partial(_all_changes, build, core, count), settings)
    table = tabulate(core, [Branch(f"s{s + 1}", chances[s], NONE, 1, own) for s, own in enumerate(changes)], 2)
    return StochasticProblem.from_table(core, row_stages(core, column_stage, table), column_stage, table)


def _problem(model: object) -> Problem:
    if isinstance(model, Problem):
        return model
    if not any(kind.__module__.startswith("pyomo.") for kind in type(model).__mro__):
        raise InputError(f"a scenario must be a Problem or a Pyomo model, not {type(model).__name__}")
    from decomp.interfaces.pyomo import whole_problem

    return whole_problem(model)


def _all_changes(
    build: Callable[[int], object], core: Problem, count: int, pool: Pool, deadline: Deadline
) -> list[dict[Entry, float]]:
    # A user's function may not be safe on two threads, and Python would run only one of them anyway.
    with closing(Farm(None if pool.backend == "local" else pool, count, partial(_Builder, build, core))) as farm:
        tasks = [(share, deadline) for share in farm.shares(range(1, count), _TASKS_PER_WORKER)]
        return [{}, *(own for part in farm.map(_Builder.changes, tasks, deadline) for own in part)]


class _Builder:
    def __init__(self, build: Callable[[int], object], core: Problem) -> None:
        self.build, self.core, self.names = build, core, Names(core)

    def changes(self, scenarios: range, deadline: Deadline) -> list[dict[Entry, float]]:
        return [self._changes(s, _problem(self.build(s))) for s in scenarios if not deadline.expired]

    def _changes(self, scenario: int, problem: Problem) -> dict[Entry, float]:
        core, own = self.core, Names(problem)
        for kind, ours, theirs in ("variable", self.names.columns, own.columns), ("row", self.names.rows, own.rows):
            for name in sorted(ours.keys() ^ theirs.keys()):
                raise InputError(f"only one of the scenarios 0 and {scenario} has the {kind} {name}")
        rows = np.array([own.rows[name] for name in self.names.rows], dtype=int)
        columns = np.array([own.columns[name] for name in self.names.columns])
        if problem.maximize != core.maximize or (problem.integer[columns] != core.integer).any():
            raise InputError(f"the scenarios 0 and {scenario} differ in their sense or in their integer variables")
        changes = {} if problem.offset == core.offset else {Entry("offset"): problem.offset}
        for part in "cost", "lower", "upper", "row_lower", "row_upper":
            of_rows = part.startswith("row")
            values = vars(problem)[part][rows if of_rows else columns]
            for k in np.flatnonzero(values != vars(core)[part]).tolist():
                changes[Entry(part, k) if of_rows else Entry(part, column=k)] = float(values[k])
        matrix = sp.csr_array(problem.matrix[rows][:, columns])
        if (at := (matrix != core.matrix).nonzero())[0].size:
            for i, j, value in zip(at[0].tolist(), at[1].tolist(), matrix[at].tolist()):
                changes[Entry("matrix", i, j)] = value
        return changes
