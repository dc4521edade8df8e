"""`decomp.milp`, with the arguments and the result of `scipy.optimize.milp`."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from core_solvers.errors import SolverError
from core_solvers.problem import Problem
from decomp.interfaces.common import RowsOf, solve
from decomp.options import Options

__all__ = ["milp"]

_OUTCOMES = {
    "optimal": (0, "Optimization terminated successfully."),
    "time_limit": (1, "Time limit reached."),
    "node_limit": (1, "Node limit reached."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "interrupted": (4, "Interrupted."),
}
_FAILED = 4


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> OptimizeResult:
    """Minimise `c @ x`, as `scipy.optimize.milp` does. Further keywords go to `decomp.solve`.

    The result has one more field, `result`, which is decomp's own.
    """
    problem = Problem.from_arrays(c, integrality=integrality, bounds=bounds, constraints=constraints)
    try:
        result = solve(problem, _keywords(options or {}) | settings, _rows_of(constraints, problem.num_rows))
    except SolverError as error:
        empty = dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap", "result"))
        return OptimizeResult(status=_FAILED, success=False, message=str(error), **empty)
    status, message = _OUTCOMES[result.status]
    searched = problem.integer.any() and result.x is not None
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


def _keywords(options: Mapping[str, Any]) -> dict[str, Any]:
    keywords = {"gap" if key == "mip_rel_gap" else key: value for key, value in options.items() if value is not None}
    if "disp" in keywords:
        keywords["quiet"] = not keywords.pop("disp")
    if unknown := keywords.keys() - {field.name for field in dataclasses.fields(Options)} - {"master"}:
        warnings.warn(f"Unrecognized options are ignored: {', '.join(sorted(unknown))}", OptimizeWarning, stacklevel=3)
    return {key: value for key, value in keywords.items() if key not in unknown}


def _rows_of(constraints: Any, num_rows: int) -> RowsOf:
    """A row is named by its index, and a `LinearConstraint` stands for all its rows."""
    items = constraints if isinstance(constraints, Sequence) else [constraints]
    spans, first = {}, 0
    if all(hasattr(item, "lb") for item in items):
        for item in items:
            spans[id(item)] = range(first, first := first + item.A.shape[0])

    def rows_of(item: Any) -> Sequence[int] | None:
        return [int(item)] if isinstance(item, Integral) and 0 <= int(item) < num_rows else spans.get(id(item))

    return rows_of
