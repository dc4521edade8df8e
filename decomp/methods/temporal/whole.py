"""Whole links that the master rates well, from one tree over its warm LP.

Steep cuts beside flat ones make HiGHS's MIP solver miss optima, or crash, and it shows no proof. Here each node's bound
comes from its duals. New cuts only raise bounds, so the tree is kept from round to round.
"""

import math
from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.temporal.master import Box, Master
from ip.run import Run

_GOOD = 0.25  # links will do within this share of the gap above the bound
_MOST_NODES = 20_000  # in a round, since unbounded integers may be split for ever


@dataclass(eq=False)
class _Leaf:
    box: Box
    bound: float = -math.inf


class WholeLinks:
    def __init__(self, master: Master, links: Problem, run: Run) -> None:
        self._master, self._links, self._run = master, links.with_whole_bounds(), run
        self._leaves = [_Leaf(Box(self._links.lower, self._links.upper))]

    @property
    def bound(self) -> float:
        return min(leaf.bound for leaf in self._leaves)

    def next(self, best: float) -> tuple[float, Floats] | None:
        """Links rated well below the `best` value, after that rating. None if the bound is enough, or an LP fails."""
        run, leaves, integer = self._run, self._leaves, self._links.integer
        for _ in range(_MOST_NODES):
            run.tick()
            if (bound := self.bound) >= run.incumbent.cutoff or run.over:
                break
            most = bound + _GOOD * max(best - bound, 0.0) if bound > -math.inf else math.inf
            most = min(most, math.nextafter(run.incumbent.cutoff, -math.inf))
            leaf = next(leaf for leaf in reversed(leaves) if leaf.bound <= most)  # depth first
            proven, x = self._master.proven_lowest(leaf.box, run.deadline)
            leaf.bound = max(leaf.bound, proven)
            if leaf.bound > most:
                continue
            if x is None:
                break
            if (distance := np.abs(x - np.rint(x)) * integer).max() <= INTEGRALITY:
                return leaf.bound, np.where(integer, np.rint(x), x)
            at = int(np.where(distance > INTEGRALITY, distance * (1 + np.abs(self._links.cost)), 0.0).argmax())
            self._split(leaf, at, x[at])
        return None

    def _split(self, leaf: _Leaf, column: int, value: float) -> None:
        """The nearer side comes last."""
        lower, upper = leaf.box
        down, up = Box(lower, upper.copy()), Box(lower.copy(), upper)
        down.upper[column], up.lower[column] = math.floor(value), math.ceil(value)
        self._leaves.remove(leaf)
        self._leaves += [_Leaf(box, leaf.bound) for box in ((down, up) if value % 1 > 0.5 else (up, down))]
