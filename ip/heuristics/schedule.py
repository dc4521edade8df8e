"""Which heuristic runs at which node. They get a share of the LP work, and more while they succeed."""

import itertools
from collections.abc import Callable

from core_solvers.arrays import Floats
from ip.branch_and_cut.budget import Budget
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.heuristics.diving import DIVES, dive
from ip.heuristics.neighbourhood import agreement, roundings
from ip.heuristics.rounding import count_locks, round_and_propagate, round_unlocked

_SETUP = 25_000  # ticks to presolve a neighbourhood


class Heuristics:
    """`search_within(box)` runs a small search of its own, and returns the work that it took."""

    def __init__(self, space: Workspace, search_within: Callable[[Floats], float]) -> None:
        self._space, self._search_within = space, search_within
        self._locks = count_locks(space.problem)
        self._dive_work = 50_000 + 20 * space.problem.matrix.nnz
        self.started = False
        self._dives = itertools.cycle(DIVES)
        self._diving, self._searching = Budget(0.03, 0.3), Budget(0.06, 0.6)
        self._neighbourhoods = itertools.cycle((agreement, agreement, roundings))

    def before_cuts(self, node: Solved) -> None:
        """An early solution matters under a time limit, and lets reduced costs fix variables."""
        self.started = True
        self._round(node)
        if self._space.context.incumbent.x is None and not self._space.settings.nested:
            self._dive(node)

    def _round(self, node: Solved) -> None:
        space = self._space
        restore = space.lp.save()
        round_unlocked(space, node, self._locks)
        if not space.settings.nested:
            round_and_propagate(space, node)
        restore()

    def at_root(self, node: Solved, box: Floats) -> None:
        space = self._space
        self._round(node)
        enough = 2 * space.lp.work + self._dive_work
        for _ in DIVES[: 1 if space.settings.nested else None]:
            if space.lp.work < enough or space.context.incumbent.x is None:
                self._dive(node)
        self._search(node, box, roundings)
        self._search(node, box, agreement)

    def in_tree(self, node: Solved, box: Floats) -> None:
        space = self._space
        if space.lp.work >= self._diving.due:
            round_unlocked(space, node, self._locks)
            self._dive(node)
        if space.lp.work >= self._searching.due:
            self._search(node, box, roundings if space.context.incumbent.x is None else next(self._neighbourhoods))

    def _dive(self, node: Solved) -> None:
        space, incumbent = self._space, self._space.context.incumbent
        if node.bound < incumbent.cutoff:
            known, before, restore = incumbent.value, space.lp.work, space.lp.save()
            dive(space, node, next(self._dives), self._locks, self._dive_work + before / 4)
            restore()
            work = space.lp.work - before + 200
            self._diving.charge(work, incumbent.value < known or incumbent.x is None, space.lp.work)

    def _search(self, node: Solved, box: Floats, around: Callable[[Workspace, Solved, Floats], Floats | None]) -> None:
        space, incumbent = self._space, self._space.context.incumbent
        if space.settings.nested:
            self._searching.due = float("inf")
        elif node.bound < incumbent.cutoff and not space.context.deadline.expired:
            known, small = incumbent.value, around(space, node, box)
            work = 1000 if small is None else _SETUP + self._search_within(small)
            self._searching.charge(work, incumbent.value < known or incumbent.x is None, space.lp.work)
