"""Every solution of every subproblem, listed with its cost and with what it needs from the first stage."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from decomp.methods.benders.form import TwoStage
from decomp.models.stochastic.family import Family

_MOST_SOLUTIONS = 5000  # of one part
_MOST_NUMBERS = 20_000_000  # in all
_MOST_TENDERS = 40
_MOST_TENDERS_OF_PART = 6
_TOLERANCE = 1e-9


class Options(NamedTuple):
    """The solutions of all parts, cheapest first within each. A part is an independent piece of one subproblem."""

    start: Ints  # of each part's run
    cost: Floats  # weighted
    need: Floats  # solutions by slots; `-inf` in a slot that the part does not use
    tender: Ints  # parts by slots


@dataclass(frozen=True)
class _Piece:
    """The same part of all members of a family."""

    places: Ints  # members by variables: where in a solution of the model
    points: Floats
    counts: Ints  # of each member's options
    origin: Ints  # the row of `points` of each option
    cost: Floats
    need: Floats
    tenders: list[int]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A tender is a row of `matrix @ x`. A solution of a part is feasible if no tender is below its need."""

    matrix: Sparse
    options: Options
    pieces: list[_Piece]

    def fill(self, solution: Floats, chosen: Ints) -> None:
        """Write the chosen option of each part into a solution of the model."""
        part = 0
        for piece in self.pieces:
            own = chosen[part : part + len(piece.places)] - self.options.start[part]
            solution[piece.places] = piece.points[piece.origin[own]]
            part += len(piece.places)


def catalogue(form: TwoStage) -> Catalogue | None:
    """None unless the recourse is pure integer, falls into small parts, and meets the first stage in few fixed sums."""
    tenders: dict[tuple[tuple[int, float], ...], int] = {}
    pieces, numbers = [], 0
    for family, places in zip(form.families or (), form.places):
        n, m = family.num_columns, family.num_rows
        if not family.integer.all() or (family.indices[family.varied(family.entries)[0]] >= n).any():
            return None
        own = family.indices < n
        graph = sp.coo_array(
            (np.ones(own.sum()), (n + family.entry_rows[own], family.indices[own])), shape=(n + m,) * 2
        )
        count, label = sp.csgraph.connected_components(graph, directed=False)
        for part in range(count):
            rows, columns = np.flatnonzero(label[n:] == part), np.flatnonzero(label[:n] == part)
            piece = _piece(family, rows, columns, places[:, columns], tenders, _MOST_NUMBERS - numbers)
            if piece is None or len(tenders) > _MOST_TENDERS:
                return None
            pieces.append(piece)
            numbers += piece.need.size + piece.cost.size
    if not tenders:
        return None
    slots = max(len(piece.tenders) for piece in pieces)
    spare = [((0, 0), (0, slots - len(piece.tenders))) for piece in pieces]
    options = Options(
        np.cumsum(np.concatenate([[0], *(piece.counts for piece in pieces)])),
        np.concatenate([piece.cost for piece in pieces]),
        np.concatenate([np.pad(piece.need, pad, constant_values=-np.inf) for piece, pad in zip(pieces, spare)]),
        np.concatenate([np.tile((p.tenders + [0] * slots)[:slots], (len(p.places), 1)) for p in pieces]),
    )
    matrix = sp.lil_array((len(tenders), form.master.num_columns))
    for terms, k in tenders.items():
        for column, value in terms:
            matrix[k, column] = value
    return Catalogue(matrix.tocsr(), options, pieces)


