"""The travelling salesman's model, symmetric or directed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.dp.inputs import square
from core_solvers.errors import InputError
from core_solvers.graphs import adjacency, ones_in_rows
from core_solvers.problem import Problem
from decomp.hooks import Cut, Hooks
from decomp.models.kinds import Hooked

UNUSED = 1e-7  # an edge with no more than this is not in a point


def tour_model(distances: Ints, name: str = "") -> TourModel:
    """The model of a TSPLIB file, whose cities count from 1."""
    return TourModel(distances, name, range(1, len(distances) + 1))


class TourModel(Hooked):
    """A binary variable `x_I_J` for each edge, or each arc if the distances are not symmetric. Subtours are lazy."""

    def __init__(self, distances: ArrayLike, name: str = "", cities: Sequence[Hashable] | None = None) -> None:
        self.name, self.distances = name, square(distances, "the distances", allow=(np.inf,))
        self.size = size = len(self.distances)
        self.cities = range(size) if cities is None else cities
        np.fill_diagonal(self.distances, np.inf if size > 1 else 0.0)
        self.symmetric = size > 2 and np.array_equal(self.distances, self.distances.T)
        allowed = np.isfinite(self.distances)
        self._refuse_dead_ends(allowed)
        self.tails, self.heads = np.nonzero(np.triu(allowed) if self.symmetric else allowed)
        leave, enter = ones_in_rows(self.tails, size), ones_in_rows(self.heads, size)
        degrees = (leave + enter, 2, 2) if self.symmetric else (sp.vstack([leave, enter]), 1, 1)
        kinds = ["degree"] if self.symmetric else ["leave", "enter"]
        self.linear = Problem.from_arrays(
            self.distances[self.tails, self.heads], integrality=1, bounds=(0, 1), constraints=degrees
        ).replace(row_names=[f"{kind}_{city}" for kind in kinds for city in self.cities], name=name)
        self.hooks = Hooks(lazy=self.cuts(np.ones(len(self.tails), dtype=bool)).subtours)

    def _refuse_dead_ends(self, allowed: Bools) -> None:
        for axis, what in (1, "out of"), (0, "into"):
            for city in np.flatnonzero(allowed.sum(axis=axis) < 1 + self.symmetric).tolist():
                lack = "fewer than two roads meet at" if self.symmetric else f"no road leads {what}"
                raise InputError(f"there is no tour: {lack} the city {self.cities[city]!r}")

    @property
    def num_rows(self) -> int:
        return self.linear.num_rows

    def column_name(self, column: int) -> str:
        return f"x_{self.cities[self.tails[column]]}_{self.cities[self.heads[column]]}"

    def violation(self, x: Floats) -> str | None:
        if (fault := self.linear.violation(x)) is not None:
            return fault
        visited = len(self.order(x))
        return None if visited == self.size else f"the tour closes after {visited} of the {self.size} cities"

    def without_objective(self) -> TourModel:
        return TourModel(np.where(np.isfinite(self.distances), 0.0, np.inf), self.name, self.cities)

    def order(self, x: Floats) -> list[int]:
        """The cycle through the first city in a solution of the degree rows."""
        ahead: list[list[int]] = [[] for _ in range(self.size)]
        for tail, head in zip(self.tails[x > 0.5].tolist(), self.heads[x > 0.5].tolist()):
            ahead[tail].append(head)
            if self.symmetric:
                ahead[head].append(tail)
        order, city = [0], ahead[0][0]
        while city:
            order.append(city)
            city = ahead[city][-1] if ahead[city][0] == order[-2] else ahead[city][0]
        return order

    def point(self, tour: Ints) -> Floats:
        following = np.empty_like(tour)
        following[tour] = np.roll(tour, -1)
        return np.asarray(
            1.0 * ((following[self.tails] == self.heads) | self.symmetric & (following[self.heads] == self.tails))
        )

    def cuts(self, kept: Bools) -> TourCuts:
        return TourCuts(self.size, np.flatnonzero(kept), self.tails[kept], self.heads[kept])

    def __repr__(self) -> str:
        return f"<TourModel {self.name + ': ' if self.name else ''}{self.size} cities>"


@dataclass(frozen=True, eq=False)
class TourCuts:
    """Subtour inequalities. `columns` are the variables that may be 1, and `tails` and `heads` their cities."""

    size: int
    columns: Ints
    tails: Ints
    heads: Ints

    def subtours(self, x: Floats) -> list[Cut]:
        """One for each part, if the arcs in use fall into several."""
        count, part = self.parts(x[self.columns] > UNUSED)
        return [self.subtour(part == k) for k in range(count if count > 2 else count - 1)]

    def parts(self, used: Bools) -> tuple[int, Ints]:
        """How many connected parts these arcs form, and each city's."""
        graph = adjacency(self.tails[used], self.heads[used], self.size)
        count, part = sp.csgraph.connected_components(graph, directed=False)
        return count, part

    def subtour(self, inside: Bools) -> Cut:
        inside = inside if 2 * inside.sum() <= self.size else ~inside  # either side gives the same inequality
        return Cut(self.columns[inside[self.tails] & inside[self.heads]], upper=inside.sum() - 1)
