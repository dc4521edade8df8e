"""Seeded models whose blocks are knapsacks, each with the block of every row."""

import numpy as np
import scipy.sparse as sp

from core_solvers.problem import Problem
from decomp.methods.lagrangian.packing import Packing
from decomp.models.decomposition import Decomposition
from decomp.structure.split import SplitProblem
from tests.models import random_sides, shuffled


def packing_of(problem, blocks):
    return Packing.of(SplitProblem.of(problem, Decomposition.from_rows(problem, blocks)))


def _model(cost, master, blocks, upper=1, seed=0, **settings):
    problem = Problem.from_arrays(cost, integrality=1, bounds=(0, upper), constraints=[*master, *blocks], **settings)
    sizes = [sp.csr_array(np.atleast_2d(rows[0])).shape[0] for rows in (*master, *blocks)]
    problem, rows, _ = shuffled(problem, seed)
    return problem, np.repeat([-1] * len(master) + list(range(len(blocks))), sizes)[rows]


def assignment(seed, agents=4, jobs=14, *, optional=False, whole_costs=True):
    """Generalised assignment in which light means dear. With `optional` jobs, it maximises."""
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 40, (agents, jobs))
    cost = 50 - weight + rng.integers(-6, 7, weight.shape) + (0 if whole_costs else rng.random(weight.shape))
    capacity = weight.sum(axis=1) * rng.uniform(0.4, 0.9) // agents
    blocks = [(np.kron(np.eye(agents)[k], weight[k]), -np.inf, capacity[k]) for k in range(agents)]
    master = [(np.tile(np.eye(jobs), agents), -np.inf if optional else 1, 1)]
    return _model(cost.ravel(), master, blocks, seed=seed, maximize=optional, offset=float(rng.choice([0, -300.5])))


def multiple_knapsack(seed, bins=3, things=13):
    rng = np.random.default_rng(seed)
    weight, profit = rng.integers(10, 200, (2, things))
    capacity = weight.sum() * rng.uniform(0.4, 0.6, bins) // bins
    blocks = [(np.kron(np.eye(bins)[k], weight), -np.inf, capacity[k]) for k in range(bins)]
    return _model(
        np.tile(profit, bins), [(np.tile(np.eye(things), bins), -np.inf, 1)], blocks, seed=seed, maximize=True
    )


def location(seed, sites=6, clients=10, *, open_sites=None):
    """Single-source facility location; `open_sites` is a range for their number."""
    rng = np.random.default_rng(seed)
    demand, capacity = rng.integers(0, 12, clients), rng.integers(15, 45, sites)
    cost = np.c_[rng.integers(0, 30, (sites, clients)), rng.integers(-5, 40, sites)]
    gates = np.c_[np.eye(clients), -np.ones(clients)][: clients * (seed % 2)]
    own = [np.vstack([np.r_[demand, -capacity[k]], gates]) for k in range(sites)]
    blocks = [(np.kron(np.eye(sites)[k], own[k]), -np.inf, 0) for k in range(sites)]
    master = [(np.tile(np.eye(clients, clients + 1), sites), 1, rng.choice([1, np.inf]))]
    master += [(np.tile(np.eye(clients + 1)[-1], sites), *open_sites)] if open_sites else []
    return _model(cost.ravel(), master, blocks, seed=seed)


def arbitrary(seed, most_blocks=4, size=4):
    """Bounded items with weights of both signs, rows of every kind, and two variables outside the blocks."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, most_blocks + 1)
    upper = rng.choice([1, 1, 3], count * size + 2)
    point = rng.integers(0, upper + 1)
    top = rng.integers(-3, 5, (rng.integers(0, 4), len(point))) * (rng.random(len(point)) < 0.6)
    own = np.c_[sp.block_diag(rng.choice([-5, -2, 1, 3, 4, 7], (count, 1, size))).toarray(), np.zeros((count, 2))]
    blocks = [(row, low, high) for row, low, high in zip(own, *random_sides(rng, own @ point))]
    master = [(top, *random_sides(rng, top @ point, tight=seed % 3 == 0))] if len(top) else []
    return _model(rng.integers(-9, 10, len(point)) * rng.choice([1, 0.37, 1e5]), master, blocks, upper, seed)
