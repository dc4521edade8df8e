"""The one block interface."""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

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


class BlockSolver(Protocol):
    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        """Minimise `cost @ x` over the block's points with `lower <= x <= upper`.

        The bounds lie within the block's own, and are whole numbers on integer variables.
        """


@runtime_checkable
class Guesser(BlockSolver, Protocol):
    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        """As `solve`, but quickly: the points need not be the best, and the bound may be far below them."""
