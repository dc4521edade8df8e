"""Nodes of the search, and the decisions that define them."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

from core_solvers.arrays import Floats


class Kind(enum.IntEnum):
    """What a decision confines to `[lower, upper]`. The numbers are stored in files."""

    ROOT = 0
    VARIABLE = 1  # the model's variable `column`
    OBJECTIVE = 2  # the minimised objective; the search itself turns `upper` into the subtree's cutoff
    ROW = 3  # a sum over the model's variables; `extra` holds column, coefficient, column, coefficient, ...
    COUNT = 4  # how many of the identical blocks `column` lie in a box; `extra` holds column, lower, upper, ...


class Decision(NamedTuple):
    kind: Kind
    column: int
    lower: float
    upper: float
    extra: tuple[float, ...] = ()


class Status(enum.IntEnum):
    """Why a node was closed. The numbers are stored in files."""

    OPEN = 0
    BRANCHED = 1
    PRUNED = 2  # its bound cannot beat the incumbent
    INFEASIBLE = 3
    SOLVED = 4  # it gave a new incumbent that meets its bound
    UNRESOLVED = 5  # neither closed nor split, for numerical reasons; it keeps limiting the global bound
    UNBOUNDED = 6


@dataclass(slots=True)
class Node:
    """The decisions, from the root down, define a node in full. `hint` only saves time, and may be lost."""

    bound: float = -math.inf
    decisions: tuple[Decision, ...] = ()
    hint: object = None

    @property
    def depth(self) -> int:
        return len(self.decisions)

    def box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Copies of the model's bounds, tightened by the decisions on variables."""
        lower, upper = lower.copy(), upper.copy()
        for kind, column, at_least, at_most, _ in self.decisions:
            if kind == Kind.VARIABLE:
                lower[column], upper[column] = max(lower[column], at_least), min(upper[column], at_most)
        return lower, upper


def split(column: int, value: float) -> tuple[Decision, Decision]:
    """The down and up branches on an integer variable: at most `floor(value)`, and above that."""
    down = float(math.floor(value))
    return Decision(Kind.VARIABLE, column, -math.inf, down), Decision(Kind.VARIABLE, column, down + 1, math.inf)
