"""Trees, bounds and cuts for the Steiner problem as an arborescence: a path from a root to every other terminal."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.graphs import Arcs, adjacency
from decomp.hooks import Cut, NodeView

_UNIT = 10**6  # of flow, as the maximum flow needs whole capacities


@dataclass(frozen=True, eq=False)
class Arborescence:
    arcs: Arcs
    cost: Floats
    root: int
    leaves: Ints  # the other terminals

    def grow(self, lengths: Floats) -> Floats:
        """Join the nearest terminal to the tree, again and again.

        Takahashi and Matsuyama, "An approximate solution for the Steiner problem in graphs".
        """
        arcs, lengths, x = self.arcs, lengths.copy(), np.zeros(len(self.arcs))
        joined = np.arange(arcs.size) == self.root
        while len(waiting := self.leaves[~joined[self.leaves]]):
            (distance,), (last,) = arcs.trees(lengths, self.root)
            path = arcs.path_to(waiting[distance[waiting].argmin()], last)
            x[path], joined[arcs.heads[path]] = 1.0, True
            lengths[joined[arcs.heads]] = np.inf
            lengths[x > 0] = 0.0
        return x

    def round(self, node: NodeView) -> Floats:
        return self.grow(self.cost * (1 - node.x).clip(min=1e-6))

    def ascend(self, deadline: Deadline) -> tuple[float, Floats, list[Ints]]:
        """A bound, its reduced costs and its cuts. The smallest cut is raised first.

        Wong, "A dual ascent approach for Steiner tree problems on a directed graph".
        """
        arcs, reduced, bound, cuts = self.arcs, self.cost.copy(), 0.0, []
        queue = [(0, leaf) for leaf in sorted(self.leaves.tolist())]
        while queue and not deadline.expired:
            leaf = heapq.heappop(queue)[1]
            if not (inside := arcs.reverse.reached(leaf, reduced <= 0))[self.root]:
                cut = self._entering(inside)
                if not queue or len(cut) <= 1.25 * queue[0][0]:
                    bound += (step := float(reduced[cut].min()))
                    reduced[cut] -= step
                    cuts.append(cut)
                heapq.heappush(queue, (len(cut), leaf))
        return bound, reduced, cuts

    def detours(self, reduced: Floats) -> Floats:
        """What each arc adds to the bound: it lies on a path from the root to some terminal."""
        before = self.arcs.distances(reduced, self.root)
        after = self.arcs.reverse.distances(reduced, self.leaves).min(axis=0)
        return np.asarray(before[self.arcs.tails] + reduced + after[self.arcs.heads])

    def cut_off(self, x: Floats) -> list[Cut]:
        """For a whole point: some arc must enter the nodes that lead to a terminal which the root does not reach."""
        lost = self.leaves[~self.arcs.reached(self.root, x > 0.5)[self.leaves]]
        return [Cut(self._entering(self.arcs.reverse.reached(leaf, x > 0.5)), lower=1) for leaf in lost]

    def separate(self, x: Floats) -> list[Cut]:
        """Minimum cuts, nearest the terminal and nearest the root. A trickle on every arc makes them short."""
        arcs, cuts = self.arcs, []
        capacity = adjacency(arcs.tails, arcs.heads, arcs.size, (x.clip(0, 1) * _UNIT).astype(np.int32) + 1)
        for leaf in self.leaves[~arcs.reached(self.root, x > 1 - 1e-9)[self.leaves]].tolist():
            if (answer := sp.csgraph.maximum_flow(capacity, self.root, leaf)).flow_value < 0.999 * _UNIT:
                tails, heads = ((capacity - answer.flow) > 0).nonzero()
                residual, every = Arcs(arcs.size, tails, heads, tails), np.ones(len(tails), dtype=bool)
                sides = residual.reverse.reached(leaf, every), ~residual.reached(self.root, every)
                cuts += [Cut(self._entering(inside), lower=1) for inside in sides]
        return cuts

    def _entering(self, inside: Bools) -> Ints:
        return np.flatnonzero(inside[self.arcs.heads] & ~inside[self.arcs.tails])
