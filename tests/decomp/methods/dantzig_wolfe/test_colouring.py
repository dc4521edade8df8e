"""The searches for blocks in which only conflicts keep items apart."""

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp.methods.dantzig_wolfe.colouring import Attempt
from decomp.methods.dantzig_wolfe.colouring_kernels import EXHAUSTED, FOUND, PAUSED
from tests.checks import assert_agrees_with_highs
from tests.models import shuffled
from tests.structured import Builder, colouring

seeds = st.integers(0, 10**6)


def is_colourable(clash, colours, chosen=()):
    if len(chosen) == len(clash):
        return True
    taken = {colour for colour, clashes in zip(chosen, clash[len(chosen)]) if clashes}
    allowed = set(range(min(colours, max(chosen, default=-1) + 2))) - taken
    return any(is_colourable(clash, colours, (*chosen, colour)) for colour in allowed)


@settings(max_examples=100)
@given(seeds, st.integers(2, 5))
def test_both_searches_find_a_colouring_just_where_one_exists(seed, colours):
    random = np.random.default_rng(seed)
    clash = np.triu(random.random((13, 13)) < 0.15 * colours - 0.1, 1)
    clash |= clash.T
    exists, below, above = (
        is_colourable(clash, colours),
        Attempt(clash, colours),
        Attempt(clash, colours, np.arange(13)),
    )
    while (state := below.backtrack(100)) == PAUSED:
        pass
    assert state == (FOUND if exists else EXHAUSTED)
    assert above.tabu(300_000, seed) == (FOUND if exists else PAUSED)
    for colour in (below.colouring(), above.colouring()) * exists:
        assert colour.max() < colours
        assert not (clash & (colour[:, None] == colour)).any()


@settings(max_examples=25)
@given(seeds, st.integers(3, 4), st.sets(st.sampled_from(["count", "size", "fixed", "barred", "prices"])))
def test_changed_colourings_agree_with_highs(seed, colours, changes):
    b = colouring(seed, colours, 8)
    if "count" in changes:
        b.row(np.flatnonzero(b.problem.cost), 1, 4, master=True)
    for k in range(colours * ("size" in changes)):
        b.row(8 * k + np.arange(8), 1, upper=3)
    if "fixed" in changes:
        b.row([b.rng.integers(8)], 1, 1)
    if "barred" in changes:
        b.row(8 + b.rng.permutation(8)[:3], 1, upper=0)
    problem = b.problem
    if "prices" in changes:
        problem = problem.replace(cost=problem.cost * b.rng.integers(0, 4, problem.num_columns))
    blocks = np.where(b.master, -1, problem.matrix.indices[problem.matrix.indptr[:-1]] // 8)
    assert_agrees_with_highs(problem, decomp.solve(problem, method="dantzig-wolfe", blocks=blocks, workers=1))


def test_a_graph_with_a_weak_fractional_bound_and_ordered_colours_needs_no_tree():
    graph, b = nx.mycielski_graph(5), Builder(0)
    x, y = b.variables((7, len(graph)), 0), b.variables(7, 1)
    for k in range(6):
        b.row(y[k : k + 2], [1, -1], 0)
    for vertex in x.T:
        b.row(vertex, 1, 1, 1)
    for k in range(7):
        for u, v in graph.edges:
            b.row([x[k, u], x[k, v], y[k]], [1, 1, -1], upper=0)
    result = decomp.solve(shuffled(b.problem)[0], method="dantzig-wolfe", workers=1)
    assert (result.status, result.objective, result.nodes) == ("optimal", 5, 1)
