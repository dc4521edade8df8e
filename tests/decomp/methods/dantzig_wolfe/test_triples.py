"""Subset-row cuts, from the tolls on a route to the whole search."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.blocks.base import Tolls
from core_solvers.dp.labelling import RouteBlock
from core_solvers.dp.network import Network
from tests.checks import assert_agrees_with_highs
from tests.structured import routing

seeds = st.integers(0, 10**6)


@settings(max_examples=60)
@given(seeds, st.integers(0, 12), st.booleans())
def test_routes_with_tolls_agree_with_enumeration(seed, count, branched):
    rng, sink = np.random.default_rng(seed), 6
    arcs = [(i, j) for i in range(sink) for j in range(1, sink + 1) if i != j]
    use, cost = rng.integers(1, 6, (len(arcs), 2)), rng.uniform(-9, 4, len(arcs))
    tolls = Tolls(rng.uniform(0, 4, count), rng.choice(4, (count, len(arcs)), p=[0.55, 0.35, 0.05, 0.05]) + 0.0)
    lower, upper = (branched & (rng.random(len(arcs)) < share) for share in (0.03, 0.15))
    upper = ~upper | lower
    best = math.inf
    for stops in (stops for size in range(sink) for stops in permutations(range(1, sink), size)):
        x = np.bincount([arcs.index(arc) for arc in pairwise((0, *stops, sink))], minlength=len(arcs))
        if (x @ use <= 16).all() and (lower <= x).all() and (x <= upper).all():
            best = min(best, cost @ x + tolls.at(x))
    block = RouteBlock(Network(*np.transpose(arcs), use, np.full((sink + 1, 2), 16.0), 0, sink))
    assert block.solve(cost, lower + 0.0, upper + 0.0, tolls=tolls).bound == pytest.approx(best)
    assert block.solve(cost, lower + 0.0, upper + 0.0, tolls=tolls, heuristic=True).bound <= best + 1e-9


def solved(b, **options):
    return decomp.solve(b.problem, method="dantzig-wolfe", workers=1, **options)


@settings(max_examples=6)
@given(seeds)
def test_routing_agrees_with_highs(seed):
    b = routing(seed, 3, 5)
    assert_agrees_with_highs(b.problem, solved(b, heuristics=seed % 2 == 0))


def test_the_cuts_raise_the_bound_and_keep_the_optimum():
    plain, cut = (solved(routing(16, 6, 11), cuts=cuts, heuristics=False) for cuts in (False, True))
    assert plain.tree.nodes[0]["bound"] < cut.tree.nodes[0]["bound"]
    assert (cut.status, cut.objective) == ("optimal", pytest.approx(plain.objective))
