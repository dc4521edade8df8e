"""What runs inside one worker: the problem type, LP engines, block solvers and local methods.

The entry points are imported on first use, so that importing one module of the package stays cheap.
"""

import importlib
from typing import Any

_HOMES = {
    "InputError": "errors",
    "LocalResult": "result",
    "Unsupported": "errors",
    "galerkin": "control.galerkin",
    "linprog": "lp.linprog",
    "minimax": "saddle.minimax",
    "minimize": "smooth.api",
    "minimize_nonsmooth": "nonsmooth.api",
    "minimize_on_simplex": "saddle.multiplicative",
    "minimize_quadratic": "smooth.conjugate",
    "minimize_scalar": "line_search.scalar",
    "nearest_point": "saddle.multiplicative",
    "nonsmooth_solver": "nonsmooth.api",
    "optimal_control": "control.optimal",
    "saddle_point": "saddle.points",
    "solve_game": "saddle.games",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'core_solvers' has no attribute {name!r}")
    return getattr(importlib.import_module(f"core_solvers.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
