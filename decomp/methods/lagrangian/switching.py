"""The nodes of a search that only switches blocks on or off, as in network design."""

import math
from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.lagrangian.core import Ascent
from decomp.methods.lagrangian.items import FREE
from decomp.methods.lagrangian.needs import Needs
from decomp.methods.lagrangian.nodes import Nodes, Start
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.saddle import Effort, PrimalDual
from ip.branching.pseudocosts import PseudoCosts, score
from ip.incumbent import Incumbent

_ROOT, _MOST_ROUNDS = Effort(steps=64, least=8, most=8), 12
_COLD = Effort(steps=32, least=6, most=24, calm=0.02)  # without the parent's point
_WARM = Effort(steps=32, least=3, most=12, calm=0.1)
_PROBE = Effort(steps=32, least=5, most=5)
_SETTLED = 2e-5  # a round's relative gain
_RELIABLE = 2  # observations
_MOST_PROBES = 8  # at a node
WHOLE = 0.01  # a share this near to 0 or 1 is rounded


class SwitchNodes(Nodes):
    def __init__(self, packing: Packing) -> None:
        super().__init__(packing)
        self.alike, self._steps, self._effort = False, PrimalDual(self.core), _COLD
        self.switches = np.flatnonzero(~packing.items.divisible)  # with any other whole items
        self.needs, self._tried = Needs(packing), dict[bytes, bool]()
        self._record, cost = np.cumsum(~packing.items.divisible) - 1, np.abs(packing.items.cost[self.switches])
        self.pseudocosts = PseudoCosts(
            len(cost), "switch gains", influence=cost + (0.1 * cost.sum() / max(len(cost), 1) or 1.0)
        )

    def converge(self, u: Floats, cutoff: float) -> Iterator[Ascent]:
        bound = -math.inf
        for _ in range(_MOST_ROUNDS):
            self._steps.approach(u, cutoff, _ROOT)
            ascent = self.core.ascend(u, cutoff, cutoff, 1)
            yield ascent if ascent.solved else ascent._replace(average=self._steps.shares(ascent.items))
            gain, bound = ascent.bound - bound, ascent.bound
            if bound >= cutoff or ascent.solved or gain <= _SETTLED * abs(bound) or self.core.deadline.expired:
                return

    def bound(self, state: Ints, u: Floats, start: Start, ceiling: float, incumbent: Incumbent) -> Ascent | None:
        self._effort, self.is_leaf = _COLD if start.warm is None else _WARM, False
        if start.warm is not None:
            self._steps.resume(start.warm)
        if not self.needs.propagate(state):
            self.count += 1
            return None
        return super().bound(state, u, start, ceiling, incumbent)

    def _tighten(self, u: Floats, bound: float, cutoff: float, incumbent: Incumbent) -> Ascent | None:
        """The ascent lists only the switches that stay free. What follows from the others is left to the children."""
        core, state = self.core, self.core.state
        self._steps.approach(u, cutoff, self._effort)
        bound, rise = core.forcing(u, cutoff)
        if bound >= cutoff:
            return None
        items = self.switches[state[self.switches] == FREE]
        needed, barred = rise[:, core.free_items.searchsorted(items)] >= cutoff - bound
        if (needed & barred).any():
            return None
        state[items[needed]], state[items[barred]] = 1, 0
        if not len(items := items[~(needed | barred)]):
            return (
                self._divide(u, bound, cutoff, incumbent) if self.needs.propagate(state) and core.load(state) else None
            )
        share = self._steps.shares(items)
        if np.minimum(share, 1 - share).max() < WHOLE:
            rounded = state.copy()
            rounded[items] = share > 0.5
            self.is_leaf = self.try_switches(rounded, incumbent)
        return Ascent(bound, items, share, False)

    def try_switches(self, state: Ints, incumbent: Incumbent) -> bool:
        """Offer the best solution with these switches, unless that was done before, and say whether there is one."""
        if (key := state[self.switches].tobytes()) not in self._tried:
            is_open = self.needs.propagate(state) and self.core.load(state)
            self._tried[key] = (
                is_open and self._settle(np.zeros_like(self.core.free.row_lower), incumbent)[0] < math.inf
            )
        return self._tried[key]

    def _settle(self, u: Floats, incumbent: Incumbent) -> tuple[float, Floats | None]:
        value, z = super()._settle(u, incumbent)
        if value == math.inf:
            self.needs.learn(u)
        return value, z

    def onward(self, state: Ints, u: Floats, ascent: Ascent) -> Start:
        """What the children of the last node inherit."""
        return Start(state, u, ascent.bound, warm=self._steps.pause())

    def split(
        self, state: Ints, u: Floats, ascent: Ascent, cutoff: float | None = None
    ) -> tuple[Start, tuple[int, ...]]:
        """Reliability branching: Achterberg, Koch and Martin, "Branching rules revisited".

        Without a `cutoff` nothing is probed.
        """
        items, share = ascent.items, ascent.average
        start = self.onward(state, u, ascent)
        if not len(items):
            return start, ()
        records = self._record[items]
        scores = self.pseudocosts.rates(records).prod(axis=0) * (share * (1 - share) + 1e-9)
        if cutoff is not None:
            best = np.argsort(-scores)[:_MOST_PROBES]
            best = best[np.minimum(share, 1 - share)[best] > WHOLE]
            for at in best[self.pseudocosts.observations(records[best]) < _RELIABLE].tolist():
                trial = start._replace(item=int(items[at]), share=float(share[at]))
                scores[at] = score(self._probe(trial, 0, cutoff), self._probe(trial, 1, cutoff))
        at = scores.argmax()
        return start._replace(item=int(items[at]), share=float(share[at])), (1, 0) if share[at] > 0.3 else (0, 1)

    def _probe(self, start: Start, side: int, cutoff: float) -> float:
        """About what the bound gains if the item is fixed."""
        assert start.warm is not None
        state, value = start.state.copy(), cutoff
        state[start.item] = side
        if self.core.load(state) and not self.core.deadline.expired:
            self._steps.resume(start.warm)
            value = min(cutoff, self._steps.approach(start.multipliers.copy(), cutoff, _PROBE))
        self.learn(start, side, value - start.bound)
        return value - start.bound
