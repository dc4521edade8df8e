"""Benders with very many scenarios for the simulation.

The master, the cuts, the scheduling, the messages and the check of each solution are real. The scenarios repeat,
unknown to the coordinator, so the simulated workers solve each distinct one once a round and charge its time for every
copy: times a random factor that stays with the copy, and another that is drawn anew for each task.
"""

import time
from dataclasses import replace
from typing import NamedTuple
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
_SCENARIO_SPREAD, _TASK_SPREAD = 0.5, 0.2  # the standard deviations of the factors' logarithms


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
    outcomes = [Scenario(1 / distinct, rhs=rhs, costs=costs) for rhs, costs in zip(demands, prices)]
    *layout, table = StochasticProblem(core, outcomes, first_stage=range(resources)).unfolded()
    copies, nodes = np.arange(scenarios), np.outer([0, 1], np.arange(scenarios))
    chances = np.full(scenarios, 1 / scenarios)
    table = replace(table, values=table.values[copies % distinct], nodes=nodes, probabilities=chances, names=None)
    return StochasticProblem.from_table(*layout, table)


class _BendersPool(SimulatedPool):
    """All workers share one set of solvers, and a task takes as long as its scenarios did."""

    charged = 0.0

    def perform(self, link: SimulatedLink, kit: Kit, method: str, arguments: bytes) -> tuple[bytes, float]:
        self.charged = 0.0
        return super().perform(self.seats[1].link, kit, method, arguments)[0], self.charged  # type: ignore[arg-type]


class _Round(NamedTuple):
    """The distinct scenarios at one first-stage point."""

    answers: Answers
    seconds: Floats


class ManyScenarios:
    unit = "Rounds"

    def __init__(self, products: int = 450, scenarios: int = 10_000, distinct: int = 2) -> None:
        self.model = planning(products, scenarios, distinct)
        self.objective: float | None = None
        self._solve, self._seconds = LinearSolver.solve, 0.0
        self._solver: LinearSolver | None = None

    def __str__(self) -> str:
        core = self.model.core
        size = f"{self.model.num_scenarios:,} scenarios of {core.num_rows} rows and {core.num_columns} columns"
        return f"Benders, {size}; one takes {self._seconds * 1e3:.1f} ms"

    def simulate(self, workers: int, network: Network) -> tuple[SimulatedPool, float, int]:
        pool, rounds, rng = _BendersPool(workers, network), dict[tuple[bytes, Ask], _Round](), np.random.default_rng(0)
        factors = rng.lognormal(-(_SCENARIO_SPREAD**2) / 2, _SCENARIO_SPREAD, self.model.num_scenarios)

        def solve(solver: LinearSolver, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
            family = solver.family  # it may be a sample of the scenarios
            if self._solver is None:
                self._marks, first = np.unique(family.values[:, 0], return_index=True)
                distinct = family.replace(values=family.values[first], weights=family.weights[first])
                self._solver = LinearSolver(distinct, solver.small is not None)
            solver = self._solver
            if not rounds:  # a real worker starts cold only once, so that must not be charged for every copy
                self._solved(solver, x, ask, deadline)
            if (key := (x.tobytes(), ask)) not in rounds:
                rounds[key] = self._solved(solver, x, ask, deadline)
            copies = np.arange(members.start, members.stop)
            which = np.searchsorted(self._marks, family.values[copies, 0])
            luck = rng.lognormal(-(_TASK_SPREAD**2) / 2, _TASK_SPREAD)
            pool.charged += luck * rounds[key].seconds[which] @ factors[copies]
            return Answers(*(part[which] for part in vars(rounds[key].answers).values()))

        program = Solve(self.model, Options(method="benders"))
        with mock.patch.object(LinearSolver, "solve", solve):
            program.run(pool)
        progress = program.progress()
        assert progress.status == "optimal"
        self.objective, self._seconds = progress.objective, float(np.mean([each.seconds for each in rounds.values()]))
        return pool, progress.seconds, len(rounds)

    def _solved(self, solver: LinearSolver, x: Floats, ask: Ask, deadline: Deadline) -> _Round:
        parts, marks = [], [time.thread_time()]
        for member in range(len(solver.family)):
            parts.append(vars(self._solve(solver, range(member, member + 1), x, ask, deadline)).values())
            marks.append(time.thread_time())
        return _Round(Answers(*map(np.concatenate, zip(*parts))), np.diff(marks))
