"""Getting onto the linear rows, and staying feasible along a direction."""

import math

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.budget import Stop
from core_solvers.errors import Unsupported
from core_solvers.quadratic import project
from core_solvers.smooth.program import Program


def refuse(rows: Bools, what: str) -> None:
    if rows.any():
        raise Unsupported(f"this method cannot handle {what}")


def onto_linear_rows(program: Program, x: Floats) -> Floats:
    """The nearest point within the bounds and the linear constraints."""
    if not (program.linear & program.general).any():
        return program.clip(x)
    rows = program.linear_rows(x)
    # Rows that conflict only in their last digits are not reason enough to give up.
    found = project(np.zeros_like(x), rows) or project(
        np.zeros_like(x), rows.widened(1e-8 * program.scale[program.linear])
    )
    if found is None:
        raise Stop("infeasible", "no point satisfies the bounds and the linear constraints")
    return program.clip(x + found[0])


def longest_step(program: Program, x: Floats, direction: Floats, limit: float = math.inf) -> float:
    """How far x can go along the direction before it breaks an inequality."""
    rows, rates = program.rows(x), program.jacobian(x) @ direction
    rounding = 1e-12 * np.abs(program.jacobian(x)).sum(axis=1) * np.abs(direction).max()
    blocking = program.linear & ~program.equal & (rates > rounding)
    limit = float(((-rows[blocking]).clip(0.0) / rates[blocking]).min(initial=limit))
    if not (curved := ~program.linear & ~program.equal).any():
        return limit

    def inside(t: float) -> bool:
        return bool((program.rows(program.clip(x + t * direction)) <= rows.clip(0.0))[curved].all())

    low, high = 0.0, min(1.0, limit)
    while inside(high):
        if high >= min(limit, 1e20):
            return high
        low, high = high, min(4 * high, limit)
    while high - low > 1e-10 * high and high > 1e-30:
        low, high = (middle, high) if inside(middle := (low + high) / 2) else (low, middle)
    return low
