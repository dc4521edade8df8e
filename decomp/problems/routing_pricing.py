"""One vehicle as a user's block: a model for pricing code of your own."""

from __future__ import annotations

import threading
from functools import cached_property

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import Deadline
from core_solvers.dp.labelling import Labelling, RouteBlock
from core_solvers.dp.network import Network

_ROUTES_A_ROUND = 30


class _OfThread(threading.local):
    """Workers that are threads share a vehicle, but must not share a `Labelling`."""

    def __init__(self, network: Network) -> None:
        self.labelling = Labelling(network)


class Vehicle:
    """Its variables are the network's arcs. Its points are the routes, and staying at the depot.

    Pricing gives up, with a weaker bound, once `deadline` has passed.
    """

    def __init__(self, network: Network) -> None:
        self.network = network

    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> list[Floats]:
        return [] if lower.any() else self._price(cost, upper, deadline, heuristic=True).points

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline) -> BlockAnswer:
        if lower.any():  # never after branching on an arc's total, which can only forbid the arc here
            return RouteBlock(self.network).solve(cost, lower, upper, deadline)
        return self._price(cost, upper, deadline, heuristic=False)

    def check(self, x: Floats) -> bool:
        arcs = self.route(x)
        return len(arcs) == np.count_nonzero(x > 0.5) and (not arcs or self.fits(arcs))

    def route(self, x: Floats) -> list[int]:
        """The arcs of a point, in the order of travel."""
        network, arcs, node = self.network, [], self.network.source
        leaving = {network.tails[arc]: arc for arc in np.flatnonzero(x > 0.5).tolist()}
        while node in leaving:
            arcs.append(leaving.pop(node))
            node = network.heads[arcs[-1]]
        return arcs

    def levels(self, arcs: list[int]) -> Floats:
        """The time and the load at the head of each arc. Waiting carries over to all later stops."""
        network = self.network
        used = network.use[arcs].cumsum(axis=0)
        waited = np.maximum.accumulate(network.lower[network.heads[arcs]] - used, axis=0)
        return np.asarray(used + np.maximum(waited, network.lower[network.source]))

    def fits(self, arcs: list[int]) -> bool:
        heads = self.network.heads[arcs]
        reach = self.network.reach[heads]
        return bool(heads[-1] == self.network.sink and (self.levels(arcs) <= reach + 1e-12 * np.abs(reach)).all())

    def _price(self, cost: Floats, upper: Floats, deadline: Deadline, heuristic: bool) -> BlockAnswer:
        found = self._local.labelling.solve(
            cost, below=0.0, count=_ROUTES_A_ROUND, forbidden=upper < 1, heuristic=heuristic, deadline=deadline
        )
        points = [np.bincount(path.arcs, minlength=len(cost)).astype(float) for path in found.paths]
        return BlockAnswer(found.bound, [*points, np.zeros(len(cost))])

    @cached_property
    def _local(self) -> _OfThread:
        return _OfThread(self.network)

    def __getstate__(self) -> dict[str, Network]:
        return {"network": self.network}
