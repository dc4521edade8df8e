"""Cuts that say how often routes must enter a set of nodes: for its load, or because no one pass meets its times.

Kohl, Desrosiers, Madsen, Solomon and Soumis, "2-path cuts for the vehicle routing problem with time windows". They
are linear in the arcs, so pricing gets no harder.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.routes import RoutingBlock
from core_solvers.dp.network import Network
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Terms

_LEAST_VIOLATION = 0.1
_MOST_NODES = 300  # that must be visited
_MOST_IN_ORDER, _MOST_STATES = 14, 2000  # of the search for one pass through a set


class Visits:
    def __init__(self, network: Network, places: Ints, needed: Ints) -> None:
        """`places` has each arc's total, and `needed` the nodes that the master rows want visited."""
        self._network, self._places, self._needed = network, places, needed
        at_node = np.full((2, network.size, network.use.shape[1]), np.inf)
        np.minimum.at(at_node[0], network.tails, network.use)
        np.minimum.at(at_node[1], network.heads, network.use)
        room = np.maximum(network.reach[network.sink] - network.lower[network.source], 1e-9)
        with np.errstate(invalid="ignore"):  # the share of a route's resources that a visit takes, leaving or arriving
            self._shares = np.nan_to_num(np.hstack(list(at_node[:, needed] / room)), posinf=0.0)
        self._lag = np.full((network.size, network.size), np.inf)
        np.minimum.at(self._lag, (network.tails, network.heads), network.use[:, 0])
        self._in_one_pass = cache(self._search)

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing) -> Visits | None:
        """None unless all blocks are copies of one route."""
        if len(model.groups) != 1 or not pricing.pays_tolls:
            return None
        if not isinstance(block := pricing.local.solver(0), RoutingBlock):
            return None
        network, matrix, needed = block.network, model.coupling, set[int]()
        ends = np.full((2, model.size), -1)
        ends[:, block.arcs] = network.tails, network.heads
        for side, (first, last) in zip(model.row_lower, pairwise(matrix.indptr)):
            if side > 1e-3 * matrix.data[first:last].max(initial=0.0) > 0:
                needed.update(int(end[0]) for end in ends[:, matrix.indices[first:last]] if (end == end[0]).all())
        needed -= {-1, network.source, network.sink}
        return cls(network, block.arcs, np.array(sorted(needed))) if 1 < len(needed) <= _MOST_NODES else None

    def violated(self, totals: Floats, most: int) -> dict[Terms, tuple[float, float]]:
        network, needed = self._network, self._needed
        flow = np.zeros((network.size, network.size))
        np.add.at(flow, (network.tails, network.heads), totals[self._places])
        found: dict[tuple[int, ...], tuple[float, int]] = {}
        arriving, between = flow.sum(axis=0)[needed], (flow + flow.T)[np.ix_(needed, needed)]
        for seed in range(len(needed)):
            found.update(self._grown(seed, arriving, between))
        cuts: dict[Terms, tuple[float, float]] = {}
        for nodes, (_, passes) in sorted(found.items(), key=lambda entry: -entry[1][0])[:most]:
            entering = self._places[np.isin(network.heads, nodes) & ~np.isin(network.tails, nodes)]
            cuts[tuple(entering.tolist()), (1.0,) * len(entering)] = passes, math.inf
        return cuts

    def _grown(self, node: int, arriving: Floats, between: Floats) -> dict[tuple[int, ...], tuple[float, int]]:
        """The most violated of the sets that grow from a node along the flow, with its violation and its passes."""
        members, entering, load, tie = list[int](), 0.0, np.zeros(self._shares.shape[1]), np.zeros(len(arriving))
        best, worst = {}, _LEAST_VIOLATION
        while not members or tie[node] > 1e-6:
            members.append(int(self._needed[node]))
            entering, load = entering + arriving[node] - tie[node], load + self._shares[node]
            tie += between[node]
            tie[node] = -np.inf
            nodes, passes = tuple(sorted(members)), math.ceil(load.max() - 1e-6)
            if passes < 2 and 2 - entering > worst and len(nodes) <= _MOST_IN_ORDER and not self._in_one_pass(nodes):
                passes = 2
            if passes - entering > worst:
                worst = passes - entering + 1e-6
                best = {nodes: (worst, passes)}
            node = int(tie.argmax())
        return best

    def _search(self, nodes: tuple[int, ...]) -> bool:
        """False if no path through just these nodes keeps to the windows of the first resource."""
        network, at = self._network, list(nodes)
        lag, lower, upper = (
            self._lag[np.ix_(at, at)].tolist(),
            network.lower[at, 0].tolist(),
            network.reach[at, 0].tolist(),
        )
        earliest = {(1 << v, v): lower[v] for v in range(len(at))}
        for _ in at[1:]:
            paths, earliest = earliest, {}
            for (seen, last), time in paths.items():
                left = [v for v in range(len(at)) if not seen >> v & 1]
                for v in left if all(time <= upper[v] for v in left) else ():
                    arrival, state = max(time + lag[last][v], lower[v]), (seen | 1 << v, v)
                    if arrival <= upper[v] and arrival < earliest.get(state, math.inf):
                        earliest[state] = arrival
            if len(earliest) > _MOST_STATES:
                return True
        return bool(earliest)
