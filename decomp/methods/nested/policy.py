"""A rule that decides each stage from the state and the outcome, and what is known of its worth."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import NEVER
from core_solvers.errors import InputError
from core_solvers.scaling import Scaling
from decomp.methods.nested.future import Futures, Layer, Passes, Visit
from decomp.methods.nested.stage import StageLp
from decomp.models.stochastic.stagewise import StagewiseProblem

NORMAL_95 = 1.959963984540054  # standard errors on each side of a 95% interval


def draw(chances: list[Floats], count: int, rng: np.random.Generator) -> Ints:
    """The outcome of each stage, one path to a row."""
    return np.column_stack([rng.choice(len(own), count, p=own) for own in chances])


def follow(passes: Passes, paths: Ints) -> list[Visit]:
    each, ones = np.arange(len(paths)), np.ones(len(paths))
    return passes.forward([Layer(outcomes, each * (t > 0), ones) for t, outcomes in enumerate(paths.T)])


def path_costs(passes: Passes, visits: list[Visit]) -> Floats:
    """Without the objective's constant; `inf` where the policy runs into an infeasible stage."""
    costs = np.zeros(len(visits[0].nodes))
    for lp, (nodes, members, _, solved) in zip(passes.lps, visits):
        costs[nodes] += np.where(solved.values < math.inf, lp.costs(members, solved.points), math.inf)
    return costs


@dataclass(frozen=True, eq=False)
class Simulation:
    """One path to a row. From a stage that is infeasible on, the values are NaN and the cost is infinitely bad."""

    outcomes: Ints  # of each stage after the first, by index from 0
    costs: Floats
    values: dict[str, Floats]  # by the core's variable names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Policy:
    """`bound` is proven for every policy. `objective` is this one's expected objective.

    `interval` holds that with 95% confidence; if all scenarios could be followed, both are exact and `paths` is 0.
    `status` is `optimal` (proven), `converged` (the whole interval is within the gap of the bound), `infeasible`,
    `stalled` (no new cuts) or `time_limit`.
    """

    status: str
    bound: float | None
    objective: float | None
    interval: tuple[float, float] | None
    paths: int  # simulated for the interval, apart from all training
    iterations: int
    seconds: float
    problem: StagewiseProblem
    lps: list[StageLp]  # these and the cuts are scaled
    futures: list[Futures]
    scaling: Scaling  # of the problem's fan

    @cached_property
    def first_stage(self) -> dict[str, float]:
        """The decisions to take now, by name; empty if there are none."""
        return {} if self.status == "infeasible" else self.decide([])

    def decide(self, outcomes: Sequence[int]) -> dict[str, float]:
        """The decisions of the stage that follows these outcomes of the second, third, ... stage."""
        sizes = [len(own) for own in self.problem.chances[1:]]
        if len(outcomes) > len(sizes) or not all(k in range(size) for k, size in zip(outcomes, sizes)):
            raise InputError(f"outcomes count from 0, and the stages after the first have {sizes}, so not {outcomes}")
        values, core = self._run(np.array([[0, *outcomes]], dtype=int)).values, self.problem.core
        return {
            name: float(values[name][0])
            for name in map(core.column_name, self.problem.fan.stages[len(outcomes)].columns)
        }

    def simulate(self, paths: int = 1000, seed: int = 0) -> Simulation:
        for name, value, least in ("paths", paths, 1), ("seed", seed, 0):
            if not (isinstance(value, numbers.Integral) and value >= least):
                raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
        return self._run(draw(self.problem.chances, paths, np.random.default_rng(seed)))

    def _run(self, paths: Ints) -> Simulation:
        fan, core = self.problem.fan, self.problem.core
        passes, units = Passes(self.lps, self.futures, None, NEVER), self.scaling.user_point(np.ones(fan.num_columns))
        visits, points = follow(passes, paths), np.full((len(paths), core.num_columns), np.nan)
        for t, (nodes, _, _, solved) in enumerate(visits):
            fine = solved.values < math.inf
            points[np.ix_(nodes[fine], fan.stages[t].columns)] = solved.points[fine] * fan.by_node(units, t)[0]
        costs = path_costs(passes, visits) / self.scaling.objective + core.offset
        values = {core.column_name(j): column for j, column in enumerate(points.T)}
        return Simulation(paths[:, 1:], -costs if core.maximize else costs, values)

    def summary(self) -> dict[str, object]:
        """What `decomp policy --json` prints."""
        keys = "status", "bound", "objective", "interval", "paths", "iterations", "seconds"
        return {key: vars(self)[key] for key in keys} | {"first_stage": self.first_stage}

    def __repr__(self) -> str:
        facts = f"bound={self.bound!r}, objective={self.objective!r}, interval={self.interval!r}"
        return f"Policy(status={self.status!r}, {facts})"
