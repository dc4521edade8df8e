"""What the problems with a compact model share: checking data, and solving with the blocks they know."""

from collections.abc import Sequence

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.prepare.factors import factors
from decomp.result import Result

_BY_ROWS = ("auto", "dantzig-wolfe", "lagrangian", "resource")  # the methods whose blocks are coupled by rows


def amounts(values: object, what: str, shape: tuple[int | None, ...]) -> Floats:
    """Finite numbers that are not negative. One number stands for all, if the shape is known."""
    if np.isscalar(values) and None not in shape:
        values = np.full([size or 0 for size in shape], values)
    array = numbers(values, what, shape)
    if (array < 0).any():
        raise InputError(f"{what} must not be negative, but one is {array.min():g}")
    return array


def moderating_factor(values: Floats) -> float:
    """The power of two that brings these costs or amounts to a size that suits the tolerances."""
    return factors(Problem.from_arrays(values[np.isfinite(values)])).objective


def pair_names(prefix: str, rows: int, columns: int) -> list[str]:
    return [f"{prefix}_{i}_{j}" for i in range(rows) for j in range(columns)]


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}_{i}" for i in range(count)]


def solve_blocks(model: Problem, row_block: Ints | Sequence[int], method: str, options: dict[str, object]) -> Result:
    """Solve by `method` over the given blocks, unless the user's `options` say otherwise."""
    options = {"method": method} | options
    if options["method"] in _BY_ROWS:
        options.setdefault("blocks", row_block)
    return solve(model, **options)
