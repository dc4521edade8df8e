"""The greedy solution of a 0-1 knapsack, and Dantzig's bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Ints
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError


class Greedy(NamedTuple):
    value: float
    x: Ints
    bound: float  # the LP's maximum


def greedy_knapsack(values: ArrayLike, weights: ArrayLike, capacity: float) -> Greedy:
    """Take items by falling value per weight, skipping those that do not fit."""
    values = numbers(values, "the values", (None,))
    weights, room = numbers(weights, "the weights", values.shape), float(numbers(capacity, "the capacity", ()))
    if (weights < 0).any() or room < 0:
        raise InputError("the weights and the capacity must not be negative")
    x, bound, useful = np.zeros(len(values), dtype=int), None, np.flatnonzero(values > 0)
    for item in useful[np.argsort(weights[useful] / values[useful], kind="stable")]:
        if weights[item] <= room:
            x[item], room = 1, room - weights[item]
        elif bound is None:
            bound = values @ x + values[item] * room / weights[item]
    return Greedy(float(values @ x), x, float(values @ x if bound is None else bound))
