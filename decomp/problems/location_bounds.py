"""The two Lagrangian relaxations of location without capacities. Both give the LP bound."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Bools, Floats
from decomp.problems.ascent import DualBound, Probe, ascend
from decomp.problems.compact import moderating_factor
from decomp.problems.location import Amounts, Costs, Sites


def location_bound(
    costs: Costs,
    opening: Amounts = 0,
    p: int | None = None,
    *,
    relax: str = "assignments",
    weight: str = "weight",
    steps: int = 300,
    method: str = "auto",
) -> DualBound:
    """Dualise the `assignments`, or the `links` that let only an open site serve. The solution lists the open sites."""
    data = Sites(costs, opening, p, 1, None, weight)
    factor = moderating_factor(np.append(data.costs, data.opening))
    data.costs, data.opening = factor * data.costs, factor * data.opening
    relaxations = {
        "assignments": (_without_assignments, data.costs.min(axis=0)),
        "links": (_without_links, np.zeros(data.costs.size)),
    }
    dual, start = checks.choose(relax, relaxations, "relaxation")
    worst = data.opening.sum() + np.where(np.isfinite(data.costs), data.costs, -np.inf).max(axis=0).sum()
    return ascend(
        partial(dual, data),
        start,
        signed=dual is _without_links,
        worst=worst,
        factor=factor,
        steps=steps,
        method=method,
    )


def _without_assignments(data: Sites, rewards: Floats) -> Probe:
    """An open site serves every customer whose reward exceeds the cost."""
    gains = np.minimum(data.costs - rewards, 0.0)
    scores = data.opening + gains.sum(axis=1)
    opened = _cheapest(scores, data.p)
    slope = 1.0 - (gains[opened] < 0).sum(axis=0)
    return Probe(rewards.sum() + scores[opened].sum(), slope, *_serve(data, opened))


def _without_links(data: Sites, multipliers: Floats) -> Probe:
    """A customer goes to any site and pays it a toll, so the sites that open are those with the largest tolls."""
    tolls = multipliers.reshape(data.costs.shape)
    scores, reduced = data.opening - tolls.sum(axis=1), data.costs + tolls
    opened = _cheapest(scores, data.p)
    x = np.arange(len(scores))[:, None] == reduced.argmin(axis=0)
    slope = x.astype(float) - opened[:, None]
    return Probe(scores[opened].sum() + reduced.min(axis=0).sum(), slope.ravel(), *_serve(data, opened))


def _cheapest(scores: Floats, p: int | None) -> Bools:
    """The `p` sites of least score; with no `p`, those of negative score, but at least one."""
    opened = scores < 0 if p is None else np.zeros(len(scores), dtype=bool)
    opened[np.argsort(scores, kind="stable")[: p or 1]] = True
    return opened


def _serve(data: Sites, opened: Bools) -> tuple[float, list[Hashable]]:
    cost = data.opening[opened].sum() + data.costs[opened].min(axis=0).sum()
    return cost, [data.sites[i] for i in np.flatnonzero(opened).tolist()]
