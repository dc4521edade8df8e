"""Shortest paths by the recursion of Bellman and Kalaba, which can limit the number of arcs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Ints
from core_solvers.dp.inputs import counts, numbers
from core_solvers.errors import InputError
from core_solvers.graphs import Arcs


class Path(NamedTuple):
    cost: float
    nodes: list[int]
    arcs: list[int]


def shortest_path(
    tails: ArrayLike,
    heads: ArrayLike,
    lengths: ArrayLike,
    source: int,
    targets: int | Iterable[int],
    *,
    most_arcs: int | None = None,
) -> Path | None:
    """The shortest way from `source` to any target, or None if there is none. Nodes are numbered from 0.

    Lengths may be negative, and `inf` removes an arc. A negative cycle on the way is an error, unless `most_arcs`
    is given: then the answer may repeat nodes.
    """
    lengths = numbers(lengths, "the lengths", (None,), allow=(np.inf,))
    tails, heads = counts(tails, "the tails", lengths.shape), counts(heads, "the heads", lengths.shape)
    ends = counts([source, *(targets if isinstance(targets, Iterable) else [targets])], "source and targets", (None,))
    size = 1 + int(max(tails.max(initial=0), heads.max(initial=0), ends.max()))
    lengths[~Arcs(size, tails, heads, np.arange(len(tails))).reached(ends[0], lengths < np.inf)[tails]] = np.inf
    label = np.full(size, np.inf)  # the shortest way to a target with at most as many arcs as there were rounds
    label[ends[1:]] = 0.0
    noise = 1e-12 * np.abs(lengths[lengths < np.inf]).max(initial=0.0)
    rounds: list[dict[int, int]] = []  # the first arc of each way that a round improved
    while most_arcs is None or len(rounds) < most_arcs:
        through = lengths + label[heads]
        if not len(better := np.flatnonzero(through < label[tails] - noise)):
            break
        np.minimum.at(label, tails[better], through[better])
        better = better[through[better] == label[tails[better]]]
        rounds.append(dict(zip(tails[better].tolist(), better.tolist())))
        if most_arcs is None and len(rounds) >= size:
            walk = _unwind(rounds, heads, int(tails[better[0]]))[0]
            end = next(at for at, node in enumerate(walk) if node in walk[:at])
            cycle = " -> ".join(map(str, walk[walk.index(walk[end]) : end + 1]))
            raise InputError(f"there is no shortest path, as the cycle {cycle} has a negative length")
    return None if label[source] == np.inf else Path(float(label[source]), *_unwind(rounds, heads, source))


def _unwind(rounds: list[dict[int, int]], heads: Ints, node: int) -> tuple[list[int], list[int]]:
    nodes, arcs = [node], []
    for first_arc in reversed(rounds):
        if nodes[-1] in first_arc:
            arcs.append(first_arc[nodes[-1]])
            nodes.append(int(heads[arcs[-1]]))
    return nodes, arcs
