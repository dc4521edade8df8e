"""For each method that uses workers, a small model on which it needs a real tree."""

from functools import cache

import numpy as np

from core_solvers.problem import Problem
from tests.ip.test_search import knapsacks
from tests.models import oracle


def assignment(seed=2, agents=4, jobs=20):
    """Generalised assignment in which the cheap choices are the heavy ones."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 100, (agents, jobs))
    costs = 111 - weights + rng.integers(-10, 11, weights.shape)
    loads = np.repeat(np.eye(agents), jobs, axis=1) * weights.ravel(), -np.inf, weights.sum(axis=1) * 0.8 // agents
    rows = [(np.tile(np.eye(jobs), agents), 1, 1), loads]
    return Problem.from_arrays(costs.ravel(), integrality=1, bounds=(0, 1), constraints=rows)


def sites(seed=0, count=9, scenarios=9):
    """Open sites, whose sizes then serve each scenario's demand; what is not served is paid for. A maximisation."""
    rng = np.random.default_rng(seed)
    size, each = rng.integers(20, 60, count), np.eye(scenarios)
    serving = np.hstack([rng.uniform(0.1, 0.5, (scenarios, count)), np.ones((scenarios, 1))])
    used = np.hstack([np.tile(-np.diag(size), (scenarios, 1)), np.kron(each, np.eye(count, count + 1))]), -np.inf, 0
    met = (
        np.hstack([np.zeros((scenarios, count)), np.kron(each, np.ones(count + 1))]),
        rng.integers(120, 200, scenarios),
        np.inf,
    )
    first = np.arange(count + serving.size) < count
    profit, bounds = -np.append(4 * size + 9, serving), (0, np.where(first, 1, np.inf))
    return Problem.from_arrays(
        profit, integrality=first, bounds=bounds, constraints=[used, met], maximize=True, offset=7
    )


MODELS = {
    "branch-and-cut": lambda: knapsacks(size=16),
    "dantzig-wolfe": assignment,
    "lagrangian": assignment,
    "benders": sites,
}


@cache
def case(method):
    """The model and its optimum."""
    problem = MODELS[method]()
    return problem, oracle(problem)[1]
