"""An assignment model whose blocks are a user's functions, which a test can watch, slow down and crash."""

import itertools
import os
import signal
import socket
import time
from functools import partial
from pathlib import Path

import numpy as np

import decomp

AGENTS, JOBS = 4, 10
POINTS = np.array(list(itertools.product([0.0, 1.0], repeat=JOBS)))


def data():
    rng = np.random.default_rng(5)
    weights = rng.integers(5, 25, (AGENTS, JOBS))
    return 40 - weights + rng.integers(-5, 6, weights.shape), weights, weights.sum(axis=1) * 0.9 // AGENTS


def master(rows=()):
    once = np.tile(np.eye(JOBS), AGENTS), 1, 1
    return decomp.Problem.from_arrays(data()[0].ravel(), integrality=1, bounds=(0, 1), constraints=[once, *rows])


def written_out():
    _, weights, capacity = data()
    return master([(np.repeat(np.eye(AGENTS), JOBS, axis=1) * weights.ravel(), -np.inf, capacity)])


def model(folder):
    """Each call leaves a file `by-HOST-PID` in the folder. Files named `slow` and `poison` there take effect."""
    blocks = [
        decomp.Block(
            range(k * JOBS, (k + 1) * JOBS), partial(best, Path(folder), *knapsack), check=partial(fits, *knapsack)
        )
        for k, knapsack in enumerate(zip(*data()[1:]))
    ]
    return decomp.BlockModel(master(), blocks)


def fits(weights, capacity, x):
    return x @ weights <= capacity


def best(folder, weights, capacity, cost, lower, upper):
    (folder / f"by-{socket.gethostname()}-{os.getpid()}").touch()
    if (folder / "poison").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    for _ in range(40):
        if (folder / "slow").exists():
            time.sleep(0.05)
    points = POINTS[fits(weights, capacity, POINTS) & (lower <= POINTS).all(axis=1) & (upper >= POINTS).all(axis=1)]
    return points[(points @ cost).argmin()] if len(points) else None
