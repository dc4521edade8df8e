"""Shortest directed tours over subsets (Held and Karp, A dynamic programming approach to sequencing problems)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.dp.inputs import numbers, square
from core_solvers.errors import Unsupported

MOST_CITIES = 21  # the table then takes 170 MB


class Tour(NamedTuple):
    length: float
    cities: list[int]  # from city 0, which is not repeated at the end


def shortest_tour(distances: ArrayLike) -> Tour | None:
    """`distances[i, j]` is `inf` for a missing arc. None if there is no tour."""
    distances = square(distances, "the distances", allow=(np.inf,))
    if len(distances) > MOST_CITIES:
        raise Unsupported(f"the subset recursion takes at most {MOST_CITIES} cities, not {len(distances)}")
    if len(distances) == 1:
        return Tour(0.0, [0])
    from core_solvers.dp.kernels import fill_subsets

    others = len(distances) - 1
    table = np.full((1 << others, others), np.inf)
    fill_subsets(distances, table)
    subset, cities = len(table) - 1, [0]
    if (length := float((table[subset] + distances[1:, 0]).min())) == np.inf:
        return None
    while subset:
        last = int((table[subset] + distances[1:, cities[-1]]).argmin())
        cities.append(last + 1)
        subset ^= 1 << last
    return Tour(length, [0, *cities[:0:-1]])


def tour_bound(distances: ArrayLike, penalties: ArrayLike | None = None) -> Tour | None:
    """A lower bound from the relaxed state (number of cities, last city), and the closed walk that attains it.

    The walk may repeat cities; if it does not, it is a shortest tour. Any `penalties`, one to a city, give a valid
    bound, and raising those of repeated cities tends to improve it.
    """
    distances = square(distances, "the distances", allow=(np.inf,))
    size = len(distances)
    if size == 1:
        return Tour(0.0, [0])
    penalties = np.zeros(size) if penalties is None else numbers(penalties, "the penalties", (size,))
    distances += penalties
    np.fill_diagonal(distances, np.inf)
    label, previous = distances[0, 1:], []
    for _ in range(size - 2):
        through = label[:, None] + distances[1:, 1:]
        previous.append(through.argmin(axis=0))
        label = through.min(axis=0)
    label = label + distances[1:, 0]
    if label.min() == np.inf:
        return None
    walk = [int(label.argmin())]
    for came_from in reversed(previous):
        walk.append(int(came_from[walk[-1]]))
    return Tour(float(label.min() - penalties.sum()), [0, *(city + 1 for city in reversed(walk))])
