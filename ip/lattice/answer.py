"""What the exact integer methods return."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypedDict

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError, SolverError
from core_solvers.problem import Problem


class Cut(NamedTuple):
    """`coefficients @ x <= upper`, and the determinant of the basis that it came from."""

    coefficients: list[int]
    upper: int
    determinant: int


class Details(TypedDict, total=False):
    cuts: list[Cut]
    orders: list[int]  # of the groups, in turn


@dataclass(frozen=True, eq=False)
class IntegerResult:
    """`objective` and the proven `bound` are in the user's sense, and None where there is none.

    `status` is "optimal", "infeasible", "unbounded", "time_limit" or "step_limit". A step is a cut, a path, a group
    or a node, as the method has them.
    """

    status: str
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    steps: int = 0
    details: Details = field(default_factory=lambda: Details(), repr=False)


class OutOfBudget(Exception):
    pass


class RelaxationUnbounded(Exception):
    pass


class Progress:
    """The limits and findings of one solve. Values are minimised, constant included."""

    def __init__(self, problem: Problem, deadline: Deadline, most_steps: float) -> None:
        self.problem, self.deadline, self.most_steps = problem, deadline, most_steps
        self.x: Floats | None = None
        self.value, self.bound, self.steps = math.inf, -math.inf, 0
        self.details: Details = {}

    def check_time(self) -> None:
        if self.deadline.expired:
            raise OutOfBudget

    def step(self) -> None:
        self.check_time()
        if self.steps >= self.most_steps:
            raise OutOfBudget
        self.steps += 1

    def accept(self, x: Floats) -> None:
        """Take a point that the method holds to be feasible."""
        if (fault := self.problem.violation(x)) is not None:
            raise SolverError(f"the method's solution failed its check: {fault}")
        if (value := self.problem.objective(x)) < self.value:
            self.x, self.value = x, value


def conclude(method: Callable[[Progress], None], problem: Problem, seconds: float, most_steps: float) -> IntegerResult:
    """Run a method, which returns only once its best point is optimal, or there is no point."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    if not (seconds >= 0 and most_steps >= 0):
        raise InputError("the limits on time and steps must not be negative")
    progress = Progress(problem, Deadline(seconds), most_steps)
    try:
        method(progress)
        status, progress.bound = "infeasible" if progress.x is None else "optimal", progress.value
    except OutOfBudget:
        status = "time_limit" if progress.deadline.expired else "step_limit"
    except RelaxationUnbounded:  # with rational data, the problem is then unbounded if it has any point
        found = conclude(method, problem.without_objective(), progress.deadline.remaining, most_steps)
        return replace(found, status=found.status.replace("optimal", "unbounded"), objective=None, bound=None)
    values = progress.value, min(progress.bound, progress.value)
    objective, bound = (problem.user_value(value) if math.isfinite(value) else None for value in values)
    return IntegerResult(status, progress.x, objective, bound, progress.steps, progress.details)
