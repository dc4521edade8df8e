"""What is left of a block's rows once its on/off variable is on, whatever their order, sign and scale."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.blocks.base import BlockAnswer
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY, INTEGRALITY, ROUNDING

Box = tuple[Floats, Floats]


class Loads(NamedTuple):
    """Rows as `matrix @ abs(x - start) <= room`, with no negative entry. A variable leaves `start` along `step`."""

    start: Floats
    step: Ints
    matrix: Sparse
    room: Floats


@dataclass(frozen=True, eq=False)
class Shape:
    """A block's points are those of a finite box that meet the rows here, and the point `rest` if there is one.

    `switch` is the on/off variable, or -1: the box holds it at its "on" value, and `rest` is the only point with the
    other value. The rows hold no fixed variable, and a side that cannot be reached is infinite.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    rows: Ints  # their numbers in the block
    matrix: Sparse
    row_lower: Floats
    row_upper: Floats
    noise: Floats  # by how much each row may be broken
    switch: int
    rest: Floats | None

    @property
    def free(self) -> Bools:
        return self.lower < self.upper

    def only(self, rows: Ints) -> Shape:
        sides = self.row_lower[rows], self.row_upper[rows], self.noise[rows]
        parts = self.rows[rows], self.matrix[rows], *sides
        return Shape(self.lower, self.upper, self.integer, *parts, self.switch, self.rest)

    @cached_property
    def loads(self) -> Loads | None:
        """None unless each variable burdens all its rows in one direction."""
        capped = np.isfinite(self.row_upper)
        if (capped & np.isfinite(self.row_lower)).any():
            return None
        matrix, size = self.matrix.copy(), len(self.lower)
        matrix.data *= np.repeat(np.where(capped, 1.0, -1.0), np.diff(matrix.indptr))
        rising, falling = (np.bincount(matrix.indices, sign * matrix.data > 0, size) > 0 for sign in (1, -1))
        if (rising & falling).any():
            return None
        if self.rest is not None:
            falling |= ~rising & (self.rest == self.upper)
        start = np.where(falling, self.upper, self.lower)
        room = np.where(capped, self.row_upper, -self.row_lower) - matrix @ start + self.noise
        return Loads(start, np.where(falling, -1, 1), abs(matrix), np.maximum(room, 0.0))

    def answer(
        self, cost: Floats, lower: Floats, upper: Floats, points: list[Floats], bound: float = math.inf
    ) -> BlockAnswer:
        """The block's answer, from the points found with the switch on, and a bound on those not looked at."""
        if self.rest is not None and ((lower <= self.rest) & (self.rest <= upper)).all():
            points = [*points, self.rest.copy()]
        points = sorted(points, key=lambda x: float(cost @ x))
        return BlockAnswer(min(bound, float(cost @ points[0])) if points else bound, points)


@lru_cache(maxsize=1)  # one recogniser asks after another
def shape_of(block: Problem) -> Shape | None:
    """None if some variable is unbounded, or the block seems to have no point."""
    rows = _Rows(block)
    lower = np.where(block.integer, np.ceil(block.lower - INTEGRALITY), block.lower)
    upper = np.where(block.integer, np.floor(block.upper + INTEGRALITY), block.upper)
    if (box := rows.tightened(lower, upper)) is None:
        return None
    lower, upper = box
    binary = np.flatnonzero(block.integer & (upper - lower == 1))
    # An on/off variable meets the most rows, and outweighs the items.
    count, size = (np.bincount(rows.column, values, len(lower))[binary] for values in (None, np.abs(rows.value)))
    for switch in binary[np.lexsort((-size, -count))[:2]].tolist():
        values = lower[switch], upper[switch]
        states = [rows.tightened(_put(lower, switch, value), _put(upper, switch, value)) for value in values]
        for off, on in states, states[::-1]:
            if off and on and (off[0] == off[1]).all():
                return rows.shape(on, switch, off[0])
    return rows.shape(box, -1, None)


def _put(values: Floats, at: int, value: float) -> Floats:
    values = values.copy()
    values[at] = value
    return values


class _Rows:
    """A block's rows, each scaled to a largest entry of one."""

    def __init__(self, block: Problem) -> None:
        matrix, self.integer, self.count = block.matrix, block.integer, block.num_rows
        self.row, self.column = np.repeat(np.arange(self.count), np.diff(matrix.indptr)), matrix.indices
        scale = np.zeros(self.count)
        np.maximum.at(scale, self.row, np.abs(matrix.data))
        scale[scale == 0] = 1.0
        self.value = matrix.data / scale[self.row]
        self.lower, self.upper = block.row_lower / scale, block.row_upper / scale
        # A large entry buys no slack, beyond the rounding error of the sums.
        self.noise = np.minimum(CANCELLATION, 0.1 * FEASIBILITY / scale) + 0.1 * ROUNDING * self._sums(abs(self.value))

    def tightened(self, lower: Floats, upper: Floats) -> Box | None:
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
        broken = (least > self.upper + self.noise) | (most < self.lower - self.noise)
        return None if broken.any() else (lower, upper)

    def shape(self, box: Box, switch: int, rest: Floats | None) -> Shape:
        (lower, upper), (least, most) = box, self._reach(*box)
        floored, capped = least < self.lower - self.noise, most > self.upper + self.noise
        free = (lower < upper)[self.column]
        fixed = self._sums(np.where(free, 0.0, self.value * lower[self.column]))
        rows, kept = np.flatnonzero(floored | capped), free & (floored | capped)[self.row]
        starts = np.r_[0, np.cumsum(np.bincount(self.row[kept], minlength=self.count)[rows])]
        matrix = sp.csr_array((self.value[kept], self.column[kept], starts), (len(rows), len(lower)))
        low, high = np.where(floored, self.lower - fixed, -np.inf), np.where(capped, self.upper - fixed, np.inf)
        return Shape(lower, upper, self.integer, rows, matrix, low[rows], high[rows], self.noise[rows], switch, rest)

    def _reach(self, lower: Floats, upper: Floats) -> Box:
        ends = self.value * lower[self.column], self.value * upper[self.column]
        return self._sums(np.minimum(*ends)), self._sums(np.maximum(*ends))

    def _sums(self, entries: Floats) -> Floats:
        return np.bincount(self.row, entries, self.count)
