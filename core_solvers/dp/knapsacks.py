"""Knapsacks with whole weights and one or several rows."""

import math

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.base import BlockAnswer, BlockSolver
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.knapsack_form import knapsack_form
from core_solvers.deadline import NEVER, Deadline
from core_solvers.dp.inputs import counts, numbers
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem

MOST_STATES = 2 * 10**7
MOST_CELLS = 5 * 10**8  # states times pieces; a byte each


class MultiKnapsackBlock:
    """A `BlockSolver` for integer `x` with `weights @ x <= capacities`. The state is the vector of capacity left."""

    def __init__(self, weights: ArrayLike, capacities: ArrayLike) -> None:
        self._capacities = counts(capacities, "the capacities", (None,))
        self._weights = counts(weights, "the weights", (len(self._capacities), None))
        unit = np.maximum(np.gcd.reduce(self._weights, axis=1, initial=0), 1)
        self._weights, self._capacities = self._weights // unit[:, None], self._capacities // unit

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        if not np.isfinite(lower).all():
            raise InputError("knapsack items need finite lower bounds")
        weights, x = self._weights, lower.astype(float)
        room = self._capacities - weights @ lower.astype(np.int64)
        if (room < 0).any() or (lower > upper).any():
            return BlockAnswer(math.inf)
        fitting = np.where(weights > 0, room[:, None] // np.maximum(weights, 1), np.inf).min(axis=0, initial=np.inf)
        copies = np.where(cost < 0, np.minimum(upper - lower, fitting), 0.0)
        if np.isinf(copies).any():
            return BlockAnswer(-math.inf, [x], np.isinf(copies).astype(float))
        binding = weights @ copies > room
        weights, room = weights[binding], room[binding]
        free = ~weights.any(axis=0)
        x[free] += copies[free]
        pieces = [(item, size) for item in np.flatnonzero(~free) for size in doubling(int(copies[item]))]
        states = math.prod((room + 1).tolist())
        if states > MOST_STATES or states * len(pieces) > MOST_CELLS:
            raise Unsupported(f"the knapsack has {states} states for each of {len(pieces)} stages, which is too many")
        best, taken = np.zeros(room + 1), []
        for item, size in pieces:
            if deadline.expired:
                return BlockAnswer(-math.inf, [x])
            taken.append(_add_piece(best, size * weights[:, item], size * cost[item]))
        for (item, size), takes in zip(reversed(pieces), reversed(taken)):
            left = room - size * weights[:, item]
            if (left >= 0).all() and takes[tuple(left)]:
                x[item], room = x[item] + size, left
        return BlockAnswer(float(cost @ x), [x])


def knapsack(values: ArrayLike, weights: ArrayLike, capacities: ArrayLike, copies: ArrayLike = 1) -> tuple[float, Ints]:
    """The greatest value and how many of each item it takes. `copies` limits each item, and may be `inf`."""
    values = numbers(values, "the values", (None,))
    one_row = np.ndim(capacities) == 0
    capacities = counts([capacities] if one_row else capacities, "the capacities", (None,))
    weights = counts([weights] if one_row else weights, "the weights", (len(capacities), len(values)))
    copies = np.full(len(values), copies) if np.ndim(copies) == 0 else copies
    upper, lower = np.floor(numbers(copies, "the copies", values.shape, allow=(np.inf,))), np.zeros(len(values))
    if (upper < 0).any():
        raise InputError("the number of copies of an item must not be negative")
    solver: BlockSolver = MultiKnapsackBlock(weights, capacities)
    if len(capacities) == 1 and weights.size and weights.all():
        upper = np.minimum(upper, capacities[0] // weights[0])
        row = weights, np.full(1, -np.inf), capacities
        if form := knapsack_form(Problem(-values, *row, lower, upper, np.ones(len(values), dtype=bool))):
            solver = KnapsackBlock(form)
    answer = solver.solve(-values, lower, upper)
    if answer.ray is not None:
        raise InputError(f"item {int(answer.ray.argmax())} has a value, no weight and no limit on its copies")
    return 0.0 - answer.bound, np.rint(answer.points[0]).astype(np.int64)


def doubling(copies: int) -> list[int]:
    """1, 2, 4, ... and a remainder: their subsets sum to every count up to `copies`."""
    sizes = [1 << bit for bit in range((copies + 1).bit_length() - 1)]
    return [*sizes, copies - sum(sizes)] if copies > sum(sizes) else sizes


def _add_piece(best: Floats, weight: Ints, cost: float) -> Bools:
    """Update the table, and return where the piece is taken, by the capacity left after it."""
    with_piece = best[tuple(slice(size - used) for size, used in zip(best.shape, weight))] + cost
    without = best[tuple(slice(used, None) for used in weight)]
    takes = with_piece < without
    np.minimum(without, with_piece, out=without)
    return takes
