"""Seeing a knapsack in a block's matrix, whatever the order, sign and scale of its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import INTEGRALITY, Problem

MOST_CELLS = 25_000_000  # of the dynamic program's table
_NOISE = 1e-9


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
    block = block.with_whole_bounds()
    rows = Rows(block)
    if (box := rows.tightened(block.lower, block.upper)) is None:
        return None
    lower, upper = box
    binary = np.flatnonzero(block.integer & (upper - lower == 1))
    # An on/off variable meets the most rows, and outweighs the items.
    count, size = (np.bincount(rows.column, values, len(lower))[binary] for values in (None, np.abs(rows.value)))
    for switch in binary[np.lexsort((-size, -count))[:2]].tolist():
        values = lower[switch], upper[switch]
        states = [rows.tightened(_put(lower, switch, value), _put(upper, switch, value)) for value in values]
        for off, on in states, states[::-1]:
            if off and on and (off[0] == off[1]).all() and (form := rows.single(*on)):
                return KnapsackForm(form.weight, form.least, form.most, form.lower, form.upper, switch, off[0])
    return rows.single(lower, upper)


def _put(values: Floats, at: int, value: float) -> Floats:
    values = values.copy()
    values[at] = value
    return values


class Rows:
    """A block's rows, each scaled to a largest entry of one."""

    def __init__(self, block: Problem) -> None:
        matrix, self.integer, self.count = block.matrix, block.integer, block.num_rows
        self.row, self.column = np.repeat(np.arange(self.count), np.diff(matrix.indptr)), matrix.indices
        scale = np.zeros(self.count)
        np.maximum.at(scale, self.row, np.abs(matrix.data))
        scale[scale == 0] = 1.0
        self.value, self.lower, self.upper = (
            matrix.data / scale[self.row],
            block.row_lower / scale,
            block.row_upper / scale,
        )

    def tightened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """The box after a few rounds of propagation; None if it is empty or stays unbounded."""
        for _ in range(3):
            new_lower, new_upper = lower.copy(), upper.copy()
            for value, side in (self.value, self.upper), (-self.value, -self.lower):
                least = np.where(value > 0, lower[self.column], upper[self.column]) * value
                endless = np.isinf(least)
                least[endless] = 0.0
                alone = self._sums(endless)[self.row] == endless
                limit = ((side - self._sums(least))[self.row] + least) / value
                np.minimum.at(new_upper, self.column[alone & (value > 0)], limit[alone & (value > 0)])
                np.maximum.at(new_lower, self.column[alone & (value < 0)], limit[alone & (value < 0)])
            new_lower = np.where(self.integer, np.ceil(new_lower - INTEGRALITY), new_lower) + 0.0
            new_upper = np.where(self.integer, np.floor(new_upper + INTEGRALITY), new_upper) + 0.0
            if (new_lower > new_upper).any():
                return None
            if (new_lower == lower).all() and (new_upper == upper).all():
                break
            lower, upper = new_lower, new_upper
        if not (upper - lower < 2**31).all():
            return None
        least, most = self._reach(lower, upper)
        return None if (least > self.upper + _NOISE).any() or (most < self.lower - _NOISE).any() else (lower, upper)

    def single(self, lower: Floats, upper: Floats) -> KnapsackForm | None:
        """The knapsack in a box, if all the rows that still bind there are multiples of one."""
        least, most = self._reach(lower, upper)
        free = lower < upper
        weight, sides = np.zeros(len(lower), dtype=np.int64), (-math.inf, math.inf)
        for row in np.flatnonzero((least < self.lower - _NOISE) | (most > self.upper + _NOISE)):
            entries = np.zeros(len(lower))
            entries[self.column[self.row == row]] = self.value[self.row == row]
            fixed = float(entries[~free] @ lower[~free])
            entries[~free] = 0.0
            if entries[~self.integer].any() or (scale := _whole_scale(entries[entries != 0])) is None:
                return None
            whole = np.rint(entries * scale).astype(np.int64)
            if weight.any() and not np.array_equal(weight, whole):
                return None
            low, high = sorted(((self.lower[row] - fixed) * scale, (self.upper[row] - fixed) * scale))
            weight, sides = whole, (max(sides[0], low), min(sides[1], high))
        ends = weight * lower, weight * upper
        lightest, heaviest = float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())
        low, high = max(sides[0], lightest), min(sides[1], heaviest)
        if low > high + INTEGRALITY or max(-lightest, heaviest) > 2**50:
            return None
        low, high = math.ceil(low - INTEGRALITY - 1e-12 * abs(low)), math.floor(high + INTEGRALITY + 1e-12 * abs(high))
        # A one-sided row is cheapest as "at most"; a two-sided one, from the end that gives the narrower table.
        if low > lightest and (high == heaviest or heaviest - low < high - lightest):
            weight, low, high = -weight, -high, -low
        form = KnapsackForm(weight, low, high, lower, upper)
        return form if low <= high and form.cells <= MOST_CELLS else None

    def _reach(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        ends = self.value * lower[self.column], self.value * upper[self.column]
        return self._sums(np.minimum(*ends)), self._sums(np.maximum(*ends))

    def _sums(self, entries: Floats) -> Floats:
        return np.bincount(self.row, entries, self.count)


def _whole_scale(entries: Floats) -> float | None:
    """The factor that turns the entries into coprime whole numbers, the first of them positive."""
    scale = math.copysign(1 / np.abs(entries).min(), entries[0])
    while np.abs(scaled := entries * scale).max() <= MOST_CELLS:
        broken = np.abs(scaled - np.rint(scaled)) > 1e-11 * np.abs(scaled)
        if not broken.any():
            return scale
        denominator = Fraction(float(scaled[broken.argmax()])).limit_denominator(10**6).denominator
        if denominator == 1:
            break
        scale *= denominator
    return None
