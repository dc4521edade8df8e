"""One solve: make the basis dual feasible, pivot, and prove the answer."""

import math
from typing import cast

import numpy as np

from core_solvers.jit import subroutine
from core_solvers.lp.compiled.factor import ZERO, add_column, backward, factorise, forward
from core_solvers.lp.compiled.pivoting import pivot
from core_solvers.lp.compiled.proof import checked_objective, lagrangian_bound, price
from core_solvers.lp.compiled.state import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    CEILING,
    CLOCK,
    COLUMN,
    CUTOFF,
    ETAS,
    FAILED,
    FLOOR,
    FREE,
    INFEASIBLE,
    LIMIT,
    MOST_UPDATES,
    OPTIMAL,
    PIVOTS,
    SHIFTED,
    UPDATES,
    VALUE,
    WEIGHT,
    Lp,
)
from core_solvers.tolerances import CANCELLATION, ROUNDING

NO_LIMIT = ZERO + 2**40
DEVEX = cast(bool, np.bool_(False))  # for `steepest`; a literal would compile the method a second time
_FAR = 1e7  # stands in for a missing bound until the basis is dual feasible
_STALE = 20  # updates, after which a solve begins with a new factorisation
_HEAVIEST = 1e12  # weights that reach it start again; Devex's only grow, and always do
_COST_RANGE = 1e-6  # a cost further below the others may be a remnant of cancellation
_ATTEMPTS = 3


