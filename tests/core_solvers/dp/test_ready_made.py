import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core_solvers import dp
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from tests.models import feasible_points

seeds = st.integers(0, 10**6)


def check_block(block, rows, sides, lower, upper, cost):
    problem = Problem.from_arrays(cost, bounds=(lower, upper), constraints=[(rows, -np.inf, sides)])
    answer = block.solve(problem.cost, problem.lower, problem.upper)
    assert answer.bound == (feasible_points(problem) @ cost).min(initial=math.inf)
    assert all(problem.violation(x) is None and cost @ x == answer.bound for x in answer.points)
    assert len(answer.points) == (answer.bound < math.inf)


def test_the_textbook_knapsack():  # E22
    assert [dp.knapsack([2, 3, 6], [3, 2, 4], room)[0] for room in range(6)] == [0, 0, 3, 3, 6, 6]
    assert dp.knapsack([2, 3, 6], [3, 2, 4], 5)[1].tolist() == [0, 0, 1]


@given(seeds, st.integers(1, 3))
def test_knapsacks_agree_with_enumeration(seed, rows):
    rng = np.random.default_rng(seed)
    weights, room = rng.integers(0, 6, (rows, 5)) * rng.integers(1, 3), rng.integers(0, 25, rows)
    cost, upper = rng.integers(-9, 4, 5), rng.integers(0, 5, 5)
    check_block(dp.MultiKnapsackBlock(weights, room), weights, room, 1 * (rng.random(5) < 0.15), upper, cost)
    points = feasible_points(Problem.from_arrays(cost, bounds=(0, upper), constraints=[(weights, -np.inf, room)]))
    value, x = dp.knapsack(-cost, weights, room, upper)
    assert value == -cost @ x == (points @ -cost).max()
    assert (points == x).all(axis=1).any()


def test_unlimited_copies_and_impossible_knapsacks():
    assert dp.knapsack([3, 5], [2, 3], 10, math.inf)[0] == 16
    with pytest.raises(InputError, match="item 1 has a value, no weight"):
        dp.knapsack([3, 5], [2, 0], 10, math.inf)
    with pytest.raises(InputError, match="whole"):
        dp.knapsack([3], [2.5], 10)
    with pytest.raises(Unsupported, match="too many"):
        dp.knapsack([1, 1], [[9001, 9002]] * 3, [10**4] * 3)


def test_the_textbook_interval_packing():  # E21
    assert dp.pack_intervals(range(1, 9), [(1, 5), (0, 1), (2, 4), (3, 6), (4, 7), (2, 3)]) == (13, [0, 3, 7])


@given(seeds)
def test_interval_packing_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    intervals = np.sort(rng.integers(0, 8, (rng.integers(0, 5), 2)))
    rows = (intervals[:, :1] <= np.arange(8)) & (np.arange(8) <= intervals[:, 1:])
    lower, upper = 1 * (rng.random(8) < 0.15), 1 * (rng.random(8) < 0.9)
    check_block(dp.IntervalPackingBlock(8, intervals), rows, 1, lower, upper, rng.integers(-9, 4, 8))


@given(seeds)
def test_shortest_paths_agree_with_networkx(seed):
    rng = np.random.default_rng(seed)
    (tails, heads), height = rng.integers(0, 7, (2, 16)), rng.integers(0, 9, 7)
    lengths = rng.integers(0, 9, 16) + height[heads] - height[tails]  # negative arcs, but no negative cycle
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(7))
    graph.add_weighted_edges_from(zip(tails, heads, lengths))
    distance = nx.single_source_bellman_ford_path_length(graph, 0)
    path = dp.shortest_path(tails, heads, lengths, 0, [5, 6])
    assert (path.cost if path else math.inf) == min(distance.get(end, math.inf) for end in (5, 6))
    if path:
        assert (tails[path.arcs].tolist(), heads[path.arcs].tolist()) == (path.nodes[:-1], path.nodes[1:])
        assert (lengths[path.arcs].sum(), path.nodes[0], path.nodes[-1] >= 5) == (path.cost, 0, True)


def test_a_limit_on_arcs_and_negative_cycles():
    arcs = [0, 0, 1, 2, 2], [3, 1, 2, 3, 1]
    assert dp.shortest_path(*arcs, [9, 1, 1, 1, 1], 0, 3, most_arcs=2) == (9, [0, 3], [0])
    assert dp.shortest_path(*arcs, [9, 1, 1, 1, -2], 0, 3, most_arcs=6) == (2, [0, 1, 2, 1, 2, 3], [1, 2, 4, 2, 3])
    with pytest.raises(InputError, match=r"cycle (1 -> 2 -> 1|2 -> 1 -> 2) has a negative"):
        dp.shortest_path(*arcs, [9, 1, 1, 1, -2], 0, 3)
    assert dp.shortest_path(*arcs, [9, math.inf, 1, 1, -2], 0, 3).cost == 9


@given(seeds, st.integers(2, 6))
def test_tours_agree_with_enumeration(seed, size):
    rng = np.random.default_rng(seed)
    distances = np.where(rng.random((size, size)) < 0.8, rng.integers(-3, 20, (size, size)), np.inf)

    def length(cities):
        return distances[cities, np.roll(cities, -1)].sum()

    best = min(length([0, *order]) for order in itertools.permutations(range(1, size)))
    tour, walk = dp.shortest_tour(distances), dp.tour_bound(distances)
    assert (tour is None) == (best == math.inf)
    if tour:
        assert (tour.length, length(tour.cities), sorted(tour.cities)) == (best, best, list(range(size)))
        assert walk.length == length(walk.cities) <= best
        assert dp.tour_bound(distances, rng.integers(-5, 5, size)).length <= best


def test_too_many_cities_are_refused():
    with pytest.raises(Unsupported, match="at most 21"):
        dp.shortest_tour(np.ones((22, 22)))


@given(seeds, st.booleans())
def test_viterbi_agrees_with_enumeration(seed, on_transitions):
    rng = np.random.default_rng(seed)
    transition, start, seen = rng.dirichlet([1] * 3, 3), rng.dirichlet([1] * 3), rng.integers(0, 2, 4)
    emission = rng.dirichlet([1, 1], (3, 3) if on_transitions else 3)
    full = np.broadcast_to(emission, (3, 3, 2))
    chance, _ = max(
        (start[s[0]] * math.prod(transition[i, j] * full[i, j, z] for i, j, z in zip(s, s[1:], seen)), s)
        for s in itertools.product(range(3), repeat=5)
    )
    answer = dp.viterbi(transition, emission, seen, start)
    s = answer.states
    assert answer.log_probability == pytest.approx(math.log(chance))
    assert start[s[0]] * np.prod(transition[s[:-1], s[1:]] * full[s[:-1], s[1:], seen]) == pytest.approx(chance)


def test_an_impossible_observation_is_named():
    with pytest.raises(InputError, match="observation 1"):
        dp.viterbi(np.eye(2), np.eye(2), [0, 1], 0)
