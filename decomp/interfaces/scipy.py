"""`decomp.milp`, with the arguments and the result of `scipy.optimize.milp`."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, OptimizeWarning

from core_solvers.errors import InputError, SolverError
from core_solvers.problem import Problem
from decomp.interfaces.common import RowsOf, Written, linear_part, renamed, solve
from decomp.models.extended import ExtendedProblem
from decomp.options import Options

__all__ = ["milp"]

_OUTCOMES = {
    "optimal": (0, "Optimization terminated successfully."),
    "time_limit": (1, "Time limit reached."),
    "node_limit": (1, "Node limit reached."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "memory_limit": (1, "Memory limit reached."),
    "interrupted": (4, "Interrupted."),
}
_FAILED = 4


def milp(
    c: ArrayLike,
    *,
    integrality: ArrayLike | None = None,
    bounds: Bounds | tuple[ArrayLike, ArrayLike] | None = None,
    constraints: LinearConstraint | Sequence[object] | None = None,
    options: Mapping[str, object] | None = None,
    **settings: object,
) -> OptimizeResult:
    """Minimise `c @ x`, as `scipy.optimize.milp` does. Further keywords go to `decomp.solve`.

    The result has one more field, `result`, which is decomp's own.
    """
    model = _model(c, integrality, bounds, constraints)
    try:
        result = solve(model, _keywords(options or {}) | settings, _rows_of(constraints, linear_part(model).num_rows))
    except SolverError as error:
        empty = dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap", "result"))
        return OptimizeResult(status=_FAILED, success=False, message=str(error), **empty)
    status, message = _OUTCOMES[result.status]
    searched = (model.integer.any() or not isinstance(model, Problem)) and result.x is not None
    return OptimizeResult(
        status=status,
        success=status == 0,
        message=message,
        x=None if result.x is None else result.x.copy(),
        fun=result.objective,
        mip_node_count=result.nodes if searched else None,
        mip_dual_bound=result.bound if searched else None,
        mip_gap=result.gap if searched else None,
        result=result,
    )


def _model(c: ArrayLike, integrality: ArrayLike | None, bounds: Bounds, constraints: LinearConstraint) -> Written:
    try:
        kinds = np.asarray(0 if integrality is None else integrality, dtype=float)
    except (TypeError, ValueError):
        kinds = np.array(np.nan)
    if not np.isin(kinds, (0, 1, 2, 3)).all():
        raise InputError("integrality must hold 0 (continuous), 1 (integer), 2 (semi-continuous) or 3 (semi-integer)")
    linear = Problem.from_arrays(c, integrality=kinds % 2, bounds=bounds, constraints=constraints)
    return ExtendedProblem(linear, semi=np.flatnonzero(np.broadcast_to(kinds > 1, linear.num_columns))).simplest()


def _keywords(options: Mapping[str, object]) -> dict[str, object]:
    keywords = renamed(options.items())
    if "disp" in keywords:
        keywords["quiet"] = not keywords.pop("disp")
    if unknown := keywords.keys() - {field.name for field in dataclasses.fields(Options)} - {"master"}:
        warnings.warn(f"Unrecognized options are ignored: {', '.join(sorted(unknown))}", OptimizeWarning, stacklevel=3)
    return {key: value for key, value in keywords.items() if key not in unknown}


def _rows_of(constraints: object, num_rows: int) -> RowsOf:
    """A row is named by its index, and a `LinearConstraint` stands for all its rows."""
    items: Sequence[LinearConstraint] = constraints if isinstance(constraints, Sequence) else [constraints]
    spans, first = {}, 0
    if all(isinstance(item, LinearConstraint) for item in items):
        for item in items:
            spans[id(item)] = range(first, first := first + item.A.shape[0])

    def rows_of(item: object) -> Sequence[int] | None:
        return [int(item)] if isinstance(item, Integral) and 0 <= int(item) < num_rows else spans.get(id(item))

    return rows_of
