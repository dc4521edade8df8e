"""Dynamic programming with some constraints moved out of the state and into the objective."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.dp.hull import HullDual
from core_solvers.dp.recursion import forward
from core_solvers.dp.stages import Decision, Move, Plan, Stages, State
from core_solvers.errors import InputError, Unsupported
from core_solvers.tolerances import OPTIMALITY


@dataclass(frozen=True)
class PricedPlan(Generic[Decision, State]):
    """`bound` is proven, and infinitely bad if the limits cannot be kept. `plan` is the best met that keeps them."""

    bound: float
    multipliers: Floats
    plan: Plan[Decision, State] | None
    optimal: bool  # the plan meets the bound


def with_multipliers(
    stages: Stages[Decision, State],
    usage: Callable[[int, State, Decision], ArrayLike],
    limits: ArrayLike,
    rounds: int = 500,
) -> PricedPlan[Decision, State]:
    """Solve the Lagrangian dual of `sum(usage(stage, state, decision)) <= limits`, one recursion to a round."""
    if stages.compose != "sum":
        raise Unsupported("multipliers need values that are summed")
    limits = np.atleast_1d(np.asarray(limits, dtype=float))
    if limits.ndim != 1 or not np.isfinite(limits).all():
        raise InputError("the limits must be a list of finite numbers")
    sign = stages.sign
    feasible: list[Plan[Decision, State]] = []

    def oracle(duals: Floats, weight: float) -> tuple[float, Floats] | None:
        if (found := _cheapest(stages, usage, -duals, weight)) is None:
            return None
        plan, used = found
        if (used <= limits + 1e-9).all():
            feasible.append(plan)
        return sign * plan.value, used

    dual = HullDual(np.full(len(limits), -np.inf), limits)
    dual.maximise(oracle, np.zeros(len(limits)), rounds)
    best = min(feasible, key=lambda plan: sign * plan.value, default=None)
    optimal = best is not None and sign * best.value <= dual.bound + OPTIMALITY * max(1.0, abs(dual.bound))
    return PricedPlan(float(sign * dual.bound), 0.0 - dual.multipliers, best, bool(optimal))


def _cheapest(
    stages: Stages[Decision, State], usage: Callable[[int, State, Decision], ArrayLike], prices: Floats, weight: float
) -> tuple[Plan[Decision, State], Floats] | None:
    """The best plan under the prices, with its true value, and what it uses."""
    scale = weight * stages.sign

    def moves(stage: int, state: State) -> Iterator[Move[tuple[Decision, float, Floats], State]]:
        for decision, after, value in stages.checked_moves(stage, state):
            used = np.atleast_1d(np.asarray(usage(stage, state, decision), dtype=float))
            if used.shape != prices.shape:
                raise InputError(f"usage gave {used.size} numbers for {prices.size} limits")
            yield (decision, value, used), after, scale * value + prices @ used

    def final(state: State) -> float | None:
        return None if (value := stages.ending(state)) is None else scale * value

    if (plan := forward(Stages(stages.count, stages.start, moves, final, most_states=stages.most_states))) is None:
        return None
    value = sum(step[1] for step in plan.decisions) + (stages.ending(plan.states[-1]) or 0.0)
    total = sum((step[2] for step in plan.decisions), np.zeros(len(prices)))
    return Plan(value, [step[0] for step in plan.decisions], plan.states, plan.visited), total
