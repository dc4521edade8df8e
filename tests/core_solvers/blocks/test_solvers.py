"""Each block solver against HiGHS, under random costs and branching bounds, with its rows shuffled and scaled."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.lot_sizing import LotSizingBlock
from core_solvers.blocks.one_row import OneRowBlock
from core_solvers.blocks.packing import PackingBlock
from core_solvers.blocks.recognise import solver_for
from core_solvers.blocks.routes import RoutingBlock
from core_solvers.blocks.small import SmallBlock
from core_solvers.problem import Problem
from tests.models import oracle, shuffled

SEEDS = st.integers(0, 10**6)


def block_of(rows, upper, integer, lower=0.0):
    matrix, low, high = (np.array(part, dtype=float) for part in zip(*rows))
    constraints = matrix, low, high
    return Problem.from_arrays(0 * matrix[0], integrality=integer, bounds=(lower, upper), constraints=constraints)


def packing(rng, resources, conflicts):
    """The last variable is an on/off one, or just another item."""
    size, switched = 14, rng.integers(2)
    each, rows = np.eye(size + 1), []
    for weight in np.c_[rng.uniform(1, 20, (resources, size)), np.zeros(resources)]:
        rows.append((weight - 60 * switched * each[size], -np.inf, 60 - 60 * switched))
    for _ in range(conflicts):
        members = each[rng.choice(size, rng.choice([2, 2, 3]), replace=False)].sum(axis=0)
        rows.append((members - switched * each[size], -np.inf, 1 - switched))
    rows += [(each[j] - each[size], -np.inf, 0) for j in range(size * switched * (not resources))]
    return block_of(rows, 1, 1)


def facility(rng):
    size = 8
    each, most = np.eye(size + 1), rng.uniform(1, 9, size)
    rows = [(np.r_[rng.uniform(0.5, 3, size), -rng.uniform(10, 40)], -np.inf, 0)]
    rows += [(each[j] - most[j] * each[size], -np.inf, 0) for j in range(size * rng.integers(2))]
    return block_of(rows, np.r_[np.full(size, np.inf), 1], each[size])


def route(rng, size=7):
    """Node 0 is the source and the last the sink. Rows that the windows imply are left out."""
    opens = np.r_[0, rng.integers(0, 40, size - 2), 0]
    closes = np.r_[90, opens[1:-1] + rng.integers(5, 30, size - 2), 90]
    arcs = [(i, j) for i in range(size - 1) for j in range(1, size) if i != j]
    tails, heads = np.array(arcs).T
    each = np.eye(len(arcs) + size)
    on_arcs, time = each[: len(arcs)], each[len(arcs) :]
    rows = [((tails == 0) @ on_arcs, 1, 1), (rng.integers(1, 9, size)[tails] @ on_arcs, -np.inf, 22)]
    rows += [((heads == size - 1) @ on_arcs, 1, 1)] * rng.integers(2)
    rows += [((1 * (heads == v) - (tails == v)) @ on_arcs, 0, 0) for v in range(1, size - 1)]
    for arc, (i, j) in enumerate(arcs):
        lag = rng.uniform(2, 12)
        if (big := closes[i] + lag - opens[j]) > 0:
            rows.append((time[i] - time[j] + big * each[arc], -np.inf, big - lag))
    ones = np.ones(len(arcs))
    return block_of(rows, np.r_[ones, closes], np.r_[ones, 0 * opens], np.r_[0 * ones, opens])


def lots(rng, periods=7):
    make, stock, setup = np.eye(3 * periods).reshape(3, periods, -1)
    demand, unit = rng.integers(0, 9, periods) + np.eye(periods)[-1], rng.choice([1, 0.25, 10])
    rows = [(make[t] - stock[t] + (t > 0) * stock[t - 1], *[unit * demand[t]] * 2) for t in range(periods)]
    rows += [(make[t] - unit * rng.choice([9, 14, 1000]) * setup[t], -np.inf, 0) for t in range(periods)]
    return block_of(rows, np.repeat([np.inf, unit * rng.choice([6, np.inf]), 1], periods), setup.sum(axis=0))


def mixed(rng):
    matrix, point = rng.integers(-5, 9, (4, 8)), rng.integers(0, 4, 8)
    return block_of([(row, row @ point - 6, row @ point + 2) for row in matrix], 4, np.arange(8) < 6)


KINDS = {
    "real weights": (lambda rng: packing(rng, 1, 0), PackingBlock),
    "resources": (lambda rng: packing(rng, rng.integers(2, 9), 0), PackingBlock),
    "conflicts": (lambda rng: packing(rng, 1, 8), PackingBlock),
    "stable set": (lambda rng: packing(rng, 0, 25), PackingBlock),
    "facility": (facility, OneRowBlock),
    "route": (route, RoutingBlock),
    "lots": (lots, LotSizingBlock),
    "mixed": (mixed, SmallBlock),
}


def disguised(block, rng):
    scale = rng.choice([1, -1, 0.25, -64], block.num_rows)
    low, high = np.sort([block.row_lower * scale, block.row_upper * scale], axis=0)
    return shuffled(block.replace(matrix=block.matrix * scale[:, None], row_lower=low, row_upper=high), 1)[0]


def assert_agrees(solver, block, cost, lower, upper):
    asked = block.replace(cost=cost, lower=lower, upper=upper)
    (status, optimum), answer = oracle(asked), solver.solve(cost, lower, upper)
    if status == "infeasible":
        assert (answer.bound, answer.points) == (math.inf, [])
    else:
        assert [answer.bound, cost @ answer.points[0]] == pytest.approx([optimum] * 2, abs=1e-5)
        assert all(asked.violation(x) is None for x in answer.points)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(SEEDS)
def test_it_is_recognised_and_agrees_with_highs(kind, seed):
    rng, (make, expected) = np.random.default_rng(seed), KINDS[kind]
    block = disguised(make(rng), rng)
    solver, size = solver_for(block), block.num_columns
    assert isinstance(solver, expected)
    for branchings in 0, 1, 3:
        lower, upper = block.lower.copy(), block.upper.copy()
        at = rng.choice(np.flatnonzero(block.integer), branchings)
        lower[at] = upper[at] = rng.integers(0, 2, branchings)
        cost = rng.normal(-0.7, 1, size) * (block.integer if kind == "route" else 1)
        if kind == "lots":
            cost = np.where(block.integer, 10 * cost + 15, np.abs(cost))
        assert_agrees(solver, block, cost, lower, upper)


def test_a_route_with_priced_times_is_still_solved():
    block = route(rng := np.random.default_rng(0), 5)
    assert_agrees(solver_for(block), block, rng.normal(size=block.num_columns), block.lower, block.upper)


def test_a_big_m_that_binds_on_an_unused_arc_is_no_route():
    block = route(np.random.default_rng(0))
    upper = np.where(block.integer, 1, block.upper + 1)
    assert RoutingBlock.of(block) is not None and RoutingBlock.of(block.replace(upper=upper)) is None


@pytest.mark.parametrize("kind", ["resources", "stable set"])
def test_a_search_that_is_cut_short_keeps_its_bound_valid(kind):
    block = KINDS[kind][0](rng := np.random.default_rng(3))
    question = -rng.random(block.num_columns), block.lower, block.upper
    solver = solver_for(block)
    short = solver._answer(*question, steps=3)
    assert short.bound - 1e-12 <= solver.solve(*question).bound <= question[0] @ short.points[0]
    assert short.bound < question[0] @ short.points[0]


@pytest.mark.parametrize("make", [HighsBlock, SmallBlock])
@pytest.mark.parametrize("big", [1e6, 1e8, 1e10])
def test_a_big_m_lets_nothing_through(make, big):
    """Two sources, each with a fixed charge, for a demand of 0.5. An LP opens one by 0.5 / big."""
    rows = [([1, 1, 0, 0], 0.5, 0.5), ([1, 0, -big, 0], -np.inf, 0), ([0, 1, 0, -big], -np.inf, 0)]
    block = block_of(rows, [np.inf, np.inf, 1, 1], [0, 0, 1, 1])
    answer = make(block).solve(np.array([1.0, 8, 10, 7]), block.lower, block.upper)
    assert answer.bound == pytest.approx(10.5)
    assert answer.points[0].tolist() == [0.5, 0, 1, 0]
