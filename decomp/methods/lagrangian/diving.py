"""Solutions for a search that only switches blocks: dives, and short searches near the best solution."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.lagrangian.core import Ascent
from decomp.methods.lagrangian.items import FREE
from decomp.methods.lagrangian.nodes import Start
from decomp.methods.lagrangian.switching import WHOLE, SwitchNodes
from ip.search.relaxation import Context

_MOST_NODES = 50  # of one search
_SHARE, _EAGER = 0.1, 0.5  # of all nodes; the larger one while solutions keep coming
_PATIENCE = 800  # nodes spent in vain
_DIVES = 0.25  # of the attempts
_RIVALS = 3  # unused blocks that a search may switch on, for each that it may switch off
_SURE = 0.9  # a share from which a dive switches a block on


class Diver:
    """It searches with the bounds of `nodes`, so it overwrites the node that is loaded there."""

    def __init__(self, nodes: SwitchNodes, seed: int) -> None:
        self._nodes, self._rng = nodes, np.random.default_rng(seed)
        self._due = self._in_vain = 0.0  # in nodes
        self._freed = 0.3  # the share of the blocks in use that a search may switch off

    def begin(self, state: Ints, u: Floats, ascent: Ascent, context: Context) -> None:
        self._dive(Start(state.copy(), u.copy(), ascent.bound), context)

    def attempt(self, state: Ints, u: Floats, ascent: Ascent, context: Context) -> None:
        """Start from what a node has found, if the budget allows."""
        nodes, incumbent = self._nodes, context.incumbent
        if (before := nodes.count) < self._due:
            return
        value, start = incumbent.value, Start(state.copy(), u.copy(), ascent.bound)
        if incumbent.x is None or self._rng.random() < _DIVES:
            self._dive(start, context)
        else:
            start = start._replace(state=self._near(incumbent.x, ascent.shares(state)))
            exhausted = nodes.search(start, context, _MOST_NODES)
            self._freed = min(max(self._freed * (1.1 if exhausted else 0.9), 0.01), 1.0)
        spent = nodes.count - before
        self._in_vain = 0 if incumbent.value < value else self._in_vain + spent
        self._due = before + spent / (_EAGER if self._in_vain < _PATIENCE else _SHARE)

    def _dive(self, start: Start, context: Context) -> None:
        """Only ever switch blocks on, which seldom makes a node infeasible."""
        nodes = self._nodes
        while not context.deadline.expired:
            ascent = nodes.bound(start.state, start.multipliers, start, nodes.packing.worst, context.incumbent)
            if ascent is None or nodes.is_leaf or not (share := ascent.average).any():
                return
            merit = np.where(share < _SURE, share * self._rng.uniform(0.7, 1.0, len(share)), -1.0)
            chosen = share >= _SURE
            chosen[merit.argmax()] |= merit.max() > WHOLE or not chosen.any()
            start = nodes.onward(start.state, start.multipliers, ascent)
            start.state[ascent.items[chosen]] = 1

    def _near(self, x: Floats, share: Floats) -> Ints:
        """Keep most of a solution's switches, but for those that the relaxation doubts most."""
        packing, switches = self._nodes.packing, self._nodes.switches
        state, best = packing.all_free(), packing.state(x := x[packing.split.origin], x)
        on = best[switches := switches[best[switches] != FREE]] == 1
        doubt = np.abs(on - share[switches]) + self._rng.uniform(0.4, 1.2) * self._rng.random(len(on))
        used, unused = (switches[side][np.argsort(doubt[side])] for side in (on, ~on))
        freed = 1 + int(self._freed * len(used))
        state[used[:-freed]], state[unused[: -_RIVALS * freed]] = 1, 0
        return state
