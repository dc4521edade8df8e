"""How far one number can change before an optimal basis does."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.simplex.state import ZERO, State


class Ranging(NamedTuple):
    """Each row of these arrays is an interval `(least, most)`, in the user's units."""

    costs: Floats  # of each variable's minimised cost, over which the solution stays optimal
    sides: Floats  # of each row's binding side, or its nearer one, over which the duals stay optimal


def ranging(state: State) -> Ranging:
    variables = len(state.z) - len(state.head)
    position = np.cumsum(~state.nonbasic)
    position[state.head] = np.arange(len(state.head))
    costs = np.array([_cost_range(state, j, position[j]) for j in range(variables)]).reshape(-1, 2)
    sides = np.array([_side_range(state, j) for j in range(variables, len(state.z))]).reshape(-1, 2)
    return Ranging(costs * state.cost_unit / state.unit[:variables, None], sides * state.unit[variables:, None])


def _cost_range(state: State, variable: int, position: int) -> Floats:
    rates = 1.0 * (np.arange(len(state.z)) == variable) if state.nonbasic[variable] else -state.row(position)[1]
    allowed = np.where(state.can_rise, 0.0, -np.inf), np.where(state.can_fall, 0.0, np.inf)
    return np.asarray(state.cost[variable] + _room(state.reduced, rates, *allowed))


def _side_range(state: State, slack: int) -> Floats:
    value, lower, upper, head = state.z[slack], state.lower[slack], state.upper[slack], state.head
    if not state.nonbasic[slack] or not (np.isfinite(lower) or np.isfinite(upper)):
        if lower == upper:
            return np.array([value, value])
        return np.array([value, np.inf] if upper - value <= value - lower else [-np.inf, value])
    least, most = value + _room(state.z[head], -state.column(slack), state.lower[head], state.upper[head])
    if lower < upper:  # one side of a range cannot pass the other
        least, most = (max(least, lower), most) if state.high[slack] else (least, min(most, upper))
    return np.array([least, most])


def _room(values: Floats, rates: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least and greatest t with `lower <= values + t * rates <= upper`."""
    moving = np.abs(rates) > ZERO
    ends = (np.array([lower, upper]) - values)[:, moving] / rates[moving]
    return np.array([min(ends.min(axis=0).max(initial=-np.inf), 0.0), max(ends.max(axis=0).min(initial=np.inf), 0.0)])
