"""A two-stage model from a function that returns each scenario's whole problem."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from cluster.pool import Pool
from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import InputError, SolverError, Unsupported
from core_solvers.problem import Problem
from decomp.methods.benders.algorithms import branch_and_benders_cut
from decomp.methods.benders.built import BuiltBatch
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.mixed import solve_mixed
from decomp.methods.catalogue import SelfSolving
from decomp.models.stochastic.problem import (
    PROBABILITY_TOLERANCE,
    ScenarioResult,
    StochasticProblem,
    column_stages,
    row_stages,
)
from decomp.models.stochastic.scenarios import NONE, Branch, Entry, Key, Names, tabulate
from decomp.options import Options
from decomp.running.checkpoints.fingerprint import fingerprint
from decomp.running.errand import carry_out
from ip.run import Run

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
    chances, core = _chances(count, probabilities), _problem(build(0))
    column_stage = _column_stages(core, first_stage)
    changes = carry_out(partial(_all_changes, build, core, count), settings)
    table = tabulate(core, [Branch(f"s{s + 1}", chances[s], NONE, 1, own) for s, own in enumerate(changes)], 2)
    return StochasticProblem.from_table(core, row_stages(core, column_stage, table), column_stage, table)


class ScenarioFunction(SelfSolving):
    """The model of `from_scenarios`, for scenarios that do not fit on one machine: only the workers ever hold them.

    `build(s)` may be called again for the same `s`, and must then return the same problem. The scenarios need to share
    only the first stage. A solution is the first stage, and then each scenario's objective as `objective@SCENARIO`.
    """

    samples: int | None = None

    def __init__(
        self,
        build: Callable[[int], object],
        count: int,
        *,
        first_stage: Iterable[Key],
        probabilities: Sequence[float] | None = None,
    ) -> None:
        chances, core = _chances(count, probabilities), _problem(build(0))
        first = _column_stages(core, first_stage) == 0
        if fingerprint(core) != fingerprint(_problem(build(0))):
            raise InputError("two calls gave different problems for scenario 0: seed random numbers by the scenario")
        rows, columns = np.flatnonzero(abs(core.matrix) @ ~first == 0), np.flatnonzero(first)
        master, recourse = core.restrict(rows, columns).without_objective(), bool(core.integer[~first].any())
        if recourse and not master.integer.all():
            raise Unsupported("integer recourse needs an integer first stage here; from_scenarios takes any")
        names = [*map(core.column_name, columns.tolist())]
        ordered = _Ordered(build, names, master.integer, recourse, core.maximize)
        self._batch = BuiltBatch(ordered, master.with_whole_bounds(), chances, np.array([recourse]))
        free, matrix = np.full(count, np.inf), sp.hstack([master.matrix, sp.csr_array((len(rows), count))])
        self.linear = Problem(
            np.append(master.cost, -chances if core.maximize else chances),
            *(matrix, master.row_lower, master.row_upper),
            *(np.append(master.lower, -free), np.append(master.upper, free)),
            np.append(master.integer, np.zeros(count)),
            maximize=core.maximize,
            column_names=[*names, *(f"objective@s{s + 1}" for s in range(count))],
            row_names=[*map(core.row_name, rows.tolist())],
        )

    @property
    def num_scenarios(self) -> int:
        return len(self._batch.weights)

    def first_stage(self, x: Floats) -> dict[str, float]:
        return {self.column_name(j): float(x[j]) for j in self._batch.links}

    def scenario(self, x: Floats, which: Key) -> ScenarioResult:
        """Builds and solves that scenario again, here."""
        names = [f"s{s + 1}" for s in range(self.num_scenarios)]
        if (s := names.index(which) if which in names else which) not in range(len(names)):
            raise InputError(f"there is no scenario {which!r}")
        problem, first = self._batch.build(s := int(s)), x[self._batch.links]
        lower, upper = (np.append(side[: -len(first)], first) for side in (problem.lower, problem.upper))
        if not (points := solve_mixed(problem.replace(lower=lower, upper=upper), NEVER).points):
            raise SolverError(f"scenario {names[s]} has no solution under this first stage")
        values = {problem.column_name(j): value for j, value in enumerate(points[0].tolist())}
        cost = problem.user_value(problem.objective(points[0]))
        return ScenarioResult(names[s], float(self._batch.weights[s]), cost, values)

    def without_objective(self) -> ScenarioFunction:
        model = copy.copy(self)
        model.linear = self.linear.without_objective()
        model._batch = replace(self._batch, weights=0 * self._batch.weights)
        return model

    def solve_by(self, method: str, options: Options, run: Run) -> None:
        if method not in ("auto", "benders"):
            raise Unsupported(f"the method {method} needs all scenarios in one place; this model takes benders")
        if options.start is not None or options.blocks is not None:  # nothing here could check a start's objectives
            raise Unsupported("a model whose scenarios stay on the workers takes neither a start nor blocks")
        batch = self._batch
        places = np.arange(len(batch.links), self.num_columns)[:, None]
        branch_and_benders_cut(TwoStage(batch.master, batch.links, [batch], [places]), run, share_nodes=False)


@dataclass(frozen=True, eq=False)
class _Ordered:
    """A user's function, checked, and with the first stage moved to the last columns."""

    build: Callable[[int], object]
    names: list[str]
    integer: Bools
    integer_recourse: bool
    maximize: bool

    def __call__(self, scenario: int) -> Problem:
        problem = _problem(self.build(scenario))
        columns = {problem.column_name(j): j for j in range(problem.num_columns)}
        for name in (name for name in self.names if name not in columns):
            raise InputError(f"only one of the scenarios 0 and {scenario} has the variable {name}")
        first = np.array([columns.pop(name) for name in self.names])
        if not (own := np.array([*columns.values()], dtype=int)).size:
            raise InputError(f"scenario {scenario} has no variables beyond the first stage")
        same = (problem.integer[first] == self.integer).all() and problem.integer[own].any() <= self.integer_recourse
        if problem.maximize != self.maximize or not same:
            raise InputError(f"the scenarios 0 and {scenario} differ in their sense or in their integer variables")
        ordered = problem.restrict(np.arange(problem.num_rows), np.append(own, first))
        return ordered.replace(offset=problem.offset, maximize=problem.maximize, column_names=[*columns, *self.names])


def _chances(count: int, probabilities: Sequence[float] | None) -> Floats:
    if not (isinstance(count, numbers.Integral) and count >= 1):
        raise InputError(f"the number of scenarios must be a whole number, at least 1, not {count!r}")
    chances = np.full(count, 1 / count) if probabilities is None else np.array(probabilities, dtype=float)
    if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"the probabilities must be {count} numbers, none negative, with a sum of 1")
    return chances


def _column_stages(core: Problem, first_stage: Iterable[Key]) -> Ints:
    names, first = Names(core), list[Key]()
    for key in [first_stage] if isinstance(first_stage, str) else first_stage:
        first += [name for name in names.columns if name.startswith(f"{key}[")] or [key]
    return column_stages(names, [first])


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