def _piece(
    family: Family,
    rows: Ints,
    columns: Ints,
    places: Ints,
    tenders: dict[tuple[tuple[int, float], ...], int],
    room: int,
) -> _Piece | None:
    n, members = family.num_columns, len(family)
    if len(columns) > 200 or members * len(rows) * len(columns) > room:
        return None
    at = np.concatenate([columns, n + rows])
    lower, upper = family.table(family.lower)[:, at], family.table(family.upper)[:, at]
    inside = np.isin(family.entry_rows, rows)
    own, links = inside & (family.indices < n), np.flatnonzero(inside & (family.indices >= n))
    matrices = np.zeros((members, len(rows), len(columns)))
    cells = np.searchsorted(rows, family.entry_rows[own]), np.searchsorted(columns, family.indices[own])
    matrices[:, *cells] = family.table(family.entries)[:, own]
    linked = np.isin(rows, family.entry_rows[links])

    # List what any member allows, by the rows that all have in common; each member's own data then strike some out.
    common = np.concatenate([np.ones(len(columns), dtype=bool), ~linked & (matrices == matrices[0]).all(axis=(0, 2))])
    points = _integer_points(matrices[0][common[len(columns) :]], lower.min(axis=0)[common], upper.max(axis=0)[common])
    if points is None or members * len(points) * (1 + linked.sum()) > room:
        return None
    allowed, needs, used = np.ones((members, len(points)), dtype=bool), [], []
    for k in range(len(at)):
        row = k - len(columns)
        if common[k] and np.ptp(np.nan_to_num(lower[:, k])) == 0 == np.ptp(np.nan_to_num(upper[:, k])):
            continue
        values = points[:, k] if row < 0 else matrices[:, row] @ points.T
        if row < 0 or not linked[row]:
            allowed &= (values >= lower[:, k, None] - _TOLERANCE) & (values <= upper[:, k, None] + _TOLERANCE)
            continue
        entries = links[family.entry_rows[links] == rows[row]]
        for sign, side in (1.0, lower[:, k]), (-1.0, upper[:, k]):
            if np.isfinite(side).any():
                terms = family.links[family.indices[entries] - n], sign * family.data[family.entries][entries]
                used.append(tenders.setdefault(tuple(zip(*(part.tolist() for part in terms))), len(tenders)))
                needs.append(np.round(sign * (side[:, None] - values), 10))
    if len(used) > _MOST_TENDERS_OF_PART:
        return None
    cost = family.weights[:, None] * (family.table(family.cost)[:, columns] @ points.T)
    order = np.argsort(cost, axis=1, kind="stable")
    member, rank = np.nonzero(np.take_along_axis(allowed, order, axis=1))
    origin = order[member, rank]
    need = np.array([table[member, origin] for table in needs]).reshape(len(needs), len(origin)).T
    return _Piece(places, points, allowed.sum(axis=1), origin, cost[member, origin], need, used)


def _integer_points(matrix: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """The integer points with variables and then rows between the bounds, or None if there are too many."""
    n = matrix.shape[1]
    if not (upper[:n] - lower[:n] <= _MOST_SOLUTIONS).all():
        return None
    ends = matrix * lower[:n], matrix * upper[:n]
    least, most = np.minimum(*ends), np.maximum(*ends)
    # Finishing one row before starting the next keeps the partial points few.
    order = np.lexsort(matrix[::-1] == 0) if len(matrix) else np.arange(n)
    points, floor, ceiling = np.zeros((1, n)), least.sum(axis=1)[None], most.sum(axis=1)[None]
    for j in order.tolist():
        values = np.arange(lower[j], upper[j] + 1)
        if len(points) * len(values) > 10 * _MOST_SOLUTIONS:
            return None
        parent, value = np.repeat(np.arange(len(points)), len(values)), np.tile(values, len(points))
        term = value[:, None] * matrix[:, j]
        floor, ceiling = floor[parent] + term - least[:, j], ceiling[parent] + term - most[:, j]
        kept = ((floor <= upper[n:] + _TOLERANCE) & (ceiling >= lower[n:] - _TOLERANCE)).all(axis=1)
        points, floor, ceiling = points[parent[kept]], floor[kept], ceiling[kept]
        points[:, j] = value[kept]
    return points if len(points) <= _MOST_SOLUTIONS else None
