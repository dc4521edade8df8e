"""The coordinator's queue of open nodes."""

import heapq
import math
from typing import Any

from ip.search.explorer import priority
from ip.search.node import Status
from ip.search.tree import Tree

_HINT_BYTES = 64 * 2**20  # past this, nodes are queued bare, so a queued node costs about 200 bytes


class Frontier:
    """Holds node numbers only; their decisions are read back from the tree."""

    def __init__(self, tree: Tree, order: str) -> None:
        self._tree, self._order = tree, order
        self._hints: dict[int, tuple[Any, int]] = {}
        self._hint_bytes = 0
        nodes = tree.with_status(Status.OPEN)
        keys = zip(tree.rows["bound"][nodes].tolist(), tree.rows["depth"][nodes].tolist(), nodes.tolist())
        self._heap = sorted((*priority(order, bound, depth), node) for bound, depth, node in keys)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound(self) -> float:
        if self._order == "depth-first":
            return min((entry[1] for entry in self._heap), default=math.inf)
        return self._heap[0][0] if self._heap else math.inf

    def push(self, node: int, bound: float, depth: int, hint: Any) -> None:
        heapq.heappush(self._heap, (*priority(self._order, bound, depth), node))
        if hint is not None and self._hint_bytes < _HINT_BYTES:
            self._hints[node] = hint, (size := _size(hint))
            self._hint_bytes += size

    def pop(self) -> tuple[int, Any]:
        """The next node's number and hint."""
        number = heapq.heappop(self._heap)[2]
        hint, size = self._hints.pop(number, (None, 0))
        self._hint_bytes -= size
        return number, hint


def _size(hint: Any) -> int:
    """Roughly the bytes of a hint: an array, a tuple of them, or a sealed hint."""
    if isinstance(hint, bytes):
        return len(hint) + 64
    return sum(map(_size, hint)) + 64 if isinstance(hint, tuple) else getattr(hint, "nbytes", 0) + 128
