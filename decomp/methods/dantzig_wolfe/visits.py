"""Cuts that say how often routes must enter a set of stops: for its load, or because no one pass meets its times.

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
_MOST_STOPS = 300
_MOST_IN_ORDER, _MOST_STATES = 14, 2000  # of the search for one pass through a set


class Fleet:
    """One kind of vehicle. `places` has each arc's total, and `nodes` its node for each stop that must be visited."""

    def __init__(self, network: Network, places: Ints, nodes: Ints) -> None:
        stop = np.full(network.size, len(nodes))  # all other nodes count as one more
        stop[nodes] = np.arange(len(nodes))
        self.places, self.tails, self.heads = places, stop[network.tails], stop[network.heads]
        use = np.full((2, len(nodes) + 1, network.use.shape[1]), np.inf)
        np.minimum.at(use[0], self.tails, network.use)
        np.minimum.at(use[1], self.heads, network.use)
        room = np.maximum(network.reach[network.sink] - network.lower[network.source], 1e-9)
        # The share of each resource that a visit takes at least, on leaving and on arriving.
        self.shares = np.nan_to_num(use[:, :-1], posinf=0.0).transpose(1, 2, 0) / room[:, None]
        self._lag = np.full((len(nodes) + 1,) * 2, np.inf)
        np.minimum.at(self._lag, (self.tails, self.heads), network.use[:, 0])
        self._lower, self._upper = network.lower[nodes, 0], network.reach[nodes, 0]

    def may_pass(self, stops: list[int]) -> bool:
        """False if no path through just these stops keeps to the windows of the first resource."""
        lag, lower, upper = (
            part.tolist() for part in (self._lag[stops][:, stops], self._lower[stops], self._upper[stops])
        )
        earliest = {(1 << v, v): lower[v] for v in range(len(stops))}
        for _ in stops[1:]:
            paths, earliest = earliest, {}
            for (seen, last), time in paths.items():
                left = [v for v in range(len(stops)) if not seen >> v & 1]
                for v in left if all(time <= upper[v] for v in left) else ():
                    arrival, state = max(time + lag[last][v], lower[v]), (seen | 1 << v, v)
                    if arrival <= upper[v] and arrival < earliest.get(state, math.inf):
                        earliest[state] = arrival
            if len(earliest) > _MOST_STATES:
                return True
        return bool(earliest)


class Visits:
    def __init__(self, fleets: list[Fleet]) -> None:
        self._places, self._tails, self._heads = np.hstack([(each.places, each.tails, each.heads) for each in fleets])
        resources = min(each.shares.shape[1] for each in fleets)
        shares = np.min([each.shares[:, :resources] for each in fleets], axis=0)
        self._shares = shares.reshape(len(shares), -1)
        self._in_one_pass = cache(lambda stops: any(each.may_pass(list(stops)) for each in fleets))

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing) -> Visits | None:
        """None unless all blocks are routes. A stop is a master row that wants an arc from, or to, one node of each."""
        solvers = map(pricing.local.solver, range(len(model.groups) * pricing.pays_tolls))
        blocks = [solver for solver in solvers if isinstance(solver, RoutingBlock)]
        if len(blocks) < max(len(model.groups), 1):
            return None
        places, ends = (
            [g.span.start + block.arcs for g, block in zip(model.groups, blocks)],
            np.full((2, model.size), -1),
        )
        for own, block in zip(places, blocks):
            arcs = np.array([block.network.tails, block.network.heads])
            ends[:, own] = np.where(np.isin(arcs, (block.network.source, block.network.sink)), -1, arcs)
        matrix, stops = model.coupling, list[Ints]()
        for side, (first, last) in zip(model.row_lower, pairwise(matrix.indptr)):
            columns = matrix.indices[first:last]
            for end in ends[:, columns] if side > 1e-3 * matrix.data[first:last].max(initial=0.0) > 0 else ():
                nodes = np.full(len(blocks), -1)
                nodes[model.group_of[columns]] = end
                is_new = not any((nodes == other).any() for other in stops)
                if nodes.min() >= 0 and (nodes[model.group_of[columns]] == end).all() and is_new:
                    stops.append(nodes)
            if len(stops) > _MOST_STOPS:
                return None
        fleets = [Fleet(block.network, own, nodes) for block, own, nodes in zip(blocks, places, np.array(stops).T)]
        return cls(fleets) if len(stops) > 1 else None

    def violated(self, totals: Floats, most: int) -> dict[Terms, tuple[float, float]]:
        flow = np.zeros((len(self._shares) + 1,) * 2)
        np.add.at(flow, (self._tails, self._heads), totals[self._places])
        arriving, between = flow.sum(axis=0)[:-1], (flow + flow.T)[:-1, :-1]
        found: dict[tuple[int, ...], tuple[float, int]] = {}
        for seed in range(len(arriving)):
            found.update(self._grown(seed, arriving, between))
        cuts: dict[Terms, tuple[float, float]] = {}
        for stops, (_, passes) in sorted(found.items(), key=lambda entry: -entry[1][0])[:most]:
            entering = self._places[np.isin(self._heads, stops) & ~np.isin(self._tails, stops)]
            cuts[tuple(entering.tolist()), (1.0,) * len(entering)] = passes, math.inf
        return cuts

    def _grown(self, stop: int, arriving: Floats, between: Floats) -> dict[tuple[int, ...], tuple[float, int]]:
        """The most violated of the sets that grow from a stop along the flow, with its violation and its passes."""
        members, entering, load, tie = list[int](), 0.0, np.zeros(self._shares.shape[1]), np.zeros(len(arriving))
        best, worst = {}, _LEAST_VIOLATION
        while not members or tie[stop] > 1e-6:
            members.append(stop)
            entering, load = entering + arriving[stop] - tie[stop], load + self._shares[stop]
            tie += between[stop]
            tie[stop] = -np.inf
            stops, passes = tuple(sorted(members)), math.ceil(load.max() - 1e-6)
            if passes < 2 and 2 - entering > worst and len(stops) <= _MOST_IN_ORDER and not self._in_one_pass(stops):
                passes = 2
            if passes - entering > worst:
                worst = passes - entering + 1e-6
                best = {stops: (worst, passes)}
            stop = int(tie.argmax())
        return best
