"""Users' NetworkX graphs as arrays of arcs."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.graphs import Arcs

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.Graph"


def is_graph(value: object) -> TypeGuard[Graph]:
    """Whoever holds a graph has loaded NetworkX, so others need not wait for it."""
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


class Labelled:
    """A user's graph: its arcs, and the way from numbers to its own nodes and edges and back."""

    def __init__(self, graph: Graph) -> None:
        if not is_graph(graph):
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

    def number(self, node: object, role: str) -> int:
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


def as_number(value: object) -> float:
    """NaN for what is not a number."""
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan


def random_graph(nodes: int, edges: int, rng: np.random.Generator, *, directed: bool = False) -> Graph:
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
