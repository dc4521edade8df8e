"""What can be chosen about branch-and-cut, and the user's own code as the search sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from core_solvers.arrays import Floats, Ints
from ip.rows import Inequalities


@dataclass(frozen=True)
class NodeView:
    """A node whose LP has been solved, in the original variables and the user's sense."""

    x: Floats
    fractional: Ints  # the columns of the integer variables that are not whole in `x`
    lower: Floats
    upper: Floats
    bound: float
    depth: int


class Verdict(NamedTuple):
    """What lazy constraints say of a point. A point that is rejected without a cut violates none of `cuts`."""

    accepted: bool
    cuts: Inequalities


@dataclass(frozen=True)
class Plugins:
    """All speak of the original variables."""

    lazy: Callable[[Floats], Verdict] | None = None
    separator: Callable[[Floats], Inequalities] | None = None  # violated cuts only
    branching: Callable[[NodeView], int | None] | None = None
    heuristic: Callable[[NodeView], Floats | None] | None = None


@dataclass(frozen=True)
class Settings:
    reductions: bool = True  # bound propagation and reduced-cost fixing
    cuts: bool = True
    heuristics: bool = True
    branching: str = "reliability"
    seed: int = 0
    nested: bool = False  # the search of a neighbourhood, which must be brief
    plugins: Plugins = Plugins()
    eager_pool: bool = True  # with lazy constraints or a separator, every node searches the pool
