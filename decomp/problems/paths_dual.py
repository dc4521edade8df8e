"""The Lagrangian dual of a shortest path under limits, and the ranking of paths that closes its gap.

Handler and Zang, "A dual algorithm for the constrained shortest path problem".
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.dp.hull import HullDual
from core_solvers.errors import SolverError
from core_solvers.graphs import Arcs
from core_solvers.tolerances import RELATIVE_FEASIBILITY
from ip.run import Run

_MOST_ROUNDS = 500


@dataclass(frozen=True, eq=False)
class Limited:
    """Every arc lies on a way from the source to the target. `use` has a row for each arc, a column for each limit.

    The lengths are at least 0, having been shifted by node potentials; a path's true length is `shift` more.
    """

    arcs: Arcs
    lengths: Floats
    shift: float
    use: Floats
    limits: Floats
    source: int
    target: int

    def to_target(self, lengths: Floats) -> Floats:
        return self.arcs.reverse.distances(lengths, self.target)

    def shortest(self, lengths: Floats) -> list[int]:
        return self.arcs.path_to(self.target, self.arcs.trees(lengths, self.source)[1][0])

    def line(self, path: list[int]) -> tuple[float, Floats]:
        """The path's Lagrangian value is `length + multipliers @ excess`."""
        return self.shift + float(self.lengths[path].sum()), self.use[path].sum(axis=0) - self.limits

    @property
    def slack(self) -> Floats:
        """Room for rounding in sums: a path that just meets a limit is feasible."""
        return RELATIVE_FEASIBILITY * np.abs(self.limits)


def solve_limited(problem: Limited, run: Run) -> None:
    """Maximise the dual, which is the lower envelope of one line for each path; then rank paths until none can win."""
    scale = np.where(problem.limits > 0, problem.limits, 1.0)
    dual = HullDual(np.full(len(scale), -np.inf), np.zeros(len(scale)))

    def offer(path: list[int], source: str) -> None:
        if (problem.line(path)[1] <= problem.slack).all():
            run.incumbent.offer(np.bincount(path, minlength=len(problem.arcs)).astype(float), source)

    def shortest(duals: Floats, weight: float) -> tuple[float, Floats]:
        offer(path := problem.shortest(weight * problem.lengths - problem.use @ (duals / scale)), "dual")
        length, excess = problem.line(path)
        return length, excess / scale

    with suppress(SolverError):  # the ranking is exact under any multipliers
        dual.maximise(shortest, np.zeros(len(scale)), _MOST_ROUNDS, run.deadline)
    multipliers = 0.0 - dual.multipliers / scale
    if dual.bound < math.inf:
        duals = run.scaling.user_duals(np.append(np.zeros(problem.arcs.size), multipliers))
        run.details.update(dual_bound=run.model.user_value(dual.bound), multipliers=duals[problem.arcs.size :])
    run.raise_bound(dual.bound - float(multipliers @ problem.slack))
    if run.limit is not None:
        return
    run.nodes = 1
    for value, found in rank_paths(problem, multipliers):
        if found is not None:
            offer(found, "ranking")
        run.raise_bound(value)
        if run.proven or run.deadline.expired:
            return
    run.raise_bound(math.inf)


def rank_paths(problem: Limited, multipliers: Floats) -> Iterator[tuple[float, list[int] | None]]:
    """Partial paths in the order of their best Lagrangian value, which bounds the length of all that are yet to come.

    A complete one comes with its arcs. Those that must exceed a limit, or that another beats in all, are skipped.
    """
    arcs, room = problem.arcs, problem.limits + problem.slack
    priced = problem.lengths + problem.use @ multipliers
    ahead, least = problem.to_target(priced), np.column_stack([problem.to_target(use) for use in problem.use.T])
    steps = np.column_stack([problem.lengths, problem.use])
    order = np.argsort(arcs.tails, kind="stable")
    leaving = np.split(order, np.searchsorted(arcs.tails[order], np.arange(1, arcs.size)))
    settled = [steps[:0]] * arcs.size  # the length and use of the partial paths that have been extended from each node
    base, weights = problem.shift - multipliers @ room, np.r_[1.0, multipliers]
    labels = [(-1, -1, problem.source, np.zeros(len(weights)))]  # parent, arc, node, totals
    queue = [(float(base + ahead[problem.source]), 0)]
    while queue:
        value, label = heapq.heappop(queue)
        *_, node, totals = labels[label]
        if (settled[node] <= totals).all(axis=1).any():
            continue
        settled[node] = np.vstack([settled[node], totals])
        if node == problem.target:
            path = []
            while label:
                label, arc, *_ = labels[label]
                path.append(arc)
            yield value, path[::-1]
            continue
        yield value, None
        heads, reached = arcs.heads[leaving[node]], totals + steps[leaving[node]]
        values = base + reached @ weights + ahead[heads]
        for at in np.flatnonzero((reached[:, 1:] + least[heads] <= room).all(axis=1)):
            heapq.heappush(queue, (float(values[at]), len(labels)))
            labels.append((label, int(leaving[node][at]), int(heads[at]), reached[at]))
