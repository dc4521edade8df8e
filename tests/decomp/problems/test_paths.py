import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from core_solvers.errors import InputError
from decomp.problems.graphs import random_graph
from decomp.problems.paths import constrained_path, random_path_problem


def timed(*arcs):
    return nx.DiGraph([(tail, head, {"weight": length, "time": time}) for tail, head, length, time in arcs])


FOUR_PATHS = timed((1, 2, 8, 10), (1, 3, 9, 1), (2, 3, 6, 0), (3, 2, 6, 2), (2, 4, 5, 4), (3, 4, 8, 8))


def test_worked_example(backend):
    """The paths have (length, time) = (13, 14), (17, 9), (22, 18) and (20, 7)."""
    path = constrained_path(FOUR_PATHS, 1, 4, {"time": 10}, **backend)
    assert (path.status, path.objective, path.bound, path.nodes, path.use) == (
        "optimal",
        17,
        17,
        [1, 3, 4],
        {"time": 9},
    )
    assert (path.dual_bound, path.multipliers["time"]) == pytest.approx((16.2, 0.8))


def test_a_limit_may_be_met_exactly():
    assert constrained_path(FOUR_PATHS, 1, 4, {"time": 7}).objective == 20
    assert constrained_path(timed((0, 1, 1, 0.1), (1, 2, 1, 0.2), (0, 2, 1, 1)), 0, 2, {"time": 0.3}).objective == 2


def test_the_first_feasible_path_in_the_ranking_need_not_be_the_best():
    graph = nx.MultiDiGraph([(0, 1, {"weight": w, "time": t}) for w, t in [(0, 20), (20, 0), (19, 2), (12, 10)]])
    path = constrained_path(graph, 0, 1, {"time": 10})
    assert (path.dual_bound, path.objective, path.edges) == (10, 12, [(0, 1, 3)])


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_agrees_with_enumeration(seed, resources, directed):
    rng, names = np.random.default_rng(seed), "abc"[:resources]
    graph, height = random_graph(8, 26 if directed else 14, rng, directed=directed), rng.integers(0, 200, 8)
    for tail, head, data in graph.edges(data=True):
        data.update({name: int(rng.integers(0, 6) + (100 - data["weight"]) // 10) for name in names})
        data["weight"] += directed * (height[head] - height[tail])  # negative, but in no cycle
    sums = np.array(
        [[nx.path_weight(graph, p, n) for n in ("weight", *names)] for p in nx.all_simple_paths(graph, 0, 4)]
    )
    limits = sums[:, 1:].min(axis=0) + rng.integers(0, 8, resources)
    best = min(sums[(sums[:, 1:] <= limits).all(axis=1), 0], default=math.inf)
    path = constrained_path(graph, 0, 4, dict(zip(names, limits)), gap=0, workers=1)
    assert path.status == ("optimal" if best < math.inf else "infeasible")
    if best < math.inf:
        assert path.objective == path.bound == best == nx.path_weight(graph, path.nodes, "weight")
        assert all(nx.path_weight(graph, path.nodes, name) <= limit for name, limit in zip(names, limits))
        mixed = linprog(sums[:, 0], sums[:, 1:].T, limits, np.ones((1, len(sums))), [1]).fun
        assert path.dual_bound == pytest.approx(mixed, abs=1e-5)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from([1, 1e9]), st.sampled_from([1e-9, 1, 1e9]))
def test_units_and_prohibitive_edges_change_nothing(seed, resources, length_unit, use_unit):
    rng, names = np.random.default_rng(seed), "ab"[:resources]
    graph = random_graph(7, 22, rng, directed=True)
    for *_, data in graph.edges(data=True):
        data.update({name: use_unit * rng.choice([0, 1, 3, 7, 1e5]) for name in names})
        data["weight"] *= length_unit
    sums = np.array(
        [[nx.path_weight(graph, p, n) for n in ("weight", *names)] for p in nx.all_simple_paths(graph, 0, 4)]
    )
    limits = sums[:, 1:].min(axis=0) + use_unit * rng.integers(0, 5, resources)
    best = min(sums[(sums[:, 1:] <= limits * (1 + 1e-12)).all(axis=1), 0], default=None)
    path = constrained_path(graph, 0, 4, dict(zip(names, limits)), gap=0, workers=1)
    assert (path.status, path.objective) == ("infeasible" if best is None else "optimal", best)


def test_agrees_with_the_compact_model():
    data = random_path_problem(8, 2)
    assert constrained_path(*data, gap=0).objective == constrained_path(*data, method="direct", gap=0).objective


@pytest.mark.parametrize(
    ("graph", "ends", "limits", "message"),
    [
        (FOUR_PATHS, (1, 4), {"time": 6}, "every path from 1 to 4 has time 7 or more"),
        (FOUR_PATHS, (4, 1), {"time": 6}, "no path leads from 4 to 1"),
        (FOUR_PATHS, (1, 4), {"tme": 6}, "attribute 'tme'"),
        (timed((0, 1, 1, 0), (1, 2, -3, 0), (2, 1, 1, 0), (2, 3, 1, 0)), (0, 3), {"time": 1}, "cycle .* negative"),
    ],
)
def test_impossible_data(graph, ends, limits, message):
    with pytest.raises(InputError, match=message):
        constrained_path(graph, *ends, limits)
