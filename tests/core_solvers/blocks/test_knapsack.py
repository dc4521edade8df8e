"""Knapsack blocks against enumeration."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.blocks.knapsack import KnapsackBlock, Knapsacks
from core_solvers.blocks.knapsack_form import knapsack_form
from core_solvers.blocks.recognise import solver_for
from core_solvers.problem import Problem
from tests.models import feasible_points, shuffled

KINDS = ["plain", "signed", "cover", "equal", "range", "switch", "gated", "gates only", "switch range", "choose one"]


def random_knapsack(rng, kind):
    """The last variable is the on/off one, where there is one. Rows are then scaled, and variables mirrored."""
    size = int(rng.integers(2, 6))
    weight, upper = np.r_[rng.integers(1, 12, size), 0.0], np.r_[rng.choice([1, 1, 1, 2, 5], size), 1]
    if kind == "signed":
        weight *= rng.choice([-1, 1], size + 1)
    load, on = weight @ rng.integers(0, upper + 1), np.eye(size + 1)[size]
    gates = [(np.eye(size + 1)[j] - upper[j] * on, -np.inf, 0) for j in range(size)]
    rows = {
        "plain": [(weight, -np.inf, load + 0.5), (2 * weight, -np.inf, 2 * load + 4), (on + weight, -np.inf, 999)],
        "signed": [(weight, -np.inf, load)],
        "cover": [(weight, load, np.inf)],
        "equal": [(weight, load, load)],
        "range": [(weight, load - 3, np.inf), (weight, -np.inf, load + 2)],
        "switch": [(weight - (load + 12) * on, -np.inf, 0), *gates[: rng.integers(size + 1)]],
        "gated": [(weight, -np.inf, load + 12), *gates],
        "gates only": gates,
        "switch range": [(weight - (load + 12) * on, -np.inf, 0), (weight - load * on, 0, np.inf)],
        "choose one": [(np.ones(size + 1), 1, 1)],
    }[kind]
    scale = rng.choice([1, -1, 0.1, -1 / 3, 250], len(rows))
    matrix, low, high = (np.array(part, dtype=float) for part in zip(*rows))
    low, high = np.sort([low * scale, high * scale], axis=0)
    mirror = rng.choice([1, 1, -1], size + 1)
    box = np.sort([0 * upper, upper * mirror], axis=0)
    problem = Problem(np.zeros(size + 1), matrix * scale[:, None] * mirror, low, high, *box, np.ones(size + 1))
    return shuffled(problem, rng.integers(99))[0]


def random_query(rng, block):
    lower, upper = np.sort(rng.integers(block.lower, block.upper + 1, (2, block.num_columns)), axis=0)
    loose = rng.random(block.num_columns) < 0.8
    cost = rng.normal(size=block.num_columns).round(int(rng.integers(3)))
    return cost, np.where(loose, block.lower, lower), np.where(loose, block.upper, upper)


def check(block, points, query, value, x):
    cost, lower, upper = query
    inside = points[((points >= lower) & (points <= upper)).all(axis=1)]
    assert value == pytest.approx((inside @ cost).min(initial=math.inf))
    if len(inside):
        assert block.replace(lower=lower, upper=upper).violation(x) is None
        assert cost @ x == pytest.approx(value)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_every_form_is_recognised_and_solved(kind, seed):
    rng = np.random.default_rng(seed)
    block = random_knapsack(rng, kind)
    solver, points = solver_for(block), feasible_points(block)
    assert isinstance(solver, KnapsackBlock)
    for _ in range(8):
        query = random_query(rng, block)
        answer = solver.solve(*query)
        check(block, points, query, answer.bound, answer.points[0] if answer.points else None)


@given(st.integers(0, 10**6))
def test_whatever_is_taken_for_a_knapsack_has_the_same_points(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        rows = rng.integers(-3, 4, (rng.integers(1, 4), 3)), rng.choice([-np.inf, -2, 0]), rng.integers(0, 3)
        block = Problem.from_arrays(np.zeros(3), integrality=1, bounds=(0, rng.integers(1, 3, 3)), constraints=rows)
        if form := knapsack_form(block):
            query = random_query(rng, block)
            values, x = Knapsacks([form], [np.arange(3)]).solve(*query)
            check(block, feasible_points(block), query, values[0], x)


def test_a_batch_solves_blocks_that_are_scattered_over_one_vector():
    rng = np.random.default_rng(0)
    blocks = [random_knapsack(rng, kind) for kind in KINDS]
    edges = np.cumsum([block.num_columns for block in blocks])
    columns = np.split(rng.permutation(edges[-1] + 3), edges)[:-1]
    queries, flat = [random_query(rng, block) for block in blocks], np.ones((3, edges[-1] + 3))
    for where, query in zip(columns, queries):
        flat[:, where] = query
    values, x = Knapsacks([knapsack_form(block) for block in blocks], columns).solve(*flat)
    for block, where, query, value in zip(blocks, columns, queries, values):
        check(block, feasible_points(block), query, value, x[where])


def test_the_capacity_bounds_variables_that_have_no_bound_of_their_own():
    block = Problem.from_arrays([0, 0], integrality=1, constraints=([[3, 5]], -np.inf, 19))
    answer = solver_for(block).solve(np.array([-3.0, -5.1]), block.lower, block.upper)
    assert (answer.bound, answer.points[0].tolist()) == (pytest.approx(-19.2), [3, 2])


@pytest.mark.parametrize(
    "rows",
    [
        ([[1, math.pi, math.e, 2**0.5]], 0, 5),
        ([[10**8 + 1, 10**8, 10**8 - 7, 3]], 0, 2e8),
        ([[1, 2, 3, 4], [4, 3, 1, 1]], 0, 5),
    ],
)
def test_other_blocks_have_no_table(rows):
    assert knapsack_form(Problem.from_arrays(np.zeros(4), integrality=1, bounds=(0, 1), constraints=rows)) is None


@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 1, 30]))
def test_large_knapsacks_agree_with_the_textbook_recursion(seed, noise):
    rng = np.random.default_rng(seed)
    weight = rng.integers(1, 200, 60) * rng.choice([1, 2])
    cost, capacity = -weight / 3 + noise * rng.normal(size=60), int(rng.integers(200, weight.sum()))
    best = np.zeros(capacity + 1)
    for w, c in zip(weight, cost):
        best[w:] = np.minimum(best[w:], best[: max(0, capacity + 1 - w)] + c)
    block = Problem.from_arrays(cost, integrality=1, bounds=(0, 1), constraints=([weight], -np.inf, capacity))
    answer = solver_for(block).solve(cost, block.lower, block.upper)
    assert answer.bound == pytest.approx(best[-1], rel=1e-10) == cost @ answer.points[0]
    assert block.violation(answer.points[0]) is None
