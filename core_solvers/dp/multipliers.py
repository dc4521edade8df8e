"""Dynamic programming with some constraints moved out of the state and into the objective."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.dp.recursion import forward
from core_solvers.dp.stages import Move, Plan, Stages
from core_solvers.errors import InputError, SolverError, Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem

_TOLERANCE = 1e-7


@dataclass(frozen=True)
class PricedPlan:
    """`bound` is proven, and infinitely bad if the limits cannot be kept. `plan` is the best met that keeps them."""

    bound: float
    multipliers: Floats
    plan: Plan | None
    optimal: bool  # the plan meets the bound


def with_multipliers(
    stages: Stages, usage: Callable[[int, Any, Any], Any], limits: Any, rounds: int = 500
) -> PricedPlan:
    """Solve the Lagrangian dual of `sum(usage(stage, state, decision)) <= limits`, one recursion to a round.

    The multipliers come from the LP over the plans met so far, which first minimises the excess over the limits.
    """
    if stages.compose != "sum":
        raise Unsupported("multipliers need values that are summed")
    limits = np.atleast_1d(np.asarray(limits, dtype=float))
    if limits.ndim != 1 or not np.isfinite(limits).all():
        raise InputError("the limits must be a list of finite numbers")
    size, sign = len(limits), stages.sign
    master = _master(limits)
    costs: list[float] = []
    best, bound, multipliers = None, -math.inf, np.zeros(size)
    prices, weight, level = np.zeros(size), 1.0, math.inf  # the weight of the objective is 0 while there is an excess
    for _ in range(rounds):
        if (found := _cheapest(stages, usage, prices, weight)) is None:
            return PricedPlan(sign * math.inf, prices, None, False)
        plan, used = found
        if (used <= limits + 1e-9).all() and (best is None or sign * plan.value < sign * best.value):
            best = plan
        value = weight * sign * plan.value + prices @ (used - limits)
        if not weight and value > _TOLERANCE:
            return PricedPlan(sign * math.inf, prices, None, False)
        if weight and value > bound:
            bound, multipliers = value, prices
        if weight and level - bound <= _TOLERANCE * max(1.0, abs(bound)):
            break
        costs.append(sign * plan.value)
        master.add_columns(sp.csc_array(np.append(used, 1.0)[:, None]), np.zeros(1), np.zeros(1), np.full(1, np.inf))
        weight = _solve_master(master, size, costs, excess=level == math.inf)
        prices, level = np.maximum(-master.duals()[:size], 0.0), master.objective() if weight else math.inf
    optimal = best is not None and sign * best.value <= bound + _TOLERANCE * max(1.0, abs(bound))
    return PricedPlan(float(sign * bound), multipliers, best, bool(optimal))


def _master(limits: Floats) -> HighsLp:
    """One row and one excess variable to a limit, and a row that makes the plans' weights sum to 1."""
    size = len(limits)
    rows = -sp.eye_array(size + 1, size), np.append(np.full(size, -np.inf), 1.0), np.append(limits, 1.0)
    return HighsLp(Problem.from_arrays(np.ones(size), constraints=[rows]))


def _solve_master(master: HighsLp, size: int, costs: list[float], excess: bool) -> float:
    """Solve, and return the weight that the objective has in the master."""
    if excess and master.solve() is LpStatus.OPTIMAL and master.objective() > _TOLERANCE:
        return 0.0
    master.set_bounds(np.arange(size), np.zeros(size), np.zeros(size))
    master.set_costs(size + np.arange(len(costs)), np.array(costs))
    if master.solve() is not LpStatus.OPTIMAL:
        raise SolverError("the LP for the multipliers could not be solved")
    return 1.0


def _cheapest(
    stages: Stages, usage: Callable[[int, Any, Any], Any], prices: Floats, weight: float
) -> tuple[Plan, Floats] | None:
    """The best plan under the prices, with its true value, and what it uses."""
    scale = weight * stages.sign

    def moves(stage: int, state: Any) -> Iterator[Move]:
        for decision, after, value in stages.checked_moves(stage, state):
            used = np.atleast_1d(np.asarray(usage(stage, state, decision), dtype=float))
            if used.shape != prices.shape:
                raise InputError(f"usage gave {used.size} numbers for {prices.size} limits")
            yield (decision, value, used), after, scale * value + prices @ used

    def final(state: Any) -> float | None:
        return None if (value := stages.ending(state)) is None else scale * value

    if (plan := forward(dataclasses.replace(stages, moves=moves, final=final, maximize=False))) is None:
        return None
    value = sum(step[1] for step in plan.decisions) + (stages.ending(plan.states[-1]) or 0.0)
    total = sum((step[2] for step in plan.decisions), np.zeros(len(prices)))
    return Plan(value, [step[0] for step in plan.decisions], plan.states, plan.visited), total
