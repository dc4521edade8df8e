import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.deadline import Deadline
from core_solvers.dp import Labelling, Network, RouteBlock, vehicle_network
from core_solvers.errors import InputError

seeds = st.integers(0, 10**6)


def random_network(rng, least_use=0, first=0):
    """Seven nodes from `first` on, with parallel arcs, loops and windows."""
    tails, heads = first + rng.integers(0, 7, (2, 32))
    lower = np.column_stack([rng.integers(0, 5, first + 7), np.zeros(first + 7)])
    upper = lower + np.column_stack([rng.integers(4, 14, first + 7), np.full(first + 7, 9)])
    return Network(tails, heads, rng.integers(least_use, 4, (32, 2)), upper, first, first + 6, lower)


def every_path(network, remembers):
    """The arcs of all feasible paths, where node i keeps node j in memory if `remembers[i, j]`."""

    def extend(node, used, memory, arcs):
        if node == network.sink:
            yield arcs
            return
        for arc in np.flatnonzero((network.tails == node) & (network.heads != network.source)):
            head = network.heads[arc]
            reached = np.maximum(used + network.use[arc], network.lower[head])
            if head not in memory and (reached <= network.upper[head] + 1e-9).all():
                yield from extend(head, reached, {j for j in memory | {head} if remembers[head, j]}, [*arcs, arc])

    return list(extend(network.source, network.lower[network.source], set(), []))


@pytest.mark.parametrize("kind", ["elementary", "ng", "walk"])
@settings(max_examples=80)
@given(seeds)
def test_labelling_agrees_with_enumeration(kind, seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, seed % 2 if kind == "elementary" else 1, first=60 * (seed % 3 == 0))
    near = (rng.random((network.size,) * 2) < 0.3) | np.eye(network.size, dtype=bool)
    paths = every_path(network, {"elementary": near | True, "ng": near, "walk": near & False}[kind])
    labelling = Labelling(network, kind, near if kind == "ng" else seed % 3)
    for below in math.inf, 0:
        cost, forbidden = rng.integers(-8, 9, 32), rng.random(32) < 0.1
        allowed = [arcs for arcs in paths if not forbidden[arcs].any() and cost[arcs].sum() < below]
        best = min((cost[arcs].sum() for arcs in allowed), default=below)
        exact = labelling.solve(cost, below=below, count=3, forbidden=forbidden)
        quick = labelling.solve(cost, below=below, count=3, forbidden=forbidden, heuristic=True)
        assert exact.complete
        assert quick.bound <= exact.bound == best == (exact.paths[0].cost if allowed else below)
        for answer in exact, quick:
            assert all(path.arcs in allowed and path.cost == cost[path.arcs].sum() for path in answer.paths)
            assert answer.paths == sorted(answer.paths, key=lambda path: path.cost)


@given(seeds)
def test_a_route_block_heeds_forced_and_forbidden_arcs(seed):
    rng = np.random.default_rng(seed)
    network, cost = random_network(rng), rng.integers(-8, 9, 32).astype(float)
    points = [np.bincount(arcs, minlength=32) for arcs in every_path(network, np.ones((7, 7)))]
    lower, upper = 1.0 * (rng.random(32) < 0.03), 1.0 * (rng.random(32) < 0.9)
    inside = [x.tolist() for x in points if (lower <= x).all() and (x <= upper).all()]
    answer = RouteBlock(network).solve(cost, lower, upper)
    assert answer.bound == min((cost @ x for x in inside), default=math.inf)
    assert all(x.tolist() in inside for x in answer.points)


def test_the_textbook_constrained_path():  # E24
    network = Network([0, 0, 1, 2, 1, 2], [1, 2, 2, 1, 3, 3], [10, 1, 0, 2, 4, 8], 10, 0, 3)
    assert Labelling(network).solve([8, 9, 6, 6, 5, 8]).paths[0] == (17, [0, 2, 3], [1, 5])


def test_vehicle_routes_keep_windows_and_capacity():
    travel = np.abs(np.subtract.outer([0, 1, 2, 3], [0, 1, 2, 3]))
    network = vehicle_network(travel, [0, 2, 2, 2], 4, [0, 8, 0, 0], [12, 9, 9, 3], [0, 1, 1, 1])
    cost = travel[network.tails, network.heads % 4] - np.array([0, 9, 5, 9, 0])[network.heads]
    assert Labelling(network).solve(cost).paths[0][:2] == (-12, [0, 3, 1, 4])


def test_a_search_that_cannot_end_claims_nothing():
    network = Network([0, 1, 2, 1], [1, 2, 1, 3], [0, 0, 0, 0], 1, 0, 3)
    cost = [1, -1, -1, 1]
    for answer in (
        Labelling(network, "walk", most_labels=10_000).solve(cost),
        Labelling(network, "walk").solve(cost, deadline=Deadline(0)),
    ):
        assert (answer.complete, answer.bound) == (False, -math.inf)
    assert Labelling(network, neighbours=0).solve(cost).bound == 2


def test_bad_networks_are_refused():
    with pytest.raises(InputError, match="less than 0"):
        Network([0], [1], [-1], 5, 0, 1)
    with pytest.raises(InputError, match="must differ"):
        Network([0], [1], [1], 5, 0, 0)
    with pytest.raises(InputError, match="must not hold nan"):
        Labelling(Network([0], [1], [1], 5, 0, 1)).solve([math.nan])
