"""The compact record of a search tree."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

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
_SETTLED = ["bound", "status", "worker", "started", "seconds", "cuts"]
_KINDS = list(Kind)


class Tree:
    """One row for each node, parents before children, with the root at 0."""

    def __init__(self, rows: Any = None, extras: dict[int, tuple[float, ...]] | None = None) -> None:
        root = [(-1, 0, Kind.ROOT, -1, -math.inf, math.inf, -math.inf, Status.OPEN, -1, 0, 0, 0)]
        self._rows = np.array(root if rows is None else rows, dtype=ROW)
        self._size = len(self._rows)
        self.extras = dict(extras or {})  # `Decision.extra`, for the few nodes that have one

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> Any:
        return self._rows[: self._size]

    def copy(self) -> Tree:
        return Tree(self.rows, self.extras)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tree, (self.rows, self.extras)  # without the room for more rows

    def with_status(self, status: Status) -> Ints:
        return np.flatnonzero(self.rows["status"] == status)

    def decisions(self, node: int) -> tuple[Decision, ...]:
        """The decisions on the way from the root to `node`."""
        path = []
        while node > 0:
            parent, _, kind, column, lower, upper = self._rows.item(node)[:6]
            path.append(Decision(_KINDS[kind], column, lower, upper, self.extras.get(node, ())))
            node = parent
        return tuple(reversed(path))

    def graft(self, at: list[int], rows: Any, extras: dict[int, tuple[float, ...]]) -> Ints:
        """Attach a worker's record, and return the node that each of its rows became.

        Its first rows bring the nodes `at` up to date; the others are new, with parents counted within `rows`.
        """
        old, new = len(at), len(rows) - len(at)
        if self._size + new > len(self._rows):
            self._rows = np.concatenate([self.rows, np.zeros(new + self._size // 2 + 64, dtype=ROW)])
        nodes = np.concatenate([at, np.arange(self._size, self._size + new)])
        self._rows[_SETTLED][nodes[:old]] = rows[_SETTLED][:old]
        added = self._rows[self._size : self._size + new]
        added[:] = rows[old:]
        added["parent"] = nodes[added["parent"]]
        self.extras.update((int(nodes[row]), extra) for row, extra in extras.items())
        self._size += new
        return nodes
