"""Seeing a knapsack with whole weights in a block."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.shape import Shape, shape_of
from core_solvers.problem import Problem

MOST_CELLS = 25_000_000  # of the dynamic program's table
_WHOLE = 1e-11  # as a share of a weight
_HEAVIEST = 0.1 / _WHOLE


@dataclass(frozen=True, eq=False)
class KnapsackForm:
    """The points with `least <= weight @ x <= most` and `lower <= x <= upper`, and the point `rest` if there is one.

    Weights are whole numbers of either sign, and zero on continuous variables. `switch` is the on/off variable, or
    -1: the bounds hold it at its "on" value, and `rest` is the only point with the other value.
    """

    weight: Ints
    least: int
    most: int
    lower: Floats
    upper: Floats
    switch: int = -1
    rest: Floats | None = None

    @property
    def pieces(self) -> int:
        """How many 0-1 items it takes to stand for the variables."""
        return int(np.ceil(np.log2(self.upper - self.lower + 1))[self.weight != 0].sum())

    @property
    def capacity(self) -> int:
        """The room that is left at the lightest point of the box."""
        return self.most - int(np.minimum(self.weight * self.lower, self.weight * self.upper).sum())

    @property
    def cells(self) -> int:
        return (self.pieces + 2) * (self.capacity + 1)


def knapsack_form(block: Problem) -> KnapsackForm | None:
    """The block as a knapsack, or None if it is none or its table would be too large."""
    return None if (shape := shape_of(block)) is None else as_knapsack(shape)


def as_knapsack(shape: Shape) -> KnapsackForm | None:
    """A shape is a knapsack if all its rows are multiples of one."""
    lower, upper, matrix = shape.lower, shape.upper, shape.matrix
    weight, low, high = np.zeros(len(lower), dtype=np.int64), -math.inf, math.inf
    for row in range(len(shape.rows)):
        span, whole = slice(matrix.indptr[row], matrix.indptr[row + 1]), np.zeros_like(weight)
        if not shape.integer[matrix.indices[span]].all() or (scale := whole_scale(matrix.data[span])) is None:
            return None
        whole[matrix.indices[span]] = np.rint(matrix.data[span] * scale)
        if weight.any() and not np.array_equal(weight, whole):
            return None
        noise = shape.noise[row]
        sides = sorted(((shape.row_lower[row] - noise) * scale, (shape.row_upper[row] + noise) * scale))
        weight, low, high = whole, max(low, sides[0]), min(high, sides[1])
    ends = weight * lower, weight * upper
    lightest, heaviest = float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())
    low, high = max(low, lightest), min(high, heaviest)
    if low > high + 1 or max(-lightest, heaviest) > _HEAVIEST:
        return None
    low, high = math.ceil(low - 2 * _WHOLE * abs(low)), math.floor(high + 2 * _WHOLE * abs(high))
    # A one-sided row is cheapest as "at most"; a two-sided one, from the end that gives the narrower table.
    if low > lightest and (high == heaviest or heaviest - low < high - lightest):
        weight, low, high = -weight, -high, -low
    form = KnapsackForm(weight, low, high, lower, upper, shape.switch, shape.rest)
    return form if low <= high and form.cells <= MOST_CELLS else None


def whole_scale(entries: Floats) -> float | None:
    """The factor that turns the entries into coprime whole numbers, the first of them positive."""
    scale = math.copysign(1 / np.abs(entries).min(), entries[0])
    while np.abs(scaled := entries * scale).max() <= MOST_CELLS:
        broken = np.abs(scaled - np.rint(scaled)) > _WHOLE * np.abs(scaled)
        if not broken.any():
            return scale
        denominator = Fraction(float(scaled[broken.argmax()])).limit_denominator(10**6).denominator
        if denominator == 1:
            break
        scale *= denominator
    return None
