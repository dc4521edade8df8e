"""The compact record of a search tree."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core_solvers.arrays import Ints
from ip.search.node import Decision, Kind, Status

# Bounds are minimised. Worker 0 is the coordinator, -1 none yet. Times count from the start of the solve.
ROW = np.dtype(
    [
        ("parent", "i4"),
        ("depth", "i4"),
        ("kind", "i1"),
        ("column", "i4"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("bound", "f8"),
        ("status", "i1"),
        ("worker", "i4"),
        ("started", "f4"),
        ("seconds", "f4"),
        ("cuts", "i4"),
    ]
)
Rows = NDArray[np.void]  # of `ROW`
Extras = dict[int, tuple[float, ...]]  # `Decision.extra`, for the few nodes that have one
_SETTLED = ["bound", "status", "worker", "started", "seconds", "cuts"]
_KINDS = list(Kind)


class Tree:
    """One row for each node, parents before children, with the root at 0."""

    def __init__(self, rows: ArrayLike | None = None, extras: Extras | None = None) -> None:
        root = [(-1, 0, Kind.ROOT, -1, -math.inf, math.inf, -math.inf, Status.OPEN, -1, 0, 0, 0)]
        self._rows: Rows = np.array(root if rows is None else rows, dtype=ROW)
        self._size = len(self._rows)
        self.extras = dict(extras or {})

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> Rows:
        return self._rows[: self._size]

    def copy(self) -> Tree:
        return Tree(self.rows, self.extras)

    def __reduce__(self) -> tuple[object, ...]:
        return Tree, (self.rows, self.extras)  # without the room for more rows

    def with_status(self, status: Status) -> Ints:
        return np.flatnonzero(self.rows["status"] == status)

    def decision(self, node: int) -> Decision:
        """What sets a node apart from its parent."""
        kind, column, lower, upper = self._rows.item(node)[2:6]
        return Decision(_KINDS[kind], column, lower, upper, self.extras.get(node, ()))

    def decisions(self, node: int) -> tuple[Decision, ...]:
        """The decisions on the way from the root to `node`."""
        path = []
        while node > 0:
            path.append(self.decision(node))
            node = self._rows.item(node)[0]
        return tuple(reversed(path))

    def pending(self) -> set[Decision]:
        """All decisions on the way to the open nodes."""
        reached, nodes = np.zeros(len(self), bool), self.with_status(Status.OPEN)
        while len(nodes := nodes[nodes > 0]):
            reached[nodes] = True
            nodes = np.unique(self.rows["parent"][nodes])
            nodes = nodes[~reached[nodes]]
        return {self.decision(node) for node in np.flatnonzero(reached).tolist()}

    def graft(self, at: list[int], rows: Rows, extras: Extras) -> Ints:
        """Attach a worker's record, and return the node that each of its rows became.

        Its first rows bring the nodes `at` up to date; the others are new, with parents counted within `rows`.
        """
        old, new = len(at), len(rows) - len(at)
        if self._size + new > len(self._rows):
            room = np.zeros(self._size * 3 // 2 + new + 64, dtype=ROW)  # takes no memory until it is written to
            room[: self._size] = self.rows
            self._rows = room
        nodes = np.concatenate([at, np.arange(self._size, self._size + new)])
        self._rows[_SETTLED][nodes[:old]] = rows[_SETTLED][:old]
        added = self._rows[self._size : self._size + new]
        added[:] = rows[old:]
        added["parent"] = nodes[added["parent"]]
        self.extras.update((int(nodes[row]), extra) for row, extra in extras.items())
        self._size += new
        return nodes
