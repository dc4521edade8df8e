"""The one problem type."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError, Unsupported
from core_solvers.tolerances import FEASIBILITY, INFINITE, INTEGRALITY, RELATIVE_FEASIBILITY, ROUNDING


@runtime_checkable
class _Sided(Protocol):
    """SciPy's `Bounds` and `LinearConstraint`, known without loading `scipy.optimize`."""

    lb: Floats
    ub: Floats


@runtime_checkable
class _Rows(_Sided, Protocol):
    A: Sparse


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise `cost @ x + offset` subject to `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    A maximisation is stored with `cost` and `offset` negated and `maximize` set; `user_value` turns a value back.
    The arrays are read-only. Build one with `from_arrays`, and derive others with `replace` and `restrict`.
    """

    cost: Floats
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0
    maximize: bool = False
    column_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None
    name: str = ""

    def __post_init__(self) -> None:
        def settle(field: str, value: object) -> None:
            object.__setattr__(self, field, value)

        settle("matrix", _canonical(self.matrix))
        settle("offset", float(self.offset))
        rows, columns = self.matrix.shape
        for field in "cost", "integer", "lower", "upper", "row_lower", "row_upper":
            size = rows if field.startswith("row") else columns
            values = np.array(vars(self)[field], dtype=bool if field == "integer" else float)
            if values.shape != (size,):
                raise InputError(f"{field} has shape {values.shape}, but the matrix is {rows} by {columns}")
            if field.endswith(("lower", "upper")):
                values[values >= INFINITE], values[values <= -INFINITE] = np.inf, -np.inf
            values.flags.writeable = False
            settle(field, values)
        for field, size in ("column_names", columns), ("row_names", rows):
            if (names := vars(self)[field]) is not None and len(names) != size:
                raise InputError(f"{field} has {len(names)} entries instead of {size}")
        self._refuse_bad_numbers()

    def _refuse_bad_numbers(self) -> None:
        for what, bad, name in (
            ("cost of variable", ~(np.abs(self.cost) < INFINITE), self.column_name),
            ("lower bound of variable", ~(self.lower < np.inf), self.column_name),
            ("upper bound of variable", ~(self.upper > -np.inf), self.column_name),
            ("lower side of row", ~(self.row_lower < np.inf), self.row_name),
            ("upper side of row", ~(self.row_upper > -np.inf), self.row_name),
        ):
            if bad.any():
                raise InputError(f"the {what} {name(int(bad.argmax()))} is NaN or infinite")
        if not (finite := np.abs(self.matrix.data) < INFINITE).all():
            at = int(finite.argmin())
            row = self.row_name(int(np.searchsorted(self.matrix.indptr, at, side="right")) - 1)
            column = self.column_name(self.matrix.indices[at])
            raise InputError(f"the coefficient of {column} in row {row} is NaN or infinite")
        if not math.isfinite(self.offset):
            raise InputError("the objective constant is NaN or infinite")

    @classmethod
    def from_arrays(
        cls,
        c: ArrayLike,
        *,
        integrality: ArrayLike | None = None,
        bounds: Any = None,
        constraints: Any = None,
        maximize: bool = False,
        offset: float = 0.0,
        column_names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> Problem:
        """Build a problem from the arguments of `scipy.optimize.milp`.

        `bounds` is a `Bounds` or `(lower, upper)`, by default `(0, inf)`. `constraints` is a `LinearConstraint`,
        a tuple `(A, lower, upper)`, or a sequence of them.
        """
        try:
            cost = np.atleast_1d(np.asarray(c, dtype=float))
            if cost.ndim != 1 or not cost.size:
                raise InputError("c must be a one-dimensional array with at least one entry")
            kinds = _spread(0 if integrality is None else integrality, cost.size, "integrality")
            lower, upper = (
                (0, np.inf) if bounds is None else (bounds.lb, bounds.ub) if isinstance(bounds, _Sided) else bounds
            )
            lower, upper = _spread(lower, cost.size, "the lower bounds"), _spread(upper, cost.size, "the upper bounds")
            matrix, row_lower, row_upper = _stack(constraints, cost.size)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"the arrays do not describe a linear model: {error}") from None
        if np.isin(kinds, (2, 3)).any():
            raise Unsupported("semi-continuous and semi-integer variables (integrality 2 and 3) are not supported")
        if not np.isin(kinds, (0, 1)).all():
            raise InputError("integrality must hold 0 (continuous) or 1 (integer)")
        for names in column_names, row_names:
            if names is not None and len(set(names)) < len(names):
                raise InputError(f"the name {next(n for n in names if list(names).count(n) > 1)} is used twice")
        sign = -1.0 if maximize else 1.0
        sides = row_lower, row_upper, lower, upper
        return cls(sign * cost, matrix, *sides, kinds == 1, sign * offset, maximize, column_names, row_names)

    @property
    def num_rows(self) -> int:
        return len(self.row_lower)

    @property
    def num_columns(self) -> int:
        return len(self.cost)

    @cached_property
    def by_column(self) -> Sparse:
        """The matrix in compressed-column form; `matrix` itself is compressed by row."""
        return self.matrix.tocsc()

    def column_name(self, column: int) -> str:
        return f"x{column}" if self.column_names is None else self.column_names[column]

    def row_name(self, row: int) -> str:
        return f"r{row}" if self.row_names is None else self.row_names[row]

    def replace(self, **changes: Any) -> Problem:
        return dataclasses.replace(self, **changes)

    def restrict(self, rows: Ints, columns: Ints) -> Problem:
        """The minimisation over the given rows and columns alone, without names or a constant."""
        sides = self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]
        return Problem(self.cost[columns], self.matrix[rows][:, columns], *sides, self.integer[columns])

    def relaxed(self) -> Problem:
        return self.replace(integer=np.zeros(self.num_columns, dtype=bool))

    def without_objective(self) -> Problem:
        return self.replace(cost=np.zeros(self.num_columns), offset=0.0)

    def with_rows(self, matrix: Sparse, lower: Floats, upper: Floats) -> Problem:
        """This problem with further rows below its own."""
        added = [f"added{self.num_rows + i}" for i in range(len(lower))]
        return self.replace(
            matrix=sp.vstack([self.matrix, sp.csr_array(matrix)], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
            row_names=None if self.row_names is None else [*self.row_names, *added],
        )

    def with_whole_bounds(self) -> Problem:
        """This problem with the bounds of its integer variables rounded inwards."""
        lower = np.where(self.integer, np.ceil(self.lower - INTEGRALITY), self.lower)
        upper = np.where(self.integer, np.floor(self.upper + INTEGRALITY), self.upper)
        return self.replace(lower=lower + 0.0, upper=upper)

    def objective(self, x: Floats) -> float:
        """The minimised objective at `x`, constant included."""
        return float(self.cost @ x) + self.offset

    def user_value(self, value: float) -> float:
        """A minimised value in the sense that the user wrote, and the other way round."""
        return 0.0 - value if self.maximize else value

    @cached_property
    def objective_step(self) -> float:
        """A number of which `cost @ x` is a multiple at every feasible point, or 0 if none is known."""
        used = self.cost != 0
        if not used.any() or not self.integer[used].all():
            return 0.0
        cost = np.abs(self.cost[used])
        # Decimals, and the same after scaling by a power of two.
        shifts = [0] if cost.min() >= 1 and cost.max() < 2**20 else [0, -int(np.frexp(cost.max())[1]) + 40]
        for scale in (np.ldexp(decimal, shift) for shift in shifts for decimal in (1.0, 2.0, 4.0, 10.0, 100.0, 1000.0)):
            whole = np.rint(scaled := cost * scale)
            if whole.max() < 2**50 and (np.abs(scaled - whole) <= 1e-15 * whole).all():
                step = float(np.gcd.reduce(whole.astype(np.int64)) / scale)
                return step if step > 1e-9 * cost.min() else 0.0
        return 0.0

    def violation(self, x: Floats, tolerance: float = FEASIBILITY) -> str | None:
        """The worst way in which `x` is infeasible, in words, or None if it is feasible.

        A large side or a big-M buys no slack: beyond `tolerance`, a row gets only the noise of its terms.
        """
        if not np.isfinite(x).all():
            return f"variable {self.column_name(int(np.isfinite(x).argmin()))} is not finite"
        sizes = term_sizes(x, self.integer)
        for kind, name, values, lower, upper, terms in (
            ("variable", self.column_name, x, self.lower, self.upper, lambda: sizes),
            ("row", self.row_name, self.matrix @ x, self.row_lower, self.row_upper, lambda: abs(self.matrix) @ sizes),
        ):
            excess = np.maximum(lower - values, values - upper)
            if excess.max(initial=0.0) > tolerance and (beyond := excess / (1 + terms())).max() > tolerance:
                at = int(beyond.argmax())
                return f"{kind} {name(at)} is {values[at]:.12g}, outside [{lower[at]:.12g}, {upper[at]:.12g}]"
        distance = np.abs(x - np.rint(x)) * self.integer
        if distance.size and distance[at := int(distance.argmax())] > INTEGRALITY:
            return f"integer variable {self.column_name(at)} is {x[at]:.10g}"
        return None

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name + ': ' if self.name else ''}{self.num_rows} rows, {self.num_columns} columns "
            f"({int(self.integer.sum())} integer), {self.matrix.nnz} nonzeros>"
        )


def term_sizes(x: Floats, integer: Bools) -> Floats:
    """What each variable adds, for each unit of its coefficient, to the multiple of `FEASIBILITY` that a row gets."""
    return np.abs(x) * np.where(integer, ROUNDING / FEASIBILITY, RELATIVE_FEASIBILITY / FEASIBILITY)


def _canonical(matrix: Sparse) -> Sparse:
    """Compressed rows with sorted 32-bit indices and no repeated or zero entry; copied only if it needs a change."""
    if (
        isinstance(matrix, sp.csr_array)
        and matrix.dtype == np.float64
        and matrix.indices.dtype == matrix.indptr.dtype == np.int32
        and matrix.has_canonical_format
        and matrix.data.all()
    ):
        return matrix
    matrix = sp.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def _spread(values: ArrayLike, size: int, what: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim > 1 or array.size not in (1, size):
        raise InputError(f"expected 1 or {size} entries in {what}, found shape {array.shape}")
    return np.broadcast_to(array, size)


def _stack(constraints: Any, columns: int) -> tuple[Sparse, Floats, Floats]:
    """One matrix and its sides from any form of `constraints` that `scipy.optimize.milp` takes."""
    if constraints is None:
        constraints = []
    elif isinstance(constraints, _Sided) or (len(constraints) == 3 and _is_side(constraints[1])):
        constraints = [constraints]
    matrices, lowers, uppers = [sp.csr_array((0, columns))], [np.zeros(0)], [np.zeros(0)]
    for item in constraints:
        matrix, lower, upper = (item.A, item.lb, item.ub) if isinstance(item, _Rows) else item
        matrix = sp.csr_array(matrix if sp.issparse(matrix) else np.atleast_2d(np.asarray(matrix, dtype=float)))
        if matrix.shape[1] != columns:
            raise InputError(f"a constraint matrix has {matrix.shape[1]} columns, but c has {columns} entries")
        matrices.append(matrix)
        lowers.append(_spread(lower, matrix.shape[0], "the lower sides"))
        uppers.append(_spread(upper, matrix.shape[0], "the upper sides"))
    return sp.vstack(matrices, format="csr"), np.concatenate(lowers), np.concatenate(uppers)


def _is_side(value: Any) -> bool:
    """Whether this is the lower side in `(A, lower, upper)`, rather than the second of three constraints."""
    return not isinstance(value, _Sided) and (np.isscalar(value) or all(np.isscalar(entry) for entry in value))
