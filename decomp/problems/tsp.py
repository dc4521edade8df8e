"""The travelling salesman, symmetric and directed."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError
from core_solvers.model import ProblemView
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.hooks import Hooks
from decomp.options import Options
from decomp.problems.answer import Answer
from decomp.problems.examples import Example
from decomp.problems.graphs import Labelled, ones_in_rows
from decomp.problems.lazy import search_with_hooks
from decomp.problems.tsp_cuts import TourCuts
from ip.run import Run

_LEAST_BOUNDED = 4  # cities; with fewer there are two tours at most


@dataclass(frozen=True, eq=False, kw_only=True)
class Tour(Answer):
    """`order` lists each city once, from the first. `one_tree_bound` is the Lagrangian bound before any LP."""

    order: list[Hashable]
    one_tree_bound: float | None

    def describe(self) -> str:
        return "tour " + " ".join(map(str, self.order))


def travelling_salesman(distances: Any, *, weight: str = "weight", **options: Any) -> Tour:
    """The shortest closed tour that visits every city once.

    `distances` is a square matrix, in which `inf` forbids an arc, a NetworkX graph, or the name of a TSPLIB file.
    """
    cities: Sequence[Hashable] | None = None
    if isinstance(distances, str | os.PathLike):
        from decomp.formats.tsplib import read_tsplib

        distances = read_tsplib(distances)[1]
    elif hasattr(distances, "is_multigraph"):
        graph = Labelled(distances)
        cities, arcs, distances = graph.nodes, graph.arcs, np.full((graph.arcs.size,) * 2, np.inf)
        np.minimum.at(distances, (arcs.tails, arcs.heads), graph.values(weight, 1.0, least=-np.inf)[arcs.edge])
    model = TourModel(distances, cities=cities)
    result = solve(model, **options)
    order = [] if result.x is None else [model.cities[city] for city in model.order(result.x)]
    return Tour.of(result, order=order, one_tree_bound=result.details.get("one_tree_bound"))


def tour_model(distances: Any, name: str = "") -> TourModel:
    """The model of a TSPLIB file, whose cities count from 1."""
    return TourModel(distances, name, range(1, len(distances) + 1))


class TourModel(ProblemView):
    """A binary variable `x_I_J` for each edge, or each arc if the distances are not symmetric. Subtours are lazy."""

    def __init__(self, distances: Any, name: str = "", cities: Sequence[Hashable] | None = None) -> None:
        from core_solvers.dp.inputs import square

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
        self.hooks = Hooks(lazy=self._cuts(np.ones(len(self.tails), dtype=bool)).subtours)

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

    def solve_by(self, method: str, options: Options, run: Run) -> None:
        """Find a good tour, drop the edges that 1-trees rule out, and branch and cut on the rest."""
        run.begin(method)
        kept = np.ones(self.num_columns, dtype=bool)
        if self.size >= _LEAST_BOUNDED and options.heuristics:
            kept = self._promising(options.seed, run) | (not options.presolve)
        cuts = self._cuts(kept)
        hooks = Hooks(lazy=cuts.subtours, separator=cuts.separate if self.size >= _LEAST_BOUNDED else None)
        search_with_hooks(self.linear.replace(upper=kept), hooks, options, run)

    def _promising(self, seed: int, run: Run) -> Bools:
        """The edges of the best tour known, and those that a shorter one may use."""
        from decomp.problems.tsp_bounds import Salesman

        salesman, incumbent = Salesman(self.distances, self.symmetric), run.incumbent
        for tour in salesman.tours(seed):
            incumbent.offer(self._point(tour), "local search")
            run.tick()
            if run.over:
                break
        bound, multipliers = salesman.ascend(salesman.length(tour), incumbent.cutoff, run.deadline)
        run.details["one_tree_bound"] = bound
        run.raise_bound(bound)
        if incumbent.x is None:
            return np.ones(self.num_columns, dtype=bool)
        bounds = salesman.bounds_with_arc(multipliers)[self.tails, self.heads]
        kept = (bounds <= incumbent.just_above(incumbent.value - self.objective_step)) | (incumbent.x > 0.5)
        run.say(f"1-trees give the bound {bound:.8g}, and leave {kept.sum()} of {len(kept)} edges")
        return kept

    def _point(self, tour: Ints) -> Floats:
        following = np.empty_like(tour)
        following[tour] = np.roll(tour, -1)
        return 1.0 * ((following[self.tails] == self.heads) | self.symmetric & (following[self.heads] == self.tails))

    def _cuts(self, kept: Bools) -> TourCuts:
        return TourCuts(self.size, np.flatnonzero(kept), self.tails[kept], self.heads[kept])

    def __repr__(self) -> str:
        return f"<TourModel {self.name + ': ' if self.name else ''}{self.size} cities>"


def random_distances(cities: int, seed: int = 0, *, directed: bool = False) -> Floats:
    """Rounded distances between points of a square; if directed, each way has a detour of its own."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (cities, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    return np.rint(distances * rng.uniform(1, 1.5, distances.shape) if directed else distances)


def example(size: int, seed: int) -> Example:
    return Example(f"a tour of {size} cities", partial(travelling_salesman, random_distances(size, seed)))


def directed_example(size: int, seed: int) -> Example:
    distances = random_distances(size, seed, directed=True)
    return Example(f"a directed tour of {size} cities", partial(travelling_salesman, distances))
