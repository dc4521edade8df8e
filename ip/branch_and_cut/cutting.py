"""When to look for cuts, which to put in the LP, and when to take them out again."""

import numpy as np

from core_solvers.arrays import Floats
from ip.branch_and_cut.budget import Budget
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.cuts.selection import select
from ip.cuts.separator import Separator
from ip.rows import Inequalities
from ip.search.relaxation import Note

_ROOT_ROUNDS, _NESTED_ROUNDS, _USER_ROUNDS = 60, 2, 200
_STALL = 0.003  # a round has stalled if it adds less than this share to what the cuts have gained
_NO_GAIN = 1e-6  # relative to the bound
_MOST_STALLS = 3
_POOLED_EFFICACY = 1e-3  # from which a cut returns from the pool
_AGE_EVERY = 10  # nodes
_OLD = 10  # a cut leaves the LP when it has been found slack so many times in a row
_POOL_TICKS, _CHANGE_TICKS = 50, 2000  # to search the pool, and to add rows
_ROOT_TICKS = 1_000_000  # for the separators at the root, on top of as many as the LPs have used


class Cutter:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._separator: Separator | None = None
        self._ages = np.zeros(0, dtype=int)  # of the LP's cuts
        self._nodes = 0
        self._pooled, self._fresh = Budget(0.01, 0.5), Budget(0.01, 0.5)
        self._tried: list[tuple[Budget, float]] = []  # in the last round, with the work
        self._bounds: list[float] = []  # before each round at this node
        self._stalls = 0
        self.added = 0  # at this node

    def begin(self) -> None:
        """Start on a node, or on the root once more."""
        self._nodes += 1
        self._bounds, self._stalls, self._tried = [], 0, []
        if self._nodes % _AGE_EVERY == 0:
            self._age(_OLD)

    def add(self, cuts: Inequalities) -> None:
        self._space.lp.add_cuts(cuts)
        self._ages = np.concatenate([self._ages, np.zeros(len(cuts), dtype=int)])
        self.added += len(cuts)

    def _age(self, old: int) -> None:
        if len(self._ages):
            self._ages = (self._ages + 1) * self._space.lp.slack_cuts()
            if (dropped := self._ages >= old).any() and (old < _OLD or 8 * dropped.sum() >= len(dropped)):
                self._space.lp.drop_cuts(dropped)
                self._ages = self._ages[~dropped]

    def separate(self, node: Solved, box: Floats, root: bool) -> bool:
        """Add a round of cuts that hold in `box`, the bounds of the whole tree. Says whether the LP has changed."""
        space, plugins = self._space, self._space.settings.plugins
        self._judge(node.bound)
        found = []
        if plugins.separator is not None or plugins.lazy is not None:
            found += self._from_user(node, root)
        if not found and (self._root_goes_on() if root else len(self._bounds) == 1):
            found += self._from_solver(node, box, root)
        if not found:
            self._judge(node.bound)
            return False
        cuts = Inequalities.stack(found)
        cuts = cuts[select(cuts, node.x, 100 if root else 20)]
        if not len(cuts):
            return False
        space.remember(cuts)
        if root:
            self._age(3)
        self.add(cuts)
        return True

    def _judge(self, bound: float) -> None:
        """Note the bound that the last round has led to."""
        bounds = self._bounds
        if bounds:
            gain, noise = bound - bounds[-1], _NO_GAIN * (1 + abs(bound))
            self._stalls = self._stalls + 1 if gain <= noise + _STALL * (bound - bounds[0]) else 0
            self._charge(bound)
        bounds.append(bound)

    def closed(self, bound: float) -> None:
        """The node has been closed, perhaps through the last round."""
        self._charge(min(bound, self._space.limit))

    def _charge(self, bound: float) -> None:
        """A round has paid if it has closed a fair part of what lies between the root's bound and the incumbent."""
        while self._tried:
            budget, work = self._tried.pop()
            gap = self._space.limit - self._space.root_bound
            gap = gap if gap < np.inf else 0.1 * (1 + abs(bound))
            budget.charge(work, bound - self._bounds[-1] > 0.05 * gap, self._space.lp.work)

    def _root_goes_on(self) -> bool:
        rounds = _NESTED_ROUNDS if self._space.settings.nested else _ROOT_ROUNDS
        affordable = self._separator is None or self._separator.work < _ROOT_TICKS + self._space.lp.work
        return affordable and self._stalls < _MOST_STALLS and len(self._bounds) <= rounds

    def _from_user(self, node: Solved, root: bool) -> list[Inequalities]:
        """A model that is not written out in full depends on these rows, so every node asks for them."""
        space, separator = self._space, self._space.settings.plugins.separator
        if len(self._bounds) > _USER_ROUNDS or self._stalls >= (5 if root else 1) * _MOST_STALLS:
            return []
        eager = (root or space.settings.eager_pool) and len(space.pool)
        if eager and (pooled := space.pool.violated(node.x, _POOLED_EFFICACY)) is not None:
            return [pooled]
        if separator is not None and len(cuts := separator(space.reduction.restore(node.x))):
            space.remember(cuts := space.reduction.translate(cuts))
            return [cuts]
        return []

    def _from_solver(self, node: Solved, box: Floats, root: bool) -> list[Inequalities]:
        space, found = self._space, []
        if len(space.pool) and (root or space.lp.work >= self._pooled.due):
            if (pooled := space.pool.violated(node.x, _POOLED_EFFICACY)) is not None:
                found.append(pooled)
            self._tried += [] if root else [(self._pooled, _POOL_TICKS + len(space.pool) + _CHANGE_TICKS * len(found))]
        if space.settings.cuts and (root or space.lp.work >= self._fresh.due):
            self._separator = self._separator or Separator(space.problem, space.settings.seed, space.context.deadline)
            before = self._separator.work
            tableau = space.lp.tableau_rows(node.box, node.x, space.context.deadline)
            found.append(self._separator.candidates(node.x, box, tableau))
            self._tried += [] if root else [(self._fresh, self._separator.work - before + _CHANGE_TICKS)]
        return found

    def finish_root(self) -> None:
        """Keep the cuts that bind. Every worker starts with those in its LP."""
        space = self._space
        self._age(1)
        self._fresh.due = space.lp.work + 25 * _CHANGE_TICKS
        space.outbox += [Note("root cut" + space.tag, flat) for flat in space.pool.pack(space.lp.cuts)]

    def absorb(self, notes: list[Note]) -> None:
        space = self._space
        for note in notes:
            if note.kind == "cut" + space.tag:
                space.pool.add(np.array(note.data))
        if not self._nodes and (first := [note.data for note in notes if note.kind == "root cut" + space.tag]):
            self.add(space.pool.unpack(first))
