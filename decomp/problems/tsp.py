"""The travelling salesman, symmetric and directed."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from decomp.api import solve
from decomp.formats.tsplib import read_tsplib
from decomp.models.tour import TourModel
from decomp.problems.answer import Answer
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, is_graph


@dataclass(frozen=True, eq=False, kw_only=True)
class Tour(Answer):
    """`order` lists each city once, from the first. `one_tree_bound` is the Lagrangian bound before any LP."""

    order: list[Hashable]
    one_tree_bound: float | None

    def describe(self) -> str:
        return "tour " + " ".join(map(str, self.order))


def travelling_salesman(
    distances: ArrayLike | Graph | str | os.PathLike[str], *, weight: str = "weight", **options: object
) -> Tour:
    """The shortest closed tour that visits every city once.

    `distances` is a square matrix, in which `inf` forbids an arc, a NetworkX graph, or the name of a TSPLIB file.
    """
    cities: Sequence[Hashable] | None = None
    if isinstance(distances, str | os.PathLike):
        distances = read_tsplib(distances)[1]
    elif is_graph(distances):
        graph = Labelled(distances)
        cities, arcs, distances = graph.nodes, graph.arcs, np.full((graph.arcs.size,) * 2, np.inf)
        np.minimum.at(distances, (arcs.tails, arcs.heads), graph.values(weight, 1.0, least=-np.inf)[arcs.edge])
    model = TourModel(distances, cities=cities)
    result = solve(model, **options)
    order = [] if result.x is None else [model.cities[city] for city in model.order(result.x)]
    return Tour.of(result, order=order, one_tree_bound=result.details.get("one_tree_bound"))


def random_distances(cities: int, seed: int = 0, *, directed: bool = False) -> Floats:
    """Rounded distances between points of a square; if directed, each way has a detour of its own."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (cities, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    return np.asarray(np.rint(distances * rng.uniform(1, 1.5, distances.shape) if directed else distances))


def example(size: int, seed: int) -> Example:
    return Example(f"a tour of {size} cities", partial(travelling_salesman, random_distances(size, seed)))


def directed_example(size: int, seed: int) -> Example:
    distances = random_distances(size, seed, directed=True)
    return Example(f"a directed tour of {size} cities", partial(travelling_salesman, distances))
