import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import decomp
from decomp import problems

ONE = {"backend": "local", "workers": 1, "gap": 0}
SEEDS = st.integers(0, 10**6)
SITES, CUSTOMERS = 4, 5


def instance(seed):
    random = np.random.default_rng(seed)
    costs = random.integers(0, 40, (SITES, CUSTOMERS)).astype(float)
    costs[1:][random.random((SITES - 1, CUSTOMERS)) < 0.15] = np.inf
    demands = random.integers(0, 8, CUSTOMERS)
    return costs, random.integers(0, 30, SITES), demands, max(7, demands.sum() // 2) + random.integers(1, 3, SITES)


def enumerated(costs, opening, p, demands, capacities):
    choices = np.array(list(itertools.product(range(SITES), repeat=CUSTOMERS)))
    x = choices[:, None, :] == np.arange(SITES)[:, None]
    used = x.any(axis=2)
    good = (used.sum(axis=1) <= (p or SITES)) & (capacities is None or (x @ demands <= capacities).all(axis=1))
    return (costs[choices, range(CUSTOMERS)].sum(axis=1) + used @ opening)[good].min(initial=np.inf)


@settings(max_examples=30)
@given(SEEDS, st.sampled_from([None, 2, 3]), st.booleans(), st.sampled_from(["lagrangian", "dantzig-wolfe"]))
def test_agrees_with_enumeration(seed, p, limited, method):
    costs, opening, demands, capacities = instance(seed)
    opening, capacities = opening * (p is None), capacities if limited else None
    keywords = {"demands": demands, "capacities": capacities, "method": method, **ONE}
    answer = problems.p_median(costs, p, **keywords) if p else problems.facility_location(costs, opening, **keywords)
    if (best := enumerated(costs, opening, p, demands, capacities)) == np.inf:
        assert answer.status == "infeasible"
        return
    serving = sum(costs[site, customer] for customer, site in answer.served_by.items())
    assert answer.objective == answer.bound == serving + opening[answer.sites].sum() == best
    assert set(answer.served_by.values()) <= set(answer.sites)
    assert p in (None, len(answer.sites))


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(["auto", "benders"]))
def test_split_demand_agrees_with_a_transport_lp_for_each_choice_of_sites(seed, method):
    costs, opening, demands, capacities = instance(seed)
    costs, demands, best = costs.clip(max=50), demands + 1, np.inf
    for opened in map(np.array, itertools.product([0, 1], repeat=SITES)):
        rows = np.kron(np.eye(SITES), demands), capacities * opened, np.tile(np.eye(CUSTOMERS), SITES), [1] * CUSTOMERS
        if (lp := linprog(costs.ravel(), *rows)).success:
            best = min(best, lp.fun + opening @ opened)
    keywords = {"demands": demands, "capacities": capacities, "split": True, "method": method, **ONE}
    answer = problems.facility_location(costs, opening, **keywords)
    assert answer.objective == pytest.approx(best)
    assert (answer.shares * costs).sum() + opening[answer.sites].sum() == pytest.approx(best)


@settings(max_examples=12)
@given(SEEDS, st.sampled_from([None, 2]))
def test_both_relaxations_reach_the_lp_bound(seed, p):
    costs, opening, *_ = instance(seed)
    lp = decomp.solve(problems.location_model(costs, opening, p).relaxed(), **ONE).objective
    for relax in "assignments", "links":
        found = problems.location_bound(costs, opening, p, relax=relax)
        assert found.bound == pytest.approx(lp, abs=1e-3)
        assert found.objective == opening[found.solution].sum() + costs[found.solution].min(axis=0).sum()
        assert p in (None, len(found.solution))


def test_a_graph_is_answered_in_its_nodes(backend):
    graph = nx.Graph()
    nx.add_path(graph, "abc", km=1)
    nx.add_path(graph, "xyz", km=2)
    answer = problems.p_median(graph, 2, weight="km", **backend)
    assert (answer.objective, answer.sites, answer.served_by["z"]) == (6, ["b", "y"], "y")
    assert problems.p_median(graph, 1, weight="km", **backend).status == "infeasible"
    opening = dict.fromkeys(graph, 9) | {"x": 0}
    assert problems.facility_location(graph, opening, weight="km", **backend).sites == ["b", "x"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.p_median(np.ones((2, 3)), 3), "from 1 to the 2 sites"),
        (lambda: problems.p_median([[1, np.inf]], 1), "customer 1 cannot be served"),
        (lambda: problems.p_median(np.ones((3, 5)), 2, capacities=2), "need 5 in all, but the 2 largest sites hold 4"),
        (lambda: problems.facility_location(np.ones((3, 1)), 1, demands=3, capacities=2), "customer 0 needs 3"),
        (lambda: problems.p_median(nx.Graph([(0, 1, {"weight": -1})]), 1), r"edge \(0, 1\) must be .* at least 0"),
        (lambda: problems.facility_location(nx.path_graph("ab"), {"a": 1}), "no entry for 'b'"),
        (lambda: problems.location_bound([[1]], relax="count"), "choose from assignments, links"),
    ],
)
def test_impossible_data(call, message):
    with pytest.raises(decomp.InputError, match=message):
        call()
