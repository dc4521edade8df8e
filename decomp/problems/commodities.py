"""Demands between the nodes of a network. Commodities with the same source share one flow, which loses nothing."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.errors import InputError
from core_solvers.graphs import Arcs, ones_in_rows
from decomp.problems.graphs import Labelled, as_number

Node = TypeVar("Node", bound=Hashable)
Demands = Mapping[tuple[Node, Node], float] | Iterable[tuple[Node, Node, float]]


@dataclass(frozen=True, eq=False)
class Commodities:
    """Commodity k sends `amounts[k]` from `sources[origin[k]]` to `targets[k]`. They are sorted by source."""

    arcs: Arcs
    sources: Ints
    origin: Ints
    targets: Ints
    amounts: Floats

    @classmethod
    def of(cls, graph: Labelled, demands: Demands[Node]) -> Commodities:
        """From `{(source, target): amount}` or a list of such triples. Empty demands are left out."""
        wanted: dict[tuple[int, int], float] = {}
        for source, target, amount in _triples(demands):
            ends = graph.number(source, "source"), graph.number(target, "target")
            if not 0 <= as_number(amount) < math.inf:
                raise InputError(f"the demand from {source!r} to {target!r} must be at least 0, not {amount!r}")
            if ends[0] != ends[1] and float(amount):
                wanted[ends] = wanted.get(ends, 0.0) + float(amount)
        pairs = sorted(wanted)
        starts, targets = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        sources, origin = np.unique(starts, return_inverse=True)
        distance = graph.arcs.distances(np.ones(len(graph.arcs)), sources)[origin, targets] if pairs else np.zeros(0)
        for k in np.flatnonzero(np.isinf(distance)):
            raise InputError(f"no path leads from {graph.nodes[starts[k]]!r} to {graph.nodes[targets[k]]!r}")
        return cls(graph.arcs, sources, origin, targets, np.array([wanted[pair] for pair in pairs]))

    def __len__(self) -> int:
        return len(self.amounts)

    def conservation(self) -> tuple[Sparse, Floats]:
        """Equations over the flows, a source at a time. A source's own row is implied, and is left out."""
        count, size = len(self.sources), self.arcs.size
        arriving = np.zeros(count * size)
        arriving[self.origin * size + self.targets] = self.amounts
        rows = np.delete(np.arange(count * size), np.arange(count) * size + self.sources)
        return sp.kron(sp.eye_array(count), self.arcs.incidence(), format="csr")[rows], arriving[rows]

    def loads(self) -> Sparse:
        """Times the flows, this gives each edge's load. Both directions of an undirected edge count."""
        return ones_in_rows(np.tile(self.arcs.edge, len(self.sources)), self.arcs.edge.max() + 1)

    def paths(self, flows: Floats) -> Iterator[tuple[int, list[int], float]]:
        """Take the flows apart into paths: the commodity, the arcs and the amount of each."""
        tails, heads = self.arcs.tails.tolist(), self.arcs.heads.tolist()
        for origin, flow in enumerate(flows.reshape(len(self.sources), len(tails))):
            left = {arc: float(flow[arc]) for arc in np.flatnonzero(flow > 0).tolist()}
            into: dict[int, list[int]] = {}
            for arc in left:
                into.setdefault(heads[arc], []).append(arc)
            for k in np.flatnonzero(self.origin == origin).tolist():
                due, noise = float(self.amounts[k]), 1e-10 * self.amounts[k]
                while due > noise:
                    onward, queue = {int(self.targets[k]): -1}, deque([int(self.targets[k])])
                    while queue:
                        for arc in into.get(queue.popleft(), ()):
                            if left[arc] > noise and tails[arc] not in onward:
                                onward[tails[arc]] = arc
                                queue.append(tails[arc])
                    path, node = [], int(self.sources[origin])
                    while onward.get(node, -1) >= 0:
                        path.append(onward[node])
                        node = heads[path[-1]]
                    if not path:  # what is still due lies within the tolerance of the rows
                        break
                    amount = min(due, *(left[arc] for arc in path))
                    left.update({arc: left[arc] - amount for arc in path})
                    due -= amount
                    yield k, path, amount


def _triples(demands: Demands[Node]) -> list[tuple[Hashable, Hashable, float]]:
    try:
        listed = [(*pair, amount) for pair, amount in demands.items()] if isinstance(demands, Mapping) else demands
        return [(source, target, amount) for source, target, amount in listed]
    except (TypeError, ValueError):
        raise InputError("demands must map (source, target) to an amount, or list such triples") from None
