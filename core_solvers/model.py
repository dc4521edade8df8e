"""What it takes to judge an answer, whatever the model's form."""

from typing import Protocol, runtime_checkable

from core_solvers.arrays import Bools, Floats
from core_solvers.problem import Problem


@runtime_checkable
class Model(Protocol):
    """A minimisation over one flat vector. `Problem` is the usual one, and documents each member.

    Stochastic and nonlinear models fit too, without ever being written out as one matrix.
    """

    @property
    def name(self) -> str: ...

    @property
    def num_rows(self) -> int: ...

    @property
    def num_columns(self) -> int: ...

    @property
    def integer(self) -> Bools: ...

    @property
    def offset(self) -> float: ...

    @property
    def maximize(self) -> bool: ...

    @property
    def objective_step(self) -> float: ...

    def objective(self, x: Floats) -> float: ...

    def violation(self, x: Floats) -> str | None: ...

    def user_value(self, value: float) -> float: ...

    def column_name(self, column: int) -> str: ...

    def without_objective(self) -> "Model": ...


class ProblemView:
    """The members of `Model` for a model that adds conditions to a `linear` problem over the same variables."""

    linear: Problem
    name: str = ""

    @property
    def num_rows(self) -> int:
        return self.linear.num_rows

    @property
    def num_columns(self) -> int:
        return self.linear.num_columns

    @property
    def integer(self) -> Bools:
        return self.linear.integer

    @property
    def offset(self) -> float:
        return self.linear.offset

    @property
    def maximize(self) -> bool:
        return self.linear.maximize

    @property
    def objective_step(self) -> float:
        return self.linear.objective_step

    def objective(self, x: Floats) -> float:
        return self.linear.objective(x)

    def user_value(self, value: float) -> float:
        return self.linear.user_value(value)

    def column_name(self, column: int) -> str:
        return self.linear.column_name(column)

    def violation(self, x: Floats) -> str | None:
        return self.linear.violation(x)

    def without_objective(self) -> Model:
        """Enough for a view whose conditions cannot make an unbounded relaxation infeasible."""
        return self.linear.without_objective()
