"""The Lagrangian dual of a shortest path under limits, and the ranking of paths that closes its gap.

Handler and Zang, "A dual algorithm for the constrained shortest path problem".
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.graphs import Arcs
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.run import Run

_NOISE = 1e-9
_DEAREST = 1e6  # a limit on multipliers, in units of the longest arc for the whole of a resource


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
        return self.arcs.reverse.trees(lengths, self.target)[0][0]

    def shortest(self, lengths: Floats) -> list[int]:
        return self.arcs.path_to(self.target, self.arcs.trees(lengths, self.source)[1][0])

    def line(self, path: list[int]) -> tuple[float, Floats]:
        """The path's Lagrangian value is `length + multipliers @ excess`."""
        return self.shift + float(self.lengths[path].sum()), self.use[path].sum(axis=0) - self.limits

    @property
    def slack(self) -> Floats:
        """Room for rounding in sums: a path that just meets a limit is feasible."""
        return _NOISE * np.abs(self.limits)


def solve_limited(problem: Limited, run: Run) -> None:
    """Maximise the dual, which is the lower envelope of one line for each path; then rank paths until none can win."""

    def offer(path: list[int], source: str) -> None:
        if (problem.line(path)[1] <= problem.slack).all():
            run.incumbent.offer(np.bincount(path, minlength=len(problem.arcs)).astype(float), source)

    best, bound = np.zeros(len(problem.limits)), -math.inf
    for multipliers, path in (intersect_lines if len(best) == 1 else intersect_planes)(problem, run):
        offer(path, "dual")
        length, excess = problem.line(path)
        if (value := length + float(multipliers @ excess)) > bound:
            best, bound = multipliers, value
            run.details.update(dual_bound=bound, multipliers=best)
            run.raise_bound(bound - float(best @ problem.slack))
        if run.limit is not None:
            return
    run.nodes = 1
    for value, found in rank_paths(problem, best):
        if found is not None:
            offer(found, "ranking")
        run.raise_bound(value)
        if run.proven or run.deadline.expired:
            return
    run.raise_bound(math.inf)


def intersect_lines(problem: Limited, run: Run | None = None) -> Iterator[tuple[Floats, list[int]]]:
    """One limit: try the multiplier at which a path that is too costly in use ties with a feasible one."""
    yield np.zeros(1), (path := problem.shortest(problem.lengths))
    if (over := problem.line(path))[1] <= problem.slack:
        return
    within = problem.line(path := problem.shortest(problem.use[:, 0]))
    while True:
        multiplier = np.maximum((within[0] - over[0]) / (over[1] - within[1]), 0.0)
        yield multiplier, (path := problem.shortest(problem.lengths + problem.use @ multiplier))
        line, height = problem.line(path), over[0] + multiplier @ over[1]
        if line[0] + multiplier @ line[1] >= height - _NOISE * abs(height) - 1e-12:
            return
        over, within = (over, line) if line[1] <= problem.slack else (line, within)


def intersect_planes(problem: Limited, run: Run) -> Iterator[tuple[Floats, list[int]]]:
    """Several limits: an LP finds the top of the planes of the paths met so far."""
    count, scale = len(problem.limits), np.where(problem.limits > 0, problem.limits, 1.0)
    upper = np.r_[np.inf, np.full(count, _DEAREST * problem.lengths.max())]
    top = Problem.from_arrays(np.r_[-1.0, np.zeros(count)], bounds=(np.r_[-np.inf, np.zeros(count)], upper))
    lp, multipliers, seen = HighsLp(top), np.zeros(count), set()
    while True:
        yield multipliers, (path := problem.shortest(problem.lengths + problem.use @ multipliers))
        if tuple(path) in seen:
            return
        seen.add(tuple(path))
        length, excess = problem.line(path)
        lp.add_rows(sp.csr_array(np.r_[1.0, -excess / scale][None]), np.array([-np.inf]), np.array([length]))
        if lp.solve(run.deadline) is not LpStatus.OPTIMAL:
            return
        multipliers = lp.x()[1:].clip(min=0.0) / scale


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
