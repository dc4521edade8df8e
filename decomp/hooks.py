"""The user's own code in a solve: constraints that are not written down, cuts, branching, heuristics and events."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.tolerances import INFINITE
from ip.branch_and_cut.settings import NodeView

__all__ = ["Cut", "Event", "Hooks", "NodeEvent", "NodeView"]

_STEERING = ("lazy", "separator", "branching", "heuristic")
Variable = str | int  # a name or a column number


class Cut:
    """The constraint `lower <= sum(coefficient * variable) <= upper`. A variable is a name or a column number.

    `Cut({"x": 2, "y": -1}, upper=4)`, `Cut([3, 5, 8], upper=2)` and `Cut(columns, coefficients, lower=1)` all work.
    """

    def __init__(
        self,
        variables: Variable | Iterable[Variable] | Mapping[Variable, float] | Ints,
        coefficients: ArrayLike = 1.0,
        *,
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> None:
        if isinstance(variables, Mapping):
            coefficients, variables = list(variables.values()), list(variables)
        try:
            self.variables = variables if isinstance(variables, np.ndarray) else _listed(variables)
            self.coefficients = np.broadcast_to(np.array(coefficients, dtype=float), len(self.variables))
            self.lower, self.upper = float(lower), float(upper)
        except (TypeError, ValueError):
            raise InputError("a Cut takes variables, one coefficient or one for each, and numbers as sides") from None
        if not (np.abs(self.coefficients) < INFINITE).all():
            raise InputError("a coefficient of a Cut is NaN or infinite")
        if not (self.lower < INFINITE and self.upper > -INFINITE and self.lower <= self.upper):
            raise InputError(f"a Cut cannot have the lower side {self.lower} and the upper side {self.upper}")
        if self.lower <= -INFINITE and self.upper >= INFINITE:
            raise InputError("a Cut needs lower=, upper= or both")

    def __repr__(self) -> str:
        return f"Cut({list(self.variables)}, {self.coefficients.tolist()}, lower={self.lower}, upper={self.upper})"


def _listed(variables: Variable | Iterable[Variable]) -> list[Variable]:
    return [variables] if isinstance(variables, str | int | numbers.Integral) else list(variables)


@dataclass(frozen=True)
class Event:
    """The state of a solve, in the user's sense. A missing number is None."""

    objective: float | None
    bound: float | None
    gap: float | None
    x: Floats | None
    source: str  # what found `x`
    nodes: int
    seconds: float


@dataclass(frozen=True)
class NodeEvent:
    """A node that has just been evaluated, with the attributes that it has in `Result.tree`."""

    node: int
    parent: int | None
    bound: float
    status: str
    depth: int
    worker: int
    started: float
    seconds: float
    cuts: int


@dataclass(frozen=True, kw_only=True)
class Hooks:
    """Plain callables. The first four run on the workers, perhaps at the same time; events run on the coordinator.

    lazy(x): the `Cut`s that a whole, otherwise feasible point violates; nothing accepts it, False rejects it.
    separator(x): `Cut`s that every solution meets, and a fractional point may not.
    branching(node): the integer variable to split, or None for the built-in rule.
    heuristic(node): a solution, as a vector or by name, or None.
    on_incumbent(event), on_node(event), on_progress(event): return True to stop the solve.
    """

    lazy: Callable[[Floats], Iterable[Cut] | Cut | bool | None] | None = None
    separator: Callable[[Floats], Iterable[Cut] | Cut | None] | None = None
    branching: Callable[[NodeView], int | str | None] | None = None
    heuristic: Callable[[NodeView], ArrayLike | Mapping[str, float] | None] | None = None
    on_incumbent: Callable[[Event], bool | None] | None = None
    on_node: Callable[[NodeEvent], bool | None] | None = None
    on_progress: Callable[[Event], bool | None] | None = None

    def __post_init__(self) -> None:
        for name, hook in vars(self).items():
            if hook is not None and not callable(hook):
                raise InputError(f"the hook {name} must be callable, not {type(hook).__name__}")

    @property
    def steering(self) -> list[str]:
        """The names of the hooks that are set and take part in the search, rather than watch it."""
        return [name for name in _STEERING if vars(self)[name] is not None]
