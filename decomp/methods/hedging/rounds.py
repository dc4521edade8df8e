"""The rounds of progressive hedging.

Rockafellar and Wets, "Scenarios and policy aggregation in optimization under uncertainty", in the form of Boland and
others, "Combining progressive hedging with a Frank-Wolfe method to compute Lagrangian dual bounds in stochastic
mixed-integer programming": the quadratic pull acts on mixes of known points, so that every subproblem is linear.
As in a proximal bundle method, the prices move only when the bound rises.
"""

import math
import time
from contextlib import closing
from functools import partial

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats, Ints
from core_solvers.hull import simplex_quadratic
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import HighsMip, MipAnswer
from core_solvers.tolerances import FEASIBILITY, INTEGRALITY
from decomp.methods.benders.farm import Farm
from decomp.methods.hedging.bundles import Solver, bundles
from decomp.models.stochastic.problem import StochasticProblem
from ip.run import Run

_MOST_ROUNDS = 100
_WINDOW, _LEAST_PROGRESS = 10, 0.05  # the method ends when so many rounds close less than this share of the gap
_STEPS = 8  # of the mixes and their mean, for each round of subproblems
_SOLUTION_EVERY = 4  # rounds
_MOST_FLAT_COLUMNS = 200_000
_FIRST_PULL = 0.1  # of a variable's cost over its spread


def hedge(model: StochasticProblem, run: Run) -> None:
    with closing(Hedging(model, run)) as hedging:
        run.begin("progressive-hedging", len(hedging.bundles))
        hedging.iterate()
    run.nodes += run.proven


