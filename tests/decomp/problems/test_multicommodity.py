import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from core_solvers.errors import InputError
from decomp.problems.multicommodity import multicommodity_feasibility, multicommodity_flow, random_flow_problem
from decomp.problems.network_design import design_network, random_design_problem

SEEDS = st.integers(0, 10**6)


def all_paths(graph, demands):
    """Over every simple path: the matrices of the commodities served and of the edges used."""
    edges = list(graph.edges)
    number = {edge: e for e, edge in enumerate(edges)} | {
        edge[::-1]: e for e, edge in enumerate(edges) if not graph.is_directed()
    }
    paths = [(k, path) for k, pair in enumerate(demands) for path in nx.all_simple_edge_paths(graph, *pair)]
    serves, uses = np.zeros((len(demands), len(paths))), np.zeros((len(edges), len(paths)))
    for j, (k, path) in enumerate(paths):
        serves[k, j], uses[[number[edge] for edge in path], j] = 1, 1
    return serves, uses


def attribute(graph, name):
    return np.array([value for *_, value in graph.edges(data=name, default=0)], dtype=float)


def instance(seed, directed):
    graph, demands = random_flow_problem(6, 14 if directed else 9, 6, seed, directed=directed)
    rng = np.random.default_rng(seed)
    squeeze = rng.uniform(0.4, 1)
    for *_, data in graph.edges(data=True):
        data["capacity"] = round(data["capacity"] * squeeze)
        data["weight"] *= rng.choice([0, 1, 1, 1000])
    return graph, demands


def least_cost(graph, demands):
    serves, uses = all_paths(graph, demands)
    return linprog(
        attribute(graph, "weight") @ uses, uses, attribute(graph, "capacity"), serves, [*demands.values()]
    ).fun


def check_flows(graph, demands, flows, excess=0.0):
    for pair, amount in demands.items():
        assert sum(part for _, part in flows.paths[pair]) == pytest.approx(amount)
        assert all(nx.is_path(graph, nodes) for nodes, _ in flows.paths[pair])
    assert all(load <= graph.edges[edge]["capacity"] + excess + 1e-5 for edge, load in flows.loads.items())


def check_proof(graph, demands, prices):
    nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, 0) | prices, "toll")
    tolls = sum(amount * nx.shortest_path_length(graph, *pair, "toll") for pair, amount in demands.items())
    assert tolls > attribute(graph, "toll") @ attribute(graph, "capacity")


@given(SEEDS, st.booleans())
def test_prices_agree_with_the_lp_over_all_paths(seed, directed):
    graph, demands = instance(seed, directed)
    best, flows = least_cost(graph, demands), multicommodity_flow(graph, demands, gap=0, workers=1)
    assert flows.feasible == (best is not None)
    if best is None:
        assert flows.status == "infeasible"
        check_proof(graph, demands, flows.prices)
    else:
        assert [flows.objective, flows.bound] == pytest.approx([best, best], abs=1e-5)
        check_flows(graph, demands, flows)


@settings(max_examples=4)
@given(SEEDS, st.booleans(), st.sampled_from(["cuts", "subgradient"]))
def test_shares_agree_with_the_lp_over_all_paths(seed, directed, allocation):
    graph, demands = instance(seed, directed)
    flows = multicommodity_flow(graph, demands, method="resource", allocation=allocation, gap=1e-7, workers=1)
    assert flows.result.method == "resource"
    assert flows.objective == pytest.approx(least_cost(graph, demands), abs=1e-4)


@given(SEEDS, st.booleans())
def test_the_least_excess(seed, directed):
    graph, demands = instance(seed, directed)
    serves, uses = all_paths(graph, demands)
    rows = np.c_[uses, -np.ones(len(uses))], attribute(graph, "capacity"), np.c_[serves, np.zeros(len(serves))]
    best = linprog(np.r_[0 * uses[0], 1], *rows, [*demands.values()]).fun
    flows = multicommodity_feasibility(graph, demands, gap=0, workers=1)
    assert [flows.objective, flows.bound] == pytest.approx([best, best], abs=1e-5)
    assert flows.feasible == (best < 1e-9)
    check_flows(graph, demands, flows, best)
    if not flows.feasible:
        assert sum(flows.prices.values()) == pytest.approx(1)
        check_proof(graph, demands, flows.prices)


def test_both_back_ends(backend, monkeypatch):
    monkeypatch.setattr("decomp.problems.multicommodity_paths._LEAST_BATCH", 1)
    graph, demands = random_flow_problem(25, 120, 50)
    flows = multicommodity_flow(graph, demands, gap=1e-8, **backend)
    assert flows.objective == pytest.approx(multicommodity_flow(graph, demands, method="direct").objective)
    assert flows.prices
    check_flows(graph, demands, flows)


def test_parallel_edges_and_edges_without_a_limit():
    graph = nx.MultiGraph([("a", "b", {"capacity": 3, "weight": 1}), ("a", "b", {"weight": 1e6})])
    flows = multicommodity_flow(graph, [("a", "b", 2), ("b", "a", 2), ("a", "a", 9)])
    assert flows.loads == pytest.approx({("a", "b", 0): 3, ("a", "b", 1): 1})
    assert multicommodity_feasibility(graph, {("a", "b"): 50}).feasible


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ({("b", "a"): 1}, "no path leads from 'b' to 'a'"),
        ({("a", "z"): 1}, "target 'z' is not a node"),
        ({("a", "b"): -1}, "at least 0"),
        ({("a", "b"): 0}, "nothing to route"),
        ([1, 2], "triples"),
    ],
)
def test_impossible_demands(demands, message):
    with pytest.raises(InputError, match=message):
        multicommodity_flow(nx.DiGraph([("a", "b", {"capacity": 1})]), demands)


def cheapest_design(graph, scenarios, module):
    from scipy.linalg import block_diag

    serves, uses = (block_diag(*parts) for parts in zip(*(all_paths(graph, demands) for demands in scenarios)))
    edges, unit, flows = graph.number_of_edges(), module or 1, np.zeros(uses.shape[1])
    return linprog(
        np.r_[unit * attribute(graph, "weight"), flows],
        np.c_[np.tile(-unit * np.eye(edges), (len(scenarios), 1)), uses],
        np.tile(attribute(graph, "capacity"), len(scenarios)),
        np.c_[np.zeros((len(serves), edges)), serves],
        [amount for demands in scenarios for amount in demands.values()],
        integrality=np.r_[np.full(edges, bool(module)), flows],
        options={"mip_rel_gap": 0},
    ).fun


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([None, 12.5]))
def test_designs_agree_with_the_model_over_all_paths(seed, module):
    graph, scenarios = random_design_problem(4, 3, seed)
    graph.edges[0, 1]["capacity"] = 7
    design = design_network(graph, scenarios, module=module, gap=1e-7, workers=1)
    assert design.result.method == "benders"
    assert [design.objective, design.bound] == pytest.approx([cheapest_design(graph, scenarios, module)] * 2)
    for edge, data in graph.edges.items():
        data["capacity"] = data.get("capacity", 0) + design.capacities.get(edge, 0) + 1e-5
    assert all(least_cost(graph, demands) is not None for demands in scenarios)


def test_demands_that_take_turns_share_capacity(backend):
    design = design_network(nx.path_graph("abc"), [{("a", "c"): 5}, {("b", "a"): 3, ("b", "c"): 8}], **backend)
    assert design.capacities == pytest.approx({("a", "b"): 5, ("b", "c"): 8})
