"""The compiled branch and bound against HiGHS, under changing costs and bounds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.lp.compiled.mip import SmallMip
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from tests.mips import fixed_charge_flow, knapsacks, small_integer_model
from tests.models import oracle


@pytest.mark.parametrize("make", [small_integer_model, fixed_charge_flow])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_each_answer_is_that_of_a_fresh_solve(make, seed):
    problem, rng = make(seed).replace(maximize=False, offset=0.0), np.random.default_rng(seed)
    solver = SmallMip(problem)
    for room in math.inf, 0.5, -0.5:
        fixed = problem.integer & (rng.random(problem.num_columns) < 0.2)
        cost = problem.cost + rng.integers(-3, 4, problem.num_columns) / rng.choice([1, 3])
        now = problem.replace(cost=cost, lower=np.where(fixed, problem.upper, problem.lower))
        status, least = oracle(now)
        least = least if status == "optimal" else math.inf
        answer = solver.solve(now.cost, now.lower, now.upper, cutoff=least + room)
        assert min(least, least + room) - 1e-5 <= answer.bound <= least + 1e-5
        assert bool(answer.points) == (answer.status is LpStatus.OPTIMAL)
        assert answer.points or room < 0 or least == math.inf
        for point in answer.points:
            assert now.violation(point) is None
            assert now.objective(point) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("big", [1e7, 1e8, 1e11])
def test_no_flow_passes_a_switch_that_is_almost_off(big):
    rows = [[1, 0, -big], [1, 1, 0]], [-np.inf, 0.5], [0, np.inf]
    problem = Problem.from_arrays([0, 18, 5], integrality=[0, 0, 1], bounds=(0, [np.inf, 9, 1]), constraints=rows)
    answer = SmallMip(problem).solve(problem.cost, problem.lower, problem.upper)
    assert answer.bound <= 5 + 1e-6
    assert [point[2] for point in answer.points] == [1] or (big > 1e8 and answer.status is LpStatus.LIMIT)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_costs_and_units_far_apart_never_give_a_false_bound(seed):
    """A dear way round each row, which is never taken, dwarfs the other costs. The oracle gets the plain model."""
    plain, rng = fixed_charge_flow(seed), np.random.default_rng(seed)
    (m, n), (status, least) = plain.matrix.shape, oracle(plain)
    columns = np.where(plain.integer, 1.0, 10.0 ** rng.integers(-5, 4, n))
    rows = 10.0 ** rng.integers(-2, 6, m)
    matrix = np.hstack([plain.matrix.toarray() * columns, -np.eye(m)]) * rows[:, None]
    problem = Problem.from_arrays(
        np.append(plain.cost * columns, np.full(m, 1e9)),
        integrality=np.append(plain.integer, np.zeros(m)),
        bounds=(0, np.append(plain.upper / columns, np.full(m, np.inf))),
        constraints=(matrix, plain.row_lower * rows, plain.row_upper * rows),
    )
    answer = SmallMip(problem).solve(problem.cost, problem.lower, problem.upper)
    assert status == "optimal"
    assert answer.bound <= least + 1e-5
    assert all(problem.violation(point) is None for point in answer.points)


def test_a_search_that_is_cut_short_leaves_a_valid_bound():
    problem = knapsacks(size=18).replace(maximize=False)
    answer = SmallMip(problem).solve(problem.cost, problem.lower, problem.upper, work=3000)
    assert answer.status is LpStatus.LIMIT
    assert -math.inf < answer.bound <= oracle(problem)[1]
