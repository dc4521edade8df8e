"""A planner's questions about a stochastic model: what a plan costs, what knowledge is worth, and how to act later."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cluster.pool import Cancelled, Pool, Value
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError, SolverError, Unsupported
from core_solvers.tolerances import CANCELLATION
from decomp.api import solve
from decomp.formats.smps import read_stagewise
from decomp.formats.solution import read_solution
from decomp.inputs import read
from decomp.methods.nested.policy import Policy
from decomp.methods.nested.sddp import train
from decomp.models.stochastic.distribution import resample
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.stagewise import StagewiseProblem
from decomp.models.stochastic.variants import THRESHOLD
from decomp.options import Options
from decomp.result import Result
from decomp.running import evaluation
from decomp.running.errand import carry_out

Path = str | os.PathLike[str]
Plan = Mapping[str, float] | Result | Path  # the first stage by name, a result, or a solution file
_PLACE = {"workers", "backend", "address", "time_limit", "seed", "gap", "quiet"}
_SOLVE = _PLACE | {"method", "absolute_gap"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """Objectives are in the user's sense, and infinitely bad where there is no recourse. None means not computed."""

    plan: dict[str, float]
    costs: Floats  # of the plan in each scenario
    probabilities: Floats
    expected: float  # their mean
    optimum: float | None = None
    foresight: float | None = None  # the mean optimum, were the scenario known from the start
    mean_plan: float | None = None  # the expected objective of the plan that is best for the mean scenario
    evpi: float | None = None  # the expected value of perfect information
    vss: float | None = None  # the value of the stochastic solution

    def quantile(self, share: float) -> float:
        """The least objective that is not exceeded with this probability."""
        order = np.argsort(self.costs)
        reached = np.cumsum(self.probabilities[order]) / self.probabilities.sum()
        return float(self.costs[order[min(int(np.searchsorted(reached, share - 1e-12)), len(order) - 1)]])


@dataclass(frozen=True, eq=False)
class GapEstimate:
    """With the given confidence, the plan's true expected objective is within `upper` of the true optimum."""

    mean: float
    upper: float
    confidence: float
    samples: int
    gaps: Floats  # of each replication


def evaluate(
    model: StochasticProblem | Path, plan: Plan | None = None, *, values: bool = True, **options: object
) -> Evaluation:
    """The cost of a plan, by default the optimal one, in each scenario; with `values`, the EVPI and the VSS too.

    The time limit is for all of it. What is not proven by then is None.
    """
    settings, model = _settings(options, _SOLVE), _normalised(_stochastic(model))
    deadline, x = Deadline(settings.seconds), None if plan is None else _first_stage(model, plan)

    def timed(share: float = 1.0) -> dict[str, object]:
        return options | {"time_limit": None if settings.time_limit is None else share * deadline.remaining}

    def costs_of(first: Floats) -> Floats | None:
        return _in_time(partial(evaluation.plan_costs, model, first), Options.from_keywords(timed()))

    best = _solved(model, timed(0.6)) if values or x is None else None
    if x is None:
        if best is None or best.x is None:
            raise InputError(f"there is no plan to evaluate: the solve ended with the status {best and best.status}")
        x = model.by_node(best.x, 0)[0]
    if (costs := costs_of(x)) is None:
        raise SolverError("the time limit came before the plan was evaluated")
    expected, found = evaluation.mean(model, costs), dict[str, float]()
    if values and best is not None and best.status == "optimal" and best.objective is not None:
        found["optimum"] = min(model.user_value(best.objective), expected)
        average = _solved(model.unfolded().mean(), timed(0.5))
        if (
            average.status == "optimal"
            and average.x is not None
            and (own := costs_of(average.x[model.stages[0].columns])) is not None
        ):
            found["mean_plan"] = evaluation.mean(model, own)
        if (own := _in_time(partial(evaluation.foresight_costs, model), Options.from_keywords(timed()))) is not None:
            found["foresight"] = evaluation.mean(model, own)
    shown = {key: model.user_value(value) for key, value in found.items()}
    for key, more, less in ("evpi", "optimum", "foresight"), ("vss", "mean_plan", "optimum"):
        shown |= {key: max(0.0, found[more] - found[less])} if more in found and less in found else {}
    return Evaluation(
        plan={model.column_name(j): value for j, value in enumerate(x.tolist())},
        costs=-costs if model.maximize else costs,
        probabilities=model.probabilities,
        expected=model.user_value(expected),
        **shown,
    )


