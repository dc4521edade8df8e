"""What every local solver returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypedDict

from core_solvers.arrays import Floats

Status = Literal[
    "optimal",  # the optimality test passed: a global minimum if the problem is convex, else a stationary point
    "infeasible",  # proven if the constraints are convex; else no feasible point was found nearby
    "unbounded",
    "target_reached",  # the value is as low as the caller asked; nothing is proven
    "iteration_limit",
    "time_limit",
    "stalled",  # the method can make no more progress, yet the optimality test fails
    "not_finite",  # a user's function returned NaN or an infinity where the method could not step around it
]


class Iterate(NamedTuple):
    x: Floats | None
    value: float
    residual: float


def converted(history: list[Iterate], convert: Callable[[Floats], Floats]) -> list[Iterate]:
    """A history in the user's variables, where the method has worked in others."""
    return [step._replace(x=convert(step.x)) for step in history if step.x is not None]


class ResultFields(TypedDict, total=False):
    """The members of a `LocalResult` that an entry point fills in itself."""

    x: Floats | float
    value: float
    violation: float
    bound: float
    multipliers: Floats
    bound_multipliers: Floats
    y: Floats | None
    evaluations: int
    gradient_evaluations: int
    details: dict[str, object]


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalResult:
    """A point, and what is known about it.

    Multipliers are the optimal value's derivatives by the constraints' sides, as LP duals are, so at a minimum
    `gradient = jacobian.T @ multipliers + bound_multipliers`.
    """

    status: Status
    x: Floats | float | None = None  # a float from a scalar search; None if there is no point
    value: float = math.nan
    method: str = ""
    message: str = ""
    residual: float = math.inf  # what the optimality test compared with the tolerance
    violation: float = 0.0  # of the worst constraint
    bound: float = -math.inf  # a proven lower bound on the optimum, given convexity
    multipliers: Floats | None = None  # one for each constraint row, in the order given
    bound_multipliers: Floats | None = None  # one for each variable: an LP's reduced costs
    y: Floats | None = None  # the opponent's point in a saddle problem or game, or the weights of a minimax
    iterations: int = 0
    evaluations: int = 0
    gradient_evaluations: int = 0
    history: list[Iterate] = field(default_factory=list, repr=False)
    details: dict[str, object] = field(default_factory=dict, repr=False)  # particular to the solver: rays, states, ...

    @property
    def success(self) -> bool:
        return self.status == "optimal"

    @property
    def gap(self) -> float:
        return self.value - self.bound

    @property
    def fun(self) -> float:
        """SciPy's name for `value`."""
        return self.value
