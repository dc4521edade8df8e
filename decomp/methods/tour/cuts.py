"""Inequalities that every tour meets, for fractional points. A directed arc counts as the edge between its ends."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.graphs import adjacency
from decomp.hooks import Cut
from decomp.methods.tour.kernels import phase_cuts
from decomp.models.tour import UNUSED, TourCuts

_VIOLATION = 1e-4


def separate(edges: TourCuts, x: Floats) -> list[Cut]:
    if cuts := edges.subtours(x):
        return cuts
    weight = adjacency(edges.tails, edges.heads, edges.size, x[edges.columns])
    values = (weight + weight.T).tocsr()[edges.tails, edges.heads]
    return [*_thin_cuts(edges, x[edges.columns], values), *_blossoms(edges, values)]


def _thin_cuts(edges: TourCuts, x: Floats, values: Floats) -> Iterator[Cut]:
    """Exact: shrinking paths of whole edges loses no violated cut."""
    count, part = edges.parts(values > 1 - UNUSED)
    weight = adjacency(part[edges.tails], part[edges.heads], count, x).toarray()
    widths, sides = np.zeros(count - 1), np.zeros((count - 1, count), dtype=np.int64)
    phase_cuts(np.ascontiguousarray(weight + weight.T), widths, sides)
    return (edges.subtour(side[part] > 0) for side in sides[widths < 2 - _VIOLATION])


def _blossoms(edges: TourCuts, values: Floats) -> Iterator[Cut]:
    """A part of the fractional edges is the handle, if an odd number of whole edges leave it as teeth."""
    whole = values > 1 - UNUSED
    part = edges.parts((values > UNUSED) & ~whole)[1]
    for k in np.flatnonzero(np.bincount(part) > 2):
        at_tail, at_head = (part == k)[edges.tails], (part == k)[edges.heads]
        teeth = whole & (at_tail != at_head)
        count = len(np.unique(np.sort([edges.tails[teeth], edges.heads[teeth]], axis=0), axis=1).T)
        if count % 2:
            yield Cut(edges.columns[(at_tail & at_head) | teeth], upper=int((part == k).sum()) + count // 2)