@subroutine
def optimise(lp: Lp, cutoff: float, most_pivots: int, steepest: bool) -> tuple[int, float, float]:
    """Solve from the basis in `side`. Returns the status, the objective, and the bound that `duals` prove.

    The objective is NaN short of the optimum. After `INFEASIBLE` the bound is the positive one at zero cost.
    `steepest` weights save pivots once they have been learnt, which takes a run of solves from related bases.
    Whoever changes `side` or the entries must set the count of etas to -1.
    """
    counts, head, duals, shifted = lp.counts, lp.head, lp.duals, lp.work[SHIFTED]
    cheapest, dearest, last = 1.0, 0.0, counts[PIVOTS] + most_pivots
    for j in range(len(shifted)):
        shifted[j], dearest = lp.cost[j], max(dearest, abs(lp.cost[j]))
        cheapest = min(cheapest, abs(lp.cost[j]) or 1.0)
    unit = max(cheapest, _COST_RANGE * min(dearest, 1.0))  # small costs may belong to variables that go far
    slack = 1e-10 * unit + 1e-14 * dearest
    nudge, far, failures = 1000 * slack, _FAR, 0
    if counts[UPDATES] >= _STALE and most_pivots > MOST_UPDATES:  # a brief trial is undone, and would waste it
        counts[ETAS] = -1
    for _ in range(10 + len(shifted) // 8):
        if failures == _ATTEMPTS:
            break
        if counts[ETAS] < 0 and not _invert(lp):
            failures += 1
            continue
        objective = _make_dual_feasible(lp, nudge, slack, far, _HEAVIEST if steepest else 0.0)
        status = pivot(lp, slack, cutoff - objective, last, steepest)
        for i in range(len(head)):
            lp.x[head[i]], lp.weights[head[i]] = lp.work[VALUE, i], lp.work[WEIGHT, i]
            duals[i] = -duals[i] if status == INFEASIBLE else lp.cost[head[i]]
        if status == FAILED:
            counts[ETAS] = -1
            continue

        if status != INFEASIBLE:
            backward(lp.etas, counts[ETAS], duals)
        scale = 0.0 if status == INFEASIBLE else 1.0
        bound, size = lagrangian_bound(lp, duals, scale, scale * 2 * CANCELLATION * unit, lp.reduced)
        if status == OPTIMAL:
            objective = checked_objective(lp)
            allowed = CANCELLATION * (abs(objective) + 10 * unit) + 100 * ROUNDING * size + slack
            if abs(objective - bound) <= allowed and not _stands_far(lp):
                return status, objective, bound
        elif status == LIMIT or (bound >= cutoff if status == CUTOFF else bound > ROUNDING * size):
            return status, math.nan, bound
        elif status == CUTOFF:  # only the shifted objective got there
            cutoff = math.inf
            continue
        failures, nudge, far, counts[ETAS] = failures + 1, 0.0, far * 100, -1
        for j in range(len(shifted)):
            shifted[j] = lp.cost[j]
    return FAILED, math.nan, -math.inf


@subroutine
def _invert(lp: Lp) -> bool:
    """Factorise the basis. If it is singular, go back to the basis of slacks."""
    counts, side = lp.counts, lp.side
    counts[ETAS] = factorise(lp.columns, lp.rows, lp.etas, side, lp.head, lp.work[COLUMN][: len(lp.head)], lp.lists)
    counts[UPDATES], counts[CLOCK] = 0, counts[CLOCK] + 1
    for k in range(counts[ETAS] + 1):
        lp.stamps[k] = counts[CLOCK]
    if counts[ETAS] < 0:
        for j in range(len(side)):
            side[j], lp.weights[j] = AT_LOWER if j < len(side) - len(lp.head) else BASIC, 1.0
    return bool(counts[ETAS] >= 0)


@subroutine
def _make_dual_feasible(lp: Lp, nudge: float, slack: float, far: float, heaviest: float) -> float:
    """Put each nonbasic variable on the bound that its reduced cost calls for, and return the objective there."""
    head, side, lower, upper, x, reduced = lp.head, lp.side, lp.lower, lp.upper, lp.x, lp.reduced
    shifted, value, objective = lp.work[SHIFTED], lp.work[VALUE][: len(head)], 0.0
    for i in range(len(head)):
        j = head[i]
        lp.duals[i], value[i], lp.work[WEIGHT, i] = shifted[j], 0.0, lp.weights[j] if lp.weights[j] < heaviest else 1.0
        lp.work[FLOOR, i], lp.work[CEILING, i] = lower[j] - lp.tolerance[j], upper[j] + lp.tolerance[j]
    backward(lp.etas, lp.counts[ETAS], lp.duals)
    price(lp.columns, lp.duals, shifted, 1.0, reduced)
    for j in range(len(side)):
        if side[j] == BASIC:
            continue
        if abs(reduced[j]) > (max(nudge, 10 * slack) if nudge or upper[j] - lower[j] == math.inf else slack / 100):
            side[j] = AT_LOWER if reduced[j] > 0 else AT_UPPER
        elif side[j] == FREE or abs(lower[j] if side[j] == AT_LOWER else upper[j]) >= _FAR:
            nearer = AT_LOWER if abs(lower[j]) <= abs(upper[j]) else AT_UPPER
            side[j] = FREE if lower[j] == -math.inf and upper[j] == math.inf else nearer
        if abs(reduced[j]) < nudge and side[j] != FREE:  # ties in the ratio test would stall the method
            shift = side[j] * nudge * (1 + (j * 40503 & 1023) / 1024) - reduced[j]
            reduced[j], shifted[j] = reduced[j] + shift, shifted[j] + shift
        x[j] = 0.0 if side[j] == FREE else lower[j] if side[j] == AT_LOWER else upper[j]
        if x[j] != 0.0:
            if abs(x[j]) == math.inf:
                x[j] = min(upper[j], 0.0) - far if side[j] == AT_LOWER else max(lower[j], 0.0) + far
            objective += reduced[j] * x[j]
            add_column(lp.columns, j, -x[j], value)
    forward(lp.etas, ZERO, lp.counts[ETAS], value)
    return objective


@subroutine
def _stands_far(lp: Lp) -> bool:
    """Whether a variable rests on a stand-in for a missing bound, where the point has lost digits for nothing."""
    for j in range(len(lp.x)):
        if abs(lp.x[j]) >= _FAR and lp.side[j] != BASIC and lp.lower[j] < lp.x[j] < lp.upper[j]:
            return True
    return False
