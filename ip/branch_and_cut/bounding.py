"""The cutting-plane loop of one node."""

import math
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from ip.branch_and_cut.cutting import Cutter
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.rows import Inequalities

_RADII = (1e3, 1e6, 1e9)  # at which lazy constraints are asked about a ray


class Bounder:
    """After `run`, the attributes say how it ended."""

    def __init__(self, space: Workspace, cutter: Cutter) -> None:
        self._space, self._cutter = space, cutter
        self.status = LpStatus.OPTIMAL
        self.bound = self.first_bound = -math.inf  # the latter before any cut
        self.rejected = False  # lazy constraints refused the whole point without giving a cut
        self._cut_off: set[bytes] = set()  # the points at this node for which lazy constraints have given cuts

    def run(self, box: Floats, whole_tree: Floats, at_root: Callable[[Solved], None] | None = None) -> Solved | None:
        """Solve and cut. Returns the last LP solution if the node has to be split; `at_root` sees each one."""
        space, cutter, context = self._space, self._cutter, self._space.context
        cutter.begin()
        self.bound = self.first_bound = -math.inf
        self.rejected, self._cut_off = False, set()
        while True:
            self.status = space.solve(box)
            self.bound = max(self.bound, space.lp.answer.bound)
            if self.first_bound == -math.inf:
                self.first_bound = self.bound
            if self.status is LpStatus.UNBOUNDED and space.settings.plugins.lazy is not None:
                solved, changed = self._follow_ray(box)
            elif self.status is not LpStatus.OPTIMAL:
                solved, changed = None, False
            elif not len((solved := space.solved(box)).fractional):
                solved, changed = self._take_whole(solved)
            else:
                if at_root is not None:
                    at_root(solved)
                changed = self.bound < context.cutoff and cutter.separate(solved, whole_tree, at_root is not None)
            if self.bound >= context.cutoff or context.deadline.expired:
                cutter.closed(self.bound)
                return None
            if not changed:
                return solved

    def _take_whole(self, solved: Solved) -> tuple[Solved | None, bool]:
        """Offer a whole LP solution. Returns the solution to go on from, and whether the LP has changed."""
        space, context = self._space, self._space.context
        if self._submit(solved.x):
            return solved, True
        if self.bound >= context.cutoff or self.rejected:
            return solved, False
        if space.leak(solved) is not None:  # whole only within the tolerance: find a solution, then branch
            fixed = solved.box.copy()
            fixed[:, space.integers] = np.rint(solved.x[space.integers])
            feasible = space.propagator.tighten(fixed, solved.box) and space.solve(fixed) is LpStatus.OPTIMAL
            return solved, feasible and self._submit(space.lp.answer.x)
        # Rounding errors have left the point infeasible, or the bound short of it. Without a tolerance, errors in the
        # data could close a whole subtree, so that is tried only where no integer variable is left to split.
        can_split = (solved.box[0] < solved.box[1])[space.integers].any()
        for solve in space.lp.solve_closely, *([] if can_split else [space.lp.solve_strictly]):
            status = solve(solved.box, context.deadline)
            self.bound = max(self.bound, space.lp.answer.bound)
            if status is LpStatus.OPTIMAL:
                solved = space.solved(solved.box)
                if not len(solved.fractional) and self._submit(solved.x):
                    return solved, True
            if self.bound >= context.cutoff:
                break
        return solved, False

    def _submit(self, x: Floats) -> bool:
        """Whether lazy constraints have answered with cuts that change the LP."""
        cuts: Inequalities | None = self._space.submit(x, "LP")
        self.rejected = cuts is not None and not len(cuts)
        if cuts is None or self.rejected or x.tobytes() in self._cut_off:
            return False  # in the last case the LP has these cuts, and its tolerance lets the point stay
        self._cut_off.add(x.tobytes())
        self._cutter.add(cuts)
        return True

    def _follow_ray(self, box: Floats) -> tuple[Solved | None, bool]:
        """Constraints that are yet to come may bound the LP, so show the hook points farther and farther out."""
        space = self._space
        for radius in _RADII:
            near = np.where(np.isfinite(box), box, np.clip(0.0, *box) + radius * np.sign(box))
            if space.lp.solve_closely(near, space.context.deadline) is LpStatus.OPTIMAL:
                solved = space.solved(box)
                solved.bound = -math.inf
                if (changed := not len(solved.fractional) and self._submit(solved.x)) or self.rejected:
                    return solved, changed
                if len(solved.fractional):
                    return solved, False
        if space.context.deadline.expired:
            return None, False
        raise Unsupported(
            f"the model seems unbounded: the lazy hook lets the objective fall up to a distance of {_RADII[-1]:g}, "
            "and nothing can be proven beyond it; give the variables finite bounds"
        )
