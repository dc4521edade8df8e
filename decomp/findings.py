"""What a solve has found, as plain data in the user's units. `Result` adds the files and the pictures."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from core_solvers.tolerances import ABSOLUTE_GAP
from decomp.models.stochastic.problem import ScenarioResult
from ip.run import Moment
from ip.search.graph import as_graph, subproblem
from ip.search.tree import Tree

if TYPE_CHECKING:
    import networkx as nx

_SUMMARY = ("status", "objective", "bound", "gap", "method", "backend", "workers", "blocks", "nodes", "seconds")


@runtime_checkable
class Staged(Protocol):
    """A stochastic model, or what a saved result keeps of one."""

    @property
    def samples(self) -> int | None: ...

    def first_stage(self, x: Floats) -> dict[str, float]: ...

    def scenario(self, x: Floats, which: str | int) -> ScenarioResult: ...


@dataclass(frozen=True)
class Progress:
    """How far a solve is, and its log from a given line on."""

    status: str = "running"
    method: str = ""
    seconds: float = 0.0
    nodes: int = 0
    open_nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    source: str = ""  # of the incumbent
    log: tuple[str, ...] = ()
    must_stop: bool = False  # a limit has passed, and the method has yet to return


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The answer, in the sense (minimise or maximise) that the user wrote. A missing number is None.

    `status` is `optimal`, `infeasible`, `unbounded`, `time_limit`, `node_limit`, `memory_limit` or `interrupted`;
    a job that has not
    ended reports `running`, and a model with a block that only guesses can end `unproven`.
    """

    status: str
    objective: float | None
    bound: float | None
    x: Floats | None
    method: str
    backend: str
    workers: int
    blocks: int
    nodes: int
    seconds: float
    problem: Any  # the model that was solved
    history: list[Moment]  # bound and incumbent over time; here a missing one is infinite
    incumbent_node: int | None  # where in the tree `x` was found
    details: dict[str, Any] = field(default_factory=dict)  # what only some methods give
    record: Tree = field(default_factory=Tree)  # the compact form of `tree`

    @property
    def gap(self) -> float | None:
        """The distance from the bound to the objective, relative to the objective."""
        return relative_gap(self.objective, self.bound)

    @cached_property
    def values(self) -> dict[str, float]:
        """The solution by variable name; empty if there is none."""
        return {} if self.x is None else {self.problem.column_name(j): v for j, v in enumerate(self.x.tolist())}

    @property
    def duals(self) -> Floats | None:
        """For an LP solved to optimality: the objective's derivative by each row's side."""
        duals = self.details.get("duals") if self.status == "optimal" else None
        return None if duals is None else self.problem.user_value(duals)

    @cached_property
    def tree(self) -> nx.DiGraph:
        """The search tree, with its root at 0. It is built on first use."""
        return as_graph(self.record, self.problem, self.incumbent_node)

    def subproblem(self, node: int) -> Problem:
        """The problem that remains at a node of the tree."""
        return subproblem(self.record, self.problem, node)

    @property
    def first_stage(self) -> dict[str, float]:
        """For a stochastic model: the decisions to take now, by name; empty if there is no solution."""
        return {} if self.x is None else self._stochastic().first_stage(self.x)

    def scenario(self, which: str | int) -> ScenarioResult:
        """For a stochastic model: the `name`, `probability`, `cost` and `values` of a scenario."""
        return self._stochastic().scenario(self._solution(), which)

    def _stochastic(self) -> Staged:
        if not isinstance(self.problem, Staged):
            raise InputError("the model has no stages or scenarios")
        return self.problem

    def _solution(self) -> Floats:
        if self.x is None:
            raise InputError(f"there is no solution: the status is {self.status}")
        return self.x

    def summary(self) -> dict[str, str | float | None]:
        """What `--json` prints."""
        samples = self.problem.samples if isinstance(self.problem, Staged) else None
        return {key: (vars(self) | {"gap": self.gap})[key] for key in _SUMMARY} | (
            {"samples": samples} if samples else {}
        )


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if abs(objective - bound) <= ABSOLUTE_GAP and not 1e-2 * ABSOLUTE_GAP < abs(objective) < 1e4 * ABSOLUTE_GAP:
        return 0.0  # but a tiny objective may have a real gap that small
    return abs(objective - bound) / abs(objective) if objective else None
