"""Benders with 10,000 scenarios for the simulation.

The master, the cuts, the messages and the check of each solution are real. The scenarios repeat, unknown to the
coordinator, so the simulated workers solve each distinct one once a round and charge its time for every copy.
"""

import time
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import scipy.sparse as sp

from benchmarks.simulated import Network, SimulatedLink, SimulatedPool
from cluster.link import Kit
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.problem import Problem
from decomp.methods.benders.linear import LinearSolver
from decomp.methods.benders.subproblems import Answers, Ask
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from decomp.options import Options
from decomp.running.solve import Solve

_YIELDS = 10  # products of one process


def planning(products: int, scenarios: int, distinct: int, resources: int = 6) -> StochasticProblem:
    """Buy resources, then run processes that each use one and yield a few products, at random demands and prices."""
    rng, processes = np.random.default_rng(0), 2 * products
    places = rng.integers(products, size=_YIELDS * processes), np.repeat(np.arange(processes), _YIELDS)
    yields = sp.csr_array((rng.uniform(1, 5, _YIELDS * processes) / _YIELDS, places), (products, processes))
    uses = sp.csr_array((np.ones(processes), (np.arange(processes) % resources, np.arange(processes))))
    matrix = sp.block_array([[None, yields, sp.eye_array(products)], [-sp.eye_array(resources), uses, None]])
    cost = np.concatenate([rng.uniform(1, 2, resources), rng.uniform(1, 2, processes), np.full(products, 10)])
    sides = np.repeat([1, -np.inf], [products, resources]), np.repeat([np.inf, 0], [products, resources])
    core = Problem.from_arrays(cost, constraints=(matrix, *sides))
    varying = rng.choice(products, min(products, 60), replace=False).tolist()
    demands = [dict(zip(varying, rng.exponential(3, len(varying)).tolist())) for _ in range(distinct)]
    prices = [dict(enumerate(rng.uniform(1, 2, 5).tolist(), resources)) for _ in range(distinct)]
    outcomes = [
        Scenario(1 / scenarios, rhs=demands[s % distinct], costs=prices[s % distinct]) for s in range(scenarios)
    ]
    return StochasticProblem(core, outcomes, first_stage=range(resources))


class _BendersPool(SimulatedPool):
    """All workers share one set of solvers, and a task takes as long as its scenarios did."""

    charged = 0.0

    def perform(self, link: SimulatedLink, kit: Kit, method: str, arguments: bytes) -> tuple[bytes, float]:
        self.charged = 0.0
        return super().perform(self.seats[1].link, kit, method, arguments)[0], self.charged  # type: ignore[arg-type]


class _Round(NamedTuple):
    """The distinct scenarios at one first-stage point."""

    x: Floats
    ask: Ask
    answers: Answers
    seconds: Floats


class ManyScenarios:
    unit = "Rounds"

    def __init__(self, products: int = 450, scenarios: int = 10_000, distinct: int = 2) -> None:
        self.model = planning(products, scenarios, distinct)
        self.objective: float | None = None
        self._distinct, self._solve = distinct, LinearSolver.solve
        self._rounds: list[_Round] = []
        self._solver: LinearSolver | None = None

    def __str__(self) -> str:
        core, seconds = self.model.core, np.mean([known.seconds for known in self._rounds])
        size = f"{self.model.num_scenarios:,} scenarios of {core.num_rows} rows and {core.num_columns} columns"
        return f"Benders, {size}; one takes {seconds * 1e3:.1f} ms"

    def simulate(self, workers: int, network: Network) -> tuple[SimulatedPool, float, int]:
        pool, rounds = _BendersPool(workers, network), list[_Round]()

        def solve(solver: LinearSolver, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
            solver = self._solver = self._solver or solver
            if not rounds:  # a real worker starts cold only once, so that must not be charged for every copy
                self._solved(solver, x, ask, deadline)
            if not rounds or rounds[-1].ask is not ask or not np.array_equal(rounds[-1].x, x):
                rounds.append(self._solved(solver, x, ask, deadline))
            which = np.arange(members.start, members.stop) % self._distinct
            pool.charged += rounds[-1].seconds[which].sum()
            parts: list[Any] = [None if part is None else part[which] for part in vars(rounds[-1].answers).values()]
            return Answers(*parts)

        program = Solve(self.model, Options(method="benders"))
        with mock.patch.object(LinearSolver, "solve", solve):
            program.run(pool)
        progress = program.progress()
        assert progress.status == "optimal"
        self.objective, self._rounds = progress.objective, rounds
        return pool, progress.seconds, len(rounds)

    def _solved(self, solver: LinearSolver, x: Floats, ask: Ask, deadline: Deadline) -> _Round:
        parts: list[Any] = []
        marks = [time.thread_time()]
        for member in range(self._distinct):
            parts.append(vars(self._solve(solver, range(member, member + 1), x, ask, deadline)).values())
            marks.append(time.thread_time())
        joined: list[Any] = [None if column[0] is None else np.concatenate(column) for column in zip(*parts)]
        return _Round(x, ask, Answers(*joined), np.diff(marks))
