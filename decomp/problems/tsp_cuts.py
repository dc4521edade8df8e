"""Inequalities that every tour meets. A directed arc counts as the edge between its ends."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from core_solvers.arrays import Bools, Floats, Ints
from decomp.hooks import Cut
from decomp.problems.graphs import adjacency

_ZERO, _VIOLATION = 1e-7, 1e-4


@dataclass(frozen=True, eq=False)
class TourCuts:
    """`columns` are the variables that may be 1, and `tails` and `heads` their cities."""

    size: int
    columns: Ints
    tails: Ints
    heads: Ints

    def subtours(self, x: Floats) -> list[Cut]:
        """One for each part, if the arcs in use fall into several."""
        count, part = self._parts(x[self.columns] > _ZERO)
        return [self._subtour(part == k) for k in range(count if count > 2 else count - 1)]

    def separate(self, x: Floats) -> list[Cut]:
        if cuts := self.subtours(x):
            return cuts
        weight = adjacency(self.tails, self.heads, self.size, x[self.columns])
        weight = (weight + weight.T).tocsr()
        values = weight[self.tails, self.heads]
        return [*self._thin_cuts(x[self.columns], values), *self._blossoms(values)]

    def _thin_cuts(self, x: Floats, values: Floats) -> Iterator[Cut]:
        """Exact: shrinking paths of whole edges loses no violated cut."""
        from decomp.problems.tsp_kernels import phase_cuts

        count, part = self._parts(values > 1 - _ZERO)
        weight = adjacency(part[self.tails], part[self.heads], count, x).toarray()
        widths, sides = np.zeros(count - 1), np.zeros((count - 1, count), dtype=np.int64)
        phase_cuts(np.ascontiguousarray(weight + weight.T), widths, sides)
        return (self._subtour(side[part] > 0) for side in sides[widths < 2 - _VIOLATION])

    def _blossoms(self, values: Floats) -> Iterator[Cut]:
        """A part of the fractional edges is the handle, if an odd number of whole edges leave it as teeth."""
        whole = values > 1 - _ZERO
        part = self._parts((values > _ZERO) & ~whole)[1]
        for k in np.flatnonzero(np.bincount(part) > 2):
            at_tail, at_head = (part == k)[self.tails], (part == k)[self.heads]
            teeth = whole & (at_tail != at_head)
            count = len(np.unique(np.sort([self.tails[teeth], self.heads[teeth]], axis=0), axis=1).T)
            if count % 2:
                yield Cut(self.columns[(at_tail & at_head) | teeth], upper=int((part == k).sum()) + count // 2)

    def _parts(self, used: Bools) -> tuple[int, Ints]:
        return connected_components(adjacency(self.tails[used], self.heads[used], self.size), directed=False)

    def _subtour(self, inside: Bools) -> Cut:
        inside = inside if 2 * inside.sum() <= self.size else ~inside  # either side gives the same inequality
        return Cut(self.columns[inside[self.tails] & inside[self.heads]], upper=inside.sum() - 1)
