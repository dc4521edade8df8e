"""What it takes to judge an answer, whatever the model's form."""

from typing import Protocol, Self

from core_solvers.arrays import Bools, Floats


class Model(Protocol):
    """A minimisation over one flat vector. `Problem` is the usual one, and documents each member.

    Stochastic and nonlinear models fit too, without ever being written out as one matrix.
    """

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

    def without_objective(self) -> Self: ...
