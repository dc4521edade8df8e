"""Solutions of a packing problem: fix most items as the relaxation suggests, and search the rest for a short while."""

import math

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from decomp.methods.lagrangian.core import Ascent
from decomp.methods.lagrangian.items import FREE, Items
from decomp.methods.lagrangian.nodes import Nodes, Start
from decomp.methods.lagrangian.packing import Packing
from ip.search.relaxation import Context

_MOST_NODES = 40  # of one search
_FIRST_ATTEMPTS = 6
_SHARE = 0.12  # of all nodes; twice this for filling
_THRESHOLDS = 0.5, 0.3, 0.1, 0.01, -1.0  # of the share from which a block is opened, until there is a solution
_POOR = 0.05  # a relative gap
_RETRY = 0.05  # the chance of filling once more with the same rows


class Repair:
    """It searches with the bounds of `nodes`, so it overwrites the node that is loaded there."""

    def __init__(self, nodes: Nodes, seed: int) -> None:
        self._nodes, self._rng = nodes, np.random.default_rng(seed)
        self._freed = 25.0  # how many items a neighbourhood leaves open; it grows when one is exhausted
        self._reach = nodes.packing.cost_scale  # how far above the bound a solution is sought
        self._searched = self._filled = 0  # nodes spent
        self._served: set[bytes] = set()

    def begin(self, state: Ints, u: Floats, ascent: Ascent, context: Context) -> None:
        """Find a first solution from the root's answers."""
        share, packing = ascent.shares(state), self._nodes.packing
        if packing.is_shared:
            first = context.incumbent.value  # another method's first solution is often very poor
            for least in _THRESHOLDS:
                if context.incumbent.value >= first > ascent.bound + _POOR * abs(ascent.bound):
                    self._nodes.search(Start(_opened(packing, share > least), u, ascent.bound), context, _MOST_NODES)
            self._round(share, u, ascent.bound, context)
            return
        if self._nodes.alike:
            self._fill(share, u, ascent.bound, context)
        for _ in range(1 if context.incumbent.source == "start" else _FIRST_ATTEMPTS):
            if not self._within_reach(ascent.bound, context):
                self._improve(share, u, ascent.bound, context)
        if context.incumbent.x is None:  # a poor solution is better than none
            self._fill(share, u, ascent.bound, context)
        self._searched = self._nodes.count

    def attempt(self, state: Ints, u: Floats, ascent: Ascent, context: Context) -> None:
        """Start from what a node has found, if the budget allows. The node's own decisions do not bind."""
        nodes = self._nodes
        if nodes.alike and self._filled < 2 * _SHARE * (before := nodes.count):
            self._fill(ascent.shares(state), u, ascent.bound, context)
            self._filled += nodes.count - before
        if self._searched < _SHARE * (before := nodes.count) and ascent.bound < context.incumbent.cutoff:
            improve = self._round if nodes.packing.is_shared else self._improve
            improve(ascent.shares(state), u, ascent.bound, context)
            self._searched += nodes.count - before

    def _round(self, share: Floats, u: Floats, bound: float, context: Context) -> None:
        """Switch blocks on or off where the relaxation is nearly sure, or leans towards the best solution."""
        packing, x = self._nodes.packing, context.incumbent.x
        if x is not None:
            share = (share + (packing.state(x := x[packing.split.origin], x) == 1)) / 2
        start, doubt = Start(packing.all_free(), u, bound), self._rng.uniform(0.02, 0.3)
        whole = ~packing.is_fine
        start.state[whole & (share > 1 - doubt)] = 1
        start.state[whole & (share < doubt)] = 0
        self._nodes.search(start, context, _MOST_NODES)

    def _within_reach(self, bound: float, context: Context) -> bool:
        return context.incumbent.x is not None and context.incumbent.cutoff <= bound + self._reach

    def _improve(self, share: Floats, u: Floats, bound: float, context: Context) -> None:
        """Keep those items of the best solution that the relaxation supports most; or its own, if that one is poor.

        After Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions".
        """
        packing, incumbent = self._nodes.packing, context.incumbent
        near = self._within_reach(bound, context)
        if near and incumbent.x is not None:
            taken = np.flatnonzero(packing.state(x := incumbent.x[packing.split.origin], x) == 1)
        else:
            taken = _rounded(share * ~packing.items.divisible, packing.items)
        # Items can only move if there is room somewhere, so some blocks are loosened as a whole.
        loosened = self._rng.random(len(packing.items.switch))[packing.items.block[taken]]
        trust = share[taken] + 0.5 * loosened + 0.5 * self._rng.random(len(taken))
        self._freed = max(min(self._freed, len(taken)), 4.0)
        start, value = Start(packing.all_free(), u, bound), incumbent.value
        start.state[taken[np.argsort(trust)[int(self._freed) :]]] = 1
        # A first solution lies as deep as there are rows left to serve.
        most = _MOST_NODES + (0 if near else 2 * int((packing.matrix @ (start.state == 1) == 0).sum()))
        exhausted = self._nodes.search(start, context, most, bound + self._reach)
        if incumbent.value < value:
            return
        if near:
            self._freed *= 1.2 if exhausted else 0.8
        else:
            self._freed, self._reach = (
                self._freed * (1.5 if exhausted else 0.9),
                min(3 * self._reach, packing.worst - bound),
            )

    def _fill(self, share: Floats, u: Floats, bound: float, context: Context) -> None:
        """Fill the blocks to the brim, smallest first, for the rows that need items or that the relaxation serves.

        After Martello and Toth, "A bound and bound algorithm for the zero-one multiple knapsack problem".
        """
        core, packing, items = self._nodes.core, self._nodes.packing, self._nodes.packing.items
        heavy, wanted = items.weight > 0, items.row_lower > 0
        wanted[packing.optional] = (packing.matrix @ (share * heavy))[packing.optional] > 0.999
        load = wanted * np.maximum(packing.matrix @ items.weight, 0) / np.maximum(packing.matrix @ heavy, 1)
        if (key := np.packbits(load > 0).tobytes()) in self._served and self._rng.random() > _RETRY:
            return
        self._served.add(key)
        # Among equally full blocks prefer heavy items, as light ones are the better stopgaps later.
        bonus = load + 0.3 * (load / load.max(initial=1.0)) ** 2 * self._rng.uniform(0.5, 1, len(load))
        prices, start = 1e3 * packing.cost_scale * bonus, Start(packing.all_free(), u, bound)
        while core.load(start.state) and not context.deadline.expired:
            self._nodes.count += 1
            unmet = packing.matrix @ (start.state == 1) < items.row_lower - 1e-6
            answer = core.ascend(prices * unmet, math.inf, 0.0, 1)
            block = items.block[answer.items]
            if not len(used := block[answer.average * items.weight[answer.items] > 0]):
                context.incumbent.offer(packing.split.restore(core.point(answer)), "filling")
                self._nodes.search(start, context, _MOST_NODES)
                return
            chosen = block == used[items.most[used].argmin()]
            start.state[answer.items[chosen]] = answer.average[chosen]


def _opened(packing: Packing, wanted: Bools) -> Ints:
    return np.where(packing.is_fine, FREE, wanted).astype(np.int8)


def _rounded(share: Floats, items: Items) -> Ints:
    """The items with a clear majority, surest first, as far as their blocks have room."""
    taken = np.flatnonzero(share > 0.6)
    taken = taken[np.lexsort((-share[taken], items.block[taken]))]
    block, load = items.block[taken], np.r_[0, np.cumsum(items.weight[taken])]
    fitting: Ints = taken[load[1:] - load[np.searchsorted(block, block)] <= items.most[block]]
    return fitting
