"""The bounds that hold in the whole tree, and those of one node."""

import math

import numpy as np

from core_solvers.arrays import Floats
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.propagation import box_of, fix_by_reduced_costs
from ip.search.node import Node
from ip.search.relaxation import Note


class Domain:
    """The root's reduced costs fix more variables with each better incumbent, so every worker keeps them."""

    def __init__(self, space: Workspace) -> None:
        self._space, self.box = space, box_of(space.problem)
        self.position = {column: at for at, column in enumerate(space.reduction.columns.tolist())}
        self.by_cost = False  # the box has lost points that are feasible, but no better than the incumbent
        self._empty = bool((self.box[0] > self.box[1]).any())
        if space.settings.reductions:
            self._empty = not space.propagator.tighten(self.box)
        self._roots: list[Floats] = []  # each the bound, the reduced costs and the box of a solve of the root
        self._limit = math.inf  # up to which they have been applied

    def learn_from_root(self, root: Solved) -> None:
        note = Note("root" + self._space.tag, np.concatenate([[root.bound], root.reduced, *root.box]))
        self._space.outbox.append(note)
        self.absorb([note])

    def absorb(self, notes: list[Note]) -> None:
        for note in notes:
            if note.kind == "root" + self._space.tag:
                self._space.root_bound = max(self._space.root_bound, float(note.data[0]))
                self._roots += [np.array(note.data)] if self._space.settings.reductions else []
                self._limit = math.inf

    def _fix_by_cost(self) -> None:
        space, size, before = self._space, self.box.shape[1], self.box.copy()
        self._limit = space.limit
        for root in self._roots:
            reduced, solved = root[1 : size + 1], root[size + 1 :].reshape(2, size)
            fix_by_reduced_costs(self.box, solved, reduced, space.integers, max(0.0, space.limit - root[0]))
        if not np.array_equal(before, self.box):
            self.by_cost = True
            self._empty |= not space.propagator.tighten(self.box, before)

    def at(self, node: Node, inherited: Floats | None, settled: Floats | None) -> Floats | None:
        """A node's own box, from its parent's if that is at hand, or None if it is empty."""
        space = self._space
        if space.limit < self._limit:
            self._fix_by_cost()
        if self._empty:
            return None
        if inherited is None:
            box, settled, decisions = self.box.copy(), self.box, node.decisions
        else:
            box, decisions = inherited.copy(), node.decisions[-1:]
        for _, original, at_least, at_most, _ in decisions:
            if (column := self.position.get(original)) is None:  # in a stored tree, whose presolve had left it free
                if not at_least <= space.reduction.shift[original] <= at_most:
                    return None
                continue
            if at_least > box.item(0, column):
                box[0, column] = at_least
            if at_most < box.item(1, column):
                box[1, column] = at_most
        if space.settings.reductions:
            return box if space.propagator.tighten(box, settled) else None
        return None if (box[0] > box[1]).any() else box
