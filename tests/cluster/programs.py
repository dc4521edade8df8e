"""Small programs for the coordinator, and ways to look at processes."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from core_solvers.errors import Unsupported
from core_solvers.problem import Problem


def market_split(rows=7, seed=0):
    """Cornuejols and Dawande's "A class of hard small 0-1 programs": quick solutions, but from 6 rows no proof."""
    shares = np.random.default_rng(seed).integers(0, 100, (rows, 10 * rows - 10))
    half, slack = shares.sum(axis=1) // 2, np.arange(12 * rows - 10) >= shares.shape[1]
    constraints = np.hstack([shares, np.eye(rows), -np.eye(rows)]), half, half
    return Problem.from_arrays(slack, integrality=1, bounds=(0, np.where(slack, 9999, 1)), constraints=constraints)


def whereabouts():
    import ray

    actor = ray.get_runtime_context().get_actor_id() if ray.is_initialized() else None
    return {"pid": os.getpid(), "actor": actor, "environment": dict(os.environ)}


class Hand:
    def where(self):
        return whereabouts()

    def refuse(self):
        raise Unsupported("not this one")

    def die(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def die_once(self, mark, value):
        if not os.path.exists(mark):
            Path(mark).touch()
            self.die()
        return value

    def spin(self, rounds):
        return sum(i % 7 for i in range(rounds)), os.getpid()

    def nap(self, seconds):
        time.sleep(seconds)


class Script:
    """Runs a function of the pool and a crew of `Hand`s."""

    def __init__(self, function):
        self.function, self.value = function, None

    def run(self, pool):
        with pool.hire(Hand, gil_free=False) as crew:
            self.value = self.function(pool, crew)

    def cancel(self):
        pass

    def result(self):
        return self.value


def outcome(coordinator):
    with coordinator:
        assert coordinator.wait(0) or eventually(lambda: coordinator.wait(0.1))
        return coordinator.call(Script.result)


def eventually(condition, seconds=150):
    """The condition's first true value. The limit only keeps a fault from hanging the tests."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.02)
    return value


def processes_marked(mark):
    """The live processes that have `mark` in their environment or command line, or work in a folder of that name."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            marked = any(mark.encode() in (folder / part).read_bytes() for part in ("environ", "cmdline"))
            if marked or mark in os.readlink(folder / "cwd"):
                found.append(int(folder.name))
        except OSError:
            continue
    return found
