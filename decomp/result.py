"""What a solve returns."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from decomp.formats.atomic import atomic_file
from ip.incumbent import ABSOLUTE_GAP
from ip.run import Moment, Run
from ip.search.node import Status
from ip.search.tree import Tree

if TYPE_CHECKING:
    import networkx as nx

_SUMMARY = ("status", "objective", "bound", "gap", "method", "backend", "workers", "blocks", "nodes", "seconds")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer, in the sense (minimise or maximise) that the user wrote. A missing number is None.

    `status` is `optimal`, `infeasible`, `unbounded`, `time_limit`, `node_limit` or `interrupted`; a job that has not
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

    @classmethod
    def of(cls, run: Run, status: str, ended: bool = False) -> Result:
        """A snapshot of a run. One that has `ended` hands its tree over instead of a copy."""
        model, shown = run.model, status != "unbounded"
        activity = np.array(run.pool.activity()).reshape(-1, 4)  # worker, start, end, busy seconds
        with run.lock:
            x, value, bound = run.incumbent.x, run.incumbent.value, run.bound
            return cls(
                status=status,
                objective=model.user_value(value) if shown and x is not None else None,
                bound=model.user_value(bound) if shown and math.isfinite(bound) else None,
                x=x if shown else None,
                method=run.method,
                backend=run.pool.backend,
                workers=run.pool.size,
                blocks=run.blocks,
                nodes=run.nodes,
                seconds=run.seconds,
                problem=model,
                history=[
                    moment._replace(bound=model.user_value(moment.bound), value=model.user_value(moment.value))
                    for moment in run.history
                ],
                incumbent_node=0 if x is not None and len(run.tree) == 1 else run.incumbent_node,
                details=run.details | {"activity": activity - [0, run.start, run.start, 0]},
                record=_final_tree(run.tree if ended else run.tree.copy(), run, status),
            )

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
    def conflict(self) -> list[str] | None:
        """For an infeasible LP: the names of a few rows that cannot hold together within the variables' bounds."""
        from core_solvers.lp.conflict import conflicting_rows
        from core_solvers.problem import Problem

        if self.status != "infeasible" or not isinstance(self.problem, Problem):
            return None
        rows = conflicting_rows(self.problem)
        return None if rows is None else [self.problem.row_name(row) for row in rows]

    @cached_property
    def tree(self) -> nx.DiGraph:
        """The search tree, with its root at 0. It is built on first use."""
        from ip.search.graph import as_graph

        return as_graph(self.record, self.problem, self.incumbent_node)

    def subproblem(self, node: int) -> Any:
        """The problem that remains at a node of the tree."""
        from ip.search.graph import subproblem

        return subproblem(self.record, self.problem, node)

    @property
    def first_stage(self) -> dict[str, float]:
        """For a stochastic model: the decisions to take now, by name; empty if there is no solution."""
        return {} if self.x is None else self._stochastic().first_stage(self.x)

    def scenario(self, which: str | int) -> Any:
        """For a stochastic model: the `name`, `probability`, `cost` and `values` of a scenario."""
        return self._stochastic().scenario(self._solution(), which)

    def _stochastic(self) -> Any:
        if not hasattr(self.problem, "scenario"):
            raise InputError("the model has no stages or scenarios")
        return self.problem

    def _solution(self) -> Floats:
        if self.x is None:
            raise InputError(f"there is no solution: the status is {self.status}")
        return self.x

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        samples = getattr(self.problem, "samples", None)
        return {key: getattr(self, key) for key in _SUMMARY} | ({"samples": samples} if samples else {})

    def write_solution(self, path: str | os.PathLike[str]) -> None:
        from decomp.formats.solution import write_solution

        write_solution(path, self.problem, self._solution())

    def write_tree(self, path: str | os.PathLike[str]) -> None:
        """Write GraphML or JSON, as the extension says."""
        from decomp.formats.tree import write_tree

        write_tree(path, self.tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the result with its model and tree, for `decomp.load_result`."""
        from decomp.formats.storage.results import save_result

        save_result(path, self)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained HTML page about the solve; also written to `path` if that is given."""
        from decomp.report.html import report_page

        page = report_page(self)
        if path is not None:
            with atomic_file(path) as file:
                file.write(page)
        return page

    def figures(self) -> dict[str, Any]:
        """The report's pictures as Matplotlib figures."""
        from decomp.report.plot import figures

        return figures(self)

    def _repr_html_(self) -> str:
        from decomp.report.summary import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{key}={value!r}' for key, value in self.summary().items())})"


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if abs(objective - bound) <= ABSOLUTE_GAP:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else None


def _final_tree(tree: Tree, run: Run, status: str) -> Tree:
    """Once there is a proof, what is still open is closed by it."""
    rows = tree.rows
    if len(tree) == 1:
        rows["bound"] = max(rows["bound"][0], run.bound)
        if rows["worker"][0] < 0:  # the method did not use the tree search
            rows["worker"], rows["seconds"] = 0, run.seconds
    closing = {
        "optimal": Status.SOLVED if len(tree) == 1 else Status.PRUNED,
        "infeasible": Status.INFEASIBLE,
        "unbounded": Status.UNBOUNDED,
    }
    if status in closing:
        left = (rows["status"] == Status.OPEN) | (rows["status"] == Status.UNRESOLVED)
        rows["status"][left] = closing[status]
        rows["bound"][left] = rows["bound"][left].clip(min=run.bound)
    return tree