def estimate_gap(
    source: StochasticProblem | Path | Callable[[int, int], StochasticProblem],
    plan: Plan,
    *,
    samples: int = 100,
    replications: int = 20,
    confidence: float = 0.95,
    **options: object,
) -> GapEstimate:
    """How far a plan is from the optimum of a two-stage model's whole distribution, from independent samples of it.

    Mak, Morton and Wood, "Monte Carlo bounding techniques for determining solution quality in stochastic programs".
    `source` is an SMPS file, a model to draw from, or `source(samples, seed)`, which returns a sampled model.
    """
    from scipy.stats import t as student

    settings = _settings(options, _SOLVE)
    for name, count, least in ("samples", samples, 1), ("replications", replications, 2):
        if not (isinstance(count, numbers.Integral) and count >= least):
            raise InputError(f"{name} must be a whole number, at least {least}, not {count!r}")
    if not (isinstance(confidence, numbers.Real) and 0 < float(confidence) < 1):
        raise InputError(f"confidence must be between 0 and 1, not {confidence!r}")
    seeds = np.random.default_rng([settings.seed, 1]).integers(2**32, size=replications).tolist()  # not the plan's
    draw = _sampler(source)
    drawn = [_stochastic(draw(samples, seed)) for seed in seeds]
    if len(drawn[0].stages) > 2:
        raise Unsupported("the gap can be estimated for two stages only")
    each = Options(
        method=settings.method, gap=settings.gap if "gap" in options else 1e-6, absolute_gap=settings.absolute_gap
    )
    if (
        gaps := _in_time(partial(evaluation.sampled_gaps, drawn, _first_stage(drawn[0], plan), each), settings)
    ) is None:
        raise SolverError("the time limit came before all replications were solved")
    spread = float(gaps.std(ddof=1)) if np.isfinite(gaps).all() else 0.0
    margin = float(student.ppf(confidence, replications - 1)) * spread / math.sqrt(replications)
    return GapEstimate(float(gaps.mean()), float(gaps.mean()) + margin, confidence, samples, gaps)


def train_policy(model: StagewiseProblem | Path, **options: object) -> Policy:
    """A policy for a model with independent stages, or for such an SMPS file, by SDDP.

    The default `gap` is 1%, or 1e-6 where all scenarios can be followed.
    """
    settings = _settings(options, _PLACE)
    problem = read_stagewise(model) if isinstance(model, str | os.PathLike) else model
    if not isinstance(problem, StagewiseProblem):
        raise InputError(f"expected a StagewiseProblem or the name of an SMPS file, not {type(model).__name__}")
    return carry_out(partial(train, problem, settings.gap if "gap" in options else None, settings.seed), settings)


def _settings(options: dict[str, object], known: set[str]) -> Options:
    settings = Options.from_keywords(options)
    for name in sorted(options.keys() - known):
        raise InputError(f"the option {name} does not apply here; these do: {', '.join(sorted(known))}")
    return settings


def _solved(model: object, options: dict[str, object]) -> Result:
    if (result := solve(model, **options)).status == "interrupted":
        raise KeyboardInterrupt
    return result


def _in_time(work: Callable[[Pool, Deadline], Value], options: Options) -> Value | None:
    return carry_out(partial(_unless_cancelled, work), options)


def _unless_cancelled(work: Callable[[Pool, Deadline], Value], pool: Pool, deadline: Deadline) -> Value | None:
    try:
        return work(pool, deadline)
    except Cancelled:
        return None


def _stochastic(source: object) -> StochasticProblem:
    model = read(source) if isinstance(source, str | os.PathLike) else source
    if not isinstance(model, StochasticProblem):
        raise InputError("the model has no stages or scenarios")
    return model


def _normalised(model: StochasticProblem) -> StochasticProblem:
    """A solve takes rounded probabilities as they are, but small differences of means would drown in their error."""
    if abs((total := model.probabilities.sum()) - 1) <= CANCELLATION:
        return model
    core, row_stage, column_stage, table = model.unfolded()
    table = replace(table, probabilities=table.probabilities / total, scales=None)
    return StochasticProblem.from_table(core, row_stage, column_stage, table)


def _sampler(
    source: StochasticProblem | Path | Callable[[int, int], StochasticProblem],
) -> Callable[[int, int], object]:
    if isinstance(source, str | os.PathLike):
        return lambda size, seed: read(source, samples=size, seed=seed)
    if callable(source):
        return source
    core, row_stage, column_stage, table = _stochastic(source).unfolded()
    return lambda size, seed: StochasticProblem.from_table(core, row_stage, column_stage, resample(table, size, seed))


def _first_stage(model: StochasticProblem, plan: Plan) -> Floats:
    """The plan as a vector, checked against the first stage's rows and bounds. A variable that is left out is zero."""
    family, columns = model.stages[0].family, model.stages[0].columns
    names = [*map(model.column_name, range(len(columns)))]
    if isinstance(plan, str | os.PathLike):
        x = read_solution(plan, model)[0][: len(names)]
    else:
        given = plan.first_stage if isinstance(plan, Result) else plan
        if not isinstance(given, Mapping) or (isinstance(plan, Result) and not given):
            raise InputError("a plan is the first stage by name, a result with a solution, or a solution file")
        for name in sorted(given.keys() - {*names, THRESHOLD}):
            raise InputError(f"the first stage has no variable {name!r}")
        try:
            x = np.array([float(given.get(name, 0.0)) for name in names])
        except (TypeError, ValueError) as error:
            raise InputError(f"the plan cannot be used: {error}") from None
    rows = [*map(model.core.row_name, model.stages[0].rows)]
    if fault := family.fixed(family.data, np.zeros(0)).replace(column_names=names, row_names=rows).violation(x):
        raise InputError(f"the plan is infeasible: {fault}")
    return np.where(family.integer, np.rint(x), x)
