"""One node's Lagrangian bound for any blocks: a nonsmooth ascent, then cutting planes that also give a primal point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.engine import LpStatus
from decomp.methods.lagrangian.dual import Box, DualFunction, Evaluation
from decomp.methods.lagrangian.master import Master, Memory, Point, points_of
from decomp.methods.stall import Stall
from ip.search.relaxation import Context

_MOST_WIDENINGS = 8


@dataclass
class Bounding:
    """The fields from `multipliers` on are the result, which each method improves."""

    dual: DualFunction
    memory: Memory
    box: Box
    context: Context
    multipliers: Floats
    bound: float = -math.inf
    x: Floats | None = None  # a mixture of the blocks' points that meets the master rows
    mixed: list[Point] = field(default_factory=list)
    unbounded: bool = False
    _level: float = -math.inf  # the value at `multipliers`, even where the blocks cannot prove it
    _latest: list[Point] = field(default_factory=list)

    @property
    def value(self) -> float:
        """The bound can rise no further than this."""
        return math.inf if self.x is None else self.dual.split.problem.objective(self.x)

    def ascend(self, method: str, steps: int) -> None:
        for found in self.dual.ascend(method, self.multipliers, self.box, self.context, steps):
            self._take(found)
            self._latest = points_of(found)
            self.memory.keep(self._latest)
            if self.bound >= self.context.cutoff:
                return

    def finish(self, enough: Callable[["Bounding"], bool]) -> None:
        """Go on to the dual optimum, or until `enough` holds for a mixture that meets the master rows."""
        split, context = self.dual.split, self.context
        if self.bound == math.inf or len({point.block for point in self._latest}) < split.blocks.num_blocks:
            return
        master = Master(split, self.box)
        master.add(self.memory.inside(self.box) + self._latest)
        radius, widenings = 0.1 * (float(np.abs(self.multipliers).mean()) if self.multipliers.any() else 10.0), 0
        stall = Stall(len(self.multipliers))
        while not context.deadline.expired:
            context.progress(self.bound)
            master.hold_duals(self.multipliers, radius if widenings < _MOST_WIDENINGS else math.inf)
            status = master.lp.solve(context.deadline)
            if status is LpStatus.OPTIMAL:
                value, mixture = master.lp.objective(), master.mixture()
                if mixture is not None:
                    self.x, self.mixed = mixture
                    if enough(self):
                        break
                level, found = self._level, self.dual.at(master.multipliers(), self.box, context)
                self._take(found)
                added = master.add(master.improving(found))
                if (mixture is None and self.bound >= context.cutoff) or stall(value, self.bound):
                    break
                if mixture is not None and (enough(self) or not added):
                    break
                if mixture is None and (not added or self._level - level > 0.5 * (value - level)):
                    radius, widenings = 4 * radius, widenings + 1  # only the box holds the multipliers back
            elif widenings < _MOST_WIDENINGS:  # no multipliers in the box are safe from the rays
                widenings = _MOST_WIDENINGS
            elif status is not LpStatus.INFEASIBLE or not self._reach_feasibility(master):
                self.unbounded = status is LpStatus.UNBOUNDED
                break
        self.memory.keep(master.points[-50:] + self.mixed)

    def _reach_feasibility(self, master: Master) -> bool:
        """Add points until some mixture meets the master rows, or multipliers prove that none does."""
        master.hold_duals(0 * self.multipliers, 1.0, costless=True)
        grown, stall = False, Stall(len(self.multipliers))
        while master.lp.solve(self.context.deadline) is LpStatus.OPTIMAL:
            if master.mixture() is not None:
                return grown
            found = self.dual.at(master.multipliers(), self.box, self.context, costless=True)
            if found.bound > 1e-7:
                self.bound = math.inf
                break
            self.context.progress(self.bound)
            if stall(master.lp.objective(), found.bound) or not (grown := master.add(master.improving(found)) > 0):
                break
        return False

    def _take(self, found: Evaluation) -> None:
        split, level = self.dual.split, found.bound
        if found.x is not None:
            self.context.incumbent.offer(split.restore(found.x), "Lagrangian")
            level = self.dual.estimate(found.multipliers, found.x)[0]
        if level > self._level:
            self.multipliers, self._level = found.multipliers, level
        if found.bound > self.bound:
            self.bound = found.bound
            self.context.progress(self.bound)
