"""Cuts for routes, from the tolls on a route to the whole search."""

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
from decomp.methods.dantzig_wolfe.visits import Fleet, Visits
from tests.checks import assert_agrees_with_highs
from tests.structured import routing

seeds = st.integers(0, 10**6)


@settings(max_examples=40)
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


@settings(max_examples=15)
@given(seeds)
def test_no_set_of_routes_enters_a_set_less_often_than_its_cut_says(seed):
    rng, sink = np.random.default_rng(seed), 6
    arcs = [(i, j) for i in range(sink) for j in range(1, sink + 1) if i != j]
    use, lower = rng.integers(1, 6, (len(arcs), 2)), np.c_[np.r_[0, rng.integers(0, 12, sink)], np.zeros(sink + 1)]
    upper = np.c_[np.r_[lower[:-1, 0] + 6, 30], np.full(sink + 1, rng.integers(10, 20))]
    routes = []
    for stops in (stops for size in range(1, sink) for stops in permutations(range(1, sink), size)):
        level, used = lower[0], [arcs.index(arc) for arc in pairwise((0, *stops, sink))]
        if all(((level := np.maximum(level + use[a], lower[arcs[a][1]])) <= upper[arcs[a][1]]).all() for a in used):
            routes.append((sum(1 << (stop - 1) for stop in stops), set(used)))
    network = Network(*np.transpose(arcs), use, upper, 0, sink, lower)
    visits = Visits([Fleet(network, np.arange(len(arcs)), np.arange(1, sink))])
    tour = rng.permutation(5) + 1
    circuit = np.bincount([arcs.index(arc) for arc in pairwise((*tour, tour[0]))], minlength=len(arcs))
    cuts = visits.violated(circuit * 1.0, 10)
    assert cuts
    for (entering, _), (passes, _) in cuts.items():
        least = [0] + [math.inf] * 31
        for served in range(32):
            for stops, used in routes:
                least[served | stops] = min(least[served | stops], least[served] + len(used.intersection(entering)))
        assert least[31] >= passes > circuit[list(entering)].sum()


def solved(b, **options):
    return decomp.solve(b.problem, method="dantzig-wolfe", workers=1, **options)


@settings(max_examples=6)
@given(seeds)
def test_routing_agrees_with_highs(seed):
    b = routing(seed, 3, 5)
    if seed % 3:  # the last vehicle is a larger one
        last = max(at for at, row in enumerate(b.rows) if row[3] == 11)
        b.rows[last] = *b.rows[last][:3], 15
    assert_agrees_with_highs(b.problem, solved(b, heuristics=seed % 2 == 0))


@pytest.mark.parametrize("without", ["visits.Visits.of", "cutting.violated_triples"])
def test_either_kind_of_cut_raises_the_bound_and_keeps_the_optimum(without, monkeypatch):
    monkeypatch.setattr(f"decomp.methods.dantzig_wolfe.{without}", lambda *_: None if "Visits" in without else {})
    plain, cut = (solved(routing(16, 6, 11), cuts=cuts, heuristics=False) for cuts in (False, True))
    assert plain.tree.nodes[0]["bound"] < cut.tree.nodes[0]["bound"]
    assert (cut.status, cut.objective) == ("optimal", pytest.approx(plain.objective))
