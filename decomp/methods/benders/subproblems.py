"""What Benders decomposition needs from its subproblems: their values and cuts at a first-stage point."""

import enum
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.highs_mip import MipAnswer


class Ask(enum.Enum):
    CUTS = enum.auto()
    POINTS = enum.auto()  # cuts, and the minimisers too
    RAY = enum.auto()  # `x` is a direction: the values are growth rates far along it, and the cuts attain them


@dataclass
class Answers:
    """A row for each member, without its weight. Integer variables are relaxed.

    A finite value comes with the cut `minimum >= constant + slope @ x`, valid for all `x`. `inf` means infeasible, and
    then `constant + slope @ x <= 0` holds wherever it is feasible. `-inf` means unbounded, and NaN not solved.
    """

    values: Floats
    constants: Floats
    slopes: Floats
    points: Floats  # without columns unless they were asked for


class Solver(Protocol):
    """Lives on a worker, where it keeps whatever makes the next solve quick."""

    def solve(self, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
        """`x` holds the values of the batch's links."""


@runtime_checkable
class IntegerSolver(Solver, Protocol):
    def solve_integer(self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool) -> MipAnswer:
        """Minimise with integrality, or prove that the minimum is at least `cutoff`. A `guess` is any point."""


class Batch(Protocol):
    """Subproblems, convex in the first stage, with the same links and number of variables. It must be picklable."""

    @property
    def links(self) -> Ints:
        """The master's columns that they depend on."""

    @property
    def weights(self) -> Floats: ...

    @property
    def integer(self) -> Bools:
        """For each of a member's own variables."""

    def solver(self) -> Solver: ...
