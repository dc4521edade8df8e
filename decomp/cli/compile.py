"""`decomp compile`: fill the cache of machine code ahead of time, as when building an image."""

import argparse
import compileall
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cluster.remote.parcel import OWN_PACKAGES
from core_solvers.compile_clock import COMPILING
from core_solvers.errors import Unsupported
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.hooks import Hooks
from decomp.inputs import read
from decomp.methods.catalogue import NAMES
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from decomp.models.tour import tour_model
from decomp.problems.examples import example

_NODES, _SECONDS = 30, 5.0  # of each solve, without the compiling


class _Sample(NamedTuple):
    example: str
    size: int
    methods: tuple[str, ...]


# A kernel is compiled for the types that it is called with, so the only sure way is to run it.
_SAMPLES = (
    _Sample("assignment", 40, ("branch-and-cut", "lagrangian", "dantzig-wolfe")),
    _Sample("facility-location", 20, ("branch-and-cut", "lagrangian", "dantzig-wolfe", "benders")),
    _Sample("capacitated-p-median", 25, ("lagrangian", "dantzig-wolfe")),
    _Sample("bin-packing", 30, ("dantzig-wolfe",)),
    _Sample("set-packing", 60, ("branch-and-cut",)),
    _Sample("multicommodity", 10, ("dantzig-wolfe",)),
    _Sample("stochastic", 200, ("benders",)),
)


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "compile",
        help="compile the inner loops ahead of time",
        description="Compile the inner loops now, so that no solve on this machine or from this image waits for them.",
    )
    parser.add_argument("models", nargs="*", metavar="MODEL", help="compile just what these need")
    parser.add_argument("--method", choices=NAMES, default="auto", metavar="M", help="for them (default: auto)")
    parser.set_defaults(command=_compile)


def _compile(arguments: argparse.Namespace) -> int:
    for package in OWN_PACKAGES:
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=2)
    own = ((path, read(path), arguments.method) for path in arguments.models)
    for name, model, method in own if arguments.models else _samples():
        before = COMPILING.seconds
        with suppress(*() if arguments.models else (Unsupported,)):
            _try(model, method)
        seconds = COMPILING.seconds - before
        print(f"{name}, by {method}: " + (f"compiled in {seconds:.1f} s" if seconds else "up to date"), flush=True)
    return 0


def _samples() -> Iterator[tuple[str, Model, str]]:
    for name, size, methods in _SAMPLES:
        build = example(name, size).model
        assert build is not None
        yield from ((name, build(), method) for method in methods)
    yield "colouring", _colouring(), "dantzig-wolfe"
    yield "network design", _arcs(), "lagrangian"
    yield "peak load", _peak(), "lagrangian"
    yield "routing", _routing(), "dantzig-wolfe"
    yield "integer recourse", _integer_recourse(), "benders"
    lengths = np.random.default_rng(0).integers(1, 50, (20, 20))
    yield "tour", tour_model(lengths + lengths.T + 0.0, "tour"), "auto"


def _colouring(vertices: int = 80, colours: int = 16) -> Problem:
    """A random graph, large enough that the direct searches leave work for the stable sets."""
    ends = np.argwhere(np.triu(np.random.default_rng(0).random((vertices, vertices)) < 0.5, 1))
    edges = np.c_[np.eye(vertices)[ends].sum(axis=1), -np.ones(len(ends))]
    once = sp.hstack([sp.eye_array(vertices, vertices + 1)] * colours), 1, 1
    apart = sp.kron(sp.eye_array(colours), sp.csr_array(edges)), -np.inf, 0
    cost = np.tile(np.arange(vertices + 1) == vertices, colours)
    return Problem.from_arrays(cost, integrality=1, bounds=(0, 1), constraints=[once, apart])


def _arcs() -> Problem:
    """Build some of the arcs between five nodes, for twelve flows that share them."""
    rng, arcs, unit = np.random.default_rng(0), np.eye(5)[np.argwhere(~np.eye(5, dtype=bool))], np.eye(20)
    ends = arcs[:, 0] - arcs[:, 1]
    balance = np.c_[np.kron(np.eye(12), ends.T), np.zeros((60, 20))], ends[:12].ravel(), ends[:12].ravel()
    capacity = np.c_[np.tile(unit, 12), -2.5 * unit], -np.inf, 0
    links = np.c_[np.eye(240), -np.tile(unit, (12, 1))], -np.inf, 0
    cost, rows = np.r_[rng.uniform(1, 3, 240), rng.uniform(10, 30, 20)], [balance, capacity, links]
    return Problem.from_arrays(cost, integrality=np.arange(260) >= 240, bounds=(0, 1), constraints=rows)


def _peak(agents: int = 4, jobs: int = 30) -> Problem:
    """An assignment that also pays for the greatest load."""
    rng = np.random.default_rng(0)
    loads = np.repeat(np.eye(agents), jobs, axis=1) * rng.integers(5, 26, agents * jobs)
    once = np.c_[np.tile(np.eye(jobs), agents), np.zeros(jobs)], 1, 1
    rows = [once, (np.c_[loads, np.zeros(agents)], -np.inf, 100), (np.c_[loads, -np.ones(agents)], -np.inf, 0)]
    cost, upper = rng.integers(10, 51, agents * jobs + 1), np.r_[np.ones(agents * jobs), np.inf]
    return Problem.from_arrays(cost, integrality=upper == 1, bounds=(0, upper), constraints=rows)


def _routing(customers: int = 6, vehicles: int = 3) -> Problem:
    """Each vehicle has a variable for each arc, and then its time at each node. The first and last are the depot."""
    nodes = np.eye(customers + 2)
    tail, head = nodes[np.argwhere(np.pad(nodes[:-1, 1:] == 0, ((0, 1), (1, 0)))).T]
    length, supply = np.random.default_rng(0).integers(5, 25, len(tail)), np.tile(nodes[0] - nodes[-1], vehicles)
    once = np.tile(np.c_[tail.T, 0 * nodes][1:-1], vehicles), 1, 1
    flow = np.kron(np.eye(vehicles), np.c_[(tail - head).T, 0 * nodes]), supply, supply
    time = np.kron(np.eye(vehicles), np.c_[np.diag(70 + length), tail - head]), -np.inf, 70
    cost = np.tile(np.r_[length, 0 * nodes[0]], vehicles)
    box = 0, np.where(cost > 0, 1, 70)
    return Problem.from_arrays(cost, integrality=cost > 0, bounds=box, constraints=[once, flow, time])


def _integer_recourse() -> StochasticProblem:
    """Open sites, then choose whole loads that meet a random demand."""
    rows = [[-9, 0, 2, 3, 0, 0], [0, -9, 0, 0, 4, 5], [0, 0, -2, -3, -4, -5]], -np.inf, 0
    core = Problem.from_arrays([5, 6, 3, 4, 5, 7], integrality=1, bounds=(0, 1), constraints=rows)
    scenarios = [Scenario(1 / 400, rhs={2: -1 - k % 11}) for k in range(400)]
    return StochasticProblem(core, scenarios, first_stage=[0, 1])


def _try(model: Model, method: str) -> None:
    before = COMPILING.seconds
    hooks = Hooks(on_progress=lambda event: event.seconds - (COMPILING.seconds - before) > _SECONDS)
    solve(model, method=method, backend="local", workers=1, node_limit=_NODES, gap=0, hooks=hooks)
    while COMPILING.is_running:  # HiGHS has won the race meanwhile
        time.sleep(0.05)
