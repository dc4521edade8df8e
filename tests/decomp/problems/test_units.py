"""The units of the data change no answer."""

import networkx as nx
import pytest

from decomp import problems
from decomp.problems.assignment import random_assignment
from decomp.problems.location import random_sites
from decomp.problems.multicommodity import random_flow_problem
from decomp.problems.network_design import random_design_problem
from decomp.problems.paths import random_path_problem
from decomp.problems.routing import random_routing_problem
from decomp.problems.sets import random_sets
from decomp.problems.steiner import random_steiner_problem
from decomp.problems.tsp import random_distances

EXACT = {"gap": 0, "workers": 1}
COSTS, *AGENTS = random_assignment(12, 3)
SITES = random_sites(12)[0]
SETS, PRICES = random_sets(8, 14)
NETWORK, DEMANDS = random_flow_problem(12, 40, 20)
GRID, *ENDS, LIMITS = random_path_problem(5, 2)
DESIGN, SCENARIOS = random_design_problem(6, 2)
ROADS, TERMINALS = random_steiner_problem(25, 8)
ROUTING = random_routing_problem(6)


def times(graph, unit, *names):
    graph = graph.copy()
    for name in names or ["weight"]:
        nx.set_edge_attributes(graph, {e: unit * v for e, v in nx.get_edge_attributes(graph, name).items()}, name)
    return graph


def amounts(unit, more=1):
    return times(NETWORK, unit, "capacity"), {pair: more * unit * amount for pair, amount in DEMANDS.items()}


# Each takes the unit, and returns an answer whose objective and bound are proportional to it.
CASES = {
    "tour": lambda u: problems.travelling_salesman(u * random_distances(12), **EXACT),
    "flow": lambda u: problems.multicommodity_flow(times(NETWORK, u), DEMANDS, **EXACT),
    "flow amounts": lambda u: problems.multicommodity_flow(*amounts(u), **EXACT),
    "flow on arcs": lambda u: problems.multicommodity_flow(*amounts(u), method="direct", **EXACT),
    "excess": lambda u: problems.multicommodity_feasibility(*amounts(u, 3), **EXACT),
    "path": lambda u: problems.constrained_path(times(GRID, u), *ENDS, LIMITS, **EXACT),
    "design": lambda u: problems.design_network(times(DESIGN, u), SCENARIOS, **EXACT),
    "steiner": lambda u: problems.steiner_tree(times(ROADS, u), TERMINALS, **EXACT),
    "routing": lambda u: problems.vehicle_routing(**ROUTING, cost=u * ROUTING["travel"], **EXACT),
}
BOUNDS = {
    "assignment": lambda u: problems.assignment_bound(u * COSTS, *AGENTS),
    "location": lambda u: problems.location_bound(u * SITES, u * 40),
    "cover": lambda u: problems.cover_bound(SETS, u * PRICES),
    "partition": lambda u: problems.partition_bound(SETS, u * PRICES, steps=100),
}


@pytest.mark.parametrize("name", CASES)
def test_optima_are_proportional_to_the_unit(name):
    plain = CASES[name](1.0)
    for unit in 1e-8, 1e8:
        answer = CASES[name](unit)
        assert answer.status == "optimal"
        for field in vars(plain).keys() & {"objective", "bound", "one_tree_bound", "dual_bound"}:
            assert vars(answer)[field] / unit == pytest.approx(vars(plain)[field], rel=1e-5)


@pytest.mark.parametrize("name", BOUNDS)
def test_bounds_are_proportional_to_the_unit(name):
    plain = BOUNDS[name](1.0)
    for unit in 1e-8, 1e8:
        answer = BOUNDS[name](unit)
        assert answer.bound / unit == pytest.approx(plain.bound, rel=1e-3)
        assert answer.status != "optimal" or answer.objective / answer.bound == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_prices_and_verdicts_are_in_the_users_units(unit):
    graph = nx.MultiDiGraph([(0, 1, {"weight": w, "time": t, "capacity": 5}) for w, t in [(1, 20), (21, 0)]])
    graph = times(times(graph, unit, "time", "capacity"), unit**-1)
    path = problems.constrained_path(graph, 0, 1, {"time": 10 * unit})
    assert (path.objective * unit, path.multipliers["time"] * unit**2) == pytest.approx((21, 1))
    flows = problems.multicommodity_flow(graph, {(0, 1): 7 * unit})
    assert (flows.objective, flows.prices[0, 1, 0] * unit) == pytest.approx((47, 20))
    assert problems.multicommodity_feasibility(graph, {(0, 1): 11 * unit}).feasible is False
    assert problems.multicommodity_feasibility(graph, {(0, 1): 10 * unit}).feasible
