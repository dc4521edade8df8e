"""Classes of the points of identical blocks, after Vanderbeck, "Branching in branch-and-price: a generic scheme".

A class is a box, reached by a path of splits on integer variables. Branching bounds how many copies take a point of
a class. The classes of a node nest, so they cut each block into pieces that are priced by changing bounds alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats

_WHOLE = 1e-6


class Side(NamedTuple):
    """One side of a split: `lower <= x[place] <= upper`, with one of the two infinite."""

    place: int
    lower: float
    upper: float

    def other(self) -> Side:
        if self.lower == -math.inf:
            return Side(self.place, self.upper + 1, math.inf)
        return Side(self.place, -math.inf, self.lower - 1)


class PointClass(NamedTuple):
    group: int
    path: tuple[Side, ...]

    def holds(self, other: PointClass) -> bool:
        return self.group == other.group and other.path[: len(self.path)] == self.path


@dataclass
class _Split:
    sides: dict[Side, _Split] = field(default_factory=dict)


def pieces(group: int, classes: list[PointClass]) -> list[PointClass]:
    """The partition of a group's points that its classes induce; each piece is inside or outside every class."""
    root = _Split()
    for point_class in classes:
        split = root
        for side in point_class.path:
            split.sides = split.sides or {side: _Split(), side.other(): _Split()}
            split = split.sides[side]

    def leaves(split: _Split, path: tuple[Side, ...]) -> Iterator[PointClass]:
        if not split.sides:
            yield PointClass(group, path)
        for side, below in split.sides.items():
            yield from leaves(below, (*path, side))

    return list(leaves(root, ()))


def members(path: tuple[Side, ...], points: Floats, start: int) -> Bools:
    """Which rows of `points`, whose first column is the place `start`, lie in a class."""
    inside = np.ones(len(points), dtype=bool)
    for place, lower, upper in path:
        inside &= (points[:, place - start] >= lower) & (points[:, place - start] <= upper)
    return inside


def fractional_class(
    piece: PointClass, points: Floats, weights: Floats, start: int, integer: Bools
) -> tuple[PointClass, float] | None:
    """A class inside `piece` whose count is fractional, given the distinct integer points in the piece.

    One exists whenever some weight is fractional: keep splitting, and follow a side that has such a weight.
    """
    path, total = piece.path, float(weights.sum())
    if path and _fraction(total) > _WHOLE:
        return piece, total
    while (fractions := _fraction(weights)).max(initial=0.0) > _WHOLE and len(points) > 1:
        (varying,) = np.nonzero(integer & (points.min(axis=0) < points.max(axis=0)))
        thresholds = points[:, varying].min(axis=0) + 1
        above = points[:, varying] >= thresholds
        counts = weights @ above
        spread = _fraction(counts)
        # With every count whole, follow the fractional weight: on 0-1 points that is Ryan and Foster's rule.
        best = int(spread.argmax() if spread.max() > _WHOLE else (fractions @ above / np.maximum(counts, 1)).argmax())
        side, inside = Side(start + int(varying[best]), float(thresholds[best]), math.inf), above[:, best]
        if spread[best] > _WHOLE:
            return PointClass(piece.group, (*path, side)), float(counts[best])
        if fractions[inside].max() <= _WHOLE:
            side, inside = side.other(), ~inside
        path, points, weights = (*path, side), points[inside], weights[inside]
    return None


def _fraction(values: Floats | float) -> Floats:
    return np.abs(values - np.rint(values))
