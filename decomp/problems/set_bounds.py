"""Lagrangian relaxations of set covering and set partitioning."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from decomp.problems.ascent import DualBound, Probe, ascend
from decomp.problems.compact import moderating_factor
from decomp.problems.sets import Costs, Family, Label, Sets

_GRID = 2.0**40  # steps in the largest cost; the blossom algorithm is exact only on whole numbers


def cover_bound(
    sets: Sets[Label],
    costs: Costs[Label] = None,
    *,
    elements: Iterable[Hashable] | None = None,
    steps: int = 300,
    method: str = "auto",
) -> DualBound:
    """Price the elements, which gives the LP bound, and run the greedy heuristic on the reduced costs."""
    family = Family(sets, costs, elements)
    family.require_cover()
    family.costs *= (factor := moderating_factor(family.costs))
    count = len(family.elements)

    def dual(prices: Floats) -> Probe:
        reduced = family.costs - prices[:count] @ family.matrix
        chosen = _greedy_cover(family, prices[:count])
        slope = _padded(1 - family.matrix @ (reduced < 0))
        value = prices[:count].sum() + reduced[reduced < 0].sum()
        return Probe(value, slope, float(family.costs @ chosen), family.named(chosen))

    worst = family.costs.clip(min=0).sum()
    return ascend(dual, _padded(np.zeros(count)), signed=True, worst=worst, factor=factor, steps=steps, method=method)


def _greedy_cover(family: Family, prices: Floats) -> Bools:
    """After Caprara, Fischetti and Toth, "A heuristic method for the set covering problem"."""
    matrix, chosen = family.matrix, family.costs < 0
    by_set = matrix.T.tocsr()
    while (bare := matrix @ chosen == 0).any():
        news, reduced = by_set @ bare, family.costs - by_set @ (prices * bare)
        scores = np.where(reduced > 0, reduced / np.maximum(news, 1), reduced * news)
        chosen[np.where(news > 0, scores, np.inf).argmin()] = True
    covers = matrix @ chosen
    for j in sorted(np.flatnonzero(chosen & (family.costs >= 0)), key=lambda j: -family.costs[j]):
        if (covers[members := by_set.indices[by_set.indptr[j] : by_set.indptr[j + 1]]] > 1).all():
            chosen[j] = False
            covers[members] -= 1
    return chosen


def partition_bound(
    sets: Sets[Label],
    costs: Costs[Label] = None,
    *,
    elements: Iterable[Hashable] | None = None,
    steps: int = 300,
    method: str = "auto",
) -> DualBound:
    """Cut each set into pairs that share its cost, and dualise that its pairs are taken together.

    What remains is a matching, so the bound is at least the LP's (Nemhauser and Weber, "Optimal set partitioning,
    matchings and Lagrangian duality").
    """
    family = Family(sets, costs, elements)
    family.require_cover()
    family.costs *= (factor := moderating_factor(family.costs))
    by_set = family.matrix.tocsc()
    members = np.split(by_set.indices, by_set.indptr[1:-1])
    # The last element of an odd set would pair with an extra row that has a free slack: that is a piece of its own.
    pieces = [
        (j, own[k], own[min(k + 1, len(own) - 1)]) for j, own in enumerate(members) for k in range(0, len(own), 2)
    ]
    owner, ends = np.split(np.array(pieces, dtype=int).reshape(-1, 3), [1], axis=1)
    owner = owner.ravel()
    sizes = np.bincount(owner, minlength=len(members))
    links = np.flatnonzero(owner[:-1] == owner[1:])  # piece k must equal piece k + 1
    free = (sizes == 0) & (family.costs < 0)

    def dual(multipliers: Floats) -> Probe:
        prices = family.costs[owner] / sizes[owner]
        prices[links] += multipliers[: len(links)]
        prices[links + 1] -= multipliers[: len(links)]
        value, y = _matching(len(family.elements), ends, prices)
        chosen, covered = free.copy(), np.zeros(len(family.elements), dtype=bool)
        for j in np.argsort(-np.bincount(owner, y, len(members)) / np.maximum(sizes, 1), kind="stable"):
            if sizes[j] and not covered[members[j]].any():
                chosen[j] = covered[members[j]] = True
        cost = family.costs @ chosen if covered.all() else math.inf
        return Probe(value + family.costs @ free, _padded(y[links] - y[links + 1]), cost, family.named(chosen))

    worst = family.costs.clip(min=0).sum()
    return ascend(
        dual, _padded(np.zeros(len(links))), signed=False, worst=worst, factor=factor, steps=steps, method=method
    )


def _matching(count: int, ends: Ints, prices: Floats) -> tuple[float, Floats]:
    """The cheapest edges and loops that meet each vertex once: a bound on their cost, and which they are."""
    import networkx as nx

    unit = 2.0 ** math.ceil(math.log2(np.abs(prices).max(initial=1e-9))) / _GRID
    whole, y = np.floor(prices / unit).astype(np.int64).tolist(), np.zeros(len(prices))
    cheapest = {tuple(sorted(ends[k].tolist())): k for k in np.argsort(-prices).tolist()}
    # Start with every vertex on its loop, a prohibitive one if it has none; an edge then saves two loops.
    alone = [whole[cheapest[v, v]] if (v, v) in cheapest else 4 * count * int(_GRID) for v in range(count)]
    graph = nx.Graph()
    graph.add_weighted_edges_from((u, v, alone[u] + alone[v] - whole[k]) for (u, v), k in cheapest.items() if u != v)
    taken = [tuple(sorted(edge)) for edge in nx.max_weight_matching(graph)]
    taken += [(v, v) for v in set(range(count)).difference(*taken)]
    if not all(edge in cheapest for edge in taken):
        return math.inf, y
    y[[cheapest[edge] for edge in taken]] = 1
    return unit * sum(whole[cheapest[edge]] for edge in taken), y


def _padded(values: Floats) -> Floats:
    """The dual solvers need at least one multiplier."""
    return values if len(values) else np.zeros(1)