class Hedging:
    """The prices of each variable's copies have a weighted sum of zero, so the bundles' minima add up to a bound."""

    def __init__(self, model: StochasticProblem, run: Run) -> None:
        self.model, self.run, self.bundles = model, run, bundles(model)
        self.farm = Farm(run.pool, len(self.bundles), partial(Solver, self.bundles, run.incumbent.gap.relative / 2))
        self.places = np.concatenate([bundle.places[bundle.copies] for bundle in self.bundles])  # of all the copies
        self.shares = np.concatenate([bundle.shares for bundle in self.bundles])
        self.edges = np.cumsum([len(bundle.copies) for bundle in self.bundles])[:-1]
        self.points = [np.zeros((0, len(bundle.places))) for bundle in self.bundles]
        self.latest: list[Floats] = []
        self.mixes: list[Floats] = []
        self.tried: set[bytes] = set()

    def close(self) -> None:
        self.farm.close()

    def iterate(self) -> None:
        run, prices, gaps = self.run, np.zeros(len(self.places)), list[float]()
        if (best := self.price(prices)) is None:
            return
        copies = self.copies_in(self.latest)
        mean, pull = self.mean(copies), self.first_pull(copies)
        for count in range(_MOST_ROUNDS):
            if count % _SOLUTION_EVERY == 0 and not run.over:
                self.seek_solutions(mean, count)
            gaps.append(run.incumbent.value - run.bound)
            if run.over or (count >= _WINDOW and not gaps[-1] < (1 - _LEAST_PROGRESS) * gaps[-1 - _WINDOW]):
                return
            for _ in range(_STEPS):
                mean = self.mean(copies := self.mix(prices, mean, pull))
            trial = prices + pull * (copies - mean)
            hoped = self.estimate(trial := trial - self.mean(trial))
            if (bound := self.price(trial)) is None:
                return
            success = (bound - best) / max(hoped - best, 1e-300)
            if bound > best:
                prices, best = trial, bound
            if success > 0.5:  # the pull is the length of the step: keep it to what proves right
                pull = pull / max(2 * (1 - success), 0.5)
            elif success < 0:
                pull = pull / (4.0 if success < -3 or not prices.any() else 1.4)

    def mean(self, values: Floats) -> Floats:
        """For each copy, the weighted mean over all copies of its variable."""
        means: Floats = np.bincount(self.places, self.shares * values)[self.places]
        return means

    def first_pull(self, copies: Floats) -> Floats:
        """A variable's cost over its spread: Watson and Woodruff, "Progressive hedging innovations"."""
        costs = np.concatenate([bundle.problem.cost[bundle.copies] for bundle in self.bundles])
        costs = np.abs(np.bincount(self.places, costs)[self.places])
        spread = self.mean(np.abs(copies - self.mean(copies)))
        spread[spread < FEASIBILITY] = 0.0
        usual_cost, usual_spread = (float(part[part > 0].mean()) if part.any() else 1.0 for part in (costs, spread))
        spread = np.where(self.model.integer[self.places], np.maximum(spread, 1), np.maximum(spread, usual_spread))
        pull: Floats = _FIRST_PULL * np.where(costs > 0, costs, usual_cost) / spread
        return pull

    def price(self, prices: Floats) -> float | None:
        """Solve the bundles, and return the bound that they prove, less the constant; None if one has no minimiser."""
        began = time.monotonic()
        answers = self.ask(prices, np.full(len(prices), np.nan))
        self.seconds, bounds = time.monotonic() - began, [answer.bound for answer in answers]
        self.run.raise_bound(math.inf if math.inf in bounds else sum(bounds) + self.model.offset)
        if any(answer.status is not LpStatus.OPTIMAL for answer in answers):
            return None
        self.latest = [answer.points[0] for answer in answers]
        return sum(bounds)

    def estimate(self, prices: Floats) -> float:
        """The bound at these prices, if the known points were all."""
        return sum(
            float((points @ bundle.problem.cost + points[:, bundle.copies] @ (bundle.shares * own)).min())
            for bundle, points, own in zip(self.bundles, self.points, np.split(prices, self.edges))
        )

    def ask(self, prices: Floats, fixed: Floats) -> list[MipAnswer]:
        deadline, starts = (
            self.run.deadline,
            self.latest if self.latest and np.isnan(fixed).all() else [None] * len(self.bundles),
        )
        parts = zip(np.split(prices, self.edges), np.split(fixed, self.edges), starts)
        answers = self.farm.map(Solver.solve, [(k, *part, deadline) for k, part in enumerate(parts)], deadline)
        if deadline.expired:
            raise Cancelled
        for k, answer in enumerate(answers):
            self.points[k] = np.unique(np.vstack([self.points[k], *answer.points[:1]]), axis=0)
        self.run.tick()
        return answers

    def copies_in(self, points: list[Floats]) -> Floats:
        return np.concatenate([point[bundle.copies] for bundle, point in zip(self.bundles, points)])

    def mix(self, prices: Floats, mean: Floats, pull: Floats) -> Floats:
        """Each bundle's best mix of its known points, under the prices and the pull towards the mean."""
        self.mixes = []
        for bundle, points, *own in zip(
            self.bundles, self.points, *(np.split(v, self.edges) for v in (prices, mean, pull))
        ):
            away = points[:, bundle.copies] - own[1]
            linear = points @ bundle.problem.cost + away @ (bundle.shares * own[0])
            weights = simplex_quadratic((away * bundle.shares * own[2]) @ away.T, linear - linear.min())
            self.mixes.append(weights @ points)
        return self.copies_in(self.mixes)

    def seek_solutions(self, mean: Floats, count: int) -> None:
        self.follow_leaders(mean)
        if count and self.model.integer.any() and self.model.num_columns <= _MOST_FLAT_COLUMNS and not self.run.over:
            self.fix_what_agrees()

    def follow_leaders(self, mean: Floats) -> None:
        """Stage by stage, impose on each node the decisions of the bundle that comes nearest to the mean there."""
        model, points = self.model, self.latest
        node = np.concatenate([np.repeat(np.arange(len(s.family)), len(s.columns)) for s in model.stages])[self.places]
        stage = np.repeat(np.arange(len(model.stages)), [len(s.family) * len(s.columns) for s in model.stages])
        owner, fixed = np.searchsorted(self.edges, np.arange(len(mean)), "right"), np.full(len(mean), np.nan)
        for t in np.unique(stage[self.places]).tolist():
            here, copies = np.flatnonzero(stage[self.places] == t), self.copies_in(points)
            leading = here[_nearest(node[here], owner[here], np.abs(copies - mean)[here] / (1 + np.abs(mean[here])))]
            fixed[here] = np.bincount(self.places[leading], copies[leading])[self.places[here]]
            if t == 0 and len(model.stages) == 2 and fixed.tobytes() in self.tried:
                return
            self.tried.add(fixed.tobytes())
            answers = self.ask(0 * mean, fixed)
            if not all(answer.points for answer in answers):
                return
            points = [answer.points[0] for answer in answers]
        solution = np.empty(model.num_columns)
        for bundle, point in zip(self.bundles, points):
            solution[bundle.places] = point
        self.run.incumbent.offer(solution, "progressive hedging")

    def fix_what_agrees(self) -> None:
        """Search the whole model, for as long as a round takes, with each integer variable within its mixes' range."""
        problem, incumbent = self.model.extensive_form(), self.run.incumbent
        least, most = np.full(problem.num_columns, np.inf), np.full(problem.num_columns, -np.inf)
        for bundle, mix in zip(self.bundles, self.mixes):
            np.minimum.at(least, bundle.places, np.floor(mix + INTEGRALITY))
            np.maximum.at(most, bundle.places, np.ceil(mix - INTEGRALITY))
        lower, upper = np.where(problem.integer, least, problem.lower), np.where(problem.integer, most, problem.upper)
        search = HighsMip(problem.replace(lower=lower, upper=upper), mip_rel_gap=incumbent.gap.relative / 2)
        for x in search.solve(self.run.deadline.within(2 * self.seconds), cutoff=incumbent.value).points[:1]:
            incumbent.offer(x, "progressive hedging")


def _nearest(node: Ints, owner: Ints, distances: Floats) -> Ints:
    """The positions of the copies whose owner has the least total distance at their node."""
    pairs, pair = np.unique(np.column_stack([node, owner]), axis=0, return_inverse=True)
    order = np.lexsort([np.bincount(pair, distances), pairs[:, 0]])
    return np.flatnonzero(np.isin(pair, order[np.unique(pairs[order, 0], return_index=True)[1]]))
