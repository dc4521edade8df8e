"""What a solve returns."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from core_solvers.exports import later
from core_solvers.model import Model
from decomp import conflicts
from decomp.findings import Findings
from decomp.formats.atomic import atomic_file
from decomp.formats.solution import write_solution
from decomp.prepare.scaling import tree_in
from ip.run import Run
from ip.search.node import Status
from ip.search.tree import Tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from decomp.formats.storage.results import load_findings, save_findings
    from decomp.formats.tree import write_tree
    from decomp.report.html import report_page
    from decomp.report.plot import figures
    from decomp.report.summary import notebook_html
else:
    load_findings = later("decomp.formats.storage.results", "load_findings")
    save_findings = later("decomp.formats.storage.results", "save_findings")
    write_tree = later("decomp.formats.tree", "write_tree")
    report_page = later("decomp.report.html", "report_page")
    figures = later("decomp.report.plot", "figures")
    notebook_html = later("decomp.report.summary", "notebook_html")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Findings):
    """The answer, in the user's units and sense (minimise or maximise). `Findings` lists its fields."""

    @classmethod
    def of(cls, run: Run, status: str, ended: bool = False) -> Result:
        """A snapshot of a run. One that has `ended` hands its tree over instead of a copy."""
        model, shown = run.model, status != "unbounded"
        activity = np.array(run.pool.activity()).reshape(-1, 4)  # worker, start, end, busy seconds
        with run.lock:
            x, value, bound = run.incumbent.x, run.incumbent.value, run.reported_bound
            tree = _final_tree(run.tree if ended else run.tree.copy(), run, status)
            details = run.details | {"activity": activity - [0, run.start, run.start, 0]}
            if details.get("duals") is not None:
                details["duals"] = run.scaling.user_duals(details["duals"])[: run.original.num_rows]
            return cls(
                status=status,
                objective=model.user_value(value) if shown and x is not None else None,
                bound=model.user_value(bound) if shown and math.isfinite(bound) else None,
                x=run.user_point(x) if shown and x is not None else None,
                method=run.method,
                backend=run.pool.backend,
                workers=run.pool.size,
                blocks=run.blocks,
                nodes=run.nodes,
                seconds=run.seconds,
                problem=run.original,
                history=[
                    moment._replace(bound=model.user_value(moment.bound), value=model.user_value(moment.value))
                    for moment in run.history
                ],
                incumbent_node=0 if x is not None and len(run.tree) == 1 else run.incumbent_node,
                details=details,
                record=tree_in(run.scaling.inverse(), tree),
            )

    @cached_property
    def conflict(self) -> list[str] | None:
        """For an infeasible model: the names of a few rows that cannot hold together, if a few seconds find them."""
        return self.find_conflict()

    def find_conflict(self, seconds: float = conflicts.SECONDS) -> list[str] | None:
        return conflicts.conflict(self.problem, seconds) if self.status == "infeasible" else None

    def write_solution(self, path: str | os.PathLike[str]) -> None:
        write_solution(path, self.problem, self._solution())

    def write_tree(self, path: str | os.PathLike[str]) -> None:
        """Write GraphML or JSON, as the extension says."""
        write_tree(path, self.tree)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the result with its model and tree, for `decomp.load_result`."""
        save_result(path, self)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """One self-contained HTML page about the solve; also written to `path` if that is given."""
        page = report_page(self)
        if path is not None:
            with atomic_file(path) as file:
                file.write(page)
        return page

    def figures(self) -> dict[str, Figure]:
        """The report's pictures as Matplotlib figures."""
        return figures(self)

    def _repr_html_(self) -> str:
        return notebook_html(self)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{key}={value!r}' for key, value in self.summary().items())})"


def save_result(path: str | os.PathLike[str], result: Result) -> None:
    """Write a result, with its tree and history. A model with a matrix is saved whole; of others, the names."""
    save_findings(path, result)


def load_result(path: str | os.PathLike[str], problem: Model | None = None) -> Result:
    """Read a saved result. Give the `problem` that it is for if that was not saved whole and its data is needed."""
    return load_findings(path, Result, problem)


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
