"""Solutions of a packing problem: fix most items as the relaxation suggests, and search the rest for a short while."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.lagrangian.core import Ascent
from decomp.lagrangian.items import FREE
from decomp.lagrangian.nodes import Nodes, Start
from ip.search.relaxation import Context

_MOST_NODES = 40  # of one search
_SHARE = 0.12  # of all nodes; twice this for filling


class Repair:
    def __init__(self, nodes: Nodes, seed: int) -> None:
        self._nodes, self._rng = nodes, np.random.default_rng(seed)
        self._freed = 25.0  # how many items a neighbourhood leaves open; it grows when one is exhausted
        self._reach = 0.5 * nodes.packing.cost_scale  # how far above the bound a solution is sought
        self._searched = self._filled = 0  # nodes spent
        self._served: set[bytes] = set()

    def attempt(self, state: Ints, u: Floats, ascent: Ascent, context: Context, *, urgent: bool = False) -> None:
        """Start from what a node has found, if the budget allows. The node's own decisions do not bind."""
        nodes = self._nodes
        searching = urgent or self._searched < _SHARE * nodes.count
        filling = nodes.lp is not None and (urgent or self._filled < 2 * _SHARE * nodes.count)
        if not searching and not filling:
            return
        share = (state == 1).astype(float)
        share[ascent.items] = ascent.average
        if filling:
            before = nodes.count
            self._fill(share, Start(nodes.packing.all_free(), u, ascent.bound), context)
            self._filled += nodes.count - before
        if searching and ascent.bound < context.incumbent.cutoff:
            before = nodes.count
            self._improve(share, Start(nodes.packing.all_free(), u, ascent.bound), context)
            self._searched += nodes.count - before

    def _improve(self, share: Floats, start: Start, context: Context) -> None:
        """Keep those items of the best solution that the relaxation supports most.

        After Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions".
        """
        packing, incumbent = self._nodes.packing, context.incumbent
        x = None if incumbent.x is None else incumbent.x[packing.split.origin]
        taken = np.flatnonzero(share > 0.5 if x is None else packing.state(x, x) == 1)
        # Items can only move if there is room somewhere, so some blocks are loosened as a whole.
        loosened = self._rng.random(len(packing.items.switch))[packing.items.block[taken]]
        trust = share[taken] + 0.5 * loosened + 0.5 * self._rng.random(len(taken))
        self._freed = max(min(self._freed, len(taken)), 4.0)
        start.state[taken[np.argsort(trust)[int(self._freed) :]]] = 1
        ceiling, value = min(start.bound + self._reach, packing.worst), incumbent.value
        exhausted = self._search(start, ceiling, context)
        if incumbent.x is None:
            self._freed, self._reach = (
                self._freed * (1.5 if exhausted else 1.0),
                min(3 * self._reach, packing.worst - start.bound),
            )
        elif incumbent.value == value:
            self._freed *= 1.2 if exhausted else 0.8
            self._reach *= 2.0 if exhausted and ceiling < min(incumbent.cutoff, packing.worst) else 1.0

    def _fill(self, share: Floats, start: Start, context: Context) -> None:
        """Fill like blocks to the brim, smallest first, with the choice rows that the relaxation serves in full.

        After Martello and Toth, "A bound and bound algorithm for the zero-one multiple knapsack problem".
        """
        core, packing, items = self._nodes.core, self._nodes.packing, self._nodes.packing.items
        load = (packing.matrix @ (share * items.weight)) * (
            items.choice & (packing.matrix @ (share * (items.weight > 0)) > 0.999)
        )
        if (key := np.packbits(load > 0).tobytes()) in self._served and self._rng.random() > 0.05:
            return
        self._served.add(key)
        # Among equally full blocks prefer heavy items, as light ones are the better stopgaps later.
        bonus = load + 0.3 * (load / max(load.max(), 1)) ** 2 * self._rng.uniform(0.5, 1, len(load))
        prices = np.where(items.choice, 1e3 * packing.cost_scale * bonus, start.multipliers)
        while core.load(start.state) and not context.deadline.expired:
            self._nodes.count += 1
            answer = core.ascend(prices.copy(), math.inf, 0.0, 1)
            block = items.block[answer.items]
            if not len(used := block[answer.average * items.weight[answer.items] > 0]):
                self._search(start, packing.worst, context)
                return
            chosen = block == used[items.most[used].argmin()]
            start.state[answer.items[chosen]] = answer.average[chosen]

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
