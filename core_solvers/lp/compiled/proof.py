"""Checks of an answer against the data. They trust nothing that the pivots have worked out."""

import math

from core_solvers.arrays import Floats
from core_solvers.jit import subroutine
from core_solvers.lp.compiled.factor import Lines, add_column
from core_solvers.lp.compiled.state import COLUMN, PRIMAL, Lp

_ROUNDING = 1e-15  # of a sum, relative to its terms
_NOISE = 1e-12  # in what comes through the inverse, likewise
_LARGE = 1e6  # a bound that would turn such noise into a gap


@subroutine
def price(columns: Lines, duals: Floats, cost: Floats, scale: float, reduced: Floats) -> None:
    """The reduced costs for `scale * cost`."""
    n = len(reduced) - len(duals)
    for j in range(n):
        total = scale * cost[j]
        for at in range(columns.start[j], columns.start[j + 1]):
            total -= columns.value[at] * duals[columns.position[at]]
        reduced[j] = total
    for i in range(len(duals)):
        reduced[n + i] = scale * cost[n + i] - duals[i]


@subroutine
def lagrangian_bound(lp: Lp, duals: Floats, scale: float, negligible: float, reduced: Floats) -> tuple[float, float]:
    """The bound that row multipliers prove, however they were found, and the size of its terms. They are cleaned first.

    At a `scale` of 0 for the costs, rows are widened by their tolerance, and a positive bound proves infeasibility.
    As in any LP solver, a `negligible` reduced cost does not count on an open side.
    """
    n, dust, bound, size = len(reduced) - len(duals), 0.0, 0.0, 0.0
    for i in range(len(duals)):
        dust = max(dust, (_ROUNDING if scale else _NOISE) * abs(duals[i]))
    for i in range(len(duals)):
        if abs(duals[i]) <= dust or abs(lp.upper[n + i] if duals[i] > 0 else lp.lower[n + i]) == math.inf:
            duals[i] = 0.0
        bound -= 0.0 if scale else abs(duals[i]) * lp.tolerance[n + i]
    price(lp.columns, duals, lp.cost, scale, reduced)
    for j in range(len(reduced)):
        if reduced[j] != 0.0:
            end = lp.lower[j] if reduced[j] > 0 else lp.upper[j]
            if (abs(end) == math.inf and abs(reduced[j]) <= negligible) or (
                abs(end) > _LARGE and j < n and abs(reduced[j]) <= _NOISE * _terms(lp.columns, j, duals)
            ):
                bound, reduced[j] = bound - abs(reduced[j] * lp.x[j]), 0.0
            else:
                bound, size = bound + reduced[j] * end, size + abs(reduced[j] * end)
    return (bound - _ROUNDING * size, size) if size < math.inf else (-math.inf, 0.0)


@subroutine
def _terms(columns: Lines, j: int, duals: Floats) -> float:
    total = 0.0
    for at in range(columns.start[j], columns.start[j + 1]):
        total += abs(columns.value[at] * duals[columns.position[at]])
    return total


@subroutine
def checked_objective(lp: Lp) -> float:
    """The objective at `x`, or NaN if `x` misses a row or a bound."""
    x, m = lp.x, len(lp.head)
    residual, objective, largest = lp.work[COLUMN], 0.0, 0.0
    for j in range(len(x)):
        if not lp.lower[j] - lp.tolerance[j] <= x[j] <= lp.upper[j] + lp.tolerance[j]:
            objective = math.nan
        if x[j] != 0.0:
            objective, largest = objective + lp.cost[j] * x[j], max(largest, abs(x[j]))
            add_column(lp.columns, j, x[j], residual)
    for i in range(m):
        if not abs(residual[i]) <= 10 * PRIMAL * max(1.0, abs(x[len(x) - m + i])) + _ROUNDING * largest:
            objective = math.nan
        residual[i] = 0.0
    return objective
