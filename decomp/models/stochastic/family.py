"""Many problems of one shape, stored as one of them and a table of the numbers that differ."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.problem import Problem

_CHUNK_NUMBERS = 500_000  # in a temporary table


@dataclass(frozen=True, eq=False)
class Family:
    """Each member minimises `cost @ y` with `y` and `matrix @ [y, x[links]]` between their bounds, for a given `x`.

    A member's numbers are one vector: the costs, the lower bounds of variables and then of rows, the upper bounds
    likewise, and the matrix entries. It equals `data` except at `slots`, where it holds the member's row of `values`.
    """

    indptr: Ints  # with `indices`, the matrix by rows; own columns come before links, and entries may be zero
    indices: Ints
    integer: Bools
    links: Ints
    data: Floats
    slots: Ints
    values: Floats
    weights: Floats  # of each member's cost in the whole objective

    @classmethod
    def of(cls, problem: Problem, links: Ints) -> Family:
        """A family of one, from a problem whose last columns stand for `links`."""
        own, matrix = slice(problem.num_columns - len(links)), problem.matrix
        sides = problem.lower[own], problem.row_lower, problem.upper[own], problem.row_upper
        data = np.concatenate([problem.cost[own], *sides, matrix.data])
        same = np.zeros(0, dtype=np.int64), np.zeros((1, 0)), np.ones(1)
        return cls(matrix.indptr, matrix.indices, problem.integer[own], links, data, *same)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def num_rows(self) -> int:
        return len(self.indptr) - 1

    @property
    def num_columns(self) -> int:
        """A member's own variables."""
        return len(self.integer)

    @property
    def cost(self) -> slice:
        return slice(0, self.num_columns)

    @property
    def lower(self) -> slice:
        return slice(self.num_columns, 2 * self.num_columns + self.num_rows)

    @property
    def upper(self) -> slice:
        return slice(self.lower.stop, self.lower.stop + self.num_columns + self.num_rows)

    @property
    def entries(self) -> slice:
        return slice(self.upper.stop, len(self.data))

    @cached_property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(self.num_rows), np.diff(self.indptr))

    def varied(self, part: slice) -> tuple[Ints, slice]:
        """The positions within a part that differ between members, and their columns of `values`."""
        at = slice(*np.searchsorted(self.slots, (part.start, part.stop)).tolist())
        return self.slots[at] - part.start, at

    @cached_property
    def own_entries_vary(self) -> bool:
        return bool((self.indices[self.varied(self.entries)[0]] < self.num_columns).any())

    def table(self, part: slice, members: slice | Ints = slice(None)) -> Floats:
        """A part of the numbers, one member to a row."""
        positions, at = self.varied(part)
        values = self.values[members, at]
        table = np.tile(self.data[part], (len(values), 1))
        table[:, positions] = values
        return table

    def member(self, member: int) -> Floats:
        data = self.data.copy()
        data[self.slots] = self.values[member]
        return data

    def mean(self) -> Floats:
        """The weighted mean of the members' numbers."""
        data, used = self.data.copy(), self.weights > 0
        data[self.slots] = self.weights[used] @ self.values[used] / self.weights.sum()
        return data

    def matrix(self, data: Floats) -> Sparse:
        shape = self.num_rows, self.num_columns + len(self.links)
        return sp.csr_array((data[self.entries], self.indices, self.indptr), shape=shape)

    def problem(self, data: Floats, link_lower: Floats, link_upper: Floats) -> Problem:
        """The problem with these numbers. The links are its last columns: continuous, and at no cost."""
        own, lower, upper, none = self.num_columns, data[self.lower], data[self.upper], np.zeros(len(self.links))
        box = np.concatenate([lower[:own], link_lower]), np.concatenate([upper[:own], link_upper])
        cost, integer = np.concatenate([data[self.cost], none]), np.concatenate([self.integer, none])
        return Problem(cost, self.matrix(data), lower[own:], upper[own:], *box, integer)

    def fixed(self, data: Floats, x: Floats) -> Problem:
        """The problem with these numbers over its own variables, with the links at `x`."""
        own, lower, upper, matrix = self.num_columns, data[self.lower], data[self.upper], self.matrix(data)
        shift = matrix @ np.concatenate([np.zeros(own), x])
        sides = lower[own:] - shift, upper[own:] - shift, lower[:own], upper[:own]
        return Problem(data[self.cost], matrix[:, :own], *sides, self.integer)

    def costs(self, points: Floats) -> Floats:
        """Each member's cost at its row of `points`, without its weight."""
        positions, at = self.varied(self.cost)
        shared = self.data[self.cost].copy()
        shared[positions] = 0.0
        costs: Floats = points @ shared + np.einsum("ij,ij->i", points[:, positions], self.values[:, at])
        return costs

    def activities(self, points: Floats, members: slice | Ints) -> Floats:
        """The members' row values, where each row of `points` holds a member's own variables and then its links."""
        positions, at = self.varied(self.entries)
        shared = self.data.copy()
        shared[self.entries][positions] = 0.0
        activities: Floats = self.matrix(shared) @ points.T
        if count := len(positions):
            spread = sp.csr_array(
                (np.ones(count), (self.entry_rows[positions], np.arange(count))), shape=(self.num_rows, count)
            )
            activities += spread @ (self.values[members, at] * points[:, self.indices[positions]]).T
        return activities.T

    def excess(self, values: Floats, members: slice) -> float:
        """The most by which rows of values, of own variables and then of rows, pass these members' bounds."""
        worst = 0.0
        for part, sign, extremes in (self.lower, -1, values.min(axis=0)), (self.upper, 1, values.max(axis=0)):
            positions, at = self.varied(part)
            shared = np.delete(sign * (extremes - self.data[part]), positions)
            own = sign * (values[:, positions] - self.values[members, at])
            worst = np.max([worst, shared.max(initial=0.0), own.max(initial=0.0)])
        return worst

    def chunks(self) -> Iterator[slice]:
        """Runs of members whose tables are small."""
        step = max(1, _CHUNK_NUMBERS // max(1, self.upper.stop + len(self.slots)))
        return (slice(start, min(start + step, len(self))) for start in range(0, len(self), step))

    def replace(self, **changes: object) -> Family:
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]
