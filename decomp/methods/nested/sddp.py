"""Stochastic dual dynamic programming.

Pereira and Pinto, "Multi-stage stochastic optimization applied to energy planning". Cuts are selected as in de Matos,
Philpott and Finardi, "Improving the performance of stochastic dual dynamic programming".
"""

import math
import time
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from cluster.pool import Cancelled, Pool
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import Unsupported
from core_solvers.tolerances import ABSOLUTE_GAP, LEAST_RELATIVE_GAP
from decomp.methods.nested.future import Futures, Layer, Passes
from decomp.methods.nested.policy import NORMAL_95, Policy, draw, follow, path_costs
from decomp.methods.nested.stage import StageLp
from decomp.methods.nested.tree import root_bound, sweeps
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.stagewise import StagewiseProblem
from decomp.prepare.scaling import scaled

_PATHS = 8  # in an iteration
_SMALL_TREE = 20_000  # scenarios; so many are all followed, which gives a proof
_PROOF_GAP, _SAMPLED_GAP = 1e-6, 1e-2  # unless the user gives one
_WARM_UP, _FIRST_TEST, _SELECT_EVERY, _PATIENCE = 10, 40, 5, 50  # iterations
_BLOCK, _MOST_PATHS = 500, 100_000  # of a simulation
_REMEMBERED = 2000  # states of each stage, at which cuts may show their worth
_TRAINING_SHARE = 0.8  # of the time limit; the rest is for the simulation


class Estimate(NamedTuple):
    mean: float = math.inf
    error: float = 0.0  # half the interval's width
    paths: int = 0


def train(model: StagewiseProblem, gap: float | None, seed: int, pool: Pool, deadline: Deadline) -> Policy:
    began, (fan, scaling) = time.monotonic(), scaled(model.fan)
    assert isinstance(fan, StochasticProblem)
    lps, small = StageLp.of(fan.stages), model.num_scenarios <= _SMALL_TREE
    futures = [Futures(lp, np.zeros(len(lp.family), dtype=int)) for lp in lps]
    gap = (_PROOF_GAP if small else _SAMPLED_GAP) if gap is None else max(gap, LEAST_RELATIVE_GAP)
    with closing(Passes(lps, futures, pool, deadline.within(_TRAINING_SHARE * deadline.remaining))) as passes:
        method = Sddp(passes, model.chances, fan.offset, gap, seed)
        status, estimate = "time_limit", Estimate()
        with suppress(Cancelled):
            status, estimate = method.prove() if small else method.converge()
        if status in ("time_limit", "stalled"):
            passes.deadline = deadline
            status = "converged" if method.is_near(estimate := method.simulate(_BLOCK)) else status

    def shown(value: float) -> float | None:
        return model.core.user_value(value / scaling.objective) if math.isfinite(value) else None

    ends = [end for sign in (-1, 1) if (end := shown(estimate.mean + sign * estimate.error)) is not None]
    return Policy(
        status=status,
        bound=shown(method.bound),
        objective=shown(estimate.mean),
        interval=(min(ends), max(ends)) if ends else None,
        paths=estimate.paths,
        iterations=method.iterations,
        seconds=time.monotonic() - began,
        problem=model,
        lps=lps,
        futures=futures,
        scaling=scaling,
    )


class Sddp:
    """Values are minimised and scaled, with the objective's constant."""

    def __init__(self, passes: Passes, chances: list[Floats], offset: float, gap: float, seed: int) -> None:
        self.passes, self.chances, self.offset, self.gap = passes, chances, offset, gap
        self.rng = np.random.default_rng([seed, 1])  # not the stream of `Policy.simulate`
        self.visited = [np.zeros((0, len(lp.state))) for lp in passes.lps]
        self.bound, self.iterations = -math.inf, 0

    def converge(self) -> tuple[str, Estimate]:
        due, idle = _FIRST_TEST, 0
        while idle < _PATIENCE:
            idle = 0 if self.iterate() else idle + 1
            if self.bound == math.inf:
                return "infeasible", Estimate()
            if idle and self.bound == -math.inf and not self.passes.look_further():
                break
            if self.iterations >= due and self.bound > -math.inf:
                due, test = 2 * due, self.simulate()
                if self.is_near(test) and self.is_near(estimate := self.simulate(test.paths)):  # one may be luck
                    return "converged", estimate
        return self.stalled()

    def iterate(self) -> int:
        """Forward along a few paths, and backward through all outcomes at their states. Counts the new cuts."""
        passes, added = self.passes, 0
        visits = follow(passes, draw(self.chances, _PATHS, self.rng))
        self.bound, self.iterations = max(self.bound, root_bound(visits[0]) + self.offset), self.iterations + 1
        for t in reversed(range(1, len(visits))):
            trials, chances = np.unique(visits[t].states, axis=0), self.chances[t]
            parents, outcomes = np.divmod(np.arange(len(trials) * len(chances)), len(chances))
            children, solved = Layer(outcomes, parents, chances[outcomes]), passes.solve(t, outcomes, trials[parents])
            added += passes.cut(
                t - 1, np.zeros(len(trials), int), children, trials[parents], solved, np.ones(len(trials))
            )
            self.visited[t - 1] = np.concatenate([self.visited[t - 1], trials])[-_REMEMBERED:]
            if self.iterations % _SELECT_EVERY == 0:
                passes.futures[t - 1].keep_best(self.visited[t - 1])
        return added

    def simulate(self, least: int = 0) -> Estimate:
        """Follow new paths, until the interval is narrow beside the gap or clearly too far from the bound."""
        costs, estimate = np.zeros(0), Estimate()
        with suppress(Cancelled):
            while len(costs) < _MOST_PATHS:
                visits = follow(self.passes, draw(self.chances, _BLOCK, self.rng))
                if not np.isfinite(costs := np.append(costs, path_costs(self.passes, visits))).all():
                    return Estimate(paths=len(costs))
                error = NORMAL_95 * float(costs.std(ddof=1)) / math.sqrt(len(costs))
                estimate = Estimate(float(costs.mean()) + self.offset, error, len(costs))
                tolerance = self.tolerance(estimate.mean)
                narrow, far = error <= tolerance / 2, estimate.mean - error - self.bound > tolerance
                if len(costs) >= least and (narrow or (far and not least)):
                    break
        return estimate

    def prove(self) -> tuple[str, Estimate]:
        """After a few iterations, which are cheap, pass through the whole tree."""
        for _ in range(_WARM_UP):
            self.iterate()
        layers, count = list[Layer](), 1
        for chances in self.chances:
            parents, outcomes = np.divmod(np.arange(count := count * len(chances)), len(chances))
            layers.append(Layer(outcomes, parents, chances[outcomes]))
        for sweep in sweeps(self.passes, layers):
            self.bound, self.iterations = max(self.bound, sweep.bound + self.offset), self.iterations + 1
            if self.bound == math.inf:
                return "infeasible", Estimate()
            if (value := sweep.value + self.offset) - self.bound <= self.tolerance(value) < math.inf:
                return "optimal", Estimate(value)
        return self.stalled()

    def stalled(self) -> tuple[str, Estimate]:
        if self.bound == -math.inf:
            raise Unsupported("the cuts give no bound, so the model may be unbounded: bound its variables")
        return "stalled", Estimate()

    def is_near(self, estimate: Estimate) -> bool:
        return estimate.mean + estimate.error - self.bound <= self.tolerance(estimate.mean) < math.inf

    def tolerance(self, value: float) -> float:
        return max(self.gap * abs(value), ABSOLUTE_GAP)
