"""Seeded models for branch-and-cut, each of a kind that one family of cuts or reductions is made for."""

import numpy as np

from core_solvers.problem import Problem
from tests.models import feasible_points, random_sides, shuffled


def small_integer_model(seed):
    """Few enough points to list: general rows, knapsacks, conflicts and big-M rows, not always with whole numbers."""
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 10)
    lower = rng.choice([0, 0, 0, 0, -1, 2], size)
    upper = lower + rng.choice([1, 1, 1, 1, 2, 3], size)
    general = rng.integers(-9, 12, (rng.integers(0, 3), size)) * (rng.random(size) < 0.8) / rng.choice([1, 1, 4, 10])
    blocks = [(general, *random_sides(rng, general @ rng.integers(lower, upper + 1), tight=seed % 5 == 0))]
    for _ in range(rng.integers(1, 3)):
        weights = rng.integers(1, 30, size) * rng.choice([1, 1, 1, -1], size)
        blocks.append((weights, -np.inf, weights @ (lower + upper) / 2 + rng.integers(0, 9)))
    for _ in range(rng.integers(0, 7)):
        row, pair = np.zeros(size), rng.choice(size, 2, replace=False)
        row[pair] = 1, rng.choice([1, 1, 1, -1, -50])
        blocks.append((row, -np.inf, row @ lower + (row[pair[1]] > 0)))
    cost = rng.integers(-20, 9, size) / rng.choice([1, 1, 7])
    keywords = {"maximize": seed % 2 == 1, "offset": rng.choice([0, 3.5])}
    return Problem.from_arrays(cost, integrality=1, bounds=(lower, upper), constraints=blocks, **keywords)


def fixed_charge_flow(seed, nodes=4, arcs=8):
    """Flows on arcs that cost something to open. The open arcs are the integer variables."""
    rng = np.random.default_rng(seed)
    incidence = np.zeros((nodes, arcs))
    for arc in range(arcs):
        incidence[rng.choice(nodes, 2, replace=False), arc] = 1, -1
    capacity = rng.uniform(3, 20, arcs).round(rng.integers(0, 3))
    supply = incidence @ np.floor(capacity * rng.random(arcs) * 0.7)
    rows = [
        (np.hstack([incidence, np.zeros((nodes, arcs))]), supply, supply + np.where(rng.random(nodes) < 0.3, 2.5, 0)),
        (np.hstack([np.eye(arcs), -np.diag(capacity)]), -np.inf, 0),
    ]
    cost = np.concatenate([rng.uniform(0, 3, arcs), rng.integers(5, 40, arcs)])
    bounds = 0, np.repeat([np.inf, 1], arcs)
    problem = Problem.from_arrays(cost, integrality=np.repeat([0, 1], arcs), bounds=bounds, constraints=rows)
    return shuffled(problem, seed)[0]


def knapsacks(seed=1, size=30, rows=4):
    """Profits follow the weights, which makes for a wide tree."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(20, 200, (rows, size))
    profit = weights.sum(axis=0) + rng.integers(0, 40, size)
    constraints = weights, -np.inf, weights.sum(axis=1) // 2
    return Problem.from_arrays(profit, integrality=1, bounds=(0, 1), constraints=constraints, maximize=True)


def best_of(problem, points=None):
    """The status and the optimum in the user's sense, by enumeration."""
    points = feasible_points(problem) if points is None else points
    if not len(points):
        return "infeasible", None
    return "optimal", problem.user_value((points @ problem.cost).min() + problem.offset)
