"""What a node, or a step of a dive, leaves of the problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.dantzig_wolfe.classes import PointClass, Side, pieces
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.search.node import Decision, Kind, Node

Terms = tuple[tuple[int, ...], tuple[float, ...]]  # a sum over the totals: places and coefficients


@dataclass
class Region:
    lower: Floats  # of one copy's variables, and of the master's own
    upper: Floats
    copies: Floats  # of each group that are still to be chosen
    rows: dict[Terms | PointClass, tuple[float, float]] = field(default_factory=dict)  # added by branching
    taken: dict[int, float] = field(default_factory=dict)  # columns that a dive has fixed, and how often

    @classmethod
    def at(cls, model: Reformulation, node: Node) -> Region:
        region = cls(model.lower.copy(), model.upper.copy(), model.copies)
        for decision in node.decisions:
            region.impose(model, decision)
        return region

    def impose(self, model: Reformulation, decision: Decision) -> None:
        kind, column, lower, upper, extra = decision
        if kind == Kind.VARIABLE:
            place = model.place[column]
            self.lower[place], self.upper[place] = max(self.lower[place], lower), min(self.upper[place], upper)
        elif kind == Kind.ROW:
            row = model.row_over_totals(np.array(extra[::2], dtype=int), np.array(extra[1::2]))
            if upper == 0 and (row.data > 0).all() and (self.lower[row.indices] >= 0).all():
                self.upper[row.indices] = np.minimum(self.upper[row.indices], 0)  # pricing can honour this by itself
            else:
                self._bound((tuple(row.indices.tolist()), tuple(row.data.tolist())), lower, upper)
        elif kind == Kind.COUNT:
            sides = (Side(int(model.place[int(extra[i])]), *extra[i + 1 : i + 3]) for i in range(0, len(extra), 3))
            self._bound(PointClass(column, tuple(sides)), lower, upper)

    def _bound(self, row: Terms | PointClass, lower: float, upper: float) -> None:
        known = self.rows.get(row, (-math.inf, math.inf))
        self.rows[row] = max(known[0], lower), min(known[1], upper)

    def copy(self) -> Region:
        return Region(self.lower.copy(), self.upper.copy(), self.copies.copy(), dict(self.rows), dict(self.taken))

    def pieces(self) -> list[PointClass]:
        """The pricing problems: every group that has copies left, cut by its classes, less those that must be empty."""
        classes = [row for row in self.rows if isinstance(row, PointClass)]
        empty = [row for row in classes if self.rows[row][1] <= 0]
        return [
            piece
            for group in np.flatnonzero(self.copies).tolist()
            for piece in pieces(group, [row for row in classes if row.group == group])
            if not any(row.holds(piece) for row in empty)
        ]
