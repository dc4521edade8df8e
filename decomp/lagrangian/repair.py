"""Solutions of a packing problem: keep part of the blocks' average answer, and search the rest for a short while."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.lagrangian.core import Ascent
from decomp.lagrangian.nodes import Nodes, Start
from decomp.lagrangian.packing import FREE
from ip.search.relaxation import Context

_MOST_NODES = 60  # of one attempt


class Repair:
    """A neighbourhood search, after Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods".

    The neighbourhood grows when it is exhausted, and shrinks when its search runs out of nodes.
    """

    def __init__(self, nodes: Nodes, seed: int) -> None:
        self._nodes, self._rng = nodes, np.random.default_rng(seed)
        self._freed = 25.0  # how many items of the guide are left open
        self._reach = 0.5 * nodes.packing.cost_scale  # how far above the bound a first solution is sought
        self.count = 0  # of nodes spent

    def attempt(self, state: Ints, u: Floats, ascent: Ascent, context: Context) -> None:
        """Search near the average of a node with this state; the node's own decisions do not bind."""
        packing, incumbent, before = self._nodes.packing, context.incumbent, self._nodes.count
        share = (state == 1).astype(float)
        share[ascent.items] = ascent.average
        guide = share > 0.5
        if (known := incumbent.x) is not None:
            x = known[packing.split.origin]
            guide = packing.state(x, x) == 1
        taken = np.flatnonzero(guide)
        # Items can only move if there is room somewhere, so some blocks are loosened as a whole.
        loosened = self._rng.random(len(packing.items.switch))[packing.items.block[taken]]
        trust = share[taken] + 0.5 * loosened + 0.5 * self._rng.random(len(taken))
        self._freed = min(max(self._freed, 4.0), max(len(taken), 4.0))
        kept = taken[np.argsort(trust)[int(self._freed) :]]
        start = Start(packing.all_free(), u, ascent.bound)
        start.state[kept] = 1
        ceiling, value = min(ascent.bound + self._reach, packing.worst), incumbent.value
        exhausted = self._search(start, ceiling, context)
        if incumbent.value == value:
            self._freed *= 1.2 if exhausted else 0.8
            self._reach *= 2.0 if exhausted and ceiling < incumbent.cutoff else 1.0
        self.count += self._nodes.count - before

    def _search(self, start: Start, ceiling: float, context: Context) -> bool:
        """Depth first; whether it ended before its budget."""
        nodes, stack = self._nodes, [(start, FREE)]
        for _ in range(_MOST_NODES):
            if not stack or context.deadline.expired:
                break
            start, value = stack.pop()
            state, u = start.state.copy(), start.multipliers.copy()
            if start.item >= 0:
                state[start.item] = value
            if ascent := nodes.bound(state, u, start._replace(item=-1), ceiling, context.incumbent):
                start, values = nodes.split(state, u, ascent)
                stack += [(start, value) for value in reversed(values)]
        return not stack
