"""What there is to draw of a result. The page and the Matplotlib figures draw the same data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem
from decomp.findings import Findings
from decomp.models.decomposition import Decomposition
from decomp.report.matrix import MatrixView, matrix_view
from ip.search.node import Status
from ip.search.tree import Rows

BOUND_COLOUR, INCUMBENT_COLOUR = "#2563eb", "#ea580c"
STATUS_COLOURS = {
    Status.OPEN: "#f59e0b",
    Status.BRANCHED: "#2563eb",
    Status.PRUNED: "#94a3b8",
    Status.INFEASIBLE: "#dc2626",
    Status.SOLVED: "#16a34a",
    Status.UNRESOLVED: "#9333ea",
    Status.UNBOUNDED: "#0f172a",
}
MOST_NODES = 300_000  # drawn; the first ones, which form a tree of their own
_SLICES = 120  # of time, in the workers' activity


def result_matrix(result: Findings) -> MatrixView | None:
    model, rows, columns = result.problem, result.details.get("row_block", ()), result.details.get("column_block", ())
    if isinstance(model, Problem) and (np.shape(rows), np.shape(columns)) == ((model.num_rows,), (model.num_columns,)):
        return matrix_view(model, Decomposition(np.asarray(rows), np.asarray(columns)))
    return matrix_view(model, None)


@dataclass(frozen=True)
class Bounds:
    """Step functions of time up to the end of the solve; NaN where there is no value yet."""

    seconds: Floats
    bound: Floats
    incumbent: Floats
    solutions: list[tuple[float, float, str]]  # when, how good, and what found it
    window: tuple[float, float]  # of values; wild early ones lie outside

    @classmethod
    def of(cls, result: Findings) -> Bounds | None:
        last = [np.nan if value is None else value for value in (result.bound, result.objective)]
        table = np.array([*(moment[:3] for moment in result.history), (result.seconds, *last)], dtype=float)
        table[:, 0] = np.maximum.accumulate(table[:, 0])
        table[~np.isfinite(table)] = np.nan
        if np.isnan(values := table[:, 1:]).all():
            return None
        # Show what held for most of the time, and in any case the last few improvements.
        settled = 0.8 * table[np.isnan(values).all(axis=1).argmin(), 0] + 0.2 * table[-1, 0]
        shown = (np.r_[table[1:, 0], np.inf] >= settled)[:, None] & ~np.isnan(values)
        for side in range(2):
            steps = np.flatnonzero(~np.isnan(values[:, side]) & (np.diff(values[:, side], prepend=np.nan) != 0))
            shown[steps[-2:], side] = True
        low, high = float(values[shown].min()), float(values[shown].max())
        if np.nanmax(values) - np.nanmin(values) <= 5 * (high - low):
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
        margin = max(0.06 * (high - low), 1e-6 * max(abs(high), 1)) if high > low else max(0.01 * abs(high), 0.5)
        solutions = [(m.seconds, m.value, m.source) for m in result.history if m.source and np.isfinite(m.value)]
        return cls(table[:, 0], table[:, 1], table[:, 2], solutions, (low - margin, high + margin))


@dataclass(frozen=True)
class Activity:
    """The share of each slice of time in which each worker was busy."""

    names: list[str]
    busy: Floats  # a row for each worker
    seconds: float

    @classmethod
    def of(cls, result: Findings) -> Activity | None:
        """Workers' tasks where the pool has recorded them, and otherwise the nodes that they evaluated."""
        rows = result.record.rows
        spans = np.column_stack([rows["worker"], rows["started"], rows["started"] + rows["seconds"], rows["seconds"]])
        if len(tasks := np.reshape(result.details.get("activity", []), (-1, 4))):
            spans = np.vstack([spans[spans[:, 0] == 0], tasks])
        worker, start, end, work = spans[(spans[:, 0] >= 0) & (spans[:, 3] > 0)].T
        if not len(worker):
            return None
        seconds, rate = max(result.seconds, float(end.max())), work / np.maximum(end - start, 1e-12)
        edges, numbers = np.linspace(0, seconds, _SLICES + 1), np.unique(worker)
        busy = np.zeros((len(numbers), _SLICES))
        for row, number in zip(busy, numbers):
            own = worker == number
            times, changes = np.r_[start[own], end[own]], np.r_[rate[own], -rate[own]]
            order = np.argsort(times, kind="stable")
            done = np.r_[0, np.cumsum(np.cumsum(changes[order])[:-1] * np.diff(times[order]))]
            row[:] = np.diff(np.interp(edges, times[order], done)) / edges[1]
        names = [f"worker {number:.0f}" if number else "coordinator" for number in numbers]
        return cls(names, busy.clip(0, 1), seconds)


def tree_positions(rows: Rows) -> Floats:
    """Each node's place from 0 to 1: leaves are evenly spaced, and a parent is midway between its outer children."""
    parent, size = rows["parent"].tolist(), len(rows)
    leaves, first, last = [0] * size, [0] * size, [0] * size
    for node in range(size - 1, 0, -1):
        leaves[parent[node]] += max(leaves[node], 1)
        first[parent[node]], last[parent[node]] = node, last[parent[node]] or node
    left, taken = [0] * size, [0] * size
    for node in range(1, size):
        left[node] = left[parent[node]] + taken[parent[node]]
        taken[parent[node]] += max(leaves[node], 1)
    place = [0.0] * size
    for node in range(size - 1, -1, -1):
        place[node] = (place[first[node]] + place[last[node]]) / 2 if leaves[node] else left[node] + 0.5
    return np.asarray(np.array(place) / max(leaves[0], 1))


def status_counts(statuses: Ints) -> dict[Status, int]:
    counts = np.bincount(statuses, minlength=len(Status))
    return {status: int(counts[status]) for status in Status if counts[status]}
