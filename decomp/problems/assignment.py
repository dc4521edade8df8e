"""Generalised assignment: give each job to one agent, within the agents' capacities."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.recognise import solver_for
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.problems.answer import Answer
from decomp.problems.ascent import Dual, DualBound, Probe, ascend
from decomp.problems.compact import amounts, moderating_factor, names, pair_names, solve_blocks
from decomp.problems.examples import Example


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment(Answer):
    agents: Ints | None = None  # of each job
    loads: Floats | None = None  # of each agent

    def describe(self) -> str:
        assert self.agents is not None and self.loads is not None
        return "jobs for each agent: " + " ".join(map(str, np.bincount(self.agents, minlength=len(self.loads))))


def generalised_assignment(
    costs: ArrayLike, weights: ArrayLike, capacities: ArrayLike, *, maximize: bool = False, **options: object
) -> Assignment:
    """Job `j` costs `costs[i, j]` with agent `i` and takes `weights[i, j]` of its capacity.

    An infinite cost forbids the pair; with `maximize` the costs are profits, and `-inf` does.
    """
    data = _Data(costs, weights, capacities, maximize)
    agents, jobs = data.costs.shape
    result = solve_blocks(data.model(), np.r_[np.full(jobs, -1), np.arange(agents)], "lagrangian", options)
    if result.x is None:
        return Assignment.of(result)
    x = np.rint(result.x).reshape(agents, jobs)
    return Assignment.of(result, agents=x.argmax(axis=0), loads=(x * data.weights).sum(axis=1))


def assignment_model(costs: ArrayLike, weights: ArrayLike, capacities: ArrayLike, *, maximize: bool = False) -> Problem:
    """The compact model: `x_i_j` is 1 if agent `i` takes job `j`."""
    return _Data(costs, weights, capacities, maximize).model()


def assignment_bound(
    costs: ArrayLike,
    weights: ArrayLike,
    capacities: ArrayLike,
    *,
    relax: str = "assignments",
    steps: int = 300,
    method: str = "auto",
) -> DualBound:
    """Dualise the `capacities`, which gives the LP bound, or the `assignments`, whose knapsacks give a stronger one.

    The solution holds each job's agent.
    """
    data = _Data(costs, weights, capacities, False)
    data.costs *= (factor := moderating_factor(data.costs))
    relaxations = {"assignments": (data.knapsack_dual, False), "capacities": (data.choice_dual, True)}
    build, signed = checks.choose(relax, relaxations, "relaxation")
    dual, start = build()
    worst = float(np.where(data.allowed, data.costs, -np.inf).max(axis=0).sum())
    return ascend(dual, start, signed=signed, worst=worst, factor=factor, steps=steps, method=method)


class _Data:
    def __init__(self, costs: ArrayLike, weights: ArrayLike, capacities: ArrayLike, maximize: bool) -> None:
        given = numbers(costs, "the costs (agents by jobs)", (None, None), allow=(-np.inf if maximize else np.inf,))
        if not given.size:
            raise InputError("there must be at least one agent and one job")
        self.weights = amounts(weights, "the weights (agents by jobs)", given.shape)
        self.capacities = amounts(capacities, "the capacities", given.shape[:1])
        self.room = self.capacities * (1 + 1e-12)  # 0.1 + 0.2 fits in 0.3
        self.allowed = np.isfinite(given) & (self.weights <= self.room[:, None])
        self.costs, self.maximize = np.where(np.isfinite(given), given, 0.0), maximize
        if not (placeable := self.allowed.any(axis=0)).all():
            raise InputError(f"job {placeable.argmin()} fits no agent: it is forbidden or too heavy for each")
        need, have = np.where(self.allowed, self.weights, np.inf).min(axis=0).sum(), self.capacities.sum()
        if need > have * (1 + FEASIBILITY):
            raise InputError(f"the jobs weigh at least {need:g}, but the agents' capacities add up to {have:g}")

    def model(self) -> Problem:
        agents, jobs = self.costs.shape
        agent, job = np.divmod(column := np.arange(agents * jobs), jobs)
        return Problem.from_arrays(
            self.costs.ravel(),
            integrality=1,
            bounds=(0, self.allowed.ravel()),
            constraints=[
                (sp.csr_array((np.ones(len(column)), (job, column))), 1, 1),
                (sp.csr_array((self.weights.ravel(), (agent, column))), -np.inf, self.capacities),
            ],
            maximize=self.maximize,
            column_names=pair_names("x", agents, jobs),
            row_names=names("job", jobs) + names("capacity", agents),
        ).replace(name="assignment")

    def choice_dual(self) -> tuple[Dual, Floats]:
        """With capacity at a price, each job goes to its cheapest agent."""
        agents, jobs = len(self.capacities), np.arange(self.costs.shape[1])

        def dual(prices: Floats) -> Probe:
            reduced = np.where(self.allowed, self.costs + prices[:, None] * self.weights, np.inf)
            agent = reduced.argmin(axis=0)
            loads = np.bincount(agent, self.weights[agent, jobs], agents)
            value = reduced[agent, jobs].sum() - prices @ self.capacities
            return Probe(value, loads - self.capacities, *self._greedy(reduced, np.full(len(jobs), -1)))

        return dual, np.zeros(agents)

    def knapsack_dual(self) -> tuple[Dual, Floats]:
        """With a reward for each job, each agent fills its own knapsack."""
        (agents, jobs), model = self.costs.shape, self.model()
        blocks = [solver_for(model.restrict(np.array([jobs + i]), i * jobs + np.arange(jobs))) for i in range(agents)]
        costs = np.where(self.allowed, self.costs, np.inf)

        def dual(rewards: Floats) -> Probe:
            answers = [
                block.solve(cost - rewards, np.zeros(jobs), allowed.astype(float))
                for block, cost, allowed in zip(blocks, self.costs, self.allowed)
            ]
            x = np.rint([answer.points[0] for answer in answers])
            taken = np.where(x.any(axis=0), np.where(x > 0, costs, np.inf).argmin(axis=0), -1)
            value = rewards.sum() + sum(answer.bound for answer in answers)
            return Probe(value, 1 - x.sum(axis=0), *self._greedy(costs, taken))

        return dual, costs.min(axis=0)

    def _greedy(self, reduced: Floats, agent: Ints) -> tuple[float, Ints | None]:
        """Place the jobs whose agent is -1, first those that lose most by missing their best agent."""
        jobs, placed = np.arange(len(agent)), agent >= 0
        room = self.room - np.bincount(agent[placed], self.weights[agent, jobs][placed], len(self.room))
        best = np.sort(reduced, axis=0)[:2]
        for job in sorted(jobs[~placed], key=(best[0] - best[-1]).__getitem__):
            offers = np.where(self.weights[:, job] <= room, reduced[:, job], np.inf)
            if offers[chosen := offers.argmin()] == np.inf:
                return math.inf, None
            agent[job] = chosen
            room[chosen] -= self.weights[chosen, job]
        return (self.costs[agent, jobs].sum(), agent) if (room >= 0).all() else (math.inf, None)


def random_assignment(jobs: int, agents: int | None = None, seed: int = 0) -> tuple[Floats, Floats, Floats]:
    """Costs, weights and capacities in which the cheap pairs are the heavy ones, so that capacity is scarce."""
    random, agents = np.random.default_rng(seed), agents or max(2, min(10, jobs // 5))
    weights = np.floor(1 - 10 * np.log(1 - random.random((agents, jobs))))
    costs = np.maximum(1, np.floor(1000 / weights - 10 * random.random((agents, jobs))))
    lightest = np.bincount(weights.argmin(axis=0), weights.min(axis=0), agents)  # so that there is a solution
    return costs, weights, np.max([0.8 * weights.sum(axis=1) // agents, weights.max(axis=1), lightest], axis=0)


def example(size: int, seed: int) -> Example:
    data = random_assignment(size, seed=seed)
    title = f"generalised assignment of {size} jobs to {len(data[2])} agents"
    return Example(title, partial(generalised_assignment, *data), partial(assignment_model, *data))
