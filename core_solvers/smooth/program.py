"""A smooth problem in the form the methods use: rows `g(x) <= 0` or `g(x) = 0`, the bounds among them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias, TypedDict, runtime_checkable

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.functions import Box, Function, hessian_of
from core_solvers.quadratic import Polyhedron


@runtime_checkable
class _Linear(checks.Sided, Protocol):
    A: object


@runtime_checkable
class _Nonlinear(checks.Sided, Protocol):
    fun: checks.Evaluator
    jac: checks.Derivative


_Given: TypeAlias = checks.Sided | Mapping[str, object]
Constraints: TypeAlias = _Given | Sequence[_Given] | None


class Multipliers(TypedDict):
    multipliers: Floats
    bound_multipliers: Floats


class Constraint(NamedTuple):
    """`lower <= function(x) <= upper`."""

    function: Function
    lower: Floats
    upper: Floats
    linear: bool = False

    @classmethod
    def affine(cls, matrix: Floats, lower: Floats, upper: Floats) -> "Constraint":
        return cls(Function(lambda x: matrix @ x, lambda x: matrix, shape=(len(matrix),)), lower, upper, True)


def read_constraints(given: Constraints, x: Floats, box: Box) -> list[Constraint]:
    """SciPy's `LinearConstraint`, `NonlinearConstraint` and dictionaries, alone or in a list."""
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return [_read(item, x, box, f"constraint {i}") for i, item in enumerate(items)]


def _read(item: object, x: Floats, box: Box, name: str) -> Constraint:
    if isinstance(item, _Linear):
        matrix = np.atleast_2d(checks.numbers(item.A, name))
        checks.require(matrix.shape[1:] == x.shape, f"{name} has {matrix.shape[1]} columns for {len(x)} variables")
        checks.require(np.isfinite(matrix).all(), f"{name} has a coefficient that is NaN or infinite")
        return Constraint.affine(matrix, *checks.sides(item.lb, item.ub, len(matrix), f"sides of {name}"))
    jac: checks.Derivative
    lower: object
    upper: object
    if isinstance(item, Mapping) and item.get("type") in ("eq", "ineq") and callable(item.get("fun")):
        args, given = item.get("args", ()), item.get("jac")
        fun, jac = (lambda x: item["fun"](x, *args)), (lambda x: given(x, *args)) if callable(given) else None
        lower, upper = 0.0, 0.0 if item["type"] == "eq" else np.inf
    elif isinstance(item, _Nonlinear):
        fun, jac, lower, upper = item.fun, item.jac, item.lb, item.ub
    else:
        raise InputError(f"{name} is not a LinearConstraint, a NonlinearConstraint or a dict with 'type' and 'fun'")
    function = Function.vector(fun, jac, box, x, name)
    return Constraint(function, *checks.sides(lower, upper, function.shape[0], f"sides of {name}"))


class Program:
    """Multipliers u are signed so that `gradient + jacobian.T @ u = 0`, with u >= 0 on inequalities."""

    def __init__(
        self, objective: Function, box: Box, constraints: list[Constraint], hess: checks.Evaluator | None = None
    ) -> None:
        self.objective, self.box, self.constraints, self._hess = objective, box, constraints, hess
        self._identity = np.eye(len(box[0])) if constraints or np.isfinite(box).any() else np.zeros((0, len(box[0])))
        lower = np.concatenate([c.lower for c in constraints] + [box[0]])
        upper = np.concatenate([c.upper for c in constraints] + [box[1]])
        linear = np.concatenate([np.full(len(c.lower), c.linear) for c in constraints] + [np.full(len(box[0]), True)])
        tops, bottoms = np.flatnonzero(upper < np.inf), np.flatnonzero((lower > -np.inf) & (lower < upper))
        self._count = len(lower) - len(box[0])
        self._source = np.concatenate([tops, bottoms])
        self._sign = np.concatenate([np.ones(len(tops)), -np.ones(len(bottoms))])
        self._side = np.concatenate([upper[tops], lower[bottoms]])
        self.scale = np.maximum(1.0, np.abs(self._side))
        self.equal, self.linear = (lower == upper)[self._source], linear[self._source]
        self.general = self._source < self._count  # not a bound

    def clip(self, x: Floats) -> Floats:
        return x.clip(*self.box)

    def rows(self, x: Floats) -> Floats:
        values = np.concatenate([c.function.values(x) for c in self.constraints] + [x])[self._source]
        return np.where(np.isfinite(values), self._sign * (values - self._side), np.inf)

    def jacobian(self, x: Floats) -> Floats:
        stacked = np.vstack([c.function.gradient(x) for c in self.constraints] + [self._identity])
        return np.asarray(self._sign[:, None] * stacked[self._source])

    def linearised(self, x: Floats) -> Polyhedron:
        """The moves from x that satisfy the rows to first order."""
        return Polyhedron(self.jacobian(x), -checks.finite(self.rows(x), self.equal.shape, "a constraint"), self.equal)

    def linear_rows(self, x: Floats) -> Polyhedron:
        """The moves from x that satisfy the bounds and the linear constraints. No other function is called."""
        part = Program(self.objective, self.box, [c for c in self.constraints if c.linear])
        return part.linearised(x)

    def excess(self, rows: Floats) -> Floats:
        return np.where(self.equal, np.abs(rows), np.maximum(rows, 0.0))

    def violation(self, x: Floats) -> float:
        return float((self.excess(self.rows(x)) / self.scale).max(initial=0.0))

    def signed(self, u: Floats) -> Floats:
        """The nearest multipliers of the right sign."""
        return np.where(self.equal, u, np.maximum(u, 0.0))

    def lagrangian_gradient(self, x: Floats, u: Floats) -> Floats:
        return np.asarray(self.objective.gradient(x) + u @ self.jacobian(x))

    def hessian(self, x: Floats, u: Floats | None = None) -> Floats:
        """Of the Lagrangian; of the objective if there are no multipliers."""
        if self._hess is None:
            matrix = hessian_of(self.objective.gradient, x, self.box)
        else:
            matrix = checks.finite(self._hess(x.copy()), 2 * x.shape, "the Hessian")
        if u is not None and u[~self.linear].any():
            matrix = matrix + hessian_of(lambda y: u @ self.jacobian(y), x, self.box)
        return matrix

    def plus(self, term: Callable[[Floats], tuple[float, Floats]]) -> Function:
        """The objective plus a function of the rows, which returns its value and its derivatives by them."""

        def value(x: Floats) -> float:
            rows = self.rows(x)
            return self.objective(x) + term(rows)[0] if np.isfinite(rows).all() else np.inf

        return Function(value, lambda x: self.lagrangian_gradient(x, term(self.rows(x))[1]), self.box)

    def lagrangian(self, u: Floats) -> Function:
        return self.plus(lambda rows: (float(u @ rows), u))

    def user_multipliers(self, u: Floats) -> Multipliers:
        merged = np.zeros(self._count + len(self.box[0]))
        np.subtract.at(merged, self._source, self._sign * u)
        return {"multipliers": merged[: self._count], "bound_multipliers": merged[self._count :]}
