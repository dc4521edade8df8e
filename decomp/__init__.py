"""decomp: a distributed decomposition and integer-programming solver.

Names are imported on first use, which keeps the command's start short.
"""

import importlib
from typing import Any

_HOMES = {
    "Block": "decomp.blocks.user",
    "BlockAnswer": "core_solvers.blocks.base",
    "BlockModel": "decomp.blocks.user",
    "Convex": "decomp.convex.problem",
    "ConvexProblem": "decomp.convex.problem",
    "InputError": "core_solvers.errors",
    "Problem": "core_solvers.problem",
    "Result": "decomp.result",
    "SolverError": "core_solvers.errors",
    "Unsupported": "core_solvers.errors",
    "read": "decomp.formats.models",
    "solve": "decomp.api",
    "write": "decomp.formats.models",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'decomp' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
