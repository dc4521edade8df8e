import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError
from decomp.problems.graphs import random_graph
from decomp.problems.steiner import random_steiner_problem, steiner_tree

SEEDS = st.integers(0, 10**6)


def by_enumeration(graph, terminals):
    others = [node for node in graph if node not in terminals]
    subsets = (subset for size in range(len(others) + 1) for subset in itertools.combinations(others, size))
    parts = (graph.subgraph([*terminals, *subset]) for subset in subsets)
    return min(nx.minimum_spanning_tree(part).size("weight") for part in parts if nx.is_connected(part))


def cover(seed, sets=7, items=8):
    """Set covering as a Steiner problem, which neither the heuristics nor dual ascent settle."""
    rng, graph = np.random.default_rng(seed), nx.Graph()
    graph.add_weighted_edges_from(("root", s, int(rng.integers(10, 14))) for s in range(sets))
    graph.add_weighted_edges_from((int(s), -1 - i, 20) for i in range(items) for s in rng.choice(sets, 2, False))
    return graph, ["root", *range(-items, 0)]


@settings(max_examples=25)
@given(SEEDS, st.booleans(), st.booleans())
def test_agrees_with_enumeration(seed, hard, heuristics):
    graph, terminals = cover(seed) if hard else random_steiner_problem(10, 4, seed)
    for *_, data in () if hard else graph.edges(data=True):
        data["weight"] = data["weight"] // 20 * np.e  # with zeros and ties
    tree = steiner_tree(graph, terminals, gap=0, workers=1, heuristics=heuristics)
    found = graph.edge_subgraph(tree.edges)
    assert nx.is_tree(found)
    assert set(terminals) <= set(found)
    best = by_enumeration(graph, terminals)
    assert [tree.objective, tree.bound, found.size("weight")] == pytest.approx([best] * 3, abs=1e-5)


@settings(max_examples=10)
@given(SEEDS)
def test_directed_cuts_agree_with_flows(seed):
    graph, terminals = random_graph(14, 50, np.random.default_rng(seed), directed=True), range(0, 14, 2)
    tree = steiner_tree(graph, terminals, gap=0, workers=1)
    assert tree.objective == steiner_tree(graph, terminals, method="direct", gap=0).objective
    assert set(terminals[1:]) <= nx.descendants(graph.edge_subgraph(tree.edges), 0)


@pytest.mark.parametrize("method", ["lagrangian", "dantzig-wolfe"])
def test_a_shortest_path_for_each_terminal(method):
    graph, terminals = random_steiner_problem(7, 3, 1)
    tree = steiner_tree(graph, terminals, method=method, workers=1)
    assert (tree.status, tree.result.method, tree.result.blocks) == ("optimal", method, 2)
    assert tree.objective == by_enumeration(graph, terminals)


def test_both_back_ends(backend):
    assert steiner_tree(*cover(3), **backend).objective == by_enumeration(*cover(3))


def test_trivial_and_impossible_data():
    graph = nx.Graph([("a", "b"), ("c", "d")])
    assert steiner_tree(graph, ["a", "a"]).edges == []
    assert steiner_tree(graph, ["b", "a"]).edges == [("a", "b")]
    with pytest.raises(InputError, match="terminal 'c' cannot be reached from 'a'"):
        steiner_tree(graph, "abc")
    with pytest.raises(InputError, match=r"weight of the edge \(0, 1\) must be a number, at least 0"):
        steiner_tree(nx.Graph([(0, 1, {"weight": -1})]), [0, 1])
