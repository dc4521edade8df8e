"""Directed graphs as arrays of arcs, and shortest paths over them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Arcs:
    """Nodes are numbered from 0. An undirected edge is two arcs, and `edge` says which edge an arc belongs to."""

    size: int
    tails: Ints
    heads: Ints
    edge: Ints

    def __len__(self) -> int:
        return len(self.tails)

    def incidence(self) -> Sparse:
        """Times a flow, this gives what enters each node less what leaves it."""
        return (ones_in_rows(self.heads, self.size) - ones_in_rows(self.tails, self.size)).tocsr()

    def distances(self, lengths: Floats, sources: Ints | int) -> Floats:
        """To each node, with a row for each source if they are an array. Lengths are at least 0; `inf` is no arc."""
        return np.asarray(sp.csgraph.dijkstra(self._simple(lengths)[0], indices=sources))

    def _simple(self, lengths: Floats) -> tuple[Sparse, Ints, Ints]:
        """The graph of the shortest among parallel arcs, their sorted keys, and which arcs they are."""
        keys = self.tails * self.size + self.heads
        order = np.lexsort((lengths, keys))
        keys, first = np.unique(keys[order], return_index=True)
        best = order[first]
        starts = np.searchsorted(self.tails[best], np.arange(self.size + 1)).astype(np.int32)
        graph = sp.csr_array((lengths[best], self.heads[best].astype(np.int32), starts), shape=(self.size, self.size))
        return graph, keys, best

    def trees(self, lengths: Floats, sources: Ints | int) -> tuple[Floats, Ints]:
        """A row for each source: the distance to each node, and the last arc on the way there, or -1."""
        graph, keys, best = self._simple(lengths)
        distance, before = sp.csgraph.dijkstra(graph, indices=np.atleast_1d(sources), return_predecessors=True)
        last = np.full(before.shape, -1)
        row, node = np.nonzero(before >= 0)
        last[row, node] = best[np.searchsorted(keys, before[row, node].astype(np.int64) * self.size + node)]
        return distance, last

    def path_to(self, node: int, last: Ints) -> list[int]:
        """The arcs from the source of one of `trees` to a node."""
        path = []
        while last[node] >= 0:
            path.append(int(last[node]))
            node = self.tails[path[-1]]
        return path[::-1]

    def reached(self, source: int, usable: Bools) -> Bools:
        graph = adjacency(self.tails[usable], self.heads[usable], self.size)
        return np.isin(np.arange(self.size), sp.csgraph.breadth_first_order(graph, source, return_predecessors=False))

    @cached_property
    def reverse(self) -> Arcs:
        return Arcs(self.size, self.heads, self.tails, self.edge)


def ones_in_rows(rows: Ints, height: int) -> Sparse:
    """The matrix whose column j holds a single 1, in row `rows[j]`."""
    return sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def adjacency(tails: Ints, heads: Ints, size: int, values: Floats | None = None) -> Sparse:
    """A graph for `scipy.sparse.csgraph`; the values of parallel arcs add up."""
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sp.csr_array((np.ones(len(tails)) if values is None else values, ends), shape=(size, size))
