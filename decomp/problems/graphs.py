"""NetworkX graphs as arrays of arcs, and shortest paths over them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError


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

    def trees(self, lengths: Floats, sources: Any) -> tuple[Floats, Ints]:
        """A row for each source: the distance to each node, and the last arc on the way there, or -1.

        Lengths are at least 0, and `inf` removes an arc.
        """
        from scipy.sparse.csgraph import dijkstra

        keys = self.tails * self.size + self.heads
        order = np.lexsort((lengths, keys))
        keys, first = np.unique(keys[order], return_index=True)
        best = order[first]  # the shortest of parallel arcs
        starts = np.searchsorted(self.tails[best], np.arange(self.size + 1)).astype(np.int32)
        graph = sp.csr_array((lengths[best], self.heads[best].astype(np.int32), starts), shape=(self.size, self.size))
        distance, before = dijkstra(graph, indices=np.atleast_1d(sources), return_predecessors=True)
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
        from scipy.sparse.csgraph import breadth_first_order

        graph = adjacency(self.tails[usable], self.heads[usable], self.size)
        return np.isin(np.arange(self.size), breadth_first_order(graph, source, return_predecessors=False))

    @cached_property
    def reverse(self) -> Arcs:
        return Arcs(self.size, self.heads, self.tails, self.edge)


class Labelled:
    """A user's graph: its arcs, and the way from numbers to its own nodes and edges and back."""

    def __init__(self, graph: Any) -> None:
        if not hasattr(graph, "is_multigraph"):
            raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
        listed = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
        if not listed:
            raise InputError("the graph has no edges")
        self.nodes: list[Hashable] = list(graph)
        self.edges: list[tuple[Hashable, ...]] = [entry[:-1] for entry in listed]
        self._data = [entry[-1] for entry in listed]
        self._numbers = {node: number for number, node in enumerate(self.nodes)}
        tails, heads = (np.array([self._numbers[edge[end]] for edge in self.edges]) for end in (0, 1))
        edge = np.arange(len(listed))
        if not graph.is_directed():
            tails, heads, edge = np.r_[tails, heads], np.r_[heads, tails], np.r_[edge, edge]
        self.arcs = Arcs(len(self.nodes), tails, heads, edge)

    def number(self, node: Any, role: str) -> int:
        if not isinstance(node, Hashable) or node not in self._numbers:
            raise InputError(f"the {role} {node!r} is not a node of the graph")
        return self._numbers[node]

    def values(self, name: str, default: float, *, least: float = 0.0) -> Floats:
        """An attribute of each edge. It may be infinite only if its default is."""
        found = np.empty(len(self.edges))
        for at, data in enumerate(self._data):
            given = data.get(name, default)
            found[at] = value = as_number(given)
            if not (value >= least and (math.isfinite(value) or value == default)):
                need = "a finite number" if least == -math.inf else f"a number, at least {least:g}"
                raise InputError(f"the {name} of the edge {self.edges[at]!r} must be {need}, not {given!r}")
        return found

    def require(self, name: str) -> None:
        """Guard against a misspelt attribute, which would otherwise take its default everywhere."""
        if not any(name in data for data in self._data):
            raise InputError(f"no edge of the graph has the attribute {name!r}")

    def walk(self, arcs: list[int]) -> list[Hashable]:
        """The nodes along a path of one arc or more."""
        return [self.nodes[node] for node in (self.arcs.tails[arcs[0]], *self.arcs.heads[arcs])]


def as_number(value: Any) -> float:
    """NaN for what is not a number."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def ones_in_rows(rows: Ints, height: int) -> Sparse:
    """The matrix whose column j holds a single 1, in row `rows[j]`."""
    return sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def adjacency(tails: Ints, heads: Ints, size: int, values: Any = None) -> Sparse:
    """A graph for `scipy.sparse.csgraph`; the values of parallel arcs add up."""
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sp.csr_array((np.ones(len(tails)) if values is None else values, ends), shape=(size, size))


def random_graph(nodes: int, edges: int, rng: np.random.Generator, *, directed: bool = False) -> Any:
    """A ring through all nodes and further edges at random, with whole weights from 1 to 100."""
    import networkx as nx

    graph = nx.cycle_graph(nodes, create_using=nx.DiGraph if directed else nx.Graph)
    missing = min(edges, nodes * (nodes - 1) // (1 if directed else 2)) - graph.number_of_edges()
    while missing > 0:
        tail, head = rng.integers(nodes, size=2).tolist()
        if tail != head and not graph.has_edge(tail, head):
            graph.add_edge(tail, head)
            missing -= 1
    for *_, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(1, 101))
    return graph
