"""A few rows that explain why a model has no solution."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.conflict import conflicting_rows, is_infeasible, part_of
from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.prepare.scaling import scaled

SECONDS = 5.0

_MOST_COLUMNS = 2_000_000  # of an extensive form; writing out a larger one would take all the time
_BUNDLE_NONZEROS = 20_000  # of the scenarios that are looked at together


def conflict(model: object, seconds: float = SECONDS) -> list[str] | None:
    """The rows' names; None if none were isolated in time, or if the model has parts that rows do not describe."""
    deadline = Deadline(seconds)
    if isinstance(model, Problem | StochasticProblem):
        model = scaled(model)[0]
    if isinstance(model, StochasticProblem):
        return _of_scenarios(model, deadline) if model.num_columns <= _MOST_COLUMNS else None
    problem = model.relaxation if isinstance(model, ExtendedProblem) else model
    return _named(problem, conflicting_rows(problem, seconds)) if isinstance(problem, Problem) else None


def _of_scenarios(model: StochasticProblem, deadline: Deadline) -> list[str] | None:
    """Mostly one scenario, or any two, are to blame, so half the time goes to looking at a few at once."""
    whole, sweep = model.extensive_form().without_objective(), deadline.within(deadline.remaining / 2)
    for rows in _bundles(model, whole):
        if sweep.expired:
            break
        if is_infeasible(whole, rows, sweep):
            found = conflicting_rows(part_of(whole, rows), deadline.remaining)
            return _named(whole, None if found is None else rows[found].tolist())
    return _named(whole, conflicting_rows(whole, deadline.remaining))


def _bundles(model: StochasticProblem, whole: Problem) -> Iterator[Ints]:
    """The rows of the first stage, with those below some nodes of the second."""
    second = model.stages[1]
    node = np.concatenate([np.repeat(second.node[stage.scenario], len(stage.rows)) for stage in model.stages[1:]])
    count, first = min(len(second.family), whole.matrix.nnz // _BUNDLE_NONZEROS), whole.num_rows - len(node)
    bundle = node * count // len(second.family)
    for k in range(count if count > 1 else 0):
        yield np.r_[:first, first + np.flatnonzero(bundle == k)]


def _named(problem: Problem, rows: list[int] | None) -> list[str] | None:
    return None if rows is None else [problem.row_name(row) for row in rows]
