"""What a method supplies to the tree search."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cluster.pool import Pool
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from ip.incumbent import Incumbent
from ip.search.node import Decision, Kind, Node


class Child(NamedTuple):
    decision: Decision
    bound: float = -math.inf  # the parent's bound holds anyway
    hint: object = None


@dataclass(slots=True)
class Outcome:
    """What evaluating a node proved.

    Only the bound closes a node: `inf` if it is infeasible, or at least the cutoff. Otherwise the children, most
    promising first, must together hold every point of the node below the cutoff. With neither, the node stays open
    if the deadline has passed and is unresolved if not.
    """

    bound: float
    children: Sequence[Child] = ()
    cuts: int = 0
    unbounded: bool = False  # the relaxation has no finite minimum, so the model is unbounded or infeasible
    exhaustive: bool = False  # set if no point was discarded for reaching the cutoff, as reduced-cost fixing does


class Note(NamedTuple):
    """Something that holds in the whole tree, such as a cut or a column, as one flat array of numbers.

    The coordinator drops duplicates, passes notes on to the other workers and keeps them in checkpoints. Notes
    marked `additive`, such as pseudo-costs, are increments instead: it sums each kind and passes on the total.
    """

    kind: str
    data: Floats
    additive: bool = False


@dataclass
class Context:
    """What a relaxation may use while it evaluates a node."""

    incumbent: Incumbent
    deadline: Deadline
    pool: Pool | None = None  # given on the coordinator only, to farm out the blocks of one node
    progress: Callable[[float], None] = lambda bound: None  # report the bound so far; on the coordinator, shares notes
    say: Callable[[str], None] = lambda message: None
    ceiling: float = math.inf  # the cutoff that the node's decisions on the objective impose

    @property
    def cutoff(self) -> float:
        """Points with an objective from here on are of no interest in this node. It falls as solutions are found."""
        return min(self.incumbent.cutoff, self.ceiling)


class Relaxation(ABC):
    """Bounds a node and proposes a branching. Every worker has its own, and any may get any node first."""

    stays_close = False  # set if a jump across the tree costs much more than a step; a task then goes depth-first
    plunge_share = 0.5  # of the gap; nodes with a worse bound go back to the coordinator's queue
    gil_free = False  # set if `evaluate` spends nearly all its time in long calls that release the GIL; see `Pool.hire`

    @abstractmethod
    def evaluate(self, node: Node, context: Context) -> Outcome:
        """Offer solutions to `context.incumbent`, as points of the original model, and heed `context.deadline`."""

    def export(self) -> list[Note]:
        """What was learned since the last call."""
        return []

    def absorb(self, notes: list[Note]) -> None:  # noqa: B027
        """Take in what others have learned. A note may come twice."""

    def understands(self, decision: Decision) -> bool:
        """Whether a decision that other code has taken means the same here. If not, a stored tree starts again."""
        return decision.kind in (Kind.VARIABLE, Kind.OBJECTIVE)

    def portable(self, hint: object) -> object:
        """The part of a hint that is worth keeping in the queue and can be sent to another process."""
        return hint

    def close(self) -> None:  # noqa: B027
        """Release any crew that was hired from the pool."""
