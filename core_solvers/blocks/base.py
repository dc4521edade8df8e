"""The one block interface."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline


@dataclass(frozen=True)
class BlockAnswer:
    """Feasible points of a block, best first, and a proven lower bound on its minimum.

    The bound is `inf` for an infeasible block and `-inf` where nothing is proven, as after a heuristic.
    An unbounded block gives a `ray` of falling cost and at least one point.
    """

    bound: float
    points: list[Floats] = field(default_factory=list)
    ray: Floats | None = None
    strained: bool = False  # the search was so long that the block should get no further tolls


class Tolls(NamedTuple):
    """A cost of `price[k] * floor(counts[k] @ x / 2)` for each k. Nothing here is negative, and counts are whole."""

    price: Floats
    counts: Floats

    def at(self, x: Floats) -> float:
        return float(self.price @ np.floor(self.counts @ x / 2))


class BlockSolver(Protocol):
    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        """Minimise `cost @ x` over the block's points with `lower <= x <= upper`.

        The bounds lie within the block's own, and are whole numbers on integer variables.
        """


@runtime_checkable
class Guesser(BlockSolver, Protocol):
    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        """As `solve`, but quickly: the points need not be the best, and the bound may be far below them."""


@runtime_checkable
class TollPayer(BlockSolver, Protocol):
    def solve_with(
        self, tolls: Tolls, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER, quick: bool = False
    ) -> BlockAnswer:
        """As `solve`, or if `quick` as `guess`, with tolls on the integer variables added to the cost."""
