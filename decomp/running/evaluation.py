"""The many small solves behind a planner's questions, on the workers."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from cluster.local import LocalPool
from cluster.pool import Cancelled, Pool
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError, Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.form import TwoStage, of_stochastic, runs
from decomp.methods.benders.mixed import solve_mixed
from decomp.methods.benders.subproblems import Ask, IntegerSolver
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.variants import Unfolded
from decomp.options import Options
from decomp.prepare.scaling import scaled
from decomp.running import steps

_TASKS_PER_WORKER = 4
_UNLIKELY = 1e-12  # stands for a probability of zero, under which any feasible recourse would do


def plan_costs(model: StochasticProblem, plan: Floats, pool: Pool | None, deadline: Deadline) -> Floats:
    """Each scenario's minimised cost with the best recourse to a first stage; `inf` where there is none."""
    weighted = model
    if not model.probabilities.all():
        core, row_stage, column_stage, table = model.unfolded()
        weighted = StochasticProblem.from_table(
            core, row_stage, column_stage, replace(table, probabilities=table.probabilities.clip(_UNLIKELY))
        )
    working, scaling = scaled(weighted)
    assert isinstance(working, StochasticProblem)
    form, x = of_stochastic(working), plan / scaling.user_point(np.ones(model.num_columns))[: len(plan)]
    with closing(Farm(pool, form.count, partial(_Recourse, form))) as farm:
        shares = farm.shares(range(form.count), _TASKS_PER_WORKER)
        parts = farm.map(_Recourse.points, [(share, x, deadline) for share in shares], deadline)
    costs = model.scenario_costs(scaling.user_point(form.solution(x, [piece for part in parts for piece in part])))
    return np.where(np.isnan(costs), math.inf, -costs if model.maximize else costs)


class _Recourse:
    def __init__(self, form: TwoStage) -> None:
        self.form = form

    def points(self, subproblems: range, x: Floats, deadline: Deadline) -> list[Floats]:
        """The minimisers, in pieces; NaN where there is none."""
        pieces = []
        for b, members in runs(self.form.starts, subproblems):
            batch = self.form.batches[b]
            answers = (solver := batch.solver()).solve(members, x[batch.links], Ask.POINTS, deadline)
            if batch.integer.any() and isinstance(solver, IntegerSolver):
                for k in np.flatnonzero(np.isfinite(answers.values)).tolist():
                    exact = solver.solve_integer(members[k], x[batch.links], math.inf, deadline, False)
                    if exact.status is LpStatus.OPTIMAL:
                        answers.points[k] = exact.points[0]
                    else:
                        answers.values[k] = math.inf if exact.status is LpStatus.INFEASIBLE else math.nan
            if np.isnan(answers.values).any():
                raise _failure(deadline)
            if (answers.values == -math.inf).any():
                raise Unsupported("under this plan a scenario's relaxation is unbounded")
            answers.points[answers.values == math.inf] = math.nan
            pieces.append(answers.points)
        return pieces


def foresight_costs(model: StochasticProblem, pool: Pool, deadline: Deadline) -> Floats:
    """Each scenario's minimised cost, were it known from the start."""
    with closing(Farm(pool, model.num_scenarios, partial(_Foresight, model.unfolded()))) as farm:
        shares = farm.shares(range(model.num_scenarios), _TASKS_PER_WORKER)
        return np.concatenate(farm.map(_Foresight.costs, [(share, deadline) for share in shares], deadline))


class _Foresight:
    def __init__(self, model: Unfolded) -> None:
        self.model = model

    def costs(self, scenarios: range, deadline: Deadline) -> Floats:
        costs = []
        for scenario in scenarios:
            problem, scaling = scaled(self.model.realised(self.model.table.values[scenario]))
            assert isinstance(problem, Problem)
            if (answer := solve_mixed(problem, deadline)).status in (LpStatus.LIMIT, LpStatus.FAILED):
                raise _failure(deadline)
            costs.append(answer.bound / scaling.objective)
        return np.array(costs)


def sampled_gaps(
    samples: Sequence[StochasticProblem], plan: Floats, options: Options, pool: Pool, deadline: Deadline
) -> Floats:
    """For each sample, by how much the plan's mean cost exceeds the proven bound on the sample's optimum."""
    make: Callable[[], _Replications] = partial(_Replications, plan, options)
    with closing(Farm(pool, len(samples), make)) as farm:
        return np.array(farm.map(_Replications.gap, [(sample, deadline) for sample in samples], deadline))


class _Replications:
    def __init__(self, plan: Floats, options: Options) -> None:
        self.plan, self.options = plan, options

    def gap(self, sample: StochasticProblem, deadline: Deadline) -> float:
        if (cost := mean(sample, plan_costs(sample, self.plan, None, deadline))) == math.inf:
            return math.inf
        with closing(LocalPool(1)) as pool:
            steps.complete(self.options, run := steps.begin(sample, self.options, pool, deadline))
        if deadline.expired:
            raise Cancelled
        return math.inf if run.unbounded else max(0.0, cost - run.bound / run.scaling.objective)


def mean(model: StochasticProblem, costs: Floats) -> float:
    """An infeasible scenario counts however unlikely it is, as it does in the model."""
    chances = model.probabilities
    return math.inf if (costs == math.inf).any() else float(chances[chances > 0] @ costs[chances > 0] / chances.sum())


def _failure(deadline: Deadline) -> Exception:
    return (
        Cancelled()
        if deadline.remaining < 0.1
        else SolverError("a scenario could not be solved: it may be badly scaled")
    )
