"""A large tree for the simulation: random bounds, with the times, columns and hints of a real branch-and-price."""

import math
import pickle
import random
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar
from unittest import mock

import numpy as np

from benchmarks.simulated import Network, SimulatedLink, SimulatedPool
from cluster.link import Kit
from core_solvers.deadline import Deadline
from core_solvers.problem import Problem
from decomp.options import Options
from decomp.running.solve import Solve
from ip.run import Run
from ip.search import explorer
from ip.search.driver import search
from ip.search.node import Decision, Kind, Node
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_SECONDS = 20.0  # of work for each worker, so the tree grows with their number
_MOST_NOTES = 64  # in a report; with 16 workers or more, the search passes on fewer still


def assignment(agents: int = 8, jobs: int = 80) -> Problem:
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 100, (agents, jobs))
    costs = 111 - weights + rng.integers(-10, 11, weights.shape)
    loads = np.repeat(np.eye(agents), jobs, axis=1) * weights.ravel(), -np.inf, weights.sum(axis=1) * 0.8 // agents
    rows = [(np.tile(np.eye(jobs), agents), 1, 1), loads]
    return Problem.from_arrays(costs.ravel(), integrality=1, bounds=(0, 1), constraints=rows)


@dataclass
class Sample:
    """What the workers of a real search reported."""

    seconds: list[float]  # of each node
    notes: list[Note]
    hints: list[Any]

    @cached_property
    def columns_per_node(self) -> float:
        return sum(not note.additive for note in self.notes) / len(self.seconds)

    @cached_property
    def column_size(self) -> int:
        return round(np.mean([note.data.size for note in self.notes if not note.additive] or [0]))

    @cached_property
    def sums(self) -> list[Note]:
        return list({note.kind: note for note in self.notes if note.additive}.values())

    @classmethod
    def take(cls, problem: Problem, nodes: int) -> "Sample":
        sample = cls([], [], [])

        class Recording(SimulatedPool):
            def perform(self, link: SimulatedLink, kit: Kit, method: str, arguments: bytes) -> tuple[bytes, float]:
                reply, seconds = super().perform(link, kit, method, arguments)
                if isinstance(report := pickle.loads(reply)[0], explorer.Report) and report.evaluated:
                    times = report.rows["seconds"][report.rows["worker"] >= 0].astype(float)
                    sample.seconds += (times * seconds / times.sum()).tolist()  # as processor time
                    sample.notes += report.notes
                    sample.hints += map(pickle.loads, report.hints.values())
                return reply, seconds

        Solve(problem, Options(method="dantzig-wolfe", node_limit=nodes, gap=0)).run(Recording(2))
        return sample


class RandomTree(Relaxation):
    """A child's bound rises by an exponential amount. The tree is fixed by the cutoff, whatever the order of work."""

    sample: ClassVar[Sample]
    now: ClassVar[float] = 0.0  # the workers' clock: it advances only by the sampled times

    def __init__(self) -> None:
        self.nodes = 0

    def evaluate(self, node: Node, context: Context) -> Outcome:
        sample, chance = self.sample, random.Random(node.decisions[-1].lower if node.decisions else 0)
        RandomTree.now += chance.choice(sample.seconds)
        self.nodes += 1
        bound, hint = max(node.bound, 0.0), chance.choice(sample.hints or [None])
        rises = sorted(chance.expovariate(1) if node.depth > 3 else 0.5 for _ in range(2))
        sides = (Decision(Kind.VARIABLE, 0, chance.random(), 1.0) for _ in rises)
        return Outcome(bound, [Child(side, bound + rise, hint) for side, rise in zip(sides, rises)], exhaustive=True)

    def export(self) -> list[Note]:
        """All of them new, which is the worst case."""
        sample = self.sample
        count, self.nodes = min(round(self.nodes * sample.columns_per_node), _MOST_NOTES), 0
        return [Note("column", data) for data in np.random.random((count, sample.column_size))] + sample.sums


class _TreePool(SimulatedPool):
    def perform(self, link: SimulatedLink, kit: Kit, method: str, arguments: bytes) -> tuple[bytes, float]:
        before = RandomTree.now
        return super().perform(link, kit, method, arguments)[0], RandomTree.now - before


class LargeTree:
    unit = "Nodes"

    def __init__(self, problem: Problem | None = None, sampled_nodes: int = 60) -> None:
        self.sample = Sample.take(problem or assignment(), sampled_nodes)
        self.node_seconds = float(np.mean(self.sample.seconds))

    def __str__(self) -> str:
        notes = self.sample.columns_per_node
        return (
            f"the proof of a known optimum; a node takes {self.node_seconds * 1e3:.0f} ms and adds {notes:.0f} columns"
        )

    def simulate(self, workers: int, network: Network, seconds: float = _SECONDS) -> tuple[SimulatedPool, float, int]:
        nodes = seconds * workers / self.node_seconds
        optimum = 2 + math.log(nodes / 16)  # 16 nodes have the bound 2, and each unit above multiplies them by e
        model = Problem.from_arrays([0.5], bounds=(0, 1), offset=optimum)
        RandomTree.sample, pool = self.sample, _TreePool(workers, network)
        run = Run(model, pool, Deadline(), gap=0)
        run.incumbent.offer(np.zeros(1), "start")
        with mock.patch.object(explorer, "time", SimpleNamespace(monotonic=lambda: RandomTree.now)):
            search(run, RandomTree)
        assert run.proven
        return pool, run.seconds, run.nodes
