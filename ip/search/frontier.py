"""The coordinator's queue of open nodes."""

import heapq
import math

import numpy as np

from ip.search.explorer import priority
from ip.search.node import Status
from ip.search.tree import Tree

_HINT_BYTES = 64 * 2**20  # past this, nodes are queued bare, so a queued node costs about 200 bytes


class Frontier:
    """Holds node numbers only; their decisions are read back from the tree."""

    def __init__(self, tree: Tree, order: str) -> None:
        self._order = order
        self._hints: dict[int, tuple[object, int]] = {}
        self._hint_bytes = 0
        nodes = tree.with_status(Status.OPEN)
        keys = zip(tree.rows["bound"][nodes].tolist(), tree.rows["depth"][nodes].tolist(), nodes.tolist())
        self._best = sorted((bound, -depth, node) for bound, depth, node in keys)
        # Depth-first, new nodes go here, and stay few. Finding their least bound takes a look at each.
        self._deepest: list[tuple[float, float, int]] = []

    def __len__(self) -> int:
        return len(self._best) + len(self._deepest)

    @property
    def bound(self) -> float:
        least = self._best[0][0] if self._best else math.inf
        return min(least, min(entry[1] for entry in self._deepest)) if self._deepest else least

    def reorder(self, order: str) -> None:
        """On turning depth-first, the queued nodes are taken best first, each when the last one's subtree is done."""
        if order != self._order and order == "depth-first":
            self._hints, self._hint_bytes = {}, 0
        self._order = order

    def push(self, node: int, bound: float, depth: int, hint: object) -> None:
        heapq.heappush(
            self._deepest if self._order == "depth-first" else self._best, (*priority(self._order, bound, depth), node)
        )
        if hint is not None and self._hint_bytes < _HINT_BYTES:
            self._hints[node] = hint, (size := _size(hint))
            self._hint_bytes += size

    def pop(self) -> tuple[int, object]:
        """The next node's number and hint."""
        number = heapq.heappop(self._deepest or self._best)[2]
        hint, size = self._hints.pop(number, (None, 0))
        self._hint_bytes -= size
        return number, hint


def _size(hint: object) -> int:
    """Roughly the bytes of a hint: an array, a tuple of them, or a sealed hint."""
    if isinstance(hint, bytes | np.ndarray):
        return (len(hint) if isinstance(hint, bytes) else hint.nbytes) + 128
    return sum(map(_size, hint)) + 64 if isinstance(hint, tuple) else 128
