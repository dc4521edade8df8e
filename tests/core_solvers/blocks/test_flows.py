"""Network and one-row blocks against HiGHS."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.blocks.network import NetworkBlock
from core_solvers.blocks.one_row import OneRowBlock
from core_solvers.blocks.recognise import solver_for
from core_solvers.problem import Problem
from tests.models import oracle, random_sides


def incidence(rng, nodes=12, arcs=45, acyclic=False):
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(arcs)])
    tail, head = (np.sort(ends) if acyclic else ends).T
    return np.eye(nodes)[:, head] - np.eye(nodes)[:, tail]


def disguised(rng, matrix, low, high, upper, integer):
    scale = rng.choice([1, -1, 0.25, -3], len(matrix))
    rows = matrix * scale[:, None], *np.sort([low * scale, high * scale], axis=0)
    return Problem.from_arrays(np.zeros(matrix.shape[1]), integrality=integer, bounds=(0, upper), constraints=rows)


def check(solver, block, cost, rng):
    held = rng.random(block.num_columns) < 0.05
    lower = np.where(held, rng.integers(0, 2, len(held)), block.lower)
    asked = block.replace(cost=cost, lower=lower, upper=np.where(held, lower, block.upper))
    answer, (status, optimum) = solver.solve(cost, asked.lower, asked.upper), oracle(asked)
    assert answer.bound == pytest.approx(
        {"infeasible": math.inf, "unbounded": -math.inf}.get(status, optimum), abs=1e-6
    )
    assert (answer.ray is not None) == (status == "unbounded")
    if status == "optimal":
        assert asked.violation(answer.points[0]) is None
        assert cost @ answer.points[0] == pytest.approx(optimum, abs=1e-6)


@given(st.integers(0, 10**6), st.booleans())
def test_shortest_paths_need_no_lp(seed, acyclic):
    rng = np.random.default_rng(seed)
    demand = np.r_[-1, np.zeros(10), 1]
    block = disguised(rng, incidence(rng, acyclic=acyclic), demand, demand, 1, seed % 2)
    solver = solver_for(block)
    assert isinstance(solver, NetworkBlock)
    check(solver, block, rng.random(45) - 0.5 * acyclic, rng)
    assert "_general" not in vars(solver)


@given(st.integers(0, 10**6))
def test_flows_with_any_sides_costs_and_capacities(seed):
    rng = np.random.default_rng(seed)
    matrix = np.vstack([incidence(rng)[rng.integers(2) :], np.eye(45)[:3]])
    upper = rng.choice([1, 2, 5, rng.choice([3, np.inf])], 45)
    sides = random_sides(rng, matrix @ (rng.integers(0, 2, 45) * rng.choice([1, 0.3])), tight=seed % 2 == 0)
    block = disguised(rng, matrix, *sides, upper, rng.random(45) < rng.choice([0, 0, 0.1]))
    solver = solver_for(block)
    assert isinstance(solver, NetworkBlock)
    check(solver, block, rng.integers(-3, 9, 45) * 0.7, rng)


def test_an_odd_cycle_is_no_network():
    block = disguised(rng := np.random.default_rng(0), abs(incidence(rng)), np.ones(12), np.ones(12), 1, 1)
    assert NetworkBlock.of(block) is None


@given(st.integers(0, 10**6), st.booleans())
def test_one_continuous_row(seed, choose_one):
    rng = np.random.default_rng(seed)
    weight = np.ones((1, 6)) if choose_one else rng.integers(-4, 7, (1, 6))
    sides = np.ones((2, 1)) if choose_one else random_sides(rng, weight @ rng.random(6))
    block = disguised(rng, weight, *sides, np.inf if choose_one else rng.integers(1, 4, 6), 0)
    solver = solver_for(block)
    assert isinstance(solver, OneRowBlock)
    check(solver, block, rng.normal(size=6).round(seed % 2), rng)
