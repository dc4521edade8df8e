"""What the methods need from an LP solver."""

import enum
import math
from typing import Protocol

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import NEVER, Deadline


class LpStatus(enum.Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"  # feasible, with no finite minimum
    CUTOFF = "cutoff"  # the minimum is proven to be at least the cutoff
    LIMIT = "limit"  # out of time or iterations: nothing is proven
    FAILED = "failed"  # numerical trouble: nothing is proven


class LpEngine(Protocol):
    """An LP that is changed in place and solved again from its last basis. It ignores integrality.

    Duals are the objective's derivatives by the row sides, so `reduced_costs = cost - matrix.T @ duals`.
    """

    def solve(self, deadline: Deadline = NEVER, *, cutoff: float = math.inf, iterations: int | None = None) -> LpStatus:
        """Minimise; stop early once the objective is proven to reach `cutoff`.

        `INFEASIBLE` and `UNBOUNDED` come only with a ray that has been checked.
        """

    def objective(self) -> float:
        """The objective's value, constant included. It proves nothing: close a node on `duality.dual_bound`."""

    def iterations(self) -> int:
        """Simplex iterations of the last solve."""

    def x(self) -> Floats: ...

    def duals(self) -> Floats: ...

    def reduced_costs(self) -> Floats: ...

    def primal_ray(self) -> Floats | None:
        """After `UNBOUNDED`: a feasible direction of falling cost."""

    def dual_ray(self) -> Floats | None:
        """After `INFEASIBLE`: row multipliers, signed like duals, whose `dual_bound` at zero cost is positive."""

    def set_costs(self, columns: Ints, costs: Floats) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    def add_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> None: ...

    def add_columns(self, matrix: Sparse, costs: Floats, lower: Floats, upper: Floats) -> None: ...

    def delete_rows(self, rows: Ints) -> None: ...

    def delete_columns(self, columns: Ints) -> None: ...

    def basis(self) -> object:
        """A token for `set_basis` on an LP of the same shape in this process."""

    def set_basis(self, basis: object) -> None: ...
