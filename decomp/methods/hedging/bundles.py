"""Bundles of scenarios, each a problem of its own with a copy of every decision on its paths."""

from dataclasses import dataclass, replace

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.problem import Problem
from decomp.methods.benders.mixed import solve_mixed
from decomp.models.stochastic.problem import StochasticProblem

_BUNDLE_COLUMNS, _BUNDLE_INTEGERS = 2000, 20  # scenarios share a bundle while it stays within both
_FEWEST_BUNDLES = 8
_UNLIKELY = 1e-6  # of the mean probability; even an impossible scenario needs some say


@dataclass(frozen=True, eq=False)
class Bundle:
    """The bundles' objectives add up to the model's, without its constant, wherever their copies agree."""

    problem: Problem
    places: Ints  # of its variables in a solution of the model
    copies: Ints  # its variables that other bundles have too
    shares: Floats  # its part of each one's probability
    chance: float


def bundles(model: StochasticProblem) -> list[Bundle]:
    later = model.stages[1:]
    columns, integers = sum(len(s.columns) for s in later), sum(int(s.family.integer.sum()) for s in later)
    size = min(_BUNDLE_COLUMNS // max(columns, 1), _BUNDLE_INTEGERS // integers if integers else _BUNDLE_COLUMNS)
    count = max(min(_FEWEST_BUNDLES, model.num_scenarios), -(-model.num_scenarios // max(size, 1)))
    chances = np.maximum(model.probabilities, _UNLIKELY * model.probabilities.mean())
    totals = [np.bincount(stage.node, chances) for stage in model.stages]
    # Neighbours in a tree share nodes. Side by side in two stages they are alike, and unlike ones bound better.
    order = np.lexsort([stage.node for stage in model.stages[::-1]])
    groups = np.array_split(order, count) if len(later) > 1 else [order[k::count] for k in range(count)]
    return [_bundle(model, scenarios, chances[scenarios], totals) for scenarios in groups]


def _bundle(model: StochasticProblem, scenarios: Ints, chances: Floats, totals: list[Floats]) -> Bundle:
    stages, places, shares, start = [], [], [], 0
    for stage, total in zip(model.stages, totals):
        nodes, first, node = np.unique(stage.node[scenarios], return_index=True, return_inverse=True)
        share, family, width = np.bincount(node, chances) / total[nodes], stage.family, len(stage.columns)
        alone = np.bincount(node) == np.bincount(stage.node)[nodes]
        family = family.replace(values=family.values[nodes], weights=family.weights[nodes] * share)
        stages.append(replace(stage, family=family, node=node, scenario=first))
        places.append((start + width * nodes[:, None] + np.arange(width)).ravel())
        shares.append(np.repeat(np.where(alone, 0.0, share), width))
        start += width * len(stage.family)
    problem = model.with_stages(stages).extensive_form().replace(offset=0.0, column_names=None, row_names=None)
    copies = np.flatnonzero(share := np.concatenate(shares))
    return Bundle(problem.with_whole_bounds(), np.concatenate(places), copies, share[copies], float(chances.sum()))


class Solver:
    """What a worker holds."""

    def __init__(self, bundles: list[Bundle], gap: float) -> None:
        self.bundles, self.gap = bundles, gap

    def solve(self, k: int, prices: Floats, fixed: Floats, start: Floats | None, deadline: Deadline) -> MipAnswer:
        """Minimise with the copies at these prices, and at the `fixed` values where those are not NaN."""
        bundle, given = self.bundles[k], ~np.isnan(fixed)
        cost, lower, upper = bundle.problem.cost.copy(), bundle.problem.lower.copy(), bundle.problem.upper.copy()
        cost[bundle.copies] += bundle.shares * prices
        lower[bundle.copies[given]] = upper[bundle.copies[given]] = fixed[given]
        problem = bundle.problem.replace(cost=cost / bundle.chance, lower=lower, upper=upper)  # as large as the core's
        answer = solve_mixed(problem, deadline, start=start, gap=self.gap)
        return replace(answer, bound=answer.bound * bundle.chance)
