"""Choosing how to split a node of branch-and-price."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.dantzig_wolfe.classes import fractional_class, members
from decomp.methods.dantzig_wolfe.recovery import Mixture
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region
from ip.search.node import Decision, Kind


class Choice(NamedTuple):
    """The two branches, the likelier first. `place` is the variable, or -1; `value` is what the branches cut off."""

    decisions: tuple[Decision, Decision]
    place: int
    value: float


class Branching:
    """Branches on an original variable; for identical blocks on a total, or else on the count of a class."""

    def __init__(self, model: Reformulation) -> None:
        self.model = model
        self.gains = np.zeros((2, 2, model.size))  # pseudo-costs: (sum, count) by (down, up) by place
        self.fresh = np.zeros_like(self.gains)  # not yet shared
        self._influence = _influence(model)

    def observe(self, place: int, up: bool, distance: float, gain: float) -> None:
        for table in self.gains, self.fresh:
            table[:, int(up), place] += max(gain, 0.0) / distance, 1

    def choose(self, mixture: Mixture, region: Region) -> Choice | None:
        if len(places := self._original(mixture.fractional)):
            place = int(places[self._scores(places, mixture.totals[places]).argmax()])
            return self._on_variable(place, float(mixture.totals[place]))
        return self._on_class(mixture, region)

    def _original(self, places: Ints) -> Ints:
        """A block's copy of a linking variable is fractional only if the variable is."""
        return places[self.model.source[places] < self.model.split.original.num_columns]

    def _scores(self, places: Ints, values: Floats) -> Floats:
        """The product rule. An untried variable is expected to gain in proportion to its influence."""
        sums, counts = self.gains
        usual = (sums.sum(axis=1) + 1e-9) / (counts @ self._influence + 1e-9)
        unit = (sums[:, places] + usual[:, None] * self._influence[places]) / (counts[:, places] + 1)
        down = values - np.floor(values)
        return np.maximum(unit[0] * down, 1e-9) * np.maximum(unit[1] * (1 - down), 1e-9)

    def _on_variable(self, place: int, value: float) -> Choice:
        model = self.model
        if model.multiplicity[place] == 1:
            return Choice(_branches(Kind.VARIABLE, int(model.source[place]), value, ()), place, value)
        terms = tuple(float(entry) for column in np.flatnonzero(model.place == place) for entry in (column, 1))
        return Choice(_branches(Kind.ROW, -1, value, terms), place, value)

    def _on_class(self, mixture: Mixture, region: Region) -> Choice | None:
        model, found, pieces = self.model, [], region.pieces()
        for group in mixture.groups_to_share():
            span = model.groups[group].span
            points, weights = mixture.patterns(group)
            for piece in pieces:
                if piece.group == group and (inside := members(piece.path, points, span.start)).any():
                    found.append(
                        fractional_class(piece, points[inside], weights[inside], span.start, model.integer[span])
                    )
        if not any(found):
            return None
        (group, path), count = min(filter(None, found), key=lambda item: abs(item[1] % 1 - 0.7))
        box = tuple(float(entry) for place, *side in path for entry in (model.source[place], *side))
        return Choice(_branches(Kind.COUNT, group, count, box), -1, count)


def _branches(kind: Kind, column: int, value: float, extra: tuple[float, ...]) -> tuple[Decision, Decision]:
    """Upwards first: that settles more, and so reaches solutions sooner."""
    down = float(math.floor(value))
    return Decision(kind, column, down + 1, math.inf, extra), Decision(kind, column, -math.inf, down, extra)


def _influence(model: Reformulation) -> Floats:
    """How much a variable weighs in its rows against the others there. An on/off variable stands out."""
    matrix = abs(model.compact.matrix)
    mean = matrix.sum(axis=1) / np.maximum(np.diff(matrix.indptr), 1)
    return np.maximum((1 / np.maximum(mean, 1e-12)) @ matrix, 1.0)
