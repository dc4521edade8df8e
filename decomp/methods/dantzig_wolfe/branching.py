"""Choosing how to split a node of branch-and-price."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.dantzig_wolfe.classes import PointClass, fractional_class, members
from decomp.methods.dantzig_wolfe.recovery import Mixture
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region
from ip.branching.pseudocosts import PseudoCosts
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
        self.pseudocosts = PseudoCosts(model.size, "price pseudo-costs", prior=1.0, influence=_influence(model))

    def choose(self, mixture: Mixture, region: Region) -> Choice | None:
        if len(places := self._original(mixture.fractional)):
            place = self.pseudocosts.best(places, mixture.totals[places])
            return self._on_variable(place, float(mixture.totals[place]))
        return self._on_class(mixture, region)

    def candidates(self, mixture: Mixture, most: int) -> list[Choice]:
        """The best by pseudo-costs."""
        places = self._original(mixture.fractional)
        scores = self.pseudocosts.gains(places, mixture.totals[places]).prod(axis=0)
        best = places[np.argsort(-scores, kind="stable")[:most]].tolist()
        return [self._on_variable(place, float(mixture.totals[place])) for place in best]

    def insist(self, mixture: Mixture, region: Region) -> Choice | None:
        """For a mixture that looks whole, yet has not closed its node: narrow a total, where it is least whole."""
        model, totals = self.model, mixture.totals
        lower, upper = region.lower * model.multiplicity, region.upper * model.multiplicity
        for row, (at_least, at_most) in region.rows.items():
            if not isinstance(row, PointClass) and len(row[0]) == 1:
                lower[row[0][0]], upper[row[0][0]] = max(lower[row[0][0]], at_least), min(upper[row[0][0]], at_most)
        if not len(places := self._original(np.flatnonzero(model.integer & (lower < upper)))):
            return None
        distance = np.abs(totals - np.rint(totals))
        place = int(places[(distance + 1e-15 * (totals > lower) + 1e-16 * np.isfinite(upper - lower))[places].argmax()])
        value = np.clip(np.floor(totals[place]), lower[place], upper[place] - 1)
        return self._on_variable(place, float(value) + 0.5)._replace(place=-1)

    def understands(self, decision: Decision) -> bool:
        """Whether a stored decision treats alike the copies that are merged here."""
        model, (kind, column, _, _, extra) = self.model, decision
        if kind == Kind.VARIABLE:
            return bool(model.multiplicity[model.place[column]] == 1)
        if kind == Kind.ROW:
            row = np.bincount(np.array(extra[::2], dtype=int), extra[1::2], len(model.place))
            return bool((row == row[model.source][model.place]).all())
        if kind == Kind.COUNT:  # the box names the first copy's columns, so it shows that the copies are matched alike
            columns = np.array(extra[::3], dtype=int)
            return 0 <= column < len(model.groups) and bool(np.isin(columns, model.groups[column].columns[0]).all())
        return True

    def _original(self, places: Ints) -> Ints:
        """A block's copy of a linking variable is fractional only if the variable is."""
        return places[self.model.source[places] < self.model.split.original.num_columns]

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
    influence: Floats = np.maximum((1 / np.maximum(mean, 1e-12)) @ matrix, 1.0)
    return influence
